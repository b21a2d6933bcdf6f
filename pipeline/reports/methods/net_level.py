"""Net level reserves in words and in workbook formulas. The other methods build on these."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.bases.curve import monthly_spot_rates
from pipeline.actuarial.contracts.periods import death_rates
from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.presentation import Columns, Figures, Lines, Money, Presentation
from schemas.configuration.basis import SpotCurve
from schemas.configuration.timing import SPREAD, part_of_period


def _claim_factor(claims: str | float) -> str:
    if not isinstance(claims, str):
        return repr(claims)
    if claims == SPREAD:
        return "IF([i]=0,1,[i]/LN(1+[i]))"
    return {0: "1+[i]", 0.5: "SQRT(1+[i])", 1: "1"}[part_of_period(claims)]


def life_columns(case: Calculation, rows: pl.DataFrame) -> Columns:
    """The workbook's rates and factors for the lives and interest of these rows."""
    basis, m = case.plan.basis, case.policy["premium_frequency"]
    by_udd = "+".join(["1", *(f"[v]^({j}/{m})*(1-[q]*{j}/{m})" for j in range(1, m))])
    a1 = f"({by_udd})/{m}" if basis.instalments == "udd" else f"1-({m}-1)/(2*{m})*(1-[v]*[p])"
    return {
        "t": rows["t"],
        **(_monthly_rates(case, rows["t"]) if basis.is_monthly else {"q": rows["q"], "i": rows["i"]}),
        "p": "1-[q]",
        "v": "1/(1+[i])",
        "claim_factor": _claim_factor(basis.claims),
        "a1": f"IF(MOD([t],{12 // m})=0,1/{m},0)" if basis.is_monthly else a1,
    }


def _monthly_rates(case: Calculation, t: pl.Series) -> Columns:
    """From the yearly rates, which can be found in the table and the basis. Today's curve starts on the first row."""
    plan, years = case.plan, Grid(case.cells.with_columns(pl.col("periods") // 12))
    columns: Columns = {
        "yearly_q": pl.Series(years.array(death_rates(years, plan.assumptions, plan.product.lives))).gather(t // 12),
        "q": "[yearly_q]/(12-MOD([t],12)*[yearly_q])" if plan.basis.fractional == "udd" else "1-(1-[yearly_q])^(1/12)",
    }
    months, interest = t - t[0] * plan.basis.discounts_from_today, plan.basis.interest
    if isinstance(interest, SpotCurve) and isinstance(interest.spot, dict):
        spots = pl.Series(monthly_spot_rates(interest, months))
        return columns | {"spot": spots, "i": f"(1+[spot+])^(([t]-{t[0]}+1)/12)/(1+[spot])^(([t]-{t[0]})/12)-1"}
    return columns | {
        "yearly_i": pl.Series(plan.assumptions.curve.yearly_forwards).gather(months // 12),
        "i": "(1+[yearly_i])^(1/12)-1",
    }


class NetLevel(Presentation):
    name = "net_level"

    def lines(self, case: Calculation) -> Lines:
        cell, benefits = case.cell, ("B(0), the value of the benefits at issue", Money(case.amount("single_premium")))
        if not cell["premium_periods"]:
            return [benefits, ("P, since no premium is to come", Money(case.amount("premium")))]
        return [
            benefits,
            (
                f"ä(0,h), the value of 1 a year for h = {cell['premium_periods']} {case.plan.basis.step}s",
                cell["annuity_at_issue"],
            ),
            ("P = B(0)/ä(0,h), the net premium a year", Money(case.amount("premium"))),
        ]

    def sheets(self, case: Calculation) -> dict[str, Columns]:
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

    def reserve_columns(self, case: Calculation) -> Columns:
        return {"valuation_premium": "IF([t]<H,net_premium,0)", "reserve": "[net_level]"}

    def premium_figures(self, case: Calculation) -> Figures:
        return {"net_premium": "IF(H=0,0,[benefits_pv@0]/[annuity@0])"}

    def figures(self, case: Calculation) -> Figures:
        on_death = "sum_assured*[death_multiple@T]+[guaranteed_pv@T+1]"
        opening = "[reserve@T]-[benefit_due@T]"
        if case.plan.basis.is_monthly:
            opening += "+[valuation_premium@T]*[a1@T]"
        figures = self.premium_figures(case) | {
            "opening": opening,
            "closing": "[reserve@T+1]" if case.survives else on_death,
        }
        return figures | (
            {} if case.plan.basis.is_monthly else {"unearned_premium": "unearned_share*[valuation_premium@T]"}
        )
