"""A study's charts: actual over expected with its interval, and crude rates beside assumed and proposed ones."""

import math
from html import escape
from typing import Any

import plotly.graph_objects as go
import polars as pl

from pipeline.reports.charts import chart_of
from pipeline.reports.section import Chart, label
from pipeline.reports.terminal import printable
from pipeline.runtime.language import say

_HIGHEST_SHOWN = 3.0  # An interval may run off the chart above this ratio, since it would flatten all the others.
_THIN = 0.05  # A group that expects less than this share of what the largest does sets no scale by its interval.
_LONGEST_NAME = 16
_LINE = "#b3362f"


def _points(x: list[Any], rows: pl.DataFrame, figure: str, name: str, **style: Any) -> go.Scatter:
    """The `figure` of each row as a point, with a bar from its low to its high end."""
    value, low, high = rows[figure], rows[f"{figure}_low"], rows[f"{figure}_high"]
    bars = {"array": (high - value).to_list(), "arrayminus": (value - low).to_list(), "width": 0, "thickness": 1.2}
    digits = ".1%" if figure == "ae" else ".3~%"
    interval = say("{low} to {high}", low=f"%{{customdata[0]:{digits}}}", high=f"%{{customdata[1]:{digits}}}")
    return go.Scatter(
        x=x,
        y=value.to_list(),
        name=name,
        mode="markers",
        error_y=bars,
        customdata=[*zip(low, high, rows["claims"], strict=True)],
        hovertemplate=f"%{{y:{digits}}} ({interval}), {label('claims').lower()}: %{{customdata[2]:,}}",
        **style,
    )


def _tick(name: str) -> str:
    name = printable(name)
    return escape(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…", quote=False)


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


def ratio_chart(rows: pl.DataFrame, caption: str, axis: str) -> Chart:
    """`ae` for each `group`, in the rows' order, by count and by amount side by side. The line at 100% is the basis."""
    groups = rows["group"].unique(maintain_order=True).to_list()
    traces = []
    gap = min(0.15, 0.02 * len(groups))
    for weight, offset in (("count", -gap), ("amount", gap)):
        weighted = rows.filter(weight=weight)
        places = [groups.index(group) + offset for group in weighted["group"]]
        size = 7 if len(groups) <= 15 else 5
        traces.append(_points(places, weighted, "ae", label(f"by_{weight}"), marker_size=size))
        traces[-1].update(text=[*map(_tick, weighted["group"])], hovertemplate="%{text}: " + traces[-1].hovertemplate)
    bottom, top = _scale(rows)
    beyond = rows.filter(pl.col("ae") > top)
    if beyond.height:
        places = [groups.index(group) for group in beyond["group"]]
        text = [
            say("{group}: {ae:.0%} {by}", group=_tick(group), ae=ae, by=label(f"by_{weight}").lower())
            for group, ae, weight in beyond.select("group", "ae", "weight").rows()
        ]
        off_chart = go.Scatter(
            x=places,
            y=[top - 0.03 * (top - bottom)] * len(places),
            mode="markers",
            name=say("Above the scale"),
            text=text,
        )
        traces.append(off_chart.update(marker_symbol="triangle-up", marker_size=9, hoverinfo="text"))
    every = math.ceil(len(groups) / 12) if all(group.isdigit() for group in groups) else 1
    names = [*map(_tick, groups[::every])]
    slant = -40 if sum(map(len, names)) > 30 else 0  # Left to itself, Plotly drops the last name on a narrow page.
    ticks = {"tickvals": [*range(0, len(groups), every)], "ticktext": names, "tickangle": slant}
    basis = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "opacity": 1}
    return chart_of(
        traces,
        escape(printable(axis), quote=False),
        printable(caption),
        height=250,
        hovermode="closest",
        xaxis=ticks | {"range": [-0.6, len(groups) - 0.4]},
        yaxis={"range": [bottom, top], "tickformat": ".0%", "nticks": 7},
        shapes=[basis | {"line": {"color": _LINE, "width": 1.2, "dash": "dash"}}],
    )


def rate_chart(rows: pl.DataFrame, x: str, caption: str, axis: str, *, is_logarithmic: bool) -> Chart:
    """The crude `rate` with its interval, and the `assumed` and `proposed` rates where there are any."""
    crude = rows.filter(pl.col("rate") > 0) if is_logarithmic else rows
    traces = [_points(crude[x].to_list(), crude, "rate", say("Crude"), marker_size=5)]
    traces[0].update(error_y_color="rgba(31,78,121,.35)")
    for name, dash in (("assumed", "dash"), ("proposed", "solid")):
        if rows[name].count():
            line = go.Scatter(x=rows[x].to_list(), y=rows[name].to_list(), name=label(name), line_dash=dash)
            traces.append(line.update(mode="lines" if rows.height > 1 else "markers", connectgaps=True))
    shown = pl.concat([crude["rate"], rows["assumed"], rows["proposed"]]).drop_nulls()
    lowest, highest = min(shown.filter(shown > 0), default=0.01), max(shown.filter(shown > 0), default=0.01)
    scale: dict[str, Any] = {"range": [-0.04 * highest, 1.35 * highest], "tickformat": ".2~%"}
    if is_logarithmic:
        ticks = [step * 10.0**power for power in range(-6, 2) for step in (1, 3)]
        ends = [math.log10(lowest / 2), math.log10(highest * 2)]
        scale = {"type": "log", "range": ends, "tickvals": ticks, "tickformat": ".4~%"}
    years = {"dtick": 1} if rows.height < 12 else {}
    return chart_of(traces, axis, printable(caption), xaxis=years, yaxis=scale | {"hoverformat": ".3~%"}, height=270)
