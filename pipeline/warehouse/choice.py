"""The rule for which run a name or a valuation date stands for. `lookup` gathers what it is applied to."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from pipeline.warehouse.events import Event, signings
from schemas.errors import CadanganError


class Listed(NamedTuple):
    completed_at: datetime  # UTC
    id: str
    valuation_date: date
    scenario: str | None


def signed_text(signing: Event) -> str:
    return f"signed by {signing.by} on {signing.at:%Y-%m-%d %H:%M} UTC"


class Choice:
    """`doubt` is a sentence that says why the events may not be the true ones, if there is cause."""

    def __init__(self, runs: Iterable[Listed], events: Sequence[Event], doubt: str | None = None) -> None:
        self.runs, self.events, self.doubt = {run.id: run for run in sorted(runs)}, events, doubt
        self.signed = {event.valuation_date: event for event in signings(events).values() if event.valuation_date}

    @property
    def latest(self) -> str | None:
        return next(reversed(self.runs), None)

    @property
    def by_date(self) -> dict[date, str]:
        """The run that stands for each valuation date, in order of date.

        That is the signed one, even if it has gone missing, and otherwise the last one without a scenario.
        """
        last = {run.valuation_date: run.id for run in self.runs.values() if not run.scenario}
        return dict(sorted((last | {day: signing.run_id for day, signing in self.signed.items()}).items()))

    def named(self, name: str) -> str:
        """The id of the run with this id or valuation date."""
        by_date = {str(day): run_id for day, run_id in self.by_date.items()}
        if name in self.runs or name in by_date.values():
            return name
        if name not in by_date:
            known = ", ".join(f"{run.id} ({run.valuation_date})" for run in list(self.runs.values())[-5:])
            hint = f"The latest are: {known}." if known else "There is no run yet."
            raise CadanganError(f'No run has the id or valuation date "{name}". {hint}')
        return by_date[name]

    def overruled(self, run_id: str) -> str | None:
        """What to say of a run whose valuation date has another that is signed."""
        run = self.runs.get(run_id)
        if run and (signing := self.signed.get(run.valuation_date)) and signing.run_id != run_id:
            return (
                f"Run {run_id} is not the one for {run.valuation_date}. "
                f"That is run {signing.run_id}, {signed_text(signing)}."
            )
        return None

    def remarks(self, run_id: str | None) -> list[str]:
        """What a command that shows this run must say about it."""
        return [remark for remark in (self.doubt, run_id and self.overruled(run_id)) if remark]

    def standing(self, run: Listed) -> str:
        """Whether the run is signed, or another for its date, in a sentence or two."""
        signing = self.signed.get(run.valuation_date)
        sentence = self.overruled(run.id) or (f"It was {signed_text(signing)}." if signing else "It is not signed.")
        return f"{sentence} {self.doubt}" if self.doubt else sentence
