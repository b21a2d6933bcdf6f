"""What a basis expects in each policy month of the period, on either step. Every array goes by policy and month."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.interest import claim_factor
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.calendar import completed_months, day_after_issue
from pipeline.actuarial.contracts.reinsurance import ceded_sums
from pipeline.actuarial.projection.contract import field_names
from pipeline.actuarial.projection.first_periods import FirstPeriods, Ledgers
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.valuation.projecting import projection_of

_MONTHS_IN_A_CHUNK = 2**14  # Each takes a kilobyte of ledger.


@dataclass(frozen=True)
class Months:
    """Month 0 is the one in progress. Amounts are for one policy in force, and are carried to the closing date."""

    days: Integers  # Each month's first day, and the day after the last month.
    before: Floats  # The share of each month that lies before the period,
    passed: Floats  # and the share that lies in it.
    due: dict[str, Floats]  # By kind, what falls due on the month's first day.
    due_if_dead: Floats
    rates: dict[str, Floats]  # In the time that has passed: of `death`, of a `claim` that ends it, and of `surrender`.
    benefits: dict[str, Floats]  # By kind, what is expected to be paid in that time.
    fund: Floats  # These two are of a whole month.
    excess_return: Floats  # The fund's, over the basis's interest.
    withdrawn: Floats  # What the time that has passed takes from the closing fund of one that stays.
    allocation: dict[str, Floats]  # By kind, how much 1 of cash adds to the fund.
    changes: dict[str, Floats]  # By policy, the chance that the `spouse` dies, and of a claim on each cover.
    sums: dict[str, Floats]  # By policy, what an event in the period would pay. It is not carried.


def ratio(amounts: Floats, divisors: Floats) -> Floats:
    """It is 0 where the divisor is."""
    return np.asarray(np.divide(amounts, divisors, out=np.zeros(np.shape(amounts)), where=divisors != 0))


def after(amounts: Floats) -> Floats:
    """For each month, the sum over the later ones."""
    return np.asarray(amounts.sum(axis=1, keepdims=True) - np.cumsum(amounts, axis=1))


def log_growth(basis: Assumptions, months_run: Floats, months: Floats) -> Floats:
    """Over so many months, for policies that have been in force for `months_run`."""
    curve, is_monthly = basis.curve, basis.basis.is_monthly
    rates = np.log1p(curve.monthly_forwards) if is_monthly else np.repeat(np.log1p(curve.yearly_forwards) / 12, 12)
    since = months_run if curve.reference_date is None else 0 * months_run if is_monthly else months_run % 12
    totals = np.append(0, np.cumsum(rates))
    start, end = (np.interp(time, np.arange(len(totals)), totals) for time in (since, since + months))
    return np.asarray(end - start)


class Calendar:
    """Of a slice's `members`, until the closing date. A new one stands at the end of the month before its first."""

    def __init__(self, members: pl.DataFrame, schedules: Schedules, closing: date) -> None:
        self.plan, self.months_in_period = schedules.plan, 12 // schedules.basis.periods_a_year
        month = pl.col("duration_months").cast(pl.Int32)
        count = members.select((completed_months(pl.col("issue_date"), pl.lit(closing)) - month).max()).item() + 1
        self.months = members.select(month).to_numpy() + np.arange(count)
        size = self.months_in_period
        days = members.select(day_after_issue(month + n).alias(str(n)) for n in range(count + size)).to_numpy()
        self.days = days[:, : count + 1]
        self.period_ends = np.take_along_axis(days, np.arange(count) + size - self.months % size, axis=1)
        self.closing, lengths = pl.Series([closing]).to_physical().item(), np.diff(self.days)
        part_run = members["month_elapsed"].to_numpy()
        self.before = part_run[:, None] * (np.arange(count) == 0)
        self.passed = np.clip((self.closing - self.days[:, :-1]) / lengths, 0, 1) - self.before
        self.log_growth = log_growth(self.plan.assumptions, self.months[:, 0] + part_run, self.passed.sum(axis=1))
        self.force = ratio(self.log_growth, self.closing - self.days[:, 0] - part_run * lengths[:, 0])  # A day's.

        self._gross_premium = members["gross_premium"].to_numpy()
        ceded = pl.sum_horizontal(0.0, *ceded_sums(self.plan.product.treaties)) / pl.col("sum_assured")
        self._ceded_share = members.select(ceded.fill_nan(0)).to_numpy()
        self._projection = projection = projection_of(members, schedules)
        guaranteed_return = self._setting("guaranteed_return", np.arange(projection.size))[:, 0]
        growth = {
            "fund_value": self._growth_of_fund(lengths[:, 0]),
            "guaranteed_fund": (1 + guaranteed_return) ** (1 / 12),
        }
        funds = {name: projection.field(name) / in_a_month**part_run for name, in_a_month in growth.items()}
        self._periods = self.months // self.months_in_period - self.months[:, :1] // self.months_in_period
        self._first = FirstPeriods(projection, int(self._periods.max()) + 1, funds)

    def chunks(self) -> Iterator[Integers]:
        """The numbers of the members."""
        return iter(self._projection.chunks(most=max(_MONTHS_IN_A_CHUNK // (int(self._periods.max()) + 2), 64)))

    def _field(self, name: str, numbers: Integers) -> Floats:
        return self._projection.field(name, numbers)[:, None]

    def _setting(self, name: str, numbers: Integers) -> Floats:
        years = self.months[numbers].clip(0) // 12
        if (setting := self._projection.settings.get(name)) is None:
            return np.zeros(years.shape)
        row = setting.row if isinstance(setting.row, int) else setting.row[numbers][:, None]
        return np.nan_to_num(replace(setting, row=row).in_year(years))

    def _growth_of_fund(self, days: Integers) -> Floats:
        """In the whole of the month in progress."""
        everyone = np.arange(self._projection.size)
        earned, charge = (self._setting(name, everyone)[:, 0] for name in ("fund_return", "management_charge"))
        gross = (1 + earned) ** (1 / 12) if "fund_return" in self._projection.settings else np.exp(self.force * days)
        return np.asarray(gross * (1 - charge / 12))

    def _instalments(self, numbers: Integers) -> Floats:
        """For a basis that does not project the gross premiums. A policy without any pays its valuation premium."""
        months, share = self.months[numbers], self._field("instalment_share", numbers)
        yearly, valued = self._gross_premium[numbers][:, None], self._projection.contract.valuation_premium
        if len(valued):
            places = self._field("schedule", numbers).astype(np.int64) + months // self.months_in_period
            of_method = self._field("sum_assured", numbers) * valued[places.clip(0, len(valued) - 1)]
            yearly = np.where(np.isnan(yearly), of_method, yearly)
        is_paying = months < self._field("premium_periods", numbers) * self.months_in_period
        return np.asarray(np.nan_to_num(yearly) * share * (is_paying & (months % np.rint(12 * share) == 0)))

    def _changes(self, numbers: Integers, ledgers: Ledgers) -> dict[str, Floats]:
        """Pro rata, from the states at the ledgers' end."""
        share = self.passed[numbers].sum(axis=1) / (self._periods.max() + 2)
        changes = {name: 1 - left for name, left in zip(self.plan.product.covers, ledgers.unclaimed, strict=True)}
        chances = {f"cover {name}": np.where(x < 1, x * share, 0) for name, x in changes.items()}  # 1: claimed before.
        return chances | {"spouse": (1 - ledgers.spouse_alive) * share}

    def _sums(self, numbers: Integers, ledgers: Ledgers) -> dict[str, Floats]:
        has_begun, covers = self.days[numbers][:, :-1] <= self.closing, self.plan.product.covers

        def of_months(amounts: Floats) -> Floats:
            return np.asarray(np.take_along_axis(amounts, self._periods[numbers], axis=1) * has_begun)

        events = {
            "death": ("death_benefits", "deaths"),
            "surrender": ("surrenders", "lapses"),
            "recovery": ("ceded_benefits", "deaths"),
        }
        sums = {kind: of_months(ratio(ledgers[f"during {x}"], ledgers[lives])) for kind, (x, lives) in events.items()}
        sums["recovery"] = np.maximum(sums["recovery"], self._ceded_share[numbers] * sums["death"])  # Not only at risk.
        for (name, cover), field in zip(covers.items(), field_names(len(covers))[len(field_names(0)) :], strict=True):
            sums[f"{cover.effect} {name}"] = self._field(field, numbers) * self._setting(f"{name}.benefit", numbers)
        highest = {name: amounts.max(axis=1) for name, amounts in sums.items()}
        lowest = np.where(sums["death"] > 0, sums["death"], highest["death"][:, None]).min(axis=1)
        return highest | {"least_death": lowest - of_months(ratio(ledgers["fund"], ledgers["in_force"]))[:, 0] / 3}

    def months_of(self, numbers: Integers) -> Months:
        basis, size, projection = self.plan.basis, self.months_in_period, self._projection
        months, days, passed, periods = (x[numbers] for x in (self.months, self.days, self.passed, self._periods))
        ledgers, force = self._first.ledgers(numbers), self.force[numbers][:, None]
        carried = np.exp(force * (self.closing - days))
        has_begun = (days[:, :-1] <= self.closing) & (np.arange(months.shape[1]) > 0)

        in_force, deaths, lapses, others = map(ledgers.__getitem__, ("in_force", "deaths", "lapses", "other_exits"))
        period = self._field("today", numbers) + np.arange(in_force.shape[1])
        is_last = period + 1 == self._field("periods", numbers)
        claims, has_died = others * ~is_last, self._field("has_died", numbers)
        survivors = np.where(has_died, 1, np.where(is_last, others, np.roll(in_force, -1, axis=1)))

        def in_period(amounts: Floats, lives: Floats = in_force) -> Floats:
            return np.take_along_axis(ratio(amounts, lives), periods, axis=1)

        def at_start(amounts: Floats, lives: Floats = survivors) -> Floats:
            of_period = np.take_along_axis(ratio(amounts, lives), (periods - 1).clip(0), axis=1)
            return np.asarray(of_period * (has_begun & (months % size == 0)) * carried[:, :-1])

        if_dead = 0 * deaths
        if projection.product.pays_the_dead:
            if_dead = self._first.ledgers(numbers, as_dead=True)["end survival_benefits"]
        scheduled = at_start(ledgers["end survival_benefits"] - np.cumsum(deaths + claims, axis=1) * if_dead)
        matures = (months == self._field("term", numbers) * size) & (projection.product.is_annuity == 0)
        premiums, expenses = at_start(ledgers["end premiums"]), at_start(ledgers["end expenses"])
        if not basis.is_monthly_gross:
            premiums = self._instalments(numbers) * has_begun * carried[:, :-1]
            expenses += premiums * self._setting("premium_share", numbers)
        top_up = self._field("top_up_premium", numbers)
        top_ups = premiums * ratio(top_up, top_up + self._field("gross_premium", numbers))
        due = {
            "premium": premiums - top_ups,
            "top_up": top_ups,
            "maturity": scheduled * matures,
            "survival": scheduled * ~matures + at_start(ledgers["end dividends"]),
            "expense": expenses,
            "commission": at_start(ledgers["end commissions"]),
            "acquisition": at_start(ledgers["end initial_expenses"]),
            "reinsurance_premium": at_start(ledgers["end ceded_premiums"]),
        }

        # A yearly basis spreads its deaths evenly over the year, and has its lapses at the year's end.
        alive = 1 - months % size / size * in_period(deaths)
        of_deaths = passed / size / alive
        of_lapses = passed if basis.is_monthly else ((months % 12 == 11) & (days[:, 1:] <= self.closing)) / alive
        at_end = np.exp(force * (self.closing - self.period_ends[numbers]))
        interest = pl.Series(np.expm1(force[:, 0] * size * 365.25 / 12))
        for_claims, for_lapses = (
            at_end * pl.select(claim_factor(timing, pl.lit(interest))).to_numpy()
            for timing in (basis.claims, basis.lapses_paid)
        )
        fund, kept = in_period(ledgers["fund"]), 1 - self._setting("surrender_charge", numbers)
        withdrawals = in_period(ledgers["end surrenders"]) * passed
        growth = in_period(ledgers["fund_growth"])
        charges = self._setting("management_charge", numbers) + self._setting("admin_share", numbers)
        net_growth = ratio(growth, fund) - charges / 12
        return Months(
            days,
            self.before[numbers],
            passed,
            due,
            due_if_dead=at_start(if_dead, np.ones(1)),
            rates={
                "death": in_period(deaths) * of_deaths,
                "claim": in_period(claims) * passed,
                "surrender": in_period(lapses) * of_lapses,
            },
            benefits={
                "death": in_period(ledgers["during death_benefits"]) * of_deaths * for_claims,
                "claim": in_period(ledgers["during cover_benefits"]) * passed * for_claims
                + at_start(ledgers["end cover_benefits"]),
                "surrender": in_period(ledgers["during surrenders"]) * of_lapses * for_lapses,
                "withdrawal": withdrawals * at_end,
                "recovery": in_period(ledgers["during ceded_benefits"]) * of_deaths * for_claims,
            },
            fund=fund,
            excess_return=(growth - fund * np.expm1(force * np.diff(days))) * at_end,
            withdrawn=ratio(
                withdrawals * np.exp(after(net_growth * passed)), kept * (1 - in_period(deaths + claims + lapses))
            ),
            allocation={
                "premium": self._setting("allocation", numbers),
                "top_up": self._setting("top_up_allocation", numbers),
                "withdrawal": -ratio(np.ones(kept.shape), kept) * projection.product.has_fund,
            },
            changes=self._changes(numbers, ledgers),
            sums=self._sums(numbers, ledgers),
        )

    def is_premium_optional(self, numbers: Integers) -> Floats:
        """Whether the basis expects some of the premiums not to be paid."""
        return np.asarray(self._setting("premium_holiday", numbers).max(axis=1))
