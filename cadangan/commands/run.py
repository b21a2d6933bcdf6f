from argparse import Namespace

from cadangan.running import in_flow, make_and_show
from pipeline.files.configuration import from_working_folder
from pipeline.reports.summary import remarks, summary_text
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, run
from pipeline.valuation.runner import Runner
from pipeline.warehouse.store import FolderStore
from schemas.kinds import VALUATION


def main(arguments: Namespace) -> None:
    arguments.portfolio = from_working_folder(arguments.portfolio, arguments.config)
    chosen = {name: getattr(arguments, name) for name in ("scenario", "label", "portfolio", "warehouse")}
    job = Job.load(arguments.config, valuation_date=arguments.date, **chosen)

    def make() -> str:
        if arguments.direct:
            return run(job, Runner())
        config, day = str(arguments.config.absolute()), job.valuation_date.isoformat()
        return in_flow(VALUATION, config, date=day, dask=arguments.dask, **chosen)

    make_and_show(job.warehouse, make, _summary)


def _summary(store: FolderStore) -> str:
    progress(remarks(store.manifest()) + "\n")
    return summary_text(store)
