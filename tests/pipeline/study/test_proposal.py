"""The basis that a study proposes, as `run` then reads it."""

import math
import re
import tomllib
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from censuses import GROSS, MONTHLY, YEAR, counted, left, life, refused, studied, warned
from helpers import cli, config

import cadangan
from pipeline.study.paths import moved
from pipeline.valuation.run import Job

FLAT = "age,qx\n" + "".join(f"{age},0.1\n" for age in range(30, 60))


def experience(deaths=0, lapses=0, **changes):
    """100,000 lives in 2025, which is enough for full credibility. They leave on the year's last day."""
    name = "".join(map(str, changes.values()))
    return [
        life(f"stay{name}", policy_count=100_000 - deaths - lapses, **changes),
        left(f"die{name}", "died", date(2025, 12, 31), policy_count=deaths, **changes),
        left(f"lapse{name}", "lapsed", date(2026, 1, 1), policy_count=lapses, **changes),
    ]


def proposal(folder):
    return tomllib.loads((folder / "valuation.toml").read_text())


def test_the_table_and_the_lapses_move_and_cash_values_stay(project):
    basis = GROSS | {"mortality": "flat.csv", "mortality_multiplier": 0.5, "lapse": {1: 0.3, 3: 0.1}}
    bases = {"b": {"interest": 0.05} | basis, "net": {"mortality": "flat.csv", "interest": 0.04}}
    bases |= {"b_before": {"extends": "b", "interest": 0.03}}
    products = {"END": {"kind": "endowment", "basis": "b", "surrender": {"basis": "net"}}}
    products["OLD"] = {"extends": "END", "basis": "net"}
    rows = [*experience(4_000, 20_000), *experience(15_000, product="OLD", sex="F")]
    folder = project.folder / "new" / "basis"
    result = studied(project, rows, None, {"flat.csv": FLAT}, bases=bases, products=products, propose=folder)

    assert "no margin" in warned(result)["no_margin"].reason
    assert pl.read_csv(folder / "mortality-b.csv").rows() == [pytest.approx((age, 0.08, 0.1)) for age in range(30, 60)]
    assert pl.read_csv(folder / "mortality-net.csv").row(0) == pytest.approx((30, 0.1, 0.15))
    written = proposal(folder)
    assert written["bases"]["b"]["lapse"] == pytest.approx({"1": 0.3, "3": 0.1, "6": 0.2, "7": 0.1})
    assert written["bases"]["b"]["mortality"] == {"file": "mortality-b.csv", "close": False}
    assert written["bases"]["b"]["mortality_multiplier"] == 0.5
    assert written["bases"]["b_before"]["extends"] == "b_before_2"

    old, new = (
        cadangan.value(project.folder / "policies.csv", x / "valuation.toml").reserves for x in (project.folder, folder)
    )
    assert new["surrender_value"].equals(old["surrender_value"]) and (new["reserve"] != old["reserve"]).all()
    again = cadangan.study(folder / "valuation.toml").summary.drop_nulls("ae")
    assert again["ae"].to_list() == pytest.approx([1] * 6)


@pytest.mark.parametrize(
    ("by", "text", "expected"),
    [
        (["channel"], "channel,value\nAgent,0.1\n,0.4\n", {"agent": [0.05, 0.08, 0.05], "bank": [0.2, 0.32, 0.2]}),
        (
            ["channel", "policy_year", "age"],
            "channel,policy_year,age,value\nagent,,0,0.6\nagent,6,0,0.9\nagent,6,40,0.1\nbank,2,,0.4\n",
            {"agent": [0.3, 0.08, 0.05], "bank": [0.2, 0.32, 0.2]},
        ),
    ],
)
def test_a_lapse_look_up_keeps_its_keys(project, by, text, expected):
    """The mean assumed rate of year 6 is 12.5%, and 20% lapse, so each rate of that year is multiplied by 1.6."""
    basis = MONTHLY | {"lapse": {"file": "lapse.csv", "by": by, "scale": 0.5}}
    rows = [*experience(lapses=20_000, channel="agent"), *experience(lapses=20_000, channel="bank")]
    folder = project.folder / "new"
    result = studied(project, rows, None, {"lapse.csv": text}, basis=basis, keep=["channel"], propose=folder)
    assert result.lapses.rows() == [pytest.approx(("b", 6, 0.2, 0.125, 1, 0.2))]
    written = moved(proposal(folder), folder, Path.cwd()) | {"valuation_date": date(2026, 12, 31)}
    written["study"] = {"from": date(2024, 1, 1), "by": ["channel", "policy_year"]}
    again = cadangan.study(written).summary.filter(decrement="lapse", weight="count")
    rates = again.group_by("channel").agg(pl.col("expected") / pl.col("exposure"))
    assert dict(rates.rows()) == {channel: pytest.approx(years) for channel, years in expected.items()}


def test_laws_select_tables_one_sex_and_odd_names_all_read_back(project):
    select = "sex,issue_age,age,qx\nM,35,35,0.01\n" + "".join(
        f"M,,{x},{1 if x == 70 else 0.05}\n" for x in range(36, 71)
    )
    law = {"law": "gompertz", "B": 0.001, "c": 1.1, "last_age": 90}
    tables = {
        "../a {date}": {"male": law, "female": "tmi-2019"},
        "___A__DATE_": "select.csv",
        "men": {"file": "men.csv", "unit": "per_mille"},
    }
    bases = {name: {"mortality": table, "interest": 0.05} for name, table in tables.items()}
    products = {f"P{n}": {"kind": "term", "basis": name} for n, name in enumerate(bases)}
    files = {"select.csv": select, "men.csv": "age;male\n" + "".join(f"{x};50,5\n" for x in range(30, 60))}
    rows = [row for product in products for row in experience(10_100, product=product)]
    folder = project.folder / "new"
    result = studied(project, rows, None, files, bases=bases, products=products, input={"decimal": ","}, propose=folder)
    names = ["mortality-___A__DATE__2.csv", "mortality-___a__date_.csv", "mortality-men.csv", "valuation.toml"]
    assert sorted(path.name for path in folder.iterdir()) == names
    assert pl.read_csv(folder / names[0]).filter(pl.col("age").is_in([35, 70])).rows() == [
        ("male", None, 70, 1),
        ("male", 35, 35, pytest.approx(0.0202)),
    ]
    factor = 0.101 / (1 - math.exp(-0.001 * 1.1**40 * 0.1 / math.log(1.1)))
    first_certain_age = math.ceil(math.log(-math.log(1 - 1 / factor) * math.log(1.1) / 0.0001, 1.1))
    assert f"rate of 1 at age {first_certain_age} " in warned(result)["shorter_table"].reason
    assert cadangan.study(folder / "valuation.toml").summary.drop_nulls("ae")["ae"].to_list() == pytest.approx([1] * 6)


def test_a_trend_that_all_older_ages_inherit_gets_a_warning(project):
    rows = [row for age, deaths in enumerate([12_000, 9_000, 6_000], 30) for row in experience(deaths, issue_age=age)]
    result = studied(
        project, rows, None, {"flat.csv": FLAT}, basis={"mortality": "flat.csv"}, propose=project.folder / "new"
    )
    assert "factor 0.60 for M from age 37 on, though its mean factor is 0.90" in warned(result)["steep_factor"].reason
    assert proposal(project.folder / "new")["products"]["WL"]["basis"] == "b"


def test_a_proposal_that_would_overwrite_or_misread_is_refused_and_leaves_nothing(project):
    folder = project.folder / "new"
    folder.mkdir(parents=True)
    (folder / "mortality-b.csv").write_text("Mine")
    assert ("file_exists", "--propose") in refused(project, [life()], propose=folder)
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("mortality-b.csv", "Mine")]

    code = "=" + "a" * 32_767  # It is too long for a workbook's cell.
    findings = refused(project, [life(code=code)], propose=folder / "other", **by_code("code", [code]))
    assert 'for code "=aaa' in findings["no_proposal", "bases.b.lapse"].reason and not (folder / "other").exists()


def by_code(column, codes):
    text = f"{column},value\n" + "".join(f"{code},0.1\n" for code in codes)
    basis = MONTHLY | {"lapse": {"file": "lapse.csv", "by": [column]}}
    return {"files": {"lapse.csv": text}, "basis": basis, "keep": [column]}


@pytest.mark.parametrize(("column", "codes"), [("code", ["=a", "@agent", "-x", "{=1}", "007"]), ("@code", ["a"])])
def test_keys_that_look_like_formulas_are_proposed_as_the_text_of_a_workbook(project, column, codes):
    rows = [row for code in codes for row in experience(lapses=20_000, **{column: code})]
    studied(project, rows, propose=(folder := project.folder / "new"), **by_code(column, codes))
    cells = [row[0] for row in openpyxl.load_workbook(folder / "lapse-b.xlsx").active]
    assert {(cell.value, cell.data_type) for cell in cells} == {(text, "s") for text in (column, *codes)}
    assert counted(cadangan.study(folder / "valuation.toml"), "lapse", "ae") == [(pytest.approx(1),)]


def test_every_path_leads_to_its_old_file(tmp_path):
    def paths(at):
        file = {"file": f"{at}x.csv", "where": {"file": "x.csv"}}
        interest = {"model": "vasicek", "history": f"{at}x.csv"}
        return config(
            {"mortality": {"male": "soa:42", "female": file}, "interest": interest, "lapse": file | {"by": ["sex"]}},
            {"file": {"surrender": {"table": f"{at}x.csv"}, "reinsurance": {"rates": "tmi-2019"}, "currency": "x.csv"}},
            warehouse=f"{at}warehouse",
            extracts=[
                {"name": "a", "portfolio": [f"{at}*.csv", "/data/x.csv"], "control": file, "columns": {"file": "x"}}
            ],
            claims=f"{at}x.csv",
            exchange={"into": "IDR", "rates": f"{at}x.csv"},
            scenarios={"s": {"mortality": f"{at}x.csv", "interest": {"history": "bi-rate"}}},
            profit={"new": {"discount": {"spot": f"{at}x.csv"}}},
            ifrs17={"curves": file, "actuals": "expected", "opening": f"{at}x.csv", "runs": {"opening": "x"}},
            study=YEAR | {"census": [f"a={at}x.csv"]},
        )

    assert moved(paths(""), tmp_path / "old", tmp_path / "new") == paths("../old/")


@pytest.mark.slow
def test_the_whole_company_is_valued_on_its_proposal(project):
    cli("init", project.folder, "--company", "--policies", 300).ok()
    without_scenarios = re.sub(r"(?m)^\[scenarios\..*\n(.+\n)*", "", project.config.read_text())
    project.config.write_text(without_scenarios + "\n[study]\nfrom = 2025-10-01\n")
    result = cadangan.study(project.config, propose=project.folder / "new")
    old, new = Job.load(project.config), Job.load(project.folder / "new" / "valuation.toml")
    assert result.counts["rejected"] == 0 and new.config.products["PAR"] == old.config.products["PAR"]
    assert new.config.bases["main"].lapse.by == ["channel", "policy_year"]
    valuation = cadangan.value(None, project.folder / "new" / "valuation.toml")
    assert valuation.reserves.height + valuation.excluded.height == result.counts["rows_read"]
