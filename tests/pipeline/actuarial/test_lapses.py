"""When a product's policies lapse."""

from datetime import date

import pytest
from helpers import BASIS, TODAY, config, policy, value
from oracle import contract

LAPSING = {"method": "gross_premium", "lapse": 0.06}
STEPS = pytest.mark.parametrize("step", ["year", "month"])


def valued(row, product, basis):
    return value([row], config(basis, {"END": product}))


def reserve(row, product, basis):
    return float(valued(row, product, basis).reserves["reserve"][0])


@STEPS
def test_an_annuity_in_payment_has_the_reserve_of_a_basis_without_lapses(step):
    row, annuity = policy(issue_age=58, term=None, premium_term=1), {"kind": "annuity"}
    without = contract(row, annuity, BASIS | {"method": "gross_premium", "step": step}, TODAY).booked()
    assert reserve(row, annuity, LAPSING | {"step": step}) == pytest.approx(without, abs=0.011)
    assert reserve(row, annuity | {"lapses": "always"}, LAPSING | {"step": step}) < 0.7 * without


@STEPS
@pytest.mark.parametrize("lapses", ["always", "never", "while_paying"])
def test_each_setting_agrees_with_the_summation(step, lapses):
    row, product = (
        policy(premium_term=8, premium_frequency=4, gross_premium=7e6),
        {"kind": "endowment", "lapses": lapses},
    )
    expected = contract(row, product, BASIS | LAPSING | {"step": step}, TODAY).booked()
    assert reserve(row, product, LAPSING | {"step": step}) == pytest.approx(expected, abs=0.011)


def test_while_paying_has_its_last_lapses_in_the_month_before_the_last_premium():
    row = policy(issue_date=date(2024, 12, 31), premium_term=2, premium_frequency=4, gross_premium=4e7)
    product = {"kind": "endowment", "lapses": "while_paying", "surrender": {"basis": "net"}}
    bases = {"b": BASIS | LAPSING | {"step": "month"}, "net": BASIS}
    flows = value([row], config(products={"END": product | {"basis": "b"}}, bases=bases)).monthly_cash_flows
    last = [flows.filter(flows[name] > 0)["month"].max() for name in ("premiums", "surrenders")]
    assert last == [9, 9]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("product", "changes", "lapse", "is_warned"),
    [
        ({"kind": "endowment"}, {"status": "paid_up"}, 0.06, True),
        ({"kind": "pure_endowment"}, {"premium_term": 6}, 0.06, True),
        ({"kind": "term", "survival": {10: 0.5}}, {"premium_term": 1}, 0.06, True),
        ({"kind": "term", "return_of_premium": {"maturity": 1}}, {"premium_term": 5}, 0.06, True),
        ({"kind": "endowment"}, {"premium_term": 7}, 0.06, False),
        ({"kind": "term", "survival": {5: 0.5}}, {"premium_term": 1}, 0.06, False),
        ({"kind": "endowment", "surrender": {"refund": 0.5}}, {"premium_term": 1}, 0.06, False),
        ({"kind": "endowment"}, {"premium_term": 1}, {1: 0.1, 4: 0}, False),
    ],
)
def test_a_policy_that_is_paid_for_and_lapses_for_nothing_is_warned_of(product, changes, lapse, is_warned):
    row, basis = policy(gross_premium=9e7, **changes), LAPSING | {"lapse": lapse, "step": "month"}
    assert [found.rule for found in valued(row, product, basis).warnings] == ["lapses_for_nothing"] * is_warned
    for lapses in ("while_paying", "always") if is_warned else ():
        settled = valued(row, product | {"lapses": lapses}, basis)
        expected = contract(row, product, BASIS | basis | {"lapse": lapse * (lapses == "always")}, TODAY).booked()
        assert not settled.warnings and float(settled.reserves["reserve"][0]) == pytest.approx(expected, abs=0.011)
