"""Which column is read as what, and in which unit. Each remedy that a message offers is followed."""

from datetime import date

import pytest
from helpers import config, csv_text, policy
from samples import read, refusal

from cadangan import InputError

PRODUCTS = {"END": {"kind": "endowment"}, "WL": {"kind": "whole_life"}, "US": {"kind": "endowment", "currency": "USD"}}


def row(without="", **more):
    """The usual policy, with some columns in place of others."""
    return {name: cell for name, cell in policy(**more).items() if name not in without.split()}


def outcome(project, rows, **settings):
    """The last policy, and all that is said."""
    try:
        found, manifest = read(project.write(rows, config(products=PRODUCTS, **settings)))
    except InputError as error:
        return {}, list(error.findings)
    return found.row(-1, named=True), manifest.all_findings


def columns(**named):
    return {"columns": named}


def scaled(**factors):
    return {"adjust": [{"scale": factors}]}


MONTHLY = {"Premi Bulanan": 100, "premium_frequency": 12}
# The row, the settings at first, words of the remedy, the settings that follow it, and what is then read.
ADVICE = {
    "no column": (row("sex", Kel="F"), {}, "under [columns]", columns(sex="Kel"), {"sex": "F"}),
    "a default": (row("sex"), {}, "under [defaults]", {"defaults": {"sex": "F"}}, {"sex": "F"}),
    "a duration": (
        row("issue_date", Berjalan=12), {}, "duration_months", columns(duration_months="Berjalan"),
        {"issue_date": date(2024, 12, 31)},
    ),
    "a bare tenor": (row("term", Tenor=120), {}, "not in use: Tenor", columns(term_months="Tenor"), {"term": 10}),
    "two candidates": (row(gender="F"), {}, "Choose one under", columns(sex="gender"), {"sex": "F"}),
    "misspelt": (
        row(premium_trem=5), {}, 'premium_term = "premium_trem"', columns(premium_term="premium_trem"),
        {"premium_term": 5},
    ),
    "not misspelt": (row(premium_trem=5), {}, 'premium_term = ""', columns(premium_term=""), {"premium_term": 20}),
    "a rival": (
        row(frequency=1, Mode="Bulanan"), {}, 'premium_frequency = "Mode"', columns(premium_frequency="Mode"),
        {"premium_frequency": 12},
    ),
    "no rival": (
        row(frequency=1, PREM_FREQ=12), {}, 'premium_frequency = "frequency"', columns(premium_frequency="frequency"),
        {"premium_frequency": 1},
    ),
    "an unread status": (row(Ket="Bebas Premi"), {}, 'status = "Ket"', columns(status="Ket"), {"status": "paid_up"}),
    "an instalment": (
        row(**MONTHLY), columns(gross_premium="Premi Bulanan"), "as instalment_premium",
        columns(instalment_premium="Premi Bulanan"), {"gross_premium": 1_200},
    ),
    "no instalment": (
        row(annual_premium=100, premium_frequency=12), columns(instalment_premium="annual_premium"), "as gross_premium",
        columns(gross_premium="annual_premium"), {"gross_premium": 100},
    ),
    "a month's payment": (
        row("sum_assured", monthly_income=5), columns(sum_assured="monthly_income"), "scale = { sum_assured = 12 }",
        columns(sum_assured="monthly_income") | scaled(sum_assured=12), {"sum_assured": 60},
    ),
    "a month's rate": (
        row(monthly_rate=0.01), columns(loan_rate="monthly_rate"), "scale = { loan_rate = 12 }",
        columns(loan_rate="monthly_rate") | scaled(loan_rate=12), {"loan_rate": 0.12},
    ),
    "unmarked per cent": (
        row(rate=12), columns(loan_rate="rate"), "scale = { loan_rate = 0.01 }",
        columns(loan_rate="rate") | scaled(loan_rate=0.01), {"loan_rate": 0.12},
    ),
    "a fraction marked per cent": (
        row(rate_pct=0.12), columns(loan_rate="rate_pct"), "scale = { loan_rate = 100 }",
        columns(loan_rate="rate_pct") | scaled(loan_rate=100), {"loan_rate": 0.12},
    ),
    "millions twice": (
        row("sum_assured", UP_juta=5), columns(sum_assured="UP_juta") | scaled(sum_assured=1e6), "Remove that scale",
        columns(sum_assured="UP_juta"), {"sum_assured": 5_000_000},
    ),
    "an age in months": (
        row("issue_age", age_months=420, dob="1985-01-01"), columns(issue_age="age_months"), "Name the dates",
        columns(birth_date="dob"), {"issue_age": 35},
    ),
    "months by the end date": (
        row(term=120, end_date="2030-03-25"), {}, "as term_months", columns(term_months="term"), {"term": 10},
    ),
    "too many years": (row(term=240), {}, "as term_months", columns(term_months="term"), {"term": 20}),
    "a term on whole life": (
        row(product="WL"), {}, 'set = { term = "" }',
        {"adjust": [{"when": {"product": "WL"}, "set": {"term": ""}}]}, {"term": None},
    ),
    "words for a term": (row(term="XX"), {}, "[values.term]", {"values": {"term": {"XX": 20}}}, {"term": 20}),
    "a product's code": (
        row(product="E1"), {}, "[values.product]", {"values": {"product": {"E1": "END"}}}, {"product": "END"},
    ),
    "a status's code": (
        row(status="BP"), {}, "[values.status]", {"values": {"status": {"BP": "paid_up"}}}, {"status": "paid_up"},
    ),
    "a frequency's code": (
        row(premium_frequency="Q"), {}, "[values.premium_frequency]",
        {"values": {"premium_frequency": {"Q": 4}}}, {"premium_frequency": 4},
    ),
    "a currency's code": (
        row(currency="01"), {}, "[values.currency]", {"values": {"currency": {"01": "IDR"}}}, {"product": "END"},
    ),
    "another currency": (
        row(currency="USD"), {}, "a product with that currency",
        {"adjust": [{"when": {"currency": "USD"}, "set": {"product": "US"}}]}, {"product": "US"},
    ),
    "dollars in the header": (
        row("sum_assured", **{"UP (USD)": 9}), {}, "a product with that currency",
        {"adjust": [{"set": {"product": "US"}}]}, {"product": "US"},
    ),
    "dollars in the cell": (row(sum_assured="$ 9"), {}, "another currency", scaled(sum_assured=2), {"sum_assured": 18}),
    "rupiah in the cell": (
        row(product="US", gross_premium="Rp 9"), {}, "scale = { gross_premium = 1 }", scaled(gross_premium=1),
        {"gross_premium": 9},
    ),
    "a kept name that is taken": (
        row(scenario="x"), {"keep": ["scenario"]}, 'Keep it as "old_scenario"',
        {"keep": ["old_scenario"]} | columns(old_scenario="scenario"), {"keep:old_scenario": "x"},
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", ADVICE)
def test_following_the_advice_gives_the_right_value_and_no_further_remark(project, case):
    written, at_first, remedy, followed, expected = ADVICE[case]
    _, (finding,) = outcome(project, [written], **at_first)
    assert remedy in finding.reason
    found, findings = outcome(project, [written], **followed)
    assert findings == [] and {name: found[name] for name in expected} == expected


LOANS = """No. Pinjaman;Nama Debitur;Jenis Kelamin;Tgl Lahir;Tgl Akad;{};{}
0012;X;L;15/06/1983;25/03/2024;{};150.000.000
"""


@pytest.mark.parametrize(
    "cells",
    [
        ("Tenor (Bulan)", "Plafon", "36"),
        ("Tenor (Tahun)", "Plafon (Rp)", "3"),
        ("Tgl Akhir", "Plafond", "24/03/2027"),
        ("Tgl. Jatuh Tempo", "PLAFOND KREDIT", "25/03/2027"),
    ],
)
def test_a_banks_loan_list_needs_only_its_product(project, cells):
    found, findings = outcome(project, LOANS.format(*cells), defaults={"product": "END"})
    names = ("policy_id", "issue_age", "issue_date", "term_months", "sum_assured")
    assert ([found[name] for name in names], findings) == (["0012", 40, date(2024, 3, 25), 36, 150_000_000], [])


@pytest.mark.parametrize(
    ("dating", "cells", "issued"),
    [
        ("EFF_DAY,EFF_MONTH,EFF_YEAR,DURATIONIF_M", "4,3,2020,69", date(2020, 3, 4)),
        ("ENTRY_YEAR,ENTRY_MONTH", "2020,3", date(2020, 3, 1)),
        ("DURATIONIF_M", "12", date(2024, 12, 31)),
    ],
)
def test_prophets_usual_names(project, dating, cells, issued):
    text = "!,POL_NUMBER,PROD_NAME,SEX,AGE_AT_ENTRY,POL_TERM_Y,PREM_PAYBL_M,PREM_FREQ,ANNUAL_PREM,SUM_ASSURED,"
    found, manifest = read(project.write(f"{text}INIT_POLS_IF,{dating}\n*,7,END,F,30,20,60,4,9,1000,2,{cells}\n"))
    names = ("issue_date", "term", "premium_term", "premium_frequency", "gross_premium", "policy_count")
    assert found.select(names).row(0) == (issued, 20, 5, 4, 9, 2) and not manifest.all_findings
    assert any("no day" in notice for notice in manifest.notices) == (issued.day == 1)


def test_a_header_keeps_its_unit_when_it_is_mapped_to_another(project):
    rows = [row("term", **{"Lama (bln)": 240, "Bayar (tahun)": 5, "Tarif (%)": 150})]
    named = columns(term="Lama (bln)", premium_term_months="Bayar (tahun)", mortality_multiplier="Tarif (%)")
    found, findings = outcome(project, rows, **named)
    assert (found["term"], found["premium_term"], found["mortality_multiplier"], findings) == (20, 5, 1.5, [])


def test_a_second_table_with_other_columns_is_refused(project):
    text = csv_text([policy()]) + "\n" + csv_text([dict(reversed(policy("B").items()))])
    assert refusal(project.write(text, config(max_rejects=9)))[:2] == ("second_table", [4])
