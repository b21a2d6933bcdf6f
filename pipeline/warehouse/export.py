"""Streams a view or a frame to a Parquet or CSV file, which appears whole or not at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pipeline.files.csv_safety import FORMULA, SIGNED_NUMBER, inert
from pipeline.warehouse.connection import Connection, bounded, connect, file_literal
from pipeline.warehouse.folders import output_file
from pipeline.warehouse.query import Reader
from pipeline.warehouse.views import literal, quoted
from schemas.errors import CadanganError, did_you_mean
from schemas.kinds import KIND_OF_VIEW, LISTINGS, VALUATION

if TYPE_CHECKING:
    import polars as pl

_OF_ALL_RUNS = ("runs", "trend", "events", *LISTINGS)  # These have an order of their own.
_TIMES = {"reserve_schedules": "t", "monthly_schedules": "month"}


def _inert(column: str) -> str:
    """`csv_safety.inert`, in SQL."""
    runs = f"regexp_matches({column}, {literal(FORMULA)}) AND NOT regexp_matches({column}, {literal(SIGNED_NUMBER)})"
    return f"CASE WHEN {runs} THEN '''' || {column} ELSE {column} END"


def _types(connection: Connection, relation: str) -> dict[str, str]:
    return {name: str(kind) for name, kind, *_ in connection.execute(f"SELECT * FROM {relation} LIMIT 0").description}


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _copy(connection: Connection, relation: str, types: dict[str, str], path: Path, verbatim: bool = False) -> int:
    """Gives the number of rows written. `relation` is SQL of our own making."""
    is_guarded, columns = _is_csv(path) and not verbatim, []
    for name, kind in types.items():
        value = _inert(quoted(name)) if is_guarded and kind == "VARCHAR" else quoted(name)
        columns.append(f"{value} AS {quoted(inert(name) if is_guarded else name)}")
    options = "FORMAT csv, HEADER" if _is_csv(path) else "FORMAT parquet"
    copy = f"COPY (SELECT {', '.join(columns)} FROM {relation}) TO {literal(str(path))} ({options})"
    return int(connection.execute(copy).fetchall()[0][0])


@contextmanager
def _scratch() -> Iterator[tuple[Connection, Path]]:
    with (
        TemporaryDirectory(prefix="cadangan-") as folder,
        connect(Path(folder, "scratch.duckdb"), read_only=False) as connection,
        bounded(connection),
    ):
        yield connection, Path(folder)


def _ordered(reader: Reader, view: str, columns: Sequence[str]) -> str:
    """Policies come in the portfolio's order, and other rows in order of each column in turn."""
    name, relation = view.removeprefix("history."), reader.relation(view)
    runs = ["run_id"] if name != view else []
    if name in _OF_ALL_RUNS or view in KIND_OF_VIEW:
        return relation
    if name not in ("reserves", "present_values", *_TIMES):
        keys = [*runs, "file", "row"] if name == "excluded" else columns
        return f"{relation} v ORDER BY {', '.join(f'v.{quoted(key)}' for key in keys)}"
    places = "SELECT r.run_id, b.policy_id, b.rowid AS place FROM store.booked b JOIN store.runs r USING (run)"
    run_id = "v.run_id" if runs else literal(reader.shown and reader.shown.id)
    order = "p.run_id, p.place" if runs else "p.place"
    if name in _TIMES:
        order += f", v.{_TIMES[name]}"
    return (
        f"(SELECT v.* FROM {relation} v JOIN ({places}) p ON p.policy_id = v.policy_id AND p.run_id = {run_id} "
        f"ORDER BY {order})"
    )


def export(reader: Reader, view: str, path: Path, columns: Sequence[str] = (), *, verbatim: bool = False) -> int:
    """Gives the number of rows written. They come in the same order every time."""
    every = _types(reader.connection, reader.relation(view))
    for column in columns:
        if column not in every:
            raise CadanganError(f'There is no column "{column}". {did_you_mean(column, every)}')
    types = {name: every[name] for name in columns or every}
    with output_file(path) as draft, bounded(reader.connection):
        if view not in _TIMES:
            return _copy(reader.connection, _ordered(reader, view, list(every)), types, draft, verbatim)
        from pipeline.warehouse.ordered_schedules import in_order, write_parquet  # These need pyarrow.

        batches = in_order(reader, view, _TIMES[view], list(types))
        if not _is_csv(path):
            return write_parquet(batches, draft)
        with _scratch() as (connection, _):
            connection.register("schedules", batches)
            return _copy(connection, "schedules", types, draft, verbatim)


def scope(reader: Reader, view: str) -> str:
    """Which runs a view's rows are of."""
    if view.startswith("history.") or view in _OF_ALL_RUNS:
        return "all runs"
    if not (run := reader.shown_of(KIND_OF_VIEW.get(view, VALUATION))):
        return "no run"
    return f"run {run.id} ({run.valuation_date}" + (f", scenario {run.scenario})" if run.scenario else ")")


def export_frame(frame: "pl.LazyFrame", path: Path) -> int:
    with _scratch() as (connection, folder), output_file(path) as draft:
        frame.sink_parquet(parquet := folder / "frame.parquet", compression="lz4")
        relation = f"read_parquet({file_literal(parquet)})"
        return _copy(connection, relation, _types(connection, relation), draft)
