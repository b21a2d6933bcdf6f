"""Progress lines. The command line shows them on standard error; they never pass to Prefect's logs."""

from collections.abc import Callable

listeners: list[Callable[[str], None]] = []


def progress(message: str) -> None:
    for listener in listeners:
        listener(message)
