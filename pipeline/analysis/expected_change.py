"""What moves the reserve of a policy that stays in force from one date to a later one.

Payments count on their dates. Within a period the reserve runs in a straight line from `opening` to `closing`, and so
interest and the cost of cover accrue by the share of the period that passes.
"""

from collections.abc import Iterator
from datetime import date
from functools import reduce
from operator import add

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.calendar import day_after_issue, timing
from pipeline.actuarial.contracts.periods import with_periods
from pipeline.actuarial.reserves.booking import book
from pipeline.actuarial.reserves.interpolation import G, S, count, interpolated
from pipeline.actuarial.reserves.schedules import Schedules, schedules_without_reserves
from pipeline.analysis.unit_payments import payments
from pipeline.valuation.batches import Batch, Slice, in_batch_order, map_slices
from pipeline.valuation.projecting import projection_of

CAUSES = ("premiums", "benefits", "expenses", "cost_of_cover", "interest")
# The causes move the reserve before floors. The last part is what the floors add to the interest.
_PARTS = (*CAUSES, "floor_interest")

_PER = {"sum_assured": S, "gross_premium": G, "policy": pl.lit(1.0)}
_CAUSE_OF_FLOW = {"premiums": "premiums", "survival_benefits": "benefits", "expenses": "expenses"}


def _unit_figures(schedules: Schedules) -> pl.DataFrame:
    """For each row of the grid, its rates, and what each payment adds to the reserve as `WHEN:FLOW:PER`."""
    grid, sums = schedules.grid, dict[str, pl.Expr]()
    for payment in payments(schedules):
        when = "due" if payment.when == "instalments" and schedules.basis.is_monthly else payment.when
        name = f"{when}:{payment.flow}:{payment.per}"
        sums[name] = sums.get(name, pl.lit(0.0)) - payment.sign * payment.amount
    rows = grid.rows.with_columns(**sums).select(
        *sums, "q", "p", "lapse", "i", "claim_factor", "a1", "guaranteed_later"
    )
    if schedules.basis.discounts_from_today:  # Every month starts on the same curve.
        return rows.with_columns(**schedules.plan.assumptions.interest.select("i", "claim_factor").row(0, named=True))
    return rows


class _Period:
    """For each policy, a period that it has begun. Payments are signed as they move the reserve."""

    def __init__(self, policies: pl.DataFrame, schedules: Schedules, figures: pl.DataFrame, t: pl.Series) -> None:
        self._figures, self._rows = figures, schedules.grid.locate(policies["position"], t)
        running = t.clip(upper_bound=policies["periods"] - 1)
        terms = interpolated(policies.with_columns(duration=running, duration_months=running), schedules)
        self.opening, self.closing = pl.lit(terms["opening"]), pl.lit(terms["closing"])

    def __getitem__(self, name: str) -> pl.Expr:
        return look_up(self._figures[name], self._rows)

    def paid(self, when: str, flow: str = "") -> pl.Expr:
        names = (name for name in self._figures.columns if name.startswith(f"{when}:{flow}"))
        return sum((self[name] * _PER[name.rpartition(":")[2]] for name in names), pl.lit(0.0))


def _booked_at_start(policies: pl.DataFrame, schedules: Schedules, t: pl.Series) -> pl.DataFrame:
    """As `book`, on the first day of each policy's period `t`."""
    months = t.clip(upper_bound=policies["periods"] - 1) * (12 // schedules.basis.periods_a_year)
    day = policies.select(day_after_issue(pl.lit(months)).cast(pl.Date)).to_series()
    return book(timing(policies, day).with_columns(valuation_date=day), schedules, ["reserve", "unfloored_reserve"])


def _by_period(policies: pl.DataFrame, schedules: Schedules, later: date) -> Iterator[pl.DataFrame]:
    """One policy's _PARTS in the period in progress, and then in each that it begins by the later date."""
    is_monthly, figures = schedules.basis.is_monthly, _unit_figures(schedules)
    end = timing(policies.select("issue_date", "premium_frequency"), later)
    last, part = end.select(("duration_months", "month_elapsed") if is_monthly else ("duration", "elapsed"))
    policies = policies.with_columns(periods=schedules.grid.cells["periods"].gather(policies["position"]))
    first, final = policies["period"].cast(pl.Int32), last.cast(pl.Int32).clip(upper_bound=policies["periods"])
    previous = None
    for ahead in range(max((final - first).unique()) + 1):
        t = (first + ahead).clip(upper_bound=final)
        now, runs = _Period(policies, schedules, figures, t), t < policies["periods"]
        passed = pl.when(t == last).then(part).otherwise(1.0) - (0.0 if previous else pl.col("s"))
        falling_due = (1.0 if previous else pl.col("outstanding")) - end["outstanding"] * (t == last)

        causes = {cause: now.paid("instalments", flow) * falling_due for flow, cause in _CAUSE_OF_FLOW.items()}
        income = now.paid("instalments")  # The yearly step's, which earn interest from their own dates.
        interest = now["i"] * now.opening + income * (now["a1"] * (1 + now["i"]) - 1)
        claim = S * now["guaranteed_later"] - now["claim_factor"] * now.paid("death")
        cover = now["q"] * (now.closing - claim)
        if is_monthly:
            cover += now["p"] * now["lapse"] * (now.closing + now.paid("lapse"))
        cover *= passed
        if previous:
            causes = {cause: causes[cause] + now.paid("due", flow) for flow, cause in _CAUSE_OF_FLOW.items()}
            cover += now.opening - now.paid("due") - previous.closing  # The yearly step's lapses fall here.
        accrued = {"cost_of_cover": cover, "interest": interest * passed, "floor_interest": pl.lit(0.0)}
        if schedules.plan.floors:
            start = _booked_at_start(policies, schedules, t) if previous else policies
            is_floored = pl.lit(start["reserve"] > start["unfloored_reserve"]) | (interest * now["i"] < 0)
            on_booked = now["i"] * start["reserve"] / count
            accrued["floor_interest"] = pl.when(is_floored).then(on_booked - interest) * passed
        causes |= {cause: pl.when(runs).then(amount) for cause, amount in accrued.items()}
        is_reached = pl.when(first + ahead <= final)
        yield policies.select(**{x: is_reached.then(causes[x]).fill_nan(0.0).fill_null(0.0) for x in _PARTS})
        previous = now


def _staying(batch: Batch, part: Slice, later: date) -> pl.DataFrame:
    """The outcomes of `projection.staying` for a slice's members, who stay through any renewal."""
    members, schedules = batch.members(part), part.schedules
    if schedules.plan.product.renewable:
        renewing = with_periods(schedules.grid.cells.with_columns(next_renewal=None), schedules.plan)
        schedules = schedules_without_reserves(renewing, schedules.plan)
    end = timing(members.select("issue_date", "premium_frequency"), later)
    outcomes = projection_of(members, schedules).staying(end["duration_months"], end["month_elapsed"])
    return outcomes.with_columns(members["index"], months_begun=end["duration_months"] - members["duration_months"])


def outcomes_of_staying(batch: Batch, later: date) -> pl.DataFrame:
    """In the order of the batch, all of whose plans need the projection."""
    return in_batch_order(list(map_slices(batch.cells, batch.model, lambda part: _staying(batch, part, later))))


def _of_projected(booked: pl.DataFrame, outcomes: pl.DataFrame, *, has_fund: bool) -> pl.DataFrame:
    """The fund earns its own return, and the rest of the reserve the basis's interest. The cost of cover is null.

    Payments do not move a reserve that a floor holds up, so without a fund they then earn none.
    """
    non_unit_reserve, rate = booked["projected_net_outgo"], pl.col("growth") - 1
    added_by_floors = (booked["reserve"] - booked["unfloored_reserve"]) / booked["policy_count"]
    on_payments = pl.when(pl.lit(added_by_floors > 0) & (not has_fund)).then("interest").otherwise(0.0)
    return outcomes.select(
        "premiums",
        -pl.col("benefits", "expenses"),
        cost_of_cover=pl.lit(None, pl.Float64),
        interest=pl.col("interest") + non_unit_reserve * rate,
        floor_interest=added_by_floors * rate - on_payments,
    )


def expected_change(batch: Batch, later: date) -> pl.DataFrame:
    """In the order of the batch: _PARTS with the count, and today's `reserve`, `unfloored_reserve` and `time_value`.

    A plan `is_restated` if its curve, its inflation or its fund's returns count from each valuation date anew.
    """

    def of_slice(part: Slice) -> pl.DataFrame:
        booked, plan, basis = batch.book(part), part.schedules.plan, part.schedules.basis
        if plan.needs_projection:
            causes = _of_projected(booked, _staying(batch, part, later), has_fund=bool(plan.product.fund))
        else:
            causes = reduce(add, _by_period(booked, part.schedules, later))
        is_restated = basis.splits_by_duration or basis.discounts_from_today or bool(basis.inflation)
        return booked.hstack(causes).select(
            "index",
            to_money(pl.col(_PARTS) * count),
            to_money(pl.col("reserve", "unfloored_reserve", "time_value")),
            is_restated=is_restated or plan.needs_projection,
        )

    return in_batch_order(list(map_slices(batch.cells, batch.model, of_slice, reserves_only=True)))
