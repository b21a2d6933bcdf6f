"""An error is planted before each of a run's checks, and the run fails.

`test_rules` does the same for the three net level routes and for the count of rows.
"""

import matrix
import pytest
from helpers import config, policy, value

import cadangan
from pipeline.actuarial.contracts import benefits
from pipeline.actuarial.projection import assumptions, contract
from pipeline.actuarial.reserves.interpolation import ByMonth, Interpolation
from pipeline.actuarial.reserves.present_values import PresentValues
from pipeline.valuation import projected_tables

GROSS = {"method": "gross_premium", "lapse": 0.05, "expenses": {"per_policy": 1e5}}
MONTHLY = GROSS | {"step": "month"}
PRODUCT = {"kind": "endowment", "reinsurance": matrix.YRT, "survival": {10: 0.1}}


def times(factor):
    return lambda figure: figure * factor


CASES = {
    "yearly benefits": (GROSS, PresentValues, "of", times(2), "does not pay for its year"),
    "yearly benefits, a little": (GROSS, PresentValues, "of", times(1 + 1e-7), "does not pay for its year"),
    "yearly expenses": (GROSS, PresentValues, "of_inflating", times(1.001), "does not pay for its year"),
    "monthly benefits": (MONTHLY, PresentValues, "of", times(1 + 1e-7), "do not give the reserve of 1 "),
    "monthly expenses": (MONTHLY, PresentValues, "of_inflating", times(1.001), "do not give the reserve"),
    "a monthly contract": ({"step": "month"}, benefits, "_scheduled", times(1.001), "do not give the reserve"),
    "the treaty": (MONTHLY, ByMonth, "yrt_value", times(1.001), "do not give the ceded reserve"),
    "the loop's prices": (
        MONTHLY, assumptions, "_price_index", times(1.001), "do not give the reserve",
    ),
    "a lost month": (
        MONTHLY, projected_tables, "named_sums", lambda sums: {name: x.remove(month=7) for name, x in sums.items()},
        "the cash flows and any funds of product END are worth",
    ),
    "a sum out of range": (
        MONTHLY | {"schedules": False}, contract, "product_of", lambda x: x._replace(maturity=1e12),
        "too large to add up",
    ),
    "a schedule that is not finite": (GROSS, PresentValues, "of", times(float("nan")), "of the schedule is not finite"),
    "an amount that is not finite": (GROSS, Interpolation, "opening", times(float("inf")), "too large to book"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_planted_error_fails_the_run(monkeypatch, case):
    basis, owner, function, spoil, words = CASES[case]
    right = getattr(owner, function)
    monkeypatch.setattr(owner, function, lambda *arguments: spoil(right(*arguments)))
    with pytest.raises(cadangan.CheckError, match=words):
        value([policy(gross_premium=4e6)], config(basis, {"END": PRODUCT}))
