from argparse import Namespace
from contextlib import suppress

from pipeline.files.configuration import from_working_folder
from pipeline.reports.summary import remarks, summary_text
from pipeline.reports.terminal import printable
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, Runner, run
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import UnpublishedError


def main(arguments: Namespace) -> None:
    arguments.portfolio = from_working_folder(arguments.portfolio, arguments.config)
    job = Job.load(
        arguments.config,
        scenario=arguments.scenario,
        label=arguments.label,
        valuation_date=arguments.date,
        portfolio=arguments.portfolio,
        warehouse=arguments.warehouse,
    )
    try:
        run_id = run(job, Runner()) if arguments.direct else _run_flow(job, arguments)
    except UnpublishedError as error:
        _show(job, error.run_id)
        raise
    _show(job, run_id)
    progress(f"The results are in {job.warehouse.database}")


def _show(job: Job, run_id: str) -> None:
    warehouse = job.warehouse
    saved = warehouse.open_run(run_id)
    store = FolderStore(saved.folder)
    progress(remarks(store.manifest()) + "\n")
    print(summary_text(store), f"Digest {saved.digest}", sep="\n\n", flush=True)
    with suppress(DamagedLogError):  # The load has said so.
        if overruled := choice_of(warehouse).overruled(run_id):
            print(printable(overruled), flush=True)


def _run_flow(job: Job, arguments: Namespace) -> str:
    from flows.privacy import ValuationFailed
    from flows.server import prefect_server

    with prefect_server():
        from flows.valuation import valuation_flow

        try:
            return valuation_flow(
                str(arguments.config.absolute()),
                date=job.valuation_date.isoformat(),
                portfolio=arguments.portfolio,
                warehouse=arguments.warehouse,
                scenario=arguments.scenario,
                dask=arguments.dask,
                label=arguments.label,
            )
        except ValuationFailed as failure:
            raise failure.error from None
