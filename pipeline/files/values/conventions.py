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


class Convention:
    """Gathers evidence for two sides. A setting overrides it, and a fallback serves where there is none."""

    def __init__(
        self,
        name: str,
        sides: tuple[str, str],
        remedy: str,
        *,
        setting: str | None = None,
        fallback: str | None = None,
        may_mix: bool = False,
    ) -> None:
        self.name, self._sides, self._remedy = name, sides, remedy
        self._setting, self._fallback, self._may_mix = setting, fallback, may_mix
        self._proofs: dict[str, tuple[str, Place]] = {}
        self._doubt: tuple[str, Place] | None = None
        self._assumed: set[str] = set()

    @property
    def decided(self) -> str | None:
        return self._setting or (next(iter(self._proofs)) if self._proofs else self._fallback)

    @property
    def is_settled(self) -> bool:
        """By a setting or by evidence, and not by the fallback."""
        return bool(self._setting or self._proofs)

    @property
    def sides_met(self) -> set[str]:
        return {*self._proofs, *filter(None, [self.decided])}

    def in_order(self, readings: Readings) -> tuple[pl.Series, pl.Series]:
        """The values of the side that is decided, and those of the other."""
        is_second = self.decided == self._sides[1]
        return (readings.second, readings.first) if is_second else (readings.first, readings.second)

    def observe(self, readings: Readings, field: str, locate: Callable[[pl.Series], Place]) -> None:
        """`locate` finds the first row with one of the texts in a mask."""
        if self._setting or readings.first is readings.second:
            return
        for side, proves in zip(self._sides, readings.evidence(), strict=True):
            if side not in self._proofs and proves.any():
                self._proofs[side] = field, locate(proves)
        if self._doubt is None and (differs := readings.first != readings.second).any():
            self._doubt = field, locate(differs)

    def pick(self, readings: Readings) -> pl.Series:
        if self._doubt:
            self._assumed.add(self.decided or self._sides[0])
        one, other = self.in_order(readings)
        # A text that only the other side can read is proof of a mixed file, which `problem` reports once.
        return one if one is other or self._setting or self._may_mix else one.fill_null(other)

    def assumed_wrongly(self) -> bool:
        """Whether later evidence overturned a side already used. If so, read the file again."""
        assumed, self._assumed = self._assumed, set()
        return self.decided is not None and bool(assumed - {self.decided})

    def problem(self) -> Finding | None:
        """Why the file cannot be read without a guess, if it cannot."""
        if len(self._proofs) > 1 and (self._doubt or not self._may_mix):
            (field, one), (_, other) = sorted(self._proofs.values(), key=lambda proof: proof[1].row or 0)
            remedy = self._remedy if self._may_mix else "Write them all in one way"
            reason = f"the file mixes two conventions, as these rows show. {remedy}"
            return Finding(f"mixed_{self.name}", reason, field, (one, other))
        if self._doubt and self.decided is None:
            field, place = self._doubt
            reason = f"this can be read in two ways, and nothing in the file settles it. {self._remedy}"
            return Finding(f"ambiguous_{self.name}", reason, field, (place,))
        return None


def decimal_convention(setting: str | None = None, fallback: str | None = None) -> Convention:
    remedy = 'Set [input] decimal = "," if 1.500 is fifteen hundred, or "." if it is one and a half'
    return Convention("decimal", (".", ","), remedy, setting=setting, fallback=fallback)


def date_convention(setting: str | None = None, fallback: str | None = None) -> Convention:
    remedy = 'Set [input] date_order = "dmy" if 03/04/2020 is in April, or "mdy" if it is in March'
    return Convention("date_order", ("dmy", "mdy"), remedy, setting=setting, fallback=fallback)


def sex_convention() -> Convention:
    remedy = 'Under [values.sex], set P = "F" for perempuan or P = "M" for pria'
    return Convention("sex_code", ("P is female", "P is male"), remedy, may_mix=True)
