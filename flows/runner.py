"""Runs the pipeline's steps as Prefect tasks, here or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from flows import records
from flows.artifacts import create_artifact
from flows.privacy import withheld
from pipeline.intake.reader import Reading
from pipeline.intake.spreading import Span, Spread
from pipeline.runtime.progress import counted, progress
from pipeline.valuation.runner import Runner
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError, NotReadyError, WarehouseBusyError


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """Only a late extract or a busy database is worth another try. Bad data stays bad."""
    failure = state.result(raise_on_failure=False)
    return isinstance(getattr(failure, "error", None), NotReadyError | WarehouseBusyError)


@task(cache_policy=NO_CACHE, persist_result=False, log_prints=False)
def step_task(work: Callable[[], None]) -> None:
    """`work` is a step bound to paths and part names. No data goes in, and nothing comes out."""
    withheld(work)


@contextmanager
def _cluster(address: str, work: str) -> Iterator[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise CadanganError('--dask needs the extra "dask". In the project folder: pip install ".[dask]"') from None
    progress(f"Waiting for the Dask cluster at {address}")
    with DaskTaskRunner(address=address) as cluster:
        try:
            workers = sum(cluster.client.nthreads().values())
        except (OSError, ValueError) as error:
            raise CadanganError(f"The Dask scheduler does not answer ({error}). Check its address.") from None
        progress(f"  {work} for {workers} worker threads")
        yield cluster


def _spread(address: str, read: Callable[[Span], Reading | None], spans: Sequence[Span]) -> Iterator[Reading | None]:
    """These are no Prefect tasks, since what they give back may quote policies."""
    with _cluster(address, f"{len(spans)} parts to read") as cluster:
        for future in [cluster.client.submit(read, span, pure=False) for span in spans]:
            yield future.result()


@dataclass
class TaskRunner(Runner):
    retries: int = 0
    retry_delay: float = 0
    dask: str | None = None

    def _task(self, step: Callable[..., None]) -> Task[..., None]:
        return step_task.with_options(
            name=step.__name__, retries=self.retries, retry_delay_seconds=self.retry_delay, retry_condition_fn=_may_pass
        )

    def call(self, step: Callable[..., None], *arguments: Any) -> None:
        try:
            self._task(step)(partial(step, *arguments))
        finally:
            records.ended_tasks[flow_run.id] += 1

    def map(self, step: Callable[..., None], store: Store, batches: Sequence[Any]) -> None:
        if self.dask is None:
            super().map(step, store, batches)
            return
        with _cluster(self.dask, f"{len(batches)} batches") as cluster:
            cluster.client.run(records.send_from_worker, 0, on_error="ignore")
            futures = [cluster.submit(self._task(step), {"work": partial(step, store, batch)}) for batch in batches]
            try:
                for number, future in enumerate(futures, 1):
                    future.result()
                    records.ended_tasks[flow_run.id] += 1
                    counted("batch", number, len(batches))
            finally:
                cluster.client.run(records.send_from_worker, on_error="ignore")

    def spread(self) -> Spread | None:
        return partial(_spread, self.dask) if self.dask else None

    def saved(self, warehouse: Warehouse, run: Run) -> None:
        create_artifact(warehouse, run)
