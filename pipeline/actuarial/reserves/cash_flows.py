"""Expected payments after the valuation date, by year. Year 0 is the rest of the policy year in progress.

Each flow is a weight, summed over the policies of one cell and duration, times a unit flow. Both are
rounded to integers first. Their products then add up exactly, so that no total depends on how the policies
were ordered or batched.
"""

from operator import attrgetter

import polars as pl

from pipeline.actuarial.arrays.exact import in_money
from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.families import of_each
from pipeline.actuarial.reserves.schedules import Schedules
from schemas.results.tables import TABLES
from schemas.results.view_columns import ALL_FLOWS

_SCALE = 10**17  # Of a weight times a unit flow.
_MONEY_WEIGHT = 10**4
_COUNT_WEIGHT = 10**9
_SUMS = (*ALL_FLOWS, "cover", "cover_left")


def _integer(value: pl.Expr, scale: int) -> pl.Expr:
    return (value * float(scale)).round().cast(pl.Int128)


def _weights(booked: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    count = pl.col("policy_count")
    dying = (1 - pl.col("elapsed")) * schedules.grid.on("q", booked["position"], booked["duration"])
    cover = pl.col("sum_assured") * count
    money = {
        "cover": cover,
        "cover_left": cover * (1 - pl.col("elapsed")),
        "cover_dying": cover * dying,
        "premium_left": pl.col("valuation_premium") * count * pl.col("outstanding") * (1 - dying / 2),
    }
    weights = {name: _integer(value, _MONEY_WEIGHT) for name, value in money.items()}
    if schedules.basis.is_gross:
        surviving = count * (1 - dying)
        weights["premium_surviving"] = _integer(pl.col("gross_premium").fill_null(0) * surviving, _MONEY_WEIGHT)
        weights["premium_dying"] = _integer(pl.col("gross_premium").fill_null(0) * count * dying, _MONEY_WEIGHT)
        weights["surviving"] = _integer(surviving, _COUNT_WEIGHT)
    return (
        booked.select("position", "duration", **weights)
        .group_by("position", "duration")
        .sum()
        .with_columns(cover_surviving=pl.col("cover") - pl.col("cover_dying"))
    )


class _FutureYears:
    """The years ahead of groups of policies, each group having one cell's `position` and one `duration`.

    In `grid`, `t` counts from the year in progress. `in_force` is the chance of starting a year in force and `p`
    of surviving it, both given survival of year 0, whose deaths depend on each policy's own dates.
    """

    def __init__(self, groups: pl.DataFrame, schedules: Schedules) -> None:
        self._source = source = schedules.grid
        cells = source.cells.select("plan", "premium_frequency", "periods")[groups["position"]]
        self.grid = grid = Grid(groups.hstack(cells).with_columns(periods=pl.col("periods") - pl.col("duration") - 1))
        position, t = grid.each("position"), grid.each("duration") + grid.rows["t"]
        self._this_year, self._next_year = source.locate(position, t), source.locate(position, t + 1)
        grid.add(q=self.now("q"), lapse=self.now("lapse"))
        grid.add(p=pl.when(pl.col("t") == 0).then(1.0).otherwise(1 - pl.col("q")))
        grid.add(in_force=grid.forward(pl.lit(1.0), factor=pl.col("p") * (1 - pl.col("lapse"))))

    def now(self, column: str) -> pl.Expr:
        """A column of the unit schedules at the year's start."""
        return look_up(self._source.rows[column], self._this_year)

    def first(self, column: str) -> pl.Expr:
        """For each group, a column of the unit schedules at the start of the year in progress."""
        groups = self.grid.cells
        return look_up(self._source.rows[column], self._source.locate(groups["position"], groups["duration"]))

    def then(self, column: str) -> pl.Expr:
        """A column of the unit schedules at the year's end."""
        return look_up(self._source.rows[column], self._next_year)


def project(booked: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Scaled sums by `product` and `year`, for `total` to add up."""
    if schedules.basis.is_monthly:  # Its years are whole ones, and `total` takes their flows from the months.
        cover = _integer(pl.col("sum_assured") * pl.col("policy_count"), _MONEY_WEIGHT).sum()
        return _in_shape(booked.select(year=0, cover=cover, cover_left=cover), pl.lit(schedules.plan.name))
    is_gross = schedules.basis.is_gross
    future = _FutureYears(_weights(booked, schedules), schedules)
    grid, now = future.grid, future.now
    q, p, w, in_force = map(pl.col, ("q", "p", "lapse", "in_force"))

    def flow(weight: pl.Expr | pl.Series, unit: pl.Expr, scale: int = _MONEY_WEIGHT) -> pl.Expr:
        return _integer(unit, _SCALE // scale) * weight

    # Those who die in a year miss (m − 1)/2m of its premium, on average. Year 0's premiums come further down.
    m = pl.col("premium_frequency").cast(pl.Float64)
    grid.add(ahead=pl.when(pl.col("t") > 0).then(in_force).otherwise(0.0))
    ahead, surviving = pl.col("ahead"), grid.each("cover_surviving")
    premium = ahead * (1 - q * grid.each((m - 1) / (2 * m))) * now("gross_due" if is_gross else "valuation_premium")
    payers = grid.each("premium_surviving") if is_gross else surviving
    survival, guaranteed = in_force * p * (1 - w) * future.then("survival"), future.then("guaranteed")
    flows = {"premiums": flow(payers, premium), "death_benefits": flow(surviving, ahead * q * now("death"))}

    left = pl.col("premium_left")
    this_year = {
        "premiums": left * (_SCALE // _MONEY_WEIGHT),
        "death_benefits": flow(pl.col("cover_dying"), future.first("death")),
    }
    if is_gross:
        lapsing = in_force * p * w
        survival -= guaranteed * (lapsing + grid.forward(pl.lit(0.0), addend=lapsing))
        flows["surrenders"] = flow(surviving, lapsing * now("surrender"))
        flows["expenses"] = flow(payers, premium * now("expense_share"))
        flows["expenses"] += flow(grid.each("surviving"), ahead * now("expense"), _COUNT_WEIGHT)
        this_year["expenses"] = flow(left, future.first("expense_share"))
    flows["survival_benefits"] = flow(surviving, survival)
    if is_gross and schedules.plan.product.return_of_premium:
        flows["death_benefits"] += flow(payers, ahead * q * now("gross_death"))
        this_year["death_benefits"] += flow(pl.col("premium_dying"), future.first("gross_death"))
        flows["survival_benefits"] += flow(payers, in_force * p * (1 - w) * future.then("gross_benefit_due"))
    if is_gross and schedules.plan.product.refund:
        flows["surrenders"] += flow(payers, in_force * p * w * now("gross_surrender"))
    if schedules.grid.rows["guaranteed"].max():  # Owed to the living and the dead alike, unless they lapsed.
        flows["survival_benefits"] += flow(grid.each("cover"), guaranteed)

    by_plan = {"plan": grid.each("plan")} if schedules.plan.family else {}  # By the year alone is faster.
    frames = [
        grid.rows.lazy().select(year="t", **by_plan, **flows).set_sorted("year"),
        grid.cells.lazy().select(*by_plan, "cover", "cover_left", year=pl.lit(0, pl.Int32), **this_year),
    ]
    sums = (frame.group_by("year", *by_plan).sum().collect(engine="in-memory") for frame in frames)
    return _in_shape(pl.concat(sums, how="diagonal"), of_each(schedules.plan, attrgetter("name")))


def _in_shape(sums: pl.DataFrame, product: pl.Expr) -> pl.DataFrame:
    filled = ((pl.col(name).fill_null(0) if name in sums else pl.lit(0, pl.Int128)).alias(name) for name in _SUMS)
    return sums.select(product.alias("product"), pl.col("year").cast(pl.Int32), *filled)


def total(projections: pl.DataFrame, monthly: pl.DataFrame, currencies: dict[str, str]) -> pl.DataFrame:
    """The `cash_flows` table, with the `monthly` flows twelve months to a year.

    `year_end` is the time from the valuation date, weighted by sum assured.
    """
    cents = pl.col(ALL_FLOWS).to_physical() * (_SCALE // 100)
    by_year = _in_shape(monthly.select("product", cents, year=(pl.col("month") - 1) // 12), pl.col("product"))
    cover, left = (pl.col(name).sum().over("product").cast(pl.Float64) for name in ("cover", "cover_left"))
    return (
        pl.concat([projections, by_year])
        .group_by("product", "year")
        .sum()
        .with_columns(
            in_money(pl.col(ALL_FLOWS) // (_SCALE // 1_000), 1_000),
            currency=pl.col("product").replace_strict(currencies),
            year_end=pl.col("year") + (left / cover).fill_nan(1.0),
        )
        .filter(pl.any_horizontal(pl.col(ALL_FLOWS) != 0))
        .select(pl.col(name).cast(dtype) for name, dtype in TABLES["cash_flows"].items())
        .sort("currency", "product", "year")
    )
