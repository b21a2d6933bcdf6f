import hashlib
import re
import signal
from argparse import Namespace
from contextlib import suppress

from tzlocal import get_localzone_name

from flows.server import prefect_server
from pipeline.close import Close
from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request
from pipeline.runtime.progress import progress
from schemas.kinds import CLOSE, VALUATION


def main(arguments: Namespace) -> None:
    config = arguments.config.absolute()
    request = Request(config)
    (Close if arguments.close else run_kind(VALUATION))(request)  # A slip is to be found now, and not on the day.
    if request.data["valuation_date"] != "last_month_end":
        progress('Every run will value the same date. To follow the calendar, set valuation_date = "last_month_end".')
    # Two configurations under one name would overwrite each other's schedule.
    name = f"{config.parent.name}-{config.stem}-{hashlib.sha256(bytes(config)).hexdigest()[:6]}"
    parameters = {name: getattr(arguments, name) for name in ("retries", "retry_delay", "dask")}
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(full=True, port=arguments.port) as address, suppress(KeyboardInterrupt):
        from flows.schedule import serve

        if address:
            print(f"Prefect UI: {address}", flush=True)
        serve(
            CLOSE if arguments.close else VALUATION,
            re.sub(r"[^\w-]+", "-", arguments.name or name),
            arguments.cron,
            arguments.timezone or get_localzone_name() or "UTC",
            parameters | {"config": str(config)},
        )
