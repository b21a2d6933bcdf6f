"""The charts that a section may have. Each names the columns that it shows, and is drawn only for the page."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate
from typing import ClassVar

import polars as pl

from pipeline.reports.drawings import Bar, BarLines, Plot, Settings, plot
from pipeline.reports.formats import UNITS, Format, label
from pipeline.runtime.language import say

FormatOf = Callable[[pl.Series], Format]

_MOST_BARS, _MOST_SERIES = 12, 8


@dataclass(frozen=True, kw_only=True)
class Chart(ABC):
    rows: pl.DataFrame | None = None  # What it shows, if not its section's table.
    is_by_currency: ClassVar[bool] = True  # If not, it is drawn once, in wide panels, and its table is not divided.

    @abstractmethod
    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[BarLines | Plot]:
        """From one currency's rows."""


def _largest(rows: pl.DataFrame, names: str, amounts: str, most: int, written: Format) -> pl.DataFrame:
    """Keeps the names with the largest amounts, largest first, and joins the others under one. Adds their `rank`."""
    sizes = rows.group_by(names).agg(size=pl.col(amounts).abs().max()).sort("size", names, descending=[True, False])
    kept = most if sizes.height <= most else most - 1
    others = say("{count:,} others", count=sizes.height - kept)
    shown = pl.Series([written(name) if rank < kept else others for rank, name in enumerate(sizes[names])])
    ranked = rows.join(sizes.with_row_index("rank").with_columns(shown=shown), on=names, nulls_equal=True)
    return ranked.with_columns(pl.col("shown").alias(names), pl.col("rank").clip(upper_bound=kept)).sort("rank")


def _unit(rows: pl.DataFrame, columns: Sequence[str]) -> tuple[float, str]:
    """The scale that suits the largest amount, and its name. Figures that have no currency keep their own."""
    if "currency" not in rows:
        return 1.0, ""
    most = rows.select(pl.max_horizontal(pl.col(columns).cast(pl.Float64).abs().max())).item() or 0
    scale, word = next((unit for unit in UNITS if most >= 5 * unit[0]), (1.0, ""))
    return scale, f"{rows['currency'][0]} {say(word)}".strip()


@dataclass(frozen=True)
class Bars(Chart):
    """A bar for each name. Changes keep their order. Levels are sorted, and the smallest of many are joined."""

    names: str
    amounts: str
    are_changes: bool = False
    is_profit: bool = False

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[BarLines]:
        written = format_of(rows[self.names])
        if not self.are_changes:
            ranked, written = _largest(rows, self.names, self.amounts, _MOST_BARS, written), Format.TEXT
            rows = ranked.group_by("rank", self.names, maintain_order=True).agg(pl.sum(self.amounts))
        pairs = rows.select(self.names, self.amounts).rows()
        bars = [Bar(written(name), 0, float(amount), self.are_changes, self.is_profit) for name, amount in pairs]
        yield BarLines.from_zero(bars)


@dataclass(frozen=True)
class Waterfall(Chart):
    """The first row and the last are levels, and those between are the steps from one to the other."""

    names: str
    amounts: str
    is_profit: bool = False

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[BarLines]:
        names, amounts = map(format_of(rows[self.names]), rows[self.names]), rows[self.amounts]
        levels = [float(level) for level in accumulate(amounts[:-1])]
        bars = [
            Bar(name, start, float(amount), 0 < place < len(levels), self.is_profit)
            for place, (name, amount, start) in enumerate(zip(names, amounts, [0, *levels[:-1], 0], strict=True))
        ]
        low, high = min(levels), max(levels)
        margin = (high - low) / 4
        # A month's steps are small beside the reserve, so the scale starts near it. The page says so.
        if margin and low > 8 * margin:
            yield BarLines(bars, low - margin, high)
        else:
            yield BarLines(bars, low, high + margin) if margin and high < -8 * margin else BarLines.from_zero(bars)


@dataclass(frozen=True)
class _Series(Chart):
    """Along `x`, a series for each of the columns `y`, or for each value of `by` in the one column."""

    x: str
    y: Sequence[str]
    _: KW_ONLY
    caption: str = ""  # The unit is added to it.
    x_title: str = ""
    by: str | None = None
    panels: Sequence[str] = ()  # Columns with a small chart for each of their values, each on its own scale.
    band: tuple[str, str, str] | None = None  # Its name, and the columns of its low and its high edge.

    @abstractmethod
    def _style(self, place: int, values: pl.Series) -> Settings:
        """Of the series at this place."""

    def _series(self, rows: pl.DataFrame, format_of: FormatOf) -> list[tuple[str, pl.Series, pl.Series]]:
        if self.by is None:
            return [(label(y) if len(self.y) > 1 or self.band else "", rows[self.x], rows[y]) for y in self.y]
        (y,) = self.y
        ranked = _largest(rows, self.by, y, _MOST_SERIES, format_of(rows[self.by]))
        sums = ranked.group_by("rank", self.by, self.x).agg(pl.sum(y)).sort("rank", self.x)
        return [(part[self.by][0], part[self.x], part[y]) for part in sums.partition_by("rank")]

    def _x_axis(self, x: pl.Series) -> Settings:
        """Three dates are as many as a phone has room for, and a few years need no tick between two of them."""
        if not x.dtype.is_numeric():
            return {"type": "category", "dtick": math.ceil(x.n_unique() / 3)}
        return {"tickformat": "d"} | ({"dtick": 1} if x.n_unique() < (6 if self.panels else 12) else {})

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[Plot]:
        is_share = format_of(rows[self.y[0]]) is Format.PERCENT
        y_axis = {"tickformat": ".2~%", "hoverformat": ".2%"} if is_share else {"rangemode": "tozero"}
        for panel in rows.partition_by(self.panels) if self.panels else [rows]:
            scale, unit = (1.0, "") if is_share else _unit(panel, self.y)
            traces = [
                {"name": name, "x": _places(x), "y": _scaled(values, scale)} | self._style(place, values)
                for place, (name, x, values) in enumerate(self._series(panel, format_of))
            ]
            if self.band:
                name, low, high = self.band
                edge = _scaled(pl.concat([panel[high], panel[low].reverse()]), scale)
                shade = {"fill": "toself", "fillcolor": "rgba(74,163,199,.25)", "mode": "none", "hoverinfo": "skip"}
                there_and_back = _places(pl.concat([panel[self.x], panel[self.x].reverse()]))
                traces.append({"name": name, "x": there_and_back, "y": edge} | shade)
            named = [format_of(panel[column])(panel[column][0]) for column in self.panels]
            caption = ", ".join(filter(None, [*named, self.caption, unit]))
            height = 180 if self.panels else 260
            yield plot(traces, caption, self.x_title, self._x_axis(panel[self.x]), y_axis, height=height)


def _places(x: pl.Series) -> list[float | str]:
    return x.cast(pl.Float64 if x.dtype.is_numeric() else pl.String).to_list()


def _scaled(values: pl.Series, scale: float) -> list[float]:
    return (values.cast(pl.Float64) / scale).to_list()


class Lines(_Series):
    def _style(self, place: int, values: pl.Series) -> Settings:
        """The later columns are dotted, so that the first shows where they run together."""
        mode = "lines+markers" if values.len() <= 12 and not self.panels else "lines"
        dash = "dot" if place and not self.by else "solid"
        return {"type": "scatter", "mode": mode, "line": {"dash": dash}, "visible": values.count() > 0}


class Columns(_Series):
    """Stacked bars. Unlike areas, they can stack a negative amount."""

    def _style(self, place: int, values: pl.Series) -> Settings:
        return {"type": "bar", "visible": len(self.y) == 1 or (values != 0).any()}


@dataclass(frozen=True)
class Histogram(Chart):
    amounts: str
    caption: str  # What it counts.
    panel: str | None = None  # A column with a chart for each of its values.

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[Plot]:
        for part in rows.partition_by(self.panel) if self.panel else [rows]:
            scale, unit = _unit(part, [self.amounts])
            bins = (part[self.amounts].cast(pl.Float64) / scale).hist(bin_count=60)
            middles = bins["breakpoint"] - bins["breakpoint"].diff().fill_null(strategy="backward") / 2
            bars = {"type": "bar", "x": middles.to_list(), "y": bins["count"].to_list()}
            caption = f"{part[self.panel][0]}, {self.caption}" if self.panel else self.caption
            yield plot([bars], caption, f"{label(self.amounts)}, {unit}", {}, {}, height=240)
