"""Progress. The command line shows it on standard error; it never passes to Prefect's logs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

T = TypeVar("T")


class Listener(ABC):
    """Takes everything as lines of text, unless a subclass does better."""

    @abstractmethod
    def line(self, message: str) -> None: ...

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        self.line(title)
        yield

    def reached(self, point: str, share: float | None) -> None:
        self.line(f"  {point}")


listeners: list[Listener] = []


def progress(message: str) -> None:
    for listener in listeners:
        listener.line(message)


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Work that may take a while."""
    with ExitStack() as stack:
        for listener in listeners:
            stack.enter_context(listener.stage(title))
        yield


def reached(point: str, share: float | None = None) -> None:
    """How far the stage under way has come, in words and as a share of 1 if that is known."""
    for listener in listeners:
        listener.reached(point, share)


def counted(noun: str, number: int, total: int) -> None:
    """That so many of a stage's batches, or the like, are done."""
    if total > 1:
        reached(f"{noun} {number} of {total}", number / total)


def in_tenths(items: Iterable[T], total: int, work: str) -> Iterator[T]:
    """Passes on so many items, and says when each tenth of them is done."""
    for number, item in enumerate(items, 1):
        if (tenths := 10 * number // total) > 10 * (number - 1) // total:
            reached(f"{work}: {10 * tenths}%")
        yield item
