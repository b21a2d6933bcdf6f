"""Terms, dates and premiums that are given in other units mean the same."""

from datetime import date

import polars as pl
import pytest
from helpers import config, policy, value
from samples import read

from pipeline.assumptions.stored import models_of
from pipeline.intake.rules.triage import sort_again
from pipeline.valuation import steps
from pipeline.valuation.run import Job
from pipeline.warehouse.older_policies import upgraded
from pipeline.warehouse.store import MemoryStore
from schemas.inputs.policies import LATER_POLICY_COLUMNS, STATUS

PRODUCTS = {
    "END": {"kind": "endowment"},
    "WL": {"kind": "whole_life"},
    "NOW": {"kind": "annuity"},
    "DUE": {"kind": "annuity", "first_payment": 0},
    "LATER": {"kind": "annuity", "first_payment": 10},
}
SETTINGS = config(products=PRODUCTS)
MEANINGS = [
    ({}, (240, 240)),
    ({"term": None, "term_months": 240, "premium_term_months": 60}, (240, 60)),
    ({"term": None, "end_date": "2040-03-24"}, (240, 240)),
    ({"term": None, "end_date": "09 Apr 40"}, (240, 240)),
    ({"term": None, "end_date": "2040-03-11"}, (240, 240)),
    ({"end_date": "2040-03-25", "term_months": 0, "duration_months": "?"}, (240, 240)),
    ({"premium_frequency": "single", "premium_term_months": 1}, (240, 12)),
    ({"product": "WL", "term": None, "end_date": "2084-03-25"}, (None, None)),
    ({"product": "WL", "term": 76}, (None, None)),
    ({"product": "WL", "term": 99, "premium_term": 10}, (None, 120)),
    ({"product": "NOW", "term": None}, (None, 12)),
    ({"product": "DUE"}, (240, 12)),
    ({"product": "LATER", "term": None}, (None, 120)),
    ({"product": "LATER", "premium_term": 5}, (240, 60)),
]


def test_each_way_to_give_a_term_ends_in_months(project):
    rows = [policy(str(number), **change) for number, (change, _) in enumerate(MEANINGS)]
    found, manifest = read(project.write(rows, SETTINGS))
    assert found.select("term_months", "premium_term_months").rows() == [months for _, months in MEANINGS]
    assert found.select(pl.col("term", "premium_term") * 12).rows() == [months for _, months in MEANINGS]
    assert found.schema["term_months"] == found.schema["premium_term"] == pl.Int16
    assert not manifest.all_findings


def test_a_duration_gives_the_date_and_an_instalment_the_yearly_premium():
    rows = [
        policy("A", issue_date=None, duration_months=22, instalment_premium=50.1, premium_frequency=12, currency="Rp"),
        policy("B", duration_months=1, instalment_premium=7, gross_premium=80, premium_frequency=12),
        policy("C", issue_date=None, duration_months=-3),
    ]
    result = value(rows)
    assert result.reserves.select("issue_date", pl.col("gross_premium").cast(pl.String)).rows() == [
        (date(2024, 2, 29), "601.20"),
        (date(2020, 3, 25), "80.00"),
    ]
    assert result.excluded["reason"].to_list() == ["not_yet_issued"]


@pytest.mark.parametrize(("field", "other"), [("term_months", 120), ("end_date", "2030-03-25")])
def test_a_contradicted_term_is_used_with_a_warning_that_either_setting_ends(field, other):
    rows = [policy(**{field: other})]
    doubted = value(rows)
    assert [(found.rule, found.field) for found in doubted.warnings] == [("contradicts_term", field)]
    assert doubted.reserves["term"][0] == 20
    for wrong, term in ((field, 20), ("term", 10)):
        settled = value(rows, config(columns={wrong: ""}))
        assert (settled.reserves["term"][0], settled.warnings) == (term, ())


def test_a_kept_name_that_is_now_a_field_is_still_kept_as_text():
    kept = {"term_months": "7", "end_date": "soon", "Duration_Months": "x", "loan_rate": "12", "ceded_sum": "?"}
    result = value([policy(**kept)], config(keep=list(kept)))
    assert result.reserves.select("term", *kept).row(0) == (20, *kept.values()) and not result.warnings
    result = value([policy(end_date="2030-03-25", term=None)], config(keep=["end_date"], columns={"term": ""}))
    assert result.reserves.select("term", "end_date").row(0) == (10, "2030-03-25")


def test_policies_of_format_1_are_sorted_again_as_they_were_valued(project):
    rows = [policy(), policy("B", product="NOW", term=None, issue_age=None, birth_date="1960-01-01")]
    job, store = Job.load(project.write(rows, SETTINGS).config), MemoryStore()
    store.save(job.manifest())
    steps.ingest(store, job.folder)
    new = store.read("policies")
    of_format_1 = [name for name in new.columns[: new.columns.index("term_months")] if name not in LATER_POLICY_COLUMNS]
    old = new.select(of_format_1).with_columns(
        pl.col("status").cast(pl.String).cast(pl.Enum(STATUS.categories[:5])), premium_term="term"
    )
    old = upgraded(old.lazy()).collect()
    assert old.schema == new.drop(LATER_POLICY_COLUMNS).schema
    old = old.with_columns(pl.lit(None, dtype).alias(name) for name, dtype in LATER_POLICY_COLUMNS.items())
    again = sort_again(old, models_of(store)[""]).policies
    assert again.select("term_months", "premium_term_months", "next_age").rows() == [(240, 240, 35), (None, None, 61)]
    assert sort_again(new, models_of(store)[""]).policies.equals(new)
    assert sort_again(new.with_columns(basis=pl.lit("gone")), models_of(store)[""]).policies.is_empty()


def test_a_paid_up_policy_is_in_force_and_needs_no_premium(project):
    rows = [policy(status, status=status) for status in ("paid_up", "Paid-Up", "Bebas Premi")]
    found, manifest = read(project.write(rows, config({"method": "gross_premium"})))
    assert found["status"].to_list() == ["paid_up"] * 3 and not manifest.all_findings


def test_a_basis_column_is_read_only_where_it_is_named(project):
    assert read(project.write([policy(basis="gross")]))[0]["basis"].to_list() == [None]
    rows = [policy(basis="B"), policy("2", basis=""), policy("3", basis="gross")]
    found, manifest = read(project.write(rows, config(columns={"basis": "basis"}, max_rejects=1)))
    assert found["basis"].to_list() == ["b", None]
    assert [finding.rule for finding in manifest.all_findings] == ["unknown_basis"]


@pytest.mark.parametrize(
    ("header", "cells", "rule"),
    [("Rate", ["0.12", "12%", "12"], "out_of_range"), ("Bunga (% p.a.)", ["12", "12 %", "0.12"], "ambiguous_percent")],
)
def test_a_loan_rate_is_never_read_a_hundred_times_off(project, header, cells, rule):
    rows = [policy(cell, **{header: cell}) for cell in cells]
    found, manifest = read(project.write(rows, config(columns={"loan_rate": header}, max_rejects=1)))
    assert found["loan_rate"].to_list() == [0.12, 0.12]
    assert [(finding.rule, finding.places[0].row) for finding in manifest.all_findings] == [(rule, 4)]
