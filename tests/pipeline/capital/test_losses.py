"""Losses, their pools and what they add up to. Each policy's change comes from plain valuations on changed bases."""

import math
from datetime import date

import polars as pl
import pytest
from capital_book import capital_of, valued
from helpers import BASIS, TODAY, config, csv_text, policy, value

import cadangan
from pipeline.capital import pools
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore

BEST = {"step": "month", "method": "gross_premium", "lapse": 0.05, "expenses": {"per_policy": 1e5}}
YRT = {"kind": "yrt", "share": 0.5, "rates": "tmi-2011"}
PRODUCTS = {
    "TERM": {"kind": "term", "reinsurance": YRT},
    "PURE": {"kind": "pure_endowment"},
    "DOLLAR": {"kind": "pure_endowment", "currency": "USD"},
}
RATES = {"TERM": 1, "PURE": 1, "DOLLAR": 16_000}
MORE_DEATHS = {"mortality": {"mortality_scale": 1.5}}


def net_values(rows, settings, **basis):
    """Before floors, and without the funds."""
    changed = settings | {"bases": {name: x | basis | {"floors": []} for name, x in settings["bases"].items()}}
    reserves = value(rows, changed).reserves
    return dict(reserves.select("policy_id", (pl.col("net_reserve") - pl.col("unit_reserve")).cast(float)).rows())


def rises(rows, settings, **basis):
    before, after = net_values(rows, settings), net_values(rows, settings, **basis)
    return {name: after[name] - before[name] for name in before}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Three contracts, whose riders stand far from them, and a policy alone. Deaths cost only on TERM."""

    def row(name, product, amount, branch, **more):
        return policy(name, product=product, sum_assured=amount, gross_premium=amount / 100, branch=branch, **more)

    bases = [
        row("A", "TERM", 9e8, "x"),
        row("B", "PURE", 9e8, "x"),
        row("C", "TERM", 2e8, ""),
        row("D", "TERM", 1e8, "y"),
    ]
    riders = [
        row("a", "DOLLAR", 1e4, "y", of="A"),
        row("b", "TERM", 1e8, "y", of="B"),
        row("c", "PURE", 1e7, "", of="C"),
    ]
    folder = tmp_path_factory.mktemp("book")
    for name, rows in (("bases", bases), ("riders", riders)):
        (folder / f"{name}.csv").write_text(csv_text(rows))
    settings = config(
        BEST | {"floors": ["zero"]}, PRODUCTS, keep=["branch"], exchange={"into": "IDR", "rates": {"USD": 16_000}}
    )
    extracts = [{"name": name, "portfolio": str(folder / f"{name}.csv")} for name in ("bases", "riders")]
    extracts[1]["parent"] = {"extract": "bases", "id": "of"}
    value_into(store := MemoryStore(), Job.load(settings | {"extracts": extracts, "batch_size": 2}), Runner())
    rows = [{key: x for key, x in row.items() if key != "of"} for row in (*bases, *riders)]
    return store, rows, settings


@pytest.mark.slow
@pytest.mark.parametrize("most_shared", [1_000, 1])
@pytest.mark.parametrize(
    ("pool", "members"),
    [("contract", ["Aa", "Bb", "Cc", "D"]), ("product", ["ACDb", "Bc", "a"]), ("branch", ["AB", "Cc", "Dab"])],
)
def test_gains_offset_losses_only_within_a_pool(book, monkeypatch, pool, members, most_shared):
    """Whether it is settled in one batch or over several. A blank branch leaves a row with its contract."""
    monkeypatch.setattr(pools, "_MOST_SHARED", most_shared)
    valuation, rows, settings = book
    rise, product = rises(rows, settings, mortality_multiplier=1.5), {x["policy_id"]: x["product"] for x in rows}
    losing = "".join(names for names in members if sum(rise[x] * RATES[product[x]] for x in names) > 0)
    assert 0 < len(losing) < len(rows)
    expected = {name: sum(rise[x] for x in losing if product[x] == name) for name in PRODUCTS}
    found = capital_of(valuation, MORE_DEATHS, pool=pool)
    assert found.by_product("mortality") == pytest.approx(expected, abs=0.1)
    converted = sum(loss * RATES[name] for name, loss in found.by_product("mortality").items())
    assert found.lines["mortality"] == found.lines["required"] == pytest.approx(converted, abs=0.001)


@pytest.fixture(scope="module")
def small():
    products = {"END": {"kind": "endowment"}, "TERM": PRODUCTS["TERM"]}
    rows = [policy(gross_premium=3e6), policy("T", product="TERM", gross_premium=5e5, policy_count=4)]
    settings = config(BEST, products, scenarios={"best": {"mortality_scale": 0.8}, "run": {"mass_lapse": 0.1}})
    return valued(rows, settings), rows, settings


@pytest.mark.slow
def test_the_worst_stresses_combine_and_the_charges_are_added(small, tmp_path):
    valuation, rows, settings = small
    (file := tmp_path / "rho.csv").write_text("risk,deaths,costs\ndeaths,1,0.25\ncosts,0.25,1\n")
    stresses = {"deaths": [{"mortality_scale": 1.1}, {"mortality_scale": 1.5}], "costs": {"expense_scale": 2}}
    charges = {"sums": "SELECT currency, sum_assured * policy_count / 1000 AS amount FROM reserves", "flat": 7}
    found = capital_of(valuation, stresses, file, best_estimate="best", charges=charges, available=1e7)
    best = settings | {"bases": {"b": BASIS | BEST | {"mortality_multiplier": 0.8}}}
    deaths = sum(rises(rows, best, mortality_multiplier=1.2).values())
    costs = sum(rises(rows, best, expenses={"per_policy": 2e5}).values())
    combined = math.sqrt(deaths**2 + costs**2 + 0.5 * deaths * costs)
    expected = {"deaths": deaths, "costs": costs, "diversification": combined - deaths - costs, "sums": 5e5, "flat": 7}
    expected |= {"required": combined + 500_007, "available": 1e7}
    assert list(found.lines) == [*expected, "ratio"] and not found.warnings
    assert found.lines.pop("ratio") == pytest.approx(1e7 / (combined + 500_007))
    assert {name: found.lines[name] for name in expected} == pytest.approx(expected, abs=0.05)
    assert found.store.read("stress_losses")["stress"].unique(maintain_order=True).to_list() == [
        *("mortality_scale = 1.1", "mortality_scale = 1.5", "expense_scale = 2")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("assets", [1e6, 1e8, "SELECT 'Rp' AS currency, -5 AS amount"])
def test_with_a_change_in_the_assets_the_whole_company_is_one_pool(small, assets):
    valuation, rows, settings = small
    rise = rises(rows, settings, interest=0.04, mortality_multiplier=0.9)
    assert rise["T"] < 0 < 1e6 < sum(rise.values())
    change = -5 if isinstance(assets, str) else assets
    found = capital_of(valuation, {"rates": {"interest_shift": -0.01, "mortality_scale": 0.9, "asset_change": assets}})
    expected = {"END": rise["A1"], "TERM": rise["T"], None: -change}
    assert found.by_product("rates") == pytest.approx(
        expected if change < 1e8 else dict.fromkeys(expected, 0), abs=0.03
    )
    assert found.lines["rates"] == pytest.approx(max(sum(expected.values()), 0), abs=0.03) and not found.warnings


def test_the_risk_margin_and_the_ratios_of_later_years():
    """A sum of 1,000 is due in three years to one who cannot die, and each of the two anniversaries costs 10."""
    basis = {"step": "month", "method": "gross_premium", "mortality_multiplier": 0, "expenses": {"per_policy": 10}}
    basis |= {"fractional": "year_end", "interest": {"spot": {1: 0.02, 2: 0.03, 3: 0.05}}}
    row = policy(issue_date=TODAY, term=3, premium_term=1, gross_premium=900, sum_assured=1_000)
    stresses = {"costs": {"expense_scale": 11}, "shares": {"asset_change": -500}}
    terms = {"cost": 0.06, "taper": 0.4, "least_weight": 0.5}
    found = capital_of(valued([row], config(basis)), stresses, charges={"flat": 200}, risk_margin=terms)
    v = [1, 1 / 1.02, 1 / 1.03**2, 1 / 1.05**3]
    costs = [sum(v[k + 1 : 3]) / v[k] for k in range(3)]
    outgoings = [10 * costs[k] + 1_000 * v[3] / v[k] for k in range(3)]
    assert found.by_year("costs") == pytest.approx([100 * x for x in costs], abs=0.0051)
    for line, amount in (("shares", 500), ("flat", 200)):
        assert found.by_year(line) == pytest.approx([amount * x / outgoings[0] for x in outgoings], abs=0.01)
    assert found.lines["risk_margin"] == pytest.approx(6 * (costs[0] * v[1] + 0.5 * costs[1] * v[2]), abs=0.0051)
    assert found.store.read("capital_years")["year_end"].unique().to_list() == [
        date(2025 + k, 12, 31) for k in range(3)
    ]


def test_the_risk_margin_discounts_by_the_bases_in_proportion_to_their_benefits():
    certain = BASIS | {"step": "month", "method": "gross_premium", "mortality_multiplier": 0}
    bases = {"b": certain | {"interest": 0.25}, "c": certain | {"interest": [0.5, 0.1]}}
    products = {"END": {"kind": "endowment", "basis": "b"}, "OLD": {"kind": "endowment", "basis": "c"}}
    paid = {"premium_term": 1, "gross_premium": 1, "sum_assured": 1e6}
    rows = [
        policy(issue_date=TODAY, term=1, **paid),
        policy("B", product="OLD", issue_date=date(2024, 12, 31), term=2, **paid),
    ]
    stresses = {"costs": {"expenses": {"per_policy": 1e5}}}
    found = capital_of(valued(rows, config(products=products, bases=bases)), stresses, risk_margin={"cost": 1})
    assert found.lines["risk_margin"] / found.lines["costs"] == pytest.approx((0.8**2 + 1.1**-2) / (0.8 + 1 / 1.1))


def test_the_duration_of_one_payment():
    basis = {"step": "month", "method": "gross_premium", "mortality_multiplier": 0, "floors": ["zero"]}
    row = policy(issue_date=TODAY, term=10, premium_term=1, gross_premium=1)
    found = capital_of(valued([row], config(basis)), charges={"flat": 1}).store.read("durations").row(0)
    assert (float(found[2]), *found[3:]) == pytest.approx((1e8 / 1.05**10, 10 / 1.05, 110 / 1.05**2), rel=5e-5)


@pytest.mark.slow
def test_a_stress_of_interest_moves_the_return_of_funds_and_a_shock_counts_no_units(tmp_path):
    fund = {"allocation": 0.9, "management_charge": 0.02, "cost_of_insurance": 0.003}
    settings = config(BEST | {"fund_return": 0.07}, {"END": {"kind": "unit_linked", "fund": fund}})
    rows = [policy(gross_premium=4e6, fund_value=3e7)]
    stresses = {"alike": {"interest_shift": 0.01}, "by_term": {"interest_shift": {1: 0.02, 2: 0.01}}}
    found = capital_of(valued(rows, settings), stresses | {"funds": {"fund_shock": -0.3}})
    (file := tmp_path / "returns.csv").write_text(
        f"month_ahead,value\n1,0.09\n13,{0.02 + 1.06**2 / 1.07 - 1:.12f}\n25,0.08\n"
    )
    by_term = {"interest": {"spot": {1: 0.07, 2: 0.06}}, "fund_return": {"file": str(file), "by": ["month_ahead"]}}
    expected = {
        "alike": rises(rows, settings, interest=0.06, fund_return=0.08)["A1"],
        "by_term": rises(rows, settings, **by_term)["A1"],
        "funds": net_values([rows[0] | {"fund_value": 2.1e7}], settings)["A1"] - net_values(rows, settings)["A1"],
    }
    assert {name: found.lines[name] for name in expected} == pytest.approx(expected, abs=0.03)
    assert found.warnings == [("assets_unmoved", f"risks.own.stresses.{name}") for name in stresses]


@pytest.mark.slow
def test_the_company_bears_only_what_the_tabarru_fund_s_surplus_does_not_meet():
    products = {"END": {"kind": "term", "takaful": {"ujrah": 0.3}}}
    rows = [policy(gross_premium=3e5), policy("B", gross_premium=1.2e6)]

    def parts(multiplier):
        reserves = value(rows, config(BEST | {"mortality_multiplier": multiplier}, products)).reserves
        return float(reserves["tabarru_reserve"].sum()), reserves["ujrah_reserve"].cast(float)

    found = capital_of(valued(rows, config(BEST, products)), {f"by {x}": {"mortality_scale": x} for x in (1.1, 3)})
    (best, of_company), (mild, _), (severe, _) = map(parts, (1, 1.1, 3))
    assert best < mild < 0 < severe
    for scale, deficit in ((1.1, 0), (3, severe)):
        expected = (parts(scale)[1] - of_company).clip(0).sum() + deficit
        assert found.lines[f"by {scale}"] == pytest.approx(expected, abs=0.04)


@pytest.mark.slow
def test_a_later_year_s_loss_is_that_of_a_later_valuation_of_the_survivors():
    """On flat interest and level prices. The events strike afresh."""
    saver = {"kind": "endowment", "surrender": {"basis": "cash", "share": {2: 0.95}}}
    products = {
        "END": saver | {"reinsurance": {"kind": "coinsurance", "share": 0.3}},
        "TERM": PRODUCTS["TERM"] | {"lapses": "while_paying"},
        "PENSION": {"kind": "annuity"},
        "SHARIA": {"kind": "term", "takaful": {"ujrah": 0.3}},
    }
    own = {"issue_date": date(2023, 8, 31), "premium_frequency": 12, "policy_count": 3}
    rows = [
        policy("END", gross_premium=4e6, **own),
        policy("TERM", product="TERM", gross_premium=2e6, premium_term=5, **own),
        policy("PENSION", product="PENSION", issue_age=65, term=None, premium_term=1, **own),
        policy("SHARIA", product="SHARIA", gross_premium=1e5, **own),
    ]
    stresses = {
        "mortality": {"mortality_scale": 1.15},
        "longevity": {"mortality_scale": 0.8},
        "lapse": {"lapse_scale": 1.5},
        "mass": {"mass_lapse": 0.4, "expense_scale": 1.2},
        "catastrophe": {"first_year_deaths": 0.0015},
    }
    bases = {"b": BASIS | BEST, "cash": BASIS}
    settings = config(products={name: x | {"basis": "b"} for name, x in products.items()}, bases=bases)
    today = valued(rows, settings)
    found, left = capital_of(today, stresses), today.read("projected_policies")
    for year in (0, 1, 6):
        later = settings | {"valuation_date": TODAY.replace(year=2025 + year)}
        changes = value(rows[:3], later | {"scenarios": stresses}).scenario_summary
        in_force = dict(left.filter(month=12 * year + 1)["product", "in_force"].rows())
        best, sharia = net_values(rows[:3], later), capital_of(valued(rows[3:], later), stresses).lines
        for name in stresses:
            rise = {
                x: float(net) - best[x] for x, net in changes.filter(scenario=name)["product", "net_reserve"].rows()
            }
            expected = sum(
                max(x, 0) * in_force[product] / 3 for product, x in (rise | {"SHARIA": sharia[name]}).items()
            )
            assert found.by_year(name)[year] == pytest.approx(expected, abs=0.06) and expected > 100, (name, year)


def test_settings_that_would_mislead_get_warnings(small):
    stresses = MORE_DEATHS | {"idle": {"lapse_scale": 1}}
    charges = {"none": "SELECT currency, reserve AS amount FROM summary WHERE product = 'end'", "credit": -1}
    found = capital_of(small[0], stresses, charges=charges, risk_margin={"cost": 0.06, "taper": 0.9})
    assert found.warnings == [
        ("idle_taper", "capital.risk_margin.taper"),
        ("empty_query", "capital.charges.none"),
        ("negative_charge", "capital.charges.credit"),
        ("idle_stress", "risks.own.stresses.idle"),
    ]


def charge(query):
    return {"charges": {"c": query}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "capital: has neither risks nor charges"),
        ({"risks": "standard"}, 'capital.risks: there is no set of risks "standard"'),
        (charge(1) | {"risk_margin": {"cost": 0.06}}, "capital.risk_margin: is the cost of the risks other than"),
        (charge(1) | {"pool": "products"}, 'capital.pool: is not contract.*Did you mean "product"'),
        (charge(1) | {"best_estimate": "bets"}, 'best_estimate: run.*no scenario "bets". Did you mean "best"'),
        (charge(1) | {"best_estimate": "run"}, "best_estimate: has mass_lapse"),
        ({"charges": {"required": 1}}, "charges.required: is a name that the results already use"),
        ({"stresses": {"c": {"lapse_scale": 2}}} | charge(1), "stresses.c: is the name of a charge"),
        ({"stresses": {"a": {"asset_change": True}}}, "a.asset_change: must be a query, or an amount"),
        ({"stresses": {"a": {"cover_scale": 2}}}, "a.cover_scale: suits the method of no basis"),
        ({"stresses": {"a": {"mass_lapse": 0.1, "first_year_deaths": 0.1}}}, "Give each a stress of its own"),
        ({"stresses": {"a": {"interest": {"spot": "curve.csv"}}}}, "stresses.a: cannot name a table or a file"),
        ({"stresses": {"a": {"interest": -0.4, "interest_shift": -0.2}}}, "basis b gives a yearly rate outside"),
        (
            charge("SELECT 'IDR' AS currency, sum(reserve) AS amount FROM summary WHERE false"),
            "null as the amount of 1 row",
        ),
        (charge("SELECT NULL AS currency, 1 AS amount"), "charges.c: gives null as the currency"),
        (charge("SELECT 'SGD' AS currency, 1 AS amount"), '"SGD", but the valuation has rates only for IDR'),
        (charge("SELECT 'IDR' AS currency, 'nan'::DOUBLE AS amount"), "not finite"),
        (charge("SELECT 'IDR' AS currency, 'x' AS amount"), "is no number"),
        (charge("SELECT currency, reserve FROM summary"), "must give the columns currency and amount"),
        (charge("FROM provision"), 'reads "provision".*Did you mean "provisions"'),
    ],
)
def test_settings_that_cannot_be_used_are_refused(small, keys, words):
    with pytest.raises(cadangan.InputError, match=words):
        capital_of(small[0], **keys)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ("risk,a,b,c a,1,-1,-1 b,-1,1,-1 c,-1,-1,1", "own.correlations: give the losses of year 0 a negative variance"),
        ("risk,a,b,d a,1,0,0 b,0,1,0 d,0,0,1", "d: is no risk of the set. .* and no others: a, b, c"),
        ("risk,a,b a,1,0 b,0,1", "c: has no column. .* for each risk of the set"),
    ],
)
def test_correlations_that_cannot_combine_these_risks_are_refused(small, tmp_path, matrix, words):
    (file := tmp_path / "rho.csv").write_text("\n".join([*matrix.split(), ""]))
    with pytest.raises(cadangan.InputError, match=words):
        capital_of(small[0], dict.fromkeys("abc", MORE_DEATHS["mortality"]), file)


def test_a_query_reads_the_views_and_the_tables(small, tmp_path):
    (file := tmp_path / "assets.csv").write_text("Currency;Amount\nIDR;1.000,50\nRp;2.000,25\n")
    charges = {
        "all": "FROM assets",
        "own": "FROM summary",
        "by_place": "SELECT 'IDR' AS currency, count(#1) AS amount FROM reserves",
    }
    charges["star"] = "SELECT currency, amount FROM (SELECT * RENAME (policy_count AS amount) FROM reserves)"
    found = capital_of(small[0], tables={"assets": str(file), "Summary": str(file)}, charges=charges)
    assert found.lines == {"all": 3_000.75, "own": 3_000.75, "by_place": 2, "star": 5, "required": 6_008.5}


def test_a_valuation_that_does_not_suit_is_refused(tmp_path):
    row = policy(gross_premium=3e6)
    with pytest.raises(cadangan.InputError, match='on the yearly or net premium basis "b"'):
        capital_of(valued([row], config()), **charge(1))
    rows = [row | {"product": "PURE"}, row | {"policy_id": "B", "product": "DOLLAR"}]
    with pytest.raises(cadangan.InputError, match=r"exchange: is needed.*IDR and USD"):
        capital_of(valued(rows, config(BEST, PRODUCTS)), MORE_DEATHS)
    covered = {"END": {"kind": "term", "covers": {"illness": {"effect": "ends"}}}}
    valuation = valued([row], config(BEST | {"incidence": {"illness": {"rate": 0.01}}}, covered))
    with pytest.raises(cadangan.InputError, match=r"stresses.a: must leave the basis b with incidence.illness"):
        capital_of(valuation, {"a": {"incidence": {"ilness": {"rate": 0.02}}}})
    (file := tmp_path / "cash.csv").write_text("year,value\n" + "".join(f"{x},{30 * x}\n" for x in range(1, 9)))
    products = {"END": {"kind": "endowment", "surrender": {"table": str(file), "per": 1_000}}}
    with pytest.raises(cadangan.InputError, match=r"END.surrender.table: ends too early.*stresses.run"):
        capital_of(valued([row], config(BEST | {"lapse": 0}, products)), {"run": {"mass_lapse": 0.4}})


def test_a_book_with_no_policy_in_force_needs_only_its_charges():
    valuation = valued([policy(status="lapsed", gross_premium=1)], config(BEST, max_excluded=1))
    found = capital_of(valuation, MORE_DEATHS, charges={"flat": 5}, risk_margin={"cost": 0.06})
    assert found.lines == {"mortality": 0, "diversification": 0, "flat": 5, "required": 5, "risk_margin": 0}
