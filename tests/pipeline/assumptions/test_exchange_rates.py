"""Files of exchange rates. The rates are synthetic."""

import pytest
from small_files import SmallFile, advised

from pipeline.assumptions.exchange_rates import read_exchange_rates

RATES = [("USD", 16_250.5), ("JPY", 104)]


@pytest.fixture
def exchange(tmp_path):
    return SmallFile(tmp_path, read_exchange_rates)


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
        "date,currency,rate\n2025-11-30,USD,16000\n2025-11-30,JPY,100\n2025-12-31,USD,16250.5\n2025-12-31,JPY,104\n",
    ],
    ids=range(2),
)
def test_a_choice_is_left_to_the_user(exchange, content):
    assert exchange.rows(content, **advised(exchange.refusal(content).reason)) == RATES


@pytest.mark.parametrize(
    ("rows", "rule"),
    [("USD,0", "out_of_range"), ("USD,1\nUSD,2", "duplicate"), (",2", "missing"), ("USD,n/a\nJPY,2", "missing")],
    ids=range(4),
)
def test_faults(exchange, rows, rule):
    assert exchange.refusal(f"currency,rate\n{rows}\n").rule == rule
