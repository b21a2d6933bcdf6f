"""The benchmark of `[[join]]`, and the seeded, synthetic units and prices that it reads."""

from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from measure import CADANGAN, Sample, Targets, in_turn, process
from workloads import MILLION, Workloads

DAY, FUNDS = date(2025, 12, 31), ["BALANCED", "BOND", "CASH", "EQUITY"]

_JOIN = '''
[tables]
units = "units.csv"
prices = "prices.csv"

[[join]]
on = "policy_id"
query = """SELECT policy_id, sum(units * coalesce(price, error('no price for ' || fund))) AS sum_assured
           FROM units LEFT JOIN (FROM prices WHERE day = $date) USING (fund) GROUP BY ALL"""
'''


def with_units(work: Workloads) -> Path:
    """The yearly example, with each sum assured as the units of two funds, in shuffled rows."""
    config = work.folder / "join" / "valuation.toml"
    if not config.exists():
        config.parent.mkdir(exist_ok=True)
        policies, draw = pl.read_csv(work.example().with_name("policies.csv")), np.random.default_rng(1)
        policies.drop("sum_assured").write_csv(config.with_name("policies.csv"))
        days = [DAY - timedelta(ago) for ago in range(365)]
        prices = pl.DataFrame({"day": days}).join(pl.DataFrame({"fund": FUNDS}), how="cross")
        prices = prices.with_columns(price=draw.uniform(1_000, 3_000, prices.height).round(4))
        prices.write_csv(config.with_name("prices.csv"))
        share = draw.uniform(0.1, 0.9, MILLION)
        held = pl.concat(
            policies.select("policy_id", worth=pl.col("sum_assured") * part, fund=draw.choice(funds, MILLION))
            for part, funds in ((share, FUNDS[:2]), (1 - share, FUNDS[2:]))
        ).join(prices.filter(day=DAY), on="fund", maintain_order="left")
        units = held.select("policy_id", "fund", units=(pl.col("worth") / pl.col("price")).round(4))
        units.sample(fraction=1, shuffle=True, seed=1).write_csv(config.with_name("units.csv"))
        config.write_text(work.example().read_text() + _JOIN)
    return config


def beside_the_yearly_example(work: Workloads, targets: Targets, repeats: int) -> None:
    def run(config: Path) -> Sample:
        return process([*CADANGAN, "run", config, "--direct", "--warehouse", work.fresh()])

    configs = {"the yearly example": work.example(), "with 2,000,000 rows joined": with_units(work)}
    plain, joined = in_turn({name: partial(run, config) for name, config in configs.items()}, repeats).values()
    targets.at_most("with a join / without", joined.seconds / plain.seconds, 1.5)
    targets.at_most("with a join, GiB", joined.gib, 1.5)
