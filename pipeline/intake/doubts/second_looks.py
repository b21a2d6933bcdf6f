"""Signs in a portfolio's text that its plain reading is not the right one."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import polars as pl
import polars.selectors as cs

from pipeline.files.formats.source import NOTE, TYPED, utc_instants
from pipeline.files.formats.tabular import Table, without_digits
from pipeline.files.formats.workbooks import RECALCULATE
from pipeline.files.values.columns import as_shown, trimmed
from pipeline.intake.columns.column_map import TESTED, Layout, header_meaning, our_name
from pipeline.intake.columns.fields import Fields
from schemas.configuration.config import Config
from schemas.errors import Finding, Place
from schemas.findings.rules import readable
from schemas.inputs.policies import DEFAULTS, FIELDS, fields_in
from schemas.results.view_columns import KEPT

POLICY_HEADERS = 4  # A row with this many known headers may head policies.

AMOUNTS = fields_in("money")
_DATES = [field for field, kind in FIELDS.items() if kind == "date"]
# Excel shows a long number to six digits, and saves a CSV as it shows it. 1.5E+11 has lost nothing that can be seen.
_CUT_AMOUNT = r"^\s*[0-9][.,][0-9]{4,5}E\+(1[1-9])\s*$"
# A whole number is marked as TYPED only where its type cannot hold so many digits.
_CUT_ID = rf"^\s*(?:[0-9](?:[.,][0-9]+)?E\+[1-9][0-9]|{TYPED}(?:[0-9.]+e\+?[1-9][0-9]|[0-9]+))\s*$"
_DAYS_TO_1970 = 25_569
_IN_UTC = r"(?i)[0-9]:[0-9]{2}\S* ?(z|utc|[-+]00:?(00)?)\s*$"


def first_place(rows: pl.DataFrame, shown: pl.Expr) -> Place | None:
    first = rows.head(1).select("file", "row", as_shown(shown).alias("value"), "policy_id")
    return Place(*first.row(0)) if first.height else None


def warn_of(rows: pl.DataFrame, rule: str, field: str, reason: str, shown: pl.Expr | None = None) -> Iterator[Finding]:
    """One warning, if there are such rows. It quotes the first one's field, or else what is `shown`."""
    if place := first_place(rows, pl.col(f"text:{field}") if shown is None else shown):
        yield Finding(rule, reason, field, (place,), severity="warning")


def _written(rows: pl.DataFrame, fields: Iterable[str]) -> list[str]:
    """Those that the file has as text."""
    return [field for field in fields if f"text:{field}" in rows and rows[f"text:{field}"].dtype == pl.String]


def refuse_second_header(text: pl.DataFrame, table: Table, anchor: int, config: Config) -> None:
    """A header that is merely repeated is a rejected row. One with other columns would have its rows misread."""
    meaning = header_meaning(config)
    wordy = without_digits(text, anchor).drop(cs.starts_with(NOTE))
    for cells in wordy.unique(wordy.drop("row").columns, keep="first", maintain_order=True).head(200).to_dicts():
        row = cells.pop("row")
        meanings = {int(position): meaning(cell[:200]) for position, cell in cells.items() if cell}
        is_moved = any(known != meaning(table.names[i]) for i, known in meanings.items())
        if is_moved and len({*meanings.values()} - {None}) >= POLICY_HEADERS:
            reason = "A second table starts here, with other columns. Save it as a file of its own, and list both"
            raise table.source.fault("second_table", reason, row)


def cut_digits(rows: pl.DataFrame, text: pl.DataFrame, layout: Layout) -> Iterator[Finding]:
    id_parts = (text[str(position)] for position in layout.positions.get("policy_id", ()))
    cut = {"policy_id": pl.any_horizontal(False, *(pl.lit(part.str.contains(_CUT_ID)) for part in id_parts))}
    for field in _written(rows, AMOUNTS):
        if rows.select((pl.col(field) >= 1e11).any()).item():
            cut[field] = pl.col(f"text:{field}").str.contains(_CUT_AMOUNT)
    reason = (
        "looks like a long number that Excel, or a column of floating point numbers, has cut, so digits may be lost. "
        "Export it in full, as text"
    )
    for field, is_cut in cut.items():
        yield from warn_of(rows.filter(is_cut), "digits_lost", field, reason)


def early_day_numbers(rows: pl.DataFrame, day: date) -> Iterator[Finding]:
    """Most systems count days from 1970, and SAS from 1960. Read as Excel's, those dates are 70 or 60 years early."""
    for field in _written(rows, _DATES):
        is_birth, text = field.startswith("birth"), pl.col(f"text:{field}")
        too_early = pl.col(field) < (day - timedelta(days=_DAYS_TO_1970) if is_birth else date(1970, 1, 1))
        if rows.select(too_early.all() & too_early.any() if is_birth else too_early.any()).item():
            is_number = as_shown(text).str.contains(r"^\s*[0-9]{5}([.,][0-9]+)?\s*$")
            reason = (
                "is a number, and was read as Excel's days from 1900, which puts it long ago. If the days count from "
                "1970, set [input] epoch = 1970. For SAS that is 1960, and 1900 keeps this reading"
            )
            yield from warn_of(rows.filter(too_early, is_number), "other_epoch", field, reason)


def zoneless_dates(rows: pl.DataFrame) -> Iterator[Finding]:
    for field in _written(rows, _DATES):
        text = pl.col(f"text:{field}")
        timed = rows.filter(text.str.len_bytes() > 16)
        if place := first_place(timed.filter(text.str.contains(_IN_UTC), ~text.str.contains("[Tt ]00:00")), text):
            yield utc_instants(field, place)


def unread_cells(rows: pl.DataFrame) -> Iterator[Finding]:
    """A workbook's errors and uncalculated formulas, in the columns that take any text and so reject none."""
    for column in rows.select("policy_id", cs.starts_with(KEPT, TESTED)).columns:
        text = pl.col(column)
        faulty = text.str.starts_with("=") | (text.str.contains("^#[A-Z/0]+[!?]$|^#N/A$") & (KEPT not in column))
        reason = f"holds an error, or a formula that was never calculated. {RECALCULATE}"
        yield from warn_of(rows.filter(faulty), "uncalculated_formula", our_name(column), reason, text)


def disagreement(rows: pl.DataFrame, text: pl.Series, position: int, fields: Fields) -> Iterator[Finding]:
    """A second column that could be the field matters only where it would give another value."""
    text, layout, field = trimmed(text), fields.layout, fields.layout.rivals[position]
    distinct = text.unique().drop_nulls()
    if distinct.is_empty():
        return
    readings = fields.of(field).read(distinct)
    ours = pl.col(field).fill_null(DEFAULTS[field]) if field in DEFAULTS else pl.col(field)
    first, second = (text.replace_strict(distinct, side, default=None) for side in (readings.first, readings.second))
    agrees = ours.eq_missing(first) | ours.eq_missing(second) | (first.is_null() & second.is_null())
    if field == "status":  # Of two statuses, the rival adds nothing by saying that a policy goes on.
        agrees |= first == "in_force"
    in_use, other = layout.header(field), layout.names[position]
    reason = (f'is read from the column "{in_use}"' if in_use else "is read from no column") + (
        f', but "{other}" could be it, and says otherwise. '
        f'Under [columns], set {field} = "{other}", or {field} = "{in_use}" to keep this reading'
    )
    differing = rows.with_columns(rival=text).filter(~agrees & readable(field))
    yield from warn_of(differing, "two_candidates", field, reason, pl.col("rival"))
