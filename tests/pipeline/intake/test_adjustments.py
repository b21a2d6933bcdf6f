"""`[[adjust]]` gives the rows that a prepared extract would have."""

from datetime import date

import polars as pl
import pytest
from helpers import BASIS, config, policy, value
from samples import read

from cadangan import InputError

EXTRACT = """No Polis;Produk;JK;Tgl Lahir;Tgl Mulai;Tenor (Bulan);UP;Perokok;Kelas;Tgl Klaim;Cabang;Premi Angsuran
A;END;L;17/08/1980;31/12/2014;240;100.000.000;Y;01;;Medan;1.000,50
B;END;P;17/08/1990;01/01/2015;180;200.000.000;n;2;13/02/2024;Solo;
C;W1;P;17/08/2010;15/06/2020;SH;300.000.000;y;3,0;14/02/2024;;
"""
MENDED = {"when": {"product": "W1", "term_months": "SH"}, "set": {"product": "WL", "term_months": ""}}
TESTS = [
    ({}, "ABC"),
    ({"product": ["end", "WL"], "issue_date": {"to": date(2014, 12, 31)}}, "A"),
    ({"issue_date": {"from": date(2015, 1, 1), "to": date(2020, 6, 15)}}, "BC"),
    ({"Perokok": "Y"}, "AC"),
    ({"kelas": [1, 3]}, "AC"),
    ({"Kelas": {"from": 2}}, "BC"),
    ({"Tgl Klaim": {"to": date(2024, 2, 13)}}, "B"),
    ({"Tgl Klaim": date(2024, 2, 14)}, "C"),
    ({"Tgl Klaim": ""}, "A"),
    ({"Produk": "W1"}, "C"),
    ({"Cabang": {"from": "A", "to": "N"}}, "A"),
    ({"policy_id": ["B", "C"], "sex": "F", "sum_assured": {"to": 2e8}}, "B"),
    ({"issue_age": {"to": 24}}, "BC"),
    ({"term": 15}, "B"),
    ({"term": ""}, "C"),
    ({"duration_months": {"from": 132}}, "A"),
    ({"gross_premium": 1000.5}, "A"),
    ({"status": "in_force", "premium_frequency": 1, "basis": "b", "premium_term": ""}, "ABC"),
    ({"line0": "x", "line3": ""}, "B"),
]


def test_when_tests_our_columns_as_they_are_meant_and_the_files_own(project):
    adjust = [{"when": when, "set": {f"line{i}": "x"}} for i, (when, _) in enumerate(TESTS)]
    settings = config(adjust=[MENDED, *adjust], keep=[f"line{i}" for i in range(len(TESTS))], batch_size=2)
    found, manifest = read(project.write(EXTRACT, settings))
    touched = ["".join(found.filter(pl.col(f"keep:line{i}") == "x")["policy_id"]) for i in range(len(TESTS))]
    assert touched == [ids for _, ids in TESTS] and not manifest.all_findings
    assert "Adjustment 5 touched 2 rows, where Perokok is Y: line3 = x." in manifest.notices


def test_changes_apply_in_order_and_give_the_reserves_of_a_prepared_extract():
    adjust = [
        {"when": {"smoker": True}, "scale": {"mortality_multiplier": 1.5}},
        {"when": {"mortality_multiplier": {"from": 1.5}}, "scale": {"mortality_multiplier": 1.1, "gross_premium": 2}},
        {"when": {"policy_id": "C"}, "set": {"term_months": 120, "premium_frequency": "single", "status": "Aktif"}},
        {"set": {"product": "END"}},
    ]
    raw = [
        policy("A", smoker=True, instalment_premium=10),
        policy("B", smoker=True, mortality_multiplier=2),
        policy("C", smoker=False, status="?"),
    ]
    prepared = [
        policy("A", mortality_multiplier=1.65, gross_premium=20),
        policy("B", mortality_multiplier=3.3),
        policy("C", term=10, premium_term=1),
    ]
    adjusted = value([{key: x for key, x in row.items() if key != "product"} for row in raw], config(adjust=adjust))
    assert adjusted.reserves.equals(value(prepared).reserves) and not adjusted.warnings


def test_explain_lists_what_touched_a_policy_with_its_values_as_read(project):
    adjust = [MENDED, {"when": {"Perokok": "Y"}, "scale": {"mortality_multiplier": 1.5}}]
    adjust.append({"when": {"policy_id": "A"}, "set": {"status": "lapsed"}})
    assert "Adjustment 1 touched 1 row," in project.write(EXTRACT, config(adjust=adjust)).run().ok().err
    texts = {name: project.command("explain", name).ok().out for name in "ABC"}
    assert "1. where product is W1 and term_months is SH: product = WL, term_months = blank" in texts["C"]
    assert 'as read: product "W1", term_months "SH"' in texts["C"]
    assert 'as read: Perokok "y", mortality_multiplier blank' in texts["C"]
    assert "3. where" in texts["A"] and "1. where" not in texts["A"] and "Adjustments" not in texts["B"]


def test_counts_span_files_and_survive_a_second_reading(project, monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 1)
    project.write([policy()], config(portfolio="p*s.*", adjust=[{"when": {"term": 20}, "set": {"basis": "b"}}]))
    late = [policy("B", issue_date="03/04/2020"), policy("C", issue_date="03/25/2020", term=10)]
    pl.DataFrame(late).write_parquet(project.folder / "points.parquet")
    found, manifest = read(project)
    assert found["basis"].to_list() == ["b", None, "b"] and "touched 2 rows" in manifest.notices[-1]


def test_an_adjustment_that_may_have_missed_rows_is_warned_of():
    whens = [{"sex": "F"}, {"product": ["END", "ENDW"]}, {"class": {"from": 2}}]
    adjust = [{"when": when, "scale": {"mortality_multiplier": 2}} for when in whens]
    result = value([policy(**{"class": "II"}), policy("B", **{"class": "2"})], config(adjust=adjust))
    assert [(found.rule, found.field) for found in result.warnings] == [
        ("idle_adjustment", "adjust.1"),
        ("idle_adjustment", "adjust.2.when.product"),
        ("not_comparable", "adjust.3.when.class"),
    ]


@pytest.mark.parametrize(
    ("adjustment", "said"),
    [
        ({"set": {"basis": "c"}}, 'adjust.1.set.basis: there is no basis "c"'),
        ({"when": {"basis": "c"}, "set": {"term": 5}}, 'adjust.1.when.basis: there is no basis "c"'),
        ({"set": {"line": "x"}}, "adjust.1.set.line: unknown column"),
        ({"scale": {"sex": 2}}, "adjust.1.scale.sex: is no column of numbers"),
        ({"when": {"smoker": "Y"}, "set": {"term": 5}}, "smoker: is used under"),
        ({"when": {"term": {"min": 5}}, "set": {"term": 5}}, "adjust.1.when.term: a range has from"),
        ({"when": {"issue_date": {"to": "03/04/2020"}}, "set": {"term": 5}}, 'issue_date: "03/04/2020" is no value'),
        ({"set": {"sum_assured": "1.500"}}, 'adjust.1.set.sum_assured: "1.500" is no value'),
        ({"when": {"sex": "M"}}, "adjust.1.set: is needed"),
        ({"scale": {"mortality_multiplier": 100}}, "mortality_multiplier: must lie above 0"),
    ],
)
def test_a_wrong_adjustment_is_refused_by_name(adjustment, said):
    with pytest.raises(InputError, match=said):
        value([policy()], config(adjust=[adjustment]))


def test_riders_become_rows_of_their_own_by_the_advice_on_doubled_ids(project):
    rows = [policy("7", rider=""), policy("7", product="WL", term=None, rider="CI")]
    with pytest.raises(InputError, match="a policy and its riders"):
        value(rows)
    with pytest.raises(InputError, match="Give each policy one row"):
        value([policy(), policy()])
    for other, ids in (("product", ["7/END", "7/WL"]), ("rider", ["7", "7/CI"])):
        assert value(rows, config(columns={"policy_id": ["policy_id", other]})).reserves["policy_id"].to_list() == ids


def test_extends_gives_the_keys_that_a_basis_or_product_lacks():
    zillmer = BASIS | {"method": "zillmer", "zillmer_rate": 0.02}
    bases = {"c": {"extends": "b", "method": "net_level"}, "b": {"extends": "a", "interest": 0.04}, "a": zillmer}
    products = {"OLD": {"kind": "endowment", "basis": "b"}, "END": {"extends": "OLD", "basis": "c"}}
    found = value([policy(), policy("B", product="OLD")], config(products=products, bases=bases)).reserves["reserve"]
    written = [value([policy()], config(basis | {"interest": 0.04})).reserves["reserve"][0] for basis in ({}, zillmer)]
    assert found.to_list() == written
    for parent, said in (("c", "goes in a circle: c extends b extends a extends c"), ("d", 'there is no basis "d"')):
        with pytest.raises(InputError, match=f"bases.a.extends: {said}"):
            value([policy()], config(products=products, bases=bases | {"a": zillmer | {"extends": parent}}))
