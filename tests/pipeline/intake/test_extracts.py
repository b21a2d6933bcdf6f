"""Several extracts in one run: their own settings, riders, ratings, retention by life, and what is refused."""

import random
from datetime import date
from decimal import Decimal

import company
import polars as pl
import pytest
from company import FILES, MONTHLY, PRODUCTS
from helpers import TODAY, config, policy, value
from oracle import contract
from remedies import columns, outcome, row

import cadangan

MAN = {"sex": "M", "birth_date": date(1980, 2, 14)}
RATED = MAN | {"mortality_multiplier": 1.5, "flat_extra": 0.0025, "premium_frequency": 12}
# In order of issue, the life's 300 million is used up by 250 and then 50.
PLAIN = {
    "001/ADB": RATED | {"product": "ADB", "issue_date": date(2022, 3, 25), "term": 10, "sum_assured": 150e6,
                        "gross_premium": 9e5, "ceded_sum": 150e6},
    "001": RATED | {"product": "DWG", "issue_date": date(2020, 3, 25), "term": 20, "sum_assured": 200e6,
                    "gross_premium": 9e6, "ceded_sum": 150e6},
    "002": MAN | {"product": "DWG", "issue_date": date(2018, 6, 15), "term": 15, "sum_assured": 250e6,
                  "gross_premium": 14e6, "ceded_sum": 0},
    "K-001": {"product": "KREDIT", "sex": "F", "birth_date": date(1985, 5, 20), "issue_date": date(2025, 7, 14),
              "term_months": 36, "premium_term": 1, "sum_assured": 90e6, "gross_premium": 15e5, "loan_rate": 0.115,
              "grace_months": 9},
}  # fmt: skip


def findings(project):
    return project.validate("--format", "json").json()["findings"]


@pytest.mark.slow
def test_each_policy_has_the_reserve_that_the_oracle_gives_its_plain_facts(project):
    result = company.write(project, {"project_by": ["extract"], "batch_size": 1}).run().ok()
    assert "warning" not in result.err and "riders           2       1         1         0" in result.out
    booked = project.sql("SELECT policy_id, reserve, ceded_reserve, ceded_sum FROM reserves")
    assert [name for name, *_ in booked] == list(PLAIN)
    for name, *amounts in booked:
        own = contract(PLAIN[name], PRODUCTS[PLAIN[name]["product"]], MONTHLY, TODAY)
        expected = [own.booked(), own.ceded_reserve(), PLAIN[name].get("ceded_sum", 0)]
        assert [*map(float, amounts)] == pytest.approx(expected, abs=0.006), name
    assert project.sql("SELECT extract, CIF, CABANG, mortality_multiplier FROM reserves WHERE product <> 'DWG'") == [
        ("riders", "C1", "JKT", 1.5),
        ("loans", None, None, 1),
    ]
    assert project.sql("SELECT policy_id, reason, extract FROM excluded") == [
        ("003/ADB", "lapsed", "riders"),
        ("003", "lapsed", "base"),
    ]
    assert project.sql("SELECT count(DISTINCT extract) FROM projected_flows") == [(3,)]
    assert project.sql("SELECT gross_unearned_premium FROM reserves WHERE policy_id = '002'") == [
        (Decimal("6367123.29"),)
    ]  # 166 days of 365.
    text = project.command("explain", "001").ok().out
    assert "extract base, polis.csv, row 2" in text and "earlier policies" in text
    project.command("report", out := project.folder / "r.html", "--by", "extract").ok()
    assert "Reserves by group" in out.read_text()
    project.command("verify", "--reperform").ok()


def test_a_rider_of_a_base_with_only_an_age_is_older_by_the_whole_years_between_them():
    base = pl.DataFrame([policy("A", issue_age=35)])
    riders = pl.DataFrame([{"policy_id": "R", "of": "A", "product": "END", "issue_date": date(2023, 3, 24)}])
    extracts = [
        {"name": "base", "portfolio": "none", "prefix": "B"},
        {"name": "riders", "portfolio": "none", "parent": {"extract": "base", "id": "of"}, "defaults": {"sex": "F"}},
    ]
    frames = {"base": base, "riders": riders.with_columns(term=5, sum_assured=1e8)}
    found = cadangan.value(frames, config(extracts=extracts)).reserves
    assert found.select("policy_id", "sex", "issue_age").rows() == [("BA", "M", 35), ("R", "F", 37)]
    with pytest.raises(cadangan.InputError, match="mapping from the names of extracts"):
        cadangan.value(base, config(extracts=extracts))


def test_retention_by_life_agrees_with_a_plain_walk_through_each_life(monkeypatch):
    monkeypatch.setattr("pipeline.intake.rules.retention.POLICIES_AT_ONCE", 70)
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 90)
    pick = random.Random(3).choice
    treaties = {"LOW": (3e8, 1, "IDR"), "HIGH": (5e8, 0.5, "IDR"), "US": (3e8, 1, "USD")}
    products = {
        name: {"kind": "term", "currency": currency}
        | {"reinsurance": {"kind": "coinsurance", "retention": retention, "share": share, "per": "life"}}
        for name, (retention, share, currency) in treaties.items()
    }
    rows = [
        policy(f"{pick(range(999))}.{n}", product=pick([*treaties]), life=pick([None, "-", *"abcdefghijklmnopqrstuvw"]))
        | {"issue_date": date(pick([2019, 2020]), 1, 1), "sum_assured": pick([1, 2, 4]) * 1e8}
        | {"ceded_sum": pick([None] * 5 + [5e7]), "status": pick(["in_force"] * 5 + ["lapsed"])}
        for n in range(200)
    ]
    retained, expected = {}, {}
    for own in sorted((x for x in rows if x["status"] == "in_force"), key=lambda x: (x["issue_date"], x["policy_id"])):
        retention, share, currency = treaties[own["product"]]
        life = (own["policy_id"] if own["life"] in (None, "-") else own["life"], currency)
        kept = min(own["sum_assured"], max(0, retention - retained.get(life, 0)))
        expected[own["policy_id"]] = own["ceded_sum"] or share * (own["sum_assured"] - kept)
        retained[life] = retained.get(life, 0) + (own["sum_assured"] - own["ceded_sum"] if own["ceded_sum"] else kept)
    found = value(rows, config(products=products, keep=["life"], batch_size=90)).reserves
    assert dict(found.select("policy_id", "ceded_sum").rows()) == expected


REFUSED = {
    "an id in two extracts": ({"loans": {"prefix": ""}}, {}, "in two extracts", "extract loans, kredit.csv, row 2"),
    "a circle": ({"base": {"parent": {"extract": "riders", "id": "NO_POLIS"}}}, {}, "goes in a circle", "extracts."),
    "an unknown parent": ({"loans": {"parent": {"extract": "bas", "id": "Bank"}}}, {}, 'mean "base"', "extracts.loans"),
    "no such column": ({"riders": {"parent": {"extract": "base", "id": "POLIS"}}}, {}, "parent.id", "extract riders"),
    "a missing file": ({"loans": {"portfolio": "{date:%Y%m}.csv"}}, {}, "No such file", "extract loans, 202512.csv"),
    "a bad key": ({"loans": {"defaults": {"produk": "X"}}}, {}, "extracts.loans.defaults.produk", "unknown column"),
    "its own totals": ({"base": {"control": {"rows": 4}}}, {}, "the portfolio has 3", "extract base"),
    "an unknown code": ({"base": {"values": {}}}, {}, "[extracts.values.premium_frequency]", "extract base, polis.csv"),
    "no base policy": ({}, {"rider.csv": FILES["rider.csv"].replace("003", "004")}, "no base policy", "004/ADB"),
    "a rejected base": ({}, {"polis.csv": FILES["polis.csv"].replace(";P;", ";?;")}, "that is rejected", "003/ADB"),
    "a doubled base": ({}, {"polis.csv": FILES["polis.csv"].replace("002;", "001;")}, "that is rejected", "001/ADB"),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", REFUSED)
def test_bad_input_gets_a_clear_error_and_saves_nothing(project, case):
    changes, files, *words = REFUSED[case]
    result = company.write(project, {"max_rejects": 9 * (case == "an id in two extracts")}, files, **changes).run()
    assert result.status == 1 and all(part in result.err for part in words), result.err
    assert "is blank" not in result.err and not project.runs()


@pytest.mark.parametrize(
    ("top", "words"), [({"portfolio": "polis.csv"}, "beside extracts"), ({"keep": ["CIF", "KOTA"]}, "no extract has")]
)
def test_top_level_keys_that_cannot_work_are_refused(project, top, words):
    assert words in company.write(project, top).run().err and not project.runs()


def test_top_level_tables_serve_every_extract_and_its_adjustments_come_last(project):
    halved = {"when": {"sex": "F"}, "scale": {"sum_assured": 0.5}}
    top = {"control": {"rows": 6}, "values": {"sex": {"2": "F"}}, "adjust": [halved]}
    own = {"values": {}, "control": {"sum_assured": 9e7}, "adjust": [{"set": {"sum_assured": 8e7}}]}
    result = company.write(project, top, loans=own).run().ok()
    assert project.sql("SELECT sum_assured FROM reserves WHERE extract = 'loans'") == [(4e7,)]
    assert "warning" not in result.err and "\nAdjustment 1 touched 3 rows" in result.err
    assert "Extract loans: The control totals agree" in result.err and "in all: rows 6" in result.err
    text = project.command("explain", "K-001").ok().out
    assert text.index("1 of loans. in every row") < text.index("1. where sex is F")


def test_the_flag_replaces_one_extracts_files(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a=b.csv").write_text(FILES["kredit.csv"].replace("001,", "777,"))
    company.write(project).run("--portfolio", "loans=a=b.csv").ok()
    assert project.sql("SELECT policy_id FROM reserves WHERE extract = 'loans'") == [("K-777",)]
    assert "as NAME=PATH" in project.validate("--portfolio", "polis.csv").out


@pytest.mark.slow
def test_two_books_for_one_date_are_warned_of_but_a_corrected_one_is_not(project):
    project.write([policy(), policy("B")]).run().ok()
    assert "warning" not in project.write([policy(), policy("C")]).run().ok().err
    assert "[[extracts]]" in project.write([policy("L1"), policy("L2")]).run().ok().err


def test_an_unread_flat_extra_is_named_as_the_remedy(project):
    plain = [row(term=6, issue_date="2025-12-31", mortality_multiplier=1, **{"EP (‰)": 2.5})]
    followed = columns(flat_extra="EP (‰)")
    _, (finding,) = outcome(project, plain)
    assert 'flat_extra = "EP (‰)"' in finding.reason
    (found,), warnings = outcome(project, plain, **followed)
    expected = contract(
        policy(term=6, issue_date=TODAY, flat_extra=0.0025),
        {"kind": "endowment"},
        config({"step": "month"})["bases"]["b"],
        TODAY,
    )
    assert (float(found[0]), warnings) == (pytest.approx(expected.booked(), abs=0.006), [])


def test_an_unread_grace_period_is_named_as_the_remedy(project):
    without = {name: header for name, header in company.EXTRACTS["loans"]["columns"].items() if name != "grace_months"}
    (finding,) = findings(company.write(project, loans={"columns": without}))
    assert 'Under [extracts.columns], set grace_months = "Grace Period"' in finding["reason"]
    assert finding["places"][0]["extract"] == "loans"


def test_a_rider_that_outlives_its_base_policy_is_warned_of(project):
    files = {"polis.csv": FILES["polis.csv"].replace("25/03/2020;20", "25/12/2020;5")}
    assert [finding["rule"] for finding in findings(company.write(project, files=files))] == ["outlives_base_policy"]
    assert findings(company.write(project, files=files, riders={"adjust": [{"scale": {"sum_assured": 1}}]})) == []
