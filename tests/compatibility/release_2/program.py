"""A user's program, written against release 2. It must never need a change.

Release 2 itself ran `python program.py` here, which wrote `warehouse.zip` and `expected.json`. Each function works in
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
    "events",
    "monthly_schedules",
    "monthly_cash_flows",
]
FRAMES = ["reserves", "excluded", "summary", "cash_flows", "monthly_cash_flows", "scenario_summary"]
# Later releases have views of these two names.
OWN_OBJECTS = """
    CREATE TABLE provisions AS SELECT 'claims' AS kind, 125 AS amount;
    CREATE VIEW present_values AS SELECT line, sum(net_reserve) AS net FROM reserves GROUP BY ALL"""
QUERIES = [
    "FROM reserves ORDER BY policy_id",
    "FROM reserve_schedules WHERE t IN (0, 7) ORDER BY policy_id, t",
    "FROM monthly_schedules WHERE month IN (0, 17, 100) ORDER BY policy_id, month",
    "FROM monthly_cash_flows WHERE month IN (1, 2, 14) ORDER BY currency, product, month",
    "FROM cash_flows WHERE year IN (0, 3) ORDER BY currency, product, year",
    "FROM summary ORDER BY currency, product",
    "FROM excluded ORDER BY policy_id",
    "FROM rejects",
    "FROM scenario_summary ORDER BY scenario, product",
    "FROM provisions",
    "FROM present_values ORDER BY line",
]
OF_ALL_RUNS = [
    "SELECT valuation_date, scenario, label, signed_by, valued FROM runs ORDER BY completed_at",
    'SELECT event, "by" FROM events',
    "SELECT * EXCLUDE (run_id) FROM trend WHERE valuation_date > '2025-06-30'",
    "SELECT policy_id, extract, exit_date, net_reserve FROM history.reserves WHERE policy_id < 'C' ORDER BY ALL",
]


def sql(command, query, *flags):
    return json.loads(command("sql", query, "--format", "json", *flags))


def value_the_book(command):
    command("run", "corrected.toml", "--direct")
    command("run", "valuation.toml", "--direct", "--date", "2025-11-30", "--label", "Trial")
    command("remove", sql(command, "SELECT run_id FROM runs WHERE label = 'Trial'")[0]["run_id"])
    command("run", "valuation.toml", "--direct", "--date", "2025-11-30")
    command("sign", "2025-11-30", "--by", "Deputy actuary")
    command("unsign", "2025-11-30", "--by", "Deputy actuary", "--note", "Late claims")
    command("run", "valuation.toml", "--direct", "--scenario", "costs_up")
    command("run", "valuation.toml", "--direct", "--label", "Final")
    command("sign", "2025-12-31", "--by", "Appointed actuary", "--note", "Year end")
    with duckdb.connect("warehouse/valuation.duckdb") as connection:
        connection.execute(OWN_OBJECTS)


def run_the_flow():
    from flows.valuation import valuation_flow

    return valuation_flow("valuation.toml", date="2025-11-30", warehouse="by-flow", label="By the flow")


def query_the_warehouse(command):
    found = {query: sql(command, query) for query in QUERIES + OF_ALL_RUNS}
    found["november"] = sql(command, QUERIES[0], "--run", "2025-11-30")
    for view in (*VIEWS, *(f"history.{view}" for view in VIEWS)):
        described = sql(command, f"DESCRIBE {view}")
        found[f"columns of {view}"] = {row["column_name"]: row["column_type"] for row in described}
    return found


def query_what_was_corrected(command):
    """Only for the warehouse that release 2 wrote. A new run of these policies gives other figures."""
    return {query: sql(command, query, "--run", "2025-06-30") for query in (QUERIES[0], QUERIES[8])}


def examine_the_runs(command):
    def rows(path):
        return list(csv.DictReader(Path(path).read_text().splitlines()))

    months = ("2025-11-30", "2025-12-31")
    found = {
        "split": json.loads(command("compare", *months, "--split", "--format", "json")),
        "by line": json.loads(command("compare", *months, "--by", "line", "--format", "json")),
    }
    command("export", "monthly_schedules", "months.csv", "--columns", "policy_id,month,date", "--run", months[0])
    command("export", "summary", "summary.csv")
    found |= {"months.csv": rows("months.csv")[::200], "summary.csv": rows("summary.csv")}
    for policy in ("001", "001/CI", "004", "005", "008", "010", "012"):
        text = command("explain", policy, "--xlsx", "policy.xlsx")
        assert "This version computes" not in text
        found[policy] = [line.split()[-1] for line in text.splitlines() if "Booked reserve" in line]
    command("report", "report.xlsx", "--split", "--by", "branch")
    command("report", "report.html", "--run", months[1], "--opening", months[0])
    (total,) = sql(command, "SELECT sum(converted_reserve) AS n FROM summary")
    assert f"{total['n']:,.2f}" in Path("report.html").read_text(encoding="utf-8")
    flags = ("--paths", "20", "--speed", "0.2", "--mean", "0.05", "--volatility", "0.01", "--start", "0.06")
    found["simulate"] = json.loads(command("simulate", *flags, "--format", "json"))
    command("verify", "--run", months[0])
    (digest,) = sql(command, "SELECT digest FROM runs WHERE signed_by IS NOT NULL")
    assert digest["digest"] in command("verify", "--all", "--reperform")
    return found


def use_the_rest(command):
    checked = json.loads(command("validate", "valuation.toml", "--strict", "--format", "json"))
    flags = ("--columns", "male=B,female=C", "--unit", "per_mille", "--close", "--format", "json")
    found = {
        "validate": {name: checked[name] for name in ("passed", "rows_read", "valued", "excluded", "rejected")},
        "tables": json.loads(command("tables", "table.csv", *flags))[20:22],
    }
    valuation = cadangan.value("policies-202512.csv", "valuation.toml")
    assert valuation.warnings == ()
    found |= {name: getattr(valuation, name).head(4).to_dicts() for name in FRAMES}
    found["monthly_schedules"] = valuation.monthly_schedules.head(3).collect().to_dicts()
    policies = pl.read_csv("policies-202512.csv", separator=";", infer_schema=False)
    for frame in (policies.to_pandas(), policies.to_arrow()):
        assert cadangan.value(frame, "valuation.toml").summary.equals(valuation.summary)
    return found


def as_json(found):
    """Messages may be reworded, so they are left out."""

    def without_messages(pairs):
        return {name: "…" if name == "reason" and " " in str(value) else value for name, value in pairs}

    return json.loads(json.dumps(found, default=str), object_pairs_hook=without_messages)


if __name__ == "__main__":
    assert cadangan.__version__ == "0.2.0", "Only release 2 may write what is expected of later ones."

    def in_a_process(*arguments):
        return subprocess.run([sys.executable, "-m", "cadangan", *arguments], check=True, stdout=-1, text=True).stdout

    value_the_book(in_a_process)
    shutil.make_archive("warehouse", "zip", base_dir="warehouse")
    steps = (query_the_warehouse, query_what_was_corrected, examine_the_runs, use_the_rest)
    expected = {step.__name__: as_json(step(in_a_process)) for step in steps}
    parts = (
        f'"{step}": {{\n' + ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in found.items()) + "\n}"
        for step, found in expected.items()
    )
    Path("expected.json").write_text("{" + ",\n".join(parts) + "}\n")
