"""The death rates and lapse rates that a basis expects of a policy, in each of its policy years."""

import numpy as np
import polars as pl

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.contracts.calendar import day_after_issue
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.periods import last_premium_period
from pipeline.actuarial.contracts.settings import PlanSetting, rate_settings

t = pl.col("t")


def entry_age(model: Model) -> pl.Expr:
    """The first life's age at issue, by the birthday that its basis counts from."""
    birthday = model.per_plan(lambda plan: plan.assumptions.age)
    return (
        pl.when(birthday == "nearest")
        .then("nearest_age")
        .when(birthday == "next")
        .then("next_age")
        .otherwise("issue_age")
    )


def lapses_end(model: Model) -> pl.Expr:
    """The first day from which the valuation allows for no lapse of a policy, or null if there is no such day.

    It follows from the product's `lapses`. So it also serves a basis that has no lapse rates yet.
    """
    lapses = model.per_plan(lambda plan: plan.conventions.lapses(plan.product))
    is_monthly = model.per_plan(lambda plan: plan.basis.is_monthly)
    months_between = pl.when(is_monthly).then(12 // pl.col("premium_frequency")).otherwise(12)
    last_premium = last_premium_period(pl.col("premium_term_months").cast(pl.Int32), months_between)
    months = (
        pl.when(lapses == "always")
        .then(None)
        .when((lapses == "never") | (pl.col("status") == "paid_up"))
        .then(0)
        .otherwise(last_premium)
    )
    return day_after_issue(months)


def _in_each_year(setting: PlanSetting, policies: pl.DataFrame, years: pl.DataFrame) -> pl.Expr:
    by_year = setting.by_year(policies)
    row = by_year.row if isinstance(by_year.row, int) else by_year.row[years["policy"].to_numpy()]
    return pl.lit(pl.Series(np.asarray(by_year.values[row, years["t"].to_numpy(), 0])))


def with_rates(years: pl.DataFrame, policies: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Adds `death_rate` and `lapse_rate`, which are yearly.

    Each row of `years` has `t`, and `policy`, its row in `policies`. All are on the basis `assumptions`. A rate that
    no exposure meets is 0, whatever a look-up holds. Any other that a look-up lacks is NaN.

    For example, with a table rate of 0.002, a multiplier of 0.9 and two years of improvement at 1%, the death rate
    is 0.002 × 0.9 × 0.99².
    """
    settings, mortality = rate_settings(assumptions), assumptions.mortality
    lapse_rate = _in_each_year(settings.pop("lapse"), policies, years)
    factor = pl.lit(1.0)
    for setting in settings.values():
        factor *= _in_each_year(setting, policies, years)
    path = pl.when("has_one_life").then(mortality.path(pl.col("sex"), pl.col("age")))
    death_rate = mortality.death_rate(path + t, pl.col("mortality_multiplier"), pl.col("flat_extra"), factor)
    may_lapse = (pl.max_horizontal("year_start", "first_day") < pl.col("lapses_end")).fill_null(True)
    return years.with_columns(
        death_rate=pl.when("has_one_life").then(death_rate).otherwise(0.0),
        lapse_rate=pl.when(may_lapse).then(lapse_rate.clip(upper_bound=1.0)).otherwise(0.0),
    )


def as_force(rate: pl.Expr) -> pl.Expr:
    """What central exposure expects in place of a yearly rate: −ln(1 − q), with q at most 0.999."""
    return -(-rate.clip(upper_bound=0.999)).log1p()
