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


def basic_term_basis(folder):
    """lifelib's BasicTerm_ME as a basis, on the rates that `with_lifelib.py` has saved there."""
    spots = [float(row["spot"]) for row in csv.DictReader((folder / "spots.csv").read_text().splitlines())][:21]
    return {
        "step": "month",
        "method": "gross_premium",
        "mortality": {"file": str(folder / "mortality.csv"), "ages": "attained"},
        "fractional": "constant_force",
        "claims": "start_of_month",
        "interest": {"spot": {str(year + month / 12): spot for year, spot in enumerate(spots) for month in (0, 11)}},
        "lapse": {"1": 0.1, "2": 0.08, "3": 0.06, "4": 0.04, "5": 0.02},
        "expenses": {"initial": 300, "per_policy": 60, "inflation": 0.01, "premium_share": {"1": 1, "2": 0}},
    }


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
