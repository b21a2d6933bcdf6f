"""Each rule fires, on the right row and field, and every row read is accounted for."""

from datetime import date

import polars as pl
import pytest
from helpers import BASIS, POLICY, config, policy, process, value

import cadangan
from pipeline.actuarial.reserves.methods import net_level
from pipeline.intake.rules import across_rows
from pipeline.warehouse.store import FolderStore
from schemas.findings.policy_rules import policy_rules
from schemas.inputs.policies import FIELDS, ONLY_IF_NAMED, STANDS_IN_FOR

SETTINGS = config(
    products={
        "END": {"kind": "endowment", "basis": "b"},
        "WL": {"kind": "whole_life", "basis": "b"},
        "JOINT": {"kind": "term", "lives": "joint", "basis": "b"},
        "EDU": {"kind": "endowment", "guaranteed": {17: 0.4}, "basis": "b"},
        "GROSS": {"kind": "term", "basis": "gross"},
    },
    bases={"b": BASIS, "gross": BASIS | {"method": "gross_premium"}},
)
FILES = {
    "tariff.csv": "issue_age,year,value\n35,1,10\n35,2,50\n",
    "men.csv": "age,male\n" + "".join(f"{age},0.002\n" for age in range(100)),
    "young.csv": "age,qx\n" + "".join(f"{age},0.002\n" for age in range(20, 50)),
}
EVERY_FEATURE = SETTINGS | {
    "bases": SETTINGS["bases"]
    | {
        "both": BASIS | {"step": "month", "method": "gross_premium"},
        "men": BASIS | {"mortality": "men.csv"},
        "young": BASIS | {"mortality": "young.csv"},
        "monthly": BASIS | {"step": "month"},
        "savings": BASIS
        | {"step": "month", "method": "gross_premium", "fund_return": 0.05, "bonus": {"dividend": 0.01}},
    },
    "products": SETTINGS["products"]
    | {
        "YOUNG": {"kind": "term", "basis": "young"},
        "BACK": {"kind": "term", "basis": "gross", "return_of_premium": {"maturity": 1}},
        "YRT": {"kind": "term", "basis": "b", "reinsurance": {"kind": "yrt", "rates": "young.csv"}},
        "REFUND": {"kind": "term", "basis": "b", "surrender": {"refund": 0.5}},
        "TARIFF": {"kind": "endowment", "basis": "b", "surrender": {"table": "tariff.csv"}},
        "LOAN": {"kind": "term", "basis": "monthly", "loan": {"repayment": "annuity"}},
        "LINK": {"kind": "unit_linked", "basis": "savings", "fund": {"allocation": 1}},
        "SAFE": {"kind": "unit_linked", "basis": "savings"}
        | {"fund": {"maturity_guarantee": 1, "guaranteed_return": 0, "guarantee_period": "term"}},
        "PAR": {"kind": "endowment", "basis": "savings", "participating": True},
        "PENSION": {"kind": "annuity", "basis": "savings", "guarantee_years": 0, "spouse_share": 0}
        | {"escalation": {"rate": 0, "amount": "original"}},
    },
}
LINK, PAR = {"product": "LINK", "gross_premium": 1, "fund_value": 1}, {"product": "PAR", "gross_premium": 1}
PENSION = {"product": "PENSION", "gross_premium": 1, "sex_2": "F", "issue_age_2": 30}
ON_ITS_PRODUCT = {"fund_value": LINK, "top_up_premium": LINK, "holiday_months": LINK, "vested_bonus": PAR}
ON_ITS_PRODUCT |= dict.fromkeys(
    ("guaranteed_fund", "guaranteed_amount"), LINK | {"product": "SAFE", "guaranteed_fund": 1}
)
ON_ITS_PRODUCT |= {"guarantee_years": PENSION, "escalation_rate": PENSION, "spouse_share": PENSION}
COUPLE = {"product": "JOINT", "sex_2": "F", "issue_age_2": 30}
WHOLE = ("issue_age", "issue_age_2", "term", "premium_term", "policy_count")
WHOLE += ("term_months", "premium_term_months", "duration_months")
WHOLE += ("guarantee_years", "holiday_months")
AMOUNTS = ("sum_assured", "gross_premium", "instalment_premium", "ceded_sum")
AMOUNTS += ("fund_value", "top_up_premium", "vested_bonus", "guaranteed_fund", "guaranteed_amount")
RATIOS = ("mortality_multiplier", "loan_rate", "extra_mortality", "ceded_share", "escalation_rate", "spouse_share")
FAULTS = [
    *(
        (field, "missing", {field: ""})
        for field in ("policy_id", "product", "sex", "issue_date", "sum_assured", "issue_age", "term")
    ),
    *((field, "not_a_number", {field: "ten"}) for field in (*WHOLE, *AMOUNTS, *RATIOS)),
    *((field, "not_whole", {field: "10.5"}) for field in WHOLE),
    *((field, "out_of_range", {field: "-2000"}) for field in (*WHOLE, *RATIOS)),
    *((field, "not_finite", {field: "inf"}) for field in (*AMOUNTS, *RATIOS)),
    *((field, "negative", {field: "-5"}) for field in AMOUNTS),
    *(
        (field, "too_large", {field: "2e14" if field == "ceded_sum" else "1e13", "policy_count": 100})
        for field in AMOUNTS
    ),
    *(
        (field, "impossible_date", {field: "2021-02-29"})
        for field in ("issue_date", "birth_date", "birth_date_2", "end_date", "exit_date", "entry_date")
    ),
    *((field, "unknown_code", {field: "3"}) for field in ("sex", "sex_2", "premium_frequency", "status")),
    ("sum_assured", "not_finite", {"sum_assured": "NaN"}),
    ("issue_date", "impossible_date", {"issue_date": "1900-01-01"}),
    ("mortality_multiplier", "out_of_range", {"mortality_multiplier": 150}),
    ("product", "unknown_product", {"product": "ENDOWMENT"}),
    ("flat_extra", "not_a_number", {"flat_extra": "x"}),
    ("flat_extra", "not_finite", {"flat_extra": "inf"}),
    ("flat_extra", "out_of_range", {"flat_extra": 2.5}),
    ("issue_date", "outlived_table", {"flat_extra": 1}),
    ("policy_loan", "not_a_number", {"policy_loan": "x"}),
    ("policy_loan", "not_finite", {"policy_loan": "inf"}),
    ("policy_loan", "negative", {"policy_loan": -1}),
    ("policy_loan", "too_large", {"policy_loan": 1e17}),
    ("premiums_due", "not_a_number", {"premiums_due": "x"}),
    ("premiums_due", "not_finite", {"premiums_due": "inf"}),
    ("premiums_due", "negative", {"premiums_due": -1}),
    ("premiums_due", "too_large", {"premiums_due": 1e17}),
    ("grace_months", "not_a_number", {"grace_months": "x"}),
    ("grace_months", "not_whole", {"grace_months": 1.5}),
    ("grace_months", "out_of_range", {"grace_months": -1}),
    ("grace_months", "grace_without_loan", {"grace_months": 6}),
    ("grace_months", "needs_gross_months", {"product": "LOAN", "loan_rate": 0.1, "grace_months": 6}),
    (
        "grace_months",
        "above_term",
        {"product": "LOAN", "loan_rate": 0.1, "grace_months": 240, "basis": "both", "gross_premium": 1},
    ),
    ("sex", "outside_table", {"basis": "men", "sex": "F"}),
    ("sex_2", "outside_table", COUPLE | {"basis": "men", "sex_2": "F"}),
    ("issue_age", "outside_table", {"issue_age": 112}),
    ("issue_age_2", "outside_table", COUPLE | {"issue_age_2": 112}),
    ("birth_date", "outside_table", {"issue_age": "", "birth_date": "1902-01-01"}),
    ("birth_date_2", "outside_table", COUPLE | {"issue_age_2": "", "birth_date_2": "1902-01-01"}),
    ("birth_date", "born_after_issue", {"issue_age": "", "birth_date": "2021-01-01"}),
    ("birth_date_2", "born_after_issue", COUPLE | {"issue_age_2": "", "birth_date_2": "2021-01-01"}),
    ("sex_2", "missing_second_life", COUPLE | {"sex_2": ""}),
    ("issue_age_2", "missing_second_life", COUPLE | {"issue_age_2": ""}),
    ("term", "term_on_whole_life", {"product": "WL"}),
    ("term", "payment_after_term", {"product": "EDU", "term": 16}),
    ("term_months", "term_on_whole_life", {"product": "WL", "term_months": 240}),
    ("term_months", "payment_after_term", {"product": "EDU", "term_months": 192}),
    ("end_date", "payment_after_term", {"product": "EDU", "end_date": "2036-03-25"}),
    ("term", "not_whole_years", {"term_months": 230}),
    ("term_months", "not_whole_years", {"term_months": 230}),
    ("end_date", "not_whole_years", {"end_date": "2036-04-25"}),
    ("end_date", "out_of_range", {"end_date": "2020-03-30"}),
    ("term", "term_in_months", {"term": 120, "end_date": "2030-03-24"}),
    ("premium_term", "not_whole_years", {"premium_term": 2, "premium_term_months": 18}),
    ("premium_term_months", "not_whole_years", {"premium_term_months": 18}),
    ("premium_term_months", "above_term", {"premium_term_months": 252}),
    ("premium_term_months", "single_premium", {"premium_frequency": "Sekaligus", "premium_term_months": 24}),
    ("basis", "unknown_basis", {"basis": "none"}),
    ("ceded_sum", "above_sum_assured", {"ceded_sum": 100_000_001}),
    ("currency", "other_currency", {"currency": "USD"}),
    ("premium_term", "above_term", {"premium_term": 21}),
    ("premium_term", "single_premium", {"premium_frequency": "Sekaligus", "premium_term": 5}),
    ("gross_premium", "missing", {"product": "GROSS"}),
    ("loan_rate", "missing", {"product": "LOAN"}),
    ("product", "needs_monthly_step", {"product": "LOAN", "basis": "b", "loan_rate": 0.1, "term_months": 230}),
    ("gross_premium", "missing", {"product": "BACK", "premium_term": 2}),
    ("gross_premium", "missing", {"product": "REFUND", "premium_term": 1}),
    ("basis", "returns_on_net_basis", {"product": "BACK", "basis": "b", "gross_premium": 1e6}),
    ("status", "returns_unknown_premiums", {"product": "BACK", "status": "paid_up"}),
    ("premium_term", "refunds_instalments", {"product": "REFUND", "gross_premium": 1e6}),
    ("product", "lacks_cash_values", {"product": "TARIFF", "issue_age": 36}),
    ("product", "cash_values_end_early", {"product": "TARIFF"}),
    ("ceded_sum", "ceded_without_treaty", {"ceded_sum": 1}),
    ("product", "outside_treaty", {"product": "YRT"}),
    ("product", "outside_treaty", {"product": "YRT", "issue_age": 15}),
    ("term", "past_table_end", {"product": "YOUNG"}),
    ("issue_date", "outlived_table", {"issue_age": 107}),
    ("issue_date", "outlived_table", COUPLE | {"issue_age_2": 107}),
    ("issue_date", "outlived_table", {"issue_age": 96, "mortality_multiplier": 4}),
]


@pytest.mark.slow
def test_every_policy_rule_fires_alone_on_its_row_in_one_pass(project):
    rows = [
        policy(f"bad{number}") | ON_ITS_PRODUCT.get(field, {}) | {STANDS_IN_FOR.get(field, "term_months"): ""} | change
        for number, (field, _, change) in enumerate(FAULTS)
    ]
    good = [
        policy("last age", issue_age=106),
        policy("paid up", product="GROSS", premium_term=5),
        policy("last payment", product="EDU", term=17),
        policy("couple") | COUPLE,
        policy("retained", product="YRT", issue_age=15, ceded_sum=0),
    ]
    named = {
        field: field for field in ("basis", "loan_rate", "ceded_sum", *ONLY_IF_NAMED) if any(field in x for x in rows)
    }
    project.write(rows + good, EVERY_FEATURE | {"max_rejects": len(rows), "columns": named})
    for name, text in FILES.items():
        (project.folder / name).write_text(text)
    project.run().ok()
    expected = [("policies.csv", line, field, rule) for line, (field, rule, _) in enumerate(FAULTS, 2)]
    assert project.sql("SELECT file, row, field, rule FROM rejects ORDER BY row") == expected
    assert project.sql("SELECT rows_read, valued, excluded, rejected FROM runs") == [(len(rows) + 5, 5, 0, len(rows))]
    assert {f"{field}:{rule}" for field, rule, _ in FAULTS} == set(policy_rules(["END"], FIELDS).rules)
    assert project.sql("SELECT value FROM rejects WHERE rule = 'unknown_product'") == [("ENDOWMENT",)]


def test_too_many_rejects_stop_the_run_and_publish_nothing(project):
    rows = [POLICY, policy("B", sex="X", sum_assured=-1), policy("C", term=0)]
    result = project.write(rows, config(max_rejects=1)).run()
    assert (result.status, result.out) == (1, "")
    assert "2 rows were rejected, and max_rejects is 1" in result.err
    assert 'policies.csv, row 3, policy B: "X"' in result.err
    assert not project.runs() and not project.database.exists()
    with pytest.raises(cadangan.InputError) as refused:
        value(rows)
    assert {finding.field for finding in refused.value.findings} == {"sex", "sum_assured", "term"}


def test_exclusions():
    rows = [
        policy("ends today", issue_date=date(2005, 12, 31)),
        policy("ends tomorrow", issue_date=date(2006, 1, 1)),
        policy("starts today", issue_date=date(2025, 12, 31)),
        policy("starts tomorrow", issue_date=date(2026, 1, 1)),
        *(policy(status, status=status) for status in ("lapsed", "surrendered", "matured", "died")),
        policy("died, stipend owed", product="EDU", status="died"),
        policy("died, stipend paid", product="EDU", status="died", issue_date=date(2008, 12, 31)),
    ]
    result = value(rows, SETTINGS)
    assert list(result.reserves["policy_id"]) == ["ends tomorrow", "starts today", "died, stipend owed"]
    assert list(result.excluded["reason"]) == [
        "expired",
        "not_yet_issued",
        "lapsed",
        "surrendered",
        "matured",
        "died",
        "died",
    ]


def test_a_book_with_nothing_in_force_is_a_run_with_empty_views(project):
    project.write(
        [policy(status="lapsed")], config(keep=["status"], scenarios={"up": {"interest_shift": 0.01}})
    ).run().ok()
    assert project.sql("FROM reserves") == project.sql("FROM summary") == []
    assert value([policy(status="lapsed")]).schedules.collect().is_empty()
    for command in (
        ("report", project.folder / "r.html"),
        ("compare", "2025-12-31", "2025-12-31", "--detail", project.folder / "d.csv"),
    ):
        project.command(*command).ok()


def test_all_rows_of_a_doubled_id_are_rejected_across_files_batches_and_outcomes(project, monkeypatch):
    monkeypatch.setattr(across_rows, "HASHES_AT_ONCE", 3)
    monkeypatch.setattr(across_rows, "SUSPECTS_AT_ONCE", 1)
    project.write(
        [policy("7"), policy("007"), policy("X"), policy("Y", status="lapsed"), policy("Z", sex="?")], name="a.csv"
    )
    settings = config(portfolio="*.csv", batch_size=2, max_rejects=6)
    project.write([policy(" X "), policy("Y"), policy("Z")], settings, name="b.csv").run().ok()
    doubled = project.sql("SELECT policy_id, file, row FROM rejects WHERE rule = 'duplicate' ORDER BY ALL")
    assert doubled == [
        ("X", "a.csv", 4),
        ("X", "b.csv", 2),
        ("Y", "a.csv", 5),
        ("Y", "b.csv", 3),
        ("Z", "a.csv", 6),
        ("Z", "b.csv", 4),
    ]
    assert project.sql("SELECT policy_id FROM reserves ORDER BY 1") == [("007",), ("7",)]
    assert project.sql("SELECT rows_read, valued, excluded, rejected FROM runs") == [(8, 2, 0, 6)]


@pytest.mark.parametrize("text", ["", "\n\n", ",".join(POLICY) + "\n"])
def test_an_empty_portfolio_is_an_error(project, text):
    assert list(project.write(text).findings()) == [("empty_file", None)]


@pytest.mark.slow
def test_the_environment_cannot_switch_the_rules_off(project, monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    result = process("validate", project.write([POLICY, policy("B", sum_assured=-1)]).config)
    assert result.status == 1 and "row 3, policy B" in result.out


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        ("fackler_reserve", 1e-8, "fackler differs from prospective"),
        ("retrospective_reserve", 1e-8, "retrospective differs from prospective"),
        ("prospective_reserve", float("nan"), "is not finite"),
    ],
)
def test_a_faulty_reserve_fails_the_run(project, monkeypatch, function, error, message):
    right = getattr(net_level, function)
    monkeypatch.setattr(net_level, function, lambda *arguments: right(*arguments) + error)
    result = project.write().run()
    assert result.status == 1 and message in result.err
    assert not project.runs()


def test_a_reserve_too_large_to_book_fails_validate_and_run(project):
    project.write([policy(sum_assured=1e14)], config(products={"END": {"kind": "endowment", "survival": {10: 1000}}}))
    project.validate().refused("too large to book")
    assert "too large to book" in project.run().err


def test_a_policy_lost_on_the_way_fails_the_run(project, monkeypatch):
    write = FolderStore._write
    monkeypatch.setattr(
        FolderStore, "_write", lambda self, table, part, rows: write(self, table, part, rows[table == "booked" :])
    )
    result = project.write([POLICY, policy("B")]).run()
    assert result.status == 1 and "2 rows were read, but 1 were valued" in result.err


def test_typed_frames_are_checked_like_files():
    frame = pl.DataFrame([POLICY, policy("B"), policy("C")]).with_columns(
        issue_age=pl.Series([35.0, 35.5, 35.0]), sum_assured=pl.Series([1.5e3, 1e6, float("inf")])
    )
    result = cadangan.value(frame, config(max_rejects=2))
    assert result.rejects.select("row", "field", "value").rows() == [
        (2, "issue_age", "35.5"),
        (3, "sum_assured", "inf"),
    ]
    with pytest.raises(cadangan.InputError, match="no policies"):
        cadangan.value(frame.clear(), config())


def test_a_date_that_stands_for_none_is_told_how_to_be_blanked():
    rows = [policy(), policy("B", birth_date="9999-12-31"), policy("C", birth_date="1985-02-30")]
    rejects = value(rows, config(max_rejects=2)).rejects
    assert rejects["reason"].str.contains("[values.birth_date]", literal=True).to_list() == [True, False]
    assert value(rows[:2], config(values={"birth_date": {"9999-12-31": ""}})).reserves.height == 2
