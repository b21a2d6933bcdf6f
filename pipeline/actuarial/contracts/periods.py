"""A contract as vectors by period, which is a year or a month: its deaths, interest, premium dates and lapses."""

from collections.abc import Callable

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.arrays.vectors import SPAN, by_year, look_up
from pipeline.actuarial.bases.assumptions import Assumptions, LifeTable
from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.bases.mortality import joint_death_rate, last_death_rate
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.basis import Basis
from schemas.configuration.look_ups import steps_of
from schemas.configuration.product import Product
from schemas.configuration.timing import part_of_period
from schemas.inputs.policies import LIVES

t, q = pl.col("t"), pl.col("q")

# Of a cell: whether one instalment paid for the whole term, and some of it may still be unearned.
HAS_SINGLE_PREMIUM = (pl.col("premium_term_months") <= 12 // pl.col("premium_frequency")).fill_null(False) & ~pl.col(
    "died"
)


def _years_of(life: str, plan: Plan) -> pl.Expr:
    table = plan.assumptions
    return table.mortality.last_age(table.path(life)) - table.issue_age(life) + 1


def years_to_live(plan: Plan) -> pl.Expr:
    """Years from issue until the table lets no one live: of the life that ends the contract, where there are two."""
    years = (_years_of(life, plan) for life in LIVES)
    return pl.min_horizontal(years) if plan.product.lives == "joint" else pl.max_horizontal(years)


def last_guaranteed(product: Product, term_months: pl.Expr) -> pl.Expr:
    """The month of the last guaranteed payment, or 0."""
    years = [year for year, amount in product.guaranteed.items() if amount]
    if years and product.payments_from == "maturity":
        return (term_months.cast(pl.Int32) - 12 * min(years)).clip(lower_bound=0)
    return pl.lit(12 * max(years, default=0), pl.Int32)


def with_periods(cells: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Adds the `term` in periods, the `periods` that each contract runs for, and the `premium_periods` among them."""
    months = 12 // plan.basis.periods_a_year
    died, last = pl.col("died"), last_guaranteed(plan.product, pl.col("term_months")) // months
    last = pl.max_horizontal(last, "last_certain_payment")
    lifelong = pl.max_horizontal(years_to_live(plan) * 12 // months, last)
    if plan.product.spouse_share is not None:
        last = pl.max_horizontal(last, 12 * _years_of("_2", plan))
    end = pl.when(died).then(pl.min_horizontal(last, "term")).otherwise(pl.coalesce("term", lifelong))
    paying = pl.min_horizontal(pl.col("premium_term_months") // months, "periods")
    return (
        cells.with_columns(term=pl.col("term_months") // months)
        .with_columns(periods=pl.min_horizontal(end, "next_renewal").cast(pl.Int32))
        .with_columns(premium_periods=pl.when(died | pl.col("paid_up")).then(0).otherwise(paying))
    )


def by_period(vector: list[float], period: pl.Expr = t) -> pl.Expr:
    return look_up(vector, period, pl.Float64) if any(vector) else pl.lit(0.0)


def by_policy_year(vector: list[float], basis: Basis) -> pl.Expr:
    """A period takes the value of the policy year that it lies in."""
    return by_period([value for value in vector for _ in range(basis.periods_a_year)])


def yearly_figure(grid: Grid, basis: Basis, figure: Callable[[Grid], pl.Expr]) -> pl.Expr:
    """A figure that is worked out on a grid of policy years, on each of a year's periods."""
    if not basis.is_monthly:
        return figure(grid)
    years = Grid(grid.cells.with_columns(pl.col("periods") // 12))
    return pl.lit(years.on(figure(years), grid.position, grid.rows["t"] // 12))


def death_rates(years: Grid, table: LifeTable, lives: str) -> pl.Expr:
    """The yearly rate at which a cell's lives give rise to a claim."""
    cells = years.cells
    rated = pl.lit(years.each("mortality_multiplier")) if (cells["mortality_multiplier"] != 1).any() else None
    flat_extra = pl.lit(years.each("flat_extra")) if (cells["flat_extra"] != 0).any() else None
    rate = table.mortality.death_rate(t + years.each(table.path()), rated, flat_extra)
    if lives != "single":
        second = table.mortality.death_rate(t + years.each(table.path("_2")))
        if lives == "joint":
            rate = joint_death_rate(rate, second)
        else:
            alive = (pl.lit(years.forward(pl.lit(1.0), factor=1 - of_life)) for of_life in (rate, second))
            rate = last_death_rate(rate, second, *alive)
    return pl.when(years.each("died")).then(0.0).otherwise(rate) if cells["died"].any() else rate


@stage(adds="q p")
def add_mortality(grid: Grid, plan: Plan) -> None:
    def rate(years: Grid) -> pl.Expr:
        yearly = death_rates(years, plan.assumptions, plan.product.lives)
        return 1 - (1 - yearly) ** (1 / 12) if plan.basis.fractional == "constant_force" else yearly

    grid.add(q=yearly_figure(grid, plan.basis, rate))
    if plan.basis.fractional == "udd":
        grid.add(q=q / (12 - t % 12 * q))
    grid.add(p=1 - q)


@stage(needs="q", adds="i v claim_factor a1")
def add_interest(grid: Grid, assumptions: Assumptions) -> None:
    """`a1` is the value at t of the period's instalments, for a yearly premium of 1."""
    m, row = pl.col("premium_frequency").cast(pl.Int32), t
    if not assumptions.basis.is_monthly:
        if assumptions.curve.reference_date:  # Its first year serves the policy year in progress.
            row = (t - grid.each("from_year")).clip(lower_bound=0)
        row += grid.each(m.replace_strict({m: run * SPAN for run, m in enumerate(FREQUENCIES)}, return_dtype=pl.Int32))
    factor = assumptions.interest[grid.rows.select(row.cast(pl.UInt32)).to_series()]
    if assumptions.basis.is_monthly:
        a1 = pl.when(t % grid.each(12 // m) == 0).then(grid.each(1 / m)).otherwise(0.0)
    else:
        a1 = pl.lit(factor["certain"]) - pl.lit(factor["loss"]) * q
    grid.add(i=factor["i"], v=factor["v"], claim_factor=factor["claim_factor"], a1=a1)


@stage(needs="a1", adds="in_term paying instalments premium_due")
def add_premium_dates(grid: Grid, basis: Basis) -> None:
    """Of a yearly premium of 1, `premium_due` falls due in the period, and is worth `instalments` at its start."""
    grid.add(in_term=t < grid.each("periods"), paying=t < grid.each("premium_periods"))
    grid.add(instalments=pl.when("paying").then("a1").otherwise(0.0))
    grid.add(premium_due=pl.col("instalments") if basis.is_monthly else pl.col("paying").cast(pl.Float64))


def last_premium_period(premium_periods: pl.Expr, periods_between_premiums: pl.Expr) -> pl.Expr:
    """The periods from issue after which the last premium falls due."""
    return (premium_periods - 1) // periods_between_premiums * periods_between_premiums


def periods_with_lapses(plan: Plan, *, without_rates: bool = False) -> pl.Expr:
    """Of a cell: how many of its periods, from the first, have lapses. The last has none that fall at its end.

    `without_rates`, it goes by the product's rule alone, whether or not the basis expects any lapse.
    """
    lapses = plan.conventions.lapses(plan.product) if without_rates else plan.lapses
    if lapses == "never":
        return pl.lit(0)
    periods = pl.when("died").then(0).otherwise(pl.col("periods") - int(part_of_period(plan.basis.lapses_paid) == 1))
    if lapses == "always":
        return periods
    periods_between_premiums = 12 // pl.col("premium_frequency") if plan.basis.is_monthly else pl.lit(1)
    last_premium = last_premium_period(pl.col("premium_periods"), periods_between_premiums)
    if plan.product.renewable:  # Its premiums go on after the renewal at which its periods stop.
        pays_on = (pl.col("premium_term_months") > pl.col("periods")).fill_null(True) & ~pl.col("paid_up")
        last_premium = pl.when(pays_on).then("periods").otherwise(last_premium)
    return pl.min_horizontal(periods, last_premium)


@stage(adds="lapse")
def add_lapses(grid: Grid, plan: Plan) -> None:
    """Among survivors, at the end of a period, before the payments due then."""
    if plan.lapses == "never":
        grid.add(lapse=0.0)
        return
    rates = by_year(steps_of(plan.basis.lapse))
    if plan.basis.is_monthly:
        rates = [1 - (1 - rate) ** (1 / 12) for rate in rates]
    may_lapse = t < grid.each(periods_with_lapses(plan))
    grid.add(lapse=pl.when(may_lapse).then(by_policy_year(rates, plan.basis)).otherwise(0.0))
