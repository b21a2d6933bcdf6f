"""How each stress changes the values of a slice's policies, today and at each later year end.

A value is before floors, net of reinsurance and without the policy's own fund. Each figure goes by year and policy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, reduce
from operator import add
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.calendar import months_after
from pipeline.actuarial.contracts.flows import OUTGO
from pipeline.actuarial.contracts.plan import Plan
from pipeline.capital.stresses import SHIFTS, Stressing
from pipeline.valuation.batches import Batch, Slice
from pipeline.valuation.projecting import Prepared, book_projected, projection_of
from pipeline.valuation.years_ahead import booked_later
from schemas.errors import InputError, Place

if TYPE_CHECKING:
    from pipeline.actuarial.projection.ahead import Values, YearsAhead
    from pipeline.actuarial.projection.book import Projection

# No stress has these names. They are the best estimate's value, that of its benefits and expenses, and the sales' part
# of that.
BEST, OUTGOINGS, SALES_OUTGOINGS = "best", "outgoings", "sales_outgoings"

_OUTGOINGS = [flow for flow in OUTGO if flow != "to_fund"]
_COSTS = ("expenses", "commissions")


class Change(NamedTuple):
    figure: str
    company: Floats
    tabarru: Floats | None = None


def _is_moved(best: Plan, other: Plan) -> bool:
    """Whether the bases differ in something that the product uses."""
    unused = [
        *(() if best.product.covers else ("incidence",)),
        *(() if best.product.fund else ("fund_shock", "fund_return", "fund_return_shifts", "paths", "dynamic_lapse")),
        *(("lapse", "lapse_shocks") if best.lapses == other.lapses == "never" else ()),
        *(("mass_lapse",) if other.conventions.lapses(other.product) == "never" else ()),
    ]
    return other.basis.model_copy(update={key: getattr(best.basis, key) for key in unused}) != best.basis


class StressedSlice:
    """`today` has the changes under the stresses of interest and of funds, and `later` gives all the others.

    New contracts have no value today, so `later` also gives their changes under each stress that shocks their funds.
    """

    def __init__(self, batch: Batch, part: Slice, stressing: Stressing, *, is_new: bool) -> None:
        self._batch, self._part, self.members, self.plan = batch, part, batch.members(part), part.schedules.plan
        self._first_day = pl.select(months_after(batch.model.valuation_date, pl.lit(batch.months_passed))).item()
        self._is_takaful, number = self.plan.product.takaful is not None, part.schedules.grid.cells["plan"][0]
        self.best = self._projection(self.plan)
        self._plans = {name: model.numbered_plans[number] for name, model in stressing.models.items()}
        moved = [stress for stress in stressing.rule.stresses if _is_moved(self.plan, self._plans[stress.name])]
        for stress in moved:
            self._require_cash_values(self._plans[stress.name], stress.path)
        followed = [x.name for x in moved if not x.is_financial or (is_new and self._plans[x.name].fund_shock)]
        lasting = {name: stressing.lasting[name].numbered_plans[number] for name in followed}
        self._lasting = {
            x: self._projection(plan) if _is_moved(self.plan, plan) else None for x, plan in lasting.items()
        }
        self._shocked = {
            x: self._projection(self._plans[x]) for x in followed if self._plans[x].basis.first_year_deaths
        }
        self.today, self.values, self._after_lapse = list[Change](), dict[str, Floats](), dict[str, Floats]()
        if not is_new:
            self._value_today([stress.name for stress in moved if stress.is_financial])

    def _value_today(self, financial: list[str]) -> None:
        """A mass lapse by itself changes only the booking, and so needs no projection."""
        of_best = self.best.values()
        booked = {BEST: self._booked(self.plan, of_best)} | {name: self._booked(self._plans[name]) for name in SHIFTS}
        self.values = {name: rows["unfloored_reserve"].to_numpy() for name, rows in booked.items()}
        for name in financial:
            change = self._of_booking(self._booked(self._plans[name])) - self._of_booking(booked[BEST])
            self.today.append(Change(name, *change[:, None]))
        for name, lasting in self._lasting.items():
            if self._plans[name].basis.mass_lapse:
                self._after_lapse[name] = self._of_booking(
                    self._booked(self._plans[name], None if lasting else of_best)
                )

    def _require_cash_values(self, plan: Plan, path: str) -> None:
        """A valuation without lapses needs only today's."""
        may_lapse = plan.conventions.lapses(plan.product) != "never" and (plan.basis.mass_lapse or plan.basis.lapse)
        is_unchecked = plan.tariff and may_lapse and not self.plan.projects_surrender_values
        if is_unchecked and self._part.schedules.grid.rows["cash_value"].null_count():
            reason = f"ends too early for the later lapses under risks.{path}. Add the later years, and value again"
            key = f"products.{plan.name}.surrender.table"
            raise InputError.at(Place("configuration"), "cash_values_end_early", reason, key)

    def _under(self, plan: Plan) -> Slice:
        """A shock to the funds needs members of its own."""
        part = self._part.under(plan)
        return part if plan.has_cells_of(self.plan) else replace(part, prepared=Prepared())

    def _projection(self, plan: Plan) -> "Projection":
        part = self._under(plan)
        return projection_of(self._batch.members(part), part.schedules, self._batch.months_passed, part.prepared)

    @property
    def _booked_columns(self) -> list[str]:
        of_features = ["unfloored_tabarru"] * self._is_takaful + ["fund_value"] * bool(self.plan.product.fund)
        return ["reserve", "unfloored_reserve", "interpolated", "unfloored_ceded", *of_features]

    def _booked(self, plan: Plan, values: pl.DataFrame | None = None) -> pl.DataFrame:
        """`values` are the best estimate's, where they serve."""
        part = self._under(plan)
        if values is None:
            return self._batch.book(part, self._booked_columns)
        return book_projected(self.members, part.schedules, self.best, values, self._booked_columns)

    def _by_party(self, company: Floats, tabarru: Floats, ceded: Floats) -> Floats:
        """Along a new first axis. Under takaful, the reinsurance is the tabarru' fund's."""
        if self._is_takaful:
            return np.array([company, tabarru - ceded])
        return (company - ceded if self.plan.treaties else company)[None]

    def _of_booking(self, booked: pl.DataFrame) -> Floats:
        value, tabarru, fund, ceded = (
            booked[name].to_numpy() if name in booked else np.zeros(booked.height)
            for name in ("interpolated", "unfloored_tabarru", "fund_value", "unfloored_ceded")
        )
        return self._by_party(value - fund - tabarru, tabarru, ceded)

    def _of_outgo(self, values: "Values | Mapping[str, Floats]") -> Floats:
        return self._by_party(values["net_outgo"], values["tabarru_outgo"], values["ceded_outgo"])

    def _with_mass_lapse(self, name: str, ahead: "YearsAhead", values: "Values") -> Floats:
        """It strikes afresh at each year end."""
        schedules, basis = self._under(self._plans[name]).schedules, self._lasting[name] or self.best
        after = self._of_outgo(values.of_the_dead).copy()
        if ahead.in_force[1:].any():
            rows = booked_later(self.members, schedules, basis, ahead, values, self._first_day, self._booked_columns)
            after[:, rows["year"], rows["place"]] += self._of_booking(rows) * rows["in_force"].to_numpy()
        if name in self._after_lapse:
            after[:, 0] = self._after_lapse[name][:, ahead.numbers]
        return after

    def _followed(self, ahead: "YearsAhead") -> Iterator[Change]:
        of_best = ahead.values_on(self.best)
        best = self._of_outgo(of_best)
        in_parts = cache(ahead.central_and_time_values)
        if self._is_takaful:
            yield Change(BEST, *best)
        for name, lasting in self._lasting.items():
            basis, plan = lasting or self.best, self._plans[name]
            struck = ahead.after_fund_shock(plan.fund_shock) if plan.fund_shock else ahead
            if name in self._shocked:
                after = self._of_outgo(struck.values_after_a_year_of(self._shocked[name], basis))
            else:
                values = struck.values_on(basis) if lasting or plan.fund_shock else of_best
                after = self._with_mass_lapse(name, struck, values) if plan.basis.mass_lapse else self._of_outgo(values)
                if lasting and lasting.paths and not (plan.fund_shock or plan.basis.mass_lapse):
                    # A time value that runs off with the benefits would keep today's loss until they fall due.
                    (central, in_force, time_value), (stressed, _, moved) = in_parts(self.best), in_parts(lasting)
                    change = stressed - central + in_force * (moved - time_value)
                    correction = change - (values["net_outgo"] - of_best["net_outgo"])
                    correction[0] = 0.0
                    after = after + correction
            yield Change(name, *(after - best))

    def later(self, numbers: Integers) -> tuple[list[Change], Floats]:
        """For the policies of these numbers, with today's value of each one's benefits."""
        from pipeline.actuarial.projection.ahead import YearsAhead  # So that a report does not import Numba.
        from pipeline.actuarial.projection.later_reserves import later_value

        ahead = YearsAhead(self.best, numbers, last_flow=_OUTGOINGS[-1])
        flows = {flow: ahead.value_today(flow) for flow in _OUTGOINGS}
        outgoings = later_value(reduce(add, flows.values())) / ahead.discount
        benefits = np.sum([amounts.sum(axis=0) for flow, amounts in flows.items() if flow not in _COSTS], axis=0)
        return [Change(OUTGOINGS, outgoings), *self._followed(ahead)], benefits
