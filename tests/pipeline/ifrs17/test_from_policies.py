"""One period between two valuations: what is projected, how it is grouped, and what is refused."""

from datetime import date
from statistics import NormalDist

import polars as pl
import pytest
from helpers import csv_text
from ifrs17_oracle import day
from months import DECEMBER, Months, claims_of, contract

import cadangan

JANUARY, FEBRUARY = DECEMBER + 1, DECEMBER + 2
TERM = {"TERM": {"kind": "term"}}


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    book = Months(
        tmp_path_factory.mktemp("book"),
        TERM,
        {"expenses": {"initial": 2_000, "commission": 0.1, "initial_share": 0.05}},
    )
    book.value(DECEMBER, [])
    premiums = {"onerous": 150_000, "remaining": 160_000, "resilient": 210_000}
    book.value(JANUARY, [contract(name, "TERM", date(2025, 1, 1), premium) for name, premium in premiums.items()])
    return book


def test_a_new_policy_is_projected_from_issue_and_grouped_by_its_value(january):
    found = january.in_memory(DECEMBER, JANUARY)
    assert found.members.rows() == [
        (name, f"TERM/IDR/2025/{name}", date(2025, 1, 1)) for name in ("onerous", "remaining", "resilient")
    ]
    moves = found.movements.row(by_predicate=pl.col("group_id") == "TERM/IDR/2025/remaining", named=True)
    outflows, risk = claims_of(0.12) + 2_000 + 0.15 * 160_000, claims_of(0.132) - claims_of(0.12)
    expected = {
        "new_inflows": -160_000,
        "new_outflows": outflows,
        "new_risk": risk,
        "new_csm": 160_000 - outflows - risk,
    }
    assert {name: moves[name] for name in expected} == pytest.approx(expected)
    assert (moves["expected_service"], moves["risk_release"]) == pytest.approx((10_000, risk / 12))


def test_the_confidence_level_and_the_bridge(january):
    found = january.in_memory(DECEMBER, JANUARY)

    def value(rate):  # On 31 January, 30 of the first policy month's 31 days have run.
        return 3 * (claims_of(rate) + 30 * claims_of(rate, 1)) / 31

    risk, sigma = value(0.132) - value(0.12), (value(0.18) - value(0.12)) / 2.5758293035489
    assert found.confidence.row(0)[2:] == pytest.approx((risk, sigma, NormalDist().cdf(risk / sigma)))
    steps = dict(found.bridge.select("step", "amount").rows())
    assert steps.pop("liability") == pytest.approx(sum(steps.values()))
    assert (steps["reserve"], steps["assumptions_and_rates"]) == pytest.approx((value(0.12), 0), abs=0.02)


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ({"margin": "margins"}, 'has no scenario "margins". Did you mean "margin"?'),
        ({"stress": "base"}, "does not raise the value of the policies in IDR"),
        ({"portfolio": "branch"}, "is no kept column"),
        ({"models": {"TREM": "paa"}}, 'is no product. Did you mean "TERM"?'),
        ({"opening": day(JANUARY)}, "must be later than the opening"),
    ],
)
def test_settings_that_do_not_suit_the_runs_are_refused(january, runs, words):
    result = january.measure(DECEMBER, JANUARY, runs=runs)
    assert result.status == 1 and words in result.err and len(january.runs()) == 2


def test_actuals_must_be_of_known_policies(january, monkeypatch):
    rows = [{"policy_id": name, "month_end": day(JANUARY), "premiums": 1} for name in ("onerous", "stranger")]
    monkeypatch.setattr(january, "actuals", rows)
    with pytest.raises(cadangan.InputError, match=r'"stranger" is in no group.*actuals.csv, row 3'):
        january.in_memory(DECEMBER, JANUARY)


def test_what_the_valuation_knows_and_the_measurement_lacks_is_warned_of(tmp_path):
    book = Months(tmp_path, TERM)
    book.value(DECEMBER, [])
    (tmp_path / "claims.csv").write_text("policy_id,amount\nA,500\n")
    rows = [contract("A", "TERM", date(2025, 1, 1), 200_000), contract("B", "TERM", date(2025, 1, 1), 1, sex="?")]
    rows.append(contract("old", "TERM", date(2023, 1, 1), 200_000, term=5))
    book.value(JANUARY, rows, claims="claims.csv", max_rejects=1)
    book.rates[DECEMBER - 24] = 0.05
    rules = {warning.rule for warning in book.in_memory(DECEMBER, JANUARY).warnings}
    assert rules == {"rejected_rows", "unpaid_claims", "reported_very_late"}


def test_a_yearly_basis_is_refused(tmp_path):
    book = Months(tmp_path, TERM, {"step": "year"})
    for month in (DECEMBER, JANUARY):
        book.value(month, [contract("A", "TERM", date(2025, 1, 1), 200_000)])
    assert 'on the yearly or net premium basis "b"' in book.measure(DECEMBER, JANUARY).err


@pytest.mark.slow
def test_a_first_run_opens_on_files_and_a_renewal_is_a_new_contract(tmp_path):
    book = Months(tmp_path, {"YEARLY": {"kind": "term", "renewable": {"years": 1}}})
    old = [contract(name, "YEARLY", date(2024, month, 1), 200_000, term=5) for name, month in (("A", 1), ("B", 6))]
    for month in (DECEMBER, JANUARY, FEBRUARY):
        book.value(month, old)
    group = {"group_id": "Old", "portfolio": "YEARLY", "cohort": 2024, "profitability": "remaining", "currency": "IDR"}
    (tmp_path / "groups.csv").write_text(
        csv_text([group | {"model": "gmm", "curve": "IDR", "locked_at": day(DECEMBER)}])
    )
    (tmp_path / "opening.csv").write_text("group_id,csm\nOld,30000\n")
    (tmp_path / "members.csv").write_text("policy_id,group_id\nA,Old\n")
    files = {name: f"{name}.csv" for name in ("groups", "opening", "members")}
    assert '"B" is valued in the opening run, but is in no group' in book.measure(DECEMBER, JANUARY, **files).err
    (tmp_path / "members.csv").write_text("policy_id,group_id\nA,Old\nB,Old\n")
    book.measure(DECEMBER, JANUARY, **files).ok()
    assert book.sql("FROM ifrs17_members") == [("A", "YEARLY/IDR/2025/resilient", date(2025, 1, 1)), ("B", "Old", None)]
    assert book.one("SELECT sum(new_outflows) FROM ifrs17_movements") == pytest.approx(claims_of(0.12))
    closing = book.sql("FROM ifrs17_balances WHERE as_at = '2025-01-31' ORDER BY 1")

    book.rates[DECEMBER] = 0.05
    assert "is not the one that the previous run used" in book.measure(JANUARY, FEBRUARY, **files).err
    del book.rates[DECEMBER]
    book.actuals = [{"policy_id": name, "month_end": day(FEBRUARY), "claims": 0} for name in "AB"]
    assert "A TRIAL (it opens on the trial" in book.measure(JANUARY, FEBRUARY, **files).ok().out
    assert book.sql("FROM ifrs17_balances WHERE as_at = '2025-01-31' ORDER BY 1") == closing


def test_coinsurance_is_a_share_of_the_flows_and_recovers_that_share_of_a_loss(tmp_path):
    products = {"END": {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": 0.4}}}
    book = Months(tmp_path, products, {"expenses": {"commission": 0.1, "initial_share": 0.05}})
    book.value(DECEMBER, [])
    book.value(JANUARY, [contract("A", "END", date(2025, 1, 12), 900_000)])
    issued, held = book.in_memory(DECEMBER, JANUARY).movements.iter_rows(named=True)
    assert held["group_id"] == "END/IDR/2025/remaining/held" and issued["new_loss"] > 100_000
    assert held["new_inflows"] == pytest.approx(-0.4 * 0.85 * issued["new_inflows"])  # Less the commission.
    assert held["new_inflows"] + held["new_outflows"] == pytest.approx(
        -0.4 * (issued["new_inflows"] + issued["new_outflows"])
    )
    for name in ("new_loss", "new_risk", "expected_service"):
        assert held[name] == pytest.approx(-0.4 * issued[name])


def test_new_policies_that_have_left_are_projected_and_old_or_future_ones_are_not(tmp_path):
    products = {"LINK": {"kind": "unit_linked", "fund": {"allocation": 0.9}}} | TERM
    products["PAR"] = {"kind": "endowment", "participating": True}
    book = Months(tmp_path, products, {"fund_return": 0.06, "bonus": {"reversionary": 0.02}})
    book.value(DECEMBER, [])
    rows = [contract(name, name, date(2025, 1, 1), 250_000, status="died") for name in products]
    rows += [contract(str(year), "TERM", date(year, 6, 1), 250_000, status="lapsed") for year in (2024, 2025)]
    book.value(JANUARY, rows)
    found = book.in_memory(DECEMBER, JANUARY)
    assert found.members["policy_id"].to_list() == ["LINK", "PAR", "TERM"]
    assert found.movements["new_inflows"].to_list() == [-250_000] * 3
    assert found.balances["liability"].to_list() == [0] * 3


@pytest.mark.slow
def test_every_family_of_products_is_worth_its_reserve_on_the_curve_of_its_basis(tmp_path):
    pension = {"kind": "annuity", "payment_frequency": 12, "guarantee_years": 5}
    products = {
        "LINK": {"kind": "unit_linked", "fund": {"allocation": 0.9, "management_charge": 0.02, "death_rule": "sum"}},
        "PAR": {"kind": "endowment", "participating": True},
        "PENSION": pension,
        "PURE": {"kind": "pure_endowment"},
        "ILL": {"kind": "term", "death": 0, "covers": {"illness": {"effect": "ends"}}},
    }
    basis = {"lapse": 0.05, "fund_return": "interest", "bonus": {"reversionary": 0.02, "dividend": 0.01}}
    book = Months(tmp_path, products, basis | {"incidence": {"illness": {"rate": 0.05}}})
    book.value(DECEMBER, [])
    rows = [contract(name, name, date(2025, 1, 31), 250_000, term=10) for name in products]
    rows[0]["fund_value"], rows[1]["vested_bonus"] = 225_000, 0
    book.value(JANUARY, rows, scenarios={"margin": {"mortality_scale": 1.1}, "stress": {"cover_scale": 2}})
    found = book.in_memory(DECEMBER, JANUARY, runs={"models": {"LINK": "vfa"}})
    values = found.balances.select(pl.col("group_id").str.split("/").list.first(), "pv_future")
    reserves = book.sql("SELECT product, unfloored_reserve::DOUBLE FROM reserves")
    assert dict(values.rows()) == pytest.approx(dict(reserves), abs=0.01)
    # Issued on the month's last day, each is at its end just what its projection from issue expected.
    assert found.changes.filter(~pl.col("group_id").str.starts_with("LINK"))["experience"].abs().max() < 1e-6
    assert found.movements.filter(pl.col("group_id").str.starts_with("LINK"))["finance_pv"].item() == pytest.approx(
        0, abs=1e-6
    )
