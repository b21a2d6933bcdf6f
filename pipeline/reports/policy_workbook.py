"""A workbook whose live formulas rebuild one policy's reserve from `q`, interest and the benefits.

The formulas are year-by-year recursions, not the engine's commutation sums, so they check the engine too.
In the templates below, [name] is that column in the same row, [name+] in the next, and [name@t] at anniversary t.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from pipeline.actuarial.contracts import life_paths, years_to_live
from pipeline.analysis.calculation import Calculation
from pipeline.reports.explanation import ALLOWANCES, method_reason
from pipeline.reports.sheets import MONEY, RATE, Book, Formula, new_book
from pipeline.reports.summary import run_title

Columns = Mapping[str, pl.Series | str]

_INPUT: dict[str, Any] = {"font_color": "#1F4FBF"}
_RATES = {
    "q",
    "i",
    "p",
    "v",
    "claim_factor",
    "a1",
    "annuity",
    "annuity_k",
    "annuity_20",
    "lapse",
    "expense_share",
    "cover",
}
_ALLOWANCES = {
    "fpt": "[a1@0]*[benefits_pv@1]/[annuity@1]-first_year_cost",
    "crvm": "MAX(0,[a1@0]*MIN([benefits_pv@1]/[annuity@1],nineteen_pay_premium)-first_year_cost)",
    "illinois": "[a1@0]*nineteen_pay_premium-first_year_cost",
    "canadian": "([a1@0]*life_premium-first_year_cost)*[annuity@0]/([annuity@0]-[a1@0])",
    "new_jersey": "[net_level@1]*[annuity_k@0]/[annuity_k@1]",
    "zillmer": "zillmer_rate*sum_assured",
}


def _resolve(template: str, sheet: str, columns: Columns, t: int | None = None) -> Formula:
    def address(found: re.Match[str]) -> str:
        letter = xl_col_to_name(list(columns).index(found[1]))
        if found[3] is None and t is not None:
            return f"{letter}{t + 2 + bool(found[2])}"
        if found[3].isdecimal():
            return f"{sheet}!${letter}${int(found[3]) + 2}"
        return f"INDEX({sheet}!${letter}$2:${letter}$200,{found[3]}+1)"

    return Formula("=" + re.sub(r"\[(\w+)(?:(\+)|@([\w+]+))?\]", address, template))


def _life(calculation: Calculation, years: pl.DataFrame) -> dict[str, pl.Series | str]:
    basis, m = calculation.plan.assumptions.basis, calculation.policy["premium_frequency"]
    factors = {"end_of_year": "1", "mid_year": "SQRT(1+[i])", "udd": "IF([i]=0,1,[i]/LN(1+[i]))"}
    instalments = "+".join(["1", *(f"[v]^({j}/{m})*(1-[q]*{j}/{m})" for j in range(1, m))])
    return {
        **{name: years[name] for name in ("t", "q", "i")},
        "p": "1-[q]",
        "v": "1/(1+[i])",
        "claim_factor": factors[basis.claims] if isinstance(basis.claims, str) else repr(basis.claims),
        "a1": f"({instalments})/{m}" if basis.instalments == "udd" else f"1-({m}-1)/(2*{m})*(1-[v]*[p])",
    }


def _schedule(calculation: Calculation) -> Columns:
    years, method = calculation.years, calculation.cell["method"]
    columns = _life(calculation, years)
    columns |= {
        **{f"{name}_multiple": years[name] for name in ("death", "survival", "guaranteed")},
        "benefit_due": "sum_assured*([survival_multiple]+[guaranteed_multiple])",
        "guaranteed_pv": "sum_assured*[guaranteed_multiple]+[v]*[guaranteed_pv+]",
        "claim": "sum_assured*[claim_factor]*[death_multiple]+[guaranteed_pv+]",
        "benefits_pv": "[benefit_due]+[v]*([q]*[claim]+[p]*[benefits_pv+])",
        "annuity": "IF([t]<premium_years,[a1]+[v]*[p]*[annuity+],0)",
        "net_level": "[benefits_pv]-net_premium*[annuity]",
    }
    if method in ALLOWANCES:
        columns |= {
            "annuity_k": "IF([t]<allowance_years,[a1]+[v]*[p]*[annuity_k+],0)",
            "valuation_premium": "IF([t]=0,first_premium,IF([t]<allowance_years,renewal_premium,"
            "IF([t]<premium_years,net_premium,0)))",
            "reserve": "IF([t]=0,0,[net_level]-allowance*[annuity_k]/[annuity_k@0])",
        }
    elif method == "gross_premium":
        columns |= {
            **{name: years[name] for name in ("lapse", "expense", "expense_share")},
            "surrender_multiple": years["surrender"],
            "valuation_premium": "IF([t]<premium_years,gross_premium,0)",
            "reserve": "[benefit_due]+[expense]-[valuation_premium]*(1-[expense_share])*[a1]"
            "+[v]*([q]*[claim]+[p]*([lapse]*sum_assured*[surrender_multiple]+(1-[lapse])*[reserve+]))",
        }
    else:
        columns |= {"valuation_premium": "IF([t]<premium_years,net_premium,0)", "reserve": "[net_level]"}
    columns["engine_reserve"] = calculation.schedule["reserve"]
    return columns


def _whole_life(calculation: Calculation) -> Columns:
    assumptions = calculation.plan.assumptions
    lives = calculation.cells.with_columns(years=years_to_live(assumptions))
    return _life(calculation, life_paths(lives, assumptions).rows) | {
        "cover": "[v]*([q]*[claim_factor]+[p]*[cover+])",
        "annuity": "[a1]+[v]*[p]*[annuity+]",
        "annuity_20": "IF([t]<20,[a1]+[v]*[p]*[annuity_20+],0)",
    }


def _figures(calculation: Calculation, schedule: Columns, whole_life: Columns | None) -> dict[str, Any]:
    """The first sheet. Each name is also the name of its cell."""
    policy, cell, basis = calculation.policy, calculation.cell, calculation.plan.assumptions.basis
    method, is_gross = cell["method"], cell["method"] == "gross_premium"
    figures = {name: policy[name] for name in ("sum_assured", "policy_count")}
    figures |= {"premium_years": cell["premium_years"], "completed_years": policy["duration"]}
    figures |= {"year_elapsed": policy["elapsed"], "unearned_share": policy["unearned"]}
    figures |= {"gross_premium": policy["gross_premium"] or 0.0} if is_gross else {}
    figures |= {"allowance_years": cell["period"]} if method in ALLOWANCES else {}
    figures |= {"zillmer_rate": basis.zillmer_rate} if method == "zillmer" else {}
    if whole_life:
        premiums = {
            "life_premium": "[cover@0]/[annuity@0]",
            "twenty_pay_premium": "[cover@0]/[annuity_20@0]",
            "nineteen_pay_premium": "[cover@1]/[annuity_20@1]",
        }
        figures |= {name: _resolve(f"sum_assured*{text}", "WholeLife", whole_life) for name, text in premiums.items()}
    formulas = {"net_premium": "IF(premium_years=0,0,[benefits_pv@0]/[annuity@0])"}
    if method in ALLOWANCES:
        formulas |= {
            "first_year_cost": "[benefits_pv@0]-[v@0]*[p@0]*[benefits_pv@1]",
            "allowance": _ALLOWANCES[method],
            "renewal_premium": "net_premium+allowance/[annuity_k@0]",
            "first_premium": "renewal_premium-allowance/[a1@0]",
        }
    alive = "(1-[lapse@T])*[reserve@T+1]+[lapse@T]*sum_assured*[surrender_multiple@T]" if is_gross else "[reserve@T+1]"
    formulas |= {
        "opening": "[reserve@T]-[benefit_due@T]" + "-[expense@T]" * is_gross,
        "closing": f"IF([p@T]>0,{alive},sum_assured*[death_multiple@T]+[guaranteed_pv@T+1])",
        "unearned_premium": "unearned_share*[valuation_premium@T]" + "*(1-[expense_share@T])" * is_gross,
        "interpolated": "(1-year_elapsed)*opening+year_elapsed*closing+unearned_premium",
        "reserve": f"ROUND(policy_count*{'MAX(0,interpolated)' if basis.floor_at_zero else 'interpolated'},2)",
    }
    figures |= {
        name: _resolve(text.replace("@T", "@completed_years"), "Schedule", schedule) for name, text in formulas.items()
    }
    return figures | {"booked_reserve": calculation.booked["reserve"], "difference": Formula("=reserve-booked_reserve")}


def _write_years(book: Book, name: str, columns: Columns) -> None:
    sheet = book.workbook.add_worksheet(name)
    book.header(sheet, 0, list(columns))
    for place, (heading, content) in enumerate(columns.items()):
        is_rate = heading in _RATES or heading.endswith("_multiple")
        number_format = "0" if heading == "t" else RATE if is_rate else MONEY
        sheet.set_column(place, place, 5 if heading == "t" else max(12 if is_rate else 19, len(heading) + 2))
        if isinstance(content, str):
            for t in range(len(columns["t"])):
                book.write(sheet, t + 1, place, _resolve(content, name, columns, t), number_format)
        else:
            for t, value in enumerate(content):
                book.write(sheet, t + 1, place, value, number_format, **({} if heading == "engine_reserve" else _INPUT))


def write_policy_workbook(calculation: Calculation, path: Path) -> None:
    schedule = _schedule(calculation)
    needs_whole_life = "life_premium" in calculation.cell and calculation.cell["method"] in ALLOWANCES
    whole_life = _whole_life(calculation) if needs_whole_life else None
    policy, manifest = calculation.policy, calculation.manifest
    about = {
        **{name: policy[name] for name in ("policy_id", "product", "issue_date")},
        "valuation": run_title(manifest),
        "method": f"{calculation.cell['method']}. {method_reason(calculation)}",
        "how to read this": "Blue figures are inputs. Black ones are live formulas, but for the engine's own results.",
    }
    with new_book(path) as book:
        sheet = book.workbook.add_worksheet("Policy")
        sheet.set_column(0, 1, 24)
        for row, (name, value) in enumerate(about.items()):
            book.write(sheet, row, 0, name, bold=True)
            book.write(sheet, row, 1, value, align="left")
        for row, (name, value) in enumerate(_figures(calculation, schedule, whole_life).items(), len(about) + 1):
            is_input = not isinstance(value, Formula) and name != "booked_reserve"
            is_rate = name in ("year_elapsed", "unearned_share", "zillmer_rate")
            book.write(sheet, row, 0, name, bold=True)
            book.write(
                sheet, row, 1, value, RATE if is_rate else None if is_input else MONEY, **(_INPUT if is_input else {})
            )
            book.workbook.define_name(name, f"=Policy!$B${row + 1}")
        _write_years(book, "Schedule", schedule)
        if whole_life:
            _write_years(book, "WholeLife", whole_life)
