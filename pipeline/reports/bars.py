"""The report's bar charts. They are laid out by the browser, a line for each bar, so no label can cover another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate

import polars as pl

from pipeline.reports.section import cell_text
from pipeline.runtime.language import figure, say

MOST_BARS = 12
UNITS = ((1e9, "billion"), (1e6, "million"))  # In trillions, an opening and a closing reserve would read alike.


def in_units(amount: float | Decimal) -> str:
    """Its size in a unit of its own, so that a small amount never reads as 0."""
    size = abs(float(amount))
    scale, word = next((unit for unit in UNITS if round(size / unit[0], 5) >= 1), (1.0, ""))
    return f"{figure(size / scale, ',.2f')} {say(word)}".strip()


@dataclass(frozen=True)
class Bar:
    name: str
    start: float
    amount: float
    is_change: bool = False

    @property
    def ends(self) -> list[float]:
        return sorted([self.start, self.start + self.amount])

    @property
    def kind(self) -> str:
        return "level" if not self.is_change else "rise" if self.amount > 0 else "fall"

    @property
    def text(self) -> str:
        sign = "−" if self.amount < 0 else "+" if self.is_change else ""
        return sign + in_units(self.amount) if abs(self.amount) >= 0.005 else "0"


@dataclass(frozen=True)
class Bars:
    bars: Sequence[Bar]
    low: float
    high: float

    @classmethod
    def from_zero(cls, bars: Sequence[Bar]) -> "Bars":
        ends = [0, *(end for bar in bars for end in bar.ends)]
        return cls(bars, min(ends), max(ends))

    def place(self, amount: float) -> float:
        """In per cent of the width."""
        return round(100 * min(max((amount - self.low) / ((self.high - self.low) or 1), 0), 1), 3)


def largest(rows: pl.DataFrame, name: str, most: int) -> pl.DataFrame:
    """Keeps the names with the largest `reserve`, largest first, and joins the others under one. Adds their `rank`."""
    sizes = rows.group_by(name).agg(size=pl.col("reserve").abs().max()).sort("size", name, descending=[True, False])
    kept = most if sizes.height <= most else most - 1
    ranked = rows.join(sizes.with_row_index("rank"), on=name, nulls_equal=True)
    others = pl.lit(say("{count:,} others", count=sizes.height - kept))
    return ranked.with_columns(
        pl.when(pl.col("rank") < kept).then(name).otherwise(others).alias(name), pl.col("rank").clip(upper_bound=kept)
    ).sort("rank")


def _reserves(rows: pl.DataFrame) -> Bars:
    name = rows.columns[1]
    sums = largest(rows, name, MOST_BARS).group_by("rank", name, maintain_order=True).agg(pl.sum("reserve"))
    return Bars.from_zero([Bar(cell_text(name, line), 0, float(reserve)) for _, line, reserve in sums.rows()])


def _sensitivities(rows: pl.DataFrame) -> Bars:
    changes = rows.select("scenario", "change").rows()
    return Bars.from_zero([Bar(cell_text("scenario", name), 0, float(change), True) for name, change in changes])


def waterfall(rows: pl.DataFrame) -> Bars:
    levels = [float(level) for level in accumulate(rows["amount"][:-1])]
    bars = [
        Bar(cell_text("step", step), start, float(amount), 0 < place < len(levels))
        for place, (step, amount, start) in enumerate(
            zip(rows["step"], rows["amount"], [0, *levels[:-1], 0], strict=True)
        )
    ]
    low, high = min(levels), max(levels)
    margin = (high - low) / 4
    # A month's steps are small beside the reserve, so the scale starts near it. The page says so.
    if margin and low > 8 * margin:
        return Bars(bars, low - margin, high)
    return Bars(bars, low, high + margin) if margin and high < -8 * margin else Bars.from_zero(bars)


BARS: dict[str, Callable[[pl.DataFrame], Bars]] = {
    "Reserves by product": _reserves,
    "Reserves by group": _reserves,
    "Movement": waterfall,
    "Margin": waterfall,
    "Bridge from the reserve": waterfall,
    "Sensitivities": _sensitivities,
}
