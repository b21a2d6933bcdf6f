"""Reads the user's own paths, and asks whether they fit the basis's curve."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.actuarial.bases.curve import Curve
from pipeline.actuarial.bases.paths import given_paths
from pipeline.side_files.assumption_file import SideFile
from pipeline.side_files.long_files import read_long_file
from schemas.configuration.basis import Basis
from schemas.configuration.reading import FileSource, InputOptions
from schemas.errors import Finding, Place
from schemas.inputs.paths import PATHS

_ROUNDING = 1e-4  # Of the file's figures, which matters where the paths are all alike.
_path, _month = pl.col("path"), pl.col("month")


def _gaps(rows: pl.DataFrame) -> Iterator[tuple[int, str, str]]:
    """The row, the field and the reason of each kind of gap. The rows are in order."""
    last_month, count = rows["month"].max(), pl.int_range(1, pl.len() + 1)
    numbered = rows.with_columns(due_path=_path.rank("dense"), due_month=count.over(_path))
    for row, due in numbered.filter(_path != pl.col("due_path")).head(1)["row", "due_path"].rows():
        yield row, "path", f"follows a gap: there is no path {due}. Number the paths from 1"
    for row, path, due in numbered.filter(_month != pl.col("due_month")).head(1)["row", "path", "due_month"].rows():
        yield row, "month", f"follows a gap: path {path} has no month {due}. Add it"
    for row, path in rows.filter(_path.is_last_distinct(), _month != last_month).head(1)["row", "path"].rows():
        yield row, "month", f"is the last of path {path}, but others go on to month {last_month!s}. Add the rest"
    if rows["deflator"].count():
        for row in rows.filter(pl.col("deflator").is_null())["row"].head(1):
            yield row, "deflator", "is blank, but other rows have one. Fill it in, or remove the column"


def read_paths(source: FileSource, folder: Path, options: InputOptions) -> SideFile:
    """Its frame is as `given_paths` takes it."""
    side_file = read_long_file(source, folder, options, PATHS)
    rows = side_file.frame.with_columns(pl.col("path", "month").cast(pl.Int32)).sort("path", "month")
    if rows.is_empty():
        raise side_file.file.fault("no_rows", "The file has no paths. Add a row for each path and month")
    for row, field, reason in _gaps(rows):
        raise side_file.file.fault("gap", reason, row, field)
    side_file.frame = rows.drop("row")
    return side_file


@np.errstate(all="ignore")
def doubts(side_file: SideFile, basis: Basis, today: date, key: str) -> Iterator[Finding]:
    """Of risk-neutral paths, both means are 1 in every month."""
    deflators, growth = given_paths(side_file.frame, Curve.of_basis(basis, today).discount_factors)
    means = {
        "deflator is {:.4g} times the curve's discount factor": deflators[1:],
        "deflated fund of 1 is worth {:.4g}": deflators[1:] * growth.cumprod(axis=0),
    }
    for words, figures in means.items():
        mean, error = figures.mean(axis=1), figures.std(axis=1) / np.sqrt(max(figures.shape[1] - 1, 1))
        if not (is_near := np.abs(mean - 1) <= 4 * error + _ROUNDING).all():
            month = np.flatnonzero(~is_near)[-1]
            reason = (
                f"After month {month + 1} the mean {words.format(mean[month])}, which is over four standard errors "
                "from 1. The paths are used as written. Check that they are risk-neutral, and fitted to this interest"
            )
            yield Finding("paths_off_curve", reason, key, (Place(side_file.file.name),), severity="warning")
