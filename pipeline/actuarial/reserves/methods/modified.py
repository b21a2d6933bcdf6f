"""Modified reserves. Each method is an allowance E, paid back over a period of k years."""

from abc import abstractmethod
from dataclasses import dataclass
from statistics import fmean
from typing import ClassVar

import polars as pl

from pipeline.actuarial.arrays.distinct import distinct_rows
from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.contracts.benefits import death_by_year
from pipeline.actuarial.contracts.cells import LIFE_KEYS
from pipeline.actuarial.contracts.families import from_vector
from pipeline.actuarial.contracts.periods import years_to_live
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.commutation import life_paths
from pipeline.actuarial.reserves.methods.method import Method
from pipeline.actuarial.reserves.methods.net_level import add_no_loadings
from schemas.configuration.basis import Basis
from schemas.configuration.product import Product

# The facts about a cell that a method may use, per unit of sum assured.
h = pl.col("premium_periods")
P = pl.col("premium")
a1 = pl.col("first_instalments")
cost = pl.col("first_year_cost")  # c = B(0) − v·p·B(1)
beta_f = pl.col("renewal_premium")  # β_F = B(1)/ä(1,h)
V1 = pl.col("first_reserve")
annuity_0k, annuity_1k = pl.col("annuity_0k"), pl.col("annuity_1k")  # ä(0,k) and ä(1,k); for allowances only
renewal_cover = pl.col("renewal_cover")  # The death benefit that the cap of CRVM is for.
P_life, P_19_pay = pl.col("life_premium"), pl.col("nineteen_pay_premium")


@dataclass(frozen=True)
class Rule:
    method: pl.Expr
    allowance: pl.Expr
    period: pl.Expr

    def only_if(self, applies: pl.Expr, otherwise: "Rule") -> "Rule":
        return Rule(
            pl.when(applies).then(self.method).otherwise(otherwise.method),
            pl.when(applies).then(self.allowance).otherwise(otherwise.allowance),
            pl.when(applies).then(self.period).otherwise(otherwise.period),
        )


class Modified(Method):
    """A subclass gives its allowance."""

    period: ClassVar[pl.Expr] = h
    limit: ClassVar[str | None] = None  # The premium that P must exceed. Otherwise `fpt` applies.

    @abstractmethod
    def allowance(self, basis: Basis) -> pl.Expr: ...

    def rule(self, basis: Basis) -> Rule:
        rule = Rule(pl.lit(self.name), self.allowance(basis), self.period)
        if self.limit is None:
            return rule
        # Premiums within 1e-12 of each other count as equal, so that rounding decides no test.
        return rule.only_if(pl.col(self.limit) * (1 + 1e-12) < P, otherwise=Fpt().rule(basis))

    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        add_whole_life_premiums(grid, plan if self.uses_whole_life else None)
        add_renewal_cover(grid, plan)
        add_modified(grid, self.rule(plan.assumptions.basis))
        add_no_loadings(grid)


class Fpt(Modified):
    name = "fpt"

    def allowance(self, basis: Basis) -> pl.Expr:
        return a1 * beta_f - cost


class Crvm(Modified):
    name = "crvm"
    uses_whole_life = True

    def allowance(self, basis: Basis) -> pl.Expr:
        return (a1 * pl.min_horizontal(beta_f, renewal_cover * P_19_pay) - cost).clip(lower_bound=0)


class Illinois(Modified):
    name = "illinois"
    period = pl.min_horizontal(h, 20)
    uses_whole_life = True
    limit = "twenty_pay_premium"

    def allowance(self, basis: Basis) -> pl.Expr:
        return a1 * P_19_pay - cost


class Canadian(Modified):
    name = "canadian"
    uses_whole_life = True
    limit = "life_premium"

    def allowance(self, basis: Basis) -> pl.Expr:
        annuity = pl.col("annuity_at_issue")
        return (a1 * P_life - cost) * annuity / (annuity - a1)


class NewJersey(Modified):
    name = "new_jersey"
    period = pl.min_horizontal(h, 20)

    def allowance(self, basis: Basis) -> pl.Expr:
        return V1 * annuity_0k / annuity_1k


class Zillmer(Modified):
    name = "zillmer"

    def allowance(self, basis: Basis) -> pl.Expr:
        return pl.lit(basis.zillmer_rate)

    def rule(self, basis: Basis) -> Rule:
        return Rule(pl.lit(self.name), self.allowance(basis), pl.min_horizontal(h, pl.lit(basis.zillmer_years)))


def whole_life_paths(lives: pl.DataFrame, plan: Plan) -> Grid:
    return life_paths(lives.with_columns(periods=years_to_live(plan)), plan)


@stage(adds_to_cells="life_premium twenty_pay_premium nineteen_pay_premium")
def add_whole_life_premiums(grid: Grid, plan: Plan | None) -> None:
    """Pₓ, ₂₀Pₓ and ₁₉Pₓ₊₁ for cover of 1 on each cell's own lives, basis and instalments. Null without a plan."""
    if plan is None:
        grid.add_to_cells(life_premium=None, twenty_pay_premium=None, nineteen_pay_premium=None)
        return
    lives, life = distinct_rows(grid.cells.select(LIFE_KEYS).with_columns(died=False))
    paths = whole_life_paths(lives, plan)
    claims = paths.backward(pl.col("C") * pl.col("claim_factor"))
    premiums = paths.backward(pl.col("D") * pl.col("a1"))
    m0, m1 = (paths.at(claims, t).gather(life) for t in (0, 1))
    n0, n1, n20 = (paths.at(premiums, t).gather(life) for t in (0, 1, 20))
    grid.add_to_cells(life_premium=m0 / n0, twenty_pay_premium=m0 / (n0 - n20), nineteen_pay_premium=m1 / (n1 - n20))


@stage(adds_to_cells="renewal_cover")
def add_renewal_cover(grid: Grid, plan: Plan) -> None:
    """The mean death benefit of policy years 2 to 10, or to the term. Where that is 0 it is the sum assured."""
    if plan.conventions.crvm_cap_is_on_sum_assured:
        grid.add_to_cells(renewal_cover=1.0)
        return

    def by_last_year(product: Product) -> list[float]:
        death = death_by_year(product)
        return [1.0, 1.0] + [fmean(death[1:last_year]) or 1.0 for last_year in range(2, 11)]

    last_year = pl.min_horizontal("term", 10)
    grid.add_to_cells(renewal_cover=from_vector(plan, by_last_year, last_year, lambda: grid.cells["plan"]))


@stage(
    needs="D a1 D_benefits D_premiums M N net_premium prospective "
    "premium annuity_at_issue life_premium twenty_pay_premium nineteen_pay_premium renewal_cover",
    adds="valuation_premium reserve",
    adds_to_cells="method period allowance alpha beta "
    "first_instalments first_year_cost renewal_premium first_reserve annuity_0k annuity_1k",
)
def add_modified(grid: Grid, rule: Rule) -> None:
    t = pl.col("t")
    # With one premium, or no one alive to pay a second, nothing can pay an allowance back.
    renews = (h > 1) & pl.lit(grid.at("D", 1) > 0)
    rule = rule.only_if(renews, otherwise=Rule(pl.lit("net_level"), pl.lit(0.0), h))
    grid.add_to_cells(
        first_instalments=grid.at("a1", 0),
        first_year_cost=grid.at("D_benefits", 0),
        renewal_premium=grid.at("M", 1) / grid.at("N", 1),
        first_reserve=grid.at("prospective", 1),
    )
    grid.add_to_cells(method=rule.method, period=rule.period)

    within = t < grid.each("period")
    grid.add(annuity_k=pl.lit(grid.backward(pl.when(within).then("D_premiums").otherwise(0.0))) / pl.col("D"))
    grid.add_to_cells(annuity_0k=grid.at("annuity_k", 0), annuity_1k=grid.at("annuity_k", 1))
    grid.add_to_cells(allowance=rule.allowance)

    # β = P + E/ä(0,k) and α = β − E/a₁.
    allowance = pl.col("allowance")
    repayment = pl.when(allowance == 0).then(0.0).otherwise(allowance / annuity_0k)
    grid.add_to_cells(beta=P + repayment, alpha=P + repayment - allowance / a1)
    grid.add(
        valuation_premium=pl.when(t == 0)
        .then(grid.each("alpha"))
        .when(within)
        .then(grid.each("beta"))
        .otherwise("net_premium"),
        reserve=pl.when(t == 0)
        .then("prospective")
        .otherwise(pl.col("prospective") - pl.col("annuity_k") * grid.each(repayment)),
    )
