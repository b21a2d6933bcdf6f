"""Sees Prefect's task records safely to a server that is about to stop. They travel as events, in the background."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

_SECONDS = 10

ended_tasks = Counter[str]()  # By flow run, of those that this process has run.


def send(seconds: float = _SECONDS) -> None:
    """Sends this process's logs and events, and closes its connection for them."""
    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=seconds, at_exit=False)


async def send_from_worker(seconds: float = _SECONDS) -> None:
    """A Dask worker outlives our server, and would keep sending to the first one that it met."""
    await asyncio.to_thread(send, seconds)


def settle() -> None:
    """Waits, for some seconds at most, until the server has stored the end of each task."""
    send()
    deadline = time.monotonic() + _SECONDS
    with suppress(Exception), get_client(sync_client=True) as client:  # No result depends on these records.
        for flow_run_id, tasks in ended_tasks.items():
            ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
            query = {"flow_runs": {"id": {"any_": [flow_run_id]}}, "task_runs": ended}
            while client.request("POST", "/task_runs/count", json=query).json() < tasks and time.monotonic() < deadline:
                time.sleep(0.1)
