"""The workbook's sheets for the projection of a policy on a monthly basis, and the figures that they add up to."""

import polars as pl

from pipeline.actuarial.arrays.vectors import by_year
from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.net_level import life_columns
from pipeline.reports.methods.presentation import Columns, Figures
from schemas.configuration.look_ups import steps_of


def payment_columns(rows: pl.DataFrame, premium: str = "gross_premium") -> Columns:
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
        "valuation_premium": f"IF([t]<H,{premium},0)",
    }


def month_columns(case: Calculation) -> Columns:
    """The rates and the amounts for one policy, from the month in progress."""
    rows, basis = case.rows[case.period :], case.plan.basis
    columns: Columns = {
        **life_columns(case, rows),
        "yearly_lapse": pl.Series(by_year(steps_of(basis.lapse))).gather(rows["t"] // 12) * (rows["lapse"] > 0),
        "lapse": "1-(1-[yearly_lapse])^(1/12)",
        **{f"{name}_multiple": rows[name] for name in ("death", "survival", "guaranteed")},
        **payment_columns(rows, "gross_premium" if basis.is_gross else "net_premium"),
        "death": "sum_assured*[death_multiple]+[returned_on_death]",
        "survival": "sum_assured*[survival_multiple]+[returned_due]",
        "guaranteed": "sum_assured*[guaranteed_multiple]",
    }
    if case.plan.yrt_rates:
        columns |= {f"treaty_rate{n}": rows[f"treaty_rate{n}"] for n in case.plan.yrt_rates}
        columns["at_risk"] = "sum_assured*MAX(0,[death_multiple]-[surrender_multiple])"
    return columns


def _months_sheet(case: Calculation) -> str:
    """A gross premium reserve has no other schedule."""
    return "Schedule" if case.plan.basis.is_gross else "Months"


def _standpoint_columns(case: Calculation, first_month: int) -> Columns:
    """`M` stands for the sheet of `month_columns`, whose rows these follow."""
    is_closing = first_month > case.period
    lag = "-" if is_closing and case.plan.basis.discounts_from_today else ""  # It meets today's curve a row later.
    living = int(case.survives or not is_closing)

    def carried(first: int, later: str) -> str:
        return f"IF([t]<{first_month},0,IF([t]={first_month},{first},{later}))"

    def if_unpaid(amount: str) -> str:
        return f"IF([t]>completed_months,{amount},0)"

    per_policy = f"[in_force]*[M.expense]*(1+inflation_rate)^(([t]-{first_month})/12)"
    formulas = {
        "in_force": carried(living, "[in_force-]-[deaths-]-[lapses-]"),
        "dead": carried(1 - living, "[dead-]+[deaths-]"),
        "deaths": "[in_force]*[M.q]",
        "lapses": "([in_force]-[deaths])*[M.lapse]",
        "premiums": if_unpaid("[in_force]*[M.valuation_premium]*[M.a1]"),
        "expenses_on_premiums": "[premiums]*[M.expense_share]",
        "expenses_per_policy": if_unpaid(per_policy),
        "survival_benefits": if_unpaid("[in_force]*[M.survival]+([in_force]+[dead])*[M.guaranteed]"),
        "death_benefits": "[deaths]*[M.death]",
        "surrenders": "[lapses]*[M.surrender]",
        "discount": carried(1, "[end_discount-]"),
        "end_discount": f"IF([t]<{first_month},0,[discount]*[M.v{lag}])",
        "claim_discount": f"IF([t]<{first_month},0,[end_discount]*[M.claim_factor{lag}])",
        "value": "[discount]*([survival_benefits]+[expenses_on_premiums]+[expenses_per_policy]-[premiums])"
        "+[claim_discount]*[death_benefits]+[end_discount]*[surrenders]",
        "running_value": "N([running_value-])+[value]",
    }
    for treaty in case.plan.treaties:
        n = treaty.suffix
        if treaty.rates:
            formulas |= {
                f"ceded_premiums{n}": if_unpaid(f"ceded_fraction{n}*[in_force]*[M.at_risk]*[M.treaty_rate{n}]/12"),
                f"ceded_benefits{n}": f"ceded_fraction{n}*[deaths]*[M.at_risk]",
                f"ceded_value{n}": f"[claim_discount]*[ceded_benefits{n}]-[discount]*[ceded_premiums{n}]",
            }
        else:
            formulas[f"ceded_value{n}"] = f"ceded_fraction{n}*([value]-[discount]*[expenses_per_policy])"
    sheet = f"[{_months_sheet(case)}."
    return {"t": case.rows["t"][case.period :]} | {name: x.replace("[M.", sheet) for name, x in formulas.items()}


def projection_sheets(case: Calculation) -> dict[str, Columns]:
    return {
        _months_sheet(case): month_columns(case),
        "Opening": _standpoint_columns(case, case.period),
        "Closing": _standpoint_columns(case, case.period + 1),
    }


def standpoint_values(case: Calculation) -> tuple[str, str]:
    """Where no one lives to the month's end, the death benefit is due there at once."""
    at_once = "" if case.survives else f"+[{_months_sheet(case)}.death@0]"
    return "SUM([Opening.value@all])", f"SUM([Closing.value@all]){at_once}"


def projection_figures(case: Calculation, floors: list[str]) -> Figures:
    """For the first sheet: the reserve before floors, and the ceded reserve, as the projection gives them."""
    opening, closing = standpoint_values(case)
    figures: Figures = {"projected": f"(1-month_elapsed)*{opening}+month_elapsed*({closing})"}
    if not case.plan.product.reinsurance:
        return figures
    reserves = []
    for treaty in case.plan.treaties:
        n, ceded_sum = treaty.suffix, case.terms[f"ceded_sum{treaty.suffix}"]
        on_death = f"[{_months_sheet(case)}.{'at_risk' if treaty.rates else 'death'}@0]"
        at_end = f"SUM([Closing.ceded_value{n}@all])" + ("" if case.survives else f"+ceded_fraction{n}*{on_death}")
        figures |= {
            f"ceded_fraction{n}": ceded_sum and ceded_sum / case.policy["sum_assured"],
            f"projected_ceded{n}": f"(1-month_elapsed)*SUM([Opening.ceded_value{n}@all])+month_elapsed*({at_end})",
        }
        ceded_floors = [] if treaty.rates else [f"ceded_fraction{n}*{floor}" for floor in floors]
        reserves.append(f"MAX({','.join([f'projected_ceded{n}', *ceded_floors])})")
    ceded = f"ROUND(policy_count*({'+'.join(reserves)}),2)"
    is_capped = case.plan.basis.net_floor and case.terms["ceded_sum"]
    return figures | {
        "ceded_reserve": f"MIN({ceded},reserve)" if is_capped else ceded,
        "ceded_difference": "ceded_reserve-booked_ceded_reserve",
    }
