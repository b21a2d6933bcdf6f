"""The cases in `tests/cases`, from their files to SQL."""

import json
import shutil

import polars as pl
import pytest
from helpers import ROOT, Project, cli

import cadangan

CASES = ROOT / "tests" / "cases"
FIGURES = {}
for path in sorted(CASES.glob("*/expected.json")):
    for figure in json.loads(path.read_text()):
        FIGURES.setdefault((figure["command"], f"{path.parent.name}/{figure['case']}"), []).append(figure)


@pytest.mark.parametrize(("command", "case"), FIGURES)
def test_each_figure(command, case, tmp_path):
    project = Project(shutil.copytree(CASES / case, tmp_path / "case"))
    (configuration,) = project.folder.glob("*.toml")
    cli(command, configuration, "--direct").ok()
    for figure in FIGURES[command, case]:
        ((found,),) = project.sql(figure["query"])
        expected = figure["expected"]
        if isinstance(expected, int | float):
            found, expected = float(found), pytest.approx(expected, abs=figure["tolerance"])
        assert found == expected, figure


def test_a_random_book_with_every_feature():
    folder = CASES / "products" / "random-book"
    expected = pl.read_csv(folder / "expected_reserves.csv", infer_schema_length=None)
    found = cadangan.value(folder / "policies.csv", folder / "valuation.toml").reserves.select(expected.columns)
    assert found.cast(expected.schema).rows() == [pytest.approx(row, abs=0.011) for row in expected.rows()]
