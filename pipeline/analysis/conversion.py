"""The movement in the reporting currency."""

import polars as pl
import polars.selectors as cs

from pipeline.valuation.totals import converted
from schemas.errors import CadanganError
from schemas.results.manifest import Manifest


def refusal(opening: Manifest, closing: Manifest) -> str | None:
    """Why these two runs have no converted movement, if they have none."""
    first, last = opening.configuration.exchange, closing.configuration.exchange
    if first is None or last is None or first.into != last.into:
        return "Both runs need exchange rates into one currency. Set exchange in the configuration, and run them again."
    if lacking := sorted(opening.exchange_rates.keys() - closing.exchange_rates.keys()):
        return f"The closing run has no rate for {lacking[0]}. Keep a product in that currency in its configuration."
    return None


def converted_movement(steps: pl.DataFrame, opening: Manifest, closing: Manifest) -> pl.DataFrame:
    """The steps of `bridge`. The opening is at its own rates and every other step at the closing ones.

    `exchange_rates` is what then remains: the opening reserve times the change in its rate, and cents of rounding.
    """
    if reason := refusal(opening, closing):
        raise CadanganError(reason)
    assert closing.configuration.exchange
    line, step = steps.columns[1], pl.col("step")
    amounts = [name for name in steps.columns[4:] if name != "net_amount"]
    sides = [(steps.filter(step == "opening"), opening), (steps.filter(step != "opening"), closing)]
    parts = []
    for rows, run in sides:
        rates = closing.exchange_rates | run.exchange_rates  # A currency that is new has an opening of 0.
        parts.append(rows.with_columns(converted(rows, name, rates).alias(name) for name in amounts))
    rows = pl.concat(parts).drop("net_amount", strict=False)
    rest = rows.group_by("currency", line).agg(
        pl.col("policies").filter(step == "opening").sum(),
        *(pl.col(x).filter(step == "closing").sum() - pl.col(x).filter(step != "closing").sum() for x in amounts),
    )
    moved = rest.filter(pl.any_horizontal(cs.decimal() != 0)).with_columns(
        step=pl.lit("exchange_rates", steps["step"].dtype)
    )
    rows = pl.concat([rows, moved.select(rows.columns).cast(rows.schema)])
    rows = rows.with_columns(currency=pl.lit(closing.configuration.exchange.into))
    rows = rows.group_by("currency", line, "step").sum().sort(line, "step", nulls_last=True)
    return rows.with_columns(net_amount=pl.col("amount") - pl.col("ceded_amount")) if "net_amount" in steps else rows
