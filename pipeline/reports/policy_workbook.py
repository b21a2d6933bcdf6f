"""A workbook whose live formulas rebuild one policy's reserve from `q`, interest and the benefits.

Its method supplies the formulas, in the notation of `pipeline.actuarial.methods.method`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from pipeline.actuarial.methods.method import Columns, Figures
from pipeline.analysis.calculation import Calculation
from pipeline.reports.sheets import MONEY, RATE, Book, Formula, new_book
from pipeline.reports.summary import run_title

_INPUT: dict[str, Any] = {"font_color": "#1F4FBF"}
_RATE = re.compile(r"[qipv]|a1|lapse|cover|annuity.*|.*_(factor|multiple|share|rate|elapsed)")
_REFERENCE = re.compile(r"\[(?:(\w+)\.)?(\w+)(?:(\+)|@([\w+]+))?\]")


def _resolve(template: str, sheets: Mapping[str, Columns], own: str = "Schedule", row: int = 0) -> Formula:
    def address(found: re.Match[str]) -> str:
        sheet, name, is_next, t = found[1] or own, found[2], bool(found[3]), found[4]
        letter = xl_col_to_name(list(sheets[sheet]).index(name))
        if t is None:
            return f"{letter}{row + 2 + is_next}"
        if t.isdecimal():
            return f"{sheet}!${letter}${int(t) + 2}"
        last = len(sheets[sheet]["t"]) + 2
        return f"INDEX({sheet}!${letter}$2:${letter}${last},{t.replace('T', 'completed_years')}+1)"

    return Formula("=" + _REFERENCE.sub(address, template))


def _figures(calculation: Calculation) -> Figures:
    """The first sheet. Each name is also the name of its cell."""
    policy, basis = calculation.policy, calculation.plan.assumptions.basis
    return {
        **{name: policy[name] for name in ("sum_assured", "policy_count")},
        "premium_years": calculation.cell["premium_periods"],
        "completed_years": policy["duration"],
        "year_elapsed": policy["elapsed"],
        "unearned_share": policy["unearned"],
        **calculation.method.figures(calculation),
        "interpolated": "(1-year_elapsed)*opening+year_elapsed*closing+unearned_premium",
        "reserve": f"ROUND(policy_count*{'MAX(0,interpolated)' if basis.floor_at_zero else 'interpolated'},2)",
        "booked_reserve": calculation.booked["reserve"],
        "difference": "reserve-booked_reserve",
    }


def _write_rows(book: Book, name: str, sheets: Mapping[str, Columns]) -> None:
    sheet, columns = book.workbook.add_worksheet(name), sheets[name]
    book.header(sheet, 0, list(columns))
    for place, (heading, content) in enumerate(columns.items()):
        is_rate = _RATE.fullmatch(heading)
        number_format = "0" if heading == "t" else RATE if is_rate else MONEY
        sheet.set_column(place, place, 5 if heading == "t" else max(12 if is_rate else 19, len(heading) + 2))
        if isinstance(content, str):
            for row in range(len(columns["t"])):
                book.write(sheet, row + 1, place, _resolve(content, sheets, name, row), number_format)
        else:
            for row, value in enumerate(content, 1):
                book.write(sheet, row, place, value, number_format, **({} if heading == "engine_reserve" else _INPUT))


def write_policy_workbook(calculation: Calculation, path: Path) -> None:
    sheets = calculation.method.sheets(calculation)
    sheets["Schedule"]["engine_reserve"] = calculation.schedule["reserve"]
    about = {
        **{name: calculation.policy[name] for name in ("policy_id", "product", "issue_date")},
        "valuation": run_title(calculation.manifest),
        "method": f"{calculation.cell['method']}. {calculation.reason}",
        "how to read this": "Blue figures are inputs. Black ones are live formulas, but for the engine's own results.",
    }
    with new_book(path) as book:
        sheet = book.workbook.add_worksheet("Policy")
        sheet.set_column(0, 1, 24)
        for row, (name, value) in enumerate(about.items()):
            book.write(sheet, row, 0, name, bold=True)
            book.write(sheet, row, 1, value, align="left")
        for row, (name, value) in enumerate(_figures(calculation).items(), len(about) + 1):
            book.write(sheet, row, 0, name, bold=True)
            if isinstance(value, str):
                book.write(sheet, row, 1, _resolve(value, sheets), MONEY)
            else:
                style = {} if name == "booked_reserve" else _INPUT
                book.write(sheet, row, 1, value, RATE if _RATE.fullmatch(name) else None, **style)
            book.workbook.define_name(name, f"=Policy!$B${row + 1}")
        for name in sheets:
            _write_rows(book, name, sheets)
