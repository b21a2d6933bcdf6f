"""Finds columns by their headers, in any kind of table."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from pipeline.files.formats.source import listed
from pipeline.files.values.vocabulary import field_of, plain

Test = Callable[[str], object]  # Of a header.
Known = Mapping[str, Sequence[Test]]  # Each column that a table may have, with its tests in order of preference.


def letter(position: int) -> str:
    return (letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def headed(pattern: str) -> Test:
    """Whether a header, without case, spaces or punctuation, is of this pattern."""
    return lambda header: re.fullmatch(pattern, plain(header))


def named(ours: str, others: str | None = None) -> Test:
    """Whether a header is our name, one that is known for a portfolio's column of that name, or of the pattern."""
    return lambda header: (
        plain(header) == plain(ours) or field_of(header) == ours or (others and headed(others)(header))
    )


def with_any_note(test: Test) -> Test:
    """The same test, for a header that may give a unit in brackets."""
    return lambda header: test(header.partition("(")[0])


def known_as(known: Known, header: str) -> str | None:
    return next((ours for ours, tests in known.items() if any(test(header) for test in tests)), None)


class Headers:
    """Columns go by position. Each has its `labels`, from the top, and its name is all of them."""

    def __init__(self, labels: list[list[str]]) -> None:
        self.labels, self.names = labels, [" ".join(of_column) for of_column in labels]

    def called(self, header: str, *, by_letter: bool = False) -> list[int]:
        """By the exact header, else by letter, else by the header in any case and spacing."""
        wanted = " ".join(header.split())
        tests: tuple[Callable[[int], bool], ...] = (
            lambda i: self.names[i] in (header, wanted),
            lambda i: by_letter and letter(i) == wanted,
            lambda i: wanted in self.labels[i],
            lambda i: bool(plain(wanted)) and plain(wanted) in map(plain, [self.names[i], *self.labels[i]]),
        )
        return next(filter(None, ([*filter(test, range(len(self.names)))] for test in tests)), []) if wanted else []

    def passing(self, tests: Iterable[Test], among: Iterable[int]) -> list[int]:
        """The columns whose header passes the first test that any passes."""
        headers = {i: [self.names[i], *self.labels[i]] for i in among}
        return next(filter(None, ([i for i in headers if any(map(test, headers[i]))] for test in tests)), [])

    def title(self, position: int) -> str:
        """A column as a message or the record names it."""
        name = self.names[position]
        return name if self.key(position) == name else f"{name} (column {letter(position)})".strip()

    def key(self, position: int) -> str:
        """A column as a setting names it."""
        name = self.names[position]
        return name if name and self.names.count(name) == 1 else letter(position)

    def listed(self, positions: Sequence[int]) -> str:
        return listed([f'"{self.title(i)}"' if self.names[i] else f"column {letter(i)}" for i in positions])
