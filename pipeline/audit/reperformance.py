"""Values a run's stored inputs again, and compares the results with those that it stored."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.runs.kind import Recipe, run_kind
from pipeline.runs.runner import Runner
from pipeline.warehouse.connection import Connection, bounded, connect
from pipeline.warehouse.database import parquet
from pipeline.warehouse.differences import differing
from pipeline.warehouse.events import Event
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.store import FolderStore
from pipeline.warehouse.views import quoted
from schemas.errors import CheckError, InputError
from schemas.kinds import KINDS
from schemas.results.tables import RESULTS, TABLES, TOLERANCE
from schemas.results.view_columns import CASH_FLOWS
from schemas.version import FORMAT_VERSION

_FLOW_KEYS = {"cash_flows": "year", "monthly_cash_flows": "month"}


def source_runs(warehouse: Warehouse, run: Run, events: Sequence[Event] = ()) -> tuple[dict[str, Run], list[str]]:
    """The runs that it was made from, by their part in it, and the ids of those that are gone or changed.

    A run of format 1 has its digest only in the `events`, once it is signed.
    """
    by_part, lost = {}, []
    for part, source in run.record.get("sources", {}).items():
        with suppress(DamagedRunError):
            source_run = warehouse.open_run(source["run_id"], events)
            source_run.check()
            by_part[part] = source_run
        if part not in by_part or source["digest"] not in (None, by_part[part].digest):
            lost.append(source["run_id"])
    return by_part, lost


def not_repeated(run: Run, sources: Mapping[str, Run] | None = None) -> list[str]:
    """A sentence on each step that `reperform` takes as the run stored it."""
    return [
        f"One step was not repeated, since it has been corrected: {step}. "
        f"Cadangan {run.record['version']} can repeat it. See the page on upgrading."
        for step in run_kind(run.kind).recipe(run, sources or {}).not_repeated
    ]


def reperform(run: Run, sources: Mapping[str, Run] | None = None) -> list[str]:
    """The tables that come out otherwise. Money must agree to the cent, and unrounded figures to `TOLERANCE`."""
    recipe = run_kind(run.kind).recipe(run, sources or {})
    with TemporaryDirectory(prefix="cadangan-") as scratch:
        again = Path(scratch, "run")
        shutil.copytree(run.folder, again, ignore=lambda *_: recipe.results, copy_function=shutil.copyfile)
        for folder in (again, *filter(Path.is_dir, again.iterdir())):
            folder.chmod(0o700)  # An archived run may be read-only.
        try:
            recipe.perform(FolderStore(again), Runner())
        except (CheckError, InputError) as error:
            return [f"its checks ({error})"]
        with connect(Path(scratch, "scratch.duckdb"), read_only=False) as connection, bounded(connection):
            of_valuation = _compare_valuation(connection, run, again) if "booked" in recipe.results else []
            return of_valuation + _compare_tables_of_kind(connection, run, again, recipe)


def _columns(connection: Connection, query: str) -> list[str]:
    return [name for name, *_ in connection.execute(f"FROM ({query}) LIMIT 0").description]


def _compare_tables_of_kind(connection: Connection, run: Run, again: Path, recipe: Recipe) -> list[str]:
    """Only what the run stored: an older one lacks some tables and columns."""
    differences, is_older = [], run.record["format_version"] < FORMAT_VERSION
    for table in (table for table in recipe.results if table in KINDS[run.kind].tables):
        if is_older and table not in run.record["table_rows"]:
            continue
        stored, repeated = parquet(run.folder, table), parquet(again, table)
        if is_older and stored and repeated:
            names = ", ".join(quoted(name) for name in _columns(connection, stored) if name not in recipe.not_compared)
            stored, repeated = (f"SELECT {names} FROM ({query})" for query in (stored, repeated))
        if difference := differing(connection, stored, repeated, TOLERANCE, recipe.least_size):
            differences.append(f"{table} ({difference})")
    return differences


def _unlike_flows(old: str, new: str, period: str) -> str:
    """Earlier releases added the policies' flows in another order, so a sum may differ by a few cents."""
    amounts = [*CASH_FLOWS, "present_value"] if period == "month" else CASH_FLOWS
    tests = [f"abs(coalesce(a.{name}, 0) - coalesce(b.{name}, 0)) > 0.05" for name in amounts]
    tests.append("a.month_end <> b.month_end" if period == "month" else f"abs(a.year_end - b.year_end) > {TOLERANCE}")
    joined = f"({old}) a FULL JOIN ({new}) b USING (currency, product, {period})"
    return f"SELECT currency, product, {period} FROM {joined} WHERE {' OR '.join(tests)}"


def _compare_valuation(connection: Connection, run: Run, again: Path) -> list[str]:
    """Only what the run stored: an older one lacks some tables and columns.

    A cell's number means nothing outside its run, so each is replaced by the pair of numbers that its policies have.
    """
    booked = [parquet(folder, "booked") or "SELECT '' AS policy_id, 0 AS cell" for folder in (run.folder, again)]
    connection.execute(
        "CREATE TABLE pairs AS SELECT DISTINCT a.cell AS _old, b.cell AS _new "
        f"FROM ({booked[0]}) a FULL JOIN ({booked[1]}) b USING (policy_id)"
    )

    def rows(query: str, names: list[str], side: str) -> str:
        columns = ", ".join(f"x.{quoted(name)}" for name in names if name != "cell")
        if "cell" in names and "policy_id" not in names:
            return f"SELECT {columns}, _old, _new FROM ({query}) x LEFT JOIN pairs ON x.cell = {side}"
        return f"SELECT {columns} FROM ({query}) x"

    differences = []
    for table in (table for table in RESULTS if table in TABLES and table in run.record["table_rows"]):
        old, new = parquet(run.folder, table), parquet(again, table)
        if old and new and table in _FLOW_KEYS and run.record["format_version"] < 3:
            old, new = _unlike_flows(old, new, _FLOW_KEYS[table]), None
        elif old and new:
            names = _columns(connection, old)
            old, new = rows(old, names, "_old"), rows(new, names, "_new")
        if difference := differing(connection, old, new, TOLERANCE):
            differences.append(f"{table} ({difference})")
    return differences
