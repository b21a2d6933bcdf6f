"""Mortality tables, spot curves and rate histories in their many shapes. The rates here are synthetic."""

import contextlib
from datetime import date
from pathlib import Path

import pytest
from helpers import POLICY, TODAY, cli, config, policy, value
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Contract
from oracle_inputs import builtin
from samples import xlsx
from small_files import SmallFile, advised

from cadangan import InputError
from pipeline.assumptions.interest.interest_rates import read_history, read_spot_curve
from pipeline.assumptions.mortality.mortality_tables import read_mortality
from schemas.configuration.reading import InputOptions
from schemas.inputs import rate_tables

MALE, FEMALE = [0.002, 0.25, 1.0], [0.001, 0.2, 1.0]


@pytest.fixture
def load(tmp_path):
    return lambda content, reader=read_mortality: SmallFile(tmp_path, reader)(content)


def faults(load, *arguments):
    with pytest.raises(InputError) as refused:
        load(*arguments)
    return {(found.rule, found.field): [place.row for place in found.places] for found in refused.value.findings}


def soa_csv(content_type, *blocks):
    text = f"Table Name:,“Synthetic”\nTable Identity:,0\nContent Type:,{content_type}\n"
    for number, (axes, last_age, rows) in enumerate(blocks, 1):
        text += f'\nTable # ,{number}\nScaling Factor:,0\n"Row, Column (if applicable)->AxisName:",{axes}\n'
        text += f'"Row, Column (if applicable)->MaxScaleValue:",{last_age}\n\nRow\\Column,{rows}'
    return text.encode("cp1252")


def xtbml(content_type, *blocks):
    text = f"<XTbML><ContentClassification><ContentType>{content_type}</ContentType></ContentClassification>"
    for axes, values in blocks:
        names = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        text += f"<Table><MetaData><ScalingFactor>0</ScalingFactor>{names}</MetaData><Values>{values}</Values></Table>"
    return text + "</XTbML>"


def axis(rates, start):
    return "<Axis>" + "".join(f'<Y t="{t}">{rate}</Y>' for t, rate in enumerate(rates, start)) + "</Axis>"


@pytest.mark.parametrize(
    ("content", "female"),
    [
        ("age,male,female\n60,0.002,0.001\n61,0.25,0.2\n62,1,1\n", FEMALE),
        ("Tabel\n\nusia;Laki-laki;Perempuan\n62;1;1\n61;0,25;0,2\n60;0,002;0,001\n", FEMALE),
        ("x,qx (L),px (L),qx (P)\n60,0.002,0.998,0.001\n61,0.25,0.75,0.2\n62,1,0,1\n63,1,0,\n", FEMALE),
        ("sex,age,qx\nP,60,0.002\nP,61,0.25\nP,62,1\nW,60,0.001\nW,61,0.2\nW,62,1\n", FEMALE),
        ("age,male per mille,female (‰)\n60,2,1\n61,250,200\n62+,1000,1000\n", FEMALE),
        ("age,1000 q(x)\n60,2\n61,250\n62,1000\n", MALE),
        ("age,px\n60,0.998\n61,0.75\n62,0\n", MALE),
        ("age;lx\n60;1.000.000\n61;998.000\n62;748.500\n63;0\n64;0\n", MALE),
        ("age,lx\n60,1000\n61,998\n62,748.5\n63,0\n", MALE),
        (xlsx(TMI=[["Age", "qx (%)"], [60, (0.002, "0.0%")], [61, 25], [62, 100]]), MALE),
        (soa_csv("CSO / CET", ("Age", 62, "1\n60,0.002\n61,0.25\n62,1\n")), MALE),
        (xtbml("Population Mortality", (["Age"], axis(MALE, 60))).encode("utf-16"), MALE),
    ],
    ids=range(12),
)
def test_every_shape_gives_the_same_rates(load, content, female):
    expected = [(sex, None, age, q) for sex, rates in (("F", female), ("M", MALE)) for age, q in enumerate(rates, 60)]
    assert load(content).frame.rows() == expected


SELECT = {
    "grid": "issue age,1,2,ultimate\n60,0.01,0.02,0.1\n61,0.03,0.04,0.2\n62,0.05,0.06,1\n",
    "SOA CSV": soa_csv(
        "Insured Lives Mortality",
        ("Age,Duration", 62, "1,2\n60,0.01,0.02\n61,0.03,0.04\n62,0.05,0.06\n"),
        ("Age,", 64, "1,\n62,0.1,\n63,0.2,\n64,1,\n"),
    ),
    "XTbML": xtbml(
        "Insured Lives Mortality",
        (
            ["Age", "Duration"],
            "".join(f'<Axis t="{60 + n}">{axis([(2 * n + 1) / 100, (2 * n + 2) / 100], 1)}</Axis>' for n in range(3)),
        ),
        (["Age"], axis([0.1, 0.2, 1], 62)),
    ),
}


@pytest.mark.parametrize("shape", SELECT)
def test_select_and_ultimate_valuation(load, shape):
    table = load(SELECT[shape]).file.path
    rows = [
        policy(str(age), product="WL", term=None, issue_age=age, issue_date=TODAY, sum_assured=1)
        for age in (60, 61, 63)
    ]
    result = value(rows, config({"mortality": str(table), "interest": 0.0}, max_rejects=1))
    annuities = result.schedules.filter(t=0).collect()["annuity"]
    assert list(annuities) == pytest.approx(
        [1 + 0.99 * (1 + 0.98 * (1 + 0.9 * (1 + 0.8))), 1 + 0.97 * (1 + 0.96 * (1 + 0.8))]
    )
    assert result.rejects.select("policy_id", "rule").rows() == [("63", "outside_table")]
    assert result.commutation.is_empty()


def test_soa_tables_by_number():
    female = read_mortality("soa:17", Path(), InputOptions()).frame.filter(sex="F")
    assert list(female["qx"]) == builtin("cso-1980-basic", "F")
    assert "Projection Scale" in cli("tables", "soa:910").err
    assert "no such table" in cli("tables", "soa:../17").err


def test_am92_has_the_published_rates_for_a_life_selected_at_50():
    """The CMI's figures. The export's rows are attained ages, and its ultimate part has an axis of one duration."""
    rates = read_mortality("soa:2360", Path(), InputOptions()).frame.filter(sex="M").drop("sex").rows()
    assert {(50, 50, 0.001971), (50, 51, 0.002732), (None, 52, 0.003152)} < set(rates)


@pytest.mark.parametrize("number", [2855, 3139])
def test_soa_factors_are_not_taken_for_death_rates_in_silence(number):
    assert [found.rule for found in read_mortality(f"soa:{number}", Path(), InputOptions()).warnings] == [
        "not_death_rates"
    ]


@pytest.mark.parametrize(
    "blocks",
    [
        [(["Age"], axis(MALE, 60)), (["Age"], axis(FEMALE, 60))],
        [(["Year", "Age"], f'<Axis t="2018">{axis(FEMALE, 60)}</Axis><Axis t="2019">{axis(MALE, 60)}</Axis>')],
    ],
    ids=range(2),
)
def test_one_table_of_an_export_is_chosen_as_advised(tmp_path, blocks):
    table, content = SmallFile(tmp_path, read_mortality), xtbml("Population Mortality", *blocks)
    assert [row[3] for row in table.rows(content, **advised(table.refusal(content).reason))] == MALE * 2


@pytest.mark.parametrize(
    ("last_age", "last_rate", "close", "is_closed"),
    [
        (45, 0.003, None, False),
        (84, 0.1, None, False),
        (45, 0.003, True, True),
        (85, 0.11, None, True),
        (80, 0.4, None, True),
        (100, 0.4, False, False),
    ],
)
def test_a_table_is_closed_only_at_an_old_age_or_when_told(tmp_path, last_age, last_rate, close, is_closed):
    table, content = SmallFile(tmp_path, read_mortality), f"age,qx\n{last_age - 1},0.002\n{last_age},{last_rate}\n"
    found = table(content, close=close)
    assert found.frame.row(-1)[2:] == ((last_age + 1, 1) if is_closed else (last_age, last_rate))
    (notice,) = found.notices
    if is_closed:
        assert f"closed with q = 1 at age {last_age + 1}" in notice
    else:
        assert table(content, **advised(notice)).frame.row(-1)[2:] == (last_age + 1, 1)


def test_every_rule_for_tables_curves_and_histories_fires(load):
    ages = "age,{}\nx,{}\n,{}\n-1,{}\n0,{}\n0.5,{}\n1,{}\n1,{}\n3,{}\n4,{}\n5,{}\n6,{}\n7,{}\n8,{}\n"
    of_ages = {
        ("unreadable", "age"): [2],
        ("missing", "age"): [3],
        ("out_of_range", "age"): [4],
        ("not_whole", "age"): [6],
    }
    of_ages |= {("duplicate", "age"): [7, 8], ("gap", "age"): [9]}
    of_rates = {("unreadable", "rate"): [6], ("missing", "rate"): [7], ("rate_out_of_range", "rate"): [8]}
    rates = "{0},rate\nx,0.05\n,0.05\n{1},0.05\n{1},0.05\n{2},NaN\n{3},\n{4},5.5\n"

    def of_key(key):
        return {("unreadable", key): [2], ("missing", key): [3], ("duplicate", key): [4, 5]}

    cases = [
        (
            rate_tables.death_rate_rules(""),
            [ages.format("qx", *[0.1] * 8, "a", "", 1.5, 1, 0.5)],
            of_ages
            | {
                ("unreadable", "qx"): [10],
                ("missing", "qx"): [11],
                ("rate_out_of_range", "qx"): [12],
                ("rate_after_the_end", "qx"): [14],
            },
        ),
        (
            rate_tables.SURVIVORS,
            [ages.format("lx", *[9] * 8, "a", "", 5, 6, -1)],
            of_ages
            | {("unreadable", "lx"): [10], ("missing", "lx"): [11], ("rising", "lx"): [13], ("negative", "lx"): [14]},
        ),
        (
            rate_tables.spot_rate_rules(""),
            [rates.format("term", 1, 2, 3, 360), read_spot_curve],
            of_key("term") | of_rates | {("out_of_range", "term"): [8]},
        ),
        (
            rate_tables.rate_history_rules(""),
            [rates.format("year", 2001, 2002, 2003, 2004), read_history],
            of_key("date") | of_rates,
        ),
    ]
    for rules, arguments, expected in cases:
        assert faults(load, *arguments) == expected
        assert len(expected) == len(rules.rules)


@pytest.mark.parametrize(
    ("content", "rule"),
    [
        ("year,qx\n2020,0.1\n", "not_a_table"),
        ("age,premium\n30,100\n", "not_a_table"),
        ("age,male,female\n" + "".join(f"{x},{(110 - x) / 5000},0.01\n" for x in range(20, 111)), "not_a_table"),
        ("Mortality improvement scale\nage,rate\n60,0.01\n61,0.01\n", "not_a_table"),
        (soa_csv("Projection Scale", ("Age", 60, "1\n60,0.01\n")), "not_a_table"),
        (xtbml("Healthy Lives Mortality", (["Duration"], axis(MALE, 1))), "not_a_table"),
        (SELECT["SOA CSV"][:-7], "truncated_file"),
        (SELECT["XTbML"][:-30], "truncated_file"),
        ('<!DOCTYPE x [<!ENTITY a "b">]>' + SELECT["XTbML"], "xml_dtd"),
        ("age,qx,qx\n60,0.1,0.2\n", "two_candidates"),
        ("age,1,3\n60,0.1,0.2\n", "gap"),
        ("age;lx\n60;100.000\n61;99.000\n62;500\n", "ambiguous_decimal"),
        ("sex,age,qx\nU,60,0.1\n", "unknown_code"),
        ("Rates for 2025\n", "empty_file"),
    ],
    ids=range(14),
)
def test_what_is_no_usable_table_is_refused(load, content, rule):
    assert [found for found, _ in faults(load, content)] == [rule]


def test_table_faults_and_policy_faults_come_in_one_pass(project):
    project.write([POLICY, policy("B", sex="?")], config({"mortality": "q.csv"}))
    (project.folder / "q.csv").write_text("age,qx\n0,0.1\n2,7\n")
    assert project.findings() == {("gap", "age"): [3], ("rate_out_of_range", "qx"): [3], ("unknown_code", "sex"): [3]}


def test_a_history_as_a_central_bank_exports_it(load):
    rows = [
        [],
        ["Suku Bunga"] * 3,
        [],
        ["NO", "Tanggal", "BI-7Day-RR"],
        [1, "17 Desember 2025", "4.75 %"],
        [2, "19 Mei 2016", "5.50 %"],
    ]
    assert load(xlsx(Rates=rows), read_history).frame.rows() == [
        (date(2016, 5, 19), 0.055),
        (date(2025, 12, 17), 0.0475),
    ]
    assert load("bulan;bunga (%)\nJan 2020;5\n02/2020;4,75\n", read_history).frame["rate"].to_list() == [0.05, 0.0475]


def test_a_gap_in_a_history_is_refused(load):
    history = load("year,rate\n2001,0.09\n2002,0.07\n2004,0.06\n2005,0.055\n2006,0.05\n", read_history).file.path
    assert "no rate for the year before 2004" in cli("fit", "vasicek", history).err


def test_a_spot_curve_from_a_file(load):
    curve = load("Tenor;Yield (%)\n0,5;5,5\n10Y;7\n", read_spot_curve).file.path
    row, basis = policy(gross_premium=3_000_000), {"mortality": "tmi-2019", "method": "gross_premium"}
    expected = Contract(
        row, {"kind": "endowment"}, basis | {"interest": {"spot": {0.5: 0.055, 10: 0.07}}}, TODAY
    ).booked()
    found = value([row], config(basis | {"interest": {"spot": str(curve)}})).reserves["reserve"][0]
    assert float(found) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("shape", [*SELECT, "long", "survivors"])
def test_a_corrupted_table_is_read_or_refused_without_a_crash(load, shape):
    others = {"long": "sex,age,qx\nL,60,0.002\nL,61,1\nP,60,0.001\nP,61,1\n", "survivors": "age,lx\n1,100\n2,50\n3,0\n"}
    original = (SELECT | others)[shape]
    pieces = st.sampled_from([b"", b",", b"\n", b"9", b"99999", b"-", b"1e999", b'"', b"x", b"\xff", b"<", b"."])

    @given(st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 6), pieces), min_size=1, max_size=3))
    @settings(max_examples=settings().max_examples // 2)
    def check(changes):
        content = bytearray(original.encode() if isinstance(original, str) else original)
        for place, length, piece in changes:
            start = int(place * len(content))
            content[start : start + length] = piece
        with contextlib.suppress(InputError):
            rates = load(bytes(content)).frame
            assert rates["qx"].is_between(0, 1).all()

    check()


def test_the_tables_command():
    listed = cli("tables", "--format", "json").json()
    assert len(listed) == 6 and listed[0]["ages"] == "0-103"
    first = cli("tables", "tmi-2019", "--interest", 0.25, "--format", "json").json()[0]
    assert (first["lx"], first["deaths"], float(first["Cx"])) == (100_000, 524, pytest.approx(524 / 1.25))
