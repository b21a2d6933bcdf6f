from argparse import Namespace

from cadangan.running import make_and_show, request_of, to_output
from pipeline.ifrs17.draft import draft
from pipeline.ifrs17.files_out import require_free, write_files
from pipeline.ifrs17.kind import Ifrs17Kind
from pipeline.reports.ifrs17.draft_files import write_draft
from pipeline.runtime.progress import progress
from pipeline.warehouse.store import FolderStore


def main(arguments: Namespace) -> None:
    kind = Ifrs17Kind(request_of(arguments))
    if arguments.draft:
        to_output(write_draft(draft(kind.setup), arguments.draft, arguments.config))
        return
    if arguments.files:
        require_free(arguments.files)

    def show(store: FolderStore) -> str:
        if arguments.files:
            write_files(store, arguments.files)
            progress(f"Wrote the run's inputs to {arguments.files}")
        return kind.summary(store)

    make_and_show(kind, arguments, show)
