"""Where a small table lies in its file: the rows of its header, and the last row of its data."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import dropwhile, pairwise

from pipeline.files.formats.source import TYPED, Row, is_totals, listed
from pipeline.files.formats.tabular import Meaning, Table
from schemas.configuration.reading import setting

_FIGURE = re.compile(r"(?i)[-+−]?(rp\.? ?)?[.,]?[0-9][0-9.,/ e+-]*%?|=.+|#\S+[!?A]")  # Or a formula, or its error.
_KEY = re.compile(r"[0-9]\S*( \S+){0,2}")  # As an age, a term or a date is written.
_HEADER_ROWS = 3  # The most that a header reaches above, or below, the row that was found.


@dataclass(frozen=True)
class Extent:
    labels: list[list[str]]  # Each column's, from the top. A label over a group of columns stands in each.
    titles: str  # All the text above the header.
    header_row: int  # 0 if the table has no header.
    header_end: int
    repeated_headers: list[int]  # As at the top of each printed page.
    last_row: int | None  # None if nothing else follows the data.
    width: int  # Of the widest row of data.


def _figures(cells: list[str]) -> list[str]:
    return [cell for cell in cells if _FIGURE.fullmatch(cell)]


def _filled_rows(table: Table) -> list[Row]:
    rows, count = [], 0
    for number, cells in table.source.rows():
        table.source.check_cells(count := count + len(cells))
        if any(text := [" ".join(cell.replace(TYPED, "").split()) for cell in cells]):
            rows.append((number, text))
    return rows


def _grid_header(rows: list[Row]) -> int | None:
    """The first row of figures, if it counts 1, 2, 3 beside a blank corner, and a row with a key follows it."""
    at = next((place for place, (_, cells) in enumerate(rows[:-1]) if len(_figures(cells)) > 1), None)
    if at is None:
        return None
    cells, below = rows[at][1], rows[at + 1][1]
    corner = next(position for position, cell in enumerate(cells) if cell) - 1
    numbers = [cell.rstrip("+") for cell in cells if cell]
    counts = any(numbers == [*map(str, range(start, start + len(numbers)))] for start in (0, 1))
    return at if counts and corner >= 0 and "".join(below[corner : corner + 1]).isdigit() else None


def to_the_end(table: Table) -> Extent:
    """A table that fills its file below one row of header. Its rows are not looked at."""
    titles = " ".join(" ".join(cells) for _, cells in table.above)
    labels = [[" ".join(name.split())] if name else [] for name in table.names]
    return Extent(labels, titles, table.header[0], table.header[0], [], None, len(labels))


def find_extent(table: Table, meaning: Meaning) -> Extent:
    rows = _filled_rows(table)
    at = next(place for place, row in enumerate(rows) if row[0] == table.header[0])
    names = rows[at][1]
    first = next(position for position, name in enumerate(names) if name)

    def is_data(cells: list[str]) -> bool:
        key = "".join(cells[first : first + 1])
        is_currency = re.fullmatch("[A-Z]{3}", key) and meaning(names[first]) == "currency"
        return bool(_figures(cells) or _KEY.fullmatch(key) or is_currency)

    def numbers_columns(cells: list[str]) -> bool:
        """As policy years do, under a label such as "Duration"."""
        numbers = [re.fullmatch(r"([0-9]{1,3})\+?", figure) for figure in _figures(cells)]
        steps = {int(b[1]) - int(a[1]) if a and b else 0 for a, b in pairwise(numbers)}
        return steps == {1} and not _figures(names) and "".join(cells[first : first + 1]) in ("", names[first])

    is_known = table.is_stated or any(meaning(name) for name in names if name and not _KEY.fullmatch(name))
    grid = None if is_known else _grid_header(rows)
    if grid is not None:
        at, table, names = grid, replace(table, header=rows[grid]), rows[grid][1]
    elif not is_known:
        # No header is known, so columns may go by letter. Then no row of data may pass for the header.
        at = next((place - 1 for place, (_, cells) in enumerate(rows) if len(_figures(cells)) > 1), at)
        if at < 0 or (len(rows[at][1]) < 2 and at + 1 < len(rows)):
            at += 1
            rows.insert(at, (rows[at][0] - 1, [""] * len(rows[at][1])))
        table, names = replace(table, header=rows[at]), rows[at][1]
    top = end = at
    for _, cells in rows[at + 1 : at + 1 + _HEADER_ROWS]:
        if is_data(cells) and not numbers_columns(cells):
            break
        end += 1
    while top > max(at - _HEADER_ROWS, 0) and rows[top - 1][0] == rows[top][0] - 1:
        if len({*rows[top - 1][1]} - {""}) < 2 or _figures(rows[top - 1][1]):
            break  # One label alone is a title.
        top -= 1
    if not table.is_stated:
        _refuse_table_above(table, rows[:top], len([*filter(None, names)]))
    repeated = _repeated_headers(rows[top:], end + 1 - top, first)
    rows = [row for row in rows if row[0] not in repeated]
    body = _before_next_table(table, rows[end + 1 :], meaning, is_data)
    kept = len([*dropwhile(lambda row: not is_data(row[1]) and not is_totals(row[1]), reversed(body))])
    if notes := [number for number, _ in body[kept:]]:
        table.source.note(f"skipped the text below the table, at row {listed(notes)}.")
    is_last = end + 1 + kept == len(rows)
    return Extent(
        _labels([cells for _, cells in rows[top : end + 1]]),
        " ".join(" ".join(cells) for _, cells in rows[:top]),
        rows[at][0],
        rows[end][0],
        repeated,
        None if is_last else rows[end + kept][0],
        max((len(cells) for _, cells in body[:kept]), default=0),
    )


def _refuse_table_above(table: Table, above: list[Row], width: int) -> None:
    for number, cells in above:
        filled = [*filter(None, cells)]
        has_key = _KEY.fullmatch(filled[0]) or len(_figures(filled)) > 1
        if has_key and len(set(filled)) > max(width // 2, 1) and _figures(filled[1:]):
            remedy = f"If it is no part of this table, set {setting('header_row', table.header[0])}"
            reason = f"This looks like data, but the header is below it. Move the header up. {remedy}"
            raise table.source.fault("data_above_header", reason, number)


def _repeated_headers(rows: list[Row], height: int, key: int) -> list[int]:
    """The header's rows where they come again in the midst of one table: all else is data, and no key comes twice."""
    header = [cells for _, cells in rows[:height]]
    repeated = [number for number, cells in rows[height:] if cells in header]
    if not repeated:
        return []
    data = [(number, cells) for number, cells in rows[height:] if cells not in header]
    keys = ["".join(cells[key : key + 1]) for _, cells in data]
    is_unbroken = all(_figures(cells) for number, cells in data if number < repeated[-1])
    return repeated if is_unbroken and len(set(keys)) == len(keys) else []


def _before_next_table(
    table: Table, rows: list[Row], meaning: Meaning, is_data: Callable[[list[str]], bool]
) -> list[Row]:
    """Another table has this one's header or key, or any header after a gap."""

    def meanings(cells: list[str]) -> list[object]:
        return [meant for cell in cells if cell and not _KEY.fullmatch(cell) and (meant := meaning(cell[:200]))]

    names = [" ".join(name.split()) for name in table.names]
    key, has_gap = meanings(names)[:1], False
    for place, (number, cells) in enumerate(rows):
        has_gap = place > 0 and (number > rows[place - 1][0] + 1 or (has_gap and not is_data(rows[place - 1][1])))
        is_header = not _figures(cells) and len({*cells} - {""}) > 1
        has_key = is_header and key and len(headings := meanings(cells)) > 1 and key[0] in headings
        heads_data = is_header and has_gap and any(len(_figures(below)) > 1 for _, below in rows[place + 1 : place + 2])
        if cells == names or has_key or heads_data:
            if table.is_stated:
                table.source.note(f"did not read the table that starts at row {number}.")
                return rows[:place]
            remedy = f"Set {setting('header_row', table.header[0])} to read the first, or {number} for this one"
            raise table.source.fault("second_table", f"A second table starts here. {remedy}", number)
    return rows


def _labels(rows: list[list[str]]) -> list[list[str]]:
    """From the bottom row up: a label reaches right over the blanks beside it, as far as there are labels below."""
    labels: list[list[str]] = [[] for _ in range(max(map(len, rows)))]
    first = min((position for cells in rows for position, cell in enumerate(cells) if cell), default=0)
    for cells in reversed(rows):
        group = ""
        # The ages' label is over no group, unless their column comes again, as in tables side by side.
        heads_a_group = bool(labels[first]) and labels.count(labels[first]) > 1
        for position, below in enumerate(labels):
            if written := "".join(cells[position : position + 1]):
                group = written if position > first or heads_a_group else ""
            if (label := written or (group if below else "")) and label not in below:
                below.insert(0, label)
    return labels
