"""`{ query = "…" }` in place of a file, and joins in the other kinds of run."""

import re
import tomllib

import pytest
from helpers import ROOT, config, csv_text, policy
from ifrs17_oracle import random_case, write_case
from remedies import row

import cadangan

PRODUCTS = {"END": {"kind": "endowment"}, "US": {"kind": "endowment", "currency": "USD"}}
BOOK = [policy(gross_premium=4_000_000), policy("B", product="US", sum_assured=9_000, gross_premium=400)]
GROSS = {"step": "month", "method": "gross_premium"}
RATES = "".join(f"{age},{min(1, 0.0002 * 1.09**age):.6f}\n" for age in range(101))
# Each file, and the settings that use it.
USES = {
    "exchange": ("currency,rate\nUSD,16250.5\n", lambda x: config(GROSS, exchange={"into": "IDR", "rates": x})),
    "claims": ("product,kind,amount\nEND,outstanding,1500.25\n", lambda x: config(GROSS, claims=x)),
    "control": ("product,rows\nEND,1\nUS,1\n", lambda x: config(GROSS, control=x)),
    "mortality": (f"age,qx\n{RATES}", lambda x: config(GROSS | {"mortality": x})),
    "curve": ("term,rate\n1,0.05\n10,0.065\n", lambda x: config(GROSS | {"interest": {"spot": x}})),
    "look-up": ("sex,value\nM,0.08\nF,0.02\n", lambda x: config(GROSS | {"lapse": x | {"by": ["sex"]}})),
}


def valued(project, settings):
    return cadangan.value(
        project.write(BOOK, settings | {"products": PRODUCTS}).folder / "policies.csv", project.config
    )


@pytest.mark.slow
@pytest.mark.parametrize("use", USES)
def test_a_query_gives_what_its_file_would(project, use):
    content, settings = USES[use]
    (project.write().folder / "own.csv").write_text(content)
    by_file = valued(project, settings({"file": "own.csv"}))
    by_query = valued(project, settings({"query": "FROM own"}) | {"tables": {"own": "own.csv"}})
    assert by_query.summary.equals(by_file.summary) and by_query.provisions.equals(by_file.provisions)
    assert [x.rule for x in by_query.warnings] == [x.rule for x in by_file.warnings]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"control": {"query": "SELECT 3 AS rows"}}, ['the query "SELECT 3 AS rows", row 1']),
        ({"claims": {"query": "SELECT 'END' AS product, -1 AS amount"}}, ["amount", 'AS amount", row 1']),
        ({"claims": {"query": "FROM 'policies.csv'"}}, ["claims", "can reach only the files named under [tables]"]),
        (
            {"claims": {"query": "FROM late"}, "tables": {"late": "late.csv"}},
            ["tables.late", "late.csv", "no such file"],
        ),
    ],
)
def test_a_fault_names_the_query_and_saves_nothing(project, settings, words):
    project.write(settings=config(**settings)).run().refused(*words)
    assert project.runs() == []


def test_each_file_of_ifrs17_may_be_a_query(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = tomllib.loads(write_case(random_case(1), tmp_path).read_text())["ifrs17"]
    tables = {name: path for name, path in section.items() if str(path).endswith(".csv")}
    queries = {name: {"query": f"FROM {name}"} for name in tables}
    by_query = cadangan.ifrs17({"ifrs17": section | queries, "tables": tables}).profit.sort("group_id", "period_end")
    by_file = cadangan.ifrs17({"ifrs17": section}).profit.sort("group_id", "period_end")
    assert by_query["profit"].to_list() == pytest.approx(by_file["profit"].to_list(), abs=1e-6) and by_file.height


@pytest.mark.slow
def test_profit_runs_studies_and_validation_have_the_joined_columns(project):
    join = [{"on": "policy_id", "query": "SELECT policy_id, sum(part) AS sum_assured FROM parts GROUP BY ALL"}]
    more = {"profit": {"pricing": {"discount": 0.1}}, "study": {"from": "2025-01-01"}}
    path, found = project.folder / "policies.csv", []
    for lacking, joined in (("", {}), ("sum_assured", {"tables": {"parts": "parts.csv"}, "join": join})):
        project.write([row(lacking, gross_premium=4_000_000)], config(GROSS | {"lapse": 0.05}) | more | joined)
        (project.folder / "parts.csv").write_text("policy_id,part\nA1,40000000\nA1,60000000\n")
        assert cadangan.validate(path, project.config).passed and project.validate().ok()
        found.append((cadangan.profit(path, project.config).profits, cadangan.study(project.config).summary))
    assert all(plain.height and plain.equals(joined) for plain, joined in zip(*found, strict=True))


@pytest.mark.slow
def test_the_examples_of_the_manual(project):
    page = (ROOT / "docs/guides/queries.md").read_text(encoding="utf-8")
    join, files = map(tomllib.loads, re.findall(r"^```toml\n(.*?)^```", page, re.M | re.S))
    tables = {"tables": join["tables"] | files["tables"]}
    (project.folder / "202512").mkdir(parents=True)
    for name, content in {
        "units.csv": "policy_id,fund,units\nA1,EQ,1000\nA1,FI,200\n",
        "prices.csv": "day,fund,price\n2025-12-31,EQ,2500\n2025-12-31,FI,1800\n2025-11-30,FI,1700\n",
        "rates.csv": "day,usd\n2025-11-30,16000\n2025-12-31,16250\n",
        "202512/claims.csv": csv_text([{"product": "END", "amount": 70, "paid": x} for x in ("", "", "2025-12-01")]),
    }.items():
        (project.folder / name).write_text(content)
    result = valued(project, config(GROSS, keep=["fund_value"]) | join | files | tables)
    assert result.reserves["fund_value"].to_list() == ["2860000", None] and "2,860,000" in page
    dollars = result.summary.filter(product="US").row(0, named=True)
    assert dollars["converted_reserve"] == dollars["reserve"] * 16_250
    assert result.provisions["outstanding_claims"].sum() == 140
