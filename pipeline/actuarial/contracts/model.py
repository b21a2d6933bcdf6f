"""Everything that a valuation needs besides the policies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from pipeline.actuarial.arrays.vectors import by_product, look_up
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.contracts.families import family_numbers
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.product import Product


@dataclass(frozen=True)
class Model:
    valuation_date: date
    plans: Mapping[str, Plan]  # Each product on its own basis.
    bases: Mapping[str, Assumptions]

    @cached_property
    def numbered_plans(self) -> list[Plan]:
        """Each product on each basis, since a policy may name its own."""
        return [replace(plan, assumptions=basis) for plan in self.plans.values() for basis in self.bases.values()]

    @cached_property
    def families(self) -> list[int]:
        """For each of `numbered_plans`, the number of the first of its family."""
        return family_numbers(self.numbered_plans)

    def at(self, valuation_date: date) -> "Model":
        """The same assumptions at another date. A curve that starts at the valuation date moves with it."""

        def moved(assumptions: Assumptions) -> Assumptions:
            return replace(assumptions, valuation_date=valuation_date)

        bases = {name: moved(assumptions) for name, assumptions in self.bases.items()}
        plans = {
            name: replace(
                plan, assumptions=bases[plan.assumptions.name], surrender=plan.surrender and moved(plan.surrender)
            )
            for name, plan in self.plans.items()
        }
        return Model(valuation_date, plans, bases)

    def with_schedules(self, wanted: bool = True) -> "Model":
        """The same assumptions with `schedules` as wanted, for a question that needs a policy's schedule, or none."""
        bases = dict(self.bases)
        for name, assumptions in self.bases.items():
            if assumptions.basis.is_monthly_gross and assumptions.basis.schedules != wanted:  # No other has the choice.
                bases[name] = replace(assumptions, basis=assumptions.basis.model_copy(update={"schedules": wanted}))
        return self.on_bases(bases)

    def on_bases(self, bases: Mapping[str, Assumptions]) -> "Model":
        """The same products, with other assumptions under the same names."""
        plans = {name: replace(plan, assumptions=bases[plan.assumptions.name]) for name, plan in self.plans.items()}
        return Model(self.valuation_date, plans, bases)

    def with_plans(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds `plan`, the number of each row's `product` on its `basis`. It is the same under every scenario."""
        places = {name: place for place, name in enumerate(self.bases)}
        basis = by_product([places[plan.assumptions.name] for plan in self.plans.values()], pl.UInt32)
        if rows["basis"].null_count() < rows.height:
            basis = pl.col("basis").replace_strict(places, default=None, return_dtype=pl.UInt32).fill_null(basis)
        return rows.with_columns(plan=pl.col("product").to_physical().cast(pl.UInt32) * len(places) + basis)

    def per_plan(self, fact: Callable[[Plan], Any], dtype: Any = None) -> pl.Expr:
        """A fact about each row's `plan`."""
        return look_up([fact(plan) for plan in self.numbered_plans], pl.col("plan"), dtype)

    def per_product(self, fact: Callable[[Product], Any], dtype: Any = None) -> pl.Expr:
        """A fact about each row's `product`."""
        return by_product([fact(plan.product) for plan in self.plans.values()], dtype)


def under_any(models: Sequence[Model], holds: Callable[[Plan], object]) -> pl.Expr:
    """Whether something holds of each row's `plan` under any of these models."""
    versions = zip(*(model.numbered_plans for model in models), strict=True)
    return look_up([any(map(holds, plans)) for plans in versions], pl.col("plan"))
