"""The columns that a study may be grouped by. This module stays free of Polars, so that a query starts at once."""

from collections.abc import Collection, Mapping
from typing import Any

from schemas.results.study_tables import SUMMARY_KEYS, YEARLY_KEYS
from schemas.results.view_columns import GROUP_TYPES

BAND = "_band"  # After a column's name, it names that column's bands.
NUMBERS = ("SMALLINT", "INTEGER", "DOUBLE")

_OF_POLICY = {name: kind for name, kind in GROUP_TYPES.items() if name != "duration_months"} | {"entry_date": "DATE"}
_OF_CELL = dict.fromkeys(("basis", "currency", "product"), "VARCHAR") | dict.fromkeys(YEARLY_KEYS, "SMALLINT")


def groupable(kept: Collection[str]) -> dict[str, str]:
    """Each column with its SQL type. A kept column takes the place of ours, unless every cell has ours."""
    return _OF_POLICY | dict.fromkeys(kept, "VARCHAR") | _OF_CELL


def by_types(study: Mapping[str, Any], kept: Collection[str]) -> dict[str, str]:
    """The columns that `by` adds to `study_summary`, with their SQL types. `study` is the section as it is stored."""
    types = groupable(kept)
    for name, edges in study["bands"].items():
        types[name + BAND] = "BIGINT" if all(float(edge).is_integer() for edge in edges) else "DOUBLE"
    return {name: types[name] for name in study["by"] if name not in SUMMARY_KEYS}
