"""New sales: typical policies, which are read and checked as a portfolio is, and then sold month by month."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.actuarial.contracts.at_issue import as_at_issue
from pipeline.actuarial.contracts.calendar import FIRST_DAY, months_after
from pipeline.actuarial.contracts.model import Model
from pipeline.forecast.bases import Bases
from pipeline.intake.intake import Intake
from pipeline.intake.rules import across_rows
from pipeline.intake.rules.triage import sort_again
from pipeline.warehouse.store import MemoryStore, Store
from schemas.configuration.basis import NEEDS_GROSS_MONTHS
from schemas.configuration.config import Config, parse_config
from schemas.configuration.forecast import ForecastRecord, Sales
from schemas.errors import EXAMPLES, Finding, InputError, Place
from schemas.inputs.policies import KEY, LIVES
from schemas.results.manifest import Manifest

SALES = "sales"  # The table of the typical policies, and the name of the extract that they are read as.
_SECTION = "forecast.sales"


def _as_portfolio(config: Config, sales: Sales, valuation_date: date) -> Config:
    """The sales as the only extract. Of the settings for the portfolio's own files, only `[values]` serves."""
    savings = dict.fromkeys(("fund_value", "guaranteed_fund", "vested_bonus"), 0)
    lacking = {"issue_date": valuation_date, **savings, **dict.fromkeys(config.kept, "")}
    extract = sales.model_dump(include={"columns", "values", "input", "ignore"})
    extract |= {"name": SALES, "portfolio": sales.file, "defaults": lacking | sales.defaults}
    own = {"portfolio", "columns", "defaults", "input", "ignore", "adjust", "control", "join"}
    return parse_config(config.model_dump(mode="json", exclude=own) | {"extracts": [extract]}, "configuration")


def sold_in(year: int, typical: pl.DataFrame, sales: Sales, valuation_date: date) -> pl.DataFrame:
    """The sales of a year, from 1. A twelfth of each row is issued in the middle of each month."""
    month = pl.col("months_to_issue")
    issued = months_after(valuation_date, 12 * (year - 1) + month) + pl.duration(days=15)
    rows = typical.join(pl.select(months_to_issue=pl.int_range(12)), how="cross", maintain_order="left_right")
    return rows.with_columns(
        *(issued.alias(name) for name in ("issue_date", KEY + "issue_date") if name in rows),
        pl.col("policy_count") * ((1 + sales.growth) ** (year - 1) / 12),
        **FIRST_DAY,
    )


def _in_own_words(finding: Finding) -> Finding:
    field = f"{_SECTION}.file" if finding.field == "portfolio" else finding.field
    return replace(
        finding,
        reason=finding.reason.replace("[extracts.", f"[{_SECTION}."),
        field=field and field.replace(f"extracts.{SALES}.", f"{_SECTION}."),
        places=tuple(replace(place, extract=None) for place in finding.places),
    )


def _of_rows(rule: str, reason: str, rows: pl.DataFrame) -> Finding:
    places = tuple(
        Place(file, row, None, name) for file, row, name in rows.head(EXAMPLES)["file", "row", "policy_id"].rows()
    )
    return Finding(rule, reason, None, places, rows.height)


def _faults_as_read(read: Store) -> Iterator[Finding]:
    """A sale that is left out would change the plan unseen, so any fault refuses the run."""
    yield from (x for x in (*read.manifest().refusals, *across_rows.grouped_findings(read)) if x.severity == "error")
    for (cause,), rows in read.read("excluded").group_by("reason", maintain_order=True):
        yield _of_rows("not_a_sale", f"a valuation would exclude it as {cause}. Remove its status and its dates", rows)


def _faults_as_sold(typical: pl.DataFrame, sales: Sales, model: Model) -> list[Finding]:
    """A row with an issue date was checked only for the years that it had left."""
    if (unsuited := model.with_plans(typical).remove(model.per_plan(lambda plan: plan.basis.is_monthly_gross))).height:
        return [
            _of_rows("unsuited_basis", f"has a yearly or net premium basis. Give it {NEEDS_GROSS_MONTHS}", unsuited)
        ]
    rows = sold_in(1, typical, sales, model.valuation_date).filter(months_to_issue=0).drop(*FIRST_DAY)
    rows, checked = rows.with_columns(policy_count=1, months_run=0), MemoryStore()
    checked.put("rejects", "all", sort_again(rows, model.at(rows["issue_date"][0])).rejects)
    return across_rows.grouped_findings(checked)


def _refuse(findings: Iterable[Finding]) -> None:
    if found := list(findings):
        raise InputError("The sales were refused.", found)


def _typical_policies(read: Store, bases: Bases, sales: Sales, folder: Path) -> pl.DataFrame:
    with read.editing() as manifest:
        Intake(manifest, read, bases).take(folder, {})
        across_rows.reject_duplicates(read, manifest)
    _refuse(_faults_as_read(read))
    no_births = (pl.lit(None, pl.Date).alias(f"birth_date{life}") for life in LIVES)  # Their ages at issue stay.
    typical = as_at_issue(read.read("policies"), bases.reserves).with_columns(no_births)
    for model in bases:
        _refuse(_faults_as_sold(typical, sales, model))
    return typical


def read_sales(store: Store, valuation: Store, folder: Path) -> None:
    """Writes the table SALES."""
    with store.editing_record(ForecastRecord) as record:
        sales, day, read = record.configuration.sales, record.valuation_date, MemoryStore()
        assert sales
        try:
            config = _as_portfolio(valuation.manifest().configuration, sales, day)
            read.save(manifest := Manifest(valuation_date=day, configuration=config, kept=config.kept))
            store.put(SALES, "all", _typical_policies(read, Bases.of(valuation, record.configuration), sales, folder))
        except InputError as error:
            raise type(error)(error.message, map(_in_own_words, error.findings)) from None
        record.inputs += [x.model_copy(update={"role": SALES, "extract": None}) for x in manifest.inputs]
        record.warnings += map(_in_own_words, (*manifest.warnings, *across_rows.grouped_findings(read)))
        record.notices += [x for x in manifest.notices if "[defaults]" not in x]
