"""Proposes lapse rates by policy year, as steps or as the rows of a look-up."""

from collections.abc import Mapping

import polars as pl

from pipeline.actuarial.arrays.vectors import by_year, look_up
from pipeline.actuarial.experience.statistics import credibility, credible, crude_rate
from schemas.configuration.basis import Basis
from schemas.configuration.look_ups import LookUp, steps_of
from schemas.configuration.study import Study
from schemas.inputs.policies import KEY
from schemas.limits import MAX_YEARS

_YEAR = KEY + "policy_year"


def allowed_only(sums: pl.DataFrame) -> pl.DataFrame:
    """The SUMS without the time in which the valuation allows for no lapse, and without any row that is left empty."""
    allowed = sums.with_columns(exposure="allowed_exposure", actual="allowed_actual", exposure_spread="allowed_spread")
    return allowed.filter(pl.col("exposure") > 0)


def proposed_lapses(by_policy_year: pl.DataFrame, basis: Basis, study: Study) -> pl.DataFrame:
    """`policy_year`, `observed`, `assumed`, `credibility` and `proposed`, from the lapse SUMS of one basis.

    Only the time in which the valuation allows for lapses counts, since the proposal will serve only that time.
    Where the rates come from a look-up, `assumed` is their mean over that exposure.
    For example, an observed 12% and an assumed 8% with a credibility of 0.25 give 9%.
    """

    def yearly(rate: pl.Expr) -> pl.Expr:
        return rate.clip(upper_bound=1.0) if study.is_annual else 1 - (-rate).exp()

    if isinstance(basis.lapse, LookUp):
        assumed = yearly(pl.col("expected") / pl.col("exposure"))
    else:
        assumed = look_up(by_year(steps_of(basis.lapse)), pl.col("policy_year") - 1, pl.Float64)
    observed = yearly(crude_rate(study).value)
    rows = allowed_only(by_policy_year).select(
        "policy_year", observed=observed, assumed=assumed, credibility=credibility(study)
    )
    return rows.with_columns(proposed=credible(pl.col("observed"), pl.col("assumed"), pl.col("credibility")))


def proposed_steps(assumed: Mapping[int, float], lapses: pl.DataFrame) -> dict[int, float]:
    """Steps with the `proposed` rate in each observed year, and the assumed one in every other.

    For example, with 5% assumed throughout and 9% proposed for year 2, they are {1: 0.05, 2: 0.09, 3: 0.05}.
    """
    rates = dict(enumerate(by_year(assumed)[:MAX_YEARS], 1))
    rates |= dict(lapses.select("policy_year", "proposed").rows())
    return {year: rate for year, rate in rates.items() if rate != rates.get(year - 1)}


def proposed_look_up(rows: pl.DataFrame, scale: float, lapses: pl.DataFrame) -> pl.DataFrame:
    """A look-up's rows, with every rate of an observed policy year moved in the ratio of `proposed` to `assumed`.

    So its other keys keep their differences. In a year whose assumed rate is 0, the proposed one is added.
    `rows` are those of a `LookUpTable`, whose values count `scale` times. They gain the key `policy_year` if need be.
    """
    if _YEAR not in rows:
        rows = rows.select(pl.exclude("value"), pl.lit(None, pl.Float64).alias(_YEAR), "value")
    earlier_keys = rows.columns[: rows.columns.index(_YEAR)]
    observed = lapses["policy_year"].to_list()
    starts = sorted({1, *observed, *(year + 1 for year in observed), *rows[_YEAR].drop_nulls().clip(1)})
    years = pl.DataFrame({"policy_year": starts}, {"policy_year": pl.Float64}).filter(
        pl.col("policy_year") <= MAX_YEARS
    )
    # A year takes the rows of the latest step that has begun, or else those with a blank.
    step = pl.col(_YEAR).fill_null(float("-inf"))
    begun = rows.join(years, how="cross").filter(step <= pl.col("policy_year"))
    rows_by_year = begun.filter(step == step.max().over(*earlier_keys, "policy_year"))
    changes = lapses.select(pl.col("policy_year").cast(pl.Float64), "assumed", "proposed")
    rate, assumed, proposed = (pl.col("value") * scale).clip(upper_bound=1.0), pl.col("assumed"), pl.col("proposed")
    moved = pl.when(assumed > 0).then(rate * proposed / assumed).otherwise(rate + proposed.fill_null(0))
    return (
        rows_by_year.join(changes, on="policy_year", how="left")
        .with_columns(pl.col("policy_year").alias(_YEAR), value=moved.clip(upper_bound=1.0))
        .select(rows.columns)
        .sort(rows.columns)
    )
