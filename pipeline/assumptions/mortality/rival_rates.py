"""Warns where a mortality table's headers leave doubt that the right columns were read."""

import re
from collections.abc import Mapping

from pipeline.assumptions.mortality.headings import Heading, column_meaning
from pipeline.side_files.file_columns import FileColumns

_BOTH_SEXES = re.compile(r"(?i)total|unisex|both|all|persons|combined|gabungan")
# The second is the Human Mortality Database's title for m(x).
_CENTRAL = re.compile(r"(?i)central (death |mortality )?rates?|death rates \((period|cohort)|\bm_?\(?x\b")


def warn_of_other_rates(columns: FileColumns, read: Mapping[int, Heading], naming: Mapping[str, int]) -> None:
    """`naming` is the columns that were `read`, under our names."""
    is_sexed = len({heading.sex for heading in read.values()}) > 1
    is_unmarked_grid = all(heading.duration is not None and not heading.is_ultimate for heading in read.values())
    is_bare_m = [columns.names[i] for i in read] == ["m"]
    rates = [i for i in columns.free if columns.has_rates(i) and (columns.numbers(i) <= 1).all()]
    unknown = [i for i in columns.free if columns.names[i] and not column_meaning(columns.labels[i])]
    rivals = [i for i in rates if not columns.names[i]] + [
        i
        for i in unknown
        if not (is_sexed and _BOTH_SEXES.search(columns.names[i])) and any(columns.are_alike(i, j) for j in read)
    ]
    if is_unmarked_grid and (after := max(read) + 1) in rates:
        reason = (
            f'The column "{columns.title(after)}" was not read. If it holds the ultimate rates, set '
            f'{columns.naming(ultimate=after)}, or else name "{columns.key(after - 1)}" there'
        )
        columns.warn("unnamed_rates", reason)
    elif rivals:
        columns.warn_of_unread_rates(rivals, **naming)
    elif (is_bare_m or _CENTRAL.search(columns.titles)) and not any(heading.measure for heading in read.values()):
        remedy = f"Give q(x). If they are q(x), set {columns.naming(**naming)}"
        sign = 'The header "m" may mean males, or' if is_bare_m else "The title speaks of"
        reason = f"{sign} central rates, m(x). The figures were read as q(x). {remedy}"
        columns.warn("central_rates", reason)
