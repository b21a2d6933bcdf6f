"""The Python API."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline import policy_frames
from pipeline.run import Job, Runner, value_into
from pipeline.warehouse.store import MemoryStore
from schemas.errors import Finding


@dataclass(frozen=True, repr=False)
class Valuation:
    """The results of `value`. Each frame has the columns of the SQL view of its name."""

    reserves: pl.DataFrame
    schedules: pl.LazyFrame
    rejects: pl.DataFrame
    excluded: pl.DataFrame
    summary: pl.DataFrame
    commutation: pl.DataFrame
    cash_flows: pl.DataFrame
    scenario_summary: pl.DataFrame
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        rejected = self.rejects["row"].n_unique()
        return f"<Valuation: {self.reserves.height:,} valued, {self.excluded.height:,} excluded, {rejected:,} rejected>"


def value(policies: pl.DataFrame | pl.LazyFrame, config: str | Path | Mapping[str, Any]) -> Valuation:
    """Validates and values policies in memory, by the same steps as `cadangan run`.

    `config` is the path of a TOML file, or a mapping with the same keys; its `portfolio` and `warehouse` are
    not used. Raises `InputError` if it is refused or more than `max_rejects` rows are rejected.
    """
    if not isinstance(policies, pl.DataFrame | pl.LazyFrame):
        raise TypeError(f"policies must be a Polars frame, not {type(policies).__name__}.")
    store = MemoryStore()
    value_into(store, Job.load(config), Runner(), policies)
    manifest = store.manifest()
    return Valuation(
        reserves=policy_frames.reserves(store.scan("booked"), store.scan("cells")).collect(),
        schedules=policy_frames.schedules(store.scan("booked"), store.scan("units")),
        rejects=store.read("rejects").sort("row", maintain_order=True),
        **{name: store.read(name) for name in ("excluded", "summary", "commutation", "cash_flows", "scenario_summary")},
        warnings=tuple(finding for finding in manifest.all_findings if finding.severity == "warning"),
        notices=tuple(manifest.notices),
    )
