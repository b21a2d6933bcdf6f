"""Every product feature, and every kind of interest, as one fixed synthetic book."""

from datetime import date
from functools import cache
from pathlib import Path

from helpers import TODAY, policy, value
from oracle import contract
from oracle_inputs import add_months

TARIFF = {"table": str(Path(__file__).with_name("tariff.csv"))}
YRT = {"kind": "yrt", "rates": "tmi-2011", "rate_multiplier": 0.8, "retention": 2e7, "share": 0.9}
COINSURANCE = {"kind": "coinsurance", "share": 0.6}
COUPLE = {"sex_2": "F", "issue_age_2": 61}
OLD = {"issue_age": 93, "term": None}

INTEREST = {
    "flat": 0.05,
    "by policy year": [0.07, -0.01, 0.03, 0.06, 0.02, 0.045, 0.08],
    "vasicek": {"model": "vasicek", "speed": 0.3, "mean": 0.04, "volatility": 0.01, "start": 0.08},
    "spot": {"spot": {1: 0.03, 5: 0.07, 20: 0.05}},
}
_TIMINGS = {
    "flat": {"claims": "mid_month"},
    "by policy year": {"claims": "udd", "fractional": "constant_force", "age": "nearest"},
    "vasicek": {"claims": "start_of_month", "select_factors": [0.5] * 7},
    "spot": {"floors": ["surrender_value", "unearned_premium"]},
}
_GROSS = {
    "lapse": {1: 0.2, 2: 0.06, 8: 0.03},
    "expenses": {"initial": 5e5, "per_policy": {1: 2e5, 7: 1e5}, "premium_share": {1: 0.4, 2: 0.05}, "inflation": 0.03},
}
CASH_BASES = {
    "cash": {"mortality": "tmi-1999", "interest": 0.06, "method": "zillmer", "zillmer_rate": 0.03},
    "monthly cash": {"mortality": "tmi-2011", "interest": 0.055, "step": "month"},
}

# Each is a product, and what its policies have beside the usual.
FEATURES = {
    "endowment": ({"kind": "endowment", "reinsurance": COINSURANCE}, {}),
    "pure endowment": ({"kind": "pure_endowment", "lapses": "never"}, {}),
    "steps": ({"kind": "endowment", "death": {1: 0.5, 7: 2}, "survival": {7: 0.2}}, {"mortality_multiplier": 1.75}),
    "whole life": ({"kind": "whole_life", "reinsurance": YRT}, OLD),
    "past the table": ({"kind": "endowment", "guaranteed": {9: 0.5}}, {"issue_age": 106}),
    "joint": ({"kind": "term", "lives": "joint", "reinsurance": YRT}, COUPLE | {"mortality_multiplier": 2}),
    "last survivor": ({"kind": "term", "lives": "last_survivor"}, COUPLE | {"issue_age": 70}),
    "guaranteed": ({"kind": "endowment", "guaranteed": {7: 0.3, 9: 0.4}, "reinsurance": COINSURANCE}, {}),
    "died": ({"kind": "endowment", "guaranteed": {1: 0.3, 2: 0.1}, "payments_from": "maturity"}, {"status": "died"}),
    "paid up": ({"kind": "endowment"}, {"status": "paid_up"}),
    "annuity": ({"kind": "annuity", "payment_frequency": 4}, OLD | {"premium_term": 1}),
    "deferred annuity": ({"kind": "annuity", "first_payment": 8}, {"premium_term": 8}),
    "loan": ({"kind": "term", "loan": {"repayment": "annuity"}, "reinsurance": YRT}, {"loan_rate": 0.14}),
    "flat loan": (
        {"kind": "term", "loan": {"repayment": "equal_principal"}, "surrender": {"refund": 0.4}},
        {"premium_term": 1, "premium_frequency": 1},
    ),
    "grace": ({"kind": "term", "loan": {"repayment": "annuity", "rate": 0.1}}, {"grace_months": 73}),
    "flat grace": ({"kind": "term", "loan": {"repayment": "equal_principal"}}, {"grace_months": 65}),
    "flat extra": (
        {"kind": "endowment", "lives": "joint", "surrender": {"basis": "cash", "share": {1: 1}}, "reinsurance": YRT},
        COUPLE | {"flat_extra": 0.004, "mortality_multiplier": 1.25},
    ),
    "tariff": ({"kind": "endowment", "surrender": TARIFF, "reinsurance": YRT}, {}),
    "yearly values": (
        {"kind": "endowment", "surrender": {"basis": "cash", "share": {1: 0.5, 7: 0.9}}, "reinsurance": COINSURANCE},
        {"mortality_multiplier": 1.5},
    ),
    "monthly values": (
        {"kind": "endowment", "survival": {6: 0.1}, "surrender": {"basis": "monthly cash", "share": {1: 1}}},
        {},
    ),
    "returned premiums": ({"kind": "term", "return_of_premium": {"death": {1: 1, 7: 1.1}, "maturity": 0.8}}, {}),
}
_GROSS_ONLY = ("returned premiums", "grace", "flat grace")
CASES = [(method, kind) for method in ("net_level", "gross_premium") for kind in INTEREST]
CASES.remove(("net_level", "spot"))

# In mid-month, on an anniversary, in the month before one, and in the last month of the term.
_TIMES = [
    {"issue_date": date(2020, 3, 25), "premium_frequency": 4},
    {"issue_date": date(2020, 12, 31), "premium_frequency": 1, "policy_count": 3},
    {"issue_date": date(2020, 1, 9), "premium_frequency": 12, "sex": "F", "premium_term": 7},
    {"issue_date": date(2016, 1, 20), "premium_frequency": 2},
]


def book(method, kind, **more):
    """The configuration and its policies."""
    basis = {"mortality": "tmi-2019", "interest": INTEREST[kind], "method": method, "step": "month"}
    basis |= _TIMINGS[kind] | (_GROSS if method == "gross_premium" else {}) | more
    features = {name: x for name, x in FEATURES.items() if method != "net_level" or name not in _GROSS_ONLY}
    rows = [
        policy(f"{name} {number}", product=name, term=10, gross_premium=8e6) | times | facts
        for name, (_, facts) in features.items()
        for number, times in enumerate(_TIMES)
        if times["issue_date"] > add_months(TODAY, -72) or name not in ("died", "past the table")
    ]
    products = {name: product | {"basis": "main"} for name, (product, _) in features.items()}
    columns = {name: name for name in ("flat_extra", "grace_months") if any(name in row for row in rows)}
    bases = {"main": basis, **CASH_BASES}
    return {"valuation_date": TODAY, "bases": bases, "products": products, "columns": columns}, rows


@cache
def valued(method, kind, *, schedules=True):
    """By policy, and by gross premium with a scenario too. The tests that share it are in the group `matrix`."""
    configuration, rows = book(method, kind, schedules=schedules)
    scenarios = {"worse": {"mortality_scale": 1.2, "bases": ["main"]}} if method == "gross_premium" else {}
    return value(rows, configuration | {"project_by": ["policy_id"], "scenarios": scenarios})


def contracts(settings, rows):
    """The oracle's."""

    def of(row):
        product = settings["products"][row["product"]]
        cash_basis = CASH_BASES.get(product.get("surrender", {}).get("basis"))
        return contract(row, product, settings["bases"]["main"], settings["valuation_date"], cash_basis)

    return [of(row) for row in rows]
