"""The workbook of a policy that only the projection values. Its flows are inputs, which live formulas discount."""

from pipeline.analysis.calculation import Calculation
from pipeline.analysis.policy_projection import Standpoint
from pipeline.reports.methods.presentation import Columns, Figures
from schemas.results.view_columns import ALL_FLOWS

_NUMBERS = ("in_force", "deaths", "lapses", "other_exits", "cover", "fund")
_VALUE = "[due]*[discount]+[claims]*[claim_discount]+[on_lapse]*[lapse_discount]"


def _name(case: Calculation, standpoint: Standpoint) -> str:
    return "Opening" if standpoint.first_month == case.period else "Closing"


def sheets_without_schedule(case: Calculation) -> dict[str, Columns]:
    """`due` is the net outgo at the month's start. `claims` and `on_lapse` are paid with its claims and its lapses."""
    sheets: dict[str, Columns] = {}
    for standpoint in case.standpoints:
        months = standpoint.months
        shown = (*_NUMBERS, *ALL_FLOWS, "due", "claims", "on_lapse", "discount", "claim_discount", "lapse_discount")
        sheets[_name(case, standpoint)] = {"t": months["month"], **{x: months[x] for x in shown}, "value": _VALUE}
    return sheets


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
    return {
        "policy_count": case.policy["policy_count"],
        "month_elapsed": terms["s"],
        "fund_value": case.policy["fund_value"] or 0.0,
        **{"opening": 0.0, "closing": 0.0} | values,
        "interpolated": "(1-month_elapsed)*opening+month_elapsed*closing+fund_value",
        **floors,
        **pool,
        "reserve": f"ROUND(policy_count*MAX({','.join(['pooled' if pool else 'interpolated', *floors])}),2)",
        "booked_reserve": case.booked["reserve"],
        "difference": "reserve-booked_reserve",
        **({"booked_ceded_reserve": case.ceded} if case.plan.product.reinsurance else {}),
    }
