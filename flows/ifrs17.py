"""An IFRS 17 run as a Prefect flow."""

from prefect import flow

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.ifrs17.run import load_setup, run


@flow(name="cadangan-ifrs17", retries=0, persist_result=False, log_prints=False)
def ifrs17_flow(config: str, warehouse: str | None = None, dask: str | None = None, label: str | None = None) -> str:
    """Measures the groups of the section `[ifrs17]` in the configuration file `config`, and returns the run's id."""
    return withheld(lambda: run(load_setup(config, warehouse, label), TaskRunner(dask=dask)))
