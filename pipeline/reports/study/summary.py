"""A study in a few lines, and the totals that its report and its flow share."""

from typing import TextIO

import polars as pl

from pipeline.actuarial.arrays.groups import sums_by
from pipeline.actuarial.experience.statistics import with_statistics
from pipeline.actuarial.experience.sums import SUMS
from pipeline.reports.formats import Format
from pipeline.reports.terminal import printable, write_rows
from pipeline.runtime.language import say
from pipeline.study.measuring import as_view, sums_of
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.results.study_tables import COUNT, DECREMENTS, STATISTICS
from schemas.wording import count_of

_FORMATS = {
    **dict.fromkeys(STATISTICS, Format.RATIO),
    **dict.fromkeys(("rate", "rate_low", "rate_high"), Format.RATE),
    **dict.fromkeys(("exposure", "actual", "expected"), Format.MONEY),
}


def title(record: StudyRecord) -> str:
    return say("Experience from {start} to {end}", start=record.study.start, end=record.study.end)


def run_title(record: StudyRecord) -> str:
    return f"{title(record)}, {say('study')} {record.run_id}" + (f" ({record.label})" if record.label else "")


def heading(record: StudyRecord) -> str:
    """Every row that was read has exposure, or has none, or is rejected."""
    counts = (
        f"{count_of(record.rows_read, 'row')} read: {record.valued:,} exposed, "
        f"{record.excluded:,} not exposed, {record.rejected:,} rejected"
    )
    reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in record.unexposed.items())
    return "\n".join(filter(None, [printable(run_title(record)), counts, reasons and f"Not exposed: {reasons}"]))


def exits_text(record: StudyRecord) -> str:
    counted = (f"{record.exits_counted[name]:,} of {count_of(record.exits_read[name], name)}" for name in DECREMENTS)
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
    rows = (row for part in parts for row in as_view(store.read("study_summary", [part]), record).iter_rows())
    write_rows(out, form, names, rows, _FORMATS)
