"""The same model as one compiled loop over policies and months, on all cores, with every rate tabulated first."""

import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from common import report, timed
from numba import njit, prange

path = Path(sys.argv[1])
rates, spots = (np.loadtxt(path.with_name(name), delimiter=",", skiprows=1) for name in ("mortality.csv", "spots.csv"))
month, first_age = np.arange(240), int(rates[0, 0])
year = month // 12
deaths = np.array([1 - (1 - rates[age + year, 1 + np.minimum(year, 5)]) ** (1 / 12) for age in range(60 - first_age)])
stays = (1 - deaths) * (1 - np.maximum(0.1 - 0.02 * year, 0.02)) ** (1 / 12)
discount = (1 + spots[year, 1]) ** (-month / 12)
expense = 5 * 1.01 ** (month / 12)


@njit(parallel=True, fastmath=True)
def reserves(age, term, duration, count, sum_assured, premium, deaths, stays, discount, expense):
    found = np.empty(len(age))
    for n in prange(len(age)):
        x, j = age[n] - first_age, duration[n]
        total, alive = deaths[x, j] * sum_assured[n], stays[x, j]
        for r in range(1, 12 * term[n] - j):
            total += alive * discount[r] * (deaths[x, j + r] * sum_assured[n] + expense[r] - premium[n] * (j + r >= 12))
            alive *= stays[x, j + r]
        found[n] = total * count[n]
    return found


names = ("issue_age", "term", "duration_months", "policy_count", "sum_assured", "instalment_premium")
book = [column.to_numpy() for column in pq.read_table(path, columns=list(names)).columns]
reserves(*book, deaths, stays, discount, expense)
seconds, found = timed(lambda: reserves(*book, deaths, stays, discount, expense))
report(seconds, found.sum())
