"""The adjustments that touched one policy, in words."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from pipeline.intake.columns.adjustments import AS_READ, COMPUTED
from pipeline.intake.sources import Source, sources_of
from pipeline.warehouse.store import Store
from schemas.findings.warning_rules import TOUCHED


def _cells(cells: dict[str, str | None]) -> str:
    texts = {name: (cell or "").strip() for name, cell in cells.items()}
    return ", ".join(f'{name} "{text}"' if text else f"{name} blank" for name, text in texts.items())


def _lines(source: Source, row: dict[str, Any]) -> Iterator[str]:
    for number, adjustment in enumerate(source.config.adjust, 1):
        if row[f"{TOUCHED}{number}"]:
            own_count = len(source.own_adjustments)
            if number <= own_count:
                yield f"{number} of {source.name}. {adjustment}"
            else:
                yield f"{number - own_count}. {adjustment}"
            yield "   as read: " + _cells({name: row[AS_READ + name] for name in adjustment.columns})
            if adjustment.compute:
                yield "   computed: " + _cells({name: row[f"{COMPUTED}{number}:{name}"] for name in adjustment.compute})


def adjustment_lines(store: Store, policy_id: str) -> list[str]:
    """Each in order, and below it the columns that it uses or changes, as the file has them."""
    lines: list[str] = []
    for source in sources_of(store.manifest().configuration):
        if parts := source.parts(store, "adjusted"):
            touched = store.scan("adjusted", parts).filter(pl.col("policy_id") == policy_id).head(10).collect()
            lines += (line for row in touched.to_dicts() for line in _lines(source, row))
    return lines
