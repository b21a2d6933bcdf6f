"""A profit run as a Prefect flow."""

from prefect import flow

from flows.privacy import withheld
from flows.runner import TaskRunner
from pipeline.profit.run import run, with_tests
from pipeline.valuation.run import Job


@flow(name="cadangan-profit", retries=0, persist_result=False, log_prints=False)
def profit_flow(
    config: str,
    date: str | None = None,
    portfolio: str | list[str] | None = None,
    warehouse: str | None = None,
    scenario: str | None = None,
    dask: str | None = None,
    label: str | None = None,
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
    """

    def value_and_test() -> str:
        job = Job.load(
            config, valuation_date=date, portfolio=portfolio, warehouse=warehouse, scenario=scenario, label=label
        )
        return run(with_tests(job, config), TaskRunner(dask=dask))

    return withheld(value_and_test)
