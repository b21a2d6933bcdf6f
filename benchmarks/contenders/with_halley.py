"""halley's `run()`: it validates Parquet model points, projects them and writes Parquet.

It projects every policy to the longest horizon, so whole life gets a run of its own. Only `run()` is timed.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from common import LAST_AGE, V, death_rates, report, timed
from halley import (
    Column,
    Factor,
    Field,
    Int,
    Key,
    MoneyPerPolicy,
    Product,
    RunSettings,
    Schema,
    Table,
    at,
    build,
    run,
    var,
    where,
)


class Reserves(Product):
    model_point = Schema(
        fields=(
            Field("policy_id", "string", unique=True),
            Field("sex", "enum", enum=("M", "F")),
            Field("issue_age", "int", "Int", ge=0, le=LAST_AGE),
            Field("years", "int", "Int", ge=1, le=LAST_AGE + 1),
            Field("matures", "number", "Factor", ge=0, le=1),
            Field("sum_assured", "number", "MoneyPerPolicy", gt=0),
        ),
        horizon="years",
    )
    assumption_tables = (
        Table("rates", keys=(Key("sex", enum=("M", "F")), Key("age", lo=0, hi=219)), columns=(Column("q", "Factor"),)),
    )
    outputs = ("premium", "reserve")

    @var
    def q(self, t: Int) -> Factor:
        return self.tables.rates[self.mp.sex, self.mp.issue_age + t - 1]

    @var(terminal=0)
    def cover(self, t: Int) -> Factor:
        later = where(t + 1 == self.mp.years, self.mp.matures, self.cover(t + 1))
        return where(t < self.mp.years, V * (self.q(t + 1) + (1 - self.q(t + 1)) * later), 0)

    @var(terminal=0)
    def annuity(self, t: Int) -> Factor:
        return where(t < self.mp.years, 1 + V * (1 - self.q(t + 1)) * self.annuity(t + 1), 0)

    @var
    def premium(self) -> MoneyPerPolicy:
        return self.mp.sum_assured * at(self.cover, 0) / at(self.annuity, 0)

    @var(domain="state")
    def reserve(self, t: Int) -> MoneyPerPolicy:
        benefits = where(t == self.mp.years, self.mp.matures, self.cover(t))
        return self.mp.sum_assured * benefits - self.premium() * self.annuity(t)


book, folder = pq.read_table(sys.argv[1]), Path(sys.argv[2])
folder.mkdir()
rates = [
    {"sex": sex, "age": age, "q": q}
    for sex, found in death_rates().items()
    for age, q in enumerate(found + [1.0] * 108)
]
pq.write_table(pa.Table.from_pylist(rates), folder / "rates.parquet")
points = book.select(["policy_id", "sex", "issue_age", "sum_assured"])
points = points.append_column("years", pc.coalesce(book["term"], pc.subtract(LAST_AGE + 1, book["issue_age"])))
points = points.append_column("matures", pc.equal(book["product"], "endowment").cast(pa.float64()))
compiled, seconds, answer = build(Reserves), 0.0, np.zeros(3)
for name, rows in (("life", pc.is_null(book["term"])), ("fixed", pc.is_valid(book["term"]))):
    pq.write_table(points.filter(rows), folder / f"{name}.parquet")
    taken, result = timed(
        lambda name=name: run(
            compiled,
            model_points=folder / f"{name}.parquet",
            tables={"rates": folder / "rates.parquet"},
            settings=RunSettings(valuation_date=date(2026, 1, 1)),
            run_dir=folder / name,
        )
    )
    seconds += taken
    answer += [result.var("premium").sum(), result.var("reserve").sum(), result.var("reserve")[2].sum()]
report(seconds, *answer)
