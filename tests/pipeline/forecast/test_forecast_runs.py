"""A forecast as a saved run."""

from decimal import Decimal

import pytest
from forecasts import Valued, as_sales
from helpers import cli, config, csv_text, policy

from cadangan import InputError

pytestmark = pytest.mark.slow

MONTHLY = {"step": "month", "method": "gross_premium", "floors": ["zero"]}
ROWS = [policy(gross_premium=4e6), policy("U", product="USD", gross_premium=400, sum_assured=10_000)]
PRODUCTS = {"END": {"kind": "endowment", "currency": "IDR"}, "USD": {"kind": "endowment", "currency": "USD"}}
EXCHANGE = {"into": "IDR", "rates": {"USD": 16_000}}


def test_a_close_makes_it_again_only_when_its_sales_or_its_capital_change_and_it_can_be_re_performed(project):
    forecast = {"discount": 0.1, "tax": 0.2, "sales": {"file": "sales.csv", "years": 2}, "capital_ratio": 1.2}
    settings = config(MONTHLY, PRODUCTS, exchange=EXCHANGE, forecast=forecast)
    for rows, charge, runs in ((ROWS, 100, 1), (ROWS, 100, 1), (ROWS[:1], 100, 2), (ROWS[:1], 200, 3)):
        close = {"runs": ["valuation", "forecast"]} | ({"reports": "reports"} if runs == 3 else {})
        project.write(ROWS, settings | {"capital": {"charges": {"fixed": charge}}, "close": close})
        (project.folder / "sales.csv").write_text(csv_text(as_sales(rows)))
        cli("close", project.config, "--direct").ok()
        assert project.sql("SELECT count(*) FROM runs WHERE kind = 'forecast'") == [(runs,)]
    assert project.sql("SELECT capital, distributable FROM forecast_capital WHERE year = 0") == [(240, -240)]
    assert "Value of new business" in (project.folder / "reports/forecast-2025-12-31.html").read_text()
    (project.folder / "sales.csv").unlink()
    project.command("verify", "--kind", "forecast", "--reperform").ok()
    converted = "SELECT year, sum((profit - tax) * if(currency = 'USD', 16000, 1)) FROM forecast GROUP BY 1 ORDER BY 1"
    assert project.sql("SELECT year, profit_after_tax FROM forecast_capital") == project.sql(converted)
    opening = project.sql("SELECT product, reserve FROM forecast WHERE year = 0 AND business = 'in_force' ORDER BY 1")
    assert opening == project.sql("SELECT product, reserve FROM summary ORDER BY 1") and opening[0][1] > Decimal(0)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (config(products=PRODUCTS, exchange=EXCHANGE), 'yearly or net premium basis "b". Give it step = "month"'),
        (config(MONTHLY, PRODUCTS), "exchange: is needed, since the products have several currencies"),
    ],
)
def test_a_valuation_that_cannot_be_forecast_is_refused(tmp_path, settings, reason):
    with pytest.raises(InputError, match=reason):
        Valued(tmp_path, ROWS, settings).forecast()


@pytest.mark.parametrize(("ujrah", "rules"), [(0.1, []), (0.99, ["tabarru_deficit"])])
def test_a_deficit_that_sales_leave_in_the_tabarru_fund_gets_a_warning(tmp_path, ujrah, rules):
    products = {"END": {"kind": "term", "takaful": {"ujrah": ujrah}}}
    valued = Valued(tmp_path, rows := [policy(gross_premium=1e6)], config(MONTHLY, products))
    assert not valued.forecast().warnings  # The reserve in force meets its own.
    assert [warning.rule for warning in valued.forecast(as_sales(rows)).warnings] == rules
