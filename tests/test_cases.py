"""The cases in `tests/cases`, from their files to SQL."""

import json
import shutil
from itertools import groupby

import polars as pl
import pytest
from helpers import ROOT, Project, cli

import cadangan

CASES = ROOT / "tests" / "cases"
FIGURES = {}
for path in sorted(CASES.glob("*/expected.json")):
    for figure in json.loads(path.read_text()):
        FIGURES.setdefault((figure["command"], f"{path.parent.name}/{figure['case']}"), []).append(figure)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "case"), FIGURES)
def test_each_figure(command, case, tmp_path):
    project = Project(shutil.copytree(CASES / case, tmp_path / "case"))
    for day in FIGURES[command, case][0].get("runs", ()):
        cli("run", next(project.folder.glob("*.toml")), "--direct", "--date", day).ok()
    for name, figures in groupby(FIGURES[command, case], lambda figure: figure.get("config", "*.toml")):
        (configuration,) = project.folder.glob(name)
        result = cli(command, configuration, "--direct")
        for figure in figures:
            assert result.status == (figure["expected"] == "refused"), result.err
            if figure["query"]:
                assert_agrees(project.sql(figure["query"]), figure)


def assert_agrees(rows, figure):
    ((answer,),), expected = rows, figure["expected"]
    if isinstance(expected, int | float):
        answer, expected = float(answer), pytest.approx(expected, abs=figure["tolerance"])
    assert answer == expected, figure


def test_a_random_book_with_every_feature():
    folder = CASES / "products" / "random-book"
    expected = pl.read_csv(folder / "expected_reserves.csv", infer_schema_length=None)
    found = cadangan.value(folder / "policies.csv", folder / "valuation.toml").reserves.select(expected.columns)
    assert found.cast(expected.schema).rows() == [pytest.approx(row, abs=0.011) for row in expected.rows()]
