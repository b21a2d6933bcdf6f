"""Loads a configuration, and settles what it leaves open: the date and the portfolio's files."""

import glob
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from pipeline.files.formats.encoding import detect_encoding, text_blocks
from pipeline.files.formats.input_file import File
from schemas import limits
from schemas.configuration.config import Config, parse_config
from schemas.errors import Finding, InputError, NotReadyError, Place, did_you_mean
from schemas.kinds import OTHER_SECTIONS

_LITTER = r"(?i:desktop\.ini|(eh)?thumbs\.db)$|~\$|Icon\r$"  # Left by Windows, Excel and macOS.
_MARKER = re.compile(rf"{_LITTER}|_(SUCCESS|(common_)?metadata)$|_(started|committed)_")  # And by Spark and Dask.


def read_configuration(source: str | Path | Mapping[str, Any]) -> tuple[dict[str, Any], File | None]:
    if isinstance(source, Mapping):
        return dict(source), None
    file = File.at(Path(source), Path.cwd(), limits.CONFIG_BYTES)
    return _read_toml(file), file


def load_config(source: str | Path | Mapping[str, Any], **overrides: Any) -> tuple[Config, File | None]:
    """The configuration, and its file if it has one. Overrides of None are left out."""
    data, file = read_configuration(source)
    data = {key: value for key, value in data.items() if key not in OTHER_SECTIONS or key in Config.model_fields}
    if overrides.get("portfolio") is not None and isinstance(data.get("extracts"), list) and data["extracts"]:
        data["extracts"] = _with_files(data["extracts"], overrides.pop("portfolio"))
    data |= {key: value for key, value in overrides.items() if value is not None}
    return parse_config(data, file.name if file else "configuration"), file


def _with_files(extracts: list[Any], entries: str | Sequence[str]) -> list[Any]:
    """Each entry, NAME=PATH, takes the place of that extract's files."""
    names = [extract.get("name") if isinstance(extract, Mapping) else None for extract in extracts]
    paths: dict[str, list[str]] = {}
    for entry in [entries] if isinstance(entries, str) else entries:
        name, _, path = entry.partition("=")
        if name not in names or not path:
            hint = did_you_mean(name, map(str, names))
            reason = f"must say which extract it replaces, as NAME=PATH, since the configuration has extracts. {hint}"
            raise InputError.at(Place("configuration", value=entry), "configuration", reason, "portfolio")
        paths.setdefault(name, []).append(path)
    named = zip(names, extracts, strict=True)
    return [{**x, "portfolio": paths[name]} if isinstance(name, str) and name in paths else x for name, x in named]


def from_working_folder(entries: Sequence[str] | None, config: Path) -> list[str] | None:
    """The values of `--portfolio`, with whole paths. Only with extracts does an `=` set a name apart."""
    if entries is None:
        return None
    if not _read_toml(File.at(config, Path.cwd(), limits.CONFIG_BYTES)).get("extracts"):
        return [str(Path(entry).absolute()) for entry in entries]
    parts = (entry.partition("=") for entry in entries)
    return [f"{name}={Path(path).absolute()}" if path else name for name, _, path in parts]


def toml_text(file: File) -> str:
    return b"".join(text_blocks(file, detect_encoding(file, None), limits.CONFIG_BYTES)).decode()


def _read_toml(file: File) -> dict[str, Any]:
    text = toml_text(file)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        reason = f"This is not valid TOML: {error}. Write decimals with a point, and text and paths in 'quotes'"
        raise file.fault("configuration", reason, int(line[1]) if line else None) from None


def valuation_date(config: Config, today: date) -> date:
    """`last_month_end` is the last day of the month before `today`'s."""
    if isinstance(config.valuation_date, date):
        return config.valuation_date
    return today.replace(day=1) - timedelta(days=1)


def with_date(pattern: str, day: date) -> str:
    """Fills in `{date:%Y%m}`, or a bare `{date}`."""
    return re.sub(r"\{date(?::([^}]*))?\}", lambda match: day.strftime(match[1] or "%Y-%m-%d"), pattern)


def portfolio_files(config: Config, folder: Path, day: date) -> list[File]:
    """Each file once. Every entry must match something, or part of the book would go missing unnoticed."""
    if not config.portfolio:
        reason = "is needed. Name the policy file in the configuration, or with --portfolio"
        raise InputError.at(Place("configuration"), "configuration", reason, "portfolio")
    files: dict[Path, File] = {}
    for entry in config.portfolio:
        pattern = with_date(entry, day)
        matches = _matches(Path(pattern), folder)
        if not (of_entry := [file for match in matches for file in _files_at(match, folder)]):
            reason = "No such file is there. Check the path, which starts from the configuration's folder"
            raise NotReadyError.at(Place(File.at(Path(pattern), folder).name), "missing_file", reason, "portfolio")
        for file in of_entry:
            files.setdefault(file.path.resolve(), file)
    return list(files.values())


def _matches(pattern: Path, folder: Path) -> list[Path]:
    """As far as a pattern names what is there, it is taken to the letter. So a folder may be called `close [2025]`."""
    start = next(path for path in (pattern, *pattern.parents) if not path.name or (folder / path).exists())
    if start == pattern:
        return [pattern]
    rest = str(pattern.relative_to(start))
    paths = sorted(glob.glob(rest, root_dir=folder / start, recursive=True))  # noqa: PTH207 (it skips hidden files)
    return [start / path for path in paths if not _MARKER.match(Path(path).name)]


def _files_at(path: Path, folder: Path) -> list[File]:
    """A file, or all those in a folder but for markers such as `_SUCCESS`, and hidden ones."""
    named = File.at(path, folder)
    if not named.path.is_dir():
        return [named]
    if _has_log(named.path):
        reason = "This folder is a table with a log of changes, so some of its files may be out of date. Export it"
        raise named.fault("unreadable_file", f"{reason} as plain Parquet")
    inside = (file.relative_to(named.path) for file in sorted(named.path.rglob("*")) if file.is_file())
    shown = (file for file in inside if not any(re.match(rf"\.|_[^=]*$|{_LITTER}", part) for part in file.parts))
    return [replace(File.at(path / file, folder), is_part=True) for file in shown]


def _has_log(folder: Path) -> bool:
    """Whether it is a Delta, Hudi or Iceberg table."""
    with suppress(OSError):
        return (folder / "_delta_log").exists() or (folder / ".hoodie").exists() or any(folder.glob("metadata/*.avro"))
    return False


def logged_tables(files: Iterable[File]) -> Iterator[Finding]:
    """A warning for each such table that any of these files lies in, however deep."""
    folders = {folder: file for file in files for folder in file.path.resolve().parents}
    for folder in filter(_has_log, folders):
        reason = (
            f'lies in the table "{folder.name}", whose log of changes may have removed this file or others. '
            "Export the table as plain Parquet, into a folder outside it"
        )
        yield Finding("logged_table", reason, "portfolio", (Place(folders[folder].name),), severity="warning")
