"""Values a batch of policies, a slice of its cells at a time, so that memory stays bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

import polars as pl

from pipeline.actuarial.booking import book, to_money
from pipeline.actuarial.calendar import with_timing
from pipeline.actuarial.cells import assign_cells
from pipeline.actuarial.model import Model, Plan
from pipeline.actuarial.schedules import Schedules, unit_schedules
from pipeline.parallel import map_ahead
from schemas.results import BOOKED_MONEY, TABLES, TOTAL

T = TypeVar("T")

SLICE_CELLS = 10_000
_AMOUNTS = ("product", "sum_assured", "gross_premium", "policy_count")
_TIMING = ("duration", "elapsed", "unearned", "outstanding")


@dataclass(frozen=True)
class Slice:
    """Some cells on one basis, with their schedules."""

    plan: Plan  # Any of the slice's plans: they have the same assumptions.
    first_cell: int
    schedules: Schedules

    @property
    def cell_range(self) -> tuple[int, int]:
        return self.first_cell, self.first_cell + self.schedules.grid.cells.height - 1


def map_slices(cells: pl.DataFrame, model: Model, work: Callable[[Slice], T]) -> Iterator[T]:
    """Works through the cells, which are ordered by product, with a few slices under way at a time."""

    def assumptions(product: tuple[int, str]) -> list[str]:
        return [assumptions.name for assumptions in model.plans[product[1]].all_assumptions]

    def spans() -> Iterator[tuple[Plan, int, int]]:
        end = 0
        for _, alike in groupby(cells["product"].rle().struct.unnest().rows(), assumptions):
            sizes, products = zip(*alike, strict=True)
            begin, end = end, end + sum(sizes)
            for start in range(begin, end, SLICE_CELLS):
                yield model.plans[products[0]], start, min(SLICE_CELLS, end - start)

    def run(span: tuple[Plan, int, int]) -> T:
        plan, start, length = span
        schedules = unit_schedules(numbered.slice(start, length), model, plan.assumptions, plan.surrender)
        return work(Slice(plan, start, schedules))

    numbered = cells.with_row_index("cell")
    return map_ahead(run, spans())


class Batch:
    """Valid policies that are in force on the model's valuation date, sorted into cells."""

    def __init__(self, policies: pl.DataFrame, model: Model) -> None:
        self.model = model
        self.policies = policies if "elapsed" in policies else with_timing(policies, model.valuation_date)
        self.cells, cell = assign_cells(self.policies, model)
        self._members = self.policies.select(*_AMOUNTS, *_TIMING, cell=cell).with_row_index().rechunk()

    def book(self, part: Slice) -> pl.DataFrame:
        """The booked amounts of a slice's policies. `index` is their place in the batch."""
        members = self._members.filter(pl.col("cell").is_between(*part.cell_range))
        return book(
            members.with_columns(position=pl.col("cell") - part.first_cell), part.schedules, self.model
        )

    def under(self, model: Model) -> "Batch":
        """The same policies under other assumptions, on the same date."""
        return self if model is self.model else Batch(self.policies, model)

    def totals(self) -> pl.DataFrame:
        """The booked `reserve` by `product`, in parts that are still to be added up."""

        def total(part: Slice) -> pl.DataFrame:
            return self.book(part).group_by("product").agg(to_money(pl.col("reserve")).cast(TOTAL).sum())

        return pl.concat(map_slices(self.cells, self.model, total)).with_columns(
            pl.col("product").cast(pl.String)
        )

    def reserves(self) -> pl.Series:
        """Each policy's booked reserve, in the order of the batch."""
        parts = map_slices(self.cells, self.model, lambda part: self.book(part).select("index", "reserve"))
        return in_batch_order(list(parts)).select(to_money(pl.col("reserve"))).to_series()

    def booked_table(self, amounts: list[pl.DataFrame], first_cell: int) -> pl.DataFrame:
        """The `booked` table, from each slice's `rounded` amounts."""
        own = self.policies.select(
            "policy_id",
            "issue_date",
            "duration",
            "policy_count",
            to_money(pl.col("sum_assured", "gross_premium")),
            cell=self._members["cell"].cast(pl.Int64) + first_cell,
            exact_sum="sum_assured",
            exact_premium="gross_premium",
        )
        return own.hstack(in_batch_order(amounts)).select(list(TABLES["booked"]))


def rounded(booked: pl.DataFrame) -> pl.DataFrame:
    return booked.select("index", to_money(pl.col([name for name in BOOKED_MONEY if name not in _AMOUNTS])))


def in_batch_order(parts: list[pl.DataFrame]) -> pl.DataFrame:
    stacked = pl.concat(parts, rechunk=True)
    places = pl.int_range(stacked.height, dtype=pl.UInt32, eager=True)
    return stacked.drop("index")[places.clone().scatter(stacked["index"], places)]


def cells_table(part: Slice, model: Model) -> pl.DataFrame:
    assumptions = part.plan.assumptions
    return part.schedules.grid.cells.with_columns(
        currency=model.per_plan(lambda plan: plan.product.currency),
        basis=pl.lit(assumptions.name),
        status=pl.when("died").then(pl.lit("died")).otherwise(pl.lit("in_force")),
        issue_age=assumptions.issue_age(),
    ).select(pl.col(name).cast(dtype) for name, dtype in TABLES["cells"].items())
