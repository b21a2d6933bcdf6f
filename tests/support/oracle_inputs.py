"""Dates, steps, tables and curves as the oracles read them. It shares no code with the product."""

import calendar
import csv
import math
from datetime import date
from functools import cache
from pathlib import Path

TABLES = Path(__file__).parents[2] / "data" / "tables"


@cache
def add_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def months_between(start, end):
    months = max(0, (end.year - start.year - 1) * 12)
    while add_months(start, months + 1) <= end:
        months += 1
    return months


def step(steps, year, before=0.0):
    if not isinstance(steps, dict):
        return steps if year >= 1 else before
    started = [int(key) for key in steps if int(key) <= year]
    return {int(key): value for key, value in steps.items()}[max(started)] if started else before


@cache
def builtin(name, sex):
    rows = list(csv.DictReader((TABLES / f"{name}.csv").read_text().splitlines()))
    column = "qx" if "qx" in rows[0] else {"M": "male", "F": "female"}[sex]
    return [float(row[column]) for row in rows if row[column]]


@cache
def law(a, b, c, last_age):
    return [1 - math.exp(-a - b * c**x * (c - 1) / math.log(c)) for x in range(last_age)] + [1.0]


def table(source, sex):
    if isinstance(source, str):
        return builtin(source, sex)
    if "male" in source:
        return table(source["male" if sex == "M" else "female"], sex)
    return law(source.get("A", 0), source["B"], source["c"], source.get("last_age", 130))


@cache
def tariff(path, sex):
    rows = csv.DictReader(Path(path).read_text().splitlines())
    return {int(row["year"]): float(row["male" if sex == "M" else "female"]) for row in rows}


def spot_discount(curve, term):
    return _spot_discount(tuple(curve.items()), term)


@cache
def _spot_discount(curve, term):
    points = sorted((float(years), rate) for years, rate in curve)
    low = max((point for point in points if point[0] <= term), default=points[0])
    high = min((point for point in points if point[0] >= term), default=points[-1])
    rate = low[1] if low == high else low[1] + (high[1] - low[1]) * (term - low[0]) / (high[0] - low[0])
    return (1 + rate) ** -term
