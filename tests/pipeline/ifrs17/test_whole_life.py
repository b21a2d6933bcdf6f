"""Small books from their first policy to their last, month by month."""

from datetime import date

import polars as pl
import pytest
from ifrs17_oracle import day
from months import DECEMBER, Months, contract

import cadangan

pytestmark = pytest.mark.slow

TREATY = {"kind": "yrt", "share": 0.5, "rates": "rates.csv", "rate_multiplier": 1.1}
PRODUCTS = {"TERM": {"kind": "term", "reinsurance": TREATY}, "END": {"kind": "endowment", "surrender": {"refund": 0.5}}}
HELD = "TERM/IDR/2025/remaining/held"
FOUR_MONTHS = {"term": None, "term_months": 4, "premium_frequency": "single"}
BOOK = [
    contract("stays", "TERM", date(2025, 1, 1), 90_000, **FOUR_MONTHS),
    contract("cheap", "TERM", date(2025, 1, 20), 20_000, **FOUR_MONTHS),
    contract("dies", "END", date(2025, 1, 10), 1_200_000, **FOUR_MONTHS),
    contract("lapses", "TERM", date(2025, 2, 15), 270_000, **FOUR_MONTHS | {"premium_frequency": 12}),
    contract("late", "END", date(2025, 1, 25), 1_100_000, **FOUR_MONTHS),
    contract("brief", "TERM", date(2025, 3, 3), 90_000, **FOUR_MONTHS),
]
REPORTED = {"late": 3}
EXITS = {
    "dies": ("died", date(2025, 3, 8)),
    "lapses": ("lapsed", date(2025, 4, 15)),
    "brief": ("died", date(2025, 3, 20)),
}
CASH = {  # By month of the year, and by policy or treaty.
    1: {"stays": (90_000, 0), "cheap": (20_000, 0), "dies": (1_200_000, 0), HELD: (11_000, 0)},
    2: {"lapses": (22_500, 0), HELD: (16_500, 0)},
    3: {"lapses": (22_500, 0), "brief": (90_000, 1_000_000), "dies": (0, 1_000_000), HELD: (22_000, 500_000)},
    4: {HELD: (11_000, 0)},
    5: {"late": (0, 1_000_000), HELD: (0, 0)},
}


def extract(month):
    rows = [
        row for row in BOOK if row["issue_date"] <= day(month) and REPORTED.get(row["policy_id"], 0) <= month - DECEMBER
    ]
    exits = {name: own for name, own in EXITS.items() if own[1] <= day(month)}
    return [row | dict(zip(("status", "exit_date"), exits.get(row["policy_id"], ()), strict=False)) for row in rows]


def cash_of(month):
    """Each policy costs 1,000 a month. The late policy's premium is reported with it, under its own date."""
    rows = [{"policy_id": row["policy_id"], "expenses": 1_000} for row in extract(month)]
    for name, (premiums, claims) in CASH[month - DECEMBER].items():
        rows.append({"group_id" if name == HELD else "policy_id": name, "premiums": premiums, "claims": claims})
    late = [{"policy_id": "late", "month_end": day(DECEMBER + 1), "premiums": 1_100_000, "acquisition": 5_000}]
    return [{"month_end": day(month)} | row for row in rows] + late * (month - DECEMBER == REPORTED["late"])


def test_lifetime_profit_is_net_cash_through_deaths_lapses_a_late_report_and_changes(tmp_path):
    book = Months(tmp_path, PRODUCTS, {"lapse": 0.1, "expenses": {"initial": 5_000, "per_policy": 12_000}})
    book.value(DECEMBER, [])
    for month, rate in enumerate((0.06, 0.06, 0.06, 0.08, 0.07), DECEMBER + 1):
        if month == DECEMBER + 2:
            book.basis["mortality_multiplier"] = 1.2
        book.value(month, extract(month), rate)
        book.actuals += cash_of(month)
        book.measure(month - 1, month, "--files", tmp_path / f"files-{month - DECEMBER}", oci=True).ok()

    def net_cash(is_held):
        rows = [row for row in book.actuals if ("group_id" in row) == is_held]
        return sum(
            x.get("premiums", 0) - x.get("claims", 0) - x.get("expenses", 0) - x.get("acquisition", 0) for x in rows
        )

    profits = "SELECT sum(profit), sum(oci_expense) FROM history.ifrs17_profit WHERE (group_id = '{}') = {}"
    assert book.sql(profits.format(HELD, False))[0] == pytest.approx((net_cash(False), 0), abs=1e-6)
    assert book.sql(profits.format(HELD, True))[0] == pytest.approx((-net_cash(True), 0), abs=1e-6)
    assert book.one("SELECT sum(amount) FROM history.ifrs17_journal WHERE account = 'cash'") == net_cash(
        False
    ) - net_cash(True)
    left = "SELECT max(abs(liability) + abs(csm) + abs(unamortised_acquisition)) FROM ifrs17_balances"
    assert book.one(f"{left} WHERE as_at = '2025-05-31'") < 1e-6

    assert book.sql("SELECT policy_id, group_id, month(recognised_at) FROM ifrs17_members") == [
        ("brief", "TERM/IDR/2025/resilient", 3),
        ("cheap", "TERM/IDR/2025/onerous", 1),
        ("dies", "END/IDR/2025/resilient", 1),
        ("lapses", "TERM/IDR/2025/resilient", 2),
        ("late", "END/IDR/2025/resilient", 3),
        ("stays", "TERM/IDR/2025/resilient", 1),
    ]
    assert book.sql("SELECT DISTINCT locked_at FROM history.ifrs17_groups") == [(day(DECEMBER),)]
    changed = "SELECT DISTINCT month(period_end), sign(assumptions), group_id = '{}' FROM history.ifrs17_changes"
    assert book.sql(changed.format(HELD) + " WHERE assumptions <> 0 ORDER BY ALL") == [(2, -1, True), (2, 1, False)]
    assert book.sql(
        "SELECT DISTINCT month(period_end) FROM history.ifrs17_profit WHERE abs(oci_expense) > 1 ORDER BY 1"
    ) == [(4,), (5,)]
    # Half of the single premium for the two months left is what a surrender in the month of the death would have paid.
    repaid = (
        "FROM history.ifrs17_coverage SELECT sum(lic) WHERE line = 'investment_component' AND month(period_end) = {}"
    )
    assert (book.one(repaid.format(3)), book.one(repaid.format(5))) == pytest.approx((300_000, 1_000_000))

    from_files = cadangan.ifrs17(tmp_path / "files-3" / "ifrs17.toml")
    march = "SELECT * EXCLUDE (run_id) FROM history.ifrs17_movements WHERE month(period_end) = 3"
    assert sorted(from_files.movements.rows()) == sorted(book.sql(march))
    book.command("verify", "--kind", "ifrs17", "--run", "2025-03-31", "--reperform").ok()


def test_with_experience_as_expected_the_margin_follows_its_run_off(tmp_path):
    """One row stands for many lives, and shrinks as they are expected to die."""
    book, issued = Months(tmp_path, {"END": {"kind": "endowment"}}, {"fractional": "constant_force"}), DECEMBER + 1
    book.value(DECEMBER, [])

    def step_to(opening, month, **runs):
        alive = 0.88 ** ((month - issued) / 12)
        book.value(month, [contract("all", "END", day(issued), 480_000 * alive, term=3, sum_assured=1e6 * alive)], 0.07)
        return book.in_memory(opening, month, runs=runs), book.measure(opening, month, runs={"margin": "base"}).ok()

    step_to(DECEMBER, issued)
    foretold = book.sql("SELECT csm FROM ifrs17_runoff ORDER BY year")
    assert len(foretold) == 3 and foretold[0][0] > 10_000
    for opening, month in ((issued, issued + 1), (issued + 1, issued + 12), (issued + 12, issued + 24)):
        with_risk, _ = step_to(opening, month)
        assert book.one("SELECT abs(experience) + abs(assumptions) + abs(risk) FROM ifrs17_changes") < 1e-6
        # A risk adjustment is estimated afresh at each date, and only that then moves the margin.
        assert with_risk.changes.select(pl.col("experience").abs() < 1e-6, pl.col("risk") > 0).row(0) == (True, True)
        if (month - issued) % 12 == 0:
            csm = book.one(f"SELECT csm FROM ifrs17_balances WHERE as_at = '{day(month)}'")
            assert csm == pytest.approx(foretold[(month - issued) // 12 - 1][0], abs=1e-6)
    assert "is a trial, and cannot be signed" in book.command("sign", day(month), "--kind", "ifrs17", "--by", "A").err
