"""Everything that a valuation needs besides the policies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from pipeline.actuarial.bases.interest import interest_factors
from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.engine.vectors import by_product
from schemas.basis import Basis
from schemas.manifest import BASE, Manifest
from schemas.product import Product


@dataclass(frozen=True)
class Assumptions:
    """A basis with its files read and its models fitted."""

    name: str
    basis: Basis
    mortality: Mortality

    @cached_property
    def interest(self) -> pl.DataFrame:
        return interest_factors(self.basis)

    def issue_age(self, life: str = "") -> pl.Expr:
        """Of a cell, whose `issue_age` is as given, or else the age last birthday."""
        age = pl.col(f"issue_age{life}")
        return age + pl.col(f"rounds_up{life}").cast(pl.Int16) if self.basis.age == "nearest" else age

    def path(self, life: str = "") -> pl.Expr:
        return self.mortality.path(pl.col(f"sex{life}"), self.issue_age(life))


@dataclass(frozen=True)
class Plan:
    """A product with the assumptions that it is valued on."""

    product: Product
    assumptions: Assumptions
    surrender: Assumptions | None

    @property
    def all_assumptions(self) -> list[Assumptions]:
        return [self.assumptions, self.surrender] if self.surrender else [self.assumptions]


@dataclass(frozen=True)
class Model:
    valuation_date: date
    plans: Mapping[str, Plan]
    bases: Mapping[str, Assumptions]

    def for_reserves_only(self) -> "Model":
        """Without the surrender bases that are only shown beside a reserve, and play no part in it."""
        plans = {
            name: plan if plan.assumptions.basis.is_gross else replace(plan, surrender=None)
            for name, plan in self.plans.items()
        }
        return replace(self, plans=plans)

    def per_plan(self, fact: Callable[[Plan], Any], dtype: Any = None) -> pl.Expr:
        """A fact about the plan of each row's `product`."""
        return by_product([fact(plan) for plan in self.plans.values()], dtype)


def models_of(manifest: Manifest, rates: pl.DataFrame) -> dict[str, Model]:
    """A run's model under BASE and under each scenario, from its manifest and its `rates` table.

    A scenario has rates of its own only where it names another table.
    """
    config, models = manifest.configuration, {}
    tables = rates.with_columns(pl.col("scenario").fill_null(BASE)).partition_by("scenario", "basis", as_dict=True)
    shared: dict[tuple[object, ...], Mortality] = {}
    for scenario, resolved in manifest.bases.items():
        bases = {}
        for name, basis in resolved.items():
            key = (basis.mortality, basis.mortality_multiplier, *basis.select_factors)
            if key not in shared:
                shared[key] = Mortality(tables.get((scenario, name), tables.get((BASE, name), rates.clear())), basis)
            bases[name] = Assumptions(name, basis, shared[key])
        plans = {
            name: Plan(
                product, bases[config.basis_of(name)], bases[product.surrender.basis] if product.surrender else None
            )
            for name, product in config.products.items()
        }
        models[scenario] = Model(manifest.valuation_date, plans, bases)
    return models
