"""Modified reserves in words and in workbook formulas."""

from typing import ClassVar

from pipeline.actuarial.reserves.methods.modified import whole_life_paths
from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.net_level import NetLevel, life_columns
from pipeline.reports.methods.presentation import Columns, Figures, Lines, Money


class Modified(NetLevel):
    """A subclass gives its allowance twice: as `text` for `explain`, and as a `formula` for the workbook."""

    text: ClassVar[str]
    formula: ClassVar[str]
    test: ClassVar[tuple[str, str] | None] = None  # The premium that P must exceed, and its name.

    def reason(self, case: Calculation) -> str:
        applied = case.cell["method"]
        if applied == "net_level":
            return f"The basis asks for {self.name}, but no premium follows the first year's to pay back an allowance."
        if self.test is None:
            return super().reason(case)
        (limit, name), outcome = self.test, "exceeds" if applied == self.name else "does not exceed"
        return (
            f"The basis asks for {self.name}. The net premium, {case.amount('premium'):,.2f}, {outcome} "
            f"{name}, {case.amount(limit):,.2f}, so {applied} applies."
        )

    def lines(self, case: Calculation) -> Lines:
        cell = case.cell
        facts = {
            "c": ("c, the first year's cost", "first_year_cost"),
            "β_F": ("β_F = B(1)/ä(1,h)", "renewal_premium"),
            "₁₉Pₓ₊₁": ("₁₉Pₓ₊₁, the 19-pay life premium from t = 1", "nineteen_pay_premium"),
            "S̄": ("S̄, the mean death benefit of years 2 to 10", "renewal_cover"),
            "·Pₓ": ("Pₓ, the whole life premium", "life_premium"),
            "V(1)": ("V(1), the net level reserve", "first_reserve"),
        }
        renewal_annuity = [("ä(1,k)", cell["annuity_1k"])] if "ä(1,k)" in self.text else []
        return [
            *super().lines(case),
            ("a₁, the value of 1 in the first year's instalments", cell["first_instalments"]),
            *((name, Money(case.amount(fact))) for sign, (name, fact) in facts.items() if sign in self.text),
            *renewal_annuity,
            (f"E = {self.text}, the allowance", Money(case.amount("allowance"))),
            (f"ä(0,k), for k = {cell['period']} years", cell["annuity_0k"]),
            ("β = P + E/ä(0,k), in years 2 to k", Money(case.amount("beta"))),
            ("α = β − E/a₁, in year 1", Money(case.amount("alpha"))),
        ]

    def sheets(self, case: Calculation) -> dict[str, Columns]:
        if case.cell["life_premium"] is None:
            return super().sheets(case)
        whole_life = life_columns(case, whole_life_paths(case.cells, case.plan).rows) | {
            "cover": "[v]*([q]*[claim_factor]+[p]*[cover+])",
            "annuity": "[a1]+[v]*[p]*[annuity+]",
            "annuity_20": "IF([t]<20,[a1]+[v]*[p]*[annuity_20+],0)",
        }
        return super().sheets(case) | {"WholeLife": whole_life}

    def reserve_columns(self, case: Calculation) -> Columns:
        return {
            "annuity_k": "IF([t]<allowance_years,[a1]+[v]*[p]*[annuity_k+],0)",
            "valuation_premium": "IF([t]=0,first_premium,IF([t]<allowance_years,renewal_premium,"
            "IF([t]<H,net_premium,0)))",
            "reserve": "IF([t]=0,0,[net_level]-allowance*[annuity_k]/[annuity_k@0])",
        }

    def premium_figures(self, case: Calculation) -> Figures:
        whole_life = {
            "life_premium": "sum_assured*[WholeLife.cover@0]/[WholeLife.annuity@0]",
            "twenty_pay_premium": "sum_assured*[WholeLife.cover@0]/[WholeLife.annuity_20@0]",
            "nineteen_pay_premium": "sum_assured*[WholeLife.cover@1]/[WholeLife.annuity_20@1]",
        }
        return {
            "allowance_years": case.cell["period"],
            **({} if case.cell["life_premium"] is None else whole_life),
            **super().premium_figures(case),
            "first_year_cost": "[benefits_pv@0]-[v@0]*[p@0]*[benefits_pv@1]",
            "allowance": self.formula,
            "renewal_premium": "net_premium+allowance/[annuity_k@0]",
            "first_premium": "renewal_premium-allowance/[a1@0]",
        }


class Fpt(Modified):
    name = "fpt"
    text = "a₁·β_F − c"
    formula = "[a1@0]*[benefits_pv@1]/[annuity@1]-first_year_cost"


class Crvm(Modified):
    name = "crvm"
    text = "max(0, a₁·min(β_F, ₁₉Pₓ₊₁·S̄/S) − c)"
    formula = "MAX(0,[a1@0]*MIN([benefits_pv@1]/[annuity@1],nineteen_pay_premium*cover_multiple)-first_year_cost)"

    def premium_figures(self, case: Calculation) -> Figures:
        return {"cover_multiple": case.cell["renewal_cover"], **super().premium_figures(case)}


class Illinois(Modified):
    name = "illinois"
    text = "a₁·₁₉Pₓ₊₁ − c"
    formula = "[a1@0]*nineteen_pay_premium-first_year_cost"
    test = ("twenty_pay_premium", "the 20-pay life premium ₂₀Pₓ")


class Canadian(Modified):
    name = "canadian"
    text = "(a₁·Pₓ − c)·ä(0,h)/(ä(0,h) − a₁)"
    formula = "([a1@0]*life_premium-first_year_cost)*[annuity@0]/([annuity@0]-[a1@0])"
    test = ("life_premium", "the whole life premium Pₓ")


class NewJersey(Modified):
    name = "new_jersey"
    text = "V(1)·ä(0,k)/ä(1,k)"
    formula = "[net_level@1]*[annuity_k@0]/[annuity_k@1]"


class Zillmer(Modified):
    name = "zillmer"
    text = "zillmer_rate·S"
    formula = "zillmer_rate*sum_assured"

    def premium_figures(self, case: Calculation) -> Figures:
        return {"zillmer_rate": case.plan.assumptions.basis.zillmer_rate or 0.0, **super().premium_figures(case)}
