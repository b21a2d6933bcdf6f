"""A whole month end as one Prefect flow."""

from prefect import flow, get_client
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run

from flows.making import OPTIONS, RETRY_DELAY, served
from flows.runner import TaskRunner
from pipeline.close import Close
from pipeline.runs.request import Request


@flow(name="cadangan-close", **OPTIONS)
def close_flow(
    config: str,
    date: str | None = None,
    warehouse: str | None = None,
    timezone: str | None = None,
    retries: int = 0,
    retry_delay: float = RETRY_DELAY,
    dask: str | None = None,
    label: str | None = None,
) -> dict[str, str]:
    """Makes, verifies and reports the runs of the section `[close]` in `config`, and returns their ids by kind.

    Args:
        config: The path of the TOML file.
        date: The valuation date, such as 2025-12-31, in place of the configuration's.
        warehouse: The warehouse's folder, in place of the configuration's.
        timezone: The date `last_month_end` counts from the run's scheduled time in this zone.
        retries: How many more times to try a step, if a file is missing or the database is busy.
        retry_delay: The seconds between two tries.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for each new run.
    """

    def perform(request: Request) -> dict[str, str]:
        close = Close(request)
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=f"close-{close.day}")
        closed = close.perform(TaskRunner(retries, retry_delay, dask, names_runs=True))
        rows = [
            {
                "kind": each.kind,
                "run": each.run_id,
                "outcome": "made" if each.is_new else "kept",
                "digest": close.warehouse.open_run(each.run_id).digest,
                "report": str(close.report_path(each.kind) or ""),
            }
            for each in closed
        ]
        outcomes = ", ".join(f"{row['outcome']} {row['kind']} {row['run']}" for row in rows)
        description = f"The close of {close.day} is done, and its runs are verified: {outcomes}."
        create_table_artifact(rows, key="cadangan-close", description=description)
        return {each.kind: each.run_id for each in closed}

    return served(perform, config, timezone=timezone, date=date, warehouse=warehouse, label=label)
