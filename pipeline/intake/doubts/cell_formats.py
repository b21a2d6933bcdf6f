"""What a workbook's number formats show, but its numbers lack: a currency, a unit, or the padding of an id."""

from collections.abc import Iterator

import polars as pl

from pipeline.files.formats.source import NOTE
from pipeline.files.formats.workbooks import literal_text, shortened_by, shows_in
from pipeline.files.values.header_units import currency_in, multiple_in, period_in
from pipeline.intake.columns.column_map import Layout
from pipeline.intake.columns.second_readings import IN_MONTHS, IN_YEARS
from pipeline.intake.doubts.second_looks import AMOUNTS, warn_of
from schemas.configuration.config import Config
from schemas.errors import Finding
from schemas.findings.warning_rules import to_confirm
from schemas.inputs.policies import FIELDS, RATIOS

_SIGNS = {
    "US$": "USD",
    "S$": "SGD",
    "A$": "AUD",
    "HK$": "HKD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "RM": "MYR",
    "$": "$",
}


def _notes(text: pl.DataFrame, layout: Layout, field: str) -> Iterator[pl.Series]:
    return (text[f"{NOTE}{i}"] for i in layout.positions.get(field, ()) if f"{NOTE}{i}" in text)


def _currency(number_format: str) -> str | None:
    shown = literal_text(number_format)
    return currency_in(shown) or next((code for sign, code in _SIGNS.items() if sign in shown), None)


def with_format_marks(rows: pl.DataFrame, text: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """An amount's format marks its currency, as its text would."""
    for field in (field for field in AMOUNTS if f"mark:{field}" in rows):
        for notes in _notes(text, layout, field):
            currencies = {note: _currency(note) for note in notes.unique().drop_nulls()}
            marks = notes.replace_strict(currencies, default=None, return_dtype=pl.String)
            rows = rows.with_columns(pl.col(f"mark:{field}").fill_null(marks))
    return rows


def _dropped(field: str, number_format: str, layout: Layout) -> str | None:
    """What is lost by reading the bare number, and the remedy."""
    shown = literal_text(number_format)
    if field == "policy_id":
        return "the id may lack its zeros or letters. Export it as text"
    is_shortened, unit = shortened_by(number_format) > 1, layout.unit(field)
    if is_shortened and unit > 1 and not shows_in(number_format, unit):
        remedy = f"If so, add [[adjust]] with scale = {{ {field} = {1 / unit:g} }}"
        return f"it may be in full already, though it is multiplied by {unit:,.0f}, as its header says. {remedy}"
    if field in AMOUNTS and not is_shortened and (unit := multiple_in(shown)) not in (1, layout.unit(field)):
        return f"it may count in {unit:,.0f}s. If so, add [[adjust]] with scale = {{ {field} = {unit:.0f} }}"
    if field in RATIOS and layout.unit(field) == 1 and (unit := {"%": 0.01, "‰": 0.001}.get(shown, 1)) < 1:
        return f"it may be in {shown}. If so, add [[adjust]] with scale = {{ {field} = {unit} }}"
    period = period_in(shown)
    if field in (*IN_YEARS, *IN_MONTHS) and period not in (None, "years" if field in IN_YEARS else "months"):
        other = field.removesuffix("_months") if field in IN_MONTHS else f"{field}_months"
        return f"it may be in {period}. If so, " + (f"name it as {other}" if other in FIELDS else "convert it")
    return None


def format_doubts(rows: pl.DataFrame, text: pl.DataFrame, layout: Layout, config: Config) -> Iterator[Finding]:
    scaled = {field for adjustment in config.adjust for field in adjustment.scale}
    for field in (field for field in layout.positions if field not in scaled):
        for notes in _notes(text, layout, field):
            for note in notes.unique(maintain_order=True).drop_nulls():
                if dropped := _dropped(field, note, layout):
                    reason = f"is read as the bare number, but by its cell's format {dropped}"
                    reason += "" if field == "policy_id" else f". {to_confirm(field)}"
                    yield from warn_of(rows.filter(notes == note), "cell_format", field, reason, pl.lit(note))
