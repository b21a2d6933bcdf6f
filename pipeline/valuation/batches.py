"""Values a batch of policies, a slice of its cells at a time, so that memory stays bounded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import TypeVar

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import to_money
from pipeline.actuarial.contracts.calendar import with_timing
from pipeline.actuarial.contracts.cells import assign_cells, splitting_keys
from pipeline.actuarial.contracts.families import of_each
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.periods import with_periods
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.cessions import by_treaty
from pipeline.actuarial.reserves.schedules import Schedules, schedules_without_reserves, unit_schedules
from pipeline.runtime.parallel import THREADS, map_ahead
from pipeline.valuation.pools import POOL_TERMS, sums_of, with_pool_shares
from pipeline.valuation.projecting import Prepared, book_any
from schemas.inputs.policies import AMOUNT, FEATURE_OF_FIELD, KEY, NOTED_EXIT
from schemas.results.tables import TABLES, TOTAL
from schemas.results.valuation_tables import BOOKED_MONEY, PRESENT_VALUES
from schemas.results.view_columns import GIVEN_AMOUNTS, KEPT

T = TypeVar("T")

# Of a grid: cells times periods. Larger slices are faster, so the threads share out what memory allows.
SLICE_ROWS = 1_600_000 // max(THREADS, 2)
_RESERVES = ("reserve", "ceded_reserve")
_FIGURES = (
    *("sum_assured", "gross_premium", "policy_count", "premium_frequency", "issue_date", "ceded_sum"),
    *("mortality_multiplier", "flat_extra", "loan_rate", "grace_months", "retained_before"),
    *("duration", "elapsed", "duration_months", "month_elapsed", "unearned", "outstanding"),
)
_FOR_THE_PROJECTION = cs.by_name(*FEATURE_OF_FIELD) | cs.ends_with("_age", "_age_2") | cs.starts_with(KEY, AMOUNT)
_OF_A_SALE = cs.by_name("months_to_issue", require_all=False)
_OF_POOL = cs.by_name("pool", "pool_share", require_all=False)


@dataclass(frozen=True)
class Slice:
    """Some cells of one plan or one family, with their schedules."""

    first_cell: int
    schedules: Schedules
    prepared: Prepared = field(default_factory=Prepared)

    def under(self, plan: Plan) -> "Slice":
        """The same policies and cash values, on a plan that `has_cells_of` its own."""
        return replace(self, schedules=replace(self.schedules, plan=plan))

    @property
    def cell_range(self) -> tuple[int, int]:
        return self.first_cell, self.first_cell + self.schedules.grid.cells.height - 1


def map_slices(
    cells: pl.DataFrame,
    model: Model,
    work: Callable[[Slice], T],
    *,
    reserves_only: bool = False,
    without: pl.Expr | bool = False,
    in_families: Callable[[Plan], bool] = lambda _: False,
) -> Iterator[T]:
    """Works through the cells, as `assign_cells` orders them, with a few slices under way at a time.

    A slice has one plan. For the plans of which `in_families` holds, it may have a whole family.
    """

    def plans() -> Iterator[tuple[Plan, pl.DataFrame]]:
        for of_family in cells.with_row_index("cell").remove(without).partition_by("family"):
            members = {number: model.numbered_plans[number] for number in of_family["plan"].unique().sort()}
            first, *others = members.values()
            if others and first.has_schedules and in_families(first):
                yield replace(first, family=members), of_family
            else:
                yield from zip(members.values(), of_family.partition_by("plan"), strict=True)

    def slices() -> Iterator[tuple[Plan, pl.DataFrame]]:
        for plan, of_plan in plans():
            plan = plan.for_reserves_only() if reserves_only else plan
            of_plan = with_periods(of_plan, plan)
            if plan.has_schedules or plan.product.surrender:
                rows_before = (pl.col("periods").cast(pl.Int64) + 1).cum_sum().shift(fill_value=0)
                for _, of_slice in of_plan.group_by(slice=rows_before // SLICE_ROWS, maintain_order=True):
                    yield plan, of_slice
            else:  # Its grid gets no rows.
                yield plan, of_plan

    def run(plan_and_cells: tuple[Plan, pl.DataFrame]) -> T:
        plan, part = plan_and_cells
        schedules = unit_schedules(part, plan) if plan.has_schedules else schedules_without_reserves(part, plan)
        return work(Slice(part["cell"][0], schedules))

    return map_ahead(run, slices())


class Batch:
    """Valid policies that are in force on the model's valuation date, sorted into cells.

    `months_passed` is as for `Projection`, and moves only the plans without schedules.
    """

    def __init__(self, policies: pl.DataFrame, model: Model, months_passed: int = 0) -> None:
        self.model, self.months_passed = model, months_passed
        self.policies = policies if "elapsed" in policies else with_timing(policies, model.valuation_date)
        self.cells, self._cell = assign_cells(self.policies, model)
        figures = self.policies.select(*_FIGURES, _OF_A_SALE).with_row_index()
        self._figures = figures.with_columns(cell=self._cell, valuation_date=model.valuation_date)
        self._members: dict[tuple[int, int], pl.DataFrame] = {}

    def map_under(
        self,
        models: Mapping[str, Model],
        work: Callable[["Batch", Slice, str], T],
        skips: Callable[[Plan, Plan], bool] = Plan.is_like,
    ) -> Iterator[T]:
        """Works through the slices under each named model, except where it `skips` a plan for its like there.

        A slice that the projection books is prepared once, for all the models that leave its cells as they are.
        """
        own, shared, apart = self.model.numbered_plans, dict[str, list[int]](), dict[str, list[int]]()
        for name, model in models.items():
            for number in self.cells["plan"].unique():
                if not skips(own[number], other := model.numbered_plans[number]):
                    (shared if other.has_cells_of(own[number]) else apart).setdefault(name, []).append(number)

        def under_each(part: Slice) -> list[T]:
            number = part.schedules.grid.cells["plan"][0]
            names = (name for name, numbers in shared.items() if number in numbers)
            return [work(self, part.under(models[name].numbered_plans[number]), name) for name in names]

        is_shared = pl.col("plan").is_in([number for numbers in shared.values() for number in numbers])
        for results in map_slices(self.cells, self.model, under_each, without=~is_shared) if shared else ():
            yield from results
        for name, numbers in apart.items():
            model, without = models[name], ~pl.col("plan").is_in(numbers)
            batch = self if splitting_keys(model) == splitting_keys(self.model) else Batch(self.policies, model)
            of_slice = partial(_on_slice, work, batch, name)
            yield from map_slices(
                batch.cells, model, of_slice, reserves_only=True, without=without, in_families=lambda _: True
            )

    def totals_under(self, models: Mapping[str, Model], pools: Mapping[str, pl.DataFrame]) -> list[pl.DataFrame]:
        """`plan_totals` with the `scenario`, of the plans that change. A pooled one changes with its `pools`."""

        def total(batch: Batch, part: Slice, scenario: str) -> pl.DataFrame:
            members = batch.members(part)
            if part.schedules.plan.product.is_pooled:
                members = with_pool_shares(members, pools[scenario])
            booked = book_any(members, part.schedules, [*_RESERVES, "position"], prepared=part.prepared)
            totals = plan_totals(booked.select(to_money(pl.col(_RESERVES))), booked["position"], part)
            return totals.with_columns(scenario=pl.lit(scenario))

        return list(self.map_under(models, total, lambda own, other: own.is_like(other) and not own.product.is_pooled))

    def members(self, part: Slice) -> pl.DataFrame:
        """A slice's policies. `index` is their place in the batch, and `position` their cell's in the slice."""
        if (cells := part.cell_range) not in self._members:
            is_all = cells == (0, self.cells.height - 1)
            members = self._figures if is_all else self._figures.filter(pl.col("cell").is_between(*cells))
            self._members[cells] = members.with_columns(position=pl.col("cell") - part.first_cell).rechunk()
        members = self._members[cells]
        if part.schedules.plan.needs_projection:
            if part.prepared.members is None:
                more = self.policies.select(_FOR_THE_PROJECTION | _OF_POOL).filter(self._cell.is_between(*cells))
                if shock := part.schedules.plan.fund_shock:
                    more = more.with_columns(pl.col("fund_value") * (1 + shock))
                part.prepared.members = members.hstack(more.rechunk())
            return part.prepared.members
        return members

    def forget(self, part: Slice) -> None:
        """Frees the memory of a slice's `members`, which are otherwise kept for the scenarios."""
        self._members.pop(part.cell_range, None)

    def book(self, part: Slice, only: Sequence[str] = ()) -> pl.DataFrame:
        """The booked amounts of a slice's `members`."""
        return book_any(self.members(part), part.schedules, only, self.months_passed, part.prepared)

    def pool_sums(self, models: Mapping[str, Model]) -> Iterator[tuple[str, pl.DataFrame]]:
        """Today's under each model, of a batch whose policies all have a `pool`."""

        def of_slice(batch: Batch, part: Slice, name: str) -> tuple[str, pl.DataFrame]:
            return name, sums_of(batch.book(part, ["reserve", *POOL_TERMS]).with_columns(year=0))

        return self.map_under(models, of_slice, skips=lambda *_: False)

    def amounts(self, *names: str) -> pl.DataFrame:
        """`reserve`, and perhaps other amounts, as booked and in the order of the batch."""

        def of_slice(part: Slice) -> pl.DataFrame:
            return self.book(part, ["index", *names]).with_columns(to_money(pl.col(names)))

        slices = map_slices(self.cells, self.model, of_slice, reserves_only=True, in_families=lambda _: True)
        return in_batch_order(list(slices))

    def cessions_table(self, booked: pl.DataFrame, part: Slice) -> pl.DataFrame:
        """Of a slice's booked amounts."""
        rows, plan = by_treaty(booked, part.schedules.plan), part.schedules.plan
        return rows.with_columns(
            policy_id=self.policies["policy_id"].gather(rows["index"]),
            plan=self.cells["plan"].gather(self._cell.gather(rows["index"])),
        ).with_columns(**_product_of(plan))[list(TABLES["cessions"])]

    def booked_table(self, amounts: list[pl.DataFrame], first_cell: int, start: int, length: int) -> pl.DataFrame:
        """So many rows of the `booked` table, with the kept columns, from each slice's `rounded` amounts."""
        cell = self._cell.slice(start, length).cast(pl.Int64) + first_cell
        policies = self.policies.slice(start, length).drop("ceded_sum").rename(GIVEN_AMOUNTS)
        loan = to_money(pl.col("policy_loan") * pl.col("policy_count"))
        policies = policies.with_columns(pl.coalesce("exit_date", NOTED_EXIT), loan, cell=cell)
        parts = []
        for of_slice in amounts:
            first, end = of_slice["index"].search_sorted(pl.Series([start, start + length], dtype=pl.UInt32))
            parts.append(of_slice[first:end].with_columns(pl.col("index") - start))
        return policies.hstack(in_batch_order(parts)).select(*TABLES["booked"], cs.starts_with(KEPT))


def _on_slice(work: Callable[[Batch, Slice, str], T], batch: Batch, name: str, part: Slice) -> T:
    return work(batch, part, name)


def rounded(booked: pl.DataFrame) -> pl.DataFrame:
    """With the present values, which are unrounded, and null on a yearly basis."""
    values = (pl.col(name) if name in booked else pl.lit(None, pl.Float64).alias(name) for name in PRESENT_VALUES)
    return booked.select("index", to_money(pl.col(BOOKED_MONEY)), *values)


def plan_totals(amounts: pl.DataFrame, positions: pl.Series, part: Slice) -> pl.DataFrame:
    """Each `plan` of a slice and its `product`, with the sums of the rounded `reserve` and `ceded_reserve`."""
    plan, numbers, sums = part.schedules.plan, part.schedules.grid.cells["plan"], pl.col(_RESERVES).cast(TOTAL).sum()
    if plan.family:
        totals = amounts.group_by(plan=numbers.gather(positions), maintain_order=True).agg(sums)
    else:
        totals = amounts.select(pl.lit(numbers[0], pl.UInt32).alias("plan"), sums)
    return totals.with_columns(product=of_each(plan, attrgetter("name")))


def in_batch_order(parts: list[pl.DataFrame]) -> pl.DataFrame:
    if len(parts) == 1:
        return parts[0].drop("index")
    stacked = pl.concat(parts, rechunk=True)
    places = pl.int_range(stacked.height, dtype=pl.UInt32, eager=True)
    return stacked.drop("index")[places.clone().scatter(stacked["index"], places)]


def _product_of(plan: Plan) -> dict[str, pl.Expr]:
    return {"product": of_each(plan, attrgetter("name")), "currency": of_each(plan, attrgetter("product.currency"))}


def cells_table(part: Slice) -> pl.DataFrame:
    plan = part.schedules.plan
    return part.schedules.grid.cells.with_columns(
        **_product_of(plan),
        basis=pl.lit(plan.assumptions.name),
        status=pl.when("died")
        .then(pl.lit("died"))
        .when("paid_up")
        .then(pl.lit("paid_up"))
        .otherwise(pl.lit("in_force")),
        issue_age=plan.assumptions.issue_age(),
        **{name: (pl.col(f"{name}_months") + 11) // 12 for name in ("term", "premium_term")},
    ).select(pl.col(name).cast(dtype) for name, dtype in TABLES["cells"].items())
