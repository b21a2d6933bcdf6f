"""Unexpired risk by pool, in each command that shows a reserve."""

from datetime import date
from math import prod

import openpyxl
import polars as pl
import pytest
from feature_oracle import FeatureContract
from helpers import BASIS, TODAY, config, policy, value
from samples import needs_libreoffice, recalculated

import cadangan
from pipeline.analysis.movement import bridge
from pipeline.analysis.run_off import run_off
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore

GROSS = {"step": "month", "method": "gross_premium"}


def member(policy_id, age, scheme, **changes):
    terms = {"product": "GROUP", "issue_date": date(2025, 7, 1), "term": 1, "gross_premium": 5e5, "policy_count": 1}
    return policy(policy_id, issue_age=age, scheme=scheme, premium_frequency=1, **terms | changes)


# S is covered as a whole, and T is not. Each of the last two stands alone.
ROWS = [
    *(member("S1", 30, "S"), member("S2", 55, "S")),
    *(member("T1", 30, "T"), member("T2", 55, "T", policy_count=3), member("T3", 62, "T", product="OTHER")),
    *(member("U1", 30, None), member("U2", 55, None)),
]
POOLS = {
    "policy": [[row["policy_id"]] for row in ROWS],
    "product": [["S1", "S2", "T1", "T2", "U1", "U2"], ["T3"]],
    "scheme": [["S1", "S2"], ["T1", "T2", "T3"], ["U1"], ["U2"]],
}


def settings(pool="scheme", basis=None, years=1, product=None, **top):
    renewable = {"years": years, "acquisition": 0.1} | ({"pool": pool} if pool else {})
    products = dict.fromkeys(("GROUP", "OTHER"), {"kind": "term", "renewable": renewable} | (product or {}))
    return config(GROSS | (basis or {}), products, keep=["scheme"], **top)


def by_hand(pool, basis=None, day=TODAY):
    """Each row's unearned premium reserve and unexpired risk."""
    unearned, excess, risk = {}, {}, {}
    for row in ROWS:
        name, count = row["policy_id"], row["policy_count"]
        own = FeatureContract(row, settings()["products"]["GROUP"], BASIS | GROSS | (basis or {}), day)
        unearned[name] = count * 0.9 * 5e5 * (date(2026, 7, 1) - day).days / 365
        excess[name] = count * own.figures()["unfloored_reserve"] - unearned[name]
    for names in POOLS[pool]:
        amount, short = max(0, sum(excess[x] for x in names)), sum(max(0, excess[x]) for x in names)
        risk |= {x: amount * excess[x] / short if excess[x] > 0 else 0 for x in names}
    return {name: (unearned[name], risk[name]) for name in unearned}


def total(*arguments):
    return sum(map(sum, by_hand(*arguments).values()))


def stored(rows, configuration):
    value_into(store := MemoryStore(), Job.load(configuration), Runner(), pl.from_dicts(rows, infer_schema_length=None))
    return store


@pytest.mark.parametrize("pool", POOLS)
def test_a_pools_amount_is_shared_among_the_rows_that_fall_short(pool):
    result, expected = value(ROWS, settings(pool)), by_hand(pool)
    assert result.warnings == ()
    for row in result.reserves.to_dicts():
        found = [float(row[name]) for name in ("unearned_premium_reserve", "unexpired_risk")]
        assert found == pytest.approx(expected[row["policy_id"]], abs=0.011)
        assert row["reserve"] == row["unearned_premium_reserve"] + row["unexpired_risk"]
    assert result.provisions["policy_reserve"].to_list() == [0, 0]


def test_a_pool_may_span_batches_in_any_order():
    whole, apart = value(ROWS, settings()), value(ROWS[::-1], settings(batch_size=2))
    assert whole.reserves.equals(apart.reserves.sort("policy_id"))


def test_rows_are_tested_apart_with_a_warning_until_the_pool_is_given():
    unsaid = value(ROWS, settings(None))
    assert unsaid.reserves.equals(value(ROWS, settings("policy")).reserves)
    assert [(x.rule, x.field, x.count) for x in unsaid.warnings] == [
        ("unpooled_risk", "products.GROUP.renewable.pool", 3)
    ]
    for age in (30, 55):  # Nothing falls short, or nothing could offset it.
        assert value([row for row in ROWS if row["issue_age"] == age], settings(None)).warnings == ()


def test_a_pool_must_be_a_kept_column():
    with pytest.raises(cadangan.InputError, match=r'renewable.pool: "branch" is not policy, product or a kept column'):
        value(ROWS, settings("branch"))


def test_a_scenario_tests_each_pool_again_even_for_a_product_that_it_leaves_alone():
    configuration = settings(
        scenarios={"all": {"mortality_scale": 1.5}, "one": {"mortality_scale": 0.1, "bases": ["c"]}}
    )
    configuration["bases"]["c"] = configuration["bases"]["b"]
    configuration["products"] = {
        x: configuration["products"][x] | {"basis": y} for x, y in (("GROUP", "b"), ("OTHER", "c"))
    }
    scenarios = value(ROWS, configuration).scenario_summary
    found = scenarios.filter(scenario="all")["reserve"].sum()
    assert float(found) == pytest.approx(total("scheme", {"mortality_multiplier": 1.5}), abs=0.05)
    assert scenarios.filter(scenario="one", product="GROUP")["change"].item() < 0


def test_coinsurance_cedes_its_share_of_the_pooled_reserve():
    reserves = value(ROWS, settings(product={"reinsurance": {"kind": "coinsurance", "share": 0.9}})).reserves
    expected = [0.9 * sum(parts) for parts in by_hand("scheme").values()]
    assert reserves["ceded_reserve"].cast(float).to_list() == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.slow
def test_the_movement_shows_a_change_of_the_pools_shares_as_a_step_of_its_own(split):
    def steps(opening, closing):
        found = bridge(stored(ROWS, opening), stored(ROWS, closing), split=split).group_by("step").agg(pl.sum("amount"))
        return {step: float(amount) for step, amount in found.rows() if amount}

    before, after = total("policy"), total("scheme")
    expected = {"opening": before, "pooling": after - before, "closing": after}
    assert steps(settings(None), settings()) == pytest.approx(expected, abs=0.05)
    later = steps(settings(valuation_date=date(2025, 11, 30)), settings())
    assert not [step for step in later if step.startswith(("data", "basis"))]


# Three years of level premiums, from the valuation date. Nothing earns interest, and each year's deaths end it.
RATES = {"young": [0.01, 0.02, 0.03], "old": [0.01, 0.06, 0.07]}
PREMIUM, SUM = 400, 10_000


def level_premiums(folder, **top):
    rates = [*RATES["young"], *RATES["old"], 1]
    (path := folder / "rates.csv").write_text("age,qx\n" + "".join(f"{x},{q}\n" for x, q in enumerate(rates, 40)))
    terms = {"issue_date": TODAY, "term": 3, "sum_assured": SUM, "gross_premium": PREMIUM}
    rows = [member("young", 40, "S", **terms), member("old", 43, "S", **terms, product="OTHER")]
    basis = {"mortality": str(path), "interest": 0, "fractional": "year_end"}
    return rows, settings(basis=basis, years=3, batch_size=1, **top)


def net_outgo(year):
    """Of both policies in the year that starts at this anniversary."""
    return sum(prod(1 - q for q in rates[:year]) * (rates[year] * SUM - PREMIUM) for rates in RATES.values())


HELD = [2 * 0.9 * PREMIUM, net_outgo(1) + net_outgo(2), net_outgo(2), 0]


def test_the_run_off_tests_each_pool_again_at_each_anniversary(tmp_path):
    years = run_off(stored(*level_premiums(tmp_path))).group_by("year").agg(pl.sum("reserve")).sort("year")
    assert years["reserve"].to_list() == pytest.approx(HELD[:3], abs=0.011)


@pytest.mark.parametrize("business", ["new", "in_force"])
def test_a_profit_test_holds_the_pooled_reserves(tmp_path, business):
    test = {"business": business, "reserves": "own", "discount": 0.1}
    rows, configuration = level_premiums(tmp_path, profit={"test": test})
    result = cadangan.profit(pl.from_dicts(rows), configuration)
    years = dict(result.profit_years.group_by("year").agg(pl.sum("signature")).rows())
    opening = [0 if business == "new" else HELD[0] - 2 * PREMIUM, *HELD[1:]]
    expected = [opening[year] - net_outgo(year) - HELD[year + 1] for year in range(3)]
    assert [years[year] for year in (1, 2, 3)] == pytest.approx(expected, abs=1e-6)
    if business == "new":
        assert result.profits["strain"].sum() == pytest.approx(HELD[0] - 2 * PREMIUM)


@pytest.mark.slow
@needs_libreoffice
def test_a_saved_run_is_explained_reported_and_re_performed(project, tmp_path):
    project.write(ROWS, settings(None, valuation_date=date(2025, 11, 30))).save().ok()
    project.write(ROWS, settings(batch_size=3)).save().ok()
    text = project.command("explain", "T2").ok().out
    assert "scheme T, in IDR" in text and "This version computes" not in text
    project.command("explain", "T2", "--xlsx", path := tmp_path / "policy.xlsx").ok()
    figures = dict(row[:2] for row in openpyxl.load_workbook(*recalculated([path]), data_only=True)["Policy"].values)
    assert figures["reserve"] == pytest.approx(sum(by_hand("scheme")["T2"]), abs=0.006)
    project.command("report", out := tmp_path / "report.html", "--language", "id").ok()
    assert "Penggabungan risiko" in out.read_text(encoding="utf-8")
    assert "gives the same results" in project.command("verify", "--reperform").ok().out
