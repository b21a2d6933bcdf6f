"""Gross premium reserves in words and in workbook formulas."""

from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.net_level import NetLevel
from pipeline.reports.methods.presentation import Columns, Figures, Lines, Money
from pipeline.reports.methods.projection import month_columns, payment_columns, standpoint_values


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
        return {"Schedule": month_columns(case)} if case.plan.basis.is_monthly else super().sheets(case)

    def reserve_columns(self, case: Calculation) -> Columns:
        return {
            "lapse": case.rows["lapse"],
            **payment_columns(case.rows),
            "reserve": "[benefit_due]+[returned_due]+[expense]-[valuation_premium]*(1-[expense_share])*[a1]"
            "+[v]*([q]*([claim]+[claim_factor]*[returned_on_death])+[p]*([lapse]*[surrender]+(1-[lapse])*[reserve+]))",
        }

    def figures(self, case: Calculation) -> Figures:
        if case.plan.basis.is_monthly:
            opening, closing = standpoint_values(case)
            return {"opening": opening, "closing": closing}
        on_death = "sum_assured*[death_multiple@T]+[returned_on_death@T]+[guaranteed_pv@T+1]"
        return {
            "gross_premium": case.policy["gross_premium"] or 0.0,
            **self.premium_figures(case),
            "opening": "[reserve@T]-[benefit_due@T]-[expense@T]",
            "closing": "(1-[lapse@T])*[reserve@T+1]+[lapse@T]*[surrender@T]" if case.survives else on_death,
            "unearned_premium": "unearned_share*[valuation_premium@T]*(1-[expense_share@T])",
        }
