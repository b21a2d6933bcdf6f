"""An IFRS 17 run as a Prefect flow."""

from prefect import flow

from flows.making import OPTIONS, RETRY_DELAY, made
from flows.runner import TaskRunner
from schemas.kinds import IFRS17


@flow(name="cadangan-ifrs17", **OPTIONS)
def ifrs17_flow(
    config: str,
    warehouse: str | None = None,
    dask: str | None = None,
    label: str | None = None,
    date: str | None = None,
    retries: int = 0,
    retry_delay: float = RETRY_DELAY,
) -> str:
    """Measures the groups of the section `[ifrs17]` in the configuration file `config`, and returns the run's id.

    Args:
        config: The path of the TOML file.
        warehouse: The warehouse's folder, in place of the configuration's.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
        date: The valuation date, such as 2025-12-31, in place of the configuration's.
        retries: How many more times to try, if a file is missing or the database is busy.
        retry_delay: The seconds between two tries.
    """
    return made(IFRS17, TaskRunner(retries, retry_delay, dask), config, date=date, warehouse=warehouse, label=label)
