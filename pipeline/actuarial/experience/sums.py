"""Adds up the pieces of exposure by cell, for each decrement and each weight."""

from collections.abc import Sequence

import polars as pl

from pipeline.actuarial.arrays.groups import Groups
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.experience.expected import as_force, with_rates
from pipeline.actuarial.experience.exposure import DECREMENT, exposed_years, pieces, policy_years
from schemas.configuration.study import Study
from schemas.results.study_tables import AMOUNT, COUNT, DEATH, DECREMENTS, LAPSE, WEIGHTS

WEIGHT = pl.Enum(WEIGHTS)

# With S the weight, e the exposed years, q the expected rate, and d 1 where the decrement falls:
SUMS = (
    "claims",  # Σd
    "exposure",  # ΣS·e
    "actual",  # ΣS·d
    "expected",  # ΣS·e·q
    "spread",  # ΣS²·e·q
    "overlap",  # ΣS²·e·q², or 0 under central exposure
    "exposure_spread",  # ΣS²·e
    # Three of those again, without the time in which the valuation allows for no such exit.
    "allowed_exposure",
    "allowed_actual",
    "allowed_spread",
)

_OF_POLICY = (
    *("issue_date", "first_day", "last_day", "first_year", "last_year", "decrement", "lapses_end", "has_one_life"),
    *("sex", "age", "mortality_multiplier", "flat_extra"),
)
_OF_YEAR = (
    *("policy", "t", "age", "calendar_year", "year_start", "year_end", "first_day", "last_day"),
    *("decrement", "lapses_end", "death_rate", "lapse_rate"),
)


def _of_one_policy(parts: pl.DataFrame, decrement: str, study: Study) -> pl.DataFrame:
    """What each piece holds for a single policy with a weight of 1."""
    rate = pl.col("death_rate" if decrement == DEATH else "lapse_rate")
    units = parts.select(
        years=exposed_years(decrement, study),
        exits=pl.col("decrement").eq_missing(decrement).cast(pl.Float64),
        rate=rate if study.is_annual else as_force(rate),
    )
    allowed = units.select(allowed_years="years", allowed_exits="exits")
    if decrement == LAPSE and parts["lapses_end"].count():
        is_allowed = (pl.col("end") < pl.col("lapses_end")).fill_null(True)
        allowed = parts.select(
            allowed_years=exposed_years(LAPSE, study, until=pl.col("lapses_end")),
            allowed_exits=pl.when(is_allowed).then(units["exits"]).otherwise(0.0),
        )
    units = units.hstack(allowed).with_columns(expected=pl.col("allowed_years") * pl.col("rate"))
    return units.with_columns(overlap=pl.col("expected") * (pl.col("rate") if study.is_annual else 0.0))


def _terms(units: pl.DataFrame, count: pl.Series, weight: pl.Series | float) -> pl.DataFrame:
    """A row stands for `count` policies, each of this weight."""
    total = count * weight
    squares = total * weight
    return units.select(
        claims=pl.col("exits") * count,
        exposure=pl.col("years") * total,
        actual=pl.col("exits") * total,
        expected=pl.col("expected") * total,
        spread=pl.col("expected") * squares,
        overlap=pl.col("overlap") * squares,
        exposure_spread=pl.col("years") * squares,
        allowed_exposure=pl.col("allowed_years") * total,
        allowed_actual=pl.col("allowed_exits") * total,
        allowed_spread=pl.col("allowed_years") * squares,
    )


def cell_sums(policies: pl.DataFrame, keys: Sequence[str], assumptions: Assumptions, study: Study) -> pl.DataFrame:
    """The SUMS by `decrement`, `weight`, the policies' `keys`, `age`, `policy_year` and `calendar_year`.

    The `policies` all have exposure, and are all on the basis `assumptions`. They have the columns of
    `with_observation`, their `age` at issue, and `lapses_end`. There are sums for deaths only where a policy
    `has_one_life` of its own, and none for lapses where it `shares_lapses` with another row.

    For example, a policy of 1 July that is observed for its first year gives eight rows: one for each decrement,
    each weight, and each of the two calendar years.
    """
    kinds = Groups(policies.select(*keys, "has_one_life", "shares_lapses"))
    years = policy_years(policies.select(_OF_POLICY).with_row_index("policy"))
    parts = pieces(with_rates(years, policies, assumptions).select(_OF_YEAR))
    weights = policies.select(pl.col("policy_count").cast(pl.Float64), amount=study.amount, kind=kinds.number)
    parts = parts.hstack(weights[parts["policy"]])
    t = pl.col("t")
    cells = Groups(parts.select("kind", pl.col("age") + t, policy_year=t + 1, calendar_year="calendar_year"))
    names = kinds.keys[cells.keys["kind"]].hstack(cells.keys.drop("kind").cast(pl.Int16))
    tables = []
    for decrement in DECREMENTS:
        units = _of_one_policy(parts, decrement, study)
        for weight, size in ((COUNT, 1.0), (AMOUNT, parts["amount"])):
            table = names.hstack(cells.sums(_terms(units, parts["policy_count"], size)))
            table = table.filter("has_one_life" if decrement == DEATH else ~pl.col("shares_lapses"))
            tables.append(table.with_columns(decrement=pl.lit(decrement, DECREMENT), weight=pl.lit(weight, WEIGHT)))
    return pl.concat(tables).drop("has_one_life", "shares_lapses")
