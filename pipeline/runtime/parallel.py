"""Keeps the cores busy. Polars runs most single operations on one thread, and releases the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

import polars as pl

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = pl.thread_pool_size()
THREADS = min(CORES, 4)  # For steps in Polars, which spreads each large one over the cores by itself.
_FOR_EVERY_CORE = ThreadPoolExecutor(CORES)


def _map(pool: Executor, ahead: int, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    if CORES == 1:  # Another thread could only take turns with this one.
        yield from map(work, items)
        return
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(pool.submit(work, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def map_ahead(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, in order, with a few items under way at once and no more than those in memory."""
    with ThreadPoolExecutor(THREADS) as pool:
        yield from _map(pool, THREADS, work, items)


def on_every_core(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map_ahead`, for compiled work. All callers share one thread for each core, so `work` must not call this."""
    return _map(_FOR_EVERY_CORE, 2 * CORES, work, items)


def together(*jobs: Callable[[], None]) -> None:
    for _ in map_ahead(lambda job: job(), jobs):
        pass
