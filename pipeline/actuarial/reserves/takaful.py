"""The two reserves of a sharia policy. The tabarru' fund and the company share no money, so each has its own floors."""

import polars as pl

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.actuarial.reserves.interpolation import Interpolation, count

PARTIES = ("tabarru", "ujrah")


def on_surrender(today: Interpolation, surrender_value: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """What the tabarru' fund and the company pay, beyond the policy's own fund."""
    beyond = surrender_value - today.unit_reserve()
    return (pl.lit(0.0), beyond) if today.plan.product.fund else (beyond, pl.lit(0.0))


def _floors(today: Interpolation, name: str) -> tuple[pl.Expr, pl.Expr]:
    """The tabarru' fund's and the company's. Each holds what it would pay on a surrender, or has been paid ahead."""
    if name == "zero":
        return pl.lit(0.0), pl.lit(0.0)
    if name == "zeroised":
        return pl.col("projected_highest_tabarru_outgo"), pl.col("projected_highest_outgo")
    if name == "surrender_value":
        return on_surrender(today, pl.col("floor:surrender_value"))
    whole = pl.col(f"floor:{name}") - today.unit_reserve()
    if today.plan.product.fund:
        return pl.lit(0.0), whole
    unearned_tabarru = (1 - pl.col("projected_ujrah_share")) * today.gross_unearned_premium()
    return unearned_tabarru, whole - unearned_tabarru


def with_parties(terms: pl.LazyFrame, today: Interpolation) -> pl.LazyFrame:
    """Adds each party's `unfloored_PARTY`, `PARTY_floor:NAME` and `floored_PARTY` for one policy, and its reserve.

    The `reserve` is the sum of its rounded parts.
    """
    tabarru, names = pl.col("projected_tabarru_outgo"), today.plan.floors
    terms = terms.with_columns(unfloored_tabarru=tabarru, unfloored_ujrah=pl.col("projected_net_outgo") - tabarru)
    for place, party in enumerate(PARTIES):
        floors = {f"{party}_floor:{name}": _floors(today, name)[place] for name in names}
        floored = pl.max_horizontal(f"unfloored_{party}", *floors)
        terms = terms.with_columns(**floors).with_columns(
            floored.alias(f"floored_{party}"), to_cents(floored * count).alias(f"{party}_reserve")
        )
    parts = pl.col("tabarru_reserve") + pl.col("ujrah_reserve") + to_cents(today.unit_reserve() * count)
    return terms.with_columns(reserve=parts)
