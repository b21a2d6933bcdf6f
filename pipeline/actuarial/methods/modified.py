"""Modified reserves. Each method is an allowance E, paid back over a period of k years."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.contracts import life_paths, years_to_live
from pipeline.actuarial.engine.cells import LIFE_KEYS, distinct_rows
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.model import Assumptions
from schemas.basis import Basis

# The facts about a cell that a method may use, per unit of sum assured.
h = pl.col("premium_years")
P = pl.col("premium")
a1 = pl.col("first_instalments")
cost = pl.col("first_year_cost")  # c = B(0) − v·p·B(1)
beta_f = pl.col("renewal_premium")  # β_F = B(1)/ä(1,h)
V1 = pl.col("first_reserve")
annuity_0k, annuity_1k = pl.col("annuity_0k"), pl.col("annuity_1k")  # ä(0,k) and ä(1,k); for allowances only
P_life, P_20_pay, P_19_pay = (pl.col("life_premium"), pl.col("twenty_pay_premium"), pl.col("nineteen_pay_premium"))


@dataclass(frozen=True)
class Modification:
    method: pl.Expr
    allowance: pl.Expr
    period: pl.Expr

    def only_if(self, applies: pl.Expr, otherwise: "Modification") -> "Modification":
        return Modification(
            pl.when(applies).then(self.method).otherwise(otherwise.method),
            pl.when(applies).then(self.allowance).otherwise(otherwise.allowance),
            pl.when(applies).then(self.period).otherwise(otherwise.period),
        )


def _exceeds(premium: pl.Expr, limit: pl.Expr) -> pl.Expr:
    """Premiums within 1e-12 of each other count as equal, so that rounding decides no eligibility test."""
    return premium > limit * (1 + 1e-12)


def net_level(basis: Basis) -> Modification:
    return Modification(pl.lit("net_level"), pl.lit(0.0), h)


def fpt(basis: Basis) -> Modification:
    return Modification(pl.lit("fpt"), a1 * beta_f - cost, h)


def crvm(basis: Basis) -> Modification:
    allowance = a1 * pl.min_horizontal(beta_f, P_19_pay) - cost
    return Modification(pl.lit("crvm"), allowance.clip(lower_bound=0), h)


def illinois(basis: Basis) -> Modification:
    capped = Modification(pl.lit("illinois"), a1 * P_19_pay - cost, pl.min_horizontal(h, 20))
    return capped.only_if(_exceeds(P, P_20_pay), otherwise=fpt(basis))


def canadian(basis: Basis) -> Modification:
    annuity = pl.col("annuity_at_issue")
    capped = Modification(pl.lit("canadian"), (a1 * P_life - cost) * annuity / (annuity - a1), h)
    return capped.only_if(_exceeds(P, P_life), otherwise=fpt(basis))


def new_jersey(basis: Basis) -> Modification:
    return Modification(pl.lit("new_jersey"), V1 * annuity_0k / annuity_1k, pl.min_horizontal(h, 20))


def zillmer(basis: Basis) -> Modification:
    period = h if basis.zillmer_years is None else pl.min_horizontal(h, basis.zillmer_years)
    return Modification(pl.lit("zillmer"), pl.lit(basis.zillmer_rate), period)


METHODS: dict[str, Callable[[Basis], Modification]] = {
    method.__name__: method for method in (fpt, crvm, illinois, canadian, new_jersey, zillmer)
}


def whole_life_premiums(cells: pl.DataFrame, assumptions: Assumptions) -> dict[str, pl.Series]:
    """Pₓ, ₂₀Pₓ and ₁₉Pₓ₊₁ for cover of 1 on each cell's own lives, basis and instalments."""
    lives, life_of_cell = distinct_rows(cells.select(LIFE_KEYS).with_columns(died=False))
    grid = life_paths(lives.with_columns(years=years_to_live(assumptions)), assumptions)
    claims = grid.backward(pl.col("C") * pl.col("claim_factor"))
    premiums = grid.backward(pl.col("D") * pl.col("a1"))
    m0, m1 = (grid.at(claims, t) for t in (0, 1))
    n0, n1, n20 = (grid.at(premiums, t) for t in (0, 1, 20))
    found = {"life_premium": m0 / n0, "twenty_pay_premium": m0 / (n0 - n20), "nineteen_pay_premium": m1 / (n1 - n20)}
    return {name: values.gather(life_of_cell) for name, values in found.items()}


def add_modified(grid: Grid, assumptions: Assumptions) -> None:
    """Adds `valuation_premium` and `reserve` to a grid with net level reserves, and each cell's `method`."""
    basis, t = assumptions.basis, pl.col("t")
    # With one premium, or no one alive to pay a second, nothing can pay an allowance back.
    renews = (h > 1) & pl.lit(grid.at("D", 1) > 0)
    rule = METHODS[basis.method](basis).only_if(renews, otherwise=net_level(basis))

    used = {name for part in (rule.method, rule.allowance) for name in part.meta.root_names()}
    if used & {"life_premium", "twenty_pay_premium", "nineteen_pay_premium"}:
        grid.add_to_cells(**whole_life_premiums(grid.cells, assumptions))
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
