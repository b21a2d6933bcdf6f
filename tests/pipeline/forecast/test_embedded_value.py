"""The file is model-computed, on the profits of sample question 35 of the Society of Actuaries' exam ALTAM, by the
formulas of Frasca and LaSorella (2009). Tax is 22%, capital earns 7%, and the discount is 12%."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline.actuarial.profitability.embedded_value import OwnersAccount

CASE = pl.read_csv(Path(__file__).with_name("embedded_value.csv"))


def account_from(year):
    later = CASE[year:]
    profits = later["profit_before_tax"].to_numpy() * 0.78
    return OwnersAccount(profits, later["required_capital"].to_numpy(), np.full(len(profits), 0.07), 0.22, 0.12)


def test_what_is_distributable():
    assert account_from(0).distributable == pytest.approx(CASE["distributable"].to_list(), abs=2e-4)


@pytest.mark.parametrize("year", range(4))
def test_the_value_at_each_year_s_end(year):
    account, case = account_from(year), CASE.row(year, named=True)
    later_profits = account.profits_pv - account.profit_after_tax[0]
    assert later_profits == pytest.approx(case["pv_later_profits_after_tax"], abs=2e-4)
    assert account.cost_of_capital == pytest.approx(case["pv_later_cost_of_capital"], abs=2e-4)
    assert later_profits - account.cost_of_capital == pytest.approx(case["value_of_in_force"], abs=2e-4)
