"""A cover that pays a part of the sum assured early."""

import pytest
from helpers import TODAY, config, policy, value

import cadangan

BASIS = {"step": "month", "method": "gross_premium", "incidence": {"illness": {"rate": 0.01}}}
PAID_UP = policy(issue_date=TODAY, gross_premium=1, premium_term=1)


def valued(rows=(PAID_UP,), basis=None, kind="endowment", top=None, product=None, **cover):
    products = {"END": {"kind": kind, "covers": {"illness": cover}} | (product or {})}
    return value(rows, config(BASIS | (basis or {}), products, **top or {}))


def test_without_interest_an_endowment_pays_its_sum_once_whatever_is_advanced():
    found = valued(basis={"interest": 0}, effect="advances", benefit={1: 0.3, 5: 0.6})
    assert found.reserves["reserve"].item() == 100_000_000
    assert found.present_values["cover_benefits"].item() > 8_000_000


def test_a_claimed_advance_leaves_the_rest_of_the_sum():
    claimed = valued([PAID_UP | {"claimed": "illness"}], effect="advances", benefit=0.25)
    rest = value([PAID_UP | {"sum_assured": 75_000_000}], config(BASIS))
    assert claimed.reserves["reserve"].item() == rest.reserves["reserve"].item()


def test_an_advance_above_the_benefit_takes_no_more_than_all_of_it():
    twice, once = (valued(effect="advances", benefit=benefit).present_values for benefit in (2, 1))
    for flow in ("death_benefits", "survival_benefits"):
        assert twice[flow].item() == pytest.approx(once[flow].item(), rel=1e-12)


@pytest.mark.parametrize(
    ("cover", "product", "warned"),
    [
        ({"benefit": 0.5}, {}, ["small", "whole"]),
        ({"benefit": {1: 1, 10: 0.5}}, {}, ["small", "whole"]),
        ({"amount": "own"}, {}, ["small"]),
        ({"benefit": 0.5, "ends_all": True}, {}, []),
        ({"benefit": {1: 0.2, 3: 1}}, {"death": {1: 0.2, 3: 1}}, []),
        ({"benefit": 0.5}, {"death": 0}, []),
    ],
)
def test_a_cover_that_ends_the_policy_for_less_than_its_death_benefit_is_warned_of(cover, product, warned):
    rows = [PAID_UP | {"policy_id": name, "own": own} for name, own in (("small", 4e7), ("whole", 1e8))]
    found = valued(rows, top={"keep": ["own"]}, product=product, effect="ends", **cover)
    warnings = [x for x in found.warnings if x.rule == "ends_for_less"]
    assert [place.policy_id for x in warnings for place in x.places] == warned
    assert all('effect = "advances"' in x.reason for x in warnings)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"effect": "once", "ends_all": True}, 'works only with effect = "ends"'),
        ({"effect": "advances", "kind": "annuity"}, "needs a death benefit"),
        ({"effect": "advances", "kind": "term", "product": {"loan": {"repayment": "annuity"}}}, "no loan's balance"),
    ],
)
def test_settings_that_mean_nothing_are_refused(arguments, reason):
    with pytest.raises(cadangan.InputError, match=reason):
        valued(**arguments)
