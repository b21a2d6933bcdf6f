"""A user's program, written against release 1. It must never need a change.

Release 1 itself ran `python program.py` here, which wrote `warehouse.zip` and `expected.json`. Each function works in
the current folder, and takes `command`, which runs a command line and gives its standard output.
"""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl

import cadangan

VIEWS = [
    "reserves",
    "reserve_schedules",
    "commutation",
    "summary",
    "rejects",
    "excluded",
    "cash_flows",
    "scenario_summary",
    "rates",
    "runs",
    "trend",
]
FRAMES = ["reserves", "rejects", "excluded", "summary", "commutation", "cash_flows", "scenario_summary"]
OWN_OBJECTS = """
    CREATE TABLE notes AS SELECT '001' AS policy_id, 'checked' AS note;
    CREATE SCHEMA audit;
    CREATE VIEW audit.by_branch AS SELECT branch, currency, sum(reserve) AS reserve FROM main.reserves GROUP BY ALL"""
QUERIES = [
    "FROM reserves ORDER BY policy_id",
    "FROM reserve_schedules WHERE t IN (0, 1, 7, 15) ORDER BY policy_id, t",
    "FROM commutation WHERE age = 40 ORDER BY basis, sex",
    "FROM summary ORDER BY currency, product",
    "FROM rejects",
    "FROM excluded ORDER BY policy_id",
    "FROM cash_flows WHERE year IN (0, 1, 9) ORDER BY currency, product, year",
    "FROM rates WHERE age = 40 ORDER BY basis, sex",
    # Release 1 wrongly moved the surrender values of SAVE with the interest.
    "FROM scenario_summary WHERE (scenario, product) <> ('interest_up', 'SAVE') ORDER BY scenario, product",
]
OF_ALL_RUNS = [
    "SELECT valuation_date, scenario, rows_read, valued, excluded, rejected FROM runs ORDER BY completed_at",
    "SELECT valuation_date, currency, product, policies, sum_assured, reserve FROM trend",
    "SELECT policy_id, branch, net_reserve, scenario, reserve FROM history.reserves ORDER BY ALL",
    "FROM notes",
    "FROM audit.by_branch ORDER BY ALL",
]


def value_the_book(command):
    command("run", "valuation.toml", "--direct", "--date", "2025-11-30")
    command("run", "valuation.toml", "--direct", "--scenario", "lapses_up")
    command("run", "valuation.toml", "--direct")
    with duckdb.connect("warehouse/valuation.duckdb") as connection:
        connection.execute(OWN_OBJECTS)


def value_december_again(command):
    command("run", "valuation.toml", "--direct", "--portfolio", "policies-202512.csv", "--warehouse", "warehouse")


def run_the_flow():
    from flows.valuation import valuation_flow

    return valuation_flow(
        config="valuation.toml",
        date="2025-11-30",
        portfolio=["policies-202511.csv"],
        warehouse="by-flow",
        scenario=None,
        timezone="Asia/Jakarta",
        retries=1,
        retry_delay=1,
        dask=None,
    )


def query_the_warehouse(command):
    def sql(query, *flags):
        return json.loads(command("sql", query, "--format", "json", *flags))

    (scenario_run,) = sql("SELECT run_id FROM runs WHERE scenario = 'lapses_up'")
    found = {query: sql(query) for query in QUERIES + OF_ALL_RUNS}
    for name, run in (("november", "2025-11-30"), ("scenario", scenario_run["run_id"])):
        found[name] = sql(QUERIES[0], "--run", run)
    for view in (*VIEWS, *(f"history.{view}" for view in VIEWS)):
        found[f"columns of {view}"] = {row["column_name"]: row["column_type"] for row in sql(f"DESCRIBE {view}")}
    return found


def examine_the_runs(command):
    def rows(path):
        return sorted(csv.DictReader(Path(path).read_text().splitlines()), key=lambda row: list(row.values()))

    found = {"compare": json.loads(command("compare", "2025-11-30", "2025-12-31", "--format", "json"))}
    command("compare", "2025-11-30", "2025-12-31", "--detail", "detail.csv", "--warehouse", "warehouse")
    command("export", "reserves", "reserves.csv", "--run", "2025-11-30", "--verbatim")
    command("export", "history.summary", "summary.parquet", "--columns", "product,reserve")
    found |= {name: rows(name) for name in ("detail.csv", "reserves.csv")}
    found["summary.parquet"] = pl.read_parquet("summary.parquet").sort(pl.all()).to_dicts()
    for policy in ("001", "003", "005", "006"):
        text = command("explain", policy, "--run", "2025-12-31", "--xlsx", "policy.xlsx")
        assert "This version computes" not in text
        found[policy] = [line.split()[-1] for line in text.splitlines() if "Booked reserve" in line]
    command("report", "report.xlsx", "--run", "2025-12-31", "--opening", "2025-11-30")
    command("report", "report.html")
    totals = json.loads(command("sql", "SELECT sum(reserve) AS n FROM summary GROUP BY currency", "--format", "json"))
    assert all(f"{total['n']:,.2f}" in Path("report.html").read_text(encoding="utf-8") for total in totals)
    flags = ("--paths", "20", "--seed", "2", "--history", "bi-rate", "--step", "month", "--volatility", "0.01")
    simulated = json.loads(command("simulate", *flags, "--output", "paths.csv", "--format", "json"))
    found["simulate"] = [row["statistic"] for row in simulated if row["statistic"].startswith(("mean", "p", "tail"))]
    return found


def use_the_rest(command):
    checked = json.loads(command("validate", "valuation.toml", "--format", "json", "--faults", "faults.csv"))
    found = {
        "validate": {name: checked[name] for name in ("passed", "rows_read", "valued", "excluded", "rejected")},
        "findings": [{name: finding[name] for name in ("rule", "field", "count")} for finding in checked["findings"]],
        "tables": json.loads(command("tables", "table.csv", "--interest", "0.04", "--format", "json"))[20:22],
        "vasicek": json.loads(command("fit", "vasicek", "bi-rate", "--years", "2", "--format", "json")),
        "gompertz": json.loads(command("fit", "gompertz", "table.csv", "--ages", "40-80", "--format", "json")),
    }
    policies = pl.read_csv("policies-202512.csv", separator=";", infer_schema=False)
    valuation = cadangan.value(policies=policies, config="valuation.toml")
    assert (
        isinstance(valuation, cadangan.Valuation) and valuation.warnings == () and isinstance(valuation.notices, tuple)
    )
    found |= {name: getattr(valuation, name).head(5).to_dicts() for name in FRAMES if name != "scenario_summary"}
    found["scenarios"] = valuation.scenario_summary.filter(scenario="lapses_up").to_dicts()
    found["schedules"] = valuation.schedules.head(3).collect().to_dicts()
    try:
        cadangan.value(policies.with_columns(Produk=pl.lit("?")).lazy(), "valuation.toml")
    except cadangan.InputError as error:
        assert isinstance(error, cadangan.CadanganError) and issubclass(cadangan.CheckError, cadangan.CadanganError)
        first = error.findings[0]
        assert isinstance(first, cadangan.Finding) and isinstance(first.places[0], cadangan.Place) and first.reason
        found["refusal"] = [first.rule, first.field, first.count, first.places[0].row, first.places[0].value]
    return found


def as_json(found):
    """Messages may be reworded, so they are left out."""

    def without_messages(pairs):
        return {name: "…" if name == "reason" and " " in str(value) else value for name, value in pairs}

    return json.loads(json.dumps(found, default=str), object_pairs_hook=without_messages)


if __name__ == "__main__":
    assert cadangan.__version__ == "0.1.0", "Only release 1 may write what is expected of later ones."

    def in_a_process(*arguments):
        return subprocess.run([sys.executable, "-m", "cadangan", *arguments], check=True, stdout=-1, text=True).stdout

    value_the_book(in_a_process)
    shutil.make_archive("warehouse", "zip", base_dir="warehouse")
    steps = (query_the_warehouse, examine_the_runs, use_the_rest)
    expected = {step.__name__: as_json(step(in_a_process)) for step in steps}
    parts = (
        f'"{step}": {{\n' + ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in found.items()) + "\n}"
        for step, found in expected.items()
    )
    Path("expected.json").write_text("{" + ",\n".join(parts) + "}\n")
