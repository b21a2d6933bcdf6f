"""Guarantees on one path and on many: against the oracle on each path, and against closed forms."""

import math
from datetime import date
from statistics import NormalDist

import feature_book
import polars as pl
import pytest
from feature_oracle import FLOWS, FeatureContract
from helpers import ROOT, TODAY, value
from path_books import DRAWN, SAVER, file_of, random_paths, rows_of, saving
from polars.testing import assert_frame_equal

pytestmark = pytest.mark.slow
CASES = ROOT / "tests" / "cases" / "paths"
TIMINGS = {
    "within the month": {"lapse_timing": "mid_month"},
    "at its ends": {"claims": "end_of_month", "fractional": "constant_force", "floors": ["surrender_value"]},
}


def book(folder, seed, each=2, **changes):
    settings, rows = feature_book.book(folder, seed, each, feature_book.guaranteed_products, **changes)
    if "paths" in changes:
        del settings["bases"]["best"]["fund_return"]
    return settings, rows


def contracts(settings, rows):
    return [FeatureContract(x, settings["products"][x["product"]], settings["bases"]["best"], TODAY) for x in rows]


def assert_agrees(found, rows, expected):
    figures = found.reserves.join(found.present_values, on="policy_id").to_dicts()
    for row, own, of_one in zip(rows, figures, expected, strict=True):
        wanted = {name: figure * row["policy_count"] for name, figure in of_one.items()}
        assert {name: float(own[name]) for name in wanted} == pytest.approx(wanted, abs=0.006, rel=1e-10), row


@pytest.mark.parametrize("name", TIMINGS)
def test_on_one_path_each_guarantee_agrees_with_the_oracle(name, tmp_path):
    settings, rows = book(tmp_path, len(name), **TIMINGS[name])
    found = value(rows, settings)
    assert_agrees(found, rows, [contract.figures() for contract in contracts(settings, rows)])
    assert found.reserves["time_value"].is_null().all() and found.time_values.is_empty()


@pytest.mark.parametrize("name", TIMINGS)
def test_on_given_paths_the_means_and_each_path_agree_with_the_oracle(name, tmp_path):
    paths = random_paths(3, 240)
    settings, rows = book(tmp_path, len(name) + 1, 1, paths=file_of(tmp_path, rows_of(paths)), **TIMINGS[name])
    found, expected = value(rows, settings), []
    for row, contract in zip(rows, contracts(settings, rows), strict=True):
        expected.append(mean := contract.figures(paths))
        mean["time_value"] = mean["unfloored_reserve"] - contract.figures()["unfloored_reserve"]
        by_path = [row["policy_count"] * contract.figures([path])["unfloored_reserve"] for path in paths]
        own = found.path_values.filter(product=row["product"])["value"].cast(float)
        assert own.to_list() == pytest.approx(by_path, abs=0.006, rel=1e-10)
    assert_agrees(found, rows, expected)


def test_the_flows_in_the_views_are_deflated_means_over_the_curve_in_any_number_of_lots(tmp_path):
    paths = random_paths(64 + 11, 30, force=0.05)
    fund, basis = {"maturity_guarantee": 1.1, "management_charge": 0.012}, {"lapse": 0.1, "mortality_multiplier": 1}
    settings = saving(fund, basis | {"paths": file_of(tmp_path, rows_of(paths))})
    row = {key: x for key, x in SAVER.items() if key != "term"} | {"term_months": 30, "premium_frequency": 1}
    contract = FeatureContract(
        row | {"premium_term_months": 12}, settings["products"]["SAVE"], settings["bases"]["b"], TODAY
    )
    expected, found = {(flow, month): 0.0 for flow in FLOWS for month in range(31)}, value([row], settings)
    for contract.path in paths:
        for ahead, step, flow, amount, deflator in contract.project(0):
            month = ahead + (step > 3)
            expected[flow, month] += amount * deflator * 1.05 ** (month / 12) / len(paths)
    months = found.projected_flows.group_by("month").agg(pl.sum(*FLOWS)).to_dicts()
    own = {(flow, x["month"]): x[flow] for flow in FLOWS for x in months}
    assert own == pytest.approx({key: x for key, x in expected.items() if key[1]}, abs=1e-6)


def test_without_volatility_every_path_is_the_central_one(tmp_path):
    """The loop is compiled apart for paths, so this holds the two to each other with every feature of a fund."""
    settings, rows = feature_book.book(tmp_path, each=2, fund_return="interest")
    of_guarantees, more = book(tmp_path, 5)
    settings["products"] |= of_guarantees["products"]
    settings["products"]["two linked"] |= {"lives": "last_survivor"}
    settings["products"]["universal"] |= {"reinsurance": [feature_book.YRT | {"name": x} for x in "ab"]}
    settings, rows = settings | {"project_by": ["channel"]}, rows + more
    still = {"extends": "central", "paths": {"count": 100, "fund_volatility": 0}}
    settings["products"] = {name: product | {"basis": "best"} for name, product in settings["products"].items()}
    central = value(rows, settings)
    on_paths = value(rows, settings | {"bases": {"central": settings["bases"]["best"], "best": still}})
    assert (on_paths.reserves["time_value"] == 0).all() and on_paths.time_values.height == 8
    for view in ("reserves", "cessions", "present_values", "projected_flows", "projected_policies"):
        both = (
            getattr(x, view).drop("time_value", strict=False).cast({pl.Decimal: float}) for x in (on_paths, central)
        )
        assert_frame_equal(*both, rel_tol=1e-11, abs_tol=0.011)


def mean_and_error(rows, settings):
    return value(rows, settings).time_values.select(pl.col("central", "mean", "standard_error").cast(float)).rows()


def lognormal(volatility, force, count=10_000):
    return {"interest": math.expm1(force), "paths": {"count": count, "fund_volatility": volatility}}


def test_a_maturity_guarantee_is_a_black_scholes_merton_put():
    cases, settings = pl.read_csv(CASES / "ex1_expected.csv"), saving({"maturity_guarantee": 1}, lognormal(0.03, 0.02))
    settings["products"] = {f"P{n}": settings["products"]["SAVE"] for n in cases["point_id"]}
    rows = [
        SAVER | {"policy_id": f"P{n}", "product": f"P{n}", "sum_assured": 5e5, "fund_value": x, "policy_count": 100}
        for n, x in cases["point_id", "premium"].rows()
    ]
    for (central, mean, error), case in zip(mean_and_error(rows, settings), cases.to_dicts(), strict=True):
        assert central - 100 * case["premium"] == pytest.approx(case["intrinsic"], abs=0.01)
        assert mean - 100 * case["premium"] == pytest.approx(case["bsm_put"], abs=4 * error) and error < 25_000


def lifelib_case(case, paths):
    """Of CashValue_ME_EX2. Case 2 adds a fee, which has been taken for the first month, 3 deaths, and 4 lapses."""
    basis = {"fractional": "constant_force", "claims": "start_of_month", "lapse_timing": "start_of_month"}
    if case >= 3:
        basis |= {"mortality": {"file": str(CASES / "mortality.csv"), "close": True}, "mortality_multiplier": 1}
    if case >= 4:
        basis |= {"lapse": {year: round(0.11 - 0.01 * year, 2) for year in range(1, 10)}}
    if case == 5:
        basis |= {"dynamic_lapse": {"slope": 1, "least": 0, "most": 1_000}}
    fee = 0.01 * (case >= 2)
    row = SAVER | {"issue_age": 70, "sum_assured": 5e5, "fund_value": 450_000 * (1 - fee / 12), "policy_count": 100}
    fund = {"maturity_guarantee": 1, "admin_share": fee, "exit_growth": 0.5}
    return value([row], saving(fund, basis | lognormal(0.03, 0.02) | paths))


@pytest.mark.parametrize("case", range(1, 6))
def test_lifelib_s_cases_agree_on_every_path(case, tmp_path):
    """Its fifth multiplies the yearly lapse rate, by a fund that has half the month's return. So that is only close."""
    rows = [row | {"deflator": None} for row in rows_of(random_paths(12, 120, force=0.02, volatility=0.03))]
    found = lifelib_case(case, {"paths": file_of(tmp_path, rows)}).path_values["value"].cast(float)
    peer = pl.read_csv(CASES / "ex2_by_path.csv").filter(case=case)
    expected = 45e6 + peer["death_guarantee"] + peer["maturity_guarantee"] - peer["fees"]
    assert found.to_list() == pytest.approx(expected.to_list(), abs=0.006 if case < 5 else 12_000)


def test_lifelib_s_fourth_case_converges_to_its_closed_form():
    mean, error = lifelib_case(4, {}).time_values.select(pl.col("mean", "standard_error").cast(float)).row(0)
    _, on_death, at_maturity, fees = pl.read_csv(CASES / "ex2_closed_form.csv").row(3)
    assert mean == pytest.approx(45e6 + on_death + at_maturity - fees, abs=4 * error) and error < 15_000


@pytest.mark.parametrize("case", pl.read_csv(CASES / "floors_closed_form.csv").to_dicts())
def test_each_period_of_a_floor_gives_its_closed_form(case):
    fund = {key: case[key] for key in ("guaranteed_return", "management_charge")}
    settings = saving({}, lognormal(case["volatility"], math.log1p(case["rate"])))
    periods = {"month": "monthly_floor", "term": "maturity_floor", "year": "yearly_floor"}
    settings["products"] = {x: {"kind": "unit_linked", "fund": fund | {"guarantee_period": x}} for x in periods}
    rows = [SAVER | {"policy_id": x, "product": x, "guaranteed_fund": None if x == "month" else 1e6} for x in periods]
    for (central, mean, error), column in zip(mean_and_error(rows, settings), periods.values(), strict=True):
        assert central == pytest.approx(1e6 * case["one_path"], abs=0.01)
        assert mean == pytest.approx(1e6 * case[column], abs=4 * error) and error < 0.005 * mean


def test_altam_sample_question_56(tmp_path):
    """The Society of Actuaries gives 17,091. A thousand quantiles of the final fund give it to the unit."""
    basis = {"mortality": {"law": "makeham", "A": 0.00022, "B": 0.0000027, "c": 1.124}, "mortality_multiplier": 1}
    fund = {"maturity_guarantee": 0, "management_charge": 12 * (1 - math.exp(-0.002))}
    saver = SAVER | {"issue_age": 60, "sum_assured": 0, "fund_value": 95_000}
    rows = [saver | {"policy_id": f"P{amount}", "guaranteed_amount": amount} for amount in (0, 100_000)]

    def cost(paths):
        found = value(rows, saving(fund, basis | lognormal(0.25, 0.04) | paths))
        return float(found.reserves["reserve"].diff()[1]), float(found.time_values["standard_error"].item())

    drawn, error = cost({})
    assert drawn == pytest.approx(17_091, abs=4 * error) and error < 400
    growth = NormalDist(10 * (0.04 - 0.25**2 / 2), 0.25 * math.sqrt(10))
    returns = [math.expm1(growth.inv_cdf((n + 0.5) / 1_000) / 120) for n in range(1_000)]
    quantiles = (
        pl.DataFrame({"return": returns})
        .with_row_index("path", 1)
        .join(pl.DataFrame({"month": range(1, 121)}), how="cross")
    )
    assert cost({"paths": file_of(tmp_path, quantiles.write_csv())})[0] == pytest.approx(17_091, abs=0.5)


def test_a_fund_with_no_guarantee_has_no_time_value():
    """Exactly so where its flows are linear in today's fund. Later premiums leave the noise of the draws."""
    fund = {"management_charge": 0.015, "admin_fee": 0, "death_rule": "sum", "surrender_charge": {1: 0.2, 5: 0}}
    settings = saving(
        fund,
        {"mortality_multiplier": 1, "lapse": 0.08, "expenses": {"per_policy": 5e3}, "paths": DRAWN | {"count": 1_000}},
    )
    found = value([SAVER | {"issue_date": date(2023, 5, 17)}], settings)
    assert found.time_values["time_value", "standard_error"].row(0) == (0, 0) and not found.warnings
    ((central, mean, error),) = mean_and_error([SAVER | {"premium_term": 10}], settings)
    assert mean == pytest.approx(central, abs=4 * error) and 0 < error < 1e-3 * 1e6


def test_a_policy_has_the_same_figures_beside_any_others_and_each_fund_its_own_volatility(tmp_path):
    (file := tmp_path / "funds.csv").write_text("fund,value\nbonds,0.05\nshares,0.2\n")
    paths = DRAWN | {"fund_volatility": {"file": str(file), "by": ["fund"]}}
    rows = [
        SAVER
        | {
            "policy_id": f"P{n}",
            "fund": ("bonds", "shares")[n % 2],
            "term": 5 + n % 30,
            "issue_date": date(2024, 1 + n % 12, 9),
        }
        for n in range(150)
    ]
    whole = value(rows, saving({"maturity_guarantee": 1.3}, {"paths": paths}, keep=["fund"], batch_size=70))
    for number, volatility in enumerate((0.05, 0.2)):
        alone = value(
            [rows[number]], saving({"maturity_guarantee": 1.3}, {"paths": DRAWN | {"fund_volatility": volatility}})
        )
        assert_frame_equal(whole.present_values.filter(policy_id=f"P{number}"), alone.present_values, check_exact=True)
    again = value(
        rows[::-1], saving({"maturity_guarantee": 1.3}, {"paths": paths}, keep=["fund"], project_by=["issue_date"])
    )
    assert again.path_values.equals(whole.path_values) and again.path_funds.equals(whole.path_funds)


def test_the_fan_has_the_percentiles_of_the_funds(tmp_path):
    rows = [{"path": path, "month": month, "return": path / 1_000} for path in range(1, 6) for month in range(1, 121)]
    found = value([SAVER | {"policy_count": 2}], saving({}, {"paths": file_of(tmp_path, rows)})).path_funds
    assert found["year"].to_list() == list(range(1, 11))
    expected = [2e6 * (1 + path / 1_000) ** 36 for path in (2, 3, 4)]
    assert found.filter(year=3).select(pl.col("p25", "p50", "p75").cast(float)).row(0) == pytest.approx(expected)


def test_a_fund_that_outgrows_every_limit_on_one_path_leaves_the_values_and_the_median(tmp_path):
    rows = [
        {"path": path, "month": month, "return": rate, "deflator": (1 + rate) ** -month}
        for path, rate in enumerate((0, 0, 0.3), 1)
        for month in range(1, 121)
    ]
    found = value([SAVER], saving({}, {"paths": file_of(tmp_path, rows)}))
    assert found.reserves["reserve"].item() == 1e6 and set(found.path_funds["p50"]) == {1e6}
