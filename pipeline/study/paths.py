"""Moves a configuration to another folder, so that each of its paths still leads to the same file."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from pipeline.runtime.system import way_to
from pipeline.side_files.builtin import HISTORIES, TABLES
from schemas.configuration.ifrs17 import NOT_FILES

_Key = tuple[str, ...]  # The keys that lead to a value. Here "*" stands for any name, and a list adds no key.

_BASES = (("bases", "*"), ("scenarios", "*"))
_TABLE_KEYS = (*((*basis, "mortality") for basis in _BASES), ("products", "*", "reinsurance", "rates"))
_TABLES = [(*key, *sex) for key in _TABLE_KEYS for sex in ((), ("male",), ("female",))]
_HISTORIES = [(*basis, "interest", "history") for basis in _BASES]
_FILES = [
    ("tables", "*"),
    *(("warehouse",), ("portfolio",), ("control",), ("claims",), ("transactions",), ("exchange", "rates")),
    *(("extracts", "portfolio"), ("extracts", "control"), ("products", "*", "surrender", "table")),
    *((*basis, "interest", "spot") for basis in _BASES),
    *(("study", "census"), ("profit", "*", "discount", "spot")),
    *(
        ("ifrs17", key)
        for key in ("groups", "curves", "cash_flows", "actuals", "incurred", "covers", "opening", "members")
    ),
]
_WITH_LOOK_UPS = ("bases", "products", "scenarios")


def _is_among(key: _Key, patterns: Sequence[_Key]) -> bool:
    alike = (pattern for pattern in patterns if len(pattern) == len(key))
    return any(all(part in ("*", name) for part, name in zip(pattern, key, strict=True)) for pattern in alike)


def _names_a_file(key: _Key, text: str) -> bool:
    if _is_among(key, _TABLES):
        return text not in TABLES and not text.startswith("soa:")
    if _is_among(key, _HISTORIES):
        return text not in HISTORIES
    return _is_among(key, _FILES) and not (key[0] == "ifrs17" and (key[-1], text) in NOT_FILES)


def moved(configuration: Mapping[str, Any], old_folder: Path, new_folder: Path) -> dict[str, Any]:
    """For example, "policies.csv" becomes "../policies.csv" where the new folder lies inside the old one."""
    way_back = way_to(old_folder.resolve(), new_folder.resolve())
    extracts = [extract["name"] for extract in configuration.get("extracts", ())]

    def path(text: str) -> str:
        return text if PurePath(text).is_absolute() or not way_back.parts else f"{way_back.as_posix()}/{text}"

    def visit(value: Any, key: _Key) -> Any:
        if isinstance(value, list | tuple):
            return [visit(item, key) for item in value]
        if isinstance(value, Mapping) and isinstance(file := value.get("file"), str):
            is_look_up = "by" in value and key[0] in _WITH_LOOK_UPS
            if is_look_up or _names_a_file(key, file):
                return {**value, "file": path(file)}
        if isinstance(value, Mapping):
            return {str(name): visit(item, (*key, str(name))) for name, item in value.items() if item is not None}
        if not isinstance(value, str | PurePath) or not _names_a_file(key, str(value)):
            return value
        extract, equals, file = str(value).partition("=")
        return (
            f"{extract}={path(file)}"
            if key == ("study", "census") and equals and extract in extracts
            else path(str(value))
        )

    return dict(visit({"warehouse": "warehouse", **configuration}, ()))
