from argparse import Namespace
from collections.abc import Callable
from typing import Any

from cadangan.running import in_flow, make_and_show
from pipeline.files.configuration import from_working_folder
from pipeline.reports.summary import remarks, summary_text
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, run
from pipeline.valuation.runner import Runner
from pipeline.warehouse.store import FolderStore, Store
from schemas.kinds import VALUATION


def _chosen(arguments: Namespace) -> dict[str, Any]:
    """What the flags put in place of the configuration's keys, but for the date."""
    chosen = {name: getattr(arguments, name) for name in ("scenario", "label", "warehouse")}
    return chosen | {"portfolio": from_working_folder(arguments.portfolio, arguments.config)}


def job_of(arguments: Namespace) -> Job:
    return Job.load(arguments.config, valuation_date=arguments.date, **_chosen(arguments))


def value_and_show(
    arguments: Namespace, job: Job, kind: str, directly: Callable[[Job, Runner], str], text: Callable[[Store], str]
) -> None:
    """Makes a run of a kind that values a portfolio, and prints the `text` of it."""

    def make() -> str:
        if arguments.direct:
            return directly(job, Runner())
        config, day = str(arguments.config.absolute()), job.valuation_date.isoformat()
        return in_flow(kind, config, date=day, dask=arguments.dask, **_chosen(arguments))

    def summary(store: FolderStore) -> str:
        progress(remarks(store.manifest()) + "\n")
        return text(store)

    make_and_show(job.warehouse, make, summary)


def main(arguments: Namespace) -> None:
    value_and_show(arguments, job_of(arguments), VALUATION, run, summary_text)
