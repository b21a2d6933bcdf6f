"""`cadangan.validate`."""

import json

import polars as pl
import pytest
from helpers import POLICY, config, policy, value

import cadangan
from pipeline.valuation import steps

# One fault for the schema, one that needs the basis, a doubled id, and a warning.
ROWS = [
    policy("good"),
    policy("negative", sum_assured=-1),
    policy("too old", issue_age=140),
    *[policy("twice")] * 2,
    policy("doubtful", birth_date="1950-01-01"),
]
FAULTS = [(2, "negative"), (3, "outside_table"), (4, "duplicate"), (5, "duplicate")]


def validate(rows, **settings):
    return cadangan.validate(pl.from_dicts(rows, infer_schema_length=None), config(**settings))


def test_both_stages_report_and_max_rejects_decides():
    refused, allowed = validate(ROWS, max_rejects=3), validate(ROWS, max_rejects=4)
    assert (refused.passed, allowed.passed) == (False, True)
    assert refused.rejects.select("row", "rule").rows() == FAULTS
    assert [warning.rule for warning in refused.warnings] == ["age_contradicts_birth_date"]
    valued = value(ROWS, config(max_rejects=4))
    assert allowed.rejects.equals(valued.rejects) and allowed.warnings == valued.warnings


def test_it_values_nothing_and_writes_nothing(project, monkeypatch):
    for step in ("commutation", "reserves"):
        monkeypatch.delattr(steps, step)
    project.write()
    monkeypatch.chdir(project.folder)
    before = set(project.folder.rglob("*"))
    for policies in ("policies.csv", pl.LazyFrame([POLICY]), pl.DataFrame([POLICY]).to_pandas()):
        result = cadangan.validate(policies, project.config)
        assert result.passed and result.rejects.is_empty() and not result.warnings
    assert set(project.folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("rows", "settings", "rules"),
    [
        (ROWS, config(), {rule for _, rule in FAULTS}),
        (ROWS, config(max_rejects=4), {rule for _, rule in FAULTS}),
        ([{name: cell for name, cell in POLICY.items() if name != "sex"}], config(), {"missing_column"}),
        ([POLICY], config({"mortality": "absent.csv"}), {"missing_file"}),
        ([POLICY], config(max_rejects=-1), {"configuration"}),
    ],
)
def test_it_agrees_with_the_command(project, rows, settings, rules):
    project.write(rows, settings)
    told = json.loads(project.validate("--format", "json").out)
    result = cadangan.validate(project.folder / "policies.csv", project.config)
    assert result.passed == told["passed"] and set(result.rejects["rule"]) == rules
    errors, warnings = ([x for x in told["findings"] if x["severity"] == kind] for kind in ("error", "warning"))
    counts = result.rejects.group_by("rule", "reason").len().rows()
    assert sorted(counts) == sorted((x["rule"], x["reason"], x["count"]) for x in errors)
    assert [warning.reason for warning in result.warnings] == [x["reason"] for x in warnings]
