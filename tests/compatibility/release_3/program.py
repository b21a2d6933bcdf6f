"""A user's program, written against release 3. It must never need a change.

Release 3 itself ran `python program.py` here, which wrote `warehouse.zip` and `expected.json`. Each function works in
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

NOVEMBER, DECEMBER, JANUARY = "2025-11-30", "2025-12-31", "2026-01-31"
CASH_FLOWS = "from-cash-flows/ifrs17.toml"
OWN_OBJECTS = """
    CREATE TABLE capital AS SELECT 'paid up' AS kind, 250 AS amount;
    CREATE VIEW earnings AS SELECT line, sum(gross_premium) AS premiums FROM reserves GROUP BY ALL"""
# The views of each kind of run, and the columns that put their rows in order.
VALUATION = {
    "reserves": "policy_id",
    "excluded": "policy_id",
    "summary": "product",
    "provisions": "currency, product",
    "present_values": "policy_id",
    "scenario_summary": "scenario, product",
    "projected_flows": "product, line, month",
    "projected_policies": "product, line, month",
}
PROFIT = {"profits": "test, policy_id", "profit_summary": "test, product", "profit_years": "test, product, year"}
IFRS17 = {
    "ifrs17_groups": "group_id",
    "ifrs17_balances": "group_id, as_at",
    "ifrs17_movements": "group_id, period_end",
    "ifrs17_coverage": "group_id, period_end, line",
    "ifrs17_components": "group_id, period_end, line",
    "ifrs17_profit": "group_id, period_end",
    "ifrs17_finance": "group_id, period_end",
    "ifrs17_runoff": "group_id, year",
    "ifrs17_journal": "group_id, period_end, line, account",
}
FROM_POLICIES = {
    "ifrs17_members": "policy_id",
    "ifrs17_changes": "group_id",
    "ifrs17_bridge": "step",
    "ifrs17_confidence": "currency",
}
STUDY = {
    "study_summary": "decrement, weight, basis, 5",
    "study_cells": "decrement, weight, basis, 5, product, age, policy_year",
    "study_graduation": "basis, sex, age",
    "study_lapses": "basis, policy_year",
    "study_rejects": "row",
}
FEW_ROWS = {
    **dict.fromkeys(("projected_flows", "projected_policies"), "month IN (1, 14)"),
    **dict.fromkeys(("profit_years", "ifrs17_runoff"), "year < 3"),
    **dict.fromkeys(("ifrs17_coverage", "ifrs17_components", "ifrs17_journal"), "group_id[1] IN ('L', 'l')"),
    "study_cells": "weight = 'count' AND policy_year < 3",
}


def sql(command, query, *flags):
    return json.loads(command("sql", query, "--format", "json", *flags))


def id_of(command, label):
    (run,) = sql(command, f"SELECT run_id FROM runs WHERE label = '{label}'")
    return run["run_id"]


def views_of(command, label, views):
    run = id_of(command, label)
    return {
        view: sql(command, f"FROM {view} WHERE {FEW_ROWS.get(view, 'true')} ORDER BY {order}", "--run", run)
        for view, order in views.items()
    }


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def value_the_book(command):
    command("run", "valuation.toml", "--direct", "--date", NOVEMBER, "--label", "November")
    command("run", "valuation.toml", "--direct", "--label", "December")
    command("profit", "valuation.toml", "--direct", "--label", "Profits")
    command("study", "census.toml", "--direct", "--label", "Census")
    command("study", "valuation.toml", "--direct", "--label", "Exits")
    command("ifrs17", "valuation.toml", "--direct", "--label", "From policies")
    command("ifrs17", CASH_FLOWS, "--direct", "--label", "From cash flows")
    command("sign", DECEMBER, "--by", "Appointed actuary")
    command("sign", DECEMBER, "--kind", "ifrs17", "--by", "Appointed actuary", "--note", "Year end")
    with duckdb.connect("warehouse/valuation.duckdb") as connection:
        connection.execute(OWN_OBJECTS)


def query_the_warehouse(command):
    queries = [
        "SELECT kind, valuation_date, label, signed_by FROM runs ORDER BY completed_at",
        'SELECT event, "by" FROM events',
        "SELECT * EXCLUDE (run_id) FROM trend",
        "SELECT count(DISTINCT study_id) AS n FROM history.study_summary JOIN studies USING (study_id)",
        "FROM capital",
        "FROM earnings ORDER BY line",
    ]
    found = {query: sql(command, query) for query in queries}
    views = [*VALUATION, *PROFIT, *IFRS17, *FROM_POLICIES, *STUDY, "studies", "runs", "trend", "events"]
    for view in (*views, *(f"history.{view}" for view in views)):
        described = sql(command, f"DESCRIBE {view}")
        found[f"columns of {view}"] = {row["column_name"]: row["column_type"] for row in described}
    return found


def query_the_valuation(command):
    return views_of(command, "December", VALUATION)


def query_the_profits(command):
    return views_of(command, "Profits", PROFIT)


def query_the_study_of_a_census(command):
    return views_of(command, "Census", STUDY)


def query_the_study_of_runs(command):
    """It has a death with a rider."""
    return views_of(command, "Exits", STUDY)


def query_ifrs17_from_cash_flows(command):
    return views_of(command, "From cash flows", IFRS17)


def query_ifrs17_from_policies(command):
    command("export", "ifrs17_journal", "journal.csv", "--run", DECEMBER)
    posted = {}
    for row in rows("journal.csv"):
        posted[row["account"]] = posted.get(row["account"], 0) + float(row["amount"])
    return views_of(command, "From policies", IFRS17 | FROM_POLICIES) | {"journal.csv": dict(sorted(posted.items()))}


def compare_the_months(command):
    def movement(*flags):
        return json.loads(command("compare", NOVEMBER, DECEMBER, "--format", "json", *flags))

    return {"by product": movement(), "by extract": movement("--by", "extract")}


def split_the_movement(command):
    return {"split": json.loads(command("compare", NOVEMBER, DECEMBER, "--split", "--format", "json"))}


def examine_the_runs(command):
    found = {}
    for policy in ("T1", "T1/ILLNESS", "S3", "A1", "U1", "G1"):
        text = command("explain", policy, "--run", DECEMBER)
        assert "This version computes" not in text
        found[policy] = [line.split()[-1] for line in text.splitlines() if "Booked reserve" in line]
    assert "in_force" in command("explain", "T4", "--kind", "profit")
    assert "savings/IDR/2024/remaining" in command("explain", "savings/IDR/2024/remaining", "--run", DECEMBER)
    for kind, out in (("ifrs17", "ifrs17.xlsx"), ("profit", "profit.xlsx"), ("study", "study.html")):
        command("report", out, "--kind", kind, "--run", DECEMBER, "--language", "id")
        assert Path(out).stat().st_size
    verified = command("verify", "--all", "--reperform")
    for run in sql(command, "SELECT digest FROM runs"):
        assert run["digest"] in verified
    return found


def use_the_functions(_command):
    frames = {
        name: pl.read_csv(f"{file}-202512.csv", infer_schema=False)
        for name, file in (("base", "policies"), ("riders", "riders"))
    }
    valuation, profits = cadangan.value(frames, "valuation.toml"), cadangan.profit(None, "valuation.toml")
    experience, measurement = cadangan.study("census.toml", propose="proposal"), cadangan.ifrs17(CASH_FLOWS)
    assert profits.summary.equals(valuation.summary) and Path("proposal/valuation.toml").exists()
    for result in (valuation, profits, experience, measurement):
        assert all(isinstance(warning, cadangan.Finding) for warning in result.warnings)
        assert all(isinstance(notice, str) for notice in result.notices)
    return {
        "provisions": valuation.provisions.sort("product").to_dicts(),
        "present_values": valuation.present_values.sort("policy_id").head(3).to_dicts(),
        "profit_summary": profits.profit_summary.sort("test", "product").to_dicts(),
        "study_summary": experience.summary.sort("decrement", "weight", "sex").to_dicts(),
        "counts": dict(experience.counts),
        "ifrs17_profit": measurement.profit.sort("group_id", "period_end").to_dicts(),
    }


def run_the_flows(warehouse):
    from flows.ifrs17 import ifrs17_flow
    from flows.profit import profit_flow
    from flows.study import study_flow

    return [
        profit_flow("valuation.toml", date=DECEMBER, warehouse=warehouse, label="Profits"),
        study_flow("census.toml", warehouse=warehouse, label="Census"),
        ifrs17_flow(CASH_FLOWS, warehouse=warehouse, label="From cash flows"),
    ]


def go_on_to_january(command):
    """The warehouse was stored before this step."""
    command("run", "valuation.toml", "--direct", "--date", JANUARY, "--label", "January")
    command("ifrs17", "january.toml", "--direct", "--label", "Next period", "--files", "january-files")
    command("sign", JANUARY, "--kind", "ifrs17", "--by", "Appointed actuary")
    views = {view: (IFRS17 | FROM_POLICIES)[view] for view in ("ifrs17_balances", "ifrs17_profit", "ifrs17_members")}
    return views_of(command, "Next period", views) | views_of(command, "January", {"summary": "product"})


def as_json(found):
    """Messages may be reworded, so they are left out."""

    def without_messages(pairs):
        return {name: "…" if name == "reason" and " " in str(value) else value for name, value in pairs}

    return json.loads(json.dumps(found, default=str), object_pairs_hook=without_messages)


if __name__ == "__main__":
    assert cadangan.__version__ == "0.3.0", "Only release 3 may write what is expected of later ones."

    def in_a_process(*arguments):
        return subprocess.run([sys.executable, "-m", "cadangan", *arguments], check=True, stdout=-1, text=True).stdout

    value_the_book(in_a_process)
    shutil.make_archive("warehouse", "zip", base_dir="warehouse")
    steps = (
        *(query_the_warehouse, query_the_valuation, query_the_profits),
        *(query_the_study_of_a_census, query_the_study_of_runs),
        *(query_ifrs17_from_cash_flows, query_ifrs17_from_policies),
        *(compare_the_months, split_the_movement, examine_the_runs, use_the_functions, go_on_to_january),
    )
    expected = {step.__name__: as_json(step(in_a_process)) for step in steps}
    parts = (
        f'"{step}": {{\n' + ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in found.items()) + "\n}"
        for step, found in expected.items()
    )
    Path("expected.json").write_text("{" + ",\n".join(parts) + "}\n")
