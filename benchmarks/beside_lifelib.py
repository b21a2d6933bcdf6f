"""The benchmarks beside lifelib's models BasicTerm_ME and CashValue_ME."""

import subprocess
import sys
from functools import partial

import polars as pl
import tomli_w
from contenders.common import basic_term_basis
from measure import CADANGAN, Targets, in_turn, process, self_timed
from workloads import CONTENDERS, MILLION, Workloads

LIFELIB_ROWS = 500_000  # It keeps every month of every variable, and this many fill most of 24 GiB.
_BEFORE_TODAYS_PAYMENTS = """
SELECT policy_id::BIGINT AS policy_id, -s.reserve * policy_count AS ours
FROM reserves JOIN monthly_schedules s USING (policy_id) WHERE month = duration_months
"""


def basic_term(work: Workloads, targets: Targets, repeats: int) -> None:
    for peer, policies in (("numba", MILLION), ("lifelib", LIFELIB_ROWS)):
        commands = {
            f"Cadangan, {policies:,}": [sys.executable, CONTENDERS / "with_cadangan_monthly.py"],
            peer: [work.peer(peer), CONTENDERS / f"with_{peer}.py"],
        }
        runs = {name: partial(self_timed, [*command, work.term_book(policies)]) for name, command in commands.items()}
        ours, theirs = in_turn(runs, repeats).values()
        if peer == "lifelib":
            targets.at_least("speed / lifelib's", theirs.seconds / ours.seconds, 150)
        else:
            targets.at_most("time / that of the loop for values alone", ours.seconds / theirs.seconds, 4)


def cash_value(work: Workloads, targets: Targets, repeats: int) -> None:
    commands = {
        "Cadangan": [sys.executable, CONTENDERS / "with_cadangan_savings.py", work.savings_book()],
        "lifelib": [work.peer("lifelib"), CONTENDERS / "with_lifelib_savings.py"],
    }
    ours, theirs = in_turn({name: partial(self_timed, command) for name, command in commands.items()}, repeats).values()
    targets.at_least("speed / lifelib's", theirs.seconds / ours.seconds, 150)


def agreement(work: Workloads, targets: Targets) -> None:
    """lifelib's values stand before the payments at the valuation date, as the rows of `monthly_schedules` do."""
    (folder := work.fresh("agreement")).mkdir()
    subprocess.run([work.peer("lifelib"), CONTENDERS / "with_lifelib.py", folder], check=True)
    months = pl.col("duration_mth")
    points = pl.read_csv(folder / "points.csv").filter(
        pl.col("policy_count") > 0, months >= 0, months < 12 * pl.col("policy_term")
    )
    points.select(
        *("policy_id", "sex", "policy_count", "sum_assured", "instalment_premium"),
        product=pl.lit("term"),
        issue_age="age_at_entry",
        term="policy_term",
        duration_months=months,
        premium_frequency=12,
    ).write_csv(folder / "policies.csv")
    settings = {"valuation_date": "2026-01-01", "portfolio": "policies.csv", "products": {"term": {"kind": "term"}}}
    (folder / "valuation.toml").write_text(tomli_w.dumps(settings | {"bases": {"b": basic_term_basis(folder)}}))
    process([*CADANGAN, "run", folder / "valuation.toml", "--direct"])
    found = process([*CADANGAN, "sql", _BEFORE_TODAYS_PAYMENTS, "--format", "csv", "--warehouse", folder / "warehouse"])
    both = points.join(pl.read_csv(found.output.encode()), on="policy_id")
    print(f"  The total is {both['net'].sum():,.2f} in lifelib, and {both['ours'].sum():,.2f} in Cadangan.")
    targets.at_least("model points compared", both.height, 8_202)
    targets.at_most("the largest difference, in millionths", (both["ours"] - both["net"]).abs().max() * 1e6, 5_000)
