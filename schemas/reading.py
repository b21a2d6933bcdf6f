"""How to read a file: the settings for what is otherwise detected."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from schemas.section import Section, Whole


class InputOptions(Section):
    """Conventions that are otherwise detected."""

    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | Whole | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    timezone: str | None = None

    @field_validator("separator", mode="before")
    @classmethod
    def _tab_by_name(cls, value: Any) -> Any:
        return "\t" if value in ("tab", "\\t") else value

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
