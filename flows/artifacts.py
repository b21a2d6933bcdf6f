"""What Prefect shows of a finished run: its totals, and never a policy."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from prefect.artifacts import create_table_artifact

from pipeline.runs.kind import run_kind
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.kinds import id_suffix


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int):
        return value
    return f"{value:,}" if isinstance(value, Decimal) else str(value)


def create_artifact(warehouse: Warehouse, run: Run) -> None:
    kind, store = run_kind(run.kind), FolderStore(run.folder)
    record, (title, totals) = store.record(kind.record), kind.totals(store)
    counts = ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in record.counts.items())
    rules = ", ".join(dict.fromkeys(finding.rule for finding in record.all_findings if finding.severity == "warning"))
    signing = None
    with suppress(DamagedLogError):  # The load says so.
        signing = choice_of(warehouse).of(run.kind).signed.get(run.valuation_date)
    sentences = (
        f"{title}, run {run.id}{counts and ': '}{counts}.",
        rules and f"Warnings: {rules}.",
        signing and f"The signed run {signing.run_id} remains the one for that date.",
        f"Digest {run.digest}.",
    )
    create_table_artifact(
        [{name: _cell(value) for name, value in row.items()} for row in totals.to_dicts()],
        key=f"cadangan{id_suffix(run.kind) or ('-scenario' if record.scenario else '')}-totals",
        description=" ".join(filter(None, sentences)),
    )
