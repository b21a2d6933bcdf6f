"""The benchmarks of `cadangan study`, and the seeded, synthetic census that they read."""

import os
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from measure import CADANGAN, Sample, Targets, in_turn, process
from workloads import CONTENDERS, MILLION, Workloads

EXTRACTED, YEARS_OF_SALES = date(2025, 12, 31), 15

_CONFIG = """
valuation_date = 2025-12-31
portfolio = "census.csv"
keep = ["branch"]

[bases.gross]
method = "gross_premium"
mortality = "tmi-2019"
select_factors = [0.6, 0.8]
interest = 0.06
lapse = { 1 = 0.15, 2 = 0.08, 5 = 0.03 }

[bases.net]
mortality = "tmi-2019"
mortality_multiplier = 1.1
interest = 0.055

[products]
TERM = { kind = "term", basis = "gross" }
ENDOW = { kind = "endowment", basis = "gross" }
WHOLE = { kind = "whole_life", basis = "net", currency = "USD" }

[study]
from = 2016-01-01
lapse_day = "covered"  # As actxps has it.
by = ["product", "policy_year"]
"""
# actxps leaves out a policy year that began before the window, so the two agree on the claims from 2017 on.
_CLAIMS = "SELECT sum(claims) FROM study_cells WHERE weight = 'count' AND calendar_year > 2016 GROUP BY decrement"


def _policies(first: int, size: int) -> pl.DataFrame:
    """Deaths rise with age, lapses fall with duration, and four lapses in ten fall on an anniversary."""
    draw = np.random.default_rng(first)
    age, years = draw.integers(25, 66, size), np.arange(YEARS_OF_SALES)
    dies = draw.random((size, YEARS_OF_SALES)) < 0.8 * (0.001 + 0.00008 * 1.085 ** (age[:, None] + years))
    lapses = draw.random((size, YEARS_OF_SALES)) < np.select([years < 1, years < 4], [0.18, 0.096], 0.036)
    leaves = dies | lapses
    exit_year = np.where(leaves.any(axis=1), leaves.argmax(axis=1), 99)
    drawn = pl.DataFrame(
        {
            "product": draw.choice(["TERM", "ENDOW", "WHOLE"], size),
            "sex": draw.choice(["M", "F"], size),
            "issue_age": age,
            "days_ago": draw.integers(0, YEARS_OF_SALES * 365, size),
            "term": draw.choice([5, 10, 20], size),
            "units": np.rint(draw.lognormal(4.6, 0.7, size) + 1).astype(np.int64),
            "is_rated": draw.random(size) < 0.1,
            "branch": draw.choice(["Bandung", "Jakarta", "Medan"], size),
            "exit_year": exit_year,
            "is_death": dies[np.arange(size), exit_year % YEARS_OF_SALES],
            "exit_day": draw.integers(1, 365, size),
            "on_anniversary": draw.random(size) < 0.4,
        }
    )
    is_whole_life = pl.col("product") == "WHOLE"
    drawn = drawn.with_columns(
        issue_date=EXTRACTED - pl.duration(days="days_ago"), term=pl.when(~is_whole_life).then("term")
    )

    def anniversary(years: pl.Expr) -> pl.Expr:
        return pl.col("issue_date").dt.offset_by(pl.format("{}y", years))

    year, expiry = pl.col("exit_year"), anniversary(pl.col("term"))
    within_year = anniversary(year) + pl.duration(days="exit_day")
    left = pl.when(pl.col("on_anniversary") & ~pl.col("is_death")).then(anniversary(year + 1)).otherwise(within_year)
    status = pl.when(left >= expiry).then(pl.lit("matured")).when("is_death").then(pl.lit("died"))
    ended = pl.min_horizontal(left, expiry)
    amount = pl.col("units") * pl.when(is_whole_life).then(100).otherwise(1_000_000)
    return drawn.select(
        pl.format("P{}", (pl.int_range(size) + first).cast(pl.String).str.zfill(8)).alias("policy_id"),
        *("product", "sex", "issue_age", "issue_date", "term"),
        sum_assured=amount,
        gross_premium=amount // 5,
        mortality_multiplier=pl.when("is_rated").then(1.5),
        branch="branch",
        status=pl.when(ended <= EXTRACTED).then(status.otherwise(pl.lit("lapsed"))).otherwise(pl.lit("in_force")),
        exit_date=pl.when(ended <= EXTRACTED).then(ended),
    )


def census(work: Workloads, policies: int) -> Path:
    """Its configuration."""
    config = work.folder / f"census-{policies}" / "valuation.toml"
    if not config.exists():
        config.parent.mkdir(exist_ok=True)
        with config.with_name("census.csv").open("wb") as stream:
            for first in range(0, policies, MILLION):
                _policies(first, min(MILLION, policies - first)).write_csv(stream, include_header=not first)
        config.write_text(_CONFIG)
    return config


def _study(work: Workloads, config: Path) -> list[object]:
    return [*CADANGAN, "study", config, "--direct", "--warehouse", work.fresh()]


def beside_actxps(work: Workloads, targets: Targets, repeats: int) -> None:
    """Each is a whole process, held to one core and one thread."""
    config, peer = census(work, 200_000), work.peer("actxps")

    def on_one_thread(command: list[object]) -> Sample:
        return process(["taskset", "-c", min(os.sched_getaffinity(0)), *command], env={"POLARS_MAX_THREADS": "1"})

    def cadangan() -> Sample:
        sample = on_one_thread(_study(work, config))
        query = [
            *CADANGAN,
            "sql",
            f"{_CLAIMS} ORDER BY decrement",
            "--format",
            "csv",
            "--warehouse",
            work.folder / "out",
        ]
        sample.answer = [*map(float, process(query).output.split()[1:])]
        return sample

    def actxps() -> Sample:
        sample = on_one_thread([peer, CONTENDERS / "with_actxps.py", config.with_name("census.csv")])
        sample.answer = [*map(float, sample.output.split())]
        return sample

    ours, theirs = in_turn({"Cadangan, 200,000": cadangan, "actxps": actxps}, repeats).values()
    targets.at_least("speed / actxps's", theirs.seconds / ours.seconds, 3)
    targets.at_most("memory / actxps's", ours.gib / theirs.gib, 1)


def at_scale(work: Workloads, targets: Targets, repeats: int) -> None:
    def timed(config: Path) -> Sample:
        return process(_study(work, config))

    studies = {f"{size:,}": partial(timed, census(work, size)) for size in (MILLION, 10 * MILLION)}
    one, ten = in_turn(studies, repeats).values()
    targets.at_most("10,000,000 / 1,000,000", ten.seconds / one.seconds, 11)
    targets.at_most("10,000,000, GiB", ten.gib, 3)
