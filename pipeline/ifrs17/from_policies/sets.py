"""Turns the projections' sums into sets of cash flows, with their risk adjustment, for groups issued and held."""

import numpy as np
import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.actuarial.measurement.group import Curves
from pipeline.actuarial.measurement.months import month_of
from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.ifrs17.from_policies.batches import SET
from pipeline.ifrs17.groups import month_number
from pipeline.valuation.projected_tables import added_up
from pipeline.warehouse.store import Store
from schemas.ifrs17_inputs import PROJECTED

_KEYS = {"group_id": pl.String, "step": pl.String, "as_at": pl.Date}
_CEDED = {
    "ceded_premiums": "premiums",
    "ceded_claims": "claims",
    "ceded_savings": "investment_component",
    "ceded_units": "coverage_units",
}
_FLOW_SUMS = (*(kind for kind in PROJECTED if kind != "risk_release"), "to_fund", *_CEDED)
_VALUE_SUMS = (
    *(f"{of}_{side}" for of in ("best_estimate", "margin", "stress", "assumptions") for side in ("issued", "ceded")),
    *("best_estimate_claims", "best_estimate_recoveries", "best_estimate_fund"),
)
_NOISE = 1e-12  # A claim is a benefit less its savings. So small a share of those is only the error of that.


def _in_money(store: Store, table: str, keys: dict[str, type[pl.DataType]], sums: tuple[str, ...]) -> pl.DataFrame:
    empty = pl.DataFrame(schema=keys | dict.fromkeys(sums, pl.Int128))
    parts = pl.concat([empty, *(store.read(table, [part]) for part in store.parts(table))], how="diagonal_relaxed")
    totals = added_up(parts.select(empty.columns)).sort(*keys)
    return totals.with_columns(pl.col(sums).cast(pl.Float64) / MONEY_UNITS)


def set_values(store: Store) -> pl.DataFrame:
    """Each set's value under each scenario: on the locked-in curve if it is new, and otherwise on the current one."""
    return _in_money(store, "value_parts", _KEYS, _VALUE_SUMS)


def set_flows(store: Store) -> pl.DataFrame:
    """By set, `month` and `timing`. What a late-reported policy had before its recognition is moved to that day."""
    keys = _KEYS | {"has_fund": pl.Boolean, "month": pl.Int64, "timing": pl.Float64}
    flows, first_month = _in_money(store, "flow_parts", keys, _FLOW_SUMS), month_number(pl.col("as_at"))
    is_early = pl.col("month") < first_month

    def without_noise(claims: str, savings: str) -> pl.Expr:
        return pl.when(pl.col(claims) > _NOISE * pl.col(savings) + 1e-9).then(claims).otherwise(0.0)

    return flows.with_columns(
        pl.max_horizontal("month", first_month),
        pl.when(is_early).then(0.0).otherwise("timing").alias("timing"),
        without_noise("claims", "investment_component"),
        without_noise("ceded_claims", "ceded_savings"),
        pl.col("investment_component").clip(lower_bound=0),
    )


def _with_discounts(flows: pl.DataFrame, groups: pl.DataFrame, curves: Curves) -> pl.DataFrame:
    """To each set's date, on the curve that valued it: from the row's own time, and from its month's end."""
    is_new = pl.col("step") == "new"
    terms = groups.select("group_id", "curve", "locked_at", "discount_risk")
    flows = flows.join(terms, on="group_id", maintain_order="left")
    dated = flows.with_row_index().with_columns(
        dated=pl.when(is_new).then("locked_at").otherwise("as_at"), valued_at=month_number(pl.col("as_at")) - is_new
    )
    from_row, from_month_end = np.ones(flows.height), np.ones(flows.height)
    for (name, day, valued_at), rows in dated.group_by("curve", "dated", "valued_at"):
        curve, months, places = curves[name, month_of(day)], rows["month"].to_numpy(), rows["index"].to_numpy()
        from_row[places] = curve.worth(months - 1 + rows["timing"].to_numpy(), valued_at)
        from_month_end[places] = curve.worth(months, valued_at)
    return flows.with_columns(discount=from_row, end_discount=from_month_end)


def _with_funds_at_market(flows: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """A fund is worth what it holds today, whatever it is assumed to earn (B74(b)).

    One curve discounts all of a set. So the fund's payments are scaled until the set is worth the fund and the value
    of the other flows, as the reserve is. If the fund is assumed to earn the curve's rates, nothing changes.
    """
    flows = flows.join(values.select(*SET, fund="best_estimate_fund"), on=SET, maintain_order="left")
    savings = (pl.col("investment_component") * pl.col("discount") * pl.col("has_fund")).sum().over(SET)
    excess = pl.col("fund") + (pl.col("to_fund") * pl.col("discount")).sum().over(SET)
    flows = flows.with_columns(
        scale=pl.when(pl.col("has_fund") & (savings > 0)).then(1 + excess / savings).otherwise(1)
    )
    if (impossible := flows.filter(pl.col("scale") < 0)).height:
        reason = (
            f"the funds of group {impossible['group_id'][0]} are assumed to earn so far above its curve that their "
            "charges are worth more than the funds. Bring fund_return nearer to the curve"
        )
        raise Refusal("fund_return", "fund_return", reason, ("curves", None))
    return flows.with_columns(pl.col("investment_component") * pl.col("scale"))


def _with_risk_release(flows: pl.DataFrame, values: pl.DataFrame, side: str) -> pl.DataFrame:
    """Spreads each set's risk adjustment as its claims and expenses fall, or else its units, or else its savings."""
    risk = (pl.col(f"margin_{side}") - pl.col(f"best_estimate_{side}")).clip(lower_bound=0)
    flows = flows.join(values.select(*SET, risk=risk), on=SET, maintain_order="left")
    patterns = (pl.col("claims") + pl.col("expenses"), pl.col("coverage_units"), pl.col("investment_component"))
    flows = flows.with_columns(
        weight=pl.coalesce(pl.when(pattern.sum().over(SET) > 0).then(pattern) for pattern in patterns)
    )
    worth = pl.when("discount_risk").then("end_discount").otherwise(1.0)
    share = pl.col("weight") / (pl.col("weight") * worth).sum().over(SET)
    return flows.with_columns(risk_release=(pl.col("risk") * share).fill_null(0))


def _as_cash_flows(flows: pl.DataFrame) -> pl.DataFrame:
    months = flows.group_by(*SET, "month", "timing", maintain_order=True).agg(pl.col(PROJECTED).sum())
    month_end = pl.date((pl.col("month") - 1) // 12, (pl.col("month") - 1) % 12 + 1, 1).dt.month_end()
    return months.filter(pl.any_horizontal(pl.col(PROJECTED) != 0)).with_columns(month_end=month_end).drop("month")


def issued_sets(flows: pl.DataFrame, values: pl.DataFrame, groups: pl.DataFrame, curves: Curves) -> pl.DataFrame:
    at_market = _with_funds_at_market(_with_discounts(flows, groups, curves), values)
    return _as_cash_flows(_with_risk_release(at_market, values, "issued"))


def ceded(flows: pl.DataFrame) -> pl.DataFrame:
    return flows.filter(pl.any_horizontal(pl.col(*_CEDED) != 0))


def by_treaty(sums: pl.DataFrame, treaties: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Adds up the issued groups' sums by their held group. `treaties` has each `group_id` with its `held_id`."""
    renamed = sums.join(treaties, on="group_id", maintain_order="left").with_columns(group_id="held_id")
    return renamed.group_by(*SET, *keys, maintain_order=True).agg(cs.float().exclude(keys).sum())


def held_sets(
    flows: pl.DataFrame, values: pl.DataFrame, treaties: pl.DataFrame, groups: pl.DataFrame, curves: Curves
) -> pl.DataFrame:
    held = by_treaty(ceded(flows), treaties, "month", "timing").select(*SET, "month", "timing", *_CEDED).rename(_CEDED)
    held = _with_discounts(held.with_columns(acquisition=0.0, expenses=0.0), groups, curves)
    return _as_cash_flows(_with_risk_release(held, by_treaty(values, treaties), "ceded"))
