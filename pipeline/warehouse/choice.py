"""Which run a name or a valuation date stands for. The folders and the database both choose here."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from schemas.errors import CadanganError


class Listed(NamedTuple):
    completed_at: datetime  # UTC
    id: str
    valuation_date: date
    scenario: str | None


class Choice:
    def __init__(self, runs: Iterable[Listed]) -> None:
        self.runs = {run.id: run for run in sorted(runs)}

    @property
    def latest(self) -> str | None:
        return next(reversed(self.runs), None)

    @property
    def by_date(self) -> dict[date, str]:
        """The run that stands for each valuation date, in order of date: its last one without a scenario."""
        last = {run.valuation_date: run.id for run in self.runs.values() if not run.scenario}
        return dict(sorted(last.items()))

    def named(self, name: str) -> str:
        """The id of the run with this id or valuation date."""
        names = {str(day): run_id for day, run_id in self.by_date.items()} | {run_id: run_id for run_id in self.runs}
        if name not in names:
            known = ", ".join(f"{run.id} ({run.valuation_date})" for run in list(self.runs.values())[-5:])
            hint = f"The latest are: {known}." if known else "There is no run yet."
            raise CadanganError(f'No run has the id or valuation date "{name}". {hint}')
        return names[name]
