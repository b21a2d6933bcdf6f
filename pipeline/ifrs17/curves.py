"""Gives each curve its far end, and builds it from its rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pipeline.actuarial.bases.smith_wilson import SmithWilson, UltimateError
from pipeline.actuarial.measurement.curves import SpotCurve
from pipeline.actuarial.measurement.months import month_of
from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.configuration.ultimate import Ultimate
from schemas.errors import EXAMPLES, Finding, Place, did_you_mean
from schemas.inputs.ifrs17 import ULTIMATE_COLUMNS
from schemas.wording import count_of

_KEY, _SETTING = ("curve", "as_at"), "ifrs17.ultimate"

Row = Mapping[str, Any]
Ultimates = dict[tuple[str, date], Ultimate | None]  # By the name and the date of a curve.


def whole_curves(points: pl.DataFrame) -> Iterator[Row]:
    """A row for each name and date, with lists for its `term` and `rate`."""
    curves = points.sort("term").group_by(_KEY).agg("term", "rate", pl.min("row"), pl.first(*ULTIMATE_COLUMNS))
    return curves.sort(_KEY).iter_rows(named=True)


def _ultimate(row: Row) -> Ultimate | None:
    keys = {key: row[column] for column, key in ULTIMATE_COLUMNS.items()}
    return None if keys["rate"] is None else Ultimate(**keys)


def spot_curve(row: Row) -> SpotCurve:
    terms, rates, ultimate = row["term"], row["rate"], _ultimate(row)
    fitted = SmithWilson.through(dict(zip(terms, rates, strict=True)), ultimate) if ultimate else None
    return SpotCurve(month_of(row["as_at"]), np.array(terms), np.array(rates), fitted)


def with_ultimates(points: pl.DataFrame, earlier: pl.DataFrame | None, record: Ifrs17Record) -> pl.DataFrame:
    """Fills in ULTIMATE_COLUMNS. Balances rest on the previous run's curves, which are `earlier`, so those stay."""
    kept = {} if earlier is None else {(x["curve"], x["as_at"]): _ultimate(x) for x in whole_curves(earlier)}
    if not record.configuration.ultimate and not any(kept.values()):
        return points
    configured = {key: _configured(record, *key) for key in points.select(_KEY).unique().sort(_KEY).rows()}
    ultimates = configured | kept
    rows = [(*key, *(getattr(x, name) for name in ULTIMATE_COLUMNS.values())) for key, x in ultimates.items() if x]
    settings = pl.DataFrame(rows, points.select(*_KEY, *ULTIMATE_COLUMNS).schema, orient="row")
    points = points.drop(*ULTIMATE_COLUMNS).join(settings, on=_KEY, how="left", maintain_order="left")
    if refusals := [*_unknown_names(ultimates, record), *_unfit_curves(points)]:
        raise Refusals(refusals[:EXAMPLES])
    record.notices += _notices(ultimates, kept, record)
    record.warnings += _undated(ultimates, record)
    return points


def _configured(record: Ifrs17Record, name: str, day: date) -> Ultimate | None:
    entry = record.configuration.ultimate_of(name, day)
    return Ultimate(rate=entry.rate, from_year=entry.from_year, speed=entry.speed) if entry else None


def _unknown_names(ultimates: Ultimates, record: Ifrs17Record) -> Iterator[Refusal]:
    names = sorted({name for name, _ in ultimates})
    for name in dict.fromkeys(entry.curve for entry in record.configuration.ultimate):
        if name is not None and name not in names:
            reason = f'there is no curve "{name}". {did_you_mean(name, names)}'
            yield Refusal("missing_curve", _SETTING, reason, ("configuration", None))


def _unfit_curves(points: pl.DataFrame) -> Iterator[Refusal]:
    for row in whole_curves(points):
        try:
            spot_curve(row)
        except UltimateError as error:
            reason = f'the curve "{row["curve"]}" as at {row["as_at"]} {error}'
            yield Refusal("unfit_curve", _SETTING, reason, ("curves", row["row"]))


def _notices(ultimates: Ultimates, kept: Ultimates, record: Ifrs17Record) -> Iterator[str]:
    dates = defaultdict[tuple[str, Ultimate | None], list[date]](list)
    for (name, day), ultimate in sorted(ultimates.items()):
        dates[name, ultimate].append(day)
    for (name, ultimate), days in dates.items():
        when = f"as at {days[0]}" if len(days) == 1 else f"at {len(days):,} dates from {days[0]} to {days[-1]}"
        how = "has no ultimate rate, and is flat after its last term"
        if ultimate:
            how = (
                f"follows Smith-Wilson through its terms up to year {ultimate.from_year:g}, "
                f"towards {ultimate.rate * 100:.6g}% at speed {ultimate.speed:.6g}"
            )
        yield f'The curve "{name}" {when} {how}.'
    if others := sum(ultimate != _configured(record, *key) for key, ultimate in kept.items()):
        curves = count_of(others, "curve keeps the far end that it", "curves keep the far ends that they")
        yield f"{curves} had in run {record.sources['previous'].run_id}, whatever {_SETTING} now says."


def _undated(ultimates: Ultimates, record: Ifrs17Record) -> Iterator[Finding]:
    """A run from cash flows knows no earlier run, and so not the curves on which its opening balances rest."""
    settings = record.configuration
    if settings.runs or settings.opening is None:
        return
    entries = (settings.ultimate_of(name, day) for name, day in ultimates if day <= record.start)
    if any(entry and entry.since is None for entry in entries):
        reason = (
            f"also changes the curves up to {record.start}, on which the opening balances rest. "
            "Give since, the date of the first curve that has this far end"
        )
        yield Finding("undated_ultimate", reason, _SETTING, (Place("configuration"),), severity="warning")
