"""What the contenders share. It needs only the standard library, since each runs in its own environment.

Each contender takes a Parquet file of policies, and prints its time and some sums by which the answers are compared.
The yearly ones work out every policy's net premium and every reserve, at 5% on TMI 2019.
"""

import csv
import json
import time
from pathlib import Path

INTEREST = 0.05
V = 1 / (1 + INTEREST)
LAST_AGE = 111
TABLE = Path(__file__).parents[2] / "data" / "tables" / "tmi-2019.csv"


def death_rates():
    """By sex, from age 0 to the last."""
    rows = list(csv.DictReader(TABLE.read_text().splitlines()))
    return {sex: [float(row[name]) for row in rows] for sex, name in (("M", "male"), ("F", "female"))}


def timed(work):
    """The seconds that the work takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def report(seconds, *sums):
    print(json.dumps({"seconds": seconds, "answer": [float(total) for total in sums]}))


def report_lists(seconds, frame):
    """For a Polars frame with a `premium` and a list `reserve` for each policy."""
    reserve = frame["reserve"].list
    report(seconds, frame["premium"].sum(), reserve.sum().sum(), reserve.get(2).sum())
