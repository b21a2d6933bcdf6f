"""Published figures, and model-computed ones where a case's source says so."""

import json
import shutil
import tomllib
from collections import defaultdict
from functools import cache
from pathlib import Path

import duckdb
import pytest
from helpers import POLICY, ROOT, TODAY, Project, cli, config, value
from oracle import Contract
from oracle_inputs import builtin

CASES = {case["id"]: case for case in json.loads(Path(__file__).with_name("reference_cases.json").read_text())}
EXAMPLES = ["basic-plans", "education", "fackler-vasicek", "illinois", "joint-life"]


@cache
def view(project, name):
    """Each policy's rows. Opening the database for every figure would take most of these tests' time."""
    with duckdb.connect(project.database, read_only=True) as connection:
        rows = connection.sql(f"FROM {name}").pl()
    return {policy_id: own for (policy_id,), own in rows.group_by("policy_id")}


def scheduled(project, policy_id, column, t):
    return view(project, "reserve_schedules")[policy_id].filter(t=t)[column].item()


def differences(project, name):
    case, booked = CASES[name], view(project, "reserves")[name]
    return [
        scheduled(project, name, column, int(t)) - expected
        for column, by_t in case.get("expect", {}).items()
        for t, expected in by_t.items()
    ] + [float(booked[column].item()) - expected for column, expected in case.get("booked", {}).items()]


def assert_matches(project, name):
    assert max(map(abs, differences(project, name))) <= CASES[name]["tolerance"]


@pytest.fixture(scope="module")
def all_cases(tmp_path_factory):
    """Every case in one portfolio, from CSV to DuckDB, each on a basis of its own."""
    policies = [
        {"policy_id": name, "product": name, "issue_date": TODAY} | case["policy"] for name, case in CASES.items()
    ]
    settings = {
        "valuation_date": TODAY,
        "bases": {name: case["basis"] for name, case in CASES.items()},
        "products": {name: case["product"] | {"basis": name} for name, case in CASES.items()},
    }
    project = Project(tmp_path_factory.mktemp("cases")).write(policies, settings)
    project.run().ok()
    return project


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_reference_case(all_cases, name):
    assert_matches(all_cases, name)


def test_the_validation_page_shows_each_sources_worst_difference(all_cases):
    lines = (ROOT / "docs/explanation/validation.md").read_text().splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]
    found = defaultdict(list)
    for name, case in CASES.items():
        found["model" if case["source"].startswith("Model") else name.split("-")[0]] += differences(all_cases, name)
    shown = {key: (int(figures), float(worst)) for key, _, figures, worst, *_ in rows if key in found}
    assert shown == {key: (len(own), float(f"{max(map(abs, own)):.1e}")) for key, own in found.items()}


def test_lifelibs_basic_term_model(project):
    """Five model points of BasicTerm_ME in lifelib 0.17.2 (MIT), with its rates at their ages and terms."""
    points = [  # Age at entry, count, sum assured, months run, monthly premium, and the net value that lifelib gives.
        (47, 86, 622_000, 1, 94.84, 108_625.005624),
        (51, 83, 799_000, 15, 158.65, 265_915.612121),
        (50, 100, 566_000, 0, 104.97, 108_612.251248),
        (48, 5, 332_000, 60, 53.96, 177.402114),
        (48, 94, 369_000, 119, 59.97, -603.471344),
    ]
    first_year = [659.23725373, 697.58812302, 739.22748213, 784.47912223, 833.70318885, 887.30067054, 945.71848953]
    first_year += [
        1009.45528141,
        1079.06796346,
        1155.17920738,
        1238.48594961,
        1329.7690936,
        1429.90458284,
        1539.87605174,
    ]
    spots = [0, 555, 684, 788, 866, 937, 997, 1050, 1098, 1144, 1188]
    basis = {
        "step": "month",
        "method": "gross_premium",
        "mortality": {"file": "q.csv", "ages": "attained"},
        "fractional": "constant_force",
        "claims": "start_of_month",
        "interest": {"spot": {year + month / 12: spot / 1e5 for year, spot in enumerate(spots) for month in (0, 11)}},
        "lapse": {year: 0.12 - 0.02 * year for year in range(1, 6)},
        "expenses": {"initial": 300, "per_policy": 60, "inflation": 0.01, "premium_share": {1: 1, 2: 0}},
    }
    names = ("issue_age", "policy_count", "sum_assured", "duration_months", "instalment_premium")
    fixed = {"product": "T", "sex": "M", "term": 10, "premium_frequency": 12}
    rows = [fixed | {"policy_id": n} | dict(zip(names, point, strict=False)) for n, point in enumerate(points)]
    project.write(rows, config(basis, {"T": {"kind": "term"}}))
    rates = ([age, *(q / 1e6 * 1.1**year for year in range(6))] for age, q in enumerate(first_year, 47))
    (project.folder / "q.csv").write_text("age,0,1,2,3,4,5\n" + "\n".join(",".join(map(str, row)) for row in rates))
    project.run().ok()
    found = project.sql(
        "SELECT -s.reserve * policy_count FROM reserves r JOIN monthly_schedules s USING (policy_id) "
        "WHERE month = duration_months ORDER BY policy_id"
    )
    assert [net for (net,) in found] == pytest.approx([point[-1] for point in points], abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_shipped_example(name, tmp_path):
    project = Project(shutil.copytree(ROOT / "data" / "examples" / name, tmp_path / name))
    project.run().ok()
    settings = tomllib.loads(project.config.read_text())
    for row in project.command("sql", "FROM reserves", "--format", "json").json():
        if row["policy_id"] in CASES:
            assert_matches(project, row["policy_id"])
            continue
        facts = row | {name: float(row[name]) for name in ("sum_assured", "mortality_multiplier")}
        facts["issue_date"] = TODAY.replace(year=2020)
        contract = Contract(facts, settings["products"][row["product"]], settings["bases"][row["basis"]], TODAY)
        assert float(row["reserve"]) == pytest.approx(contract.booked(), abs=0.006)
        if row["status"] == "in_force":
            assert scheduled(project, row["policy_id"], "fackler", 7) == pytest.approx(contract.net_level(7))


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
    flat = {name for name, case in CASES.items() if isinstance(case["basis"]["interest"], float)}
    assert listed == flat - {"faml-7.8"}  # That one has selection.
