"""Experience studies from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.study.job import StudyJob
from pipeline.study.measuring import as_view
from pipeline.study.run import study_into
from pipeline.valuation.runner import Runner
from pipeline.warehouse.store import MemoryStore
from schemas.errors import Finding
from schemas.study import StudyRecord
from schemas.study_tables import STUDY_TABLES


@dataclass(frozen=True, repr=False)
class Experience:
    """The results of `study`. Each frame is the SQL view of its name with `study_` before it."""

    summary: pl.DataFrame
    cells: pl.DataFrame
    graduation: pl.DataFrame
    lapses: pl.DataFrame
    rejects: pl.DataFrame
    counts: Mapping[str, int]  # `rows_read`, and the `exposed`, `not_exposed` and `rejected` rows among them.
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Experience: {self.counts['exposed']:,} rows exposed>"


def study(config: str | Path | Mapping[str, Any], *, propose: str | Path | None = None) -> Experience:
    """Compares deaths and lapses with the basis in memory, by the same steps as `cadangan study`. It saves no study.

    `config` is the path of a valuation's TOML file with a section `[study]`, or a mapping with the same keys.
    `propose` is a folder to write the proposed basis to. Nothing in it is overwritten.
    Raises `InputError` if the configuration or the census is refused.

        result = cadangan.study("valuation.toml")
        result.summary.filter(decrement="death", weight="count").select("basis", "ae", "ae_low", "ae_high")
    """
    store = MemoryStore()
    study_into(store, StudyJob.load(config), Runner(), None if propose is None else Path(propose))
    record = store.record(StudyRecord)
    frames = {table.removeprefix("study_"): as_view(store.read(table), record) for table in STUDY_TABLES}
    warnings = tuple(finding for finding in record.all_findings if finding.severity == "warning")
    return Experience(**frames, counts=record.counts, warnings=warnings, notices=tuple(record.notices))
