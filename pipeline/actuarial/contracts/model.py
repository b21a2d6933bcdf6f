"""Everything that a valuation needs besides the policies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import by_product, look_up
from pipeline.actuarial.bases.interest import discounts_ahead, interest_factors
from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.contracts.tariff import Tariff
from schemas.basis import Basis
from schemas.manifest import BASE, Manifest
from schemas.product import Product


@dataclass(frozen=True)
class LifeTable:
    """Death rates, and the birthday by which a policy's lives enter them."""

    mortality: Mortality
    age: str

    def issue_age(self, life: str = "") -> pl.Expr:
        return issue_age(self.age, life)

    def path(self, life: str = "") -> pl.Expr:
        return self.mortality.path(pl.col(f"sex{life}"), self.issue_age(life))


def issue_age(birthday: str, life: str = "") -> pl.Expr:
    """Of a cell, whose `issue_age` is as given, or else the age last birthday."""
    age = pl.col(f"issue_age{life}")
    return age if birthday == "last" else age + pl.col(f"{birthday}_is_older{life}").cast(pl.Int16)


@dataclass(frozen=True)
class Assumptions(LifeTable):
    """A basis with its files read and its models fitted."""

    name: str
    basis: Basis
    contract_age: str = "last"  # The birthday by which a contract's own tables are entered. No scenario moves it.

    @cached_property
    def interest(self) -> pl.DataFrame:
        return interest_factors(self.basis)

    @cached_property
    def discounts(self) -> dict[str, Floats]:
        return discounts_ahead(self.interest)


@dataclass(frozen=True)
class Plan:
    """A product with the assumptions that it is valued on."""

    name: str
    product: Product
    assumptions: Assumptions
    surrender: Assumptions | None = None
    tariff: Tariff | None = None
    treaty_rates: Mortality | None = None

    @property
    def basis(self) -> Basis:
        return self.assumptions.basis

    @property
    def all_assumptions(self) -> list[Assumptions]:
        return [self.assumptions, self.surrender] if self.surrender else [self.assumptions]

    @property
    def treaty(self) -> LifeTable | None:
        """The rates of a yrt treaty."""
        return LifeTable(self.treaty_rates, self.assumptions.contract_age) if self.treaty_rates else None

    @property
    def birthdays(self) -> set[str]:
        """Those by which any of its tables is entered."""
        return {self.assumptions.contract_age, *(found.age for found in self.all_assumptions)}

    @property
    def projects_surrender_values(self) -> bool:
        """Whether those of later years count."""
        return any((self.basis.lapse or {}).values()) or (self.basis.is_monthly and self.treaty_rates is not None)

    def is_like(self, other: "Plan") -> bool:
        """Whether the same product and basis, under another scenario, has the same assumptions."""
        pairs = zip(self.all_assumptions, other.all_assumptions, strict=True)
        return all(one.basis == two.basis and one.mortality is two.mortality for one, two in pairs)

    def for_reserves_only(self) -> "Plan":
        """Without what is only shown beside a reserve, and plays no part in it."""
        uses_surrender_values = self.basis.is_gross or "surrender_value" in self.basis.floors
        return self if uses_surrender_values or self.product.reinsurance else self.bare(self.assumptions)

    def bare(self, assumptions: Assumptions) -> "Plan":
        """The product's benefits alone, on these assumptions."""
        without = dict.fromkeys(("surrender", "return_of_premium", "reinsurance"))
        return Plan(self.name, self.product.model_copy(update=without), assumptions)


@dataclass(frozen=True)
class Model:
    valuation_date: date
    plans: Mapping[str, Plan]  # Each product on its own basis.
    bases: Mapping[str, Assumptions]

    @cached_property
    def numbered_plans(self) -> list[Plan]:
        """Each product on each basis, since a policy may name its own."""
        return [replace(plan, assumptions=basis) for plan in self.plans.values() for basis in self.bases.values()]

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


def models_of(manifest: Manifest, rates: pl.DataFrame, read: Callable[[str], pl.DataFrame]) -> dict[str, Model]:
    """A run's model under BASE and under each scenario. `read` gives the run's tables of contract terms.

    A scenario has `rates` of its own only where it names another table.
    """
    config, models, no_rates = manifest.configuration, {}, rates.clear()
    tables = rates.with_columns(pl.col("scenario").fill_null(BASE)).partition_by("scenario", "basis", as_dict=True)
    contract_rates = _partitions(read("contract_rates"), "of")
    shared: dict[tuple[object, ...], Mortality] = {}

    def assumptions(name: str, basis: Basis, own: pl.DataFrame) -> Assumptions:
        key = (basis.mortality, tuple(own["qx"]), basis.mortality_multiplier, *basis.select_factors)
        if key not in shared:
            shared[key] = Mortality(own, basis.mortality_multiplier, basis.select_factors)
        return Assumptions(shared[key], basis.age, name, basis, config.bases.get(name, basis).age)

    fixed = {
        name: assumptions(name, basis, contract_rates.get(f"bases.{name}", no_rates))
        for name, basis in (manifest.contract_bases or {}).items()
    }
    tariffs = {
        name: Tariff(values, terms.unit)
        for name, values in _partitions(read("cash_values"), "product").items()
        if (terms := config.products[name].surrender)
    }
    treaties = {
        name: Mortality(contract_rates.get(f"products.{name}", no_rates), treaty.rate_multiplier)
        for name, product in config.products.items()
        if (treaty := product.reinsurance) and treaty.rates is not None
    }
    for scenario, resolved in manifest.bases.items():
        bases = {
            name: assumptions(name, basis, tables.get((scenario, name), tables.get((BASE, name), no_rates)))
            for name, basis in resolved.items()
        }
        plans = {}
        for name, product in config.products.items():
            surrender = (bases | fixed)[product.surrender_basis] if product.surrender_basis else None
            plans[name] = Plan(
                name, product, bases[config.basis_of(name)], surrender, tariffs.get(name), treaties.get(name)
            )
        models[scenario] = Model(manifest.valuation_date, plans, bases)
    return models


def _partitions(table: pl.DataFrame, key: str) -> dict[str, pl.DataFrame]:
    return {name: rows for (name,), rows in table.group_by(key)} if table.height else {}
