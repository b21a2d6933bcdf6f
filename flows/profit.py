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
    """Values the portfolio of the configuration file `config`, makes its profit tests, and returns the run's id."""

    def value_and_test() -> str:
        job = Job.load(
            config, valuation_date=date, portfolio=portfolio, warehouse=warehouse, scenario=scenario, label=label
        )
        return run(with_tests(job, config), TaskRunner(dask=dask))

    return withheld(value_and_test)
