"""The examples in the docs run. Blocks marked `console` install or serve, and other tests cover those."""

import re
import shlex
import shutil
import tomllib
from collections import Counter

import duckdb
import pytest
from helpers import ROOT, cli, config
from whole_company import INIT

import cadangan
from cadangan.arguments import parser
from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request
from pipeline.valuation.run import Job
from schemas.configuration.basis import TRACES_OF_SHOCKS, Basis
from schemas.configuration.capital import Capital, RiskMargin
from schemas.configuration.close import CloseSettings
from schemas.configuration.config import Config
from schemas.configuration.forecast import Forecast, Sales
from schemas.configuration.ifrs17 import FromRuns, Ifrs17
from schemas.configuration.product import Product
from schemas.configuration.profit import ProfitTest
from schemas.configuration.reading import InputOptions
from schemas.configuration.study import Study
from schemas.inputs.policies import FIELDS
from schemas.kinds import KINDS
from schemas.results.view_columns import VIEWS

PATHS = sorted((ROOT / "README.md", *(ROOT / "docs").rglob("*.md")))
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in PATHS}
INDEX = ROOT / "docs/index.md"
OF_THE_COMPANY = ("capital", "ifrs17")
RUN_ELSEWHERE = {"README", "month-end", "one-policy", "first-valuation", "standpoints", *OF_THE_COMPANY}
FLOW_COMMANDS = ("run", "ifrs17", "profit", "study", "earnings", "capital", "forecast", "close")


def blocks(language, text=None):
    return re.findall(
        rf"^```{language}\n(.*?)^```", text or "\n".join(PAGES[name] for name in sorted(PAGES)), re.M | re.S
    )


def without_prefect(arguments):
    return [*arguments, "--direct"] if arguments[0] in FLOW_COMMANDS else arguments


def prose(path):
    return re.sub(r"^```.*?^```", "", path.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(path):
    """The file and the anchor of each link within the repository. The anchor may be blank."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(path)):
        if "://" not in link:
            file, _, anchor = link.partition("#")
            yield (path.parent / file).resolve() if file else path, anchor


def anchors(path):
    """As GitHub makes them from the headings. A repeated heading gets -1, -2 and so on."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.+)", prose(path), re.M):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def printed_by(page, monkeypatch, already=lambda arguments: None):
    """Runs a page's `sh` blocks, but for the commands whose output is `already` known."""
    printed = ""
    for line in "".join(blocks("sh", PAGES[page])).splitlines():
        program, *arguments = shlex.split(line)
        if program == "cd":
            monkeypatch.chdir(arguments[0])
        else:
            known = already(arguments)
            printed += cli(*without_prefect(arguments)).ok().out if known is None else known
    return printed


@pytest.mark.parametrize("page", sorted({name for name, text in PAGES.items() if blocks("sh", text)} - RUN_ELSEWHERE))
@pytest.mark.slow
def test_shell_examples(page, example, tmp_path, monkeypatch):
    shutil.copytree(example.folder, tmp_path / "demo")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    assert printed_by(page, monkeypatch)


@pytest.mark.parametrize("page", OF_THE_COMPANY)
@pytest.mark.slow
def test_shell_examples_of_the_company(page, company, tmp_path, monkeypatch):
    def already(arguments):
        if tuple(arguments) == INIT:
            return ""
        run = company.printed.get(tuple(word for word in arguments if not word.endswith("valuation.toml")))
        return run and run.out

    monkeypatch.chdir(company.copy_in(tmp_path).folder.parent)
    printed = printed_by(page, monkeypatch, already)
    assert printed and [text for text in blocks("text", PAGES[page]) if text not in printed] == []


def test_cookbook_queries_find_rows(example):
    assert len(blocks("sql")) > 10
    for query in blocks("sql"):
        assert example.sql(query), query


def test_configuration_examples_are_accepted():
    for text in blocks("toml"):
        settings = tomllib.loads(text)
        assert Job.load(config() | settings).config.products
        for name in settings.keys() & KINDS.keys():
            assert run_kind(name)(Request(config() | settings)).name == name


def test_the_worked_group_has_the_figures_that_are_shown(tmp_path):
    page = PAGES["ifrs17"]
    for name, text in zip(("groups", "curves", "cash_flows", "actuals"), blocks("csv", page)[:4], strict=True):
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "ifrs17.toml").write_text(blocks("toml", page)[0])
    found = cadangan.ifrs17(tmp_path / "ifrs17.toml")
    figures = [*found.movements.select("new_csm", "finance_csm", "csm_release").row(0), found.balances["csm"][0]]
    figures += found.profit.select("revenue", "finance_expenses", "profit").row(0)
    assert [figure for figure in figures if f"{figure:,.2f}" not in page] == []


@pytest.mark.slow
def test_the_worked_study_is_as_shown(project, monkeypatch):
    page = PAGES["studies"]
    project.write(*blocks("csv", page), name="census.csv").config.write_text(blocks("toml", page)[0])
    monkeypatch.chdir(project.folder)
    for _, *arguments in map(shlex.split, blocks("shell", page)[0].splitlines()):
        cli(*arguments, *["--direct"] * (arguments[0] != "sql")).ok()
    columns = "decrement, claims, exposure, expected, ae, ae_low, ae_high, credibility"
    for row in project.sql(f"SELECT {columns} FROM study_summary WHERE weight = 'count'"):
        assert "| {} | {:,} | {:,.2f} | {:.2f} | {:.4f} | {:.4f} | {:.4f} | {:.4f} |".format(*row) in page
    (proposed,) = project.sql("SELECT factor, proposed FROM study_graduation, study_lapses")
    assert [figure for figure in proposed if f"= {figure:.4f}." not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", ["products", "guarantees"])
def test_the_worked_policies_have_the_reserves_that_are_shown(page, tmp_path):
    """Each has one block of settings, and one of policies."""
    assert blocks("csv", PAGES[page])
    for settings, policies in zip(blocks("toml", PAGES[page]), blocks("csv", PAGES[page]), strict=True):
        (tmp_path / "policies.csv").write_text(policies)
        found = cadangan.value(tmp_path / "policies.csv", config() | tomllib.loads(settings))
        assert found.reserves.height and not found.warnings
        assert [reserve for reserve in found.reserves["reserve"] if f"{reserve:,}" not in PAGES[page]] == []


def test_the_worked_profit_test_is_as_shown(project):
    page = PAGES["profit-tests"]
    rates, policies = blocks("csv", page)
    (project.write(policies).folder / "rates.csv").write_text(rates)
    project.config.write_text(blocks("toml", page)[0])
    cli("profit", project.config, "--direct").ok()
    assert project.command("explain", "T1").ok().out.endswith(*blocks("text", page))


def test_the_python_example():
    (text,) = blocks("python", PAGES["commands"])
    exec(text, names := {})
    assert float(names["result"].reserves["net_premium"][0]) == pytest.approx(1_380_966.7508, abs=100)  # Wahyudi et al.


def test_the_recipe_for_the_warehouse_and_the_overflow_that_the_page_warns_of(example, monkeypatch):
    monkeypatch.chdir(example.folder)
    exec(*blocks("python", PAGES["sql"]), names := {})
    assert names["summary"]["reserve"].sum() == example.sql("SELECT sum(reserve) FROM reserves")[0][0]
    with pytest.raises(duckdb.OutOfRangeException):
        example.sql("SELECT sum(reserve * sum_assured) FROM reserves")


def test_serving_commands_parse():
    for line in "".join(blocks("console")).splitlines():
        if line.startswith("cadangan "):
            assert parser().parse_args(shlex.split(line)[1:]).command in ("schedule", "run", "init")


def test_every_key_column_and_view_is_documented():
    words = set(re.findall(r"\w+", "".join(text for name, text in PAGES.items() if name != "architecture")))
    assert {
        *Config.model_fields,
        *Basis.model_fields.keys() - TRACES_OF_SHOCKS,
        *Capital.model_fields,
        *RiskMargin.model_fields,
        *Product.model_fields,
        *InputOptions.model_fields,
        *Ifrs17.model_fields,
        *CloseSettings.model_fields,
        *FromRuns.model_fields,
        *ProfitTest.model_fields,
        *Forecast.model_fields,
        *Sales.model_fields,
        *(field.alias or name for name, field in Study.model_fields.items()),
        *FIELDS,
        *VIEWS,
    } <= words


def test_every_link_leads_to_a_file_and_every_anchor_to_a_heading():
    broken = [
        f"{page.relative_to(ROOT)} links to {target.name}#{anchor}".removesuffix("#")
        for page in PATHS
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(INDEX)}
    assert set(PATHS) - listed - {INDEX, ROOT / "README.md"} == set()


def test_no_two_pages_have_one_name():
    """The tests above find a page by its name, so they would miss the second."""
    assert len(PAGES) == len(PATHS)
