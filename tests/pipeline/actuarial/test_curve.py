"""Every kind of interest is one `Curve`."""

import math

import pytest
from helpers import BASIS, TODAY

from pipeline.actuarial.bases.curve import Curve
from schemas.configuration.basis import Basis

VASICEK = {"model": "vasicek", "speed": 0.2, "mean": 0.05, "volatility": 0.01, "start": 0.07}
FIRST_EXPECTED, SECOND_EXPECTED = (0.05 + 0.02 * math.exp(-0.2 * year) for year in (1, 2))
MONTHLY_GROSS = {"step": "month", "method": "gross_premium"}


@pytest.mark.parametrize(
    ("keys", "reference_date", "at_18_months"),
    [
        ({"interest": 0.05}, None, 1.05**-1.5),
        ({"interest": [0.06, 0.04]} | MONTHLY_GROSS, None, 1 / 1.06 / 1.04**0.5),
        ({"interest": VASICEK}, None, 1 / (1 + FIRST_EXPECTED) / (1 + SECOND_EXPECTED) ** 0.5),
        ({"interest": VASICEK} | MONTHLY_GROSS, TODAY, 1 / (1 + FIRST_EXPECTED) / (1 + SECOND_EXPECTED) ** 0.5),
        ({"interest": {"spot": {1: 0.04, 2: 0.06}}, "method": "gross_premium"}, TODAY, 1.05**-1.5),
    ],
)
def test_the_reference_date_the_discount_factors_and_the_forward_rates(keys, reference_date, at_18_months):
    curve = Curve.of_basis(Basis(**BASIS | keys), TODAY)
    assert curve.reference_date == reference_date
    assert curve.discount_factors[[0, 18]] == pytest.approx([1, at_18_months], rel=1e-14)
    at_anniversaries = curve.discount_factors[::12]
    assert curve.yearly_forwards == pytest.approx(at_anniversaries[:-1] / at_anniversaries[1:] - 1, abs=1e-13)
    assert curve.flat_rate == (0.05 if keys == {"interest": 0.05} else None)
