"""Tells whether a saved run has the inputs that a new one would have. In doubt, it has not."""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path

from pipeline.assumptions.mortality.soa import pymort_file
from pipeline.files.formats.input_file import File
from pipeline.runs.request import Request
from pipeline.side_files.builtin import builtin_file
from pipeline.warehouse.folders import Run
from schemas.configuration.config import Config
from schemas.configuration.reading import FileSettings
from schemas.errors import InputError
from schemas.kinds import CLOSE, KINDS
from schemas.results.manifest import InputFile, RunRecord

_QUERY = 'the query "'  # How the name of a query's result starts.


def settings_digest(request: Request, kinds: Sequence[str], unread: Sequence[str]) -> str:
    """Of the keys that runs of these kinds may read. A comment, or another kind's section, is no change to it."""
    others = KINDS.keys() - {*kinds, *Config.model_fields}
    left_out = {*others, *unread, CLOSE, "valuation_date", "warehouse"}
    keys = {key: request.data[key] for key in sorted(request.data) if key not in left_out}
    return hashlib.sha256(json.dumps([keys, request.portfolio, request.scenario], default=repr).encode()).hexdigest()


def _is_unchanged(read: InputFile, folder: Path) -> bool:
    """The settings stand for the configuration's file. A query's result follows from them, and from its tables."""
    if read.role == "configuration" or read.file.startswith(_QUERY):
        return True
    try:
        ours = builtin_file(read.file) if read.is_builtin else pymort_file(FileSettings.of(read.file))
        return (ours or File.at(Path(read.file), folder)).sha256() == read.sha256
    except InputError:
        return False


def change_since(run: Run, planned: RunRecord, folder: Path, matched: Callable[[], list[File]]) -> str | None:
    """The first way in which the run that is `planned` differs from this one of the same date, if any does."""
    saved = RunRecord.model_validate(run.record)
    if (saved.version, saved.format_version) != (planned.version, planned.format_version):
        return "another release of Cadangan made it"
    if saved.settings_digest != planned.settings_digest:
        return "its settings have changed"
    if saved.sources != planned.sources:
        return "it was made from other runs than those that stand now"
    if changed := next((read for read in saved.inputs if not _is_unchanged(read, folder)), None):
        return f"{changed.file} has changed or gone"
    try:
        added = {file.name for file in matched()} - {read.file for read in saved.inputs}
    except InputError:
        return "its files cannot be listed"
    return f"it did not read {min(added)}" if added else None
