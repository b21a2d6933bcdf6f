"""What the flows share, and the flow of a kind of run that has no parameters of its own."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from prefect import Flow
from prefect.runtime import deployment, flow_run

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.reports.terminal import error_text
from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request

T = TypeVar("T")

# Each option is given, so that no default in the user's Prefect profile applies. A retry would save a second run.
OPTIONS: dict[str, Any] = {"retries": 0, "persist_result": False, "log_prints": False}
RETRY_DELAY = 600


def request_of(
    due: datetime, config: str, timezone: str | None = None, warehouse: str | None = None, **chosen: Any
) -> Request:
    """What a flow run asks for, by its parameters. `last_month_end` counts from when it was due."""
    today = due.astimezone(ZoneInfo(timezone) if timezone else None).date()
    return Request(config, warehouse_folder=warehouse, today=today, **chosen)


def served(work: Callable[[Request], T], config: str, **chosen: Any) -> T:
    """Does a flow's work, and keeps the text of any fault from Prefect."""
    folder = Path(config).parent / (chosen.get("warehouse") or "warehouse")

    def start() -> T:
        nonlocal folder
        request = request_of(flow_run.scheduled_start_time, config, **chosen)
        folder = request.warehouse.folder
        return work(request)

    def leave_details(error: BaseException) -> str:
        """No one watches a deployment's terminal, so the full message goes beside the results."""
        if deployment.id:
            path = folder / "failures" / f"{flow_run.id}.txt"
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(error_text(error) + "\n", encoding="utf-8")
                return f" The details are in {path}."
        return ""

    return withheld(start, leave_details)


def made(kind: str, runner: TaskRunner, config: str, **chosen: Any) -> str:
    """Makes a run, and gives its id."""
    return served(lambda request: run_kind(kind)(request).make(runner), config, **chosen)


def flow_of(name: str) -> Flow[..., Any]:
    """That of the module of this name, or else a plain one for the kind of run."""
    if find_spec(f"flows.{name}"):
        own: Flow[..., Any] = getattr(import_module(f"flows.{name}"), f"{name}_flow")
        return own

    def plain(
        config: str,
        date: str | None = None,
        warehouse: str | None = None,
        dask: str | None = None,
        label: str | None = None,
        retries: int = 0,
        retry_delay: float = RETRY_DELAY,
    ) -> str:
        return made(name, TaskRunner(retries, retry_delay, dask), config, date=date, warehouse=warehouse, label=label)

    return Flow(plain, name=f"cadangan-{name}", **OPTIONS)
