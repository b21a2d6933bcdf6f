"""gaspatchio: `lookups` hands it commutation columns; `projection` is its usual way, and allows ratings."""

import sys

import polars as pl
from common import INTEREST, LAST_AGE, V, death_rates, report_lists, timed
from gaspatchio import ActuarialFrame
from gaspatchio.assumptions import Table

BATCH = 100_000  # Faster than all at once.
SPAN = 200  # Both sexes share one integer key, which it looks up fastest.


def table(name, values):
    return Table(name=name, source=values.select("key", name), dimensions={"key": "key"}, value=name)


def prepared(policies):
    kind, age = pl.col("product"), pl.col("issue_age")
    key = age + (pl.col("sex") == "F") * SPAN
    years = pl.coalesce("term", LAST_AGE + 1 - age)
    rows = years + (kind != "whole_life")
    return policies.select(
        "policy_id",
        "sum_assured",
        "mortality_multiplier",
        start=key,
        end=key + years,
        matures=(kind == "endowment").cast(pl.Float64),
        keys=pl.int_ranges(key, key + rows),
    )


def columns():
    def onward(name):
        return pl.col(name).cum_sum(reverse=True)

    age, q = pl.int_range(pl.len()), pl.col("q")
    return pl.concat(
        pl.DataFrame({"q": [*rates, *[1.0] * (SPAN - len(rates))]})
        .with_columns(key=age + SPAN * place, D=V**age * (1 - q).cum_prod().shift(fill_value=1))
        .with_columns(C=pl.col("D") * V * q, last=(q == 1).cast(pl.Float64))
        .with_columns(N=onward("D"), M=onward("C"))
        for place, rates in enumerate(death_rates().values())
    )


def lookups(policies):
    d, n, m = (table(name, columns()) for name in "DNM")
    af = ActuarialFrame(prepared(policies), mode="optimize")
    af.n_end = n.lookup(key=af.end)
    af.tail = af.matures * d.lookup(key=af.end) - m.lookup(key=af.end)
    af.rate = (m.lookup(key=af.start) + af.tail) / (n.lookup(key=af.start) - af.n_end)
    af.premium = af.rate * af.sum_assured
    af.constant = af.tail + af.rate * af.n_end
    af.reserve = (
        (m.lookup(key=af["keys"]) - n.lookup(key=af["keys"]) * af.rate + af.constant)
        / d.lookup(key=af["keys"])
        * af.sum_assured
    )
    return af.select("policy_id", "premium", "reserve").collect()


def projection(policies):
    rates, last = (table(name, columns()) for name in ("q", "last"))
    af = ActuarialFrame(prepared(policies), mode="optimize")
    af.is_last = last.lookup(key=af["keys"])
    af.q = (rates.lookup(key=af["keys"]) * af.mortality_multiplier + af.is_last).clip(0.0, 1.0)
    af.alive = af.q.projection.cumulative_survival()
    af.in_term = (af["keys"] * -1.0 + af.end).clip(0.0, 1.0)
    af.paying = af.alive * af.in_term
    af.outgo = af.paying * af.q * V + (af.alive - af.paying) * af.matures
    af.benefits = af.outgo.projection.prospective_value(discount_rate=INTEREST, timing="beginning_of_period")
    af.annuity = af.paying.projection.prospective_value(discount_rate=INTEREST, timing="beginning_of_period")
    af.rate = af.benefits.list.first() / af.annuity.list.first()
    af.premium = af.rate * af.sum_assured
    af.reserve = (af.benefits - af.annuity * af.rate) / af.alive * af.sum_assured
    return af.select("policy_id", "premium", "reserve").collect()


work, book = {"lookups": lookups, "projection": projection}[sys.argv[1]], pl.read_parquet(sys.argv[2])
work(book.head(BATCH))
report_lists(*timed(lambda: pl.concat(map(work, book.iter_slices(BATCH)))))
