"""Files of exchange rates. The rates are synthetic."""

from functools import partial

import pytest
from helpers import TODAY
from small_files import SmallFile, advised

from pipeline.assumptions.exchange_rates import read_exchange_rates

RATES = [("USD", 16_250.5), ("JPY", 104)]


@pytest.fixture
def exchange(tmp_path):
    return SmallFile(tmp_path, partial(read_exchange_rates, day=TODAY))


@pytest.mark.parametrize(
    "content",
    [
        "currency,rate\nUSD,16250.5\n JPY ,104\n",
        "Mata Uang;Nilai;Kurs Jual;Kurs Tengah\nUSD;1;16.300,00;16.250,50\nJPY;100;10.500,00;10.400,00\n",
    ],
    ids=range(2),
)
def test_rates_are_for_one_unit(exchange, content):
    assert exchange.rows(content) == RATES


@pytest.mark.parametrize(
    "content",
    [
        "currency,buy,sell\nUSD,16250.5,16300\nJPY,104,105\n",
        "desk,currency,rate\nBank,USD,16250.5\nBank,JPY,104\nTax,USD,16000\nTax,JPY,100\n",
    ],
    ids=range(2),
)
def test_a_choice_is_left_to_the_user(exchange, content):
    assert exchange.rows(content, **advised(exchange.refusal(content).reason, "Bank")) == RATES


def test_of_several_days_the_valuation_date_serves(exchange):
    content = "date,currency,rate\n2025-12-31,USD,16250.5\n2025-12-31,JPY,104\n2026-01-30,USD,1\n2026-01-30,JPY,2\n"
    assert exchange.rows(content) == RATES


@pytest.mark.parametrize(
    "content",
    [
        "Kurs tengah per 28 November 2025\n\nccy,rate\nUSD,16250.5\nJPY,104\n",
        "ccy,rate,Tgl Kurs\nUSD,16250.5,28/11/2025\nJPY,104,27/11/2025\n",
    ],
    ids=range(2),
)
def test_rates_of_another_date_are_warned_of(exchange, content):
    assert exchange.rows(content, **advised(exchange.warning(content).reason, "2025-11-28")) == RATES


@pytest.mark.parametrize(
    ("rows", "rule"),
    [("USD,0", "out_of_range"), ("USD,1\nUSD,2", "duplicate"), (",2", "missing"), ("USD,n/a\nJPY,2", "missing")],
    ids=range(4),
)
def test_faults(exchange, rows, rule):
    assert exchange.refusal(f"currency,rate\n{rows}\n").rule == rule
