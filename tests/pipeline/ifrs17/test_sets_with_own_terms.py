"""The optional columns of the files: a set's own curve and share, funds, premiums due and a corrected opening set."""

import pytest

import cadangan

GROUP = "term,2025,remaining,IDR,gmm,base,2024-12-31"
RATES = {"2024-12-31": 0.04, "2025-06-30": 0.08, "2025-12-31": 0.06, "2026-12-31": 0.06}


@pytest.fixture
def measured(tmp_path):
    def from_files(start="2024-12-31", end="2025-12-31", options=None, **files):
        curves = "curve,as_at,term,rate\n" + "".join(f"base,{day},1,{rate}\n" for day, rate in RATES.items())
        groups = "group_id,portfolio,cohort,profitability,currency,model,curve,locked_at,held\n"
        groups += f"G,{GROUP},no\n" + f"R,{GROUP},yes\n" * ("covers" in files)
        for name, text in (files := {"curves": curves, "groups": groups} | files).items():
            (tmp_path / f"{name}.csv").write_text("\n".join(text.split()) + "\n")
        section = {"start": start, "end": end} | {name: str(tmp_path / f"{name}.csv") for name in files}
        return cadangan.ifrs17({"ifrs17": section | (options or {})})

    return from_files


TWO_SETS = """group_id,as_at,step,month_end,curve_at,premiums,claims,coverage_units
    G,2025-01-01,new,2025-01-31,2024-12-31,1000,,
    G,2025-01-01,new,2026-12-31,,,1000,1
    G,2025-07-01,new,2025-07-31,2025-06-30,3000,,
    G,2025-07-01,new,2026-12-31,,,3000,3
    G,2025-12-31,closing,2026-12-31,,,4000,4"""
CASH = "group_id,month_end,premiums,claims G,2025-12-31,4000, G,2026-12-31,,4000"


def test_each_set_has_its_own_curve_and_the_group_locks_in_their_average(measured):
    first, second = 1000 / 1.04**2, 3000 / 1.08**1.5
    month = (first * 1.04 ** (1 / 12) + second * 1.08 ** (1 / 12)) / (first + second)
    revision = 1000 / 1.04**0.5 / month**18 - first + 3000 / month**18 - second
    year = measured(cash_flows=TWO_SETS, actuals=CASH, options={"oci": True})
    interest = (1000 - first) * (1.04**0.5 * month**6 - 1) + (3000 - second) * (month**6 - 1)
    assert year.movements.select("new_csm", "finance_csm").row(0) == pytest.approx((4000 - first - second, interest))
    assert year.finance["curve_revision"].item() == pytest.approx(revision)
    assert year.profit["oci_expense"].item() == pytest.approx(4000 / 1.06 - 4000 / month**12)
    assert year.locked_curves["weight"].to_list() == pytest.approx([first, second])

    both = measured(end="2026-12-31", cash_flows=TWO_SETS, actuals=CASH, options={"oci": True})
    brought = {"opening": year.balances.write_csv(), "locked_curves": year.locked_curves.write_csv()}
    later = measured("2025-12-31", "2026-12-31", {"oci": True}, cash_flows=TWO_SETS, actuals=CASH, **brought)
    assert later.profit.row(0)[2:] == pytest.approx(both.profit.row(1)[2:])
    assert later.movements["finance_csm"].item() == pytest.approx(year.balances["csm"].item() * (month**12 - 1))
    assert later.balances["accumulated_oci"][-1] == 0


def test_a_group_with_no_locked_curves_counts_as_one_set_of_its_opening_outflows(measured):
    cash_flows = TWO_SETS.replace("G,2025-01-01,new,2025-01-31,2024-12-31,1000,,", "")
    cash_flows = cash_flows.replace("2025-01-01,new", "2024-12-31,closing")
    year = measured(cash_flows=cash_flows, actuals=CASH.replace("4000,", "3000,", 1), opening="group_id,csm G,10")
    assert year.locked_curves["weight"].to_list() == pytest.approx([1000 / 1.04**2, 3000 / 1.08**1.5])


def test_a_loss_is_recovered_by_the_share_of_its_own_set_and_later_by_their_average(measured):
    cash_flows = TWO_SETS.replace("2024-12-31,1000", "2024-12-31,800").replace("2025-06-30,3000", "2025-06-30,2500")
    cash_flows += " R,2025-01-01,new,2026-12-31,,,900,1 R,2025-12-31,closing,2026-12-31,,,900,1"
    cash_flows = cash_flows.replace(",,,4000", ",,,4400")
    covers = "held_id,group_id,share,as_at R,G,0.5, R,G,0.9,2025-01-01 R,G,0,2025-07-01"
    year = measured(cash_flows=cash_flows, actuals=CASH.replace("4000,", "3300,", 1), covers=covers)
    first, second = 1000 / 1.04**2 - 800, 3000 / 1.08**1.5 - 2500
    share, (issued, held) = 0.9 * first / (first + second), year.movements.iter_rows(named=True)
    assert (held["new_loss"], held["loss_change"]) == pytest.approx((-0.9 * first, -share * issued["loss_change"]))
    assert issued["loss_change"] > 300 and year.covers["share"].item() == pytest.approx(share)


def test_a_fund_is_worth_itself_on_the_locked_in_curve_too(measured):
    """A fund of 1,000 grows by 60, pays a charge of 10 and is paid out. The locked-in rate is 4%."""
    cash_flows = """group_id,as_at,step,month_end,timing,investment_component,to_fund,fund_growth,coverage_units
        G,2024-12-31,closing,2026-12-31,1,1050,-1060,60,1
        G,2025-12-31,closing,2026-12-31,1,1050,-1060,60,1"""
    files = {"cash_flows": cash_flows, "actuals": "group_id,month_end", "opening": "group_id,csm G,5"}
    balances = measured(options={"oci": True}, **files).balances
    assert balances.select("pv_future", "accumulated_oci").row(1) == pytest.approx(
        (1000 - 10 / 1.06, 10 / 1.04 - 10 / 1.06)
    )


def test_a_premium_that_is_still_due_is_no_variance(measured):
    cash_flows = """group_id,as_at,step,month_end,premiums,premiums_due,claims,coverage_units
        G,2025-01-01,new,2025-12-31,1000,,,1
        G,2025-01-01,new,2026-12-31,,,500,1
        G,2025-12-31,closing,2026-01-31,400,400,,
        G,2025-12-31,closing,2026-12-31,,,500,1"""
    year = measured(
        cash_flows=cash_flows, actuals=CASH.replace("4000,", "600,", 1), options={"premium_future_share": 0}
    )
    assert year.movements.select("change_pv", "variance", "premium_experience").row(0) == pytest.approx(
        (0, 0, 0), abs=1e-9
    )


def test_a_corrected_set_is_what_the_period_expects_and_its_effect_adjusts_the_margin(measured):
    cash_flows = """group_id,as_at,step,month_end,claims,risk_release,coverage_units
        G,2025-06-30,closing,2025-12-31,100,,9
        G,2025-06-30,closing,2026-06-30,100,,1
        G,2025-06-30,corrected,2025-12-31,100,5,1
        G,2025-06-30,corrected,2026-06-30,208,5,1
        G,2025-12-31,closing,2026-06-30,208,5,1"""
    files = {"actuals": "group_id,month_end,claims G,2025-12-31,100", "opening": "group_id,csm G,500"}
    half = measured("2025-06-30", cash_flows=cash_flows, **files)
    assert half.balances["pv_future"][0] == pytest.approx(100 / 1.08**0.5 + 100 / 1.08)
    moves = half.movements.select("change_pv", "change_risk", "risk_release", "csm_release")
    assert moves.row(0) == pytest.approx((100, 10, 5, (500 * 1.04**0.5 - 110) / 2))


@pytest.mark.parametrize(
    ("change", "covers", "words"),
    [
        (
            ("2025-06-30,3000", "2025-12-31,3000"),
            "",
            "curve_at: is only for a new set, and must not be after its as_at",
        ),
        (("2025-06-30,3000", "2025-05-31,3000"), "", 'no curve "base" as at 2025-05-31'),
        ((",,,3000,3", ",2024-12-31,,3000,3"), "", "differs within the new set of group G as at 2025-07-01"),
        (("", ""), "R,G,0.9,2025-01-01", "needs a row for R and G with a blank as_at"),
        (("", ""), "R,G,0.9, R,G,0.9,2025-02-01", "is the date of no new set of group G"),
    ],
)
def test_a_curve_or_a_share_that_suits_no_set_is_refused(measured, change, covers, words):
    files = {"covers": f"held_id,group_id,share,as_at {covers}"} if covers else {}
    with pytest.raises(cadangan.InputError, match=words):
        measured(cash_flows=TWO_SETS.replace(*change), actuals=CASH, **files)
