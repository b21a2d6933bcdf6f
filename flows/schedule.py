"""Serves a valuation or a close on a schedule, takes up the runs that a stop cut short, and tells how each run went."""

import asyncio
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import State, get_client
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows.making import flow_of, request_of
from pipeline.runtime.progress import progress
from schemas.errors import CadanganError, UsageError
from schemas.kinds import VALUATION

_STARTED = ["PENDING", "RUNNING", "CANCELLING", "CANCELLED", "CRASHED", "FAILED", "COMPLETED"]
_SHUTDOWN = "Runner is shutting down"  # How Prefect's runner tells its own cancellation from a person's.


def _was_cut_short(run: FlowRun) -> bool:
    """One that seems under way as the service starts was killed with it."""
    if not (state := run.state):
        return False
    return state.is_pending() or state.is_running() or state.is_crashed() or _SHUTDOWN in (state.message or "")


@dataclass
class _Service:
    client: PrefectClient
    flow: str
    deployment: UUID
    parameters: dict[str, Any]
    told: dict[UUID, str | None] = field(default_factory=dict)  # The state in which each run was last seen.
    is_paused: bool = False

    def _say(self, run: FlowRun, news: str) -> None:
        due = (run.expected_start_time or datetime.now(UTC)).astimezone(ZoneInfo(self.parameters["timezone"]))
        progress(f"Flow run {run.name}, due {due:%Y-%m-%d %H:%M}: {news}")

    async def _started_runs(self) -> list[FlowRun]:
        """The latest, oldest first."""
        own = {"deployment_id": {"any_": [self.deployment]}, "state": {"type": {"any_": _STARTED}}}
        wanted = FlowRunFilter.model_validate(own)
        return (await self.client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.START_TIME_DESC))[::-1]

    async def take_up(self) -> None:
        """Each gets one successor, which is due when it was, and so values the same date."""
        for run in await self._started_runs():
            self.told[run.id] = run.state_type
            if not _was_cut_short(run) or not (due := run.expected_start_time):
                continue
            parameters = run.parameters | self.parameters
            day, is_valued = _date_of(parameters, due)
            if not is_valued or self.flow != VALUATION:  # A close finds out by itself what is left to do.
                successor = await self.client.create_flow_run_from_deployment(
                    self.deployment,
                    parameters=parameters,
                    state=Scheduled(scheduled_time=due),
                    idempotency_key=f"after {run.id}",
                )
                if successor.state and successor.state.is_scheduled():
                    self._say(run, f"was cut short. Taking up {day or 'its work'} again, as {successor.name}.")
            if run.state and not run.state.is_final():
                crashed: State[None] = Crashed(message="The service stopped while this was under way.")
                await self.client.set_flow_run_state(run.id, crashed, force=True)
                self.told[run.id] = crashed.type

    async def tell(self) -> None:
        deployment = await self.client.read_deployment(self.deployment)
        is_paused = deployment.paused or not any(schedule.active for schedule in deployment.schedules)
        if is_paused != self.is_paused:
            self.is_paused = is_paused
            paused = "The schedule is paused in Prefect: no month will be valued until it is resumed there."
            progress(paused if is_paused else "The schedule is active again.")
        for run in await self._started_runs():
            if (state := run.state) and self.told.get(run.id) != state.type and not state.is_pending():
                news = state.message or ""
                if state.is_completed():
                    own = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id]}})
                    artifacts = await self.client.read_artifacts(artifact_filter=own)
                    news = " ".join(artifact.description or "" for artifact in artifacts)
                elif state.is_final() and _was_cut_short(run):
                    news += " It will be taken up when this service next starts."
                self._say(run, f"{state.type.value.lower()}. {news}".strip())
                self.told[run.id] = state.type

    async def watch(self, seconds: float) -> None:
        while True:
            await self.try_to_tell()
            await asyncio.sleep(seconds)

    async def try_to_tell(self) -> None:
        try:
            await self.tell()
        except Exception as error:  # An outage must not end the watch.
            progress(f"The Prefect server did not tell how the runs stand ({type(error).__name__}).")


def _date_of(parameters: dict[str, Any], due: datetime) -> tuple[date | None, bool]:
    """A run's valuation date, and whether that has been valued since it was due, as by hand."""
    try:
        chosen = {key: parameters.get(key) for key in ("timezone", "warehouse", "date", "scenario")}
        request = request_of(due, parameters["config"], **chosen)
        day, runs = request.valuation_date, [run.listed for run in request.warehouse.runs()]
    except CadanganError:  # The successor will fail, and say why.
        return None, False
    since, wanted = due.astimezone(UTC).replace(tzinfo=None), (day, request.scenario)
    return day, any((x.valuation_date, x.scenario) == wanted and x.completed_at > since for x in runs)


def serve(flow: str, name: str, cron: str, timezone: str, parameters: dict[str, Any]) -> None:
    """Blocks until interrupted. The schedule stays active after that."""
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise UsageError(f'"{cron}" is no cron expression. For 06:00 on each 1st: "0 6 1 * *"') from None
    runner, parameters = Runner(name=name, pause_on_shutdown=False, limit=1), parameters | {"timezone": timezone}

    async def run() -> None:
        deployment = await runner.aadd_flow(
            served := flow_of(flow),
            name=name,
            schedule=schedule,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        progress(f'Serving {served.name}/{name} on "{cron}" in {timezone}. Stop it with Ctrl-C.')
        async with get_client() as client:
            service = _Service(client, flow, deployment, parameters)
            await service.take_up()
            watching = asyncio.create_task(service.watch(runner.query_seconds))
            try:
                await runner.start()
            finally:
                watching.cancel()
                await service.try_to_tell()

    asyncio.run(run())
