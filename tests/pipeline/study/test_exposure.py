"""Exposure and statistics against a walk through the days, and expected rates against the valuation's projection."""

from datetime import date, timedelta
from statistics import NormalDist

import polars as pl
import pytest
import study_oracle
from censuses import MONTHLY, counted, left, life, studied, warned
from helpers import Project, config
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import cadangan
from pipeline.study import measuring

FROM, TO = date(2021, 3, 1), date(2024, 2, 29)
AWKWARD = [date(2020, 2, 29), date(2020, 3, 1), date(2020, 12, 31), date(2021, 1, 1), date(2021, 2, 28), FROM, TO]
TABLE = "age,qx\n" + "".join(f"{age},{min(1, 0.02 * (age - 39))}\n" for age in range(40, 90))
BASIS = MONTHLY | {
    "mortality": "table.csv",
    "mortality_multiplier": 0.9,
    "select_factors": [0.5],
    "lapse": {1: 0.2, 3: 1},
}


def rate_of(decrement, policy, year):
    if decrement == "lapse":
        return 0.2 if year < 3 else 1.0
    rate = 0.02 * (policy["issue_age"] + year - 40) * 0.9 * (0.5 if year == 1 else 1)
    return min(1.0, rate * policy["mortality_multiplier"])


@st.composite
def policies(draw):
    """Exits and entries often fall on or beside an anniversary, the term's end or an end of the window."""
    issued = draw(st.sampled_from(AWKWARD) | st.dates(date(2019, 1, 1), date(2024, 6, 30)))
    months = draw(st.sampled_from([7, 24, 30, 240]))
    marks = [FROM, TO, *(study_oracle.months_later(issued, n) for n in (0, 12, 24, 36, min(months, 48)))]
    beside_a_mark = st.builds(lambda day, days: day + timedelta(days), st.sampled_from(marks), st.integers(-1, 1))
    days = (beside_a_mark | st.dates(issued, date(2024, 12, 31))).map(lambda day: max(day, issued))
    status = draw(st.sampled_from(["in_force", "paid_up", "died", "died", "lapsed", "surrendered", "matured"]))
    return life(
        issue_date=issued,
        issue_age=draw(st.integers(40, 70)),
        term=None,
        term_months=months,
        status=status,
        exit_date=None if status in ("in_force", "paid_up") else draw(days),
        entry_date=draw(st.none() | days),
        sum_assured=draw(st.sampled_from([1_000, 250_000, 7e9])),
        policy_count=draw(st.sampled_from([1, 40])),
        mortality_multiplier=draw(st.sampled_from([1, 2.5])),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exposure", "partial_years", "lapse_day"),
    [
        ("annual", True, "uncovered"),
        ("central", True, "covered"),
        ("annual", False, "covered"),
        ("central", False, "uncovered"),
    ],
)
@settings(max_examples=max(3, settings().max_examples // 8))
@given(st.lists(policies(), min_size=30, max_size=30))
def test_every_cell_is_that_of_a_walk_through_the_days(tmp_path_factory, exposure, partial_years, lapse_day, rows):
    always_exposed = life(issue_age=40, term=None, term_months=240, policy_count=1, mortality_multiplier=1)
    rows = [row | {"policy_id": f"P{number}"} for number, row in enumerate([*rows, always_exposed])]
    study = {"from": FROM, "to": TO, "exposure": exposure, "partial_years": partial_years, "lapse_day": lapse_day}
    project = Project(tmp_path_factory.mktemp("census"))
    result = studied(project, rows, study | {"by": ["policy_id"]}, {"table.csv": TABLE}, basis=BASIS)
    expected = study_oracle.cells(rows, study, rate_of)

    keys, sums = ["decrement", "weight", "policy_id", "policy_year", "calendar_year"], study_oracle.SUMS[:4]
    cells = {row[:5]: row[5:] for row in result.cells.select(*keys, *sums).rows()}
    assert cells == {key: pytest.approx(tuple(cell[name] for name in sums)) for key, cell in expected.items()}
    assert result.counts["exposed"] == len({key[2] for key in expected})

    z = NormalDist().inv_cdf(0.975)
    for row in result.summary.drop_nulls("ae_high").iter_rows(named=True):
        of_row = [cell for key, cell in expected.items() if key[:3] == tuple(row[name] for name in keys[:3])]
        A, E, B, C = (sum(cell[name] for cell in of_row) for name in ("actual", "expected", "B", "C"))
        C *= A * C <= B * E * (1 + 1e-9)  # More claims than exposure are a Poisson count.
        for end in (row["ae_low"], row["ae_high"]):  # At each end, the claims lie z deviations from their mean.
            assert (A - end * E) ** 2 == pytest.approx(z**2 * (end * B - end**2 * C), abs=1e-7 * (B + A**2))


LOOK_UPS = {
    "multipliers.csv": "smoker,age,value\nyes,0,1.8\nyes,44,2.2\nno,0,0.9\nnever,0,0\n",
    "improvement.csv": "sex,calendar_year,value\nM,1990,0.01\nM,2023,0.03\nF,1990,0.02\n",
    "lapse.csv": "smoker,policy_year,value\nyes,1,0.3\nyes,3,0.1\n,1,0.05\n",
    "select.csv": "sex,issue_age,age,qx\n"
    + "".join(f"{sex},{age},{age},0.0005\n" for sex in "MF" for age in range(38, 45))
    + "".join(
        f"{sex},,{age},{1 if age == 70 else 0.0002 * 1.1 ** (age - 20)}\n" for sex in "MF" for age in range(38, 71)
    ),
}


def projected_and_studied(project, rows, **settings):
    """The policies' projection from issue by month, and their study by policy year over the five years since."""
    issued = rows[0]["issue_date"]
    study = {"from": issued, "to": date(2025, 6, 29), "by": ["policy_id", "policy_year"]}
    result = studied(project, rows, study, LOOK_UPS, **settings)
    at_issue = project.write(None, config(**settings) | {"valuation_date": issued, "project_by": ["policy_id"]})
    months = cadangan.value(project.folder / "policies.csv", at_issue.config).projected_policies
    months = months.with_columns(policy_year=(pl.col("month") - pl.min("month")) // 12 + 1)
    return months.filter(pl.col("policy_year") <= 5), result.summary.filter(weight="count")


@pytest.mark.parametrize("age", ["nearest", "next"])
def test_the_expected_rates_are_those_that_the_valuation_projects(project, age):
    basis = MONTHLY | {
        "age": age,
        "fractional": "year_end",
        "mortality": "select.csv",
        "select_factors": [1, 0.8],
        "mortality_multiplier": {"file": "multipliers.csv", "by": ["smoker", "age"]},
        "improvement": {"base_year": 2018, "rate": {"file": "improvement.csv", "by": ["sex", "calendar_year"]}},
        "lapse": {"file": "lapse.csv", "by": ["smoker", "policy_year"], "scale": 0.5},
    }
    same = {"issue_date": date(2020, 6, 30), "issue_age": None}
    rows = [
        life("A", birth_date=date(1979, 11, 2), smoker="yes", mortality_multiplier=1.5, **same),
        life("B", birth_date=date(1980, 5, 2), smoker="No", sex="F", flat_extra=0.002, **same),
        life("C", birth_date=date(1980, 5, 2), smoker="never", flat_extra=0.001, **same),
    ]
    months, summary = projected_and_studied(
        project, rows, basis=basis, keep=["smoker"], columns={"flat_extra": "flat_extra"}
    )
    years = months.group_by("policy_id", "policy_year").agg(pl.max("in_force"), pl.sum("deaths", "lapses"))
    projected = {}
    for policy_id, year, in_force, deaths, lapses in years.rows():
        projected["death", policy_id, year] = pytest.approx(deaths / in_force, rel=1e-9)
        projected["lapse", policy_id, year] = pytest.approx(lapses / (in_force - deaths), rel=1e-9)
    assert {
        row[:3]: row[3] for row in summary.select("decrement", "policy_id", "policy_year", "expected").rows()
    } == projected


def test_lapses_are_expected_only_in_the_months_in_which_the_valuation_has_them(project):
    products = {name: {"kind": "endowment", "lapses": name} for name in ("always", "never", "while_paying")}
    same = {"issue_date": date(2020, 6, 30), "premium_term": 3}
    rows = [life(name, product=name, premium_frequency=4, **same) for name in products]
    rows.append(life("paid up", product="while_paying", status="paid_up", **same))
    months, summary = projected_and_studied(project, rows, basis=MONTHLY, products=products)
    shares = months.group_by("policy_id", "policy_year").agg((pl.col("lapses") > 0).mean())
    lapses = summary.filter(decrement="lapse").select("policy_id", "policy_year", pl.col("expected") / 0.1)
    assert sorted(lapses.rows()) == [pytest.approx(row, abs=0.005) for row in sorted(shares.rows())]
    assert sorted(set(shares["lapses"])) == [0, 0.75, 1]


def test_time_without_lapses_does_not_dilute_the_proposed_rate(project):
    products = {"END": {"kind": "endowment"}, "PENSION": {"kind": "annuity"}}
    pension = {"product": "PENSION", "term": None, "premium_term": 1}
    rows = [life("stay", policy_count=800), left("go", "lapsed", date(2025, 7, 1), policy_count=200)]
    rows += [
        life("paid", policy_count=8_990, **pension),
        left("odd", "lapsed", date(2025, 7, 1), policy_count=10, **pension),
    ]
    result = studied(project, rows, basis=MONTHLY, products=products)
    assert counted(result, "lapse", "claims", "exposure", "expected") == [pytest.approx((210, 10_000, 100))]
    assert result.lapses.select("policy_year", "observed", "assumed").rows() == [pytest.approx((6, 0.2, 0.1))]
    assert "counts 10 lapses" in warned(result)["unexpected_lapses"].reason


def test_two_lives_enter_only_the_lapse_study_and_a_renewable_term_goes_on(project):
    products = {"JOINT": {"kind": "term", "lives": "joint"}, "YEARLY": {"kind": "term", "renewable": {"years": 1}}}
    rows = [left("J", "died", date(2025, 3, 14), product="JOINT"), life("Y", product="YEARLY", term=1)]
    result = studied(project, rows, {"by": ["product"]}, basis=MONTHLY, products=products)
    assert counted(result, "death", "product", "claims", "exposure") == [("YEARLY", 0, 1)]
    assert counted(result, "lapse", "product", "exposure") == [("JOINT", pytest.approx(73 / 365)), ("YEARLY", 1)]


def test_the_results_follow_neither_the_order_of_the_rows_nor_how_they_are_cut_up(project, monkeypatch):
    rows = [
        left(
            f"P{n}",
            ("died", "lapsed", "matured")[n % 3],
            date(2024 + n % 3, 1 + n % 12, 9),
            issue_age=30 + n % 7,
            sum_assured=1e6 * 1.1**n,
        )
        for n in range(24)
    ]
    study = {"from": date(2021, 1, 1), "by": ["age_band", "policy_year"], "bands": {"age": [35, 38]}}
    whole = studied(project, rows, study, basis=MONTHLY)
    monkeypatch.setattr(measuring, "YEARS_AT_ONCE", 30)
    monkeypatch.setattr(measuring, "CELLS_AT_ONCE", 200)
    in_parts = studied(project, rows[::-1], study, basis=MONTHLY, batch_size=13)
    assert set(whole.summary["age_band"]) == {None, 35, 38}
    for view in ("summary", "cells", "graduation", "lapses"):
        one, other = (getattr(x, view).sort(~pl.selectors.float()) for x in (whole, in_parts))
        assert_frame_equal(one, other, rel_tol=1e-11, abs_tol=1e-13)
