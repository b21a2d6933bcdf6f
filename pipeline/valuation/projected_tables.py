"""The projection's totals by group and month: each batch's exact sums, and the three tables made from them."""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS, in_money
from pipeline.actuarial.contracts.calendar import completed_months, months_after
from pipeline.actuarial.contracts.plan import Plan
from pipeline.assumptions.stored import models_of
from pipeline.valuation.time_values import BY_PATH
from pipeline.warehouse.store import Store
from schemas.errors import Finding, Place
from schemas.limits import GROUP_MONTHS
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import TABLES
from schemas.results.view_columns import ALL_FLOWS, ALWAYS_GROUPED_BY, BY, KEPT, grouping_columns

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projected

_BY_MONTH = ("flow_parts", "policy_parts")
SCRATCH = (*_BY_MONTH, BY_PATH)
_COUNTS = ("in_force", "deaths", "lapses", "other_exits")
_TIMINGS = pl.Enum(["start", "during", "end"])


def _keys(columns: Container[str], project_by: Sequence[str], birthday: str) -> list[pl.Expr]:
    def value(name: str) -> pl.Expr:
        if KEPT + name in columns:
            return pl.col(KEPT + name)
        if name == "issue_age" and birthday != "last":  # As in the view `reserves`.
            return pl.col(f"{birthday}_age")
        return pl.col("issue_date").dt.year() if name == "issue_year" else pl.col(name)

    return [value(name).cast(pl.String).alias(BY + name) for name in grouping_columns(project_by)]


def too_many_groups(store: Store, manifest: Manifest) -> list[Finding]:
    """A group runs as long as its longest policy. Here a policy for life is taken to end at age 110."""
    project_by = manifest.configuration.project_by
    if not grouping_columns(project_by) or not manifest.valued:
        return []
    model, policies = models_of(store, manifest)[BASE], store.scan("policies")
    renewal = model.per_product(lambda x: x.renewable and 12 * x.renewable.years, pl.Int32)
    term = pl.coalesce("term_months", 12 * (110 - pl.col("issue_age"))).cast(pl.Int32)
    months_left = term - completed_months(pl.col("issue_date"), pl.lit(manifest.valuation_date))
    keys = _keys(policies.collect_schema(), project_by, "last")
    spans = policies.group_by("product", "basis", *keys).agg(months=pl.min_horizontal(months_left, renewal).max())
    groups = model.with_plans(spans.collect()).filter(model.per_plan(lambda plan: plan.basis.is_monthly))
    if (months := groups["months"].cast(pl.Int64).sum()) <= GROUP_MONTHS:
        return []
    reason = (
        f"makes {groups.height:,} groups with {months:,} months between them, and the limit is {GROUP_MONTHS:,}. "
        "List fewer or coarser columns. The view present_values has the values of single policies"
    )
    return [Finding("configuration", reason, "project_by", (Place("configuration"),))]


def groups_of(policies: pl.DataFrame, plan: Plan, project_by: Sequence[str]) -> tuple[pl.DataFrame, pl.Series | None]:
    """The distinct values of `project_by` as text, each with its number `group`, and each policy's number."""
    keys = policies.select(_keys(policies.columns, project_by, plan.basis.age))
    if not keys.width:
        return pl.DataFrame({"group": [0]}), None
    groups = keys.unique().with_columns(group=pl.int_range(pl.len()))
    return groups, keys.join(groups, on=keys.columns, how="left", nulls_equal=True, maintain_order="left")["group"]


def named_sums(projected: "Projected", groups: pl.DataFrame, plan: Plan) -> dict[str, pl.DataFrame]:
    """A slice's parts of SCRATCH."""
    names = {"currency": plan.product.currency, "product": plan.name, "basis": plan.assumptions.name}
    named = groups.with_columns(pl.lit(name).alias(column) for column, name in names.items())
    parts = [named.join(sums, on="group").drop("group") for sums in (projected.flows, projected.others)]
    if projected.by_path is not None:
        parts.append(projected.by_path.with_columns(product=pl.lit(plan.name)))
    return dict(zip(SCRATCH, parts, strict=False))


def added_up(parts: pl.DataFrame) -> pl.DataFrame:
    """The sums are the 128-bit integers, and all else is a key."""
    return parts.group_by(pl.exclude(pl.Int128)).sum()


def _view_table(sums: pl.DataFrame, table: str, grouping: Sequence[str]) -> pl.DataFrame:
    """In doubles."""

    def shown(name: str) -> pl.Expr:
        if sums[name].dtype == pl.Int128:
            return pl.col(name).cast(pl.Float64) / (COUNT_UNITS if name in _COUNTS else MONEY_UNITS)
        return pl.col(name)

    timing = [pl.col("timing").cast(_TIMINGS)] if "timing" in sums else []
    return sums.sort(*ALWAYS_GROUPED_BY, *grouping, "month", *timing).select(*map(shown, TABLES[table]), *grouping)


def _monthly_cash_flows(sums: Sequence[pl.DataFrame]) -> pl.DataFrame:
    keys, amounts = pl.col("currency", "product", "month", "month_end"), pl.col(*ALL_FLOWS, "present_value")
    return (
        added_up(pl.concat(sums, how="diagonal").select(keys, amounts))
        .with_columns(in_money(amounts, MONEY_UNITS))
        .filter(pl.any_horizontal(amounts != 0))
        .select(pl.col(name).cast(dtype) for name, dtype in TABLES["monthly_cash_flows"].items())
        .sort("currency", "product", "month")
    )


def write_tables(store: Store, manifest: Manifest) -> None:
    """A book with no amounts has policies but no flows."""
    grouping = [BY + name for name in grouping_columns(manifest.configuration.project_by)]
    month_end = months_after(manifest.valuation_date, pl.col("month"))
    sums = {x: added_up(store.read(x)).with_columns(month_end=month_end) for x in _BY_MONTH if store.parts(x)}
    if "policy_parts" in sums:
        in_force = sums["policy_parts"].filter(pl.col("in_force") != 0)
        store.put("projected_policies", "all", _view_table(in_force, "projected_policies", grouping))
    if len(sums) == len(_BY_MONTH):
        flows = sums["flow_parts"].with_columns(acquisition="commissions")  # The expenses at issue lie in the past.
        store.put("projected_flows", "all", _view_table(flows, "projected_flows", grouping))
        store.put("monthly_cash_flows", "all", _monthly_cash_flows(list(sums.values())))
