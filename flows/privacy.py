"""Keeps policy data out of Prefect, which stores the text of every exception in the clear."""

from collections.abc import Callable
from typing import TypeVar

from pipeline.warehouse.folders import StrandedRunError
from schemas.errors import (
    CadanganError,
    CheckError,
    CloseStoppedError,
    InputError,
    UnpublishedError,
    WarehouseBusyError,
    is_late,
)

T = TypeVar("T")

_SUMMARIES = {
    InputError: "The input was refused.",
    CheckError: "The results failed the run's own checks.",
    UnpublishedError: "The results are saved, but DuckDB is busy. Run cadangan publish.",
    WarehouseBusyError: "DuckDB is open in another program.",
    StrandedRunError: "The results are saved, but could not be moved into place. Run cadangan publish.",
}


class ValuationFailed(Exception):
    """Its text says only what kind of fault it was. The fault itself is in `error`, in this process only."""

    def __init__(self, summary: str, error: BaseException | None = None) -> None:
        super().__init__(summary)
        self.error = error or CadanganError(summary)

    def __reduce__(self) -> tuple[type["ValuationFailed"], tuple[str]]:
        """Prefect pickles a failed run's exception into its storage, even with `persist_result` off."""
        return ValuationFailed, (str(self),)


def _summary(error: BaseException) -> str:
    if isinstance(error, CloseStoppedError):
        return f"{_summary(error.cause)} {error.advice}"
    if is_late(error):
        return "A file is not there yet, or is still being written."
    known = (summary for kind, summary in _SUMMARIES.items() if isinstance(error, kind))
    return next(known, f"The run failed with {type(error).__name__}.")


def withheld(work: Callable[[], T], note: Callable[[BaseException], str] = lambda _: "") -> T:
    """Does the work, and raises any fault as a `ValuationFailed` that has no other exception chained to it."""
    try:
        return work()
    except ValuationFailed as failure:
        error = failure.error
    except BaseException as fault:
        if not isinstance(fault, Exception) and type(fault).__name__ != "PanicException":  # From Polars
            raise
        error = fault
    raise ValuationFailed(_summary(error) + note(error), error)
