"""The public Pandera schemas, on a user's own frames and inside the pipeline."""

import io
import math
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import pandera.polars as pa
import polars as pl
import pytest
from helpers import ROOT, config, policy, value
from pandera.errors import SchemaError, SchemaErrors

import cadangan
from cadangan.schemas import Curve, MortalityTable, Policies, Reserves

POLICIES = pl.DataFrame([policy("A"), policy("B", sex="F")])
TABLE = pl.DataFrame({"age": [40, 41], "qx": [0.002, 1.0]})
CURVE = pl.DataFrame({"term": [0.5, 10.0], "rate": [-0.001, 0.07]})
RESERVES = pl.DataFrame({"policy_id": ["A", "B"], "reserve": [Decimal("-1.50"), Decimal("20.25")]})
GOOD = {"Policies": POLICIES, "MortalityTable": TABLE, "Curve": CURVE, "Reserves": RESERVES}
SCHEMAS = (Policies, MortalityTable, Curve, Reserves)


def changed(schema, column, values):
    frame = GOOD[schema.name]
    return frame.drop(column) if values is None else frame.with_columns(pl.Series(values).alias(column))


def failures(schema, frame):
    """The column of each fault, and the name of the check that finds it."""
    with pytest.raises(SchemaErrors) as caught:
        schema.validate(frame, lazy=True)
    cases = caught.value.failure_cases.select("column", "check", "failure_case").rows()
    return {
        (case if check == "column_in_dataframe" else column, check.partition("(")[0]) for column, check, case in cases
    }


def reloaded(schema):
    return pa.DataFrameSchema.from_yaml(schema.to_yaml())


@pytest.mark.parametrize("schema", SCHEMAS, ids=GOOD)
@pytest.mark.filterwarnings("error")  # Pandera only warns of a check that it leaves out of YAML.
def test_a_valid_frame_passes_unchanged_and_also_passes_a_copy_from_yaml(schema):
    frame = GOOD[schema.name].with_columns(branch=pl.lit("Medan"))
    found = schema.validate(frame)
    assert found.equals(frame) and found.schema == frame.schema
    assert schema.validate(frame.clear()).is_empty()
    assert reloaded(schema).validate(frame).height == 2
    assert reloaded(schema).to_yaml() == schema.to_yaml()


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("policy_id", [1, 2]),
        ("sex", pl.Series(["M", "M"], dtype=pl.Enum(["M"]))),
        ("product", pl.Series(["END", "WL"], dtype=pl.Categorical)),
        ("issue_date", ["2020-03-25", "2021-12-31"]),
        ("issue_date", [datetime(2020, 3, 25)] * 2),
        ("sum_assured", [0.0, 1e14]),
        ("sum_assured", [Decimal("1.25")] * 2),
        ("term", pl.Series([1, 150], dtype=pl.UInt8)),
        ("term", [20.0, None]),
        ("term", [None, None]),
        ("term", None),
        ("ceded_sum", pl.Series([None, None], dtype=pl.String)),
        ("birth_date", [date(1985, 1, 1), None]),
        ("premium_frequency", [12, None]),
        ("status", ["paid_up", None]),
        ("mortality_multiplier", [1, 50]),
    ],
)
def test_policies_may_have_any_natural_type(column, values):
    assert Policies.validate(changed(Policies, column, values)).height == 2


FAULTS = [
    *((Policies, "sum_assured", [1.0, bad], "in_range") for bad in (-1, math.inf, 2e14)),
    *((Policies, "gross_premium", [None, bad], "in_range") for bad in (-0.01, -math.inf, math.nan)),
    *((Policies, name, None, "column_in_dataframe") for name in ("policy_id", "product", "sex", "sum_assured")),
    (Policies, "sum_assured", [1, None], "not_nullable"),
    (Policies, "issue_date", [date(2020, 1, 1), None], "not_nullable"),
    (Policies, "policy_id", ["A", None], "not_nullable"),
    (Policies, "policy_id", ["A", "A"], "field_uniqueness"),
    (Policies, "policy_id", ["A", " "], "str_matches"),
    (Policies, "sex", ["M", "X"], "isin"),
    (Policies, "status", ["in_force", "sleeping"], "isin"),
    (Policies, "premium_frequency", [12, 0], "isin"),
    (Policies, "term", [20, 0], "in_range"),
    (Policies, "issue_age", [151, 30], "in_range"),
    (Policies, "mortality_multiplier", [1.0, 0.0], "in_range"),
    (Policies, "loan_rate", [0.0, 1.0], "in_range"),
    (Policies, "term", [20.0, 1.9], "dtype"),
    (Policies, "issue_date", ["2020-03-25", "2020-02-30"], "dtype"),
    (Policies, "issue_date", [20200325, 20200326], "dtype"),
    (MortalityTable, "qx", [0.002, 2.1], "in_range"),
    (MortalityTable, "qx", [0.002, None], "not_nullable"),
    (MortalityTable, "age", [40, -1], "in_range"),
    (MortalityTable, "age", [40.0, 40.5], "dtype"),
    (MortalityTable, "sex", ["M", "U"], "isin"),
    (Curve, "rate", [0.06, 6.5], "in_range"),
    (Curve, "term", [12, 360], "in_range"),
    (Curve, "term", [5, 5], "field_uniqueness"),
    (Reserves, "reserve", [1.0, math.inf], "in_range"),
    (Reserves, "reserve", [1.0, None], "not_nullable"),
    (Reserves, "ceded_reserve", [0.0, math.nan], "in_range"),
    (Reserves, "policy_id", ["A", "A"], "field_uniqueness"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("schema", "column", "values", "check"), FAULTS)
def test_a_bad_frame_fails_for_its_reason(schema, column, values, check):
    frame = changed(schema, column, values)
    assert failures(schema, frame) == {(column, check)}
    if values is not None:  # Pandera's own coercion stumbles over a missing column.
        assert failures(reloaded(schema), frame) == {(column, check)}


def test_figures_written_as_text_are_of_the_wrong_type():
    assert ("sum_assured", "dtype") in failures(Policies, changed(Policies, "sum_assured", ["1.500", "2"]))


def test_an_age_stands_once_for_each_sex_and_issue_age():
    doubled = TABLE.with_columns(age=40)
    for apart in ({"sex": pl.Series(["M", "F"])}, {"issue_age": pl.Series([40, None])}):
        assert MortalityTable.validate(doubled.with_columns(**apart)).height == 2
    for schema in (MortalityTable, reloaded(MortalityTable)):
        with pytest.raises(SchemaError, match="not unique"):
            schema.validate(doubled)


def test_the_values_of_a_lazy_frame_are_checked():
    assert Policies.validate(POLICIES.lazy()).collect().equals(POLICIES)
    bad = POLICIES.lazy().with_columns(sum_assured=-1)
    assert failures(Policies, bad) == {("sum_assured", "in_range")}
    with pytest.raises(SchemaError, match="sum_assured"):
        Policies.add_columns({"branch": pa.Column(str, required=False)})(bad)


def test_a_frame_as_polars_reads_it_from_a_file_passes_and_so_do_its_reserves():
    frame = Policies.validate(pl.read_csv(io.StringIO(POLICIES.write_csv())))
    reserves = cadangan.value(frame, config()).reserves
    assert list(Reserves.columns) == reserves.columns
    assert Reserves.validate(reserves).equals(reserves) and reloaded(Reserves).validate(reserves).height == 2


def test_the_pipeline_follows_the_very_schemas_that_users_import(monkeypatch, tmp_path):
    def tightened(schema, column, most):
        monkeypatch.undo()
        monkeypatch.setattr(schema.columns[column], "checks", [pa.Check.le(most)])

    (tmp_path / "table.csv").write_text("age,qx\n" + "".join(f"{age},{0.001 * 1.06**age:f}\n" for age in range(100)))
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.05\n10,0.07\n")
    basis = {"mortality": str(tmp_path / "table.csv"), "interest": {"spot": str(tmp_path / "curve.csv")}}
    settings = config(basis | {"method": "gross_premium"})
    rows = [policy(gross_premium=1_000_000)]
    assert value(rows, settings).reserves.height == 1
    for schema, column, most, rule in (
        (Policies, "term", 19, "out_of_range"),
        (MortalityTable, "qx", 0.1, "rate_out_of_range"),
        (Curve, "rate", 0.06, "rate_out_of_range"),
    ):
        tightened(schema, column, most)
        with pytest.raises(cadangan.InputError) as refused:
            value(rows, settings)
        assert [(x.field, x.rule) for x in refused.value.findings if x.severity == "error"] == [(column, rule)]
    tightened(Reserves, "reserve", 0)
    with pytest.raises(cadangan.CheckError, match="too large to book"):
        value(rows, settings)


def test_importing_the_package_loads_neither_polars_nor_pandera():
    program = "import sys, cadangan; print({'polars', 'pandera'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_the_example_in_the_manual_finds_its_negative_sum(capsys):
    page = (ROOT / "docs/guides/data-engineering.md").read_text(encoding="utf-8")
    exec(page.partition("```python\n")[2].partition("```")[0], {})
    printed = capsys.readouterr().out
    assert "shape: (1, 3)" in printed and "sum_assured" in printed
