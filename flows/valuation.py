"""The valuation as a Prefect flow."""

from prefect import flow

from flows.making import OPTIONS, RETRY_DELAY, made
from flows.runner import TaskRunner
from schemas.kinds import VALUATION


@flow(name="cadangan-valuation", **OPTIONS)
def valuation_flow(
    config: str,
    date: str | None = None,
    portfolio: str | list[str] | None = None,
    warehouse: str | None = None,
    scenario: str | None = None,
    timezone: str | None = None,
    retries: int = 0,
    retry_delay: float = RETRY_DELAY,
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
        retries: How many more times to try, if a file is missing or the database is busy.
        retry_delay: The seconds between two tries.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
    """
    chosen = {"date": date, "portfolio": portfolio, "warehouse": warehouse, "scenario": scenario, "label": label}
    return made(VALUATION, TaskRunner(retries, retry_delay, dask), config, timezone=timezone, **chosen)
