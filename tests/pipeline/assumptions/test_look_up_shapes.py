"""Look-ups as tables print them: wide, in bands, or counting in another way. The rates are synthetic."""

import pytest
from helpers import config, policy, value
from samples import xlsx
from small_files import SmallFile, advised

from pipeline.assumptions.look_ups import read_look_up
from schemas.configuration.config import parse_config
from schemas.configuration.look_ups import LookUp

BY_YEAR = [(40, 1, 0.1), (40, 2, 0.2), (45, 1, 0.3), (45, 2, 0.4)]
BY_AGE = [(0, 0.1), (40, 0.2), (45, 0.3)]
XTBML = (
    "<XTbML><Table><MetaData><AxisName>Age</AxisName><AxisName>Year</AxisName></MetaData><Values>"
    '<Axis t="40"><Axis><Y t="2021">0.01</Y><Y t="2022">0.02</Y></Axis></Axis></Values></Table></XTbML>'
)


@pytest.fixture
def look_up(tmp_path):
    """Reads by the keys in `by`, and gives only them and the value."""

    def reader(*by):
        def read(settings, folder, options):
            found = read_look_up(settings, folder, options, parse_config(config(keep=["channel"]), "c"))
            found.frame = found.frame.select(*(f"key:{key}" for key in by), "value").sort("*")
            return found

        return SmallFile(tmp_path, read, lambda **settings: LookUp(by=by, **settings))

    return reader


@pytest.mark.parametrize(
    "content",
    [
        "age,1,2\n40,0.1,0.2\n45,0.3,0.4\n",
        "Tabel sintetis\n\nUsia;Tahun 1;Tahun 2+\n40 s/d 44;0,1;0,2\n45 ke atas;0,3;0,4\n",
        "policy_year,Age 40-44,Age 45+\n1,10%,30%\n>=2,20%,40%\n",
        "age,Year 1 (%),Year 2 (%)\n40,10,20\n45,30,40\n",
        "age,Duration (%),\n,1,2\n40,10,20\n45,30,40\n",
        xlsx(rates=[["Age", 1, "2-30"], ["40–44", 0.1, 0.2], ["45 and over", 0.3, 0.4]]),
    ],
    ids=range(6),
)
def test_a_wide_table_gives_the_rows_of_a_long_one(look_up, content):
    assert look_up("age", "policy_year").rows(content) == BY_YEAR


def test_text_may_run_across_too(look_up):
    assert look_up("sex", "age").rows("age,Male,Female\n40,0.1,0.2\n") == [("f", 40, 0.2), ("m", 40, 0.1)]
    assert look_up("channel", "age").rows("age,Bank,Agency\n40,0.1,0.2\n") == [("agency", 40, 0.2), ("bank", 40, 0.1)]
    content = ",Pria,,Wanita,\nage,2021,2022,2021,2022\n40,1,2,3,4\n"
    expected = [("f", 40, 2021, 3), ("f", 40, 2022, 4), ("m", 40, 2021, 1), ("m", 40, 2022, 2)]
    assert look_up("sex", "age", "calendar_year").rows(content) == expected


def test_no_column_of_a_wide_table_is_dropped_in_silence(look_up):
    table, content = look_up("age", "policy_year"), "age,1,Ultimate,2\n40,0.1,0.9,0.2\n45,0.3,0.8,0.4\n"
    finding = table.refusal(content)
    assert (finding.rule, finding.field) == ("unreadable", "Ultimate")
    assert table.rows(content, **advised(finding.reason)) == BY_YEAR
    assert (45, 3, 0.8) in table.rows(content, values={"policy_year": {"ultimate": "3+"}})
    assert table.refusal("age,1,2,3\n40,0.1,0.2,#REF!\n").field == "3"
    assert table.refusal("age,Month 1,Month 13\n40,0.1,0.2\n").rule == "missing_column"
    assert table.refusal("age,Policy month,\n,1,2\n40,0.1,0.2\n").rule == "other_unit"
    assert table.refusal("age,Rp ribu,\n,1,2\n40,150,90\n").rule == "ambiguous_unit"


def test_an_amount_across_is_no_unit(look_up):
    assert look_up("sum_assured", "age").rows("age,0-999,1000+\n40,5,6\n") == [(0, 40, 5), (1000, 40, 6)]


@pytest.mark.parametrize("bands", ["<40 40-44 >44", "≤39 40-44 ≥45", "0-39 40 45+"])
def test_bands_start_where_they_say(look_up, bands):
    content = "age,value\n" + "".join(f"{band},0.{n}\n" for n, band in enumerate(bands.split(), 1))
    assert look_up("age").rows(content) == BY_AGE


@pytest.mark.parametrize(
    ("bands", "start"),
    [("<150.000.000 ≥150.000.000", 150e6), ("<150,000,000 150,000,000+", 150e6), ("≤1.500.000 >1.500.000", 1_500_001)],
)
def test_an_open_band_may_have_marks_between_its_thousands(look_up, bands, start):
    content = "sum_assured;value\n{};1\n{};2\n".format(*bands.split())
    assert look_up("sum_assured").rows(content) == [(0, 1), (start, 2)]


def test_an_open_band_is_held_to_the_files_decimal_mark(look_up):
    table, content = look_up("sum_assured"), "sum_assured;value\n<500.000;1\n≥500.000;2\n"
    assert table.refusal(content).rule == "ambiguous_decimal"
    assert table.rows(content, decimal=",") == [(0, 1), (500_000, 2)]


def test_bands_of_amounts_take_their_headers_unit(look_up):
    content, settings = "UP (juta);value\n0;1\n100,5+;2\n", {"columns": {"sum_assured": "UP (juta)"}}
    assert look_up("sum_assured").rows(content, **settings) == [(0, 1), (100.5e6, 2)]
    assert look_up("sum_assured").refusal("UP (juta),value\n0-100,1\n101+,2\n", **settings).rule == "gap"


@pytest.mark.parametrize("bands", ["40-44 50-54", "40-45 45-50", "40+ 45", "44-40 45"])
def test_bands_with_a_gap_or_an_overlap_are_refused(look_up, bands):
    finding = look_up("age").refusal("age,value\n" + "".join(f"{band},1\n" for band in bands.split()))
    assert (finding.rule, finding.places[0].row) == ("gap", 2)


@pytest.mark.parametrize("header", ["max_age", "AgeTo", "Usia s/d", "age <="])
def test_ages_that_end_their_bands_are_read_so_once_that_is_said(look_up, header):
    table, content, named = look_up("age"), f"{header},value\n39,0.1\n44,0.2\n49,0.3\n", {"columns": {"age": header}}
    assert table.rows(content, **named, **advised(table.warning(content, **named).reason)) == BY_AGE
    assert table.rows(content, **named, upper_bounds=[])[0] == (39, 0.1)
    assert "single ages" in table.refusal(content + "50+,0.4\n", **named, upper_bounds=["age"]).reason


def test_the_first_band_below_an_upper_bound_does_not_count_from_0(look_up):
    content = "policy_year,value\n3,0.2\n99,0.1\n"
    assert look_up("policy_year").rows(content, upper_bounds=["policy_year"]) == [(0, 0.2), (4, 0.1)]


def test_years_from_0_are_moved_once_that_is_said(look_up):
    table, content = look_up("age", "policy_year"), "age,Duration 0,Duration 1+\n40,0.1,0.2\n45,0.3,0.4\n"
    assert table.rows(content, **advised(table.warning(content).reason)) == BY_YEAR
    assert table.rows(content, counts_from=1)[0] == (40, 0, 0.1)
    assert look_up("policy_year").rows("policy_year,value\n0,7\n") == [(0, 7)]


@pytest.mark.parametrize(("key", "header"), [("policy_year", "dur_m"), ("term", "Tenor (bulan)"), ("age", "AgeDays")])
def test_a_key_is_never_read_in_another_unit_than_its_headers(look_up, key, header):
    table, content, named = look_up(key), f"{header},value\n13,1\n", {"columns": {key: header}}
    finding = table.refusal(content, **named)
    assert finding.rule == "other_unit" and table.rows(content, **named, **advised(finding.reason)) == [(13, 1)]


def test_an_soa_export_serves_if_its_axes_are_the_keys(look_up):
    assert look_up("calendar_year", "age").rows(XTBML) == [(2021, 40, 0.01), (2022, 40, 0.02)]
    assert look_up("age").rows(XTBML, where={"year": 2022}) == [(40, 0.02)]
    assert "XTbML export holds age by year" in look_up("sex", "age").refusal(XTBML).reason


def warnings(tmp_path, content, key="lapse", age=35, **look_up):
    (tmp_path / "t.csv").write_text(content)
    look_up = {"file": str(tmp_path / "t.csv"), "by": [content.split(",")[0].split()[-1]]} | look_up
    given = {"base_year": 2020, "rate": look_up} if key == "improvement" else look_up
    basis = {"step": "month", "method": "gross_premium", key: given}
    return [x.rule for x in value([policy(issue_age=age, gross_premium=5e6)], config(basis)).warnings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "age", "is_far"),
    [
        ("issue_age 33 34 35", 40, False),
        ("issue_age 33 34 35", 41, True),
        ("issue_age 33 34 35+", 41, False),
        ("issue_age 25 30 35", 60, False),
        ("age 40 48 49 50", 36, False),  # Its last year begins at 55.
        ("age 40 48 49 50", 37, True),
        ("age 0-39 40-54", 35, False),
        ("age 0-39 40-54", 36, True),
        ("age 0 83 84 85", 75, False),
    ],
)
def test_a_table_that_is_used_far_past_its_end_is_warned_of(tmp_path, keys, age, is_far):
    key, *cells = keys.split()
    content = f"{key},value\n" + "".join(f"{cell},0.05\n" for cell in cells)
    assert warnings(tmp_path, content, age=age) == ["past_last_age"] * is_far
    assert not is_far or warnings(tmp_path, content, age=age, holds_last=True) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "content", "rule", "remedy"),
    [
        ("lapse", "Rates in %\nage,value\n0,0.5\n", "implausible_unit", {"unit": "percent"}),
        ("lapse", "age,value_pct\n0,0.05\n", "implausible_unit", {"unit": "fraction"}),
        ("lapse", "age,value (%)\n0,0.25\n50,0.05\n", "implausible_unit", {"unit": "fraction"}),
        ("mortality_multiplier", "age,value\n0,30\n50,45\n", "implausible_unit", {"unit": "percent"}),
        ("improvement", "age,value\n0,0.2\n", "implausible_unit", {"unit": "percent"}),
        ("improvement", "age,value\n0,-0.02\n50,-0.01\n", "opposite_signs", {"signs": {"value": -1}}),
    ],
)
def test_values_that_are_unlikely_for_their_setting_are_warned_of(tmp_path, key, content, rule, remedy):
    assert warnings(tmp_path, content, key) == [rule]
    assert warnings(tmp_path, content, key, **remedy) == []


@pytest.mark.parametrize(
    ("content", "settings", "rules"),
    [
        ("age,Monthly\n0,0.1\n", {"columns": {"value": "Monthly"}}, ["other_unit"]),
        ("age,Monthly\n0,0.1\n", {"columns": {"value": "Monthly"}, "terms": "years"}, []),
        ("age,Annual (Rp)\n0,0.1\n", {"columns": {"value": "Annual (Rp)"}}, []),
        ("age,Fee USD\n0,0.1\n", {"columns": {"value": "Fee USD"}}, ["marked_currency"]),
        ("SA (USD),value\n0,0.1\n", {"by": ["sum_assured"]}, ["marked_currency"]),
        ("age,IDR,USD\n0,0.1,0.2\n", {"by": ["currency", "age"]}, []),
    ],
)
def test_a_header_that_names_another_period_or_currency_is_warned_of(tmp_path, content, settings, rules):
    assert warnings(tmp_path, content, **settings) == rules
