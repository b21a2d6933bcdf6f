"""What is tested as one contract, on which curve, and with which risks."""

import math
from datetime import date
from statistics import NormalDist

import polars as pl
import pytest
from helpers import csv_text
from ifrs17_oracle import day
from months import DECEMBER, Months, claims_of, contract

import cadangan

pytestmark = pytest.mark.slow

JANUARY, FEBRUARY, MARCH = DECEMBER + 1, DECEMBER + 2, DECEMBER + 3
NEW_YEAR = date(2025, 1, 1)
TERM, YEARLY = {"kind": "term"}, {"kind": "term", "renewable": {"years": 1}}


def test_a_contract_is_tested_with_its_riders_and_a_scheme_with_its_members(tmp_path):
    """Cover costs about 116,000, so a premium of 50,000 is onerous by itself."""
    book = Months(tmp_path, {"BASE": TERM, "RIDER": TERM, "YEARLY": YEARLY})
    extracts = [{"name": "base", "portfolio": "policies.csv"}]
    extracts.append({"name": "riders", "portfolio": "riders.csv", "parent": {"extract": "base", "id": "base"}})

    def value(month, bases, riders):
        rows = [*riders, ("unissued", "RIDER", date(2040, 1, 1), "later")]
        rows = [contract(name, product, issued, 50_000, base=base) for name, product, issued, base in rows]
        (tmp_path / "riders.csv").write_text(csv_text([{x: row[x] for x in row if x != "status"} for row in rows]))
        bases = [*bases, contract("far", "BASE", date(2040, 1, 1), 1, scheme="")]
        book.value(month, bases, portfolio=[], extracts=extracts, keep=["scheme"], batch_size=2)

    value(DECEMBER, [], [])
    premiums = {"A": (400_000, ""), "B": (400_000, ""), "s1": (400_000, "S"), "s2": (50_000, "S"), "t": (50_000, "T")}
    bases = [contract(name, "BASE", NEW_YEAR, premium, scheme=scheme) for name, (premium, scheme) in premiums.items()]
    bases.append(contract("s3", "BASE", date(2025, 2, 1), 50_000, scheme="S"))
    riders = [("with", "RIDER", date(2025, 1, 20), "A"), ("added", "RIDER", date(2025, 2, 1), "A")]
    riders.append(("renews", "YEARLY", NEW_YEAR, "A"))
    value(FEBRUARY, [row | {"status": "lapsed"} if row["policy_id"] == "B" else row for row in bases], riders)
    value(MARCH, bases, [*riders, ("back", "RIDER", date(2025, 2, 1), "B")])
    book.measure(FEBRUARY, MARCH, "--draft", tmp_path / "first").ok()
    drafted = dict(pl.read_csv(tmp_path / "first" / "members.csv").rows())
    assert [drafted[name].split("/")[0] for name in ("with", "added", "renews")] == ["BASE", "RIDER", "YEARLY"]

    book.measure(DECEMBER, FEBRUARY, runs={"contract": "scheme"}).ok()
    groups = {name: group.split("/")[::3] for name, group, _ in book.sql("FROM ifrs17_members")}
    assert groups == {
        **{name: ["BASE", "resilient"] for name in ("A", "with", "B", "s1", "s2")},
        **{name: ["BASE", "onerous"] for name in ("t", "s3")},
        "added": ["RIDER", "onerous"],
        "renews": ["YEARLY", "onerous"],
    }

    reinstated = book.in_memory(FEBRUARY, MARCH)
    assert reinstated.members.filter(policy_id="back")["group_id"].item() == "BASE/IDR/2025/resilient"
    assert reinstated.movements["new_inflows"].sum() == 0


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Term cover from January, and a pure endowment from March, after the rates have risen."""
    book = Months(tmp_path_factory.mktemp("book"), {"TERM": TERM, "PURE": {"kind": "pure_endowment"}})
    book.basis["expenses"] = {"initial": 10_000}
    book.value(DECEMBER, [])
    book.rates[FEBRUARY] = 0.1
    rows = [contract("T", "TERM", NEW_YEAR, 200_000), contract("P", "PURE", date(2025, 3, 1), 900_000)]
    book.value(MARCH, rows)
    (book.folder / "rho.csv").write_text(
        "Risk;Expense;Mortality;Rates\nrates;0;0;1\nMortality;0,25;1;0\nexpense;1;0,25;0\n"
    )
    return book


STRESSES = {
    "mortality": [{"mortality_scale": 1.5}, {"mortality_scale": 0.5}],
    "expense": {"expense_scale": 2},
    "rates": {"interest_shift": -0.01},
}
BY_RISKS = {"runs": {"margin": "own", "stress": "own"}}


def test_a_new_set_is_valued_on_the_curve_of_its_date_with_the_worst_stress_of_each_risk(book):
    found = book.in_memory(
        DECEMBER, MARCH, risks={"own": {"stresses": STRESSES, "correlations": "rho.csv"}}, **BY_RISKS
    )
    assert found.groups.select("portfolio", "locked_at").rows() == [("PURE", day(FEBRUARY)), ("TERM", day(DECEMBER))]
    assert found.movements["new_outflows"].to_list() == pytest.approx([10_000 + 0.88e6 / 1.1, 10_000 + claims_of(0.12)])
    losses = (0.06e6 / 1.1, claims_of(0.18) - claims_of(0.12))
    combined = [math.sqrt(loss**2 + 10_000**2 + 2 * 0.25 * loss * 10_000) for loss in losses]
    assert found.movements["new_risk"].to_list() == pytest.approx(combined)
    assert "The stresses of interest and of funds in own.rates are left out." in found.notices

    # Only mortality is left as a risk. The company as a whole has one worst stress, where each group has its own.
    by_group, z = found.balances["risk_adjustment"], NormalDist().inv_cdf(0.995)
    assert found.confidence.select("risk_adjustment", "sigma").row(0) == pytest.approx(
        (by_group.sum(), by_group.max() / z)
    )


def test_without_correlations_the_losses_are_added(book):
    found = book.in_memory(DECEMBER, MARCH, risks={"own": {"stresses": STRESSES}}, **BY_RISKS)
    assert found.movements["new_risk"][0] == pytest.approx(0.06e6 / 1.1 + 10_000)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ("a,1,0.5,0 b,0.4,1,0 c,0,0,1", r"b: differs from a in the row b.*bad.csv, row 2"),
        ("a,1,0,0 b,0,0.9,0 c,0,0,1", r"b: must be 1.*bad.csv, row 3"),
        ("a,1,0,0 b,0,1,0", 'has no row for "c"'),
        ("a,1,0,0 b,0,1,0 d,0,0,1", r'"d" is no risk of the set.*row 4'),
        ("a,1,25,0 b,25,1,0 c,0,0,1", "must lie from -1 to 1"),
    ],
)
def test_correlations_that_do_not_suit_the_risks_are_refused(book, matrix, words):
    (book.folder / "bad.csv").write_text("\n".join(["risk,a,b,c", *matrix.split(), ""]))
    risks = {"own": {"stresses": dict.fromkeys("abc", STRESSES["mortality"][0]), "correlations": "bad.csv"}}
    with pytest.raises(cadangan.InputError, match=f"(?s){words}"):
        book.in_memory(DECEMBER, MARCH, risks=risks, **BY_RISKS)


def test_impossible_correlations_get_a_warning(book):
    (book.folder / "odd.csv").write_text("risk,a,b,c\na,1,1,1\nb,1,1,0\nc,1,0,1\n")
    risks = {"own": {"stresses": dict.fromkeys("abc", STRESSES["mortality"]), "correlations": "odd.csv"}}
    found = book.in_memory(DECEMBER, MARCH, risks=risks, **BY_RISKS)
    assert [warning.rule for warning in found.warnings] == ["not_positive_semi_definite"]
    assert found.movements["new_risk"][0] == pytest.approx(math.sqrt(7) * 0.06e6 / 1.1)


@pytest.mark.parametrize("key", ["margin", "stress"])
def test_correlations_that_give_a_negative_variance_are_refused(book, key):
    """Three equal losses L then have the variance 3L² − 6L²."""
    (book.folder / "opposed.csv").write_text("risk,a,b,c\na,1,-1,-1\nb,-1,1,-1\nc,-1,-1,1\n")
    risks = {"own": {"stresses": dict.fromkeys("abc", STRESSES["mortality"]), "correlations": "opposed.csv"}}
    with pytest.raises(cadangan.InputError, match=r"risks.own.correlations: give the losses of .* a negative variance"):
        book.in_memory(DECEMBER, MARCH, risks=risks, runs={key: "own"})


@pytest.mark.parametrize(
    ("name", "stress", "words"),
    [
        (
            "own",
            {"mortality_scal": 1.1},
            'risks.own.stresses.a.mortality_scal: unknown key. Did you mean "mortality_scale',
        ),
        ("own", {"mortality": "tmi-2019"}, "risks.own.stresses.a: cannot name a table or a file"),
        ("own", {"lapse_scale": 1.5}, "risks.own.stresses.a.lapse_scale: .* would change nothing"),
        ("margin", {"mortality_scale": 1.1}, "risks.margin: is also the name of a scenario"),
    ],
)
def test_a_stress_that_cannot_be_applied_is_refused(book, name, stress, words):
    with pytest.raises(cadangan.InputError, match=words):
        book.in_memory(DECEMBER, MARCH, runs={"margin": name}, risks={name: {"stresses": {"a": stress}}})


def test_a_set_with_no_curve_of_its_date_is_refused_and_nothing_is_saved(book, monkeypatch):
    monkeypatch.setattr(book, "rates", {month: rate for month, rate in book.rates.items() if month != DECEMBER})
    refused = book.measure(DECEMBER, MARCH)
    assert 'no curve "IDR" dated on or before 2025-01-01' in refused.err and len(book.runs()) == 2


def test_only_a_ceded_loss_is_recovered_and_the_share_is_remembered(tmp_path):
    book = Months(tmp_path, {"TERM": TERM | {"reinsurance": {"kind": "coinsurance", "retention": 100_000}}})
    book.value(DECEMBER, [])
    rows = [contract("ceded", "TERM", NEW_YEAR, 100_000), contract("kept", "TERM", NEW_YEAR, 5_000, sum_assured=1e5)]
    for month in (JANUARY, FEBRUARY):
        book.value(month, rows)
        book.measure(month - 1, month).ok()
    ceded, kept = claims_of(0.132) - 100_000, claims_of(0.132) / 10 - 5_000
    moves = "FROM history.ifrs17_movements SELECT sum(new_loss) WHERE group_id LIKE '%held'"
    assert book.one(moves) == pytest.approx(-0.9 * ceded)
    issued, held = book.sql("FROM ifrs17_balances SELECT loss_component WHERE month(as_at) = 2 ORDER BY group_id")
    assert held[0] / issued[0] == pytest.approx(-0.9 * ceded / (ceded + kept))


def test_service_is_a_premium_over_its_own_cover_or_an_annuity_that_is_about_to_pay(tmp_path):
    products = {"YEARLY": YEARLY | {"reinsurance": {"kind": "coinsurance", "share": 0.5}}, "SHORT": TERM}
    products["DEFERRED"] = {"kind": "annuity", "first_payment": 2}
    book = Months(tmp_path, products, {"mortality_multiplier": 1e-6})
    book.value(DECEMBER, [])
    rows = [contract("young", "YEARLY", day(JANUARY), 120), contract("old", "YEARLY", day(MARCH + 7), 1_200, term=3)]
    rows.append(contract("short", "SHORT", day(JANUARY), 1_800, term=2, premium_term=1, premium_frequency=4))
    rows.append(contract("pension", "DEFERRED", day(JANUARY), 3e6, term=4, premium_term=1))
    book.value(DECEMBER + 12, rows)
    runs = {"models": {"YEARLY": "paa", "SHORT": "paa"}, "stress": "own"}
    found = book.in_memory(
        DECEMBER, DECEMBER + 12, runs=runs, risks={"own": {"stresses": {"a": STRESSES["mortality"]}}}
    )
    profit = found.profit.join(found.groups, on="group_id")
    revenue = dict(profit.filter(~pl.col("held")).group_by("portfolio").agg(pl.sum("revenue")).rows())
    assert revenue == pytest.approx({"YEARLY": 110 + 200, "SHORT": 1_800 * 11 / 24, "DEFERRED": 0}, abs=0.01)
    assert profit.filter("held")["revenue"].item() == pytest.approx(-155, abs=0.01)
    # It is first paid in January 2027, so eleven of its 36 months of service are in 2026.
    release, csm = found.runoff.filter(year=1).select("release", "csm").row(0)
    assert release / (release + csm) == pytest.approx(11 / 36)


def test_an_event_is_no_stress_of_the_risk_adjustment(book):
    with pytest.raises(cadangan.InputError, match=r"(?s)own.stresses.run: has mass_lapse.*out for IFRS 17"):
        book.in_memory(DECEMBER, MARCH, risks={"own": {"stresses": {"run": {"mass_lapse": 0.4}}}}, **BY_RISKS)
