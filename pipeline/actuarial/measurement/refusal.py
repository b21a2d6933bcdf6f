"""Says that the inputs cannot be measured, and which of their rows are the cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class Refusal(Exception):
    """Each of the `places` is the name of an input, such as `groups`, and a row of it if one is at fault."""

    def __init__(self, rule: str, field: str, reason: str, *places: tuple[str, int | None], count: int = 1) -> None:
        super().__init__(reason)
        self.rule, self.field, self.reason, self.places, self.count = rule, field, reason, places, count


class Refusals(Exception):
    """Several at once, so that the user can mend them all before the next try."""

    def __init__(self, refusals: Sequence[Refusal]) -> None:
        super().__init__(refusals[0].reason)
        self.refusals = refusals


@contextmanager
def gathered_in(refusals: list[Refusal]) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        refusals.append(refusal)
