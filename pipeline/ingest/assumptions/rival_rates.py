"""Warns where a mortality table's headers leave doubt that the right columns were read."""

import re
from collections.abc import Mapping

from pipeline.ingest.assumptions.assumption_file import SideFile
from pipeline.ingest.assumptions.file_columns import FileColumns
from pipeline.ingest.assumptions.headings import Heading, column_meaning
from pipeline.ingest.formats.source import listed

_BOTH_SEXES = re.compile(r"(?i)total|unisex|both|all|persons|combined|gabungan")
# The second is the Human Mortality Database's title for m(x).
_CENTRAL = re.compile(r"(?i)central (death |mortality )?rates?|death rates \((period|cohort)|\bm_?\(?x\b")


def _resembles(columns: FileColumns, one: int, other: int) -> bool:
    """Whether most figures are within a factor of four, as those of two mortality tables are."""
    ratios = (columns.figures(one) / columns.figures(other)).drop_nulls().drop_nans()
    return ratios.is_between(0.25, 4).sum() > 0.8 * len(ratios) and not (ratios == 1).all()


def warn_of_other_rates(
    found: SideFile, columns: FileColumns, read: Mapping[int, Heading], naming: Mapping[str, int]
) -> None:
    """`naming` is the columns that were `read`, under our names."""
    is_sexed = len({heading.sex for heading in read.values()}) > 1
    is_unmarked_grid = all(heading.duration is not None and not heading.is_ultimate for heading in read.values())
    rates = [i for i in columns.free if columns.has_rates(i) and (columns.numbers(i) <= 1).all()]
    unknown = [i for i in columns.free if columns.names[i] and not column_meaning(columns.labels[i])]
    rivals = [i for i in rates if not columns.names[i]] + [
        i
        for i in unknown
        if not (is_sexed and _BOTH_SEXES.search(columns.names[i])) and any(_resembles(columns, i, j) for j in read)
    ]
    remedy = f"Name the right columns. Those read now are {columns.naming(**naming)}"
    if is_unmarked_grid and (after := max(read) + 1) in rates:
        reason = (
            f'The column "{columns.title(after)}" was not read. If it holds the ultimate rates, set '
            f'{columns.naming(ultimate=after)}, or else name "{columns.key(after - 1)}" there'
        )
        found.warn("unnamed_rates", reason, columns.row)
    elif rivals:
        titles = listed([f'"{columns.title(i)}"' if columns.names[i] else f"column {columns.key(i)}" for i in rivals])
        reason = f"The figures in {titles} were not read, and may be death rates. {remedy}"
        found.warn("unnamed_rates", reason, columns.row)
    elif _CENTRAL.search(columns.titles) and not any(heading.measure for heading in read.values()):
        remedy = f"Give q(x). If they are q(x), set {columns.naming(**naming)}"
        reason = f"The title speaks of central rates, m(x), but the figures were read as q(x). {remedy}"
        found.warn("central_rates", reason, columns.row)
