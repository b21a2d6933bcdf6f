"""The report's charts over time, drawn by Plotly. Each takes one currency's rows of its section's table."""

from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import plotly.graph_objects as go
import polars as pl

from pipeline.reports.bars import UNITS, largest
from pipeline.reports.section import Chart, label
from pipeline.reports.terminal import printable
from pipeline.runtime.language import current_language, say
from schemas.results.view_columns import ALL_FLOWS

_BLUE, _GREY = "#1f4e79", "#aab4bd"
_PALETTE = [_BLUE, "#4aa3c7", "#7a5fa6", "#c46aa0", "#8c6d4f", "#a3a82f", "#e3c567", _GREY, "#3f8f6b"]
_MOST_PRODUCTS = 8


class _Money:
    """Amounts in the unit that suits the largest of them."""

    def __init__(self, rows: pl.DataFrame, *columns: str) -> None:
        most = rows.select(pl.max_horizontal(pl.col(columns).cast(pl.Float64).abs().max())).item()
        self._scale, word = next((unit for unit in UNITS if most >= 5 * unit[0]), (1.0, ""))
        self.unit = f"{printable(rows['currency'][0])} {say(word)}".strip()

    def __call__(self, amounts: pl.Series) -> list[float]:
        return (amounts.cast(pl.Float64) / self._scale).to_list()


def chart_of(traces: list[Any], x: str, caption: str, **layout: Any) -> Chart:
    legend = []
    for trace, colour in zip(traces, _PALETTE, strict=False):
        name = printable(trace.name or "")
        trace.update(name=escape(name, quote=False), marker_color=colour)  # Plotly reads tags in names.
        if name and trace.visible is not False:
            legend.append((name, colour))
    axis = {"automargin": True, "fixedrange": True, "ticks": "outside", "tickcolor": "#fff", "tickformat": ",~f"}
    figure = go.Figure(traces).update_layout(
        template="none",
        separators=current_language().decimal_mark + current_language().thousands_mark,
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#22303c"},
        height=280,
        margin={"l": 30, "r": 16, "t": 10, "b": 30},
        showlegend=False,
        dragmode=False,
        barmode="relative",
        bargap=0.1,
        hovermode="x unified",
        xaxis=axis | {"title": {"text": x, "font_size": 12, "standoff": 6}, "showgrid": False, "zeroline": False},
        yaxis=axis | {"gridcolor": "#e6eaee", "zerolinecolor": _GREY, "hoverformat": ",.2f"},
    )
    return Chart(figure.update_layout(**layout).to_plotly_json(), caption, legend)


def _years(years: pl.Series) -> dict[str, int]:
    """No tick between two years, where they are few."""
    return {"xaxis_dtick": 1} if years.n_unique() < 12 else {}


def _trend(rows: pl.DataFrame) -> Iterator[Chart]:
    money, days = _Money(rows, "reserve"), rows["valuation_date"].cast(pl.String).to_list()
    line = go.Scatter(x=days, y=money(rows["reserve"]), mode="lines+markers")
    yield chart_of(
        [line], "", say("Reserve, {unit}", unit=money.unit), xaxis_type="category", yaxis_rangemode="tozero", height=220
    )


def _run_off(rows: pl.DataFrame) -> Iterator[Chart]:
    """As bars, since areas cannot stack a negative reserve."""
    sums = largest(rows, "product", _MOST_PRODUCTS).group_by("rank", "currency", "product", "year").sum()
    money = _Money(sums, "reserve")
    bars = [
        go.Bar(x=product["year"].to_list(), y=money(product["reserve"]), name=product["product"][0])
        for product in sums.sort("rank", "year").partition_by("rank")
    ]
    yield chart_of(
        bars, say("Years from the valuation date"), say("Reserve, {unit}", unit=money.unit), **_years(rows["year"])
    )


def _curves(rows: pl.DataFrame) -> Iterator[Chart]:
    """One for each, since a term plan's reserve is a thousandth of an annuity's."""
    for curve in rows.partition_by("method", "product"):
        method, product, sex, age = curve.row(0)[:4]
        years = curve["t"].to_list()
        lines = [go.Scatter(x=years, y=curve["reserve"].to_list(), mode="lines", name=method)]
        if method != "net_level" and curve["net_level"].count():
            net_level = curve["net_level"].to_list()
            lines.append(go.Scatter(x=years, y=net_level, mode="lines", name="net_level", line_dash="dot"))
        ticks = _years(curve["t"]) if len(years) < 6 else {}
        yield chart_of(lines, "", printable(f"{product}, {sex} {age}"), height=160, **ticks)


def _cash_flows(rows: pl.DataFrame) -> Iterator[Chart]:
    """By year, or by month's end."""
    flows = [flow for flow in ALL_FLOWS if flow in rows]
    outgo, when = rows.select(flows).with_columns(-pl.col("premiums")), rows[:, 1]
    money, is_monthly = _Money(rows, *flows), when.name == "month_end"
    x = (when.dt.strftime("%Y-%m") if is_monthly else when).to_list()
    bars = [
        go.Bar(x=x, y=money(flow_out), name=label(flow_out.name), visible=(flow_out != 0).any()) for flow_out in outgo
    ]
    if is_monthly:
        yield chart_of(bars, "", say("Outgo, {unit}", unit=money.unit), xaxis_type="category", xaxis_dtick=12)
    else:
        yield chart_of(
            bars, say("Years from the valuation date"), say("Outgo, {unit}", unit=money.unit), **_years(when)
        )


def _rate_fan(rows: pl.DataFrame) -> Iterator[Chart]:
    year, expected, low, high = (column.to_list() for column in rows)
    line = go.Scatter(x=year, y=expected, mode="lines", name=say("Expected"))
    band = go.Scatter(x=year + year[::-1], y=high + low[::-1], fill="toself", mode="none", name=say("95% band"))
    band.update(fillcolor="rgba(74,163,199,.25)", hoverinfo="skip")
    yield chart_of(
        [line, band], say("Years ahead"), say("Yearly rate"), yaxis_tickformat=".2~%", yaxis_hoverformat=".2%"
    )


def _distribution(rows: pl.DataFrame) -> Iterator[Chart]:
    money = _Money(rows, "value")
    bins = pl.Series(money(rows["value"])).hist(bin_count=60)
    middles = bins["breakpoint"] - bins["breakpoint"].diff().fill_null(strategy="backward") / 2
    bars = go.Bar(x=middles.to_list(), y=bins["count"].to_list())
    yield chart_of([bars], say("Value, {unit}", unit=escape(money.unit, quote=False)), say("Paths"), height=240)


def _margin_run_off(rows: pl.DataFrame) -> Iterator[Chart]:
    money = _Money(rows, "release")
    bars = go.Bar(x=rows["year"].to_list(), y=money(rows["release"]))
    yield chart_of(
        [bars], say("Years ahead"), say("Released by contracts issued, {unit}", unit=money.unit), **_years(rows["year"])
    )


def _signatures(rows: pl.DataFrame) -> Iterator[Chart]:
    """One for each test and product, since their sizes differ widely."""
    for years in rows.partition_by("test", "product"):
        money = _Money(years, "signature")
        bars = go.Bar(x=years["year"].to_list(), y=money(years["signature"]))
        caption = printable(f"{years['test'][0]}, {years['product'][0]}: ") + money.unit
        ticks = _years(years["year"]) if years.height < 6 else {}
        yield chart_of([bars], say("Year"), caption, height=190, **ticks)


CHARTS: dict[str, Callable[[pl.DataFrame], Iterator[Chart]]] = {
    "Trend": _trend,
    "Margin run-off": _margin_run_off,
    "Signatures": _signatures,
    "Run-off": _run_off,
    "Reserve curves": _curves,
    "Cash flows": _cash_flows,
    "Monthly cash flows": _cash_flows,
    "Rate forecast": _rate_fan,
    "Liability distribution": _distribution,
}
