"""The rule for which run a name or a valuation date stands for. `lookup` gathers what it is applied to."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from pipeline.runtime.language import say
from pipeline.warehouse.events import Event, signings
from schemas.errors import CadanganError
from schemas.kinds import KINDS, VALUATION, kind_of


class Listed(NamedTuple):
    completed_at: datetime  # UTC
    id: str
    valuation_date: date
    scenario: str | None


def signed_text(signing: Event) -> str:
    return say("signed by {name} on {time:%Y-%m-%d %H:%M} UTC", name=signing.by, time=signing.at)


class Choice:
    """Among the runs of one kind. `doubt` is a sentence that says why the events may not be the true ones."""

    def __init__(
        self, runs: Iterable[Listed], events: Sequence[Event], doubt: str | None = None, kind: str = VALUATION
    ) -> None:
        self.of_every_kind = {run.id: run for run in sorted(runs)}
        self.events, self.doubt, self.kind = events, doubt, kind
        self.runs = {run_id: run for run_id, run in self.of_every_kind.items() if kind_of(run_id) == kind}
        own_signings = (event for run_id, event in signings(events).items() if kind_of(run_id) == kind)
        self.signed = {event.valuation_date: event for event in own_signings if event.valuation_date}

    def of(self, kind: str) -> "Choice":
        return Choice(self.of_every_kind.values(), self.events, self.doubt, kind)

    def meant_by(self, name: str | None) -> "Choice":
        """The choice among the kind that a name means: an id's own, and else the first kind that has such a run.

        With no name, it is the kind of the run that the views of a valuation show.
        """
        if (run_id := name or self.latest_with_valuation) and kind_of(run_id) != VALUATION:
            return self.of(kind_of(run_id))
        choices = [choice for choice in map(self.of, KINDS) if choice.runs or choice.signed]
        with_date = (choice for choice in choices if any(str(day) == name for day in choice.by_date))
        return next(with_date, choices[0] if choices else self)

    @property
    def latest(self) -> str | None:
        return next(reversed(self.runs), None)

    @property
    def latest_with_valuation(self) -> str | None:
        """Among all the kinds that value a portfolio."""
        return next((run_id for run_id in reversed(self.of_every_kind) if KINDS[kind_of(run_id)].has_valuation), None)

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
            noun = KINDS[self.kind].noun
            known = ", ".join(f"{run.id} ({run.valuation_date})" for run in list(self.runs.values())[-5:])
            hint = f"The latest are: {known}." if known else f"There is no {noun} yet."
            raise CadanganError(f'No {noun} has the id or valuation date "{name}". {hint}')
        return by_date[name]

    def overruled(self, run_id: str) -> str | None:
        """What to say of a run whose valuation date has another that is signed."""
        run = self.runs.get(run_id)
        if run and (signing := self.signed.get(run.valuation_date)) and signing.run_id != run_id:
            sentences = "Run {run} is not the one for {day}. That is run {other}, {signed}."
            return say(sentences, run=run_id, day=run.valuation_date, other=signing.run_id, signed=signed_text(signing))
        return None

    def remarks(self, run_id: str | None) -> list[str]:
        """What a command that shows this run must say about it."""
        return [remark for remark in (self.doubt, run_id and self.overruled(run_id)) if remark]

    def standing(self, run: Listed) -> str:
        """Whether the run is signed, or another for its date, in a sentence or two."""
        signing = self.signed.get(run.valuation_date)
        whether_signed = say("It was {signed}.", signed=signed_text(signing)) if signing else say("It is not signed.")
        sentence = self.overruled(run.id) or whether_signed
        return f"{sentence} {say(self.doubt)}" if self.doubt else sentence
