"""How a look-up's file is read, which row serves a policy, and what is refused."""

from datetime import date

import polars as pl
import pytest
from helpers import config, policy, value

import cadangan

GROSS = {"step": "month", "method": "gross_premium", "interest": 0, "mortality_multiplier": 0}


def yearly_expense(tmp_path, text, rows, name="table.csv", top=None, **look_up):
    """The value that a look-up gives each policy in its last policy year, read from the reserve of that year."""
    if text is not None:
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    last_year = {"issue_date": date(2021, 12, 31), "term": 5, "gross_premium": 0, "status": "paid_up", "channel": None}
    rows = [policy(f"P{number}", **last_year | row) for number, row in enumerate(rows)]
    expenses = {"per_policy": {"file": str(tmp_path / name), **look_up}}
    found = value(
        rows, config(GROSS | {"expenses": expenses}, {"END": {"kind": "term"}}, keep=["channel"], **top or {})
    )
    return [round(figure * 12 / 11, 6) for figure in found.present_values["expenses"]], found


def refusal(*arguments, **options):
    with pytest.raises(cadangan.InputError) as refused:
        yearly_expense(*arguments, **options)
    (finding,) = refused.value.findings
    return finding


def test_keys_narrow_from_the_left_and_never_go_back(tmp_path):
    text = (
        "channel,sum_assured,policy_year,value\nbank,0,1,1\nbank,500,1,2\nbank,500,6,3\nbank,900,5,4\nagency,100,1,5\n"
    )
    text += "agency,,1,6\n,0,1,7\n"
    rows = [("BANK", 499), ("bank", 500), ("bank", 900), ("agency", 100), ("agency", 99), ("direct", 900), (None, 1)]
    rows = [{"channel": channel, "sum_assured": amount} for channel, amount in rows]
    assert yearly_expense(tmp_path, text, rows, by=["channel", "sum_assured", "policy_year"])[0] == [
        1,
        2,
        4,
        5,
        6,
        7,
        7,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "cells", "row"),
    [
        ("issue_year", ("2000", "2021", "2022"), {}),
        ("issue_date", ("01/01/2000", "31/12/2021", "01/01/2022"), {}),
        ("calendar_year", ("2000", "2025", "2026"), {}),
        ("age", ("0", "39", "40"), {}),
        ("age_2", ("0", "64", "65"), {"issue_age_2": 60}),
        ("sex", ("Wanita", "Pria", ""), {}),
        ("premium_frequency", ("Sekaligus", "Triwulanan", "12"), {"premium_frequency": 4}),
        ("premium_term", ("1", "", "5"), {}),
        ("status", ("Aktif", "Bebas Premi", ""), {}),
        ("currency", ("USD", "Rp", ""), {}),
    ],
)
def test_each_kind_of_key(tmp_path, by, cells, row):
    text = f"{by};value\n" + "".join(f"{cell};{number}\n" for number, cell in enumerate(cells, 1))
    assert yearly_expense(tmp_path, text, [row], by=[by])[0] == [2]


def test_a_file_in_other_conventions(tmp_path):
    text = "Biaya 2025\r\n\r\nJalur;Jenis Kelamin;Usia;Biaya\r\nBank;L;0;1.250,5\r\nBank;P;0;2.000,25\r\n;;0;7\r\n"
    columns, rows = {"channel": "Jalur", "value": "Biaya"}, [{"channel": "bank", "sex": sex} for sex in "MF"] + [{}]
    options = {"by": ["channel", "sex", "age"], "columns": columns}
    assert yearly_expense(tmp_path, text.encode("utf-16"), rows, **options)[0] == [1250.5, 2000.25, 7]
    pl.DataFrame({"channel": [7, None], "value (per mille)": [1500.0, 2.0]}).write_excel(tmp_path / "table.xlsx")
    assert yearly_expense(tmp_path, None, [{"channel": "7"}, {}], "table.xlsx", by=["channel"], scale=2)[0] == [
        3,
        0.004,
    ]


@pytest.mark.parametrize(
    ("text", "rule", "row"),
    [
        ("channel,age,value\nbank,0,1\nBANK,0,2\n", "duplicate", 2),
        ("channel,age,value\nbank,0,1\nbank,20-3O,2\n", "unreadable", 3),
        ("channel,age,value\nbank,0,1\nbank,20,\nbank,30,2\n", "missing", 3),
        ("channel,age,value\nbank,0,1\nbank,20,-2\n", "out_of_range", 3),
        ("channel,value\nbank,1\n", "missing_column", 1),
        ("channel,age,value (Rp 000)\nbank,0,1\n", "ambiguous_unit", 1),
    ],
)
def test_a_bad_file_names_its_row(tmp_path, text, rule, row):
    finding = refusal(tmp_path, text, [{"channel": "bank"}], by=["channel", "age"])
    assert (finding.rule, finding.places[0].row) == (rule, row) and finding.places[0].file.endswith("table.csv")


def test_a_policy_with_no_row_is_rejected_with_its_keys(tmp_path):
    """Earlier years are not needed, and a gap in a later one is."""
    text = "channel,policy_year,age,value\nbank,5,0,1\nagency,1,0,2\nagency,7,60,3\n"
    rows = [{"channel": "bank"}, {"channel": "agency"}, {"channel": "agency", "term": 7}, {"channel": "agensi"}]
    figures, found = yearly_expense(tmp_path, text, rows, top={"max_rejects": 2}, by=["channel", "policy_year", "age"])
    assert figures == [1, 2]
    assert found.rejects.select("row", "rule", "value").rows() == [
        (3, "no_assumption", "agency, 7, 41"),
        (4, "no_assumption", "agensi, 5, 39"),
    ]
    assert "table.csv of bases.b.expenses.per_policy, for its channel, policy_year, age" in found.rejects["reason"][0]


def test_a_misspelt_product_gets_a_warning(tmp_path):
    _, found = yearly_expense(tmp_path, "product,value\nENDD,1\n,2\n", [{}], by=["product"])
    assert [(x.rule, x.places[0].row) for x in found.warnings] == [("unknown_key", 2)] and '"end"' in found.warnings[
        0
    ].reason


@pytest.mark.parametrize(
    ("basis", "product", "words"),
    [
        ({"lapse": "FILE"}, {}, "must be at most 1"),
        ({"fund_return": "FILE"}, {}, "looks like a percentage"),
        ({"incidence": {"ill": {"rate": "FILE"}}}, {"covers": {"ill": {"effect": "once"}}}, "must be at most 1"),
    ],
)
def test_percentages_without_their_unit_are_refused(tmp_path, basis, product, words):
    (tmp_path / "table.csv").write_text("age,value\n0,0.5\n50,7\n")

    def settings(section, **unit):
        if section == "FILE":
            return {"file": str(tmp_path / "table.csv"), "by": ["age"], **unit}
        return {key: settings(x, **unit) for key, x in section.items()} if isinstance(section, dict) else section

    rows, products = [policy(gross_premium=5e6)], {"END": {"kind": "endowment"} | product}
    with pytest.raises(cadangan.InputError, match=f"{words}.*give the look-up that unit.*table.csv, row 3"):
        value(rows, config(GROSS | settings(basis), products))
    assert value(rows, config(GROSS | settings(basis, unit="percent"), products)).reserves.height == 1


def test_a_cost_of_insurance_per_mille_gets_a_warning(tmp_path):
    (tmp_path / "table.csv").write_text("age,value\n0,0.84\n50,7\n")
    product = {
        "kind": "unit_linked",
        "fund": {"cost_of_insurance": {"file": str(tmp_path / "table.csv"), "by": ["age"]}},
    }
    found = value([policy(gross_premium=5e6, fund_value=1e7)], config(GROSS | {"fund_return": 0}, {"END": product}))
    assert [(x.rule, x.field) for x in found.warnings] == [("implausible_unit", "products.END.fund.cost_of_insurance")]
