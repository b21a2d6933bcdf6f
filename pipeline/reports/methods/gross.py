"""Gross premium reserves in words and in workbook formulas."""

import polars as pl

from pipeline.actuarial.arrays.vectors import by_year
from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.net_level import NetLevel, life_columns
from pipeline.reports.methods.presentation import Columns, Figures, Lines, Money


class GrossPremium(NetLevel):
    name = "gross_premium"

    def lines(self, case: Calculation) -> Lines:
        premium, now = case.policy["gross_premium"] or 0, case.rows.row(case.period, named=True)
        paid_back = " and what is paid back" if case.plan.product.return_of_premium or case.plan.product.refund else ""
        return [
            *super().lines(case),
            ("G, the policy's own premium a year, which is the one valued", Money(premium)),
            (f"In V({now['t']}): benefits and surrenders to come", Money(now["reserve"] * case.policy["sum_assured"])),
            ("  plus per-policy expenses to come", Money(now["expense_reserve"])),
            (f"  less premiums to come, net of their expense share{paid_back}", Money(-now["gross_reserve"] * premium)),
        ]

    def sheets(self, case: Calculation) -> dict[str, Columns]:
        return {"Schedule": _projection(case)} if case.plan.basis.is_monthly else super().sheets(case)

    def reserve_columns(self, case: Calculation) -> Columns:
        return {
            "lapse": case.rows["lapse"],
            **_payment_columns(case.rows),
            "reserve": "[benefit_due]+[returned_due]+[expense]-[valuation_premium]*(1-[expense_share])*[a1]"
            "+[v]*([q]*([claim]+[claim_factor]*[returned_on_death])+[p]*([lapse]*[surrender]+(1-[lapse])*[reserve+]))",
        }

    def figures(self, case: Calculation) -> Figures:
        premium: Figures = {"gross_premium": case.policy["gross_premium"] or 0.0}
        if case.plan.basis.is_monthly:
            return premium | {
                "inflation_rate": case.plan.basis.inflation,
                "opening": "SUM([opening_value@all])-[survival@0]-[guaranteed@0]-[expense@0]+[net_of_share@0]",
                "closing": "SUM([closing_value@all])" + "+[death@0]" * (not case.survives),
            }
        on_death = "sum_assured*[death_multiple@T]+[returned_on_death@T]+[guaranteed_pv@T+1]"
        return premium | {
            **self.premium_figures(case),
            "opening": "[reserve@T]-[benefit_due@T]-[expense@T]",
            "closing": "(1-[lapse@T])*[reserve@T+1]+[lapse@T]*[surrender@T]" if case.survives else on_death,
            "unearned_premium": "unearned_share*[valuation_premium@T]*(1-[expense_share@T])",
        }


def _payment_columns(rows: pl.DataFrame) -> Columns:
    """The workbook's expenses, premiums, and what is paid back of them, if the product pays any back."""
    given = {"gross_death": "returned_on_death", "gross_benefit_due": "returned_due", "gross_surrender": "refund"}
    columns: Columns = {name: rows[name] for name in ("expense", "expense_share")}
    for unit_column, name in given.items():
        if (rows[unit_column] != 0).any():
            columns |= {f"{name}_multiple": rows[unit_column], name: f"gross_premium*[{name}_multiple]"}
        else:
            columns[name] = "0"
    return columns | {
        "surrender_multiple": rows["surrender"],
        "surrender": "sum_assured*[surrender_multiple]+[refund]",
        "valuation_premium": "IF([t]<H,gross_premium,0)",
    }


def _projection(case: Calculation) -> Columns:
    """The months from the one in progress, for a policy that stands today at its start and for one at its end."""
    rows, basis = case.rows[case.period :], case.plan.basis
    columns: Columns = {
        **life_columns(case, rows),
        "yearly_lapse": pl.Series(by_year(basis.lapse or {})).gather(rows["t"] // 12) * (rows["lapse"] > 0),
        "lapse": "1-(1-[yearly_lapse])^(1/12)",
        **{f"{name}_multiple": rows[name] for name in ("death", "survival", "guaranteed")},
        **_payment_columns(rows),
        "death": "sum_assured*[death_multiple]+[returned_on_death]",
        "survival": "sum_assured*[survival_multiple]+[returned_due]",
        "guaranteed": "sum_assured*[guaranteed_multiple]",
        "net_of_share": "[valuation_premium]*[a1]*(1-[expense_share])",
    }
    for end, start in (("opening", case.period), ("closing", case.period + 1)):
        lag = "-" * (end == "closing" and basis.discounts_from_today)  # It meets today's curve a row later.
        alive, dead, discount, v = (f"{end}_{name}" for name in ("alive", "dead", "discount", "v"))
        living = int(end == "opening" or case.survives)
        formulas = {
            alive: (living, f"[{alive}-]*[p-]*(1-[lapse-])"),
            dead: (1 - living, f"[{dead}-]+[{alive}-]*[q-]"),
            discount: (1, f"[{discount}-]*[{v}-]"),
        }
        columns[v] = f"IF([t]<{start},0,[v{lag}])"
        columns |= {
            name: f"IF([t]<{start},0,IF([t]={start},{first},{later}))" for name, (first, later) in formulas.items()
        }
        columns[f"{end}_value"] = (
            f"IF([t]<{start},0,[{discount}]*(([{alive}]+[{dead}])*[guaranteed]+[{alive}]*([survival]-[net_of_share]"
            f"+[expense]*(1+inflation_rate)^(([t]-{start})/12)"
            f"+[{v}]*([q]*[claim_factor{lag}]*[death]+[p]*[lapse]*[surrender]))))"
        )
    return columns
