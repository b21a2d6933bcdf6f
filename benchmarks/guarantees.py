"""The benchmarks of guarantees on many paths."""

import json
import statistics
import sys
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from measure import CADANGAN, Command, Sample, Targets, in_turn, process
from workloads import CONTENDERS, Workloads

_CONFIG = """
valuation_date = 2025-12-31
portfolio = "policies.csv"

[bases.linked]
step = "month"
method = "gross_premium"
mortality = "tmi-2019"
interest = { spot = { 1 = 0.055, 10 = 0.064, 30 = 0.069 } }
claims = "mid_month"
lapse = { 1 = 0.1, 3 = 0.05 }
dynamic_lapse = { slope = 1, least = 0.5, most = 1.5 }
expenses = { per_policy = 120_000, premium_share = 0.02, commission = { 1 = 0.3, 2 = 0.03 }, inflation = 0.03 }
floors = ["zeroised"]
paths = { count = 1000, rates = { speed = 0.1, volatility = 0.012 }, fund_volatility = 0.18, correlation = -0.3 }

[products.SAVE]
kind = "unit_linked"

[products.SAVE.fund]
allocation = { 1 = 0.7, 2 = 0.95 }
admin_fee = 120_000
management_charge = 0.015
cost_of_insurance = 0.003
surrender_charge = { 1 = 0.3, 4 = 0 }
no_lapse_years = 2
maturity_guarantee = 1
"""


def _book(folder: Path, policies: int) -> Path:
    """Each pays monthly, has 20 years to run, and is within a month, so that both its standpoints are projected."""
    folder.mkdir()
    draw = np.random.default_rng(1)
    amounts = draw.integers(50, 500, policies) * 1e6
    columns = {
        "policy_id": [f"G{number}" for number in range(policies)],
        "sex": draw.choice(["M", "F"], policies),
        "issue_age": draw.integers(25, 55, policies),
        "issue_date": [date(2025, 12, 31) - timedelta(days) for days in draw.integers(1, 28, policies).tolist()],
        "sum_assured": amounts,
        "gross_premium": amounts / 20,
        "fund_value": amounts / 20 / 12 * 0.7,
    }
    rows = pl.DataFrame(columns).with_columns(product=pl.lit("SAVE"), term=20, premium_frequency=12)
    rows.write_csv(folder / "policies.csv", float_precision=2)
    (config := folder / "valuation.toml").write_text(_CONFIG)
    return config


def whole_run(work: Workloads, targets: Targets, repeats: int) -> None:
    def run(config: Path) -> Sample:
        return process([*CADANGAN, "run", config, "--direct", "--warehouse", work.fresh()])

    run(_book(work.fresh("guarantees"), 10))  # It compiles the loop.
    configs = {"the yearly example": work.example(), "10,000 policies": _book(work.fresh("guarantees"), 10_000)}
    yearly, on_paths = in_turn({name: partial(run, config) for name, config in configs.items()}, repeats).values()
    targets.at_most("10,000 policies on 1,000 paths / the yearly example", on_paths.seconds / yearly.seconds, 3)
    targets.at_most("10,000 policies on 1,000 paths, GiB", on_paths.gib, 2)


def _nanoseconds(command: Command) -> float:
    """For each policy, path and month."""
    found = json.loads(process(command).output.splitlines()[-1])
    return float(1e9 * found["seconds"] / (found["policies"] * found["paths"] * found["months"]))


def beside_lifelib(work: Workloads, targets: Targets, repeats: int) -> None:
    ours = [sys.executable, CONTENDERS / "with_cadangan_guarantees.py"]
    theirs = [work.peer("lifelib_guarantees"), CONTENDERS / "with_lifelib_guarantees.py"]
    commands = {
        "Cadangan, 1,000 policies on 1,000 paths": [*ours, 1_000, 1_000],
        "Cadangan, 9 policies on 1,000 paths": [*ours, 9, 1_000],
        "Cadangan, 1 policy on 10,000 paths": [*ours, 1, 10_000],
        "lifelib's EX2, 1 policy on 10,000 paths": [*theirs, "EX2"],
        "lifelib's EX4, 9 policies on 1,000 paths": [*theirs, "EX4"],
    }
    rounds = [[_nanoseconds(command) for command in commands.values()] for _ in range(repeats)]
    book, *_, plain, tuned = medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, nanoseconds in zip(commands, medians, strict=True):
        print(f"  {name:<44}{nanoseconds:8.1f} ns")
    targets.at_least("speed / EX2's", plain / book, 100)
    targets.at_least("speed / EX4's", tuned / book, 30)
