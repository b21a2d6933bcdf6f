"""What a study asks of a census and of its own settings, and what it lets pass."""

from datetime import date

import pytest
from censuses import GROSS, MONTHLY, YEAR, counted, left, life, refused, studied, warned
from helpers import config, csv_text

import cadangan
from schemas.results.study_columns import groupable

JUNE = date(2025, 6, 1)


def faults(result):
    return sorted(result.rejects.select("policy_id", "row", "rule", "value").rows())


def test_an_indonesian_census_is_read_as_a_portfolio_is_and_every_row_is_accounted_for(project):
    text = (
        "No Polis;Produk;JK;Usia Masuk;Tanggal Mulai;Masa Asuransi;UP;Status;Tanggal Keluar\n"
        "001;END;L;35;01/01/2020;20;1.000.000;Aktif;\n"
        "002;END;P;35;01/01/2020;20;2.000.000;K;14/03/2025\n"
        "003;END;L;35;01/01/2020;20;3.000.000;Batal;14/03/2021\n"
        "004;END;L;35;01/01/2026;20;4.000.000;Aktif;\n"
        "005;END;L;35;01/01/2020;20;5.000.000;Batal;31/02/2025\n"
    )
    study = {"census": "sensus.csv"}
    settings = {"values": {"status": {"K": "died"}}, "adjust": [{"scale": {"sum_assured": 2}}], "control": {"rows": 99}}
    result = studied(project, None, study, {"sensus.csv": text}, max_rejects=1, **settings)
    assert result.counts == {"rows_read": 5, "exposed": 2, "not_exposed": 2, "rejected": 1}
    assert faults(result) == [("005", 6, "impossible_date", "31/02/2025")]
    assert result.summary.filter(decrement="death", weight="amount").select("exposure", "actual").rows() == [(6e6, 4e6)]


def test_a_row_is_not_rejected_for_what_only_a_reserve_needs(project):
    products = {
        "LINKED": {"kind": "unit_linked"},
        "LOAN": {"kind": "term", "loan": {"repayment": "annuity"}},
        "END": {"kind": "endowment", "surrender": {"table": "values.csv"}},
    }
    rows = [
        life("no fund", product="LINKED", gross_premium=None),
        life("bad fund", product="LINKED", fund_value="?"),
        life("no rate", product="LOAN", premium_term=30),
        life("no cash values", issue_age=50),
    ]
    files = {"values.csv": "issue_age,year,value\n35,1,10\n35,2,20\n"}
    assert counted(
        studied(project, rows, None, files, basis=MONTHLY | {"fund_return": 0.05}, products=products),
        "death",
        "exposure",
    ) == [(4,)]
    assert project.validate("--format", "json").json()["rejected"] == 4


def test_a_row_without_a_rate_or_an_amount_for_a_year_that_is_studied_is_rejected_by_name(project):
    files = {
        "lapse.csv": "channel,policy_year,value\nagent,1,0.1\nbank,6,0.2\n",
        "table.csv": "age,qx\n" + "".join(f"{age},0.01\n" for age in range(30, 50)),
    }
    basis = MONTHLY | {"mortality": "table.csv", "lapse": {"file": "lapse.csv", "by": ["channel", "policy_year"]}}
    rows = [
        life("good", channel="agent"),
        life("early gap", channel="bank"),
        left("gone", "lapsed", JUNE, channel="web"),
        left("gone long ago", "lapsed", date(2021, 1, 1), channel="web", issue_age=20, gross_premium=None),
        life("young", channel="agent", issue_age=20),
        life("old", channel="agent", issue_age=45),
        life("free", channel="agent", gross_premium=None),
    ]
    study = {"from": date(2024, 1, 1), "amount": "gross_premium"}
    result = studied(project, rows, study, files, basis=basis, keep=["channel"], max_rejects=5)
    assert faults(result) == [
        ("early gap", 3, "no_assumption", "bank, 5"),
        ("free", 8, "missing", None),
        ("gone", 4, "no_assumption", "web, 5"),
        ("old", 7, "outlived_table", "2020-01-01"),
        ("young", 6, "outside_table", "20"),
    ]
    assert "lapse.csv of bases.b.lapse" in result.rejects.filter(policy_id="gone")["reason"][0]
    assert result.summary.filter(decrement="lapse", weight="amount")["expected"].to_list() == [pytest.approx(8e5)]


def test_a_rider_leaves_with_its_base_policy_and_an_extract_may_have_a_census_of_its_own(project):
    bases = [life("A", entry_date=date(2025, 10, 20)), left("B", "died", JUNE), left("C", "lapsed", date(2026, 1, 1))]
    riders = "base,code,issue_date,term,sum_assured\n" + "".join(f"{x},RIDER,2020-01-01,20,5\n" for x in "ABC")
    of_riders = {
        "columns": {"policy_id": ["base", "code"], "product": "code"},
        "parent": {"extract": "base", "id": "base"},
    }
    extracts = [{"name": "base", "portfolio": "absent.csv"}, {"name": "riders", "portfolio": "riders.csv", **of_riders}]
    study = YEAR | {"census": ["base=history.csv"], "by": ["extract"]}
    products = {"END": {"kind": "endowment", "basis": "b"}, "RIDER": {"kind": "term", "basis": "riders"}}
    settings = config(products=products, extracts=extracts, portfolio=[], study=study)
    settings["bases"]["riders"] = settings["bases"]["b"]
    project.write(riders, settings, "riders.csv")
    (project.folder / "history.csv").write_text(csv_text(bases))
    result = cadangan.study(project.config)
    assert counted(result, "death", "extract", "claims", "exposure") == [("base", 1, 2.2)]
    years = pytest.approx(0.2 + JUNE.timetuple().tm_yday / 365 + 1)
    assert counted(result, "lapse", "extract", "claims", "exposure") == [("base", 1, years), ("riders", 1, years)]


def test_entry_date_is_the_issue_date_alone_and_the_first_day_observed_beside_one(project):
    alone = {name.replace("issue_date", "entry_date"): value for name, value in life().items()}
    assert counted(studied(project, [alone], {"from": date(2019, 1, 1)}), "death", "exposure") == [(6,)]
    result = studied(project, [life(entry_date=date(2025, 10, 20))], {"by": ["entry_date"]}, keep=["entry_date"])
    assert counted(result, "death", "entry_date", "exposure") == [("2025-10-20", 0.2)]
    valued = cadangan.value(project.folder / "policies.csv", project.config).reserves
    assert valued.select("issue_date", "entry_date").rows() == [(date(2020, 1, 1), "2025-10-20")]


def test_one_basis_may_serve_every_policy_and_a_kept_number_may_have_bands(project):
    bases = {"b": {"mortality": "tmi-2019", "interest": 0.05}, "best": {"extends": "b"} | GROSS}
    rows = [
        life("A", bmi="24,9"),
        life("B", bmi="25"),
        life("C", bmi=""),
        life("D", bmi="1.500"),
        life("E", bmi="tall"),
    ]
    study = {"basis": "best", "by": ["bmi_band"], "bands": {"bmi": [25, 18.5], "age": [0]}}
    products = {"END": {"kind": "endowment", "basis": "b"}}
    result = studied(project, rows, study, bases=bases, products=products, keep=["bmi"], max_rejects=2)
    assert counted(result, "lapse", "basis", "bmi_band", "expected") == [("best", x, 0.1) for x in (None, 18.5, 25)]
    assert faults(result) == [("D", 5, "bad_bmi", "1.500"), ("E", 6, "bad_bmi", "tall")]
    assert {"no_deaths", "no_lapses", "unused_bands"} == set(warned(result))


def test_every_column_of_ours_may_divide_the_summary(project):
    result = studied(project, [left("A", "died", JUNE)], {"by": list(groupable(()))[:20]})
    assert counted(result, "death", "issue_year", "term", "exit_date", "sum_assured") == [(2020, 20, JUNE, 1e8)]
    result = studied(project, [left("A", "died", JUNE)], {"by": list(groupable(()))[20:]})
    assert counted(result, "death", "policy_count", "age", "calendar_year") == [(1, 40, 2025)]


def test_a_census_whose_rows_are_all_rejected_has_no_exposure(project):
    assert set(refused(project, [life(product="?")], max_rejects=1)) == {
        ("no_exposure", "study"),
        ("unknown_product", "product"),
    }


def test_what_may_mislead_gets_a_warning(project):
    rows = [left(f"L{n}", "lapsed", date(2025, 11, 1), issue_date=date(2020, 11, 1)) for n in range(20)]
    rows += [left("late", "died", date(2025, 1, 1), term=5), life("matured", status="matured")]
    warnings = warned(studied(project, rows))
    assert set(warnings) == {"exit_after_expiry", "undated_maturity", "no_deaths", "cut_years", "late_first_exit"}
    assert warnings["exit_after_expiry"].places[0].row == 22 and "100% of the lapses" in warnings["cut_years"].reason


@pytest.mark.parametrize(
    ("study", "key", "remedy"),
    [
        ({"to": date(2026, 1, 1)}, "to", "after the valuation date"),
        ({"form": 1}, "form", 'Did you mean "from"?'),
        ({"basis": "bb"}, "basis", 'Did you mean "b"?'),
        ({"by": ["brunch"]}, "by", 'Did you mean "branch"?'),
        ({"by": ["Weight"]}, "by", 'Keep it as "old_Weight"'),
        ({"bands": {"sex": [1]}}, "bands.sex", "neither a number"),
        ({"vanished": "lapsed"}, "vanished", 'source = "runs"'),
        ({"order": 5}, "order", "4"),
    ],
)
def test_a_bad_setting_is_refused_by_its_key(project, study, key, remedy):
    assert (
        remedy in refused(project, [life()], study, keep=["branch", "Weight"])["configuration", f"study.{key}"].reason
    )


def test_amounts_in_two_currencies_are_not_added_for_a_proposal(project):
    products = {"END": {"kind": "endowment"}, "USD": {"kind": "endowment", "currency": "USD"}}
    findings = refused(project, [life(), life("U", product="USD")], {"weight": "amount"}, products=products)
    assert "the basis b has policies in IDR and USD" in findings["two_currencies", "study.weight"].reason


def book(exits, **changes):
    """Sixty policies that stay, and one that lapses on each of these days."""
    lapses = [left(f"L{n}", "lapsed", day, **changes) for n, day in enumerate(exits)]
    return [*(life(f"S{n}") for n in range(60)), *lapses]


ALL_YEAR = [date(2025, month, 20) for month in range(1, 13)]


def test_a_census_that_stops_before_its_window_is_warned_of_until_to_says_so(project):
    rows = book([date(2025, month, day) for month in range(1, 7) for day in (5, 20)])
    assert "to = 2025-06-20" in warned(studied(project, rows))["early_last_exit"].reason
    assert "early_last_exit" not in warned(studied(project, rows, {"to": date(2025, 6, 20)}))


@pytest.mark.parametrize(
    "rows",
    [book(ALL_YEAR[:2]), book(ALL_YEAR[:9] * 3)[60:], book([*ALL_YEAR[:3] * 5, date(2026, 1, 9)])],
    ids=["few exits", "none is left", "an exit after the window"],
)
def test_a_quiet_end_is_no_sign_by_itself(project, rows):
    assert "early_last_exit" not in warned(studied(project, rows))


@pytest.mark.parametrize("field", ["sum_assured", "gross_premium", "policy_count"])
def test_exits_without_weight_are_warned_of_until_they_have_one(project, field):
    rows, study = book(ALL_YEAR, **{field: 0}), {"amount": field} if field == "gross_premium" else {}
    found = warned(studied(project, rows, study))["weightless_exits"]
    assert (found.field, found.places[0].policy_id) == (field, "L0")
    filled = [{"when": {"status": "lapsed"}, "set": {field: 1}}]
    assert "weightless_exits" not in warned(studied(project, rows, study, adjust=filled))


def test_exits_may_lack_a_premium_as_often_as_other_policies_do(project):
    rows = [row | {"gross_premium": n % 3 and 4e6} for n, row in enumerate(book(ALL_YEAR))]
    assert "weightless_exits" not in warned(studied(project, rows, {"amount": "gross_premium"}))


@pytest.mark.parametrize(
    ("status", "issued", "month", "day"),
    [
        ("lapsed", date(2020, 6, 3), "Jan-2025", date(2025, 1, 15)),
        ("lapsed", date(2020, 6, 3), "202506", date(2025, 6, 3)),
        ("died", date(2020, 6, 3), "Juni 2025", date(2025, 6, 15)),
        ("lapsed", date(2025, 2, 20), "2025-02", date(2025, 2, 28)),
    ],
    ids=range(4),
)
def test_an_exit_in_a_month_counts_on_a_day_in_it(project, status, issued, month, day):
    by_month, by_day = (
        studied(project, [left("A", status, written, issue_date=issued), life("B", entry_date=entered)])
        for written, entered in ((month, "03/2025"), (day, date(2025, 3, 1)))
    )
    assert by_month.summary.equals(by_day.summary) and by_month.summary.filter(weight="count")["claims"].sum() == 1
    assert "gives no day for exit_date" in " ".join(by_month.notices)


@pytest.mark.parametrize("never", ["9999-12-31", "31/12/2999", "00000000"])
def test_a_date_that_stands_for_no_exit_is_blanked_as_advised(project, never):
    rows = [life(exit_date=never), left("B", "died", date(2025, 7, 1))]
    assert "[values.exit_date]" in refused(project, rows)["impossible_date", "exit_date"].reason
    result = studied(project, rows, values={"exit_date": {never: ""}})
    assert counted(result, "death", "claims", "exposure") == [(1, 2.0)]


def test_a_look_up_that_is_taken_far_past_its_last_age_is_warned_of(project):
    files = {"lapse.csv": "issue_age,value\n" + "".join(f"{age},0.1\n" for age in range(20, 36))}
    rows, lapse = [life("in", issue_age=35), life("far", issue_age=55)], {"file": "lapse.csv", "by": ["issue_age"]}
    found = warned(studied(project, rows, files=files, basis=MONTHLY | {"lapse": lapse}))["past_last_age"]
    assert [place.policy_id for place in found.places] == ["far"]
    held = MONTHLY | {"lapse": lapse | {"holds_last": True}}
    assert "past_last_age" not in warned(studied(project, rows, files=files, basis=held))
