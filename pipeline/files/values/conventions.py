"""Choices that hold for a whole file, such as its decimal mark, made from the evidence in all of it."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from schemas.errors import Finding, Place


@dataclass(frozen=True)
class Readings:
    """Some texts' values under each side of a convention; null where that side cannot read the text."""

    first: pl.Series
    second: pl.Series
    proof: tuple[pl.Series, pl.Series] | None = None  # By default, the texts that only one side can read.

    def undisputed(self) -> pl.Series:
        """Where no convention applies. Null for a text that the two sides read in two ways."""
        agree = (self.first == self.second).fill_null(True)
        return pl.select(pl.when(agree).then(self.first.fill_null(self.second))).to_series()

    def evidence(self) -> tuple[pl.Series, pl.Series]:
        first, second = self.first.is_not_null(), self.second.is_not_null()
        return self.proof or (first & ~second, second & ~first)


@dataclass(eq=False)
class Convention:
    """Gathers evidence for two sides. A setting overrides it, and a fallback serves where there is none."""

    name: str
    sides: tuple[str, str]
    remedy: str
    setting: str | None = None
    fallback: str | None = None
    may_mix: bool = False

    def __post_init__(self) -> None:
        self._proofs: dict[str, tuple[str, Place]] = {}
        self._doubt: tuple[str, Place] | None = None
        self._assumed: set[str] = set()

    @property
    def decided(self) -> str | None:
        return self.setting or (next(iter(self._proofs)) if self._proofs else self.fallback)

    @property
    def is_settled(self) -> bool:
        """By a setting or by evidence, and not by the fallback."""
        return bool(self.setting or self._proofs)

    @property
    def sides_met(self) -> set[str]:
        return {*self._proofs, *filter(None, [self.decided])}

    def in_order(self, readings: Readings) -> tuple[pl.Series, pl.Series]:
        """The values of the side that is decided, and those of the other."""
        is_second = self.decided == self.sides[1]
        return (readings.second, readings.first) if is_second else (readings.first, readings.second)

    def observe(self, readings: Readings, field: str, locate: Callable[[pl.Series], Place]) -> None:
        """`locate` finds the first row with one of the texts in a mask."""
        if self.setting or readings.first is readings.second:
            return
        for side, proves in zip(self.sides, readings.evidence(), strict=True):
            if side not in self._proofs and proves.any():
                self._proofs[side] = field, locate(proves)
        if self._doubt is None and (differs := readings.first != readings.second).any():
            self._doubt = field, locate(differs)

    def pick(self, readings: Readings) -> pl.Series:
        if self._doubt:
            self._assumed.add(self.decided or self.sides[0])
        one, other = self.in_order(readings)
        # A text that only the other side can read is proof of a mixed file, which `problem` reports once.
        return one if one is other or self.setting or self.may_mix else one.fill_null(other)

    def assumed_wrongly(self) -> bool:
        """Whether later evidence overturned a side already used. If so, read the file again."""
        assumed, self._assumed = self._assumed, set()
        return self.decided is not None and bool(assumed - {self.decided})

    def problem(self) -> Finding | None:
        """Why the file cannot be read without a guess, if it cannot."""
        if len(self._proofs) > 1 and (self._doubt or not self.may_mix):
            (field, one), (_, other) = sorted(self._proofs.values(), key=lambda proof: proof[1].row or 0)
            remedy = self.remedy if self.may_mix else "Write them all in one way"
            reason = f"the file mixes two conventions, as these rows show. {remedy}"
            return Finding(f"mixed_{self.name}", reason, field, (one, other))
        if self._doubt and self.decided is None:
            field, place = self._doubt
            reason = f"this can be read in two ways, and nothing in the file settles it. {self.remedy}"
            return Finding(f"ambiguous_{self.name}", reason, field, (place,))
        return None
