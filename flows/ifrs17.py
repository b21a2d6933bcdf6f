"""An IFRS 17 run as a Prefect flow."""

from prefect import flow

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.ifrs17.run import load_setup, run


@flow(name="cadangan-ifrs17", retries=0, persist_result=False, log_prints=False)
def ifrs17_flow(config: str, warehouse: str | None = None, dask: str | None = None, label: str | None = None) -> str:
    """Measures the groups of the section `[ifrs17]` in the configuration file `config`, and returns the run's id.

    Args:
        config: The path of the TOML file.
        warehouse: The warehouse's folder, in place of the configuration's.
        dask: The address of a Dask cluster to spread the batches over.
        label: A name for the run.
    """
    return withheld(lambda: run(load_setup(config, warehouse, label), TaskRunner(dask=dask)))
