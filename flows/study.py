"""An experience study as a Prefect flow."""

from pathlib import Path

from prefect import flow

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.study.job import StudyJob
from pipeline.study.run import run


@flow(name="cadangan-study", retries=0, persist_result=False, log_prints=False)
def study_flow(
    config: str,
    warehouse: str | None = None,
    dask: str | None = None,
    label: str | None = None,
    propose: str | None = None,
) -> str:
    """Makes the study of the section `[study]` in the configuration file `config`, and returns its id.

    Args:
        config: The path of the TOML file.
        warehouse: The warehouse's folder, in place of the configuration's.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
        propose: A folder to write the proposed basis to.
    """
    folder = Path(propose) if propose else None
    return withheld(lambda: run(StudyJob.load(config, warehouse, label), TaskRunner(dask=dask), folder))
