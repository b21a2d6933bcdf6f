"""An experience study as a Prefect flow."""

from prefect import flow

from flows.making import OPTIONS, RETRY_DELAY, made
from flows.runner import TaskRunner
from schemas.kinds import STUDY


@flow(name="cadangan-study", **OPTIONS)
def study_flow(
    config: str,
    warehouse: str | None = None,
    dask: str | None = None,
    label: str | None = None,
    propose: str | None = None,
    date: str | None = None,
    retries: int = 0,
    retry_delay: float = RETRY_DELAY,
) -> str:
    """Makes the study of the section `[study]` in the configuration file `config`, and returns its id.

    Args:
        config: The path of the TOML file.
        warehouse: The warehouse's folder, in place of the configuration's.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
        propose: A folder to write the proposed basis to.
        date: The valuation date, such as 2025-12-31, in place of the configuration's.
        retries: How many more times to try, if a file is missing or the database is busy.
        retry_delay: The seconds between two tries.
    """
    chosen = {"date": date, "warehouse": warehouse, "label": label, "propose": propose}
    return made(STUDY, TaskRunner(retries, retry_delay, dask), config, **chosen)
