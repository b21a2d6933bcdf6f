"""heavylight, vectorised over batches of 10,000 policies of like length."""

import sys

import heavylight
import numpy as np
import pyarrow.parquet as pq
from common import LAST_AGE, V, death_rates, report, timed

RATES = np.array([[*rates, *[1.0] * 100] for rates in death_rates().values()])


class Reserves(heavylight.Model):
    def q(self, t):
        return RATES[self.sex, self.age + t]

    def benefits(self, t):
        if t > self.horizon:
            return 0.0
        going_on = V * (self.q(t) + (1 - self.q(t)) * self.benefits(t + 1))
        return np.where(t < self.years, going_on, self.matures * (t == self.years))

    def annuity(self, t):
        return 0.0 if t > self.horizon else (t < self.years) * (1 + V * (1 - self.q(t)) * self.annuity(t + 1))

    def reserve(self, t):
        return self.cover * (self.benefits(t) - self.benefits(0) / self.annuity(0) * self.annuity(t))


def work(book):
    years = np.where(np.isnan(book["term"]), LAST_AGE + 1 - book["issue_age"], book["term"])
    columns = {
        "sex": book["female"],
        "age": book["issue_age"],
        "matures": book["matures"],
        "cover": book["sum_assured"],
        "years": years,
    }
    results = []
    for batch in np.array_split(np.argsort(years), max(len(years) // 10_000, 1)):
        horizon = int(years[batch].max())
        model = Reserves(horizon=horizon, **{name: values[batch] for name, values in columns.items()})
        premium = model.cover * model.benefits(0) / model.annuity(0)
        results.append((premium, [model.reserve(t) for t in range(horizon + 1)]))
    return results


table = pq.read_table(sys.argv[1])
policies = {name: table[name].to_numpy() for name in table.column_names}
policies |= {"female": (policies["sex"] == "F").astype(int), "matures": policies["product"] == "endowment"}
seconds, found = timed(lambda: work(policies))
report(
    seconds,
    sum(premium.sum() for premium, _ in found),
    sum(year.sum() for _, reserves in found for year in reserves),
    sum(reserves[2].sum() for _, reserves in found),
)
