"""Turns the projections' sums into sets of cash flows, with their risk adjustment, for groups issued and held."""

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.actuarial.measurement.group import Curves
from pipeline.actuarial.measurement.months import month_of
from pipeline.ifrs17.from_policies.batches import SET
from pipeline.ifrs17.from_policies.stresses import Stresses, rise
from pipeline.ifrs17.groups import month_number
from pipeline.valuation.projected_tables import added_up
from pipeline.warehouse.store import Store
from schemas.inputs.ifrs17 import IN_A_SET

_KEYS = {"group_id": pl.String, "step": pl.String, "as_at": pl.Date}
_CEDED = {
    "ceded_premiums": "premiums",
    "ceded_claims": "claims",
    "ceded_savings": "investment_component",
    "ceded_units": "coverage_units",
}
_KINDS = tuple(kind for kind in IN_A_SET if kind != "risk_release")
_VALUES = ("issued", "ceded", "claims", "recoveries", "fund", "loss", "recovered_loss", "fallen_due", "participating")
_NOISE = 1e-12  # A claim is a benefit less its savings. So small a share of those is only the error of that.


def _in_money(
    store: Store, table: str, keys: dict[str, type[pl.DataType]], sums: tuple[str, ...], where: pl.Expr | bool = True
) -> pl.DataFrame:
    empty = pl.DataFrame(schema=keys | dict.fromkeys(sums, pl.Int128))
    parts = (store.scan(table, [part]).filter(where).collect() for part in store.parts(table))
    totals = added_up(pl.concat([empty, *parts], how="diagonal_relaxed").select(empty.columns)).sort(*keys)
    return totals.with_columns(pl.col(sums).cast(pl.Float64) / MONEY_UNITS)


def set_values(store: Store, stresses: Stresses) -> pl.DataFrame:
    """Each set's values on its own curve. `risk` is its risk adjustment, and `ceded_risk` that less the net one."""
    stressed = tuple(f"{side} under {name}" for name in stresses.names for side in ("issued", "ceded"))
    values = _in_money(store, "value_parts", _KEYS, _VALUES + stressed)
    gross = stresses.margin.combined(rise, values, "group {group_id}")
    net = stresses.margin.combined(lambda x: rise(x) - rise(x, "ceded"), values, "group {group_id} after reinsurance")
    return values.with_columns(risk=gross, ceded_risk=gross - net)


def set_flows(store: Store, *steps: str) -> pl.DataFrame:
    """By set, `month` and `timing`. What a late-reported policy had before its recognition is moved to that day."""
    keys = _KEYS | {"has_fund": pl.Boolean, "month": pl.Int64, "timing": pl.Float64}
    flows = _in_money(store, "flow_parts", keys, (*_KINDS, *_CEDED), pl.col("step").is_in(steps))
    first_month = month_number(pl.col("as_at"))

    def without_noise(claims: str, savings: str) -> pl.Expr:
        return pl.when(pl.col(claims) > _NOISE * pl.col(savings) + 1e-9).then(claims).otherwise(0.0)

    return flows.with_columns(
        pl.max_horizontal("month", first_month),
        pl.when(pl.col("month") < first_month).then(0.0).otherwise("timing").alias("timing"),
        without_noise("claims", "investment_component"),
        without_noise("ceded_claims", "ceded_savings"),
        pl.col("investment_component").clip(lower_bound=0),
    )


def ceded(flows: pl.DataFrame) -> pl.DataFrame:
    return flows.filter(pl.any_horizontal(pl.col(*_CEDED) != 0))


def stored_treaties(store: Store) -> pl.DataFrame:
    """Each issued `group_id` that cedes, with its `held_id`."""
    return store.scan("treaties", schema=pl.Schema(dict.fromkeys(("group_id", "held_id"), pl.String))).collect()


def _of_treaties(rows: pl.DataFrame, treaties: pl.DataFrame) -> pl.DataFrame:
    return rows.join(treaties, on="group_id", maintain_order="left").with_columns(group_id="held_id")


def issued_and_held(flows: pl.DataFrame, treaties: pl.DataFrame) -> pl.DataFrame:
    """The `set_flows` as those of the groups issued and of the groups held, by set, `month_end` and `timing`."""
    keys = (*SET, "month", "timing")
    held = _of_treaties(ceded(flows), treaties).select(*keys, *_CEDED).rename(_CEDED)
    both = pl.concat([flows.select(*keys, *_KINDS), held], how="diagonal")
    months = both.group_by(keys, maintain_order=True).agg(pl.col(_KINDS).sum())
    month_end = pl.date((pl.col("month") - 1) // 12, (pl.col("month") - 1) % 12 + 1, 1).dt.month_end()
    return months.filter(pl.any_horizontal(pl.col(_KINDS) != 0)).with_columns(month_end=month_end).drop("month")


def risk_adjustments(values: pl.DataFrame, treaties: pl.DataFrame) -> pl.DataFrame:
    """The `risk` of each set, issued or held. A treaty's is what it takes off the risk (64), or 0."""
    held = _of_treaties(values, treaties).group_by(SET, maintain_order=True)
    return pl.concat([values.select(*SET, "risk"), held.agg(risk=pl.sum("ceded_risk").clip(lower_bound=0))])


def _risk_discounts(rows: pl.DataFrame, curves: Curves) -> pl.Series:
    """From each row's month's end to its set's date, on the set's own curve, if its group discounts the risk."""
    valued_at = month_number(pl.col("as_at")) - (pl.col("step") == "new")
    dated = rows.select(
        "curve", "curve_at", "discount_risk", valued_at=valued_at, month=month_number(pl.col("month_end"))
    )
    discounts = np.ones(rows.height)
    for (name, day, time), of_set in (
        dated.with_row_index().filter("discount_risk").group_by("curve", "curve_at", "valued_at")
    ):
        discounts[of_set["index"].to_numpy()] = curves[name, month_of(day)].worth(of_set["month"].to_numpy(), time)
    return pl.Series(discounts)


def with_risk_release(rows: pl.DataFrame, curves: Curves) -> pl.DataFrame:
    """Spreads each set's `risk` as its claims and expenses fall, or else its units, or else its savings."""
    patterns = (pl.col("claims") + pl.col("expenses"), pl.col("coverage_units"), pl.col("investment_component"))
    rows = rows.with_columns(
        weight=pl.coalesce(pl.when(pattern.sum().over(SET) > 0).then(pattern) for pattern in patterns),
        discount=_risk_discounts(rows, curves),
    )
    share = pl.col("weight") / (pl.col("weight") * pl.col("discount")).sum().over(SET)
    return rows.with_columns(risk_release=(pl.col("risk") * share).fill_null(0))


def with_units(rows: pl.DataFrame) -> pl.DataFrame:
    """A set whose cover is free has no units under premium allocation. Its claims stand in for them."""
    has_units = pl.sum("coverage_units").over(SET) > 0
    return rows.with_columns(pl.when(has_units).then("coverage_units").otherwise("claims"))
