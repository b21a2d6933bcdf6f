"""Runs the loop over many policies of one plan, on every core."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import ByYear, Integers
from pipeline.actuarial.contracts.flows import FLOWS
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection import blocks, contract, path_tables, sums
from pipeline.actuarial.projection.assumptions import FACTORS, assumptions_of
from pipeline.actuarial.projection.block import TOTALS, Wanted
from pipeline.actuarial.projection.economy import PathTables, curve_of, economy_of
from pipeline.actuarial.projection.fields import Fields
from pipeline.actuarial.projection.ledger import AT_START, WITH_CLAIMS, WITH_LAPSES
from pipeline.actuarial.projection.loop import project, project_on_paths
from pipeline.actuarial.projection.on_paths import TimeValueShares, follow_paths, kinds_of_paths
from pipeline.actuarial.projection.opening import Opening, state_today, weights_of
from pipeline.actuarial.projection.record import Record
from pipeline.actuarial.projection.room import room_for
from pipeline.runtime.parallel import on_every_core
from pipeline.runtime.progress import in_tenths

_OF_A_VALUATION = (*(name for name, flow in FLOWS.items() if not flow.is_apart), "highest_outgo", "highest_ceded_outgo")
_SHARES = ("time_value_share", "ceded_time_value_share")
_LONG_WORK = 10**9  # Policies times paths times months, which take a few seconds.
_BEYOND_NET_PREMIUM = (
    *("covers", "has_ending_cover", "has_advances", "is_participating", "returns_premiums", "returned_at_maturity"),
    *("is_coinsured", "yrt_treaties", "is_takaful", "has_extra_deaths"),
)


@dataclass(frozen=True)
class Projected:
    """`values` has each policy's present values, without its count, and its `Totals` for the zeroised reserve.

    `flows` has a row for each `group`, `month` and `timing`, and `others` one for each `group` and `month`. Their
    figures are integers, in the units of `arrays.exact`, so that they add up exactly. On paths, all three hold means.
    """

    values: pl.DataFrame
    flows: pl.DataFrame
    others: pl.DataFrame
    by_path: pl.DataFrame | None = None  # As `sums.by_path` gives it.


class Projection:
    """`policies` has its amounts, its timing and the `position` of its row in `cells`. The `settings` are theirs.

    `cash_value` and `valuation_premium` are as in `Contract`, or None where the plan has none. With `months_passed`,
    the curve, inflation and the fund's returns run on from a valuation date that lies so far back.
    """

    def __init__(
        self,
        plan: Plan,
        cells: pl.DataFrame,
        policies: pl.DataFrame,
        settings: Mapping[str, ByYear],
        cash_value: Floats | None,
        valuation_premium: Floats | None,
        months_passed: int = 0,
    ) -> None:
        self.size, self._cells = policies.height, cells
        self.contract = contract.contract_of(plan, cash_value, valuation_premium)
        self.product = contract.product_of(plan)
        of_policies, self._is_new = contract.fields_of_policies(policies, plan), "is_new" in policies
        if "months_to_issue" in policies:  # Each is sold in the middle of a coming month. Only `YearsAhead` follows it.
            today = -1.0 - policies["months_to_issue"].to_numpy()
            of_policies |= {"today": contract.floats(today), "part_run": np.full(self.size, 0.5)}
            self._is_new = True
        names, of_cells = contract.field_names(self.product.covers), contract.fields_of_cells(cells, plan)
        self._fields = Fields(names, of_policies, of_cells, policies["position"].to_numpy())
        self.months_passed = months_passed
        self._take_basis(plan, settings)

    def _take_basis(self, plan: Plan, settings: Mapping[str, ByYear]) -> None:
        self.plan, self.settings, self.economy = plan, settings, economy_of(plan, self.months_passed)
        self._constants, self._assumptions = assumptions_of(plan, settings, self.months_passed)
        self._wanted = Wanted(highest_outgo="zeroised" in plan.floors)
        self.paths = path_tables.count_paths(plan) if plan.is_on_paths else 0
        # A copy that only counts in another way keeps these.
        self._time_value = TimeValueShares(self) if self.paths else None

    def under(self, plan: Plan, settings: Mapping[str, ByYear]) -> Self:
        """The same contracts on other assumptions, which must leave their cells and cash values as they are."""
        other = copy(self)
        other._take_basis(plan, settings)
        other.product = contract.product_of(plan)
        if (plan.lapses, plan.basis.lapses_paid) != (self.plan.lapses, self.plan.basis.lapses_paid):
            other._fields = replace(self._fields, of_cells=contract.fields_of_cells(self._cells, plan))
        return other

    def central(self) -> Self:
        """The same without its paths, and so without any time value."""
        other = copy(self)
        other.paths, other._time_value = 0, None
        return other

    def on_tables(self, tables: PathTables) -> Self:
        """The same for `follow` to take along these paths."""
        other = self.central()
        other.economy = self.economy._replace(tables=tables)
        return other

    def with_time_value_of(self, reserved: "Projection") -> Self:
        """An experience that has no paths expects the guarantees to cost what the reserves of the same policies do."""
        other = copy(self)
        other._time_value = self._time_value or reserved._time_value
        return other

    def seen_by_tabarru(self) -> Self:
        """Of a sharia product: the same with the tabarru' fund's net outgo in the record, in place of the company's."""
        other = copy(self)
        other.product = self.product._replace(is_seen_by_tabarru=True)
        return other

    def with_extra_deaths_each_year(self) -> Self:
        """The same, but `first_year_deaths` never ends."""
        other = copy(self)
        other.product = self.product._replace(renews_extra_deaths=True)
        return other

    def undiscounted(self) -> Self:
        """The same, but each value of a flow is its plain sum."""
        other = copy(self)
        other.economy = self.economy._replace(discounts=False)
        return other

    def for_accounts(self, start: Floats, claims: Floats, lapses: Floats, lapses_at_start: float) -> Self:
        """The same with coverage units, without floors, and on other discount factors, as `curve_of` takes them.

        Each policy's `curve_start` is today's place among those factors, and its fund earns their interest.
        """
        other, curve = copy(self), curve_of(start, claims, lapses, lapses_at_start)
        other.economy = self.economy._replace(curve=curve, starts_today=True, fund_earns_interest=True)
        other._wanted = Wanted(accounts=True)
        return other

    def with_fields(self, **fields: Floats | pl.Series) -> Self:
        """The same with other values for some of `Policy`."""
        other = copy(self)
        given = {name: contract.floats(values) for name, values in fields.items()}
        other._fields = replace(self._fields, of_policies={**self._fields.of_policies, **given})
        return other

    def field(self, name: str, numbers: Integers | slice = slice(None)) -> Floats:
        """One of `Policy`, for the policies of these numbers."""
        return self._fields.one(name, numbers)

    def anniversary(self, numbers: Integers | slice = slice(None)) -> Integers:
        """Policies may share a block if they have the same."""
        today = self.field("today", numbers).astype(np.int64)
        return np.where(today < 0, 11 - today, today % self.plan.basis.periods_a_year)

    def months_left(self, numbers: Integers | slice = slice(None)) -> Integers:
        """With the one in progress."""
        return (self.field("periods", numbers) - self.field("today", numbers)).astype(np.int64)

    def chunks(self, group: Integers | None = None, most: int = sums.MOST_POLICIES) -> list[Integers]:
        """The numbers of the policies, a few thousand at a time, in an order that fills the blocks well."""
        if self.paths:
            return blocks.chunks_on_paths(kinds_of_paths(self, np.arange(self.size))[1], self.months_left(), group)
        return blocks.chunks(self.anniversary(), self.months_left(), group, most)

    def follow(self, numbers: Integers, wanted: Wanted, record: Record, opening: Opening | None = None) -> Opening:
        """Fills the record for the policies of these numbers. It gives where they start: `opening`, or else today.

        A plan with paths follows the central one, where today's time value runs off with the benefits.
        """
        policies, names = self._fields.rows(numbers), self._fields.names
        if self._time_value:
            policies, wanted = policies.copy(), wanted._replace(time_value=True)
            policies[[names.index(name) for name in _SHARES]] = self._time_value.of(numbers)
        if opening is None:
            fields = dict(zip(names, policies, strict=True))
            weights = (np.ones(len(numbers)),) if wanted.staying else weights_of(fields)
            weights = weights if weights[-1].any() else weights[:1]
            opening = Opening(np.array([state_today(fields, weight, self.product.covers) for weight in weights]))
        inputs = policies, self.contract, self._assumptions(numbers), self.economy, opening, record
        room = room_for(self.plan, self.product, wanted, self._constants, self._is_new)
        if self.economy.tables.paths:
            project_on_paths(room, *inputs)
        else:
            project(room, blocks.bounds(self.anniversary(numbers)), *inputs)
        return opening

    def follow_means(self, numbers: Integers, wanted: Wanted, record: Record) -> None:
        """As `follow` from today, but a plan with paths gives its means over them."""
        if self.paths:
            follow_paths(self, numbers, wanted, record)
        else:
            self.follow(numbers, wanted, record)

    def _totals(
        self, wanted: Wanted, names: tuple[str, ...], group: Integers | None = None
    ) -> tuple[dict[str, Floats], Integers, Iterator[tuple[Integers, Integers]]]:
        """Those `Totals` of every policy, and `Record.by_path`. They are filled as the sums of each chunk are taken."""
        totals, months_left = {name: np.empty(self.size) for name in names}, self.months_left()
        years = months_left.max() // 12 + 1 if self.paths and wanted.flows else 0
        by_path = np.zeros((years, 2, self.paths), np.int64)

        def of_chunk(numbers: Integers) -> tuple[Integers, tuple[Integers, Integers]]:
            record = Record.with_room(len(numbers), totals=len(TOTALS))._replace(by_path=np.zeros(by_path.shape))
            groups = np.zeros(1, np.int64)
            if wanted.flows:
                groups, own = (groups, 0 * numbers) if group is None else np.unique(group[numbers], return_inverse=True)
                record = record._replace(sums=sums.new_sums(own, max(int(months_left[numbers].max()), 1)))
            self.follow_means(numbers, wanted, record)
            for name, total in totals.items():
                total[numbers] = record.totals[TOTALS.index(name)]
            return sums.whole_parts(record.by_path), sums.as_integers(record.sums, groups)

        def all_sums() -> Iterator[tuple[Integers, Integers]]:
            results = on_every_core(of_chunk, chunks := self.chunks(group))
            if self.paths * months_left.sum() > _LONG_WORK:
                results = in_tenths(results, len(chunks), f"{self.plan.name} on {self.paths:,} paths")
            for of_paths, of_months in results:
                by_path[...] += of_paths
                yield of_months

        return totals, by_path, all_sums()

    def _frame(self, wanted: Wanted, *names: str) -> pl.DataFrame:
        totals, _, chunks = self._totals(wanted, names)
        list(chunks)
        return pl.DataFrame(totals)

    @property
    def _value_names(self) -> tuple[str, ...]:
        """Each takes memory for every policy, so a valuation keeps only those that it has a use for."""
        by_treaty = (f"yrt_outgo {number}" for number in range(self.product.yrt_treaties))
        of_takaful = ("tabarru", "tabarru_benefits") if self.product.is_takaful else ()
        return tuple(FLOWS) if self._wanted.accounts else (*_OF_A_VALUATION, *by_treaty, *of_takaful)

    def values(self) -> pl.DataFrame:
        """As in `Projected`."""
        return self._frame(self._wanted, *self._value_names)

    def by_group(self, groups: pl.Series | None = None) -> Projected:
        """`groups` has a number for each policy. Without it, all are in group 0."""
        group = None if groups is None else groups.cast(pl.Int64).to_numpy()
        totals, by_path, chunks = self._totals(self._wanted._replace(flows=True), self._value_names, group)
        flows, others = sums.added_up(chunks)
        return Projected(pl.DataFrame(totals), flows, others, sums.by_path(by_path) if self.paths else None)

    def discounts(self, first_month: int) -> pl.DataFrame:
        """By the month ahead of a standpoint: to its start, and to when its claims and its lapses are paid."""
        factors = self.economy.curve[0 if self.economy.starts_today else first_month :]
        columns = {"discount": AT_START, "claim_discount": WITH_CLAIMS, "lapse_discount": WITH_LAPSES}
        return pl.DataFrame({name: factors[:, when] / factors[0, AT_START] for name, when in columns.items()})

    def net_premiums(self) -> pl.Series:
        """P = B(0)/ä(0,h): from issue, with no lapses, returned premiums, covers or bonuses."""
        plain, ones = self.central(), np.ones(self.size)
        without = dict.fromkeys(_BEYOND_NET_PREMIUM, 0)
        plain.product, plain._is_new = self.product._replace(**without, waiver=-1), True  # type: ignore[arg-type]
        of_deaths = {name: setting for name, setting in self.settings.items() if name in (*FACTORS, "death")}
        plain._constants, plain._assumptions = assumptions_of(self.plan, of_deaths, 0)
        from_issue = {"today": -ones, "part_run": ones, "gross_premium": ones, "vested_bonus": 0 * ones}
        values = plain.with_fields(**from_issue)._frame(
            Wanted(net_premium=True), "death_benefits", "survival_benefits", "premiums"
        )
        benefits, annuity = pl.col("death_benefits") + pl.col("survival_benefits"), pl.col("premiums")
        return values.select(pl.when(annuity > 0).then(benefits / annuity).otherwise(0.0)).to_series()

    def staying(self, later_month: pl.Series, later_part: pl.Series) -> pl.DataFrame:
        """What becomes of each policy, if it stays in force until that part of that month from issue has run.

        Its payments are plain amounts. The `investment_component` is that of its `benefits`.
        """
        stays = self.central().with_fields(stays_until=later_month, stays_for_part=later_part)
        return stays._frame(Wanted(staying=True), *TOTALS).select(
            *("fund_value", "guaranteed_fund", "vested_bonus", "premiums"),
            (pl.col("survival_benefits") + pl.col("dividends") + pl.col("cover_benefits")).alias("benefits"),
            pl.col("expenses") + pl.col("commissions"),
            *("interest", "growth", "level", "investment_component", "on_surrender", "tabarru"),
        )
