"""How to read a file: the settings for what is otherwise detected."""

import codecs
import hashlib
import json
import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Discriminator, Field, PrivateAttr, Tag, field_validator, model_validator

from schemas.configuration.section import KeyFault, Name, Section, Whole

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_TABLE = rf'\{{(?:{_QUOTED}|[^}}"])*\}}'
_SETTING = re.compile(rf"\[input\] (\w+)(?: = ({_QUOTED}|{_TABLE}|\[(?:{_QUOTED}|, )*\]|\w+))?")


def as_toml(value: object) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    pairs = (f"{key if re.fullmatch('[A-Za-z_]+', key) else as_toml(key)} = {as_toml(x)}" for key, x in value.items())
    return "{ " + ", ".join(pairs) + " }"


def setting(key: str, value: object) -> str:
    """A setting as a message names it. For a file with settings of its own, `FileSettings.reworded` moves it there."""
    return f"[input] {key} = {as_toml(value)}"


class InputOptions(Section):
    """Conventions that are otherwise detected."""

    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | Whole | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    timezone: str | None = None
    epoch: Literal["1900", "1904", "1960", "1970"] | None = None  # From when a date that is a number counts its days.
    as_of: date | None = None  # The date that the file is of, where that is not the valuation date.

    @field_validator("separator", mode="before")
    @classmethod
    def _separator_by_name(cls, value: Any) -> Any:
        return "\t" if value in ("tab", "\\t") else " " if value == "space" else value

    @field_validator("epoch", mode="before")
    @classmethod
    def _epoch_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError('is no time zone. Write it as "Asia/Jakarta"') from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "".encode(name)
        except (LookupError, ValueError):
            raise ValueError('is no text encoding. Try "utf-8", "utf-16" or "windows-1252"') from None
        return codecs.lookup(name).name


def _as_text(value: Any) -> Any:
    """A header or a cell may be written as the number or the date that it is."""
    return str(value) if type(value) in (int, float, date) else value


_Text = Annotated[str, BeforeValidator(_as_text)]
_Texts = Annotated[list[_Text], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class FileSettings(InputOptions):
    """A file beside the portfolio, and how to read it. Written as a TOML table in place of the path."""

    file: str = ""
    query: Annotated[str, Field(min_length=1)] | None = None  # In place of `file`.
    columns: dict[Name, _Text] = Field(default_factory=dict)  # Our name = the file's header, or its column letter.
    where: dict[Name, _Texts] = Field(default_factory=dict)  # Only rows with one of these values in each column.
    ignore: _Texts = Field(default_factory=list)  # Columns that are not to be read, by header or letter.
    values: dict[Name, dict[_Text, _Text]] = Field(default_factory=dict)  # For a column: the file's code = ours.
    signs: dict[Name, Literal[1, -1]] = Field(default_factory=dict)
    unit: Literal["fraction", "percent", "per_mille"] | None = None
    ages: Literal["issue", "attained"] | None = None
    terms: Literal["years", "months"] | None = None
    close: Annotated[bool, Field(strict=True)] | None = None
    bands: Literal["yearly"] | None = None
    _answer: Any = PrivateAttr(None)  # The query's result as a `File`, once it has run.

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file and self.query:
            raise KeyFault("file", "cannot stand beside query. Remove one")
        if not self.file and not self.query:
            raise KeyFault("file", "is needed. Add it, or a query")
        return self

    @classmethod
    def of(cls, source: str | Self) -> Self:
        return cls.model_construct(file=source) if isinstance(source, str) else source

    def __hash__(self) -> int:
        return hash(self.file)

    @property
    def stored_name(self) -> str:
        """Of its rows in a run's folder. Settings that read the same file in the same way share them."""
        return hashlib.sha256(self.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]

    @property
    def given(self) -> list[str]:
        """The keys that are set, besides `file` and `query`."""
        return [key for key, value in self if key not in ("file", "query") and value not in (None, {}, [])]

    def advice(self, key: str, value: str | None) -> str:
        """How the user gives this file one more setting. `value` is TOML."""
        others = "…, " if set(self.given) - {key} else ""
        source = 'query = "…"' if self.query else f"file = {as_toml(self.file)}"
        return f"{{ {source}, {others}{key} = {value or '…'} }}"

    def reworded(self, message: str) -> str:
        return _SETTING.sub(lambda match: self.advice(match[1], match[2]), message)


def is_file_settings(value: Any) -> bool:
    """Whether a value is meant as `FileSettings`, even if it lacks `file`."""
    return isinstance(value, FileSettings) or (
        isinstance(value, Mapping) and not value.keys().isdisjoint(FileSettings.model_fields)
    )


def file_or_table(expected: str, *tables: type) -> Discriminator:
    """Tells `FileShapes` from figures that are written in place, whose tag is `[table]`."""

    def shape(value: Any) -> str | None:
        if is_file_settings(value):
            return "[file]"
        return "[text]" if isinstance(value, str) else "[table]" if isinstance(value, (Mapping, *tables)) else None

    return Discriminator(shape, custom_error_type="shape", custom_error_message=f"must be {expected} or a file")


def _path_or_settings(value: Any) -> str | None:
    return "[text]" if isinstance(value, str) else "[file]" if isinstance(value, Mapping | FileSettings) else None


# A path or a built-in's name, or the same with settings. Brackets keep the tags out of key paths.
FileShapes = Annotated[str, Tag("[text]")] | Annotated[FileSettings, Tag("[file]")]
FileSource = Annotated[
    FileShapes,
    Discriminator(
        _path_or_settings, custom_error_type="shape", custom_error_message='must be a path, or { file = "…", … }'
    ),
]
Files = Annotated[list[FileSource], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
