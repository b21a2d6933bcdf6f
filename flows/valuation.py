"""The valuation as a Prefect flow."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.runtime import deployment, flow_run

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.reports.terminal import error_text
from pipeline.valuation.run import Job, run


def job_of(due: datetime, config: str, **parameters: Any) -> Job:
    """What a flow run with these parameters values."""
    zone = parameters.get("timezone")
    settings = {name: parameters.get(name) for name in ("portfolio", "warehouse", "scenario", "label")}
    today = due.astimezone(ZoneInfo(zone) if zone else None).date()
    return Job.load(config, today=today, valuation_date=parameters.get("date"), **settings)


# Each option is given, so that no default in the user's Prefect profile applies. A retry would save a second run.
@flow(name="cadangan-valuation", retries=0, persist_result=False, log_prints=False)
def valuation_flow(
    config: str,
    date: str | None = None,
    portfolio: str | list[str] | None = None,
    warehouse: str | None = None,
    scenario: str | None = None,
    timezone: str | None = None,
    retries: int = 0,
    retry_delay: float = 600,
    dask: str | None = None,
    label: str | None = None,
) -> str:
    """Values the portfolio of the configuration file `config`, and returns the run's id.

    Args:
        config: The path of the TOML file.
        date: The valuation date, such as 2025-12-31, in place of the configuration's.
        portfolio: A policy file or glob, in place of the configuration's. With extracts, a list of NAME=PATH.
        warehouse: The warehouse's folder, in place of the configuration's.
        scenario: A scenario to value on in full.
        timezone: The date `last_month_end` counts from the run's scheduled time in this zone, so a late run values
            the right month.
        retries: How many more times to try, if an extract is missing or the database is busy.
        retry_delay: The seconds between two tries.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
    """
    folder = Path(config).parent / (warehouse or "warehouse")

    def value() -> str:
        nonlocal folder
        chosen = {"date": date, "portfolio": portfolio, "warehouse": warehouse, "scenario": scenario, "label": label}
        job = job_of(flow_run.scheduled_start_time, config, timezone=timezone, **chosen)
        folder = job.warehouse.folder
        return run(job, TaskRunner(retries, retry_delay, dask))

    def leave_details(error: BaseException) -> str:
        """No one watches a deployment's terminal, so the full message goes beside the results."""
        if deployment.id:
            path = folder / "failures" / f"{flow_run.id}.txt"
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(error_text(error) + "\n", encoding="utf-8")
                return f" The details are in {path}."
        return ""

    return withheld(value, leave_details)
