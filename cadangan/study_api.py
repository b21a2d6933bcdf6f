"""Experience studies from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.runs.request import Request
from pipeline.study.kind import StudyKind
from pipeline.study.measuring import as_view
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.study import StudyRecord
from schemas.errors import Finding
from schemas.results.study_tables import STUDY_TABLES
from schemas.wording import count_of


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
        return f"<Experience: {count_of(self.counts['exposed'], 'row')} exposed>"


def study(config: str | Path | Mapping[str, Any], *, propose: str | Path | None = None) -> Experience:
    """Compares deaths and lapses with the basis in memory, by the same steps as `cadangan study`. It saves no study.

    Args:
        config: The path of a valuation's TOML file with a section `[study]`, or a mapping with the same keys.
        propose: A folder to write the proposed basis to. Nothing in it is overwritten.

    Raises:
        InputError: If the configuration or the census is refused.

    Example:
        Of 1,000 policies, 50 lapse in their first year. The basis expects 10%, which is 100.

        >>> import polars as pl, cadangan
        >>> policy = {"product": "TERM", "sex": "M", "issue_age": 50, "issue_date": "2025-01-01", "term": 10}
        >>> policy |= {"sum_assured": 1_000, "gross_premium": 12}
        >>> stayed = policy | {"policy_id": "A", "policy_count": 950, "status": "in_force", "exit_date": None}
        >>> left = policy | {"policy_id": "B", "policy_count": 50, "status": "lapsed", "exit_date": "2025-07-01"}
        >>> pl.DataFrame([stayed, left]).write_csv("census.csv")
        >>> basis = {"method": "gross_premium", "mortality": "tmi-2019", "interest": 0.05, "lapse": 0.1}
        >>> config = {"valuation_date": "2025-12-31", "portfolio": "census.csv", "study": {"from": "2025-01-01"}}
        >>> config |= {"bases": {"best": basis}, "products": {"TERM": {"kind": "term"}}}
        >>> lapses = cadangan.study(config).summary.filter(decrement="lapse", weight="count")
        >>> round(lapses["ae"].item(), 4)
        0.5
    """
    store = MemoryStore()
    StudyKind(Request(config, propose=None if propose is None else str(propose))).into(store)
    record = store.record(StudyRecord)
    frames = {table.removeprefix("study_"): as_view(store.read(table), record) for table in STUDY_TABLES}
    warnings = tuple(finding for finding in record.all_findings if finding.severity == "warning")
    return Experience(**frames, counts=record.counts, warnings=warnings, notices=tuple(record.notices))
