"""The far end of a curve. The rupiah rates are invented."""

import math

import numpy as np
import openpyxl
import polars as pl
import pytest
from helpers import ROOT, TODAY, cli, config, policy, value
from wilson_oracle import discounting

import cadangan
from pipeline.actuarial.bases.curve import Curve
from pipeline.actuarial.bases.interest import shifted
from pipeline.actuarial.bases.smith_wilson import SmithWilson
from pipeline.assumptions.stresses import stressed_models
from pipeline.reports.changed_assumptions import changed_assumptions
from pipeline.reports.settings_text import interest_text
from pipeline.warehouse.store import FolderStore
from schemas.configuration.basis import SpotCurve
from schemas.configuration.section import KeyFault
from schemas.configuration.ultimate import Ultimate

CASES = ROOT / "tests" / "cases" / "smith-wilson"
EURO = {"rate": 0.0345, "from_year": 20, "speed": 0.123101}
FRANC = {"rate": 0.029, "from_year": 25, "speed": 0.128562}
SPOTS = {0.5: 0.055, 1: 0.058, 5: 0.064, 10: 0.068, 30: 0.071, 40: 0.02}
ULTIMATE = {"rate": 0.055, "from_year": 30, "speed": 0.1}
CURVE = {"spot": SPOTS, "ultimate": ULTIMATE}
STEEP = {"spot": {10: 0.05, 20: 0.12}, "ultimate": ULTIMATE}
DISCOUNT = discounting(SPOTS, **ULTIMATE)
AT_50 = DISCOUNT(50) ** (-1 / 50) - 1
# Its value is that of 1,000,000,000 in 50 years, less a single premium of 1.
SURE = {"method": "gross_premium", "step": "month", "mortality_multiplier": 0}
ROW = policy(issue_date=TODAY, issue_age=20, term=50, premium_term=1, gross_premium=1, sum_assured=1e9)


def spot_rates(curve, years):
    return Curve.of(curve).discount_factors[12 * np.array(years)] ** (-1 / np.array(years)) - 1


def saved(project):
    return [FolderStore(project.warehouse / "runs" / name) for name in project.runs()]


@pytest.mark.parametrize(
    ("file", "ultimate", "basis_points"), [("eur_2022-08-31.csv", EURO, 0.15), ("chf_2019-05-31.csv", FRANC, 0.29)]
)
def test_eiopas_curves_follow_from_their_rounded_liquid_rates(file, ultimate, basis_points):
    case = pl.read_csv(CASES / file)
    found = spot_rates(SpotCurve(spot=dict(case.select("year", "published").rows()), ultimate=ultimate), case["year"])
    assert found == pytest.approx(case["published"].to_list(), abs=basis_points / 1e4)
    assert found == pytest.approx(case["from_spots"].to_list(), abs=1e-11)


def test_eiopas_own_weights_give_its_curve_and_its_gap_at_year_60():
    case = pl.read_csv(CASES / "eur_2022-08-31.csv")
    liquid = case.head(20)
    curve = SmithWilson.through(dict(liquid.select("year", "from_qb").rows()), Ultimate(**EURO))
    assert curve.weights == pytest.approx(liquid["qb"].to_list(), abs=1e-6)
    assert curve.spot_rates(case["year"]) == pytest.approx(case["published"].to_list(), abs=0.05 / 1e4)
    around = np.array([59.999, 60.001])
    intensity = np.diff(around * np.log1p(curve.spot_rates(around)))[0] / 0.002
    assert 1e4 * (math.log(1.0345) - intensity) == pytest.approx(1, abs=5e-5)


@pytest.mark.parametrize("spots", [SPOTS, SPOTS | {0: 0.3}, {7: 0.06}])
@pytest.mark.parametrize("speed", [0.05, 1])
def test_every_month_is_on_the_curve_and_term_0_and_later_terms_play_no_part(spots, speed):
    ultimate, months = ULTIMATE | {"speed": speed}, range(0, 1_825, 7)
    expected = discounting(spots, **ultimate)
    found = Curve.of(SpotCurve(spot=spots, ultimate=ultimate)).discount_factors[months]
    assert found == pytest.approx([expected(month / 12) for month in months], rel=1e-10)


def test_a_term_for_each_month_can_be_fitted():
    spots = {month / 12: round(0.07 - 0.015 * math.exp(-month / 60), 6) for month in range(1, 361)}
    curve = SpotCurve(spot=spots, ultimate=ULTIMATE)
    assert spot_rates(curve, [1, 17, 30]) == pytest.approx([spots[1], spots[17], spots[30]], abs=1e-9)
    assert Curve.of(curve).yearly_forwards[-1] == pytest.approx(0.055, abs=1e-6)


def test_shifts_move_the_finished_curve_and_add_up():
    years, curve = [1, 11, 21, 100], SpotCurve(**CURVE)
    before = np.array([DISCOUNT(year) ** (-1 / year) - 1 for year in years])
    alike = shifted(curve, 0.01)
    twice = shifted(alike, {1.0: 0.02, 21.0: -0.02})
    assert spot_rates(alike, years) - before == pytest.approx([0.01] * 4, abs=1e-12)
    assert spot_rates(twice, years) - before == pytest.approx([0.03, 0.01, -0.01, -0.01], abs=1e-12)
    assert shifted(curve, 0) == curve and SpotCurve.model_validate_json(twice.model_dump_json()) == twice
    assert interest_text(alike) == (
        "spot rates 0.5y 5.5%, 1y 5.8%, 5y 6.4%, 10y 6.8%, 30y 7.1%, "
        "Smith-Wilson from year 30 towards 5.5% at speed 0.1, all shifted by 1%"
    )


@pytest.mark.slow
@pytest.mark.parametrize("step", ["year", "month"])
def test_a_basis_and_its_scenarios_discount_on_it(project, step):
    scenarios = {
        "up": {"interest_shift": 0.01},
        "by_term": {"interest_shift": {1: 0.02, 40: -0.01}},
        "plain": {"interest": {"spot": SPOTS}},
        "own": {"interest": {"spot": {1: 0.04}, "ultimate": ULTIMATE | {"rate": 0.04}}},
    }
    basis = SURE | {"step": step, "interest": {"spot": "curve.csv", "ultimate": ULTIMATE}}
    project.write([ROW], config(basis, scenarios=scenarios))
    (project.folder / "curve.csv").write_text("term,rate\n" + "".join(f"{t},{x}\n" for t, x in SPOTS.items()))
    project.save().ok()
    found = dict(project.sql("SELECT scenario, reserve::DOUBLE FROM scenario_summary"))
    found["base"] = project.sql("SELECT reserve::DOUBLE FROM reserves")[0][0]
    rates = {"base": AT_50, "up": AT_50 + 0.01, "by_term": AT_50 - 0.01, "plain": 0.02, "own": 0.04}
    assert found == pytest.approx({name: 1e9 * (1 + rate) ** -50 for name, rate in rates.items()}, abs=0.011)
    project.command("verify", "--reperform").ok()


@pytest.mark.slow
def test_stresses_the_workbook_and_the_changed_assumptions_follow_it(project):
    project.write([ROW], config(SURE | {"interest": CURVE}, scenarios={"best": {"interest_shift": 0.01}})).save().ok()
    (first,) = saved(project)
    _, models = stressed_models(first, "best", {"down": ("down", {"interest_shift": -0.03})})
    assert spot_rates(models["down"].bases["b"].basis.interest, [50]) == pytest.approx(AT_50 - 0.02, abs=1e-12)
    for interest, words in ((STEEP, "discount factor at or below 0"), (CURVE | {"shift": {1: 0.1}}, "not a setting")):
        with pytest.raises(KeyFault, match=words):
            stressed_models(first, "best", {"own": ("own", {"interest": interest})})

    text = project.command("explain", "A1", "--xlsx", project.folder / "p.xlsx").ok().out
    assert "Smith-Wilson from year 30" in text
    header, *rows = openpyxl.load_workbook(project.folder / "p.xlsx")["Schedule"].values
    assert rows[45 * 12][header.index("spot")] == pytest.approx(DISCOUNT(45) ** (-1 / 45) - 1, abs=1e-12)

    project.write([ROW], config(SURE | {"interest": CURVE | {"ultimate": ULTIMATE | {"rate": 0.05}}})).save().ok()
    (second,) = (run for run in saved(project) if run.folder != first.folder)
    assert changed_assumptions(first, second).rows() == [("basis b", "interest.ultimate.rate", "0.055", "0.05")]


def test_a_profit_test_discounts_on_it(project):
    """With no interest and no reserve, the premium is the profit of year 1, and the maturity the loss of year 50."""
    project.write([ROW], config(SURE | {"interest": 0}, profit={"t": {"discount": CURVE}}))
    cli("profit", project.config, "--direct").ok()
    expected = DISCOUNT(1) - 1e9 * DISCOUNT(50)
    assert project.sql("SELECT npv::DOUBLE FROM profits")[0][0] == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(
    ("interest", "words"),
    [
        ({"spot": {0: 0.05, 40: 0.06}}, "no term above 0 and at or below from_year = 30. Raise from_year"),
        (STEEP, "discount factor at or below 0 after year 20.*Raise the speed"),
        ({"spot": {10: 0.07, 10.1: 0.1, 30: 0.05}}, "swings between its terms, to .* at year"),
        ({"spot": {10: 0.05, 10 + 1e-12: 0.06}}, "cannot be fitted.*very close to another"),
        ({"spot": {day / 365: 0.05 for day in range(1, 2_002)}}, "2,001 terms up to from_year. Keep at most 2,000"),
        ({"ultimate": ULTIMATE | {"rate": 5.5}}, "ultimate.rate: 5.5 looks like a percentage"),
        ({"ultimate": ULTIMATE | {"speed": 0}}, "ultimate.speed: must be at least 0.01"),
        ({"ultimate": {"rate": 0.05, "speed": 0.1}}, "ultimate.from_year: is needed"),
        ({"shift": {1: 0.01}}, "shift: is not a setting.*interest_shift"),
    ],
)
def test_a_far_end_that_cannot_serve_is_refused(interest, words):
    with pytest.raises(cadangan.CadanganError, match=f"bases.b.interest.*{words}"):
        value([ROW], config(SURE | {"interest": CURVE | interest}))
