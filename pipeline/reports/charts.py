"""The report's charts, drawn by Plotly. Each takes one currency's rows of its section's table."""

from collections.abc import Callable
from html import escape
from typing import Any

import plotly.graph_objects as go
import polars as pl

from pipeline.reports.report_sections import Report

BLUE, GREEN, RED = "#1f4e79", "#2e8b6b", "#c0504d"
_PALETTE = [BLUE, "#e08e2b", GREEN, RED, "#7a5fa6", "#4aa3c7", "#8c6d4f", "#c46aa0", "#7f8c8d", "#a3a82f"]
_UNITS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _text(values: pl.Series) -> list[str]:
    """Plotly reads tags in labels, so users' names are escaped."""
    return [escape(value, quote=False) for value in values]


class _Money:
    """Amounts in the unit that suits the largest of them."""

    def __init__(self, rows: pl.DataFrame, *columns: str) -> None:
        largest = rows.select(pl.max_horizontal(pl.col(columns).cast(pl.Float64).abs().max())).item()
        self._scale, word = next((unit for unit in _UNITS if largest >= 5 * unit[0]), (1.0, ""))
        self.axis = f"{_text(rows['currency'])[0]} {word}".strip()

    def __call__(self, amounts: pl.Series) -> list[float]:
        return (amounts.cast(pl.Float64) / self._scale).to_list()


def _figure(traces: list[Any], x: str, y: str, **layout: Any) -> Any:
    figure = go.Figure(traces)
    figure.update_layout(
        template="none",
        colorway=_PALETTE,
        font={"family": "system-ui, sans-serif", "size": 13, "color": "#22303c"},
        height=340,
        margin={"l": 60, "r": 20, "t": 20, "b": 50},
        xaxis={"title": {"text": x, "standoff": 10}, "automargin": True, "showgrid": False, "zeroline": False},
        yaxis={
            "title": {"text": y, "standoff": 14},
            "automargin": True,
            "gridcolor": "#e6eaee",
            "zerolinecolor": "#aab4bd",
            "hoverformat": ",.2f",
            "tickformat": ",~f",
        },
    )
    return figure.update_layout(**layout)


def _bars(names: list[str], amounts: list[float], unit: str, colour: Any) -> Any:
    bars = go.Bar(
        x=names,
        y=amounts,
        marker_color=colour,
        texttemplate="%{y:,.1f}",
        textposition="outside",
        cliponaxis=False,
        name="",
    )
    return _figure([bars], "", unit, xaxis_type="category", bargap=0.4)


def _by_product(rows: pl.DataFrame) -> Any:
    rows, money = rows.sort("reserve", descending=True), _Money(rows, "reserve")
    return _bars(_text(rows["product"]), money(rows["reserve"]), money.axis, BLUE)


def _sensitivities(rows: pl.DataFrame) -> Any:
    money = _Money(rows, "change")
    colours = [RED if change > 0 else GREEN for change in rows["change"]]
    return _bars(_text(rows["scenario"]), money(rows["change"]), f"Change, {money.axis}", colours)


def _waterfall(rows: pl.DataFrame) -> Any:
    money = _Money(rows, "amount")
    amounts = money(rows["amount"])
    levels = pl.Series(amounts[:-1]).cum_sum().to_list()
    span = max(levels) - min(levels)
    # A month's steps are small beside the reserve, so the axis starts near it, and says so.
    cut = span > 0 and min(levels) > 2 * span
    steps = go.Waterfall(
        x=[label(step).replace(" ", "<br>", 1) for step in rows["step"]],
        y=amounts,
        measure=["absolute" if step in ("opening", "closing") else "relative" for step in rows["step"]],
        text=[f"{amount:,.1f}" for amount in amounts],
        textposition="outside",
        cliponaxis=False,
        name="",
        connector={"line": {"color": "#aab4bd", "width": 1}},
        **{
            kind: {"marker": {"color": colour}}
            for kind, colour in (("totals", BLUE), ("increasing", GREEN), ("decreasing", RED))
        },
    )
    axis_range = [min(levels) - span, max(levels) + span / 4] if cut else None
    return _figure([steps], "", money.axis + " (axis not from 0)" * cut, yaxis_range=axis_range)


def _trend(rows: pl.DataFrame) -> Any:
    money = _Money(rows, "reserve")
    days = rows["valuation_date"].cast(pl.String).to_list()
    line = go.Scatter(x=days, y=money(rows["reserve"]), mode="lines+markers", name="")
    return _figure([line], "", money.axis, xaxis_type="category", height=260)


def _run_off(rows: pl.DataFrame) -> Any:
    money = _Money(rows, "reserve")
    areas = [
        go.Scatter(
            x=own["year"].to_list(),
            y=money(own["reserve"]),
            name=_text(own["product"])[0],
            stackgroup="all",
            line_width=1,
        )
        for own in rows.partition_by("product")
    ]
    return _figure(areas, "Years from the valuation date", money.axis, hovermode="x unified")


def _curves(rows: pl.DataFrame) -> Any:
    """A panel for each, since a term plan's reserve is a thousandth of an annuity's."""
    curves = rows.partition_by("method", "product")
    titles = ["<b>{}</b><br>{}, {} {}".format(*(escape(str(part)) for part in own.row(0)[:4])) for own in curves]
    columns = min(len(curves), 4)
    panels = -(-len(curves) // columns)
    figure = _figure([], "", "", height=120 + 210 * panels, margin_t=50, legend={"orientation": "h", "y": -0.12})
    figure.set_subplots(panels, columns, subplot_titles=titles, horizontal_spacing=0.06, vertical_spacing=0.24)
    for place, own in enumerate(curves):
        lines: dict[str, dict[str, str]] = {"reserve": {"color": BLUE}}
        if own["method"][0] != "net_level":
            lines["net_level"] = {"color": _PALETTE[1], "dash": "dot"}
        for column, line in lines.items():
            curve = go.Scatter(x=own["t"].to_list(), y=own[column].to_list(), mode="lines", line=line)
            is_new = all(trace.legendgroup != column for trace in figure.data)
            curve.update(name=label(column), legendgroup=column, showlegend=is_new)
            figure.add_trace(curve, place // columns + 1, place % columns + 1)
    figure.update_xaxes(showgrid=False, zeroline=False).update_yaxes(tickformat=",~f", zerolinecolor="#aab4bd")
    return figure.update_annotations(font_size=12)


def _cash_flows(rows: pl.DataFrame) -> Any:
    names = [name for name in rows.columns[2:] if (rows[name] != 0).any()]
    money = _Money(rows, *names)
    bars = [
        go.Bar(x=rows["year"].to_list(), y=money(-rows[name] if name == "premiums" else rows[name]), name=label(name))
        for name in names
    ]
    return _figure(bars, "Years from the valuation date", f"Outgo, {money.axis}", barmode="relative", showlegend=True)


def _rate_fan(rows: pl.DataFrame) -> Any:
    year, expected, low, high = (column.to_list() for column in rows)
    band = go.Scatter(
        x=year + year[::-1],
        y=high + low[::-1],
        fill="toself",
        fillcolor="rgba(31,78,121,.15)",
        mode="none",
        name="95% band",
    )
    line = go.Scatter(x=year, y=expected, name="Expected", line_color=BLUE)
    return _figure([band, line], "Years ahead", "Rate", yaxis_tickformat=".1%", yaxis_hoverformat=".2%", height=300)


def _distribution(rows: pl.DataFrame) -> Any:
    money = _Money(rows, "value")
    bins = pl.Series(money(rows["value"])).hist(bin_count=60)
    middles = bins["breakpoint"] - bins["breakpoint"].diff().fill_null(strategy="backward") / 2
    bars = go.Bar(x=middles.to_list(), y=bins["count"].to_list(), name="")
    return _figure(
        [bars], f"Value of the cash flows, {money.axis}", "Paths", bargap=0.05, xaxis_tickformat=",~f", height=300
    )


_CHARTS: dict[str, Callable[[pl.DataFrame], Any]] = {
    "Reserves by product": _by_product,
    "Movement": _waterfall,
    "Trend": _trend,
    "Sensitivities": _sensitivities,
    "Run-off": _run_off,
    "Reserve curves": _curves,
    "Cash flows": _cash_flows,
    "Rate forecast": _rate_fan,
    "Liability distribution": _distribution,
}


def charts(report: Report, name: str) -> list[Any]:
    """A section's figures: one for each currency."""
    rows = report.path_values if name == "Liability distribution" else report.sections[name].table
    if name not in _CHARTS or rows is None or rows.is_empty():
        return []
    return [_CHARTS[name](own) for own in (rows.partition_by("currency") if "currency" in rows else [rows])]
