"""The key `ultimate` of IFRS 17. The figures are synthetic."""

from datetime import date

import pytest
from helpers import cli, csv_text, toml
from ifrs17_oracle import day
from months import DECEMBER, Months, contract
from wilson_oracle import discounting

import cadangan

START, END = date(2024, 12, 31), date(2025, 12, 31)
SPOTS = {1: 0.06, 10: 0.07}
ULTIMATE = {"rate": 0.055, "from_year": 10, "speed": 0.1}
LOWER = ULTIMATE | {"rate": 0.04}
FITTED, FITTED_LOWER = discounting(SPOTS, **ULTIMATE), discounting(SPOTS, **LOWER)


def flat(years):
    return 1.07**-years


@pytest.fixture
def settings(tmp_path):
    """A group owes 1,000,000,000 in the middle of December 2064. Its curve is the same at both dates."""
    terms = {"portfolio": "p", "cohort": "2024", "profitability": "remaining", "currency": "IDR", "model": "gmm"}
    claim = {"step": "closing", "month_end": date(2064, 12, 31), "timing": 0.5, "claims": 1e9, "coverage_units": 1}
    files = {
        "groups": [{"group_id": "G", "curve": "IDR", "locked_at": START} | terms],
        "curves": [{"curve": "IDR", "as_at": x, "term": t, "rate": SPOTS[t]} for x in (START, END) for t in SPOTS],
        "cash_flows": [{"group_id": "G", "as_at": x} | claim for x in (START, END)],
        "actuals": [{"group_id": "G", "month_end": END, "claims": 0}],
        "opening": [{"group_id": "G", "csm": 1e6}],
    }
    for name, rows in files.items():
        (tmp_path / f"{name}.csv").write_text(csv_text(rows))

    def written(ultimate):
        keys = {"start": START, "end": END, "ultimate": ultimate} | {name: f"{name}.csv" for name in files}
        (tmp_path / "ifrs17.toml").write_text(toml({"ifrs17": keys}))
        return tmp_path / "ifrs17.toml"

    return written


@pytest.mark.parametrize(
    ("ultimate", "opening", "closing", "warnings"),
    [
        (ULTIMATE, FITTED, FITTED, ["undated_ultimate"]),
        (ULTIMATE | {"since": END}, flat, FITTED, []),
        ([LOWER | {"since": END}, ULTIMATE | {"since": START}], FITTED, FITTED_LOWER, []),
        ([LOWER | {"since": END}, ULTIMATE | {"since": START, "curve": "IDR"}], FITTED, FITTED, []),
    ],
)
def test_each_curve_has_the_far_end_of_its_name_and_date(settings, ultimate, opening, closing, warnings):
    found = cadangan.ifrs17(settings(ultimate))
    expected = [1e9 * opening(40 - 1 / 24), 1e9 * closing(39 - 1 / 24)]
    assert [float(x) for x in found.balances.sort("as_at")["pv_future"]] == pytest.approx(expected, abs=0.011)
    assert [warning.rule for warning in found.warnings] == warnings


@pytest.mark.parametrize(
    ("ultimate", "words"),
    [
        (ULTIMATE | {"from_year": 0.5}, 'the curve "IDR" as at 2024-12-31 has no term above 0 and at or below'),
        (ULTIMATE | {"rate": 0, "speed": 0.01}, "discount factor at or below 0 after year 10"),
        (ULTIMATE | {"curve": "IDRR"}, 'there is no curve "IDRR". Did you mean "IDR"?'),
        (ULTIMATE | {"speed": 10}, "ifrs17.ultimate.speed: must be at most 1"),
        ([ULTIMATE, {"rate": 0.05}], "ifrs17.ultimate.2.from_year: is needed"),
        ([ULTIMATE, LOWER], "ifrs17.ultimate.2: has the curve and the since of an earlier entry"),
        (0.055, "ifrs17.ultimate: must be a table"),
    ],
)
def test_a_far_end_that_cannot_serve_is_refused(settings, ultimate, words):
    cli("ifrs17", settings(ultimate), "--direct").refused("ifrs17.ultimate", words)


@pytest.mark.slow
def test_the_curves_of_earlier_runs_stay_when_the_key_is_added_changed_and_removed(tmp_path):
    """One who cannot die is owed 1,000,000 in 20 years. Each month's file still has all the earlier curves."""
    book = Months(tmp_path, {"END": {"kind": "endowment"}}, {"mortality_multiplier": 0})
    row = contract("A", "END", date(2025, 1, 1), 500_000, term=20, premium_term=1)
    scenarios = {"margin": {"mortality_scale": 1.1}, "stress": {"mortality_multiplier": 1}}
    book.value(DECEMBER, [], scenarios=scenarios)
    far_end = {"from_year": 1, "speed": 0.2}
    values = []
    for month, rate in enumerate((None, 0.04, 0.03, None), DECEMBER + 1):
        book.value(month, [row], scenarios=scenarios)
        told = book.measure(month - 1, month, **({"ultimate": far_end | {"rate": rate}} if rate else {})).ok()
        assert ("whatever ifrs17.ultimate now says" in told.out + told.err) == (month > DECEMBER + 1)
        discount, months = discounting({1: 0.06}, rate or 0.06, **far_end), DECEMBER + 240 - month
        late = 1 / day(month).day  # It is due a day into a month, so this share falls at that month's end.
        values.append(1e6 * ((1 - late) * discount(months / 12) + late * discount((months + 1) / 12)))
    for month in (DECEMBER + 3, DECEMBER + 4):  # With the key and without it, each on earlier curves of both kinds.
        book.command("verify", "--kind", "ifrs17", "--run", day(month), "--reperform").ok()
    found = book.sql(
        "SELECT DISTINCT as_at, pv_future::DOUBLE FROM history.ifrs17_balances WHERE pv_future > 0 ORDER BY 1"
    )
    assert found == [(day(month), pytest.approx(x, abs=0.011)) for month, x in enumerate(values, DECEMBER + 1)]
    # On the locked-in curve nothing has changed, so each new far end is finance and none adjusts the margin.
    # That would be by tens of thousands. The day by which the maturity is late is worth 50.
    margins = [
        x for (x,) in book.sql("SELECT DISTINCT ON (as_at) csm::DOUBLE FROM history.ifrs17_balances ORDER BY as_at")
    ]
    at_issue = 500_000 - 1e6 * 1.06**-20
    assert margins[-4:] == pytest.approx([at_issue * 1.06 ** (k / 12) * (1 - k / 240) for k in range(1, 5)], abs=60)
