"""A plan's settings that may vary by policy and policy year, whether they are numbers, steps or look-ups."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.vectors import by_year
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.look_ups import ByYear, LookUpTable, years_since
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.basis import LapseShock
from schemas.configuration.experience import Bonus, Expenses
from schemas.configuration.features import Cover
from schemas.configuration.look_ups import LookUp, Setting
from schemas.configuration.paths import DrawnPaths
from schemas.configuration.section import as_steps
from schemas.inputs.policies import KEY

OF_EXPENSES = ("per_policy", "premium_share", "commission", "initial", "initial_share")
OF_BONUS = ("reversionary", "on_bonus", "terminal", "dividend")
OF_FUND = (
    *("allocation", "top_up_allocation", "admin_fee", "admin_share", "management_charge"),
    *("cost_of_insurance", "surrender_charge", "multiple", "guaranteed_return"),
)
KEYS_OF_A_LIFE = ("sex", "issue_age", "birth_date")  # For the second life's mortality, its own take their place.


@dataclass(frozen=True)
class PlanSetting:
    """`path` is its key in the configuration. A look-up's `age` counts by `birthday`."""

    path: str
    given: Setting
    table: LookUpTable | None
    birthday: str
    before: float = 0.0  # Until the first step.
    base_year: int | None = None  # With it, `given` is a rate of improvement, and the values are its factors.
    is_of_second_life: bool = False
    cover: Cover | None = None
    shocks: Sequence[LapseShock] = ()
    shifts: Sequence[float] = ()  # Added to it, by the year after the valuation date. The last goes on.

    def _keys(self, policies: pl.DataFrame) -> pl.DataFrame:
        age = "issue_age" if self.birthday == "last" else f"{self.birthday}_age"
        keys = {"age": pl.col(age), "age_2": pl.col(f"{age}_2"), "issue_year": pl.col("issue_date").dt.year()}
        if self.is_of_second_life:
            keys["age"] = keys["age_2"]
            keys |= {KEY + name: pl.col(f"{KEY}{name}_2") for name in KEYS_OF_A_LIFE if KEY + name in policies}
        return policies.with_columns(**keys)

    def by_year(self, policies: pl.DataFrame, known: dict[Hashable, ByYear] | None = None) -> ByYear:
        """`known` keeps what was looked up for these policies, since most scenarios only scale it."""
        found = self._as_given(policies, known)
        for shock in self.shocks:
            rates = np.minimum(found.values, 1)
            found = replace(found, values=np.maximum(rates * shock.scale, rates - shock.limit))
        return found.shifted(self.shifts) if self.shifts else found

    def _as_given(self, policies: pl.DataFrame, known: dict[Hashable, ByYear] | None) -> ByYear:
        if not isinstance(self.given, LookUp) and self.base_year is None:
            return ByYear(np.array(by_year(as_steps(self.given), self.before), np.float64)[None, :, None])
        known = {} if known is None else known
        scale = self.given.scale if isinstance(self.given, LookUp) else cast(float, self.given)
        improvement = None if self.base_year is None else (self.base_year, scale)
        if (key := (self.table, self.birthday, self.is_of_second_life, improvement)) not in known:
            known[key] = self._looked_up(policies)
        return known[key] if improvement else replace(known[key], values=known[key].values * scale)

    def _looked_up(self, policies: pl.DataFrame) -> ByYear:
        if isinstance(self.given, LookUp):
            assert self.table
            if self.base_year is None:
                return self.table.by_year(self._keys(policies))
            return self.table.improvement(self._keys(policies), self.base_year, self.given.scale)
        assert self.base_year is not None and not isinstance(self.given, Mapping)
        issue_years, cohort = np.unique(policies["issue_date"].dt.year(), return_inverse=True)
        factors = (1 - self.given) ** years_since(self.base_year, pl.Series(issue_years))
        return ByYear(np.asarray(factors, np.float64)[:, :, None], cohort)


def _of_basis(assumptions: Assumptions, path: str, given: Setting | None) -> PlanSetting:
    return PlanSetting(f"bases.{assumptions.name}.{path}", given or {}, assumptions.look_ups.get(path), assumptions.age)


def rate_settings(assumptions: Assumptions) -> dict[str, PlanSetting]:
    """A basis's `lapse`, and those of `mortality_multiplier` and `improvement` that multiply its death rates."""
    basis = assumptions.basis
    settings = {"lapse": replace(_of_basis(assumptions, "lapse", basis.lapse), shocks=basis.lapse_shocks or ())}
    if isinstance(basis.mortality_multiplier, LookUp):  # A number is already in the basis's death rates.
        settings["mortality_multiplier"] = _of_basis(assumptions, "mortality_multiplier", basis.mortality_multiplier)
    if basis.improvement and basis.improvement.rate:
        rate = _of_basis(assumptions, "improvement.rate", basis.improvement.rate)
        settings["improvement"] = replace(rate, base_year=basis.improvement.base_year)
    return settings


def settings_of(plan: Plan) -> dict[str, PlanSetting]:
    """Those that the plan uses, by name. A cover's have its name before theirs, as in `illness.rate`."""
    product, basis = plan.product, plan.basis
    of_basis = partial(_of_basis, plan.assumptions)

    def of_product(path: str, given: Setting | None) -> PlanSetting:
        table, owner = plan.look_ups.get(path), f"products.{plan.name}"
        return PlanSetting(f"{owner}.{path}", given or {}, table, plan.assumptions.contract_age)

    expenses, bonus = basis.expenses or Expenses(), basis.bonus or Bonus()
    settings = {"death": replace(of_product("death", product.death), before=float(product.covers_death))}
    settings |= {key: of_basis(f"expenses.{key}", getattr(expenses, key)) for key in OF_EXPENSES}
    of_mortality = rate_settings(plan.assumptions)
    lapse = of_mortality.pop("lapse")
    if plan.lapses != "never":
        settings["lapse"] = lapse
    settings |= of_mortality
    if basis.first_year_deaths:
        settings["first_year_deaths"] = of_basis("first_year_deaths", basis.first_year_deaths)
    if product.lives != "single" or product.spouse_share is not None:
        settings |= {f"{name}_2": replace(first, is_of_second_life=True) for name, first in of_mortality.items()}

    if product.fund:
        settings |= {key: of_product(f"fund.{key}", getattr(product.fund, key)) for key in OF_FUND}
        settings |= {key: of_basis(key, getattr(basis, key)) for key in ("premium_holiday", "withdrawal")}
        if isinstance(basis.paths, DrawnPaths):
            settings["fund_volatility"] = of_basis("paths.fund_volatility", basis.paths.fund_volatility)
        if not (basis.paths or isinstance(basis.fund_return, str)):
            fund_return = of_basis("fund_return", basis.fund_return)
            settings["fund_return"] = replace(fund_return, shifts=basis.fund_return_shifts or ())
    if product.takaful:
        settings["ujrah"] = of_product("takaful.ujrah", product.takaful.ujrah)
    if product.participating:
        settings |= {key: of_basis(f"bonus.{key}", getattr(bonus, key)) for key in OF_BONUS}
        settings["bonus_surrender"] = of_product("bonus_surrender", product.bonus_surrender)
    for name, cover in product.covers.items():
        of_cover = {key: of_product(f"covers.{name}.{key}", getattr(cover, key)) for key in ("benefit", "charge")}
        if incidence := (basis.incidence or {}).get(name):  # A row whose basis lacks it is rejected.
            of_cover |= {
                key: of_basis(f"incidence.{name}.{key}", getattr(incidence, key)) for key in ("rate", "multiplier")
            }
        settings |= {f"{name}.{key}": replace(setting, cover=cover) for key, setting in of_cover.items()}
    return settings
