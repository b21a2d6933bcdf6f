"""A product on a basis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pipeline.actuarial.bases.assumptions import Assumptions, LifeTable
from pipeline.actuarial.bases.look_ups import LookUpTable
from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.contracts.reinsurance import Treaty
from pipeline.actuarial.contracts.tariff import Tariff
from schemas.configuration.basis import Basis
from schemas.configuration.look_ups import is_used
from schemas.configuration.product import WITHOUT_FEATURES, Lapses, Product
from schemas.results.conventions import Conventions


@dataclass(frozen=True)
class Plan:
    """A product with the assumptions that it is valued on."""

    name: str
    product: Product
    assumptions: Assumptions
    surrender: Assumptions | None = None
    tariff: Tariff | None = None
    treaty_rates: Mapping[int, Mortality] = field(default_factory=dict)  # By the places of the yrt treaties.
    conventions: Conventions = field(default_factory=Conventions)
    look_ups: Mapping[str, LookUpTable] = field(default_factory=dict)  # By their keys in the product.
    # Where it stands for its whole family in a grid, the members by their numbers. See the file `families`.
    family: Mapping[int, "Plan"] = field(default_factory=dict)

    @property
    def basis(self) -> Basis:
        return self.assumptions.basis

    @property
    def lapses(self) -> Lapses:
        """When its policies lapse, by the product and the basis together."""
        return self.conventions.lapses(self.product) if is_used(self.basis.lapse) else "never"

    @property
    def fund_shock(self) -> float:
        return (self.basis.fund_shock or 0.0) if self.product.fund else 0.0

    @property
    def is_on_paths(self) -> bool:
        """A policy without a fund is valued on the central path alone."""
        return bool(self.product.fund and self.basis.paths)

    @cached_property
    def needs_projection(self) -> bool:
        """Whether it has a setting that the policies of a cell cannot share."""
        return bool(self.product.projected_keys or self.basis.projected_keys)

    @property
    def has_schedules(self) -> bool:
        """Otherwise the projection books its policies."""
        return self.basis.schedules and not self.needs_projection

    @property
    def floors(self) -> list[str]:
        """The basis's, and the one that renewable business always has."""
        return [*self.basis.all_floors, *(["unearned_premium_reserve"] if self.product.renewable else [])]

    @property
    def all_assumptions(self) -> list[Assumptions]:
        return [self.assumptions, self.surrender] if self.surrender else [self.assumptions]

    @cached_property
    def treaties(self) -> list[Treaty]:
        terms, age = self.product.treaties, self.assumptions.contract_age
        rates = {place: LifeTable(mortality, age) for place, mortality in self.treaty_rates.items()}
        return [Treaty(x, rates.get(place), f"_{place + 1}" * (len(terms) > 1)) for place, x in enumerate(terms)]

    @property
    def yrt_rates(self) -> dict[str, LifeTable]:
        """Those of each yrt treaty, by its suffix."""
        return {treaty.suffix: treaty.rates for treaty in self.treaties if treaty.rates}

    @property
    def birthdays(self) -> set[str]:
        """Those by which any of its tables is entered."""
        return {self.assumptions.contract_age, *(assumptions.age for assumptions in self.all_assumptions)}

    @property
    def projects_surrender_values(self) -> bool:
        """Whether those of later years count."""
        return self.lapses != "never" or (self.basis.is_monthly and bool(self.treaty_rates))

    def is_like(self, other: "Plan") -> bool:
        """Whether the same product and basis, under another scenario, has the same assumptions."""
        pairs = zip(self.all_assumptions, other.all_assumptions, strict=True)
        return all(one.basis == two.basis and one.mortality is two.mortality for one, two in pairs)

    def has_cells_of(self, other: "Plan") -> bool:
        """Whether the projection books both, with the same cells, periods, cash values and funds."""
        if self.has_schedules or other.has_schedules or self.fund_shock != other.fund_shock:
            return False
        has_same_lives = self.basis.age == other.basis.age and self.basis.mortality == other.basis.mortality
        return has_same_lives and (not self.surrender or self.surrender is other.surrender)

    def for_reserves_only(self) -> "Plan":
        """Without what is only shown beside a reserve, and plays no part in it."""
        uses_surrender_values = self.basis.is_gross or "surrender_value" in self.basis.floors
        return self if uses_surrender_values or self.product.reinsurance else self.bare(self.assumptions)

    def bare(self, assumptions: Assumptions) -> "Plan":
        """The product's benefits alone, on these assumptions."""
        without = dict.fromkeys(("surrender", "return_of_premium", "reinsurance")) | WITHOUT_FEATURES
        product = self.product.model_copy(update=without)
        return Plan(self.name, product, assumptions, conventions=self.conventions, family=self.family)
