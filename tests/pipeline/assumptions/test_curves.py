"""Curves and histories as they are published, and the advice given where one leaves doubt. The rates are synthetic."""

from datetime import date
from functools import partial

import pytest
from helpers import TODAY
from samples import xlsx
from small_files import SmallFile, advised

from pipeline.assumptions.interest.interest_rates import read_history, read_spot_curve

CURVE = [(0.5, 0.05), (2, 0.06)]
ACROSS = "Date,6 Mo,1 Yr,2 Yr\n12/31/2025,5.00,,6.00\n12/30/2025,4.00,4.5,7.00\n"


@pytest.fixture
def curve(tmp_path):
    return SmallFile(tmp_path, partial(read_spot_curve, day=TODAY))


@pytest.mark.parametrize(
    "content",
    [
        "Tenor,Rate\n6M,0.05\n2 Yr,0.06\n",
        "Jangka waktu;Bunga (%)\n6 bulan;5,0\n2 tahun;6,0\n",
        "Term (months),Spot\n6,5%\n24,6%\n",
        "Tenor Year,Yield,Spot-Rate,Forward rate\n0.5,0.04,0.05,0.07\n2,0.04,0.06,0.07\n",
        "date,term,rate\n2025-12-30,0.5,0.01\n2025-12-30,2,0.02\n2025-12-31,0.5,0.05\n2025-12-31,2,0.06\n",
        "Date,6M,2Y\n2025-11-30,4%,7%\n2025-12-31,5%,6%\n",
        "6M,2Y\n0.05,0.06\n",
        "Spot curve\n\nyears:,0.5,2\n30 Dec 25,4%,7%\n31 Dec 25,5%,6%\n",
        "Date,6M,2Y\n,(%),(%)\n2025-12-31,5,6\n",
        "Term (days),Rate (bps)\n182.5,500\n730,600\n",
        "Term,Zero coupon yield,Coupon,Price\n0.5,0.05,0.055,0.97\n2,0.06,0.065,0.89\n",
        "Term (quarters),Rate\n2,0.05\n8,0.06\n",
        "Tenor;Bunga\n1 semester;0,05\n8 triwulan;0,06\n",
        "date,term,rate\n2025-11,0.5,0.01\n2025-11,2,0.02\n2025-12,0.5,0.05\n2025-12,2,0.06\n",
    ],
    ids=range(14),
)
def test_a_shape_is_read_with_no_setting_and_no_warning(curve, content):
    assert curve.rows(content) == CURVE


@pytest.mark.parametrize(
    ("content", "rule", "expected"),
    [
        ("term,rate\n1,0.1\n2,0.45\n", "unmarked_percent", [(1, 0.001), (2, 0.0045)]),
        (ACROSS, "unmarked_percent", CURVE),
        ("term,rate\n6,0.05\n24,0.06\n", "terms_in_months", CURVE),
        ("term,forward\n0.5,0.05\n2,0.06\n", "not_spot_rates", CURVE),
        ("term,rate,\n0.5,0.05,0.01\n2,0.06,0.02\n", "unnamed_rates", CURVE),
        ("Date,6M,2Y\n2025-12-29,4%,7%\n2025-12-30,5%,6%\n", "curve_date", CURVE),
        ("Forward rates\nterm,rate\n0.5,0.05\n2,0.06\n", "not_spot_rates", CURVE),
        ("Yields in %, 2025\nterm,rate\n1,0.1\n", "unmarked_percent", [(1, 0.001)]),
        ("term,rate,USD\n0.5,0.05,0.03\n2,0.06,0.04\n", "unnamed_rates", CURVE),
        ("term,spot (semi-annual)\n0.5,0.05\n2,0.06\n", "not_spot_rates", CURVE),
        ("tenor,bunga per bulan\n0.5,0.05\n2,0.06\n", "not_spot_rates", CURVE),
        ("term,coupon rate\n0.5,0.05\n2,0.06\n", "not_spot_rates", CURVE),
    ],
    ids=range(12),
)
def test_the_advice_of_a_warning_works(curve, content, rule, expected):
    finding = curve.warning(content)
    assert finding.rule == rule
    assert curve.rows(content, **advised(finding.reason)) == expected


@pytest.mark.parametrize(
    ("content", "rule", "expected"),
    [
        ("term,rate\n0.5,5\n2,6\n", "rate_out_of_range", CURVE),
        ("term,rate\n6,0.05\n360,0.06\n", "out_of_range", [(0.5, 0.05), (30, 0.06)]),
        ("term,spot IDR,spot USD\n0.5,0.05,0.01\n2,0.06,0.02\n", "two_candidates", CURVE),
        ("ccy,term,rate\nUSD,0.5,0.01\nUSD,2,0.02\nIDR,0.5,0.05\nIDR,2,0.06\n", "stacked_tables", CURVE),
        ("Date,6M,2Y\n2025-10-31,4%,7%\n2025-11-30,5%,6%\n", "no_rows", CURVE),
    ],
    ids=range(5),
)
def test_the_advice_of_a_refusal_works(curve, content, rule, expected):
    finding = curve.refusal(content)
    assert finding.rule == rule
    assert curve.rows(content, **advised(finding.reason, "IDR")) == expected


def test_rows_of_parameters_under_the_header_are_skipped(curve):
    rows = [[None, "Menu", "Rupiah", "Baht"], [None, "LLP", 30, 15], [None, "UFR", 5.5, 3], [None, "VA"]]
    content = xlsx(spot=[*rows, [None, 0.5, 0.05, 0.01], [None, 2, 0.06, 0.02]])
    assert curve.rows(content, columns={"term": "B", "rate": "Rupiah"}) == CURVE
    assert curve.rows(content, columns={"term": "B", "rate": "C"}, header_row=4) == CURVE
    assert curve.refusal("term,rate\nsix months,0.05\n2,0.06\n").rule == "unreadable"


def test_dates_under_any_corner_choose_the_valuation_date(curve):
    content = "years:,0.5,2\n#REF!,,\n2025-12-31,5%,6%\n2026-01-30,7%,8%\n"
    assert curve.rows(content) == CURVE


def test_coded_terms_are_to_be_headed(curve):
    reason = curve.refusal("day,GS6,GS2\n2025-12-31,5.1%,6.1%\n").reason
    assert 'as "10Y"' in reason and "columns =" not in reason


def test_two_days_side_by_side_with_decimal_commas(curve):
    content = "Tenor (Tahun);Today;Yesterday\n0,5;5,0000;5,0100\n2;6,0000;6,0200\n"
    assert curve.rows(content, **advised(curve.refusal(content).reason)) == CURVE


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("Tanggal,term,rate\n30/06/2025,0.5,0.05\n30/06/2025,2,0.06\n", {}),
        ("Posisi,term,rate\n30 Jun 2025,0.5,0.05\n30 Jun 2025,2,0.06\n", {}),
        ("Spot curve as at 30 June 2025\n\nterm,rate\n0.5,0.05\n2,0.06\n", {}),
        ("term,spot 2025-06-30\n0.5,0.05\n2,0.06\n", {}),
        ("day,6M,2Y\n2025-06-30,5%,6%\n2025-12-31,1%,2%\n", {"where": {"day": "2025-06-30"}}),
    ],
    ids=range(5),
)
def test_a_curve_of_another_date_is_warned_of(curve, content, settings):
    finding = curve.warning(content, **settings)
    assert finding.rule == "other_date"
    assert curve.rows(content, **settings, **advised(finding.reason, "2025-06-30")) == CURVE


def test_dates_that_are_not_the_curves_own_raise_no_alarm(curve):
    assert curve.rows("date,term,rate\n2026-06-30,0.5,0.05\n2027-12-31,2,0.06\n") == CURVE
    assert curve.rows("Downloaded 2026-01-05\n\nterm,rate,date\n0.5,0.05,2025-12-30\n2,0.06,2025-12-30\n") == CURVE


def test_per_cent_is_advised_only_where_it_would_work(curve):
    for content, settings in (("term,rate\n1,500\n2,600\n", {}), ("term,rate\n1,500\n", {"unit": "percent"})):
        assert "unit =" not in curve.refusal(content, **settings).reason


def test_a_term_with_an_odd_header_is_not_dropped(curve):
    finding = curve.refusal("6M,2Y,20Y*\n5%,6%,7%\n")
    assert (finding.rule, finding.field) == ("unreadable", "20Y*")
    assert curve.rows("6M,2Y,20Y\n5%,6%,7%\n") == [*CURVE, (20, 0.07)]
    assert curve.rows("6M,2Y,Twenty\n5%,6%,7%\n") == CURVE


def test_market_tenors(curve):
    terms = [term for term, _ in curve.rows("tenor,rate\nO/N,4%\n2W,4%\n1Y6M,5%\n")]
    assert terms == pytest.approx([1 / 365, 14 / 365, 1.5])


@pytest.mark.parametrize("terms", [(1, 2, 3, 30), (1, 5, 12, 24, 30), range(1, 61)], ids=range(3))
def test_terms_in_years_raise_no_alarm(curve, terms):
    assert [term for term, _ in curve.rows("term,rate\n" + "".join(f"{t},0.05\n" for t in terms))] == list(terms)


def test_forward_rates_across_are_warned_of(curve):
    assert curve.warning("Tenor,1,2\nForward,0.05,0.07\n").rule == "not_spot_rates"


def test_published_yields_are_said_to_be_taken_as_spot_rates(curve):
    for content in (ACROSS, "term,yield\n1,5\n"):
        assert "taken as spot rates" in curve(content, unit="percent").notices[0]


def test_a_bar_in_a_header_is_no_separator(curve):
    content = "year|int,zero_spot|float\n0.5,0.05\n2,0.06\n"
    assert curve.rows(content, columns={"term": "year|int"}) == CURVE


def test_a_history_takes_the_same_settings(tmp_path):
    history, expected = SmallFile(tmp_path, read_history), [(date(2024, 1, 1), 0.0025), (date(2024, 2, 1), 0.005)]
    content = "Tahun,Bulan,Bunga\n2024,Januari,0.25\n2024,Februari,0.5\n"
    assert history.rows(content, **advised(history.warning(content).reason)) == expected
    content = "Tag,Zins\n01/01/2024,0.0025\n02/01/2024,0.005\n"
    assert history.rows(content, columns={"date": "Tag"}, date_order="mdy") == expected


def test_the_faults_of_one_row_are_always_listed_in_one_order(curve):
    finding = curve.refusal("1Y,2Y,3Y,4Y,5Y\n" + "5%,5%,5%,5%,5%\n" * 2)
    assert [(x.row, x.value) for x in finding.places] == [(row, f"{n}Y") for row in (2, 3) for n in range(1, 6)]
