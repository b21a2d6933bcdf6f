"""A study in a few lines, and the totals that its report and its flow share."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, TextIO

import polars as pl

from pipeline.actuarial.arrays.groups import sums_by
from pipeline.actuarial.experience.statistics import with_statistics
from pipeline.actuarial.experience.sums import SUMS
from pipeline.reports.terminal import printable, write_rows
from pipeline.runtime.language import say
from pipeline.study.measuring import as_view, sums_of
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.results.study_tables import COUNT, DECREMENTS, STATISTICS

_DECIMALS = {"exposure": 2, "actual": 2, "expected": 2} | {x: 6 if x.startswith("rate") else 4 for x in STATISTICS}


def title(record: StudyRecord) -> str:
    return say("Experience from {start} to {end}", start=record.study.start, end=record.study.end)


def run_title(record: StudyRecord) -> str:
    return f"{title(record)}, {say('study')} {record.run_id}" + (f" ({record.label})" if record.label else "")


def heading(record: StudyRecord) -> str:
    """Every row that was read has exposure, or has none, or is rejected."""
    counts = (
        f"{record.rows_read:,} rows read: {record.valued:,} exposed, "
        f"{record.excluded:,} not exposed, {record.rejected:,} rejected"
    )
    reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in record.unexposed.items())
    return "\n".join(filter(None, [printable(run_title(record)), counts, reasons and f"Not exposed: {reasons}"]))


def exits_text(record: StudyRecord) -> str:
    counted = (f"{record.exits_counted[name]:,} of {record.exits_read[name]:,} {name}s" for name in DECREMENTS)
    return f"Counted: {' and '.join(counted)}"


def headline_totals(store: Store) -> pl.DataFrame:
    """By count, for each decrement, over the bases that expect any such exit. No row of it can name a policy.

    The lapses on a net premium basis would swell the ratio, since that basis expects none.
    """
    by_basis = sums_of(store, ["decrement", "basis"], pl.col("weight") == COUNT)
    sums = sums_by([by_basis.filter(pl.col("expected") > 0)], ["decrement"], SUMS)
    totals = with_statistics(sums, store.record(StudyRecord).study)
    return totals.select(
        "decrement", pl.col("claims").cast(pl.Int64), "exposure", "expected", "ae", "ae_low", "ae_high"
    )


def write_summary(out: TextIO, form: str, store: Store) -> None:
    """Streams `study_summary`. A table is rounded for the eye, and CSV and JSON keep every digit."""
    record, parts = store.record(StudyRecord), store.parts("study_summary")
    names = as_view(store.scan("study_summary").head(0).collect(), record).columns
    decimals = [_DECIMALS.get(name) if form == "table" else None for name in names]

    def rows() -> Iterator[list[Any]]:
        for part in parts:
            for row in as_view(store.read("study_summary", [part]), record).iter_rows():
                pairs = zip(row, decimals, strict=True)
                yield [value if None in (value, places) else Decimal(f"{value:.{places}f}") for value, places in pairs]

    write_rows(out, form, names, rows())
