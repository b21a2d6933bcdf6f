"""The files of IFRS 17 as other systems export them. The figures are synthetic."""

from datetime import date
from functools import partial

import pytest
from samples import xlsx
from small_files import SmallFile, advised

from pipeline.assumptions.interest.interest_rates import read_named_curves
from pipeline.side_files.long_files import read_long_file
from schemas.inputs.ifrs17 import LAYOUTS

END, FEBRUARY = date(2025, 12, 31), date(2024, 2, 29)
CURVE = [("base", END, 0.5, 0.005), ("base", END, 2, 0.006)]


@pytest.fixture
def curves(tmp_path):
    return SmallFile(tmp_path, read_named_curves)


@pytest.fixture
def actuals(tmp_path):
    return SmallFile(tmp_path, partial(read_long_file, layout=LAYOUTS["actuals"]))


def points(rows):
    return [row[1:] for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        "curve,as_at,term,rate\nbase,2025-12-31,6M,0.005\nbase,2025-12-31,2Y,0.006\n",
        "Curve;Tanggal;Tenor (bulan);Spot (%)\nbase;Des 2025;6;0,5\nbase;Des 2025;24;0,6\n",
        "curve,as_at,6M,1Y,2Y\nbase,2025-12,0.5%,,0.6%\n",
    ],
    ids=range(3),
)
def test_a_curve_has_the_shapes_of_a_valuations(curves, content):
    assert points(curves.rows(content)) == CURVE


@pytest.mark.parametrize(
    ("title", "cells", "rule"),
    [
        ("Spot rates in per cent\n", ("0.5,0.5", "2,0.6"), "unmarked_percent"),
        ("", ("0.5,0.5", "2,0.6"), "unmarked_percent"),
        ("", ("6,0.005", "24,0.006"), "terms_in_months"),
    ],
)
def test_a_curve_has_the_warnings_of_a_valuations(curves, title, cells, rule):
    content = f"{title}curve,as_at,term,rate\n" + "".join(f"base,2025-12-31,{point}\n" for point in cells)
    finding = curves.warning(content)
    assert finding.rule == rule and points(curves.rows(content, **advised(finding.reason))) == CURVE


def test_one_term_in_two_spellings_stands_twice(curves):
    assert curves.refusal("curve,as_at,term,rate\nb,2025-12-31,12M,0.05\nb,2025-12-31,1Y,0.06\n").rule == "repeated"


def test_a_name_in_two_letter_cases_is_warned_of(curves):
    assert curves.warning("curve,as_at,term,rate\nb,2025-12-31,1,0.05\nB,2025-12-31,2,0.06\n").rule == "two_spellings"


@pytest.mark.parametrize("month", ["2024-02", "202402", "02/2024", "Feb-24", "Februari 2024"])
def test_a_month_alone_is_its_end(actuals, month):
    assert actuals(f"group_id,month_end\nG,{month}\n").frame["month_end"].to_list() == [FEBRUARY]


def test_a_new_set_needs_its_day(tmp_path):
    flows = SmallFile(tmp_path, partial(read_long_file, layout=LAYOUTS["cash_flows"]))
    finding = flows.refusal("group_id,as_at,step,month_end\nG,2024-02,new,2024-03\n")
    assert (finding.rule, finding.field) == ("unreadable", "as_at")
    content = "group_id,as_at,step,month_end\nG,2024-02-01,NB,2024-03\n"
    assert flows(content, values={"step": {"nb": "new"}}).frame["step"].to_list() == ["new"]
    assert "no use for" in flows.refusal(content, values={"stop": {"nb": "new"}}).reason


def test_an_unknown_column_is_refused_until_it_is_ignored(actuals):
    content = "group_id,Name,month_end,claims,Book\nG,Term life,2024-02,5,A\n"
    found = actuals(content, **advised(actuals.refusal(content).reason))
    assert (found.frame["claims"].to_list(), found.ignored) == ([5], ["Name", "Book"])


def test_a_column_of_mostly_opposite_signs_is_warned_of(actuals):
    content = "group_id,month_end,premiums,claims\nG,2024-01,9,-5\nG,2024-02,-1,-6\nG,2024-03,9,1\nG,2024-04,0,0\n"
    finding = actuals.warning(content)
    assert (finding.rule, finding.field, finding.places[0].row) == ("opposite_signs", "claims", 2)
    assert actuals(content, **advised(finding.reason)).frame["claims"].to_list() == [5, 6, -1, 0]
    assert actuals(content, signs={"claims": 1}).warnings == []
    assert "no use for" in actuals.refusal(content, signs={"group_id": -1}).reason


def test_a_cell_that_shows_millions_is_not_multiplied_again(actuals):
    rows = [["group_id", "month_end", "claims (juta)"], ["G", END, (10**8, "#,##0,,")], ["G", END, 7]]
    assert actuals(xlsx(a=rows)).frame["claims"].to_list() == [1e8, 7e6]
    rows[1][2] = (10**8, "#,##0,")
    assert actuals.warning(xlsx(a=rows)).rule == "cell_format"


@pytest.mark.parametrize(("last", "meant"), [("2,25", 2.25), ("1.250", 1_250), ("1.250,5", 1_250.5)])
def test_a_long_file_with_decimal_commas_keeps_its_thousands(actuals, last, meant):
    head = "group_id;month_end;claims\n" + "".join(f"G{n};2024-02;{n},5\n" for n in range(1_001))
    assert actuals(f"{head}H;2024-02;{last}\n").frame["claims"].to_list() == [*(n + 0.5 for n in range(1_001)), meant]
    assert actuals.refusal(f"{head}H;2024-02;2.25\n").rule == "mixed_decimal"
