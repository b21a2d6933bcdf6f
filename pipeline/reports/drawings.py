"""What a chart becomes on the page: a line for each bar, which the browser lays out, or a figure for Plotly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from pipeline.reports.formats import Format
from pipeline.reports.terminal import printable
from pipeline.runtime.language import current_language

Settings = dict[str, Any]  # Plotly's, of a trace or of an axis.

_GREY = "#aab4bd"
_PALETTE = ["#1f4e79", "#4aa3c7", "#7a5fa6", "#c46aa0", "#8c6d4f", "#a3a82f", "#e3c567", _GREY, "#3f8f6b"]


@dataclass(frozen=True)
class Bar:
    name: str
    start: float
    amount: float
    is_change: bool = False
    is_profit: bool = False  # Then a rise is good.

    @property
    def ends(self) -> list[float]:
        return sorted([self.start, self.start + self.amount])

    @property
    def kind(self) -> str:
        up, down = ("gain", "loss") if self.is_profit else ("rise", "fall")
        return "level" if not self.is_change else up if self.amount > 0 else down

    @property
    def text(self) -> str:
        sign = "" if abs(self.amount) < 0.005 else "−" if self.amount < 0 else "+" if self.is_change else ""
        return sign + Format.ROUNDED(abs(self.amount))


@dataclass(frozen=True)
class BarLines:
    """No label can cover another, since each has a line to itself."""

    bars: Sequence[Bar]
    low: float
    high: float

    @classmethod
    def from_zero(cls, bars: Sequence[Bar]) -> "BarLines":
        ends = [0, *(end for bar in bars for end in bar.ends)]
        return cls(bars, min(ends), max(ends))

    def place(self, amount: float) -> float:
        """In per cent of the width."""
        return round(100 * min(max((amount - self.low) / ((self.high - self.low) or 1), 0), 1), 3)


@dataclass(frozen=True)
class Plot:
    """The caption and the legend are the page's text, which wraps where Plotly's would overprint."""

    figure: Settings
    caption: str
    legend: list[tuple[str, str]]  # Each name and its colour.


def plain(text: str) -> str:
    """For Plotly, which reads tags in its texts."""
    return escape(printable(text), quote=False)


def plot(
    traces: Sequence[Settings], caption: str, x_title: str, x: Mapping[str, Any], y: Mapping[str, Any], **layout: Any
) -> Plot:
    """`x` and `y` are added to the settings of the axes."""
    data, legend = [], []
    for place, trace in enumerate(traces):
        name, colour = trace.get("name", ""), _PALETTE[place % len(_PALETTE)]
        data.append(trace | {"name": plain(name), "marker": trace.get("marker", {}) | {"color": colour}})
        if name and trace.get("visible", True):
            legend.append((printable(name), trace.get("fillcolor", colour)))
    axis = {"automargin": True, "fixedrange": True, "ticks": "outside", "tickcolor": "#fff", "tickformat": ",~f"}
    title = {"text": plain(x_title), "font": {"size": 12}, "standoff": 6}
    usual = {
        "separators": current_language().decimal_mark + current_language().thousands_mark,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#22303c"},
        "margin": {"l": 30, "r": 16, "t": 10, "b": 30},
        "showlegend": False,
        "dragmode": False,
        "barmode": "relative",
        "bargap": 0.1,
        "hovermode": "x unified",
        "xaxis": {**axis, "title": title, "showgrid": False, "zeroline": False, **x},
        "yaxis": {**axis, "gridcolor": "#e6eaee", "zerolinecolor": _GREY, "hoverformat": ",.2f", **y},
    }
    return Plot({"data": data, "layout": usual | layout}, printable(caption), legend)
