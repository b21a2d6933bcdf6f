"""Holds a file of rates or totals to the valuation date: chooses that day's rows, and checks the date it gives."""

from contextlib import suppress
from datetime import date, timedelta

from pipeline.files.values.headers import headed
from pipeline.files.values.stated_dates import other_date_in, suits
from pipeline.side_files.file_columns import FileColumns
from schemas.configuration.reading import setting
from schemas.errors import InputError

DATE = headed("(observation|effective|valuation|asof|asat|curve|position)?date|(tanggal|tgl)(valuasi|kurs|posisi)?")
_WHOLE_DATE = r"^[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{2,4}\b"
_HOLIDAYS = timedelta(days=7)


def holds_dates(columns: FileColumns, position: int) -> bool:
    """Whatever heads the column."""
    is_date = columns.shown(position).str.contains(_WHOLE_DATE)
    return bool(is_date.any() and is_date.all())


def keep_the_day(columns: FileColumns, position: int, day: date) -> None:
    """That day's rows, or with a warning those of a day just before it, unless `where` has chosen."""
    if position in columns.filters:
        return
    dates = columns.dates(position)
    columns.use("date", position)
    earlier = [found_day for found_day in dates.drop_nulls() if found_day <= day]
    latest = max(earlier, default=None) or min(dates.drop_nulls(), default=day)
    remedy = setting("as_of", latest.isoformat())
    if not earlier or latest < day - _HOLIDAYS:
        reason = f"The file has no rates for {day}. Add them. To use those of {latest} all the same, set {remedy}"
        raise columns.fault("no_rows", reason)
    if latest < day:
        reason = f"The file has no rates for {day}, so those for {latest} were read. To agree, set {remedy}"
        columns.side_file.warn("curve_date", reason)
    columns.side_file.detected["date"] = latest.isoformat()
    columns.keep(dates.eq_missing(latest))


def _other_date_under(columns: FileColumns, position: int, day: date) -> str | None:
    """The date on the rows that are read, if it does not suit the day. Of several dates, the latest counts."""
    cells, is_chosen = columns.shown(position).drop_nulls().unique(), position in columns.filters
    label = columns.names[position].replace("_", " ")
    if DATE(label) or (is_chosen and holds_dates(columns, position)):
        with suppress(InputError):  # Day and month may be in either order, which `other_date_in` allows for.
            if dates := columns.dates(position).drop_nulls().to_list():
                is_agreed = is_chosen and day - _HOLIDAYS <= max(dates) <= day
                may_end_terms = len(cells) > 1 and max(dates) > day
                return None if is_agreed or may_end_terms or suits(max(dates), day) else max(dates).isoformat()
        label = "as of"
    return other_date_in(f"{label} {cells[0]}", day) if len(cells) == 1 else None


def warn_of_other_date(columns: FileColumns, day: date, *headers: str) -> None:
    """Looks in the unread columns, the titles and these headers, unless the day's rows were chosen by their date."""
    if "date" in columns.side_file.detected:
        return
    others = [_other_date_under(columns, i, day) for i in columns.free]
    if not any(holds_dates(columns, i) for i in columns.filters):
        others.append(other_date_in(" ".join([columns.titles, *headers]), day))
    warn_of_date(columns, day, next(filter(None, others), None))


def warn_of_date(columns: FileColumns, day: date, stated: str | None) -> None:
    if stated:
        remedy = f"Give the file for that day. To use this one all the same, set {setting('as_of', '…')} to its date"
        columns.side_file.warn("other_date", f'The file is dated "{stated}", but it is needed for {day}. {remedy}')
