"""The cases in `tests/cases`, calculated in memory and queried in SQL."""

import json
import re
import shutil
from itertools import groupby

import duckdb
import polars as pl
import pytest
from helpers import ROOT, cli

import cadangan

CASES = ROOT / "tests" / "cases"
FIGURES = {}
for path in sorted(CASES.glob("*/expected.json")):
    for figure in json.loads(path.read_text()):
        FIGURES.setdefault((figure["command"], f"{path.parent.name}/{figure['case']}"), []).append(figure)


def views_of(command, configuration):
    """The frames that Python gives, by the names of their SQL views."""
    if command in ("run", "profit"):
        calculate = cadangan.value if command == "run" else cadangan.profit
        result, prefix = calculate(configuration.with_name("policies.csv"), configuration), ""
    else:
        result, prefix = getattr(cadangan, command)(configuration), f"{command}_"
    return {prefix + name: frame for name, frame in vars(result).items() if isinstance(frame, pl.DataFrame)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "case"),
    [pytest.param(*key, marks=[pytest.mark.slow] * ("runs" in figures[0])) for key, figures in FIGURES.items()],
)
def test_each_figure(command, case, tmp_path):
    folder = shutil.copytree(CASES / case, tmp_path / "case")
    for day in FIGURES[command, case][0].get("runs", ()):
        cli("run", next(folder.glob("*.toml")), "--direct", "--date", day).ok()
    for name, group in groupby(FIGURES[command, case], lambda figure: figure.get("config", "*.toml")):
        (configuration,), figures = folder.glob(name), list(group)
        if saying := figures[0].get("saying"):
            with pytest.raises(cadangan.InputError, match=re.escape(saying)):
                views_of(command, configuration)
            continue
        with duckdb.connect() as connection:
            for view, frame in views_of(command, configuration).items():
                if any(view in figure["query"] for figure in figures):
                    connection.from_arrow(frame.to_arrow()).create(view)
            for figure in figures:
                assert_agrees(connection.execute(figure["query"]).fetchall(), figure)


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
