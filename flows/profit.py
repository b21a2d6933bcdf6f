"""A profit run as a Prefect flow."""

from prefect import flow

from flows.making import OPTIONS, RETRY_DELAY, made
from flows.runner import TaskRunner
from schemas.kinds import PROFIT


@flow(name="cadangan-profit", **OPTIONS)
def profit_flow(
    config: str,
    date: str | None = None,
    portfolio: str | list[str] | None = None,
    warehouse: str | None = None,
    scenario: str | None = None,
    dask: str | None = None,
    label: str | None = None,
    retries: int = 0,
    retry_delay: float = RETRY_DELAY,
) -> str:
    """Values the portfolio of the configuration file `config`, makes its profit tests, and returns the run's id.

    Args:
        config: The path of the TOML file.
        date: The valuation date, such as 2025-12-31, in place of the configuration's.
        portfolio: A policy file or glob, in place of the configuration's. With extracts, a list of NAME=PATH.
        warehouse: The warehouse's folder, in place of the configuration's.
        scenario: A scenario to value on in full.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
        retries: How many more times to try, if a file is missing or the database is busy.
        retry_delay: The seconds between two tries.
    """
    chosen = {"date": date, "portfolio": portfolio, "warehouse": warehouse, "scenario": scenario, "label": label}
    return made(PROFIT, TaskRunner(retries, retry_delay, dask), config, **chosen)
