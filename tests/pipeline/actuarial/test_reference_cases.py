"""Published figures, and model-computed ones where a case's source says so."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from helpers import POLICY, ROOT, TODAY, Project, cli, config, value
from oracle import Contract, builtin

CASES = {case["id"]: case for case in json.loads(Path(__file__).with_name("reference_cases.json").read_text())}
EXAMPLES = sorted(path.name for path in (ROOT / "data" / "examples").iterdir())


def assert_matches(case, figure):
    for column, expected in case["expect"].items():
        for t, published in expected.items():
            assert figure(column, int(t)) == pytest.approx(published, abs=case["tolerance"], rel=0), (column, t)


def stored(project, policy_id):
    names = [name for name, *_ in project.sql("DESCRIBE reserve_schedules")]
    rows = project.sql(f"FROM reserve_schedules WHERE policy_id = '{policy_id}' ORDER BY t")
    return lambda column, t: rows[t][names.index(column)]


@pytest.fixture(scope="module")
def all_cases(tmp_path_factory):
    """Every case in one portfolio, from CSV to DuckDB, each on a basis of its own."""
    policies = [
        case["policy"] | {"policy_id": name, "product": name, "issue_date": TODAY} for name, case in CASES.items()
    ]
    settings = {
        "valuation_date": TODAY,
        "bases": {name: case["basis"] for name, case in CASES.items()},
        "products": {name: case["product"] | {"basis": name} for name, case in CASES.items()},
    }
    project = Project(tmp_path_factory.mktemp("cases")).write(policies, settings)
    project.run().ok()
    return project


@pytest.mark.parametrize("name", CASES)
def test_reference_case(all_cases, name):
    assert_matches(CASES[name], stored(all_cases, name))


def test_the_validation_page_shows_the_cases_and_what_the_pipeline_gives(all_cases):
    lines = (ROOT / "docs" / "validation.md").read_text().splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]
    shown = [row for row in rows if row[0] in CASES]
    assert {row[0] for row in shown} == set(CASES)
    for name, column, t, expected, ours in shown:
        assert float(expected.replace(",", "")) == CASES[name]["expect"][column][t]
        assert ours == f"{stored(all_cases, name)(column, int(t)):z,.{len(ours.partition('.')[2])}f}"


@pytest.mark.parametrize("name", EXAMPLES)
def test_shipped_example(name, tmp_path):
    project = Project(shutil.copytree(ROOT / "data" / "examples" / name, tmp_path / name))
    project.run().ok()
    settings = tomllib.loads(project.config.read_text())
    for row in project.command("sql", "FROM reserves", "--format", "json").json():
        if row["policy_id"] in CASES:
            assert_matches(CASES[row["policy_id"]], stored(project, row["policy_id"]))
            continue
        facts = row | {"issue_date": TODAY.replace(year=2020), "sum_assured": float(row["sum_assured"])}
        contract = Contract(facts, settings["products"][row["product"]], settings["bases"][row["basis"]], TODAY)
        assert float(row["reserve"]) == pytest.approx(contract.booked(), abs=0.006)
        if row["status"] == "in_force":
            assert stored(project, row["policy_id"])("fackler", 7) == pytest.approx(contract.net_level(7))


@pytest.mark.parametrize(
    ("step", "expected", "mape", "grade"),
    [
        ("year", [0.234309, 0.047908, 0.010391, 0.04], 0.1449, "good"),
        ("month", [0.134769, 0.050739, 0.006580, 0.055], 0.0177, "accurate"),
    ],
)
def test_vasicek_fit_to_the_bank_indonesia_rate(step, expected, mape, grade):
    """Model-computed figures."""
    fit = json.loads(cli("fit", "vasicek", "bi-rate", "--step", step, "--format", "json").out)
    assert [fit[name] for name in ("speed", "mean", "volatility", "start")] == pytest.approx(expected, abs=5e-7)
    assert (round(fit["mape"], 4), fit["grade"]) == (mape, grade)
    speed, mean, volatility, start = expected
    decay = 2.718281828 ** (-speed * 3)
    band = 1.959964 * volatility * ((1 - decay**2) / (2 * speed)) ** 0.5
    assert fit["forecast"][3]["high"] == pytest.approx(mean + (start - mean) * decay + band, abs=3e-6)


def test_gompertz_fit_to_tmi_1999():
    """Model-computed figures."""
    fit = json.loads(cli("fit", "gompertz", "tmi-1999", "--format", "json").out)
    assert [fit[sex]["B"] for sex in fit] == pytest.approx([5.753085e-5, 4.279777e-5], abs=5e-12)
    assert [fit[sex]["c"] for sex in fit] == pytest.approx([1.097066, 1.095505], abs=5e-7)


def test_the_fitted_blocks_paste_into_a_basis_and_equal_a_fit_from_the_history():
    blocks = [
        cli("fit", *source).out.rpartition(":\n")[2] for source in (("vasicek", "bi-rate"), ("gompertz", "tmi-1999"))
    ]
    pasted = tomllib.loads("".join(blocks))
    fitted = pasted | {"interest": {"model": "vasicek", "history": "bi-rate"}}
    expected = Contract(POLICY, {"kind": "endowment"}, pasted, TODAY).booked()
    for basis in (pasted, fitted):
        assert float(value([POLICY], config(basis)).reserves["reserve"][0]) == pytest.approx(expected, abs=0.02)


def test_commutation_columns_follow_their_definitions(all_cases):
    q, v = builtin("cso-1980-basic", "M"), 1 / 1.06
    lx = [100_000.0]
    for rate in q:
        lx.append(lx[-1] * (1 - rate))
    d = [v**x * lx[x] for x in range(101)]
    c = [v ** (x + 1) * lx[x] * q[x] for x in range(101)]
    expected = [q[40], lx[40], lx[40] - lx[41], d[40], sum(d[40:]), c[40], sum(c[40:])]
    expected += [sum((x - 39) * column[x] for x in range(40, 101)) for column in (d, c)]
    expected += [c[40] * 1.06**0.5, sum(c[40:]) * 1.06**0.5]
    query = "SELECT * EXCLUDE (basis, sex, age, scenario) FROM commutation "
    query += "WHERE basis = 'revani-as-stated' AND sex = 'M' AND age = 40"
    assert list(all_cases.sql(query)[0]) == pytest.approx(expected, rel=1e-12)
    listed = {basis for (basis,) in all_cases.sql("SELECT basis FROM commutation")}
    assert listed == {name for name in CASES if not name.startswith(("vasicek", "faml-7.8"))}
