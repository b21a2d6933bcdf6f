"""The errors that users see, and the findings that they carry."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, Self

from schemas.wording import count_of

EXAMPLES = 3


@dataclass(frozen=True)
class Place:
    """Where a fault is. `row` is the line or sheet row that the user sees."""

    file: str | None = None
    row: int | None = None
    value: str | None = None
    policy_id: str | None = None
    extract: str | None = None

    def __str__(self) -> str:
        where = ", ".join(
            part
            for part in (
                self.extract and f"extract {self.extract}",
                self.file,
                self.row is not None and f"row {self.row}",
                self.policy_id and f"policy {_shorten(self.policy_id)}",
            )
            if part
        )
        return where if self.value is None else f'{where}: "{_shorten(self.value)}"'


@dataclass(frozen=True)
class Finding:
    """Every breach of one rule in one field. `reason` gives the cause and the remedy."""

    rule: str
    reason: str
    field: str | None = None
    places: tuple[Place, ...] = ()
    count: int = 1
    severity: Literal["error", "warning"] = "error"

    @property
    def title(self) -> str:
        return f"{self.field}: {self.reason}" if self.field else self.reason

    def __str__(self) -> str:
        return "; ".join([self.title, *map(str, self.places[:EXAMPLES])])


class CadanganError(Exception):
    """A fault with a message for the user, shown without a traceback."""

    exit_status = 1


class UsageError(CadanganError):
    """The command line was wrong."""

    exit_status = 2


class InputError(CadanganError):
    """The configuration or the data was refused. Trying again will not help."""

    def __init__(self, message: str, findings: Iterable[Finding] = ()) -> None:
        self.findings = tuple(findings)
        self.message = message
        super().__init__(message, self.findings)

    def __str__(self) -> str:
        return "\n".join([self.message, *map(str, self.findings)])

    @classmethod
    def at(cls, place: Place, rule: str, reason: str, field: str | None = None) -> Self:
        """An error with a single finding."""
        return cls("The input was refused.", [Finding(rule, reason, field, (place,))])


class RefusedError(InputError):
    """Validation ran to its end, and the input did not pass."""

    @classmethod
    def of(cls, rejected: int, allowed: int, findings: list[Finding]) -> Self:
        message = "The input was refused."
        if rejected > allowed:
            rows = count_of(rejected, "row was", "rows were")
            message = f"The input was refused: {rows} rejected, and max_rejects is {allowed:,}."
        return cls(message, findings)


class NoRowsError(InputError):
    """A small file has a header and nothing else."""


class NotReadyError(InputError):
    """An extract is not there yet, or is still being written. A scheduled run tries again."""


class CheckError(CadanganError):
    """The results failed the run's own checks."""


class WarehouseBusyError(CadanganError):
    """Another program holds the DuckDB file."""


class UnpublishedError(WarehouseBusyError):
    """The run is saved in its folder, but DuckDB was busy."""

    exit_status = 3

    def __init__(self, message: str, run_id: str) -> None:
        super().__init__(message)
        self.run_id = run_id


class CloseStoppedError(CadanganError):
    """One run of a close failed with `cause`. Its `advice` names only runs, and so holds no policy data."""

    def __init__(self, fault: str, advice: str, cause: Exception, kept: Iterable[str] = ()) -> None:
        super().__init__(f"{fault}\n{advice}")
        self.kept = tuple(kept)  # The ids of the runs before it.
        self.advice, self.cause, self.exit_status = advice, cause, getattr(cause, "exit_status", 1)


def is_late(error: BaseException | None) -> bool:
    """Whether all that is wrong is that files have not come, or are still being written."""
    rules = {finding.rule for finding in error.findings} if isinstance(error, InputError) else set()
    return isinstance(error, NotReadyError) or rules == {"missing_file"}


def require_arrived(refusals: Iterable[Finding]) -> None:
    if is_late(error := InputError("The input was refused.", refusals)):
        raise error


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them."""
    words = list(known)
    if nearest := get_close_matches(word, words, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(words[:20])}." if words else "None is defined."


def _shorten(text: str) -> str:
    return text if len(text) <= 40 else text[:39] + "…"
