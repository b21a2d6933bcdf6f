"""A share under a header that says per cent, whose cells look like fractions."""

from helpers import config, policy, value

BASIS = {"step": "month", "method": "gross_premium"}
PRODUCTS = {"PENSION": {"kind": "annuity", "spouse_share": 0}}


def warned(*shares, **settings):
    pensioner = {"product": "PENSION", "term": None, "issue_age": 60, "sex_2": "F", "issue_age_2": 58}
    rows = [policy(f"P{n}", **pensioner, **{"spouse pct": share}) for n, share in enumerate(shares)]
    found = value(rows, config(BASIS, PRODUCTS, columns={"spouse_share": "spouse pct"}, **settings))
    return [place.policy_id for x in found.warnings if x.rule == "ambiguous_percent" for place in x.places]


def test_only_a_tiny_share_without_its_own_sign_gets_a_warning():
    assert warned("0.5", "50", "0", "0.5%", "1") == ["P0", "P4"]


def test_scaling_it_ends_the_warning():
    for factor in (100, 1):
        assert warned("0.5", adjust=[{"scale": {"spouse_share": factor}}]) == []
