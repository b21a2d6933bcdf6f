"""Which runs a run rests on: those that its manifest lists as its sources, and theirs in turn."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from pipeline.warehouse.events import Event, signings
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from schemas.errors import CadanganError
from schemas.kinds import KINDS, kind_of


class Link(NamedTuple):
    user: str  # The run that was made from the source.
    source: str
    is_named: bool  # By its id, in the user's configuration. Otherwise it was taken as the run for its date.


def unsign_command(run_id: str) -> str:
    return f"cadangan unsign {run_id} --by NAME --note REASON"


class Lineage:
    def __init__(self, warehouse: Warehouse, events: Sequence[Event]) -> None:
        self.signed = signings(events)
        self.dates = {event.run_id: event.valuation_date for event in events if event.valuation_date}
        self.runs: dict[str, Run] = {}  # Those that can be read.
        for folder in warehouse.run_folders():
            with suppress(DamagedRunError):
                self.runs[folder.name] = warehouse.open_run(folder.name, events)

    def links(self, run_id: str) -> Iterator[Link]:
        """From the run to its sources, and on from each of them, the nearest first."""
        reached = [run_id]
        for user in reached:
            record = self.runs[user].record if user in self.runs else {}
            for source in (source["run_id"] for source in record.get("sources", {}).values()):
                yield Link(user, source, source in json.dumps(record["configuration"]))
                if source not in reached:
                    reached.append(source)

    def require_known_from(self, day: date | None) -> None:
        """Raises if a signed run may rest on a run of this date, and its manifest cannot say."""
        for run_id in sorted(self.signed.keys() - self.runs.keys()):
            if KINDS[kind_of(run_id)].may_have_sources and self.dates[run_id] >= (day or date.min):
                raise CadanganError(
                    f"Run {run_id} is signed and cannot be read, so the runs that it rests on are not known. "
                    f"Restore its folder from a backup, or withdraw its signing: {unsign_command(run_id)}"
                )

    def require_unused(self, run_id: str) -> None:
        """Raises if a signed run rests on this one."""
        self.require_known_from(self.dates.get(run_id))
        if users := [user for user in self.signed if any(link.source == run_id for link in self.links(user))]:
            refusal = f"Run {run_id} cannot be removed while a signed run rests on it. To withdraw each such signing:"
            raise CadanganError("\n  ".join([refusal, *map(unsign_command, users)]))
