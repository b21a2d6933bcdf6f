from argparse import Namespace
from collections.abc import Iterable

from cadangan.running import in_flow, print_summary, request_of, to_output
from pipeline.close import Close
from pipeline.reports.terminal import printable
from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from schemas.errors import CloseStoppedError, UsageError
from schemas.kinds import CLOSE


def _show(close: Close, run_ids: Iterable[str]) -> None:
    for run_id in run_ids:
        to_output("")
        print_summary(close.warehouse, run_id)


def main(arguments: Namespace) -> None:
    close = Close(request_of(arguments))
    if arguments.direct and arguments.retries:
        raise UsageError("Prefect makes the retries, so --retries cannot go with --direct. Leave one of them out.")
    try:
        if arguments.direct:
            ids = {each.kind: each.run_id for each in close.perform(Runner())}
        else:
            ids = in_flow(CLOSE, arguments, retries=arguments.retries, retry_delay=arguments.retry_delay)
    except CloseStoppedError as stop:
        _show(close, stop.kept)
        raise
    _show(close, ids.values())
    to_output(f"\nThe close of {close.day} is done, and these runs are verified:")
    for kind, run_id in ids.items():
        to_output(printable(f"  {kind:<10}  {run_id}  {close.report_path(kind) or ''}".rstrip()))
    progress("A close signs nothing. To sign a run: cadangan sign RUN --by NAME")
