"""A workbook whose live formulas rebuild one policy's reserve from `q`, interest and the benefits.

Its method supplies the formulas, in the notation of `pipeline.reports.methods.presentation`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from pipeline.analysis.calculation import Calculation
from pipeline.reports.formats import Format
from pipeline.reports.methods import method_reason, presentation_of
from pipeline.reports.methods.presentation import Columns, Figures
from pipeline.reports.methods.projection import projection_figures, projection_sheets
from pipeline.reports.methods.without_schedule import figures_without_schedule, sheets_without_schedule
from pipeline.reports.sheets import Book, Formula, new_book
from pipeline.reports.summary import run_title

_MONEY, _FACTOR = Format.MONEY.in_spreadsheet, Format.FACTOR.in_spreadsheet
_INPUT: dict[str, Any] = {"font_color": "#1F4FBF"}
_RATE = re.compile(
    r"(.*_)?([qipv]|a1|lapse|spot|cover|factor|multiple|rate|elapsed|dead|discount|fraction)(_\d)?|annuity.*"
    r"|(expense|unearned)_share|in_force|deaths|lapses|other_exits"
)
_REFERENCE = re.compile(r"\[(?:(\w+)\.)?(\w+)(?:([+-])|@([\w+]+))?\]")
_OWN_RESULTS = ("engine_reserve", "booked_reserve", "booked_ceded_reserve")


def _resolve(
    template: str, sheets: Mapping[str, Columns], step: str, home_sheet: str = "Schedule", row: int = 0
) -> Formula:
    def address(match: re.Match[str]) -> str:
        sheet, name, shift, t = match[1] or home_sheet, match[2], int(f"{match[3]}1") if match[3] else 0, match[4]
        letter = xl_col_to_name(list(sheets[sheet]).index(name))
        if t is None:
            return f"{'' if sheet == home_sheet else f'{sheet}!'}{letter}{row + 2 + shift}"
        if t.isdecimal():
            return f"{sheet}!${letter}${int(t) + 2}"
        column = f"{sheet}!${letter}$2:${letter}${len(sheets[sheet]['t']) + 2}"
        return column if t == "all" else f"INDEX({column},{t.replace('T', f'completed_{step}s')}+1)"

    return Formula("=" + _REFERENCE.sub(address, re.sub(r"\bH\b", f"premium_{step}s", template)))


def _figures(calculation: Calculation) -> Figures:
    """The first sheet. Each name is also the name of its cell."""
    policy, terms, basis = calculation.policy, calculation.terms, calculation.plan.basis
    s, floors = f"{basis.step}_elapsed", {f"floor_{name}": terms[f"floor:{name}"] for name in basis.all_floors}
    of_step: Figures = {"unearned_share": policy["unearned"]}
    if basis.is_monthly:
        of_step = {"gross_premium": policy["gross_premium"] or 0.0, "inflation_rate": basis.inflation}
    ceded = {"booked_ceded_reserve": calculation.ceded} if calculation.plan.product.reinsurance else {}
    return {
        **{name: policy[name] for name in ("sum_assured", "policy_count")},
        f"premium_{basis.step}s": calculation.cell["premium_periods"],
        f"completed_{basis.step}s": calculation.period,
        s: terms["s"],
        **of_step,
        **presentation_of(calculation).figures(calculation),
        "interpolated": f"(1-{s})*opening+{s}*closing" + ("" if basis.is_monthly else "+unearned_premium"),
        **floors,
        "reserve": f"ROUND(policy_count*MAX({','.join(['interpolated', *floors])}),2)",
        "booked_reserve": calculation.booked["reserve"],
        "difference": "reserve-booked_reserve",
        **ceded,
        **(projection_figures(calculation, list(floors)) if basis.is_monthly else {}),
    }


def _write_rows(book: Book, name: str, sheets: Mapping[str, Columns], step: str) -> None:
    sheet, columns = book.workbook.add_worksheet(name), sheets[name]
    book.header(sheet, 0, list(columns))
    for place, (heading, content) in enumerate(columns.items()):
        is_rate = _RATE.fullmatch(heading)
        number_format = Format.WHOLE.in_spreadsheet if heading == "t" else _FACTOR if is_rate else _MONEY
        sheet.set_column(place, place, 5 if heading == "t" else max(12 if is_rate else 19, len(heading) + 2))
        if isinstance(content, str):
            for row in range(len(columns["t"])):
                book.write(sheet, row + 1, place, _resolve(content, sheets, step, name, row), number_format)
        else:
            for row, value in enumerate(content, 1):
                book.write(sheet, row, place, value, number_format, **({} if heading in _OWN_RESULTS else _INPUT))


def _sheets(calculation: Calculation) -> dict[str, Columns]:
    sheets = presentation_of(calculation).sheets(calculation)
    if "reserve" in sheets["Schedule"]:
        sheets["Schedule"]["engine_reserve"] = calculation.schedule["reserve"]
    return sheets | projection_sheets(calculation) if calculation.plan.basis.is_monthly else sheets


def write_policy_workbook(calculation: Calculation, path: Path) -> None:
    step = calculation.plan.basis.step
    if calculation.plan.needs_projection:
        sheets, figures = sheets_without_schedule(calculation), figures_without_schedule(calculation)
    else:
        sheets, figures = _sheets(calculation), _figures(calculation)
    about = {
        **{name: calculation.policy[name] for name in ("policy_id", "product", "issue_date")},
        "valuation": run_title(calculation.manifest),
        "method": f"{calculation.cell['method']}. {method_reason(calculation)}",
        "how to read this": "Blue figures are inputs. Black ones are live formulas, but for the engine's own results.",
    }
    with new_book(path) as book:
        sheet = book.workbook.add_worksheet("Policy")
        sheet.set_column(0, 1, 24)
        for row, (name, value) in enumerate(about.items()):
            book.write(sheet, row, 0, name, bold=True)
            book.write(sheet, row, 1, value, align="left")
        for row, (name, value) in enumerate(figures.items(), len(about) + 1):
            book.write(sheet, row, 0, name, bold=True)
            if isinstance(value, str):
                book.write(sheet, row, 1, _resolve(value, sheets, step), _MONEY)
            else:
                style = {} if name in _OWN_RESULTS else _INPUT
                book.write(sheet, row, 1, value, _FACTOR if _RATE.fullmatch(name) else None, **style)
            book.workbook.define_name(name, f"=Policy!$B${row + 1}")
        for name in sheets:
            _write_rows(book, name, sheets, step)
