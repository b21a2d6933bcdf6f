"""Net premiums, and the net level reserve by three routes whose agreement checks each run."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.bases.interest import spot_rate, yearly_rates
from pipeline.actuarial.contracts.periods import death_rates
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.methods.method import Case, Columns, Figures, Lines, Method
from schemas.basis import SpotCurve

D, C, q, p, i = map(pl.col, "DCqpi")
due, claim, instalments = pl.col("benefit_due"), pl.col("claim"), pl.col("instalments")
_paid = pl.col("premium_periods") == 0


def prospective_reserve(benefits_pv: pl.Expr, net_premium: pl.Expr, annuity: pl.Expr) -> pl.Expr:
    """Future benefits less future net premiums: V = B − P·ä."""
    return benefits_pv - net_premium * annuity


def retrospective_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Expr:
    """Past premiums less past benefits, accumulated with interest and survivorship: (P·ΣD·a₁ − ΣC·claim − ΣD·due)/D."""
    past = grid.forward(opening, addend=net_premium * pl.col("D_premiums") - pl.col("D_benefits"))
    return pl.lit(past) / D


def fackler_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Series:
    """Period by period, with no commutation column: V(t+1) = (V(t) − due + P·a₁)·(1 + i)/p − claim·q/p."""
    return grid.forward(
        opening, factor=(1 + i) / p, addend=((net_premium * instalments - due) * (1 + i) - claim * q) / p
    )


@stage(
    needs="D C benefit_due claim instalments",
    adds="D_benefits D_premiums M N",
    adds_to_cells="single_premium annuity_at_issue premium",
)
def add_net_premium(grid: Grid) -> None:
    """P = B(0)/ä(0,h), or 0 where no premium is due, as on a paid-up policy."""
    grid.add(D_benefits=D * due + C * claim, D_premiums=D * instalments)
    grid.add(M=grid.backward("D_benefits"), N=grid.backward("D_premiums"))
    grid.add_to_cells(single_premium=grid.at("M", 0), annuity_at_issue=grid.at("N", 0))
    grid.add_to_cells(premium=pl.when(_paid).then(0.0).otherwise(pl.col("single_premium") / pl.col("annuity_at_issue")))


@stage(
    needs="q p i v D benefit_due claim paying instalments D_benefits D_premiums M N single_premium premium",
    adds="benefits_pv annuity net_premium prospective retrospective fackler",
)
def add_net_level(grid: Grid) -> None:
    """Every method starts from these. Without premiums, the fund opens at B(0).

    Under a constant force, a year of certain death has D = 0 after its first month. Death is then certain in each.
    """
    alive, premium = pl.when(D != 0), pl.lit(grid.each("premium"))
    opening = pl.when(_paid).then("single_premium").otherwise(0.0)
    grid.add(
        benefits_pv=alive.then(pl.col("M") / D).otherwise(due + pl.col("v") * claim),
        annuity=alive.then(pl.col("N") / D).otherwise(instalments),
    )
    grid.add(
        net_premium=pl.when("paying").then(premium).otherwise(0.0),
        prospective=prospective_reserve(pl.col("benefits_pv"), premium, pl.col("annuity")),
        retrospective=alive.then(retrospective_reserve(grid, opening, premium)),
        fackler=alive.then(fackler_reserve(grid, opening, premium)),
    )


@stage(needs="net_premium prospective", adds="valuation_premium reserve", adds_to_cells="method")
def add_unmodified(grid: Grid) -> None:
    grid.add(valuation_premium=pl.col("net_premium"), reserve=pl.col("prospective"))
    grid.add_to_cells(method=pl.lit("net_level"))


_CLAIM_FACTORS = {
    **dict.fromkeys(("end_of_year", "end_of_month"), "1"),
    **dict.fromkeys(("mid_year", "mid_month"), "SQRT(1+[i])"),
    "udd": "IF([i]=0,1,[i]/LN(1+[i]))",
    "start_of_month": "1+[i]",
}


def life_columns(case: Case, rows: pl.DataFrame) -> Columns:
    """The workbook's rates and factors for the lives and interest of these rows."""
    basis, m = case.plan.basis, case.policy["premium_frequency"]
    by_udd = "+".join(["1", *(f"[v]^({j}/{m})*(1-[q]*{j}/{m})" for j in range(1, m))])
    a1 = f"({by_udd})/{m}" if basis.instalments == "udd" else f"1-({m}-1)/(2*{m})*(1-[v]*[p])"
    return {
        "t": rows["t"],
        **(_monthly_rates(case, rows["t"]) if basis.is_monthly else {"q": rows["q"], "i": rows["i"]}),
        "p": "1-[q]",
        "v": "1/(1+[i])",
        "claim_factor": _CLAIM_FACTORS[basis.claims] if isinstance(basis.claims, str) else repr(basis.claims),
        "a1": f"IF(MOD([t],{12 // m})=0,1/{m},0)" if basis.is_monthly else a1,
    }


def _monthly_rates(case: Case, t: pl.Series) -> Columns:
    """From the yearly rates, which can be found in the table and the basis. Today's curve starts on the first row."""
    plan, years = case.plan, Grid(case.cells.with_columns(pl.col("periods") // 12))
    columns: Columns = {
        "yearly_q": pl.Series(years.array(death_rates(years, plan.assumptions, plan.product.lives))).gather(t // 12),
        "q": "[yearly_q]/(12-MOD([t],12)*[yearly_q])" if plan.basis.fractional == "udd" else "1-(1-[yearly_q])^(1/12)",
    }
    months, interest = t - t[0] * plan.basis.discounts_from_today, plan.basis.interest
    if isinstance(interest, SpotCurve) and isinstance(interest.spot, dict):
        spots = pl.Series([spot_rate(interest.spot, month / 12) for month in months])
        return columns | {"spot": spots, "i": f"(1+[spot+])^(([t]-{t[0]}+1)/12)/(1+[spot])^(([t]-{t[0]})/12)-1"}
    return columns | {
        "yearly_i": pl.Series(yearly_rates(interest)).gather(months // 12),
        "i": "(1+[yearly_i])^(1/12)-1",
    }


class NetLevel(Method):
    name = "net_level"

    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        add_unmodified(grid)

    def lines(self, case: Case) -> Lines:
        cell, benefits = case.cell, ("B(0), the value of the benefits at issue", case.amount("single_premium"))
        if not cell["premium_periods"]:
            return [benefits, ("P, since no premium is to come", case.amount("premium"))]
        return [
            benefits,
            (
                f"ä(0,h), the value of 1 a year for h = {cell['premium_periods']} {case.plan.basis.step}s",
                cell["annuity_at_issue"],
            ),
            ("P = B(0)/ä(0,h), the net premium a year", case.amount("premium")),
        ]

    def sheets(self, case: Case) -> dict[str, Columns]:
        schedule: Columns = {
            **life_columns(case, case.rows),
            **{f"{name}_multiple": case.rows[name] for name in ("death", "survival", "guaranteed")},
            "benefit_due": "sum_assured*([survival_multiple]+[guaranteed_multiple])",
            "guaranteed_pv": "sum_assured*[guaranteed_multiple]+[v]*[guaranteed_pv+]",
            "claim": "sum_assured*[claim_factor]*[death_multiple]+[guaranteed_pv+]",
            "benefits_pv": "[benefit_due]+[v]*([q]*[claim]+[p]*[benefits_pv+])",
            "annuity": "IF([t]<H,[a1]+[v]*[p]*[annuity+],0)",
            "net_level": "[benefits_pv]-net_premium*[annuity]",
        }
        return {"Schedule": schedule | self.reserve_columns(case)}

    def reserve_columns(self, case: Case) -> Columns:
        return {"valuation_premium": "IF([t]<H,net_premium,0)", "reserve": "[net_level]"}

    def premium_figures(self, case: Case) -> Figures:
        return {"net_premium": "IF(H=0,0,[benefits_pv@0]/[annuity@0])"}

    def figures(self, case: Case) -> Figures:
        on_death = "sum_assured*[death_multiple@T]+[guaranteed_pv@T+1]"
        figures = self.premium_figures(case) | {
            "opening": "[reserve@T]-[benefit_due@T]" + "+[valuation_premium@T]*[a1@T]" * case.plan.basis.is_monthly,
            "closing": "[reserve@T+1]" if case.survives else on_death,
        }
        return figures | (
            {} if case.plan.basis.is_monthly else {"unearned_premium": "unearned_share*[valuation_premium@T]"}
        )
