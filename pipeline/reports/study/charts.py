"""A study's charts: actual over expected with its interval, and crude rates beside assumed and proposed ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.reports.charts import Chart, FormatOf
from pipeline.reports.drawings import Plot, Settings, plain, plot
from pipeline.reports.formats import label
from pipeline.runtime.language import say

_HIGHEST_SHOWN = 3.0  # An interval may run off the chart above this ratio, since it would flatten all the others.
_THIN = 0.05  # A group that expects less than this share of what the largest does sets no scale by its interval.
_LONGEST_NAME = 16
_LINE = "#b3362f"


@dataclass(frozen=True)
class _Panels(Chart):
    panels: Sequence[tuple[str, pl.DataFrame]]  # Each one's caption and rows.
    x_title: str
    is_by_currency = False


def _points(x: list[Any], rows: pl.DataFrame, figure: str, name: str, size: int) -> Settings:
    """The `figure` of each row as a point, with a bar from its low to its high end."""
    value, low, high = rows[figure], rows[f"{figure}_low"], rows[f"{figure}_high"]
    digits = ".1%" if figure == "ae" else ".3~%"
    interval = say("{low} to {high}", low=f"%{{customdata[0]:{digits}}}", high=f"%{{customdata[1]:{digits}}}")
    return {
        "x": x,
        "y": value.to_list(),
        "name": name,
        "mode": "markers",
        "marker": {"size": size},
        "error_y": {"array": [*(high - value)], "arrayminus": [*(value - low)], "width": 0, "thickness": 1.2},
        "customdata": [*zip(low, high, rows["claims"], strict=True)],
        "hovertemplate": f"%{{y:{digits}}} ({interval}), {label('claims').lower()}: %{{customdata[2]:,}}",
    }


def _tick(name: str) -> str:
    return plain(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")


def _scale(rows: pl.DataFrame) -> tuple[float, float]:
    """It holds the line at 100%, each point but a wild one, and the interval of each group that is not thin."""
    is_telling = pl.col("expected") >= _THIN * pl.col("expected").max().over("weight")
    low, high, ae = pl.col("ae_low").filter(is_telling), pl.col("ae_high").filter(is_telling), pl.col("ae")
    limit = pl.max_horizontal(_HIGHEST_SHOWN, 1.5 * ae.filter(is_telling).max())
    bottom, top = rows.select(
        bottom=pl.min_horizontal(0.9, low.min(), ae.min()),
        top=pl.min_horizontal(limit, pl.max_horizontal(1.1, high.max(), ae.filter(ae <= limit).max())),
    ).row(0)
    return bottom - 0.05 * (top - bottom), top + 0.08 * (top - bottom)


def _off_the_scale(rows: pl.DataFrame, groups: list[str], level: float) -> Settings:
    return {
        "x": [groups.index(group) for group in rows["group"]],
        "y": [level] * rows.height,
        "name": say("Above the scale"),
        "mode": "markers",
        "marker": {"symbol": "triangle-up", "size": 9},
        "hoverinfo": "text",
        "text": [
            say("{group}: {ae:.0%} {by}", group=_tick(group), ae=ae, by=label(f"by_{weight}").lower())
            for group, ae, weight in rows.select("group", "ae", "weight").rows()
        ],
    }


class Ratios(_Panels):
    """`ae` for each `group`, in the rows' order, by count and by amount side by side. The line at 100% is the basis."""

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[Plot]:
        return (self._plot(*panel) for panel in self.panels)

    def _plot(self, caption: str, rows: pl.DataFrame) -> Plot:
        groups, traces = rows["group"].unique(maintain_order=True).to_list(), []
        gap, size = min(0.15, 0.02 * len(groups)), 7 if len(groups) <= 15 else 5
        for weight, offset in (("count", -gap), ("amount", gap)):
            weighted = rows.filter(weight=weight)
            places = [groups.index(group) + offset for group in weighted["group"]]
            points = _points(places, weighted, "ae", label(f"by_{weight}"), size)
            hover = {"text": [*map(_tick, weighted["group"])], "hovertemplate": "%{text}: " + points["hovertemplate"]}
            traces.append(points | hover)
        bottom, top = _scale(rows)
        if (beyond := rows.filter(pl.col("ae") > top)).height:
            traces.append(_off_the_scale(beyond, groups, top - 0.03 * (top - bottom)))
        every = math.ceil(len(groups) / 12) if all(group.isdigit() for group in groups) else 1
        names = [*map(_tick, groups[::every])]
        slant = -40 if sum(map(len, names)) > 30 else 0  # Left to itself, Plotly drops the last name on a narrow page.
        ticks = {"tickvals": [*range(0, len(groups), every)], "ticktext": names, "tickangle": slant}
        x = ticks | {"range": [-0.6, len(groups) - 0.4]}
        y = {"range": [bottom, top], "tickformat": ".0%", "nticks": 7}
        dashes = {"color": _LINE, "width": 1.2, "dash": "dash"}
        basis = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "opacity": 1, "line": dashes}
        return plot(traces, caption, self.x_title, x, y, height=250, hovermode="closest", shapes=[basis])


@dataclass(frozen=True)
class Rates(_Panels):
    """Along `x`, the crude `rate` with its interval, and the `assumed` and `proposed` rates where there are any."""

    x: str
    is_logarithmic: bool = False

    def draw(self, rows: pl.DataFrame, format_of: FormatOf) -> Iterator[Plot]:
        return (self._plot(*panel) for panel in self.panels)

    def _plot(self, caption: str, rows: pl.DataFrame) -> Plot:
        crude = rows.filter(pl.col("rate") > 0) if self.is_logarithmic else rows
        traces = [_points(crude[self.x].to_list(), crude, "rate", say("Crude"), 5)]
        traces[0]["error_y"]["color"] = "rgba(31,78,121,.35)"
        line = {"x": rows[self.x].to_list(), "mode": "lines" if rows.height > 1 else "markers", "connectgaps": True}
        for name, dash in (("assumed", "dash"), ("proposed", "solid")):
            if rows[name].count():
                traces.append(line | {"y": rows[name].to_list(), "name": label(name), "line": {"dash": dash}})
        shown = pl.concat([crude["rate"], rows["assumed"], rows["proposed"]]).drop_nulls()
        lowest, highest = min(shown.filter(shown > 0), default=0.01), max(shown.filter(shown > 0), default=0.01)
        scale: Settings = {"range": [-0.04 * highest, 1.35 * highest], "tickformat": ".2~%"}
        if self.is_logarithmic:
            ticks = [step * 10.0**power for power in range(-6, 2) for step in (1, 3)]
            ends = [math.log10(lowest / 2), math.log10(highest * 2)]
            scale = {"type": "log", "range": ends, "tickvals": ticks, "tickformat": ".4~%"}
        years = {"dtick": 1} if rows.height < 12 else {}
        return plot(traces, caption, self.x_title, years, scale | {"hoverformat": ".3~%"}, height=270)
