"""The Python API."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.files.formats.foreign_frames import as_polars
from pipeline.intake.intake import Frames
from pipeline.reports.summary import file_notes
from pipeline.runs.runner import Runner
from pipeline.valuation import policy_frames
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore
from schemas.errors import Finding, InputError, Place
from schemas.results.view_columns import PATH_VIEWS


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
    monthly_schedules: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    monthly_cash_flows: pl.DataFrame = field(default_factory=pl.DataFrame)
    projected_flows: pl.DataFrame = field(default_factory=pl.DataFrame)
    projected_policies: pl.DataFrame = field(default_factory=pl.DataFrame)
    present_values: pl.DataFrame = field(default_factory=pl.DataFrame)
    provisions: pl.DataFrame = field(default_factory=pl.DataFrame)
    cessions: pl.DataFrame = field(default_factory=pl.DataFrame)
    time_values: pl.DataFrame = field(default_factory=pl.DataFrame)
    path_values: pl.DataFrame = field(default_factory=pl.DataFrame)
    path_funds: pl.DataFrame = field(default_factory=pl.DataFrame)

    def __repr__(self) -> str:
        rejected = self.rejects.n_unique(["extract", "file", "row"])
        return f"<Valuation: {self.reserves.height:,} valued, {self.excluded.height:,} excluded, {rejected:,} rejected>"


Configuration = str | Path | Mapping[str, Any]


def job_and_frames(policies: Any, config: Configuration) -> tuple[Job, pl.DataFrame | pl.LazyFrame | Frames | None]:
    """What to value, from the arguments of `value`. Paths go into the job, and frames stay beside it."""
    if isinstance(policies, str | PathLike):
        return Job.load(config, portfolio=str(Path(policies).absolute())), None
    job = Job.load(config)
    if not job.config.extracts:
        return job, as_polars(policies)
    given, names = {} if policies is None else policies, [extract.name for extract in job.config.extracts]
    if not isinstance(given, Mapping) or not given.keys() <= {*names}:
        reason = (
            f"must be None, or a mapping from the names of extracts to frames or paths. Choose from: {', '.join(names)}"
        )
        raise InputError.at(Place("configuration"), "configuration", reason, "policies")
    paths = [f"{name}={Path(x).absolute()}" for name, x in given.items() if isinstance(x, str | PathLike)]
    frames = {name: as_polars(x) for name, x in given.items() if not isinstance(x, str | PathLike)}
    return Job.load(config, portfolio=paths or None), frames


def value(policies: Any, config: Configuration) -> Valuation:
    """Validates and values policies in memory, by the same steps as `cadangan run`.

    Args:
        policies: A Polars or pandas frame, an Arrow table, or the path of a file or a folder. Where the
            configuration has extracts, it is None, or a mapping from some of their names to frames or paths.
        config: The path of a TOML file, or a mapping with the same keys. Its `portfolio` and `warehouse` are not used.

    Raises:
        InputError: If the configuration is refused, or if more than `max_rejects` rows are rejected.

    Example:
        No one dies and nothing earns interest, so the policy saves 100 a year. Its fourth premium is due today.

        >>> import polars as pl, cadangan
        >>> policy = {"policy_id": "A1", "product": "SAVE", "sex": "F", "issue_age": 30, "issue_date": "2022-12-31"}
        >>> policy |= {"term": 10, "sum_assured": 1_000}
        >>> basis = {"method": "net_level", "mortality": "tmi-2019", "mortality_multiplier": 0, "interest": 0}
        >>> products = {"SAVE": {"kind": "endowment"}}
        >>> config = {"valuation_date": "2025-12-31", "bases": {"statutory": basis}, "products": products}
        >>> result = cadangan.value(pl.DataFrame([policy]), config)
        >>> result.reserves.select("policy_id", "reserve").rows()
        [('A1', Decimal('400.00'))]
    """
    store, (job, frames) = MemoryStore(), job_and_frames(policies, config)
    value_into(store, job, Runner(), frames)
    return valuation_in(store)


def valuation_in(store: MemoryStore) -> Valuation:
    manifest = store.manifest()
    return Valuation(
        reserves=policy_frames.reserves(store.scan("booked"), store.scan("cells")).collect(),
        schedules=policy_frames.schedules(store.scan("booked"), store.scan("units")),
        rejects=store.read("rejects").sort("file", "row", maintain_order=True),
        **{name: store.read(name) for name in ("excluded", "summary", "commutation", "cash_flows", "scenario_summary")},
        warnings=tuple(finding for finding in manifest.all_findings if finding.severity == "warning"),
        notices=(
            *(note for x in manifest.inputs if x.role == "portfolio" for note in file_notes(x)),
            *manifest.notices,
        ),
        monthly_schedules=policy_frames.monthly_schedules(store.scan("booked"), store.scan("monthly_units")),
        monthly_cash_flows=store.read("monthly_cash_flows"),
        projected_flows=policy_frames.projected(store.read("projected_flows"), manifest.configuration),
        projected_policies=policy_frames.projected(store.read("projected_policies"), manifest.configuration),
        provisions=store.read("provisions"),
        present_values=policy_frames.present_values(store.scan("booked"), store.scan("cells")).collect(),
        cessions=store.read("cessions").sort("policy_id", maintain_order=True),
        **{name: store.read(name) for name in PATH_VIEWS},
    )
