"""The log of every run, signing, withdrawal and removal. It is a file beside the runs, and DuckDB has a copy.

Each line's hash covers the line before it, so that none can be changed or taken from the middle unnoticed.
"""

import getpass
import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal, NamedTuple

from pipeline.warehouse.atomic import write_durably
from schemas.errors import CadanganError

Kind = Literal["run", "sign", "unsign", "remove", "restore"]


class Event(NamedTuple):
    at: datetime  # UTC
    event: Kind
    run_id: str
    user: str | None  # The account, which release 1 did not record.
    by: str | None = None
    note: str | None = None
    valuation_date: date | None = None
    scenario: str | None = None
    digest: str | None = None


class DamagedLogError(CadanganError):
    def __init__(self, path: Path, detail: str) -> None:
        super().__init__(
            f"The log of events {path} {detail}, so it is not known which runs are signed. "
            "Restore the file that was changed from a backup. Without one, move it and the database away, "
            "run cadangan publish, and sign again."
        )


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def account() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # A container's account may have no name.
        return None


def signings(events: Iterable[Event]) -> dict[str, Event]:
    """The signings in force, by run id."""
    last = {event.run_id: event for event in events if event.event in ("sign", "unsign")}
    return {run_id: event for run_id, event in last.items() if event.event == "sign"}


def _line(event: Event, previous: bytes) -> bytes:
    fields = event._asdict()
    chained = hashlib.sha256(previous + json.dumps(fields, default=str).encode()).hexdigest()
    return json.dumps(fields | {"hash": chained}, default=str).encode()


def _filled_lines(content: bytes) -> dict[int, bytes]:
    """By line number, without what an editor may change: the encoding, line ends, blank lines and outer spaces."""
    text = content.decode(json.detect_encoding(content), errors="replace")
    lines = (line.strip() for line in text.encode().splitlines())
    return {number: line for number, line in enumerate(lines, 1) if line}


class EventLog:
    """Raises `DamagedLogError` unless every line says what it did when it was written."""

    def __init__(self, path: Path) -> None:
        self.path, self.events = path, list[Event]()
        numbered = _filled_lines(path.read_bytes()) if path.exists() else {}
        self._lines = list(numbered.values())
        for previous, (number, line) in zip([b"", *self._lines], numbered.items(), strict=False):
            try:
                fields = json.loads(line)
                event = Event(*(fields[name] for name in Event._fields))
                day = fields["valuation_date"] and date.fromisoformat(fields["valuation_date"])
                self.events.append(event._replace(at=datetime.fromisoformat(fields["at"]), valuation_date=day))
                is_whole = _line(event, previous) == line
            except (ValueError, KeyError, TypeError):
                is_whole = False
            if not is_whole:
                raise DamagedLogError(path, f"was changed at line {number}")

    def add(self, event: Event) -> None:
        """Only while the database is open for writing, which lets one process in at a time."""
        lines = [*self._lines, _line(event, self._lines[-1] if self._lines else b"")]
        write_durably(self.path, b"".join(line + b"\n" for line in lines))
        self._lines = lines
        self.events.append(event)

    def require(self, copied: Sequence[Event]) -> None:
        """The database's copy may lag after a kill. It is never ahead, and never differs."""
        if list(copied) != self.events[: len(copied)]:
            raise DamagedLogError(self.path, "lacks events that the database has, or has them otherwise")
