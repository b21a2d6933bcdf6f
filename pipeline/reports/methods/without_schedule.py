"""The workbook of a policy that only the projection values. Its flows are inputs, which live formulas discount."""

from pipeline.actuarial.reserves.takaful import PARTIES
from pipeline.analysis.calculation import Calculation
from pipeline.analysis.policy_projection import Standpoint
from pipeline.reports.methods.presentation import Columns, Figures
from schemas.results.view_columns import ALL_FLOWS

_NUMBERS = ("in_force", "deaths", "lapses", "other_exits", "cover", "fund")
_VALUE = "[due]*[discount]+[claims]*[claim_discount]+[on_lapse]*[lapse_discount]"
_TABARRU_VALUE = "[tabarru_due]*[discount]+[tabarru_claims]*[claim_discount]"


def _name(case: Calculation, standpoint: Standpoint) -> str:
    return "Opening" if standpoint.first_month == case.period else "Closing"


def sheets_without_schedule(case: Calculation) -> dict[str, Columns]:
    """`due` is the net outgo at the month's start. `claims` and `on_lapse` are paid with its claims and its lapses."""
    sheets: dict[str, Columns] = {}
    for standpoint in case.standpoints:
        months = standpoint.months
        shown = (*_NUMBERS, *ALL_FLOWS, "due", "claims", "on_lapse", "discount", "claim_discount", "lapse_discount")
        sheets[_name(case, standpoint)] = {"t": months["month"], **{x: months[x] for x in shown}, "value": _VALUE}
        if case.plan.product.takaful:
            of_tabarru = {name: months[name] for name in ("ujrah", "tabarru", "tabarru_due", "tabarru_claims")}
            sheets[_name(case, standpoint)] |= of_tabarru | {"tabarru_value": _TABARRU_VALUE}
    return sheets


def _of_parties(case: Calculation) -> Figures:
    """The tabarru' fund's reserve and the company's, each with its own floors, and the `reserve` that they make."""
    weights = {"Opening": "(1-month_elapsed)", "Closing": "month_elapsed"}
    sheets = (_name(case, standpoint) for standpoint in case.standpoints)
    figures: Figures = {
        "unfloored_tabarru": "+".join(f"{weights[x]}*SUM([{x}.tabarru_value@all])" for x in sheets),
        "unfloored_ujrah": "interpolated-fund_value-unfloored_tabarru",
    }
    for party in PARTIES:
        floors = {f"{party}_floor_{name}": case.terms[f"{party}_floor:{name}"] for name in case.plan.floors}
        figures |= floors | {f"{party}_reserve": _booked(f"unfloored_{party}", *floors)}
    return figures | {"reserve": f"tabarru_reserve+ujrah_reserve+{_booked('fund_value')}"}


def _booked(*amounts: str) -> str:
    return f"ROUND(policy_count*MAX({','.join(amounts)}),2)"


def figures_without_schedule(case: Calculation) -> Figures:
    terms, floors = case.terms, {f"floor_{name}": case.terms[f"floor:{name}"] for name in case.plan.floors}
    values = {_name(case, x).lower(): f"SUM([{_name(case, x)}.value@all])" for x in case.standpoints}
    pool: Figures = {}
    if case.pool:
        pool = {
            **{f"pool_{name}": case.pool[name] for name in ("shortfall", "surplus")},
            "pool_fraction": "IF(pool_shortfall>pool_surplus,1-pool_surplus/pool_shortfall,0)",
            "pooled": "interpolated-(1-pool_fraction)*MAX(interpolated-floor_unearned_premium_reserve,0)",
        }
    floored = floors | pool | {"reserve": _booked("pooled" if pool else "interpolated", *floors)}
    return {
        "policy_count": case.policy["policy_count"],
        "month_elapsed": terms["s"],
        "fund_value": case.policy["fund_value"] or 0.0,
        **{"opening": 0.0, "closing": 0.0} | values,
        "interpolated": "(1-month_elapsed)*opening+month_elapsed*closing+fund_value",
        **(_of_parties(case) if case.plan.product.takaful else floored),
        "booked_reserve": case.booked["reserve"],
        "difference": "reserve-booked_reserve",
        **({"booked_ceded_reserve": case.ceded} if case.plan.product.reinsurance else {}),
    }
