"""`init --from` leaves only decisions, and marks each guess."""

import re
import tomllib

import company
import pytest
from helpers import Project, cli

from pipeline.starter.dated_names import month_end_in, with_pattern

FILLED = {
    'valuation_date = "TODO"': "valuation_date = 2025-12-31",
    "TODO_premium": "instalment_premium",
    '"B" = "TODO"': '"B" = 12',
    '"T" = "TODO"': '"T" = 1',
    '"2" = "TODO"': '"2" = "F"',
    'mortality = "TODO"': 'mortality = "tmi-2019"\nlapse = 0.05',
    'interest = "TODO"': "interest = 0.05",
    'method = "TODO"': 'method = "gross_premium"',
    'step = "TODO"': 'step = "month"',
    'polis.\nkind = "TODO"': 'polis.\nkind = "endowment"',
    'rider.\nkind = "TODO"': 'rider.\nkind = "term"',
    'kredit.\nkind = "TODO"': 'kredit.\nkind = "term"\nloan.repayment = "annuity"',
    'prefix = "kredit-"': 'prefix = "K-"',
}


@pytest.mark.slow
def test_once_its_decisions_are_made_the_draft_gives_the_companys_reserves(project, tmp_path):
    company.write(project).run().ok()
    draft = Project(tmp_path / "draft")
    cli("init", draft.folder, "--from", *(project.folder / name for name in company.FILES)).ok()
    text = draft.config.read_text()
    draft.validate().refused("TODO")
    assert 'ignore = ["CIF", "CABANG"]' in text
    for guess in ("EM_PERSEN", "EP_PERMIL", "MANFAAT", "Grace Period", "No Sertifikat"):
        assert re.search(f'= "{guess}"  # CHECK', text)
    for open_point, decision in FILLED.items():
        assert open_point in text
        text = text.replace(open_point, decision)
    draft.config.write_text(text)
    assert "warning" not in draft.run().ok().err
    reserves = "SELECT policy_id, reserve FROM reserves ORDER BY ALL"
    assert draft.sql(reserves) == project.sql(reserves)
    assert "overwrites nothing" in cli("init", draft.folder, "--from", project.folder / "polis.csv").err


def test_riders_with_no_date_of_their_own_inherit_it(tmp_path):
    (base := tmp_path / "base.csv").write_text("policy_id,product,sex,issue_date,sum_assured\n1,A,M,2020-01-31,5\n")
    (riders := tmp_path / "riders.csv").write_text("policy_id,product,term,sum_assured\n1,CI,10,5\n")
    cli("init", tmp_path, "--from", base, riders).ok()
    drafted = tomllib.loads((tmp_path / "valuation.toml").read_text())["extracts"][1]
    assert drafted["parent"]["inherit"] == ["issue_date"] and "issue_date" not in drafted["columns"]


def test_a_files_text_stays_text_in_the_draft(tmp_path):
    header = 'x"\n[bases.evil]'
    (path := tmp_path / "a b.csv").write_text('policy_id,product,sex,"x""\n[bases.evil]"\n1,"]\'=",M,5\n2,B,F,6\n')
    cli("init", tmp_path / "draft", "--from", path).ok()
    drafted = tomllib.loads((tmp_path / "draft" / "valuation.toml").read_text())
    assert list(drafted["bases"]) == ["main"] and set(drafted["products"]) == {"]'=", "B"}
    assert [name.split() for name in drafted["extracts"][0]["ignore"]] == [header.split()]
    assert "no such file" in cli("init", tmp_path / "other", "--from", tmp_path / "none.csv").err


def test_a_file_with_no_policies_is_drafted_as_a_table(tmp_path):
    files = {
        "policies_202506.csv": "policy_id,product,sex,sum_assured\n1,A,M,5\n2,A,F,6\n",
        "riders_202506.csv": "policy_id,rider,benefit\n1,CI,5\n",
        "units_202506.csv": "policy_id,fund,units\n1,EQ,5\n1,FI,6\n",
        "payments.csv": "policy_id,product,effective_date,amount\n1,A,2025-06-13,5\n",
        "totals.csv": "product,rows,sum_assured\nA,2,11\n",
        "deaths_201912.csv": "sex,age,qx\nM,30,0.001\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    cli("init", tmp_path, "--from", *(tmp_path / name for name in files)).ok()
    drafted = tomllib.loads(text := (tmp_path / "valuation.toml").read_text())
    assert [(x["name"], x["portfolio"]) for x in drafted["extracts"]] == [
        ("policies", "policies_{date:%Y%m}.csv"),
        ("riders", "riders_{date:%Y%m}.csv"),
    ]
    undated = {name.removesuffix(".csv"): name for name in list(files)[3:]}
    assert drafted["tables"] == {"units": "units_{date:%Y%m}.csv"} | undated
    assert "as 2025-06-30" in text and "[tables]  # CHECK" in text


@pytest.mark.parametrize(
    ("path", "pattern"),
    [
        ("202402/polis_20240229.csv", "{date:%Y%m}/polis_{date:%Y%m%d}.csv"),
        ("2025/06/polis 30-06-2025.xlsx", "{date:%Y/%m}/polis {date:%d-%m-%Y}.xlsx"),
        ("polis-2025-06.csv", "polis-{date:%Y-%m}.csv"),
        *(
            (path, path)
            for path in ("polis_2025-07-03.csv", "polis_03-07-2025.csv", "tmi-2019.csv", "batch1202506.csv")
        ),
    ],
)
def test_a_month_end_in_a_path_becomes_a_pattern(path, pattern):
    assert with_pattern(path, month_end_in([path])) == pattern
