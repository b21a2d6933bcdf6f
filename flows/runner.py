"""Runs the pipeline's steps as Prefect tasks, here or on a Dask cluster."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from prefect import State, Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.utilities.engine import link_state_to_task_run_result

from flows import records
from flows.artifacts import create_artifact
from flows.privacy import ValuationFailed, withheld
from pipeline.intake.reader import Reading
from pipeline.intake.spreading import Span, Spread
from pipeline.runs.handles import Graph, Handle, perform
from pipeline.runs.runner import Runner, Step
from pipeline.runtime.progress import counted, progress, stage
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError, WarehouseBusyError, is_late


def _may_pass(task: Any, _run: Any, state: State[Any]) -> bool:
    """Only a late file or a busy database is worth another try. Bad data stays bad."""
    failure = state.result(raise_on_failure=False)
    error = getattr(failure, "error", None)
    if may_pass := is_late(error) or isinstance(error, WarehouseBusyError):
        progress(f"{failure} Trying again in {task.retry_delay_seconds:g} s.")
    return may_pass


def _log_rows(verb: str, handles: Sequence[Handle]) -> None:
    rows = Counter[str | None]()
    for handle in handles:
        rows[handle.table] += handle.rows
    if tables := [f"{table} {count:,}" for table, count in rows.items() if count]:
        get_run_logger().info("Rows %s: %s.", verb, ", ".join(tables))


def _step(work: Callable[[], list[Handle]], reads: Sequence[Handle]) -> list[Handle]:
    """`work` is a step bound to paths and part names. No data goes in, and none comes out."""
    _log_rows("taken", reads)
    written = withheld(work)
    _log_rows("written", written)
    return written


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
    names_runs: bool = False  # Whether each task's name says which run it is for, as in a flow of several.
    _prefix: str = field(default="", init=False)
    _graph: Graph = field(default_factory=Graph, init=False)

    def __post_init__(self) -> None:
        self.waits = self.retries > 0

    def _task(self, title: str, step: Step, batch: str = "") -> Task[..., list[Handle]]:
        task: Task[..., list[Handle]] = Task(
            _step,
            name=title.partition(":")[0],
            task_run_name=f"{self._prefix}{title}{batch}",
            cache_policy=NO_CACHE,
            persist_result=False,
            log_prints=False,
            retries=self.retries,
            retry_delay_seconds=self.retry_delay,
            retry_condition_fn=_may_pass,
        )
        task.task_key = f"{step.__module__}.{step.__name__}"  # Prefect would give every step that of `_step`.
        return task

    def _run(self, task: Task[..., list[Handle]], work: Callable[[], list[Handle]], taken: list[Handle]) -> None:
        try:
            self._graph.give(task(work, taken))
        except ValuationFailed as failure:  # The caller gets the fault itself, and the flow withholds it again.
            raise failure.error from None
        finally:
            records.ended_tasks[flow_run.id] += 1

    def call(self, title: str, step: Step, *arguments: Any, reads: Sequence[str] = ()) -> None:
        with stage(title):
            self._run(
                self._task(title, step), partial(perform, step, arguments, is_batch=False), self._graph.take(reads)
            )

    def map(self, title: str, step: Step, store: Store, batches: Sequence[Any], reads: Sequence[str] = ()) -> None:
        total, taken = len(batches), self._graph.take(reads) if batches else []
        tasks = [self._task(title, step, f", batch {n} of {total}" * (total > 1)) for n in range(1, total + 1)]
        works = [partial(perform, step, (store, batch), is_batch=True) for batch in batches]
        with stage(title):
            if self.dask:
                self._map_on_cluster(self.dask, tasks, works, taken)
                return
            for number, (task, work) in enumerate(zip(tasks, works, strict=True), 1):
                self._run(task, work, taken)
                counted("batch", number, total)

    def _map_on_cluster(self, address: str, tasks: Sequence[Any], works: Sequence[Any], taken: list[Handle]) -> None:
        with _cluster(address, f"{len(tasks)} batches") as cluster:
            cluster.client.run(records.send_from_worker, 0, on_error="ignore")
            futures = [cluster.submit(x, {"work": work, "reads": taken}) for x, work in zip(tasks, works, strict=True)]
            try:
                for number, future in enumerate(futures, 1):
                    self._graph.give(written := future.result())
                    # Prefect knows a result by its identity, which a copy from another process lacks.
                    link_state_to_task_run_result(future.state, written)
                    records.ended_tasks[flow_run.id] += 1
                    counted("batch", number, len(futures))
            finally:
                cluster.client.run(records.send_from_worker, on_error="ignore")

    def begin(self, subject: str) -> None:
        self._prefix = f"{subject}: " if self.names_runs else ""
        self._graph.begin_run()

    def spread(self) -> Spread | None:
        return partial(_spread, self.dask) if self.dask else None

    def saved(self, warehouse: Warehouse, run: Run) -> None:
        create_artifact(warehouse, run)
