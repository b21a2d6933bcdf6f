"""The parts of the expected change, against a diary of one policy's days that is kept apart from the engine."""

from collections import Counter
from datetime import date, timedelta

import polars as pl
import pytest
from helpers import BASIS, config, policy
from oracle import contract
from oracle_inputs import add_months, months_between

from pipeline.analysis.movement import bridge
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore

START, END = date(2024, 10, 31), date(2025, 12, 31)
GROSS = {
    "method": "gross_premium",
    "lapse": {1: 0.1, 6: 0.03},
    "expenses": {"per_policy": {1: 120_000}, "premium_share": {1: 0.3, 2: 0.05}},
}
CURVE = {"interest": {"spot": {1: 0.04, 15: 0.07}}}
PRODUCTS = {
    "END": {"kind": "endowment", "surrender": {"basis": "tariff", "share": {1: 0.9}}},
    "EDU": {"kind": "endowment", "survival": {5: 0.1}, "guaranteed": {5: 0.2, 17: 0.4}},
    "TERM": {"kind": "term"},
    "PENSION": {"kind": "annuity"},
}
ROWS = [
    policy("yearly", policy_count=3),
    policy("monthly", premium_frequency=12, issue_date=date(2024, 1, 31)),
    policy("stops paying", premium_frequency=4, premium_term=5, issue_date=date(2020, 2, 29)),
    policy("education", product="EDU", issue_date=date(2020, 12, 31)),
    policy("orphan", product="EDU", status="died"),
    policy("term", product="TERM", premium_frequency=2, issue_age=55),
    policy("pension", product="PENSION", issue_age=65, premium_term=1),
]


def valued(rows, basis, day, products=PRODUCTS):
    store, own = MemoryStore(), {name: product | {"basis": "b"} for name, product in products.items()}
    settings = config(products=own, bases={"b": basis, "tariff": BASIS}, valuation_date=day)
    frame = pl.from_dicts([{"gross_premium": 4_000_000} | row for row in rows], infer_schema_length=None)
    value_into(store, Job.load(settings), Runner(), frame)
    return store


def split(opening, closing):
    bridge(opening, closing, detail := MemoryStore(), split=True)
    found = {}
    for row in detail.read("movements").iter_rows(named=True):
        found.setdefault(row["policy_id"], Counter())[row["step"].removeprefix("expected_")] = float(row["amount"])
    return found


def plain(row, basis, day):
    product = PRODUCTS[row["product"]]
    return contract({"gross_premium": 4_000_000} | row, product, basis, day, "surrender" in product and BASIS)


def a_month(c, j):
    """The interest and the cost of cover for the month from j."""
    v, q, w, later = c.month_discount(j, 0), c.dying(j), c.lapse(j), c.reserve(j + 1)
    fund = c.reserve(j) - c.due(j) + c.premium(j) * (1 - c.share(j // 12)) - c.expense(j)
    owed = sum(x * v ** (u - j - 1) for u, x in c.guaranteed.items() if u > j)
    claim = c.claim(j) * c.claim_discount(1, v) / v + owed
    return fund * (1 / v - 1), q * (claim - later) + (1 - q) * w * (c.cash_value(j + 1, 0) - later)


def a_year(c, t):
    if c.policy.get("status") == "died":
        return c.i[t] * (c.guaranteed_value(t) - c.guaranteed.get(t, 0)), 0
    w, income = c.lapse(t), c.premium(t) * (1 - c.share(t))
    later = (1 - w) * c.reserve(t + 1) + w * c.surrender(t + 1)
    interest = c.i[t] * (c.reserve(t) - c.due(t) - c.expense(t)) + income * (c.a1(t) * (1 + c.i[t]) - 1)
    return interest, c.q[t] * (c.factor(t) * c.death(t) + c.guaranteed_value(t + 1) - later)


def booked_interest(row, basis, day, unfloored_interest):
    """For a whole period, of which the movement takes the part from this day on."""
    if "floors" not in basis:
        return unfloored_interest
    c = plain(row, basis, day)
    rate = (1 + basis["interest"]) ** (1 / 12 if c.is_monthly else 1) - 1
    is_floored = c.interpolated() < 0 or unfloored_interest < 0
    return rate * c.booked() / row.get("policy_count", 1) if is_floored else unfloored_interest


def diary(row, basis):
    c, issued, found, rates = plain(row, basis, START), row["issue_date"], Counter(), {}
    length, is_alive, on_booked = 1 if c.is_monthly else 12, row.get("status") != "died", {}
    for day in (START + timedelta(n + 1) for n in range((END - START).days)):
        t = months_between(issued, day - timedelta(1)) // length
        if t not in rates:
            rates[t] = (a_month if c.is_monthly else a_year)(c, t)
        days = (add_months(issued, length * (t + 1)) - add_months(issued, length * t)).days
        if t not in on_booked:
            on_booked[t] = booked_interest(row, basis, day - timedelta(1), rates[t][0])
        found["interest"] += on_booked[t] / days
        found["floors"] -= (on_booked[t] - rates[t][0]) / days
        found["cost_of_cover"] -= rates[t][1] / days
        if add_months(issued, month := months_between(issued, day)) != day:
            continue
        t = month // length
        if month % (12 // c.m) == 0 and is_alive:
            premium = c.premium(t) / (1 if c.is_monthly else c.m)
            found["premiums"] += premium
            found["expenses"] -= premium * c.share(month // 12)
        if month % length == 0:
            found["benefits"] -= c.due(t) if is_alive else c.guaranteed.get(t, 0)
            found["expenses"] -= c.expense(t) * is_alive
            if not c.is_monthly and is_alive:
                found["cost_of_cover"] -= c.lapse(t - 1) * (c.surrender(t) - c.reserve(t))
    return {cause: amount * row.get("policy_count", 1) for cause, amount in found.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "basis",
    [
        {"method": "zillmer", "zillmer_rate": 0.03, "claims": "mid_year", "floors": ["zero"]},
        GROSS | {"interest": [0.04] * 5 + [0.06]},
        {"step": "month", "claims": "mid_month"},
        GROSS | {"step": "month", "floors": ["zero"]},
    ],
)
def test_each_cause_and_a_small_remainder(basis):
    basis = BASIS | basis
    opening, closing = valued(ROWS, basis, START), valued(ROWS, basis, END)
    found = split(opening, closing)
    for row in ROWS:
        own, expected = found[row["policy_id"]], diary(row, basis)
        before, after = (plain(row, basis, day) for day in (START, END))
        added = [c.booked() - c.interpolated() * row.get("policy_count", 1) for c in (before, after)]
        expected["floors"] += added[1] - added[0]
        assert {cause: own[cause] for cause in expected} == pytest.approx(expected, abs=0.021), row
        # A month is up to 3 days off a twelfth of the year.
        is_exact, premium = before.is_monthly or before.m == 1, max(c.premium(c.duration) for c in (before, after))
        assert abs(own["remainder"]) <= (0.05 if is_exact else premium * 3 / 365)
    assert any(own["floors"] for own in found.values()) == ("floors" in basis)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["year", "month"])
def test_a_curve_that_stands_still_is_a_roll_down_and_the_way_back_has_the_other_sign(step):
    row, basis = ROWS[0], BASIS | GROSS | CURVE | {"step": step}
    runs = valued([row], basis, START), valued([row], basis, END)
    own, back, expected = split(*runs)["yearly"], split(*reversed(runs))["yearly"], diary(row, basis)
    expected["roll_down"] = plain(row, basis, END).booked() - plain(row, basis, START).booked() - sum(expected.values())
    assert {cause: own[cause] for cause in expected} == pytest.approx(expected, abs=0.05)
    assert own["roll_down"] > 0 and own["remainder"] == 0 and all(back[cause] == -own[cause] for cause in expected)


def test_a_term_that_was_lengthened_after_its_end_and_a_conversion_to_paid_up():
    ending, basis = policy("longer", term=5), BASIS | {"step": "month"}
    paid_up = policy("paid up", status="paid_up", sum_assured=30_000_000)
    opening = valued([ending, policy("paid up")], basis, START)
    found = split(opening, valued([ending | {"term": 10}, paid_up], basis, END))
    assert found["longer"]["benefits"] == -100_000_000 and abs(found["longer"]["remainder"]) < 0.05
    change = plain(paid_up, basis, END).booked() - plain(policy(), basis, END).booked()
    assert found["paid up"]["paid_up_conversions"] == pytest.approx(change, abs=0.011)
    assert not found["paid up"]["data_changes"]


def test_ceded_and_net_reserves_take_the_same_steps():
    def treaty(share):
        return {"END": {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": share}}}

    opening, closing = valued([policy()], BASIS, START, treaty(0.25)), valued([policy()], BASIS, END, treaty(0.5))
    before, after = (plain(policy(), BASIS, day).booked() for day in (START, END))
    for is_split, (by_time, by_terms) in enumerate([("change", "change"), ("reinsurance", "other")]):
        steps = bridge(opening, closing, split=bool(is_split))
        assert (steps["amount"] - steps["ceded_amount"] == steps["net_amount"]).all()
        ceded = {step: float(amount) for step, amount in steps["step", "ceded_amount"].rows() if amount}
        expected = {"opening": before / 4, f"expected_{by_time}": (after - before) / 4, f"basis_{by_terms}": after / 4}
        assert ceded == pytest.approx(expected | {"closing": after / 2}, abs=0.011)


@pytest.mark.parametrize("floor", ["zeroised", "zero"])
def test_the_interest_of_a_floored_fund_is_that_on_what_is_booked(floor):
    """The charges are worth more than the fund. No premium falls due, and nothing is paid."""
    basis = BASIS | {"step": "month", "method": "gross_premium", "fund_return": 0.03, "floors": [floor]}
    products = {"LINK": {"kind": "unit_linked", "fund": {"allocation": 0.5}}}
    row = policy(product="LINK", issue_date=date(2023, 6, 30), sum_assured=1e6, fund_value=5e6)
    runs = [valued([row], basis, day, products) for day in (date(2025, 11, 30), date(2025, 12, 30))]
    assert runs[0].read("booked")["unfloored_reserve"].item() < -1e7
    own, non_unit_reserve = split(*runs)["A1"], 0 if floor == "zeroised" else -5e6
    on_fund, on_the_rest = 5e6 * (1.03 ** (1 / 12) - 1), non_unit_reserve * (1.05 ** (1 / 12) - 1)
    assert own["interest"] == pytest.approx(on_fund + on_the_rest, abs=0.011)
    assert abs(own["remainder"]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"step": "month"}, {"step": "month", "expenses": {"commission": 0.1}}])
def test_a_reserve_that_is_booked_at_zero_earns_no_interest(keys):
    basis = BASIS | GROSS | {"floors": ["zero"]} | keys
    runs = [valued([policy(product="TERM")], basis, day) for day in (START, END)]
    assert [run.read("booked")["reserve"].item() for run in runs] == [0, 0]
    assert split(*runs)["A1"]["interest"] == 0
