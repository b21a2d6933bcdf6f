"""Serves the valuation flow on a schedule."""

import asyncio
from typing import Any

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.valuation import valuation_flow
from pipeline.progress import progress
from schemas.errors import UsageError


def serve(name: str, cron: str, timezone: str, parameters: dict[str, Any]) -> None:
    """Blocks until interrupted. The schedule stays active after that."""
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise UsageError(f'"{cron}" is no cron expression. For 06:00 on each 1st: "0 6 1 * *"') from None
    runner = Runner(name=name, pause_on_shutdown=False, limit=1)
    runner.add_flow(
        valuation_flow,
        name=name,
        schedule=schedule,
        parameters=parameters | {"timezone": timezone},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    progress(f'Serving {valuation_flow.name}/{name} on "{cron}" in {timezone}. Stop it with Ctrl-C.')
    asyncio.run(runner.start())
