"""The adjustments that touched one policy, in words."""

import polars as pl

from pipeline.intake.columns.adjustments import AS_READ, TOUCHED
from pipeline.warehouse.store import Store


def adjustment_lines(store: Store, policy_id: str) -> list[str]:
    """Each in order, and below it the columns that it tests or changes, as the file has them."""
    if not store.parts("adjusted"):
        return []
    adjustments, lines = store.manifest().configuration.adjust, []
    for row in store.scan("adjusted").filter(pl.col("policy_id") == policy_id).head(10).collect().to_dicts():
        for number, adjustment in enumerate(adjustments, 1):
            if row[f"{TOUCHED}{number}"]:
                cells = {name: (row[AS_READ + name] or "").strip() for name in adjustment.columns}
                read = ", ".join(f'{name} "{cell}"' if cell else f"{name} blank" for name, cell in cells.items())
                lines += [f"{number}. {adjustment}", f"   as read: {read}"]
    return lines
