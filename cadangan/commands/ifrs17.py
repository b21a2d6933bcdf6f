from argparse import Namespace

from cadangan.running import in_flow, make_and_show, to_output
from pipeline.ifrs17.draft import draft
from pipeline.ifrs17.files_out import require_free, write_files
from pipeline.ifrs17.run import load_setup, run
from pipeline.reports.ifrs17.draft_files import write_draft
from pipeline.reports.ifrs17.summary import summary_text
from pipeline.reports.summary import remarks
from pipeline.runtime.progress import progress
from pipeline.valuation.runner import Runner
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.store import FolderStore
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.kinds import IFRS17


def main(arguments: Namespace) -> None:
    setup = load_setup(arguments.config, arguments.warehouse, arguments.label)
    if arguments.draft:
        to_output(write_draft(draft(setup), arguments.draft, arguments.config))
        return
    if arguments.files:
        require_free(arguments.files)

    def make() -> str:
        if arguments.direct:
            return run(setup, Runner())
        config = str(arguments.config.absolute())
        return in_flow(IFRS17, config, warehouse=arguments.warehouse, dask=arguments.dask, label=arguments.label)

    def summary(store: FolderStore) -> str:
        progress(remarks(store.record(Ifrs17Record)) + "\n")
        if arguments.files:
            write_files(store, arguments.files)
            progress(f"Wrote the run's inputs to {arguments.files}")
        return summary_text(store)

    make_and_show(Warehouse(setup.warehouse), make, summary)
