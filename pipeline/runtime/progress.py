"""Progress. The command line shows it on standard error; it never passes to Prefect's logs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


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
