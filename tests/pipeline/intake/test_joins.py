"""`[[join]]`: a query's columns, as if the portfolio had them."""

import hashlib
import pickle

import polars as pl
import pytest
from helpers import config, policy
from remedies import row

import cadangan
from pipeline.valuation import steps
from pipeline.valuation.run import Job
from pipeline.warehouse.store import FolderStore

UNITS = "policy_id,fund,units\nA,EQ,1000.5\nA,FI,200\nB,EQ,10\n"
PRICES = "day;fund;price\n30/12/2025;EQ;1,00\n31/12/2025;EQ;2.000,20\n31/12/2025;FI;1.500\n"
QUERY = """SELECT policy_id, sum(units * coalesce(price, error('no price for ' || fund))) AS sum_assured
           FROM units LEFT JOIN (FROM prices WHERE day = $date) USING (fund) GROUP BY ALL"""
WORTH = {"A": 2_301_200.10, "B": 20_002}  # 1,000.5 × 2,000.20 + 200 × 1,500, and 10 × 2,000.20
POLICIES = [row("sum_assured", policy_id=name) for name in WORTH]


def joining(project, rows=POLICIES, query=QUERY, on="policy_id", units=UNITS, **more):
    tables = {"units": "units.csv", "prices": "prices.csv", "unused": "absent.csv"}
    project.write(rows, config(tables=tables, join=[{"on": on, "query": query}]) | more)
    (project.folder / "units.csv").write_text(units)
    (project.folder / "prices.csv").write_text(PRICES)
    return project


def valued(project):
    return cadangan.value(project.folder / "policies.csv", project.config)


def sums(result):
    return {name: float(amount) for name, amount in result.reserves.select("policy_id", "sum_assured").rows()}


@pytest.mark.slow
def test_a_run_values_the_joined_column_and_records_the_tables(project):
    joining(project).run().ok()
    assert dict(project.sql("SELECT policy_id, sum_assured::DOUBLE FROM reserves")) == WORTH
    (manifest,) = project.warehouse.glob("runs/*/manifest.json")
    assert all(hashlib.sha256(text.encode()).hexdigest() in manifest.read_text() for text in (UNITS, PRICES))
    (project.folder / "units.csv").unlink()
    assert "gives the same results" in project.command("verify", "--reperform").ok().out


def test_a_frame_is_joined_too(project):
    assert sums(cadangan.value(pl.DataFrame(POLICIES), joining(project).config)) == WORTH


def test_a_policy_with_no_match_gets_blanks_and_a_row_with_no_policy_a_warning(project):
    query = "SELECT policy_id, sum(units) AS held FROM units GROUP BY ALL"
    result = valued(
        joining(project, [policy("A"), policy("b"), policy("C")], query, units=UNITS + ",EQ,1\n", keep=["held"])
    )
    assert result.reserves["held"].to_list() == ["1200.5", None, None]
    assert "Join 1 added held. Policies with no match, which got blanks: 2." in result.notices
    (warning,) = result.warnings
    assert (warning.rule, warning.count, warning.places[0].value) == ("unmatched_rows", 2, "B")


@pytest.mark.parametrize("ids", [["007", "7"], ["1.001", "1.010"], ["12", "9007199254740993"], ["1E5", "2E5"]])
def test_keys_are_matched_as_they_are_written(project, ids):
    units = f"policy_id;units\n{ids[0]};100\n {ids[1]} ;200\n"
    rows = [row("sum_assured", policy_id=name) for name in ids]
    result = valued(joining(project, rows, "SELECT policy_id, units AS sum_assured FROM units", units=units))
    assert sums(result) == dict(zip(ids, (100, 200), strict=True))


def test_a_key_may_be_several_columns_or_our_name_or_come_from_an_earlier_join(project):
    rows = [row("sum_assured policy_id", **{"No Polis": name}) for name in "AB"]
    first = {"on": "policy_id", "query": "SELECT policy_id, max(fund) AS fund FROM units GROUP BY ALL"}
    second = {"on": ["policy_id", "fund"], "query": "SELECT policy_id, fund, units AS sum_assured FROM units"}
    result = valued(joining(project, rows, join=[first, second]))
    assert sums(result) == {"A": 200, "B": 10}
    assert [(x.field, x.places[0].value) for x in result.warnings] == [("join.2", "A, EQ")]


def test_each_extract_has_its_own_joins(project):
    extracts = [
        {"name": "plain", "portfolio": "plain.csv"},
        {"name": "linked", "portfolio": "policies.csv", "join": [{"on": "policy_id", "query": QUERY}]},
    ]
    joining(project, POLICIES[:1], portfolio=[], join=[], extracts=extracts)
    pl.DataFrame([policy("B", sum_assured=5_000_000)]).write_csv(project.folder / "plain.csv")
    result = cadangan.value(None, project.config)
    assert sums(result) == {"A": WORTH["A"], "B": 5_000_000}
    assert [warning.field for warning in result.warnings] == ["extracts.linked.join.1"]


def test_a_row_is_matched_if_any_part_of_the_portfolio_has_its_policy(project, tmp_path):
    """Each range of the Parquet file is read as a worker would read it, from a copy of the reader."""
    joining(project, portfolio=["parts.parquet", "policies.csv"], batch_size=1, units=UNITS + "C,FI,1\nD,FI,1\n")
    rows = [row("sum_assured", policy_id=name) for name in "ABC"]
    pl.DataFrame(rows[:2]).write_parquet(project.folder / "parts.parquet", row_group_size=1)
    pl.DataFrame(rows[2:]).write_csv(project.folder / "policies.csv")
    job, store, readings = Job.load(project.config), FolderStore(tmp_path / "store"), []

    def spread(read, spans):
        readings.extend(pickle.loads(pickle.dumps(read(pickle.loads(pickle.dumps(span))))) for span in spans)
        return iter(readings)

    store.folder.mkdir()
    store.save(job.manifest())
    steps.ingest(store, job.folder, None, spread)
    assert len(readings) == 3 and all(readings)
    assert dict(store.read("policies").select("policy_id", "sum_assured").rows()) == WORTH | {"C": 1_500}
    assert [[place.value for place in x.places] for x in store.manifest().warnings] == [["D"]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"query": "SELECT policy_id, units AS sum_assured FROM units"},
            ["join.1", "two rows for one policy_id", '"A"'],
        ),
        ({"units": UNITS + "B,MM,1\n"}, ["join.1", "no price for MM"]),
        ({"query": "FROM read_csv('units.csv')"}, ["join.1", "can reach no file"]),
        ({"on": "polis"}, ["join.1.on", 'the query gives no column "polis"']),
        ({"on": "fund", "query": "SELECT DISTINCT fund FROM units"}, ["join.1.on", "policies.csv", "the file has 0"]),
        ({"rows": [policy("A")]}, ["join.1", "policies.csv", '"sum_assured", which the file has too']),
        ({"portfolio": {"query": "FROM units"}}, ["portfolio", "must name files"]),
        ({"portfolio": [], "extracts": [{"name": "x", "portfolio": "x.csv"}]}, ["[[extracts.join]]"]),
    ],
)
def test_a_faulty_join_is_refused_and_saves_nothing(project, changes, words):
    joining(project, **changes).run().refused(*words)
    assert project.runs() == []


def test_a_query_may_give_no_rows(project):
    result = valued(joining(project, [policy()], "SELECT policy_id, 1 AS held FROM units WHERE false", keep=["held"]))
    assert result.reserves["held"].to_list() == [None] and not result.warnings


@pytest.mark.slow
def test_a_changed_query_counts_as_a_changed_assumption_and_a_changed_table_does_not(project):
    joining(project).run("--date", "2025-12-31").ok()
    query = "SELECT policy_id, 1000 * sum(units) AS sum_assured FROM units GROUP BY ALL"
    joining(project, query=query, units=UNITS + "B,FI,1\n").run("--date", "2026-01-31").ok()
    told = project.command("compare", "2025-12-31", "2026-01-31").ok().out
    assert "join.1.query" in told and "units.csv" not in told
