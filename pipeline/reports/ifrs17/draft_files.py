"""Writes the draft of a first run, and says what to do with it."""

import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from pipeline.files.csv_safety import FORMULA
from pipeline.ifrs17.draft import FILES, UNFILLED
from pipeline.reports.sheets import new_book
from pipeline.reports.terminal import printable
from pipeline.warehouse.folders import output_file
from schemas.configuration.reading import as_toml
from schemas.errors import CadanganError
from schemas.wording import count_of


def _require_free(folder: Path) -> None:
    paths = [folder / f"{name}.{ending}" for name in FILES for ending in ("csv", "xlsx", "parquet")]
    if taken := next((path for path in paths if os.path.lexists(path)), folder if folder.is_file() else None):
        raise CadanganError(f"{taken} exists, and would be overwritten. Give --draft another folder.")


def _is_safe_as_csv(rows: pl.DataFrame) -> bool:
    """Not if a spreadsheet would run one of its texts, or would save the portfolio 007 as 7."""
    has_formula = any(column.str.contains(FORMULA).any() for column in rows if column.dtype == pl.String)
    return not has_formula and not ("portfolio" in rows and rows["portfolio"].str.contains("^[0-9]").any())


def _write_workbook(rows: pl.DataFrame, path: Path) -> None:
    with new_book(path) as book:
        sheet = book.workbook.add_worksheet(path.stem)
        sheet.set_column(0, 0, 40)
        sheet.set_column(1, rows.width - 1, 20)
        book.header(sheet, 0, rows.columns)
        for number, row in enumerate(rows.cast(pl.String).rows(), 1):
            for column, text in enumerate(row):
                book.write(sheet, number, column, text)


def _write(rows: pl.DataFrame, folder: Path, name: str) -> Path:
    """The members need no editing, and may be too many for a workbook."""
    path = folder / f"{name}.{'csv' if _is_safe_as_csv(rows) else 'parquet' if name == 'members' else 'xlsx'}"
    if path.suffix == ".xlsx":
        _write_workbook(rows, path)
        return path
    with output_file(path) as unfinished:
        rows.write_csv(unfinished) if path.suffix == ".csv" else rows.write_parquet(unfinished)
    return path


def write_draft(files: Mapping[str, pl.DataFrame], folder: Path, config: Path) -> str:
    """It gives the steps that remain."""
    _require_free(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: _write(rows, folder, name) for name, rows in files.items()}
    groups, opening, home = files["groups"], files["opening"], config.absolute().parent
    unfilled = opening.filter(pl.any_horizontal(pl.col("csm", "lrc_excluding_loss") == UNFILLED)).height
    named = {name: path.absolute() for name, path in paths.items()}
    named = {name: path.relative_to(home) if path.is_relative_to(home) else path for name, path in named.items()}
    lines = [
        f"Drafted {count_of(groups.height, 'group')}, of which {count_of(sum(groups['held']), 'is', 'are')} held, "
        f"for {count_of(files['members'].height, 'policy', 'policies')}.",
        "",
        f"1. In {paths['opening']}, replace {UNFILLED} with the group's opening balance ({count_of(unfilled, 'row')}).",
        "   In place of a csm, you may blank that cell and give a loss_component or a fair_value.",
        f"2. In {paths['groups']}, check each model and profitability. Every group locks in the curve of",
        f"   {groups['locked_at'][0]}. If a csm rests on an earlier curve, give that curve's date as locked_at.",
        f"3. In {config}, see that [ifrs17] has these keys, and run the command without --draft:",
        *(f"     {name} = {as_toml(path.as_posix())}" for name, path in named.items()),
    ]
    return "\n".join(map(printable, lines))
