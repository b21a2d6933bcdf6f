"""Mortality tables as they are published, and the advice given where one leaves doubt. The rates are synthetic."""

import pytest
from samples import xlsx
from small_files import SmallFile, advised

from cadangan import InputError
from pipeline.assumptions.mortality.mortality_tables import read_mortality


@pytest.fixture
def table(tmp_path):
    return SmallFile(tmp_path, read_mortality)


def by_sex(male, female=None):
    return [(sex, None, age, q) for sex, qs in (("F", female or male), ("M", male)) for age, q in enumerate(qs, 60)]


UNISEX, SEXED = by_sex([0.02, 0.03]), by_sex([0.02, 0.03], [0.01, 0.015])
OFFICE = [
    ["National life tables"],
    [],
    ["Age", "Males", None, None, None, "Females"],
    ["x", "mx", "qx", "lx", None, "mx", "qx", "lx"],
    [60, 0.0202, 0.02, 1000, None, 0.0101, 0.01, 1000],
    [61, 0.0305, 0.03, 980, None, 0.0151, 0.015, 990],
    [],
    ["Source: a statistics office"],
]
SHAPES = {
    "m(x) beside q(x)": ("Age,m(x),q(x),l(x)\n60,0.0202,0.02,1000\n61,0.0305,0.03,980\n", UNISEX),
    "commutation columns": ("x,q(x),D(x),M(x)\n60,0.02,0.5,0.2\n61,0.03,0.4,0.19\n", UNISEX),
    "bare symbols": ("x,l,p,q,m\n60,1000,0.98,0.02,0.0202\n61,980,0.97,0.03,0.0305\n", UNISEX),
    "p is survival": ("x,p\n60,0.98\n61,0.97\n", UNISEX),
    "p in per cent": ("x,p (%)\n60,98\n61,97\n", UNISEX),
    "demographers' symbols": ("Age,nMx,nqx,lx\n60,0.0202,0.02,10\n61,0.0305,0.03,10\n", UNISEX),
    "p is a sex": ("x,L,P\n60,0.02,0.01\n61,0.03,0.015\n", SEXED),
    "a scale beside it": ("age,qx,Projection scale\n60,0.02,0.015\n61,0.03,0.015\n", UNISEX),
    "two header rows": (xlsx(Tables=OFFICE), SEXED),
    "sexes below the measure": ("Age,qx,,lx,\n,M,F,M,F\n60,0.02,0.01,9,9\n61,0.03,0.015,8,8\n", SEXED),
    "side by side": ("Male,,Female,\nAge,qx,Age,qx\n60,0.02,60,0.01\n61,0.03,61,0.015\n", SEXED),
    "spaces": ("A country, by year\n\n  Age    mx      qx\n   60  0.0202  0.02\n  61+  0.0305  0.03\n", UNISEX),
    "years of age": ("Age (years),Probability of dying\n60–61,0.02\n61 and over,0.03\n", UNISEX),
    "Prophet": ("Title\n!3,AGE,SEX,MORT_RATE\n*,60,M,0.02\n*,61,M,0.03\n*,60,F,0.01\n*,61,F,0.015\n", SEXED),
    "printed pages": ("age,qx\n60,0.02\n\nage,qx\n61,0.03\n", UNISEX),
    "years lived": ("age,lx,Lx\n60,10000,9900\n61,9800,9653\n62,9506,9300\n", UNISEX),
    "both sexes beside each": ("age,male,female,total\n60,0.02,0.01,0.015\n61,0.03,0.015,0.02\n", SEXED),
    "per 100,000": ("age,qx per 100000\n60,2000\n61,3000\n", UNISEX),
    "unit above": ("Age,Deaths per 1000,\n,Male,Female\n60,20,10\n61,30,15\n", SEXED),
    "no unit above": ("Bunga 5 %,Radix 1000\nage,qx\n60,0.02\n61,0.03\n", UNISEX),
    "unit in the corner": ("Age / per 1000,male,female\n60,20,10\n61,30,15\n", SEXED),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_is_read_with_no_setting_and_no_warning(table, shape):
    content, expected = SHAPES[shape]
    assert table.rows(content) == expected


def test_the_record_says_which_columns_were_used_and_which_ignored(table):
    found = table(xlsx(Tables=OFFICE), header_row=4, columns={"age": "A", "male": "C", "female": "G"})
    assert found.frame.rows() == SEXED
    assert found.columns == {"age": "Age x", "male": "Males qx", "female": "Females qx"}
    assert found.ignored == ["Males mx", "Males lx", "Females mx", "Females lx"]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("60,0.02\n61,0.03\n", {"columns": {"age": "A", "qx": "B"}}),
        ("Alter,Tod\n60,2\n61,3\n", {"columns": {"age": "alter", "qx": "Tod"}, "unit": "percent"}),
        ("age,qx (%)\n60,0.02\n61,0.03\n", {"unit": "fraction"}),
        ("âge|qx\n60|20,000\n61|30,000\n".encode("cp850"), {"columns": {"age": "âge"}, "encoding": "cp850"}),
        ("plan,age,qx\na,60,0.02\nb,61,0.03\nc,61,0.5\n", {"where": {"plan": ["A", "b"]}}),
    ],
    ids=range(5),
)
def test_settings_say_how_to_read_it(table, content, settings):
    more = {"separator": "|", "decimal": ",", "unit": "per_mille"} if "encoding" in settings else {}
    assert table.rows(content, **settings, **more) == UNISEX


REFUSALS = {
    "stacked_tables": "Year  Age  qx\n2018  60  0.4\n2018  61  0.5\n2019  60  0.02\n2019  61  0.03\n",
    "second_table": "age,qx\n60,0.02\n61,0.03\n\nSmokers\nage,qx\n62,0.06\n63,0.07\n",
    "second_table, of another kind": "age,qx\n60,0.02\n61,0.03\n\nLapses\nyear,w\n1,0.1\n",
    "ambiguous_sheet": xlsx(A=[["age", "qx"], [60, 0.02], [61, 0.03]], B=[["age", "qx"], [60, 0.5]]),
    "two_candidates": "age,rate,mortality\n60,0.02,0.4\n61,0.03,0.5\n",
    "two_candidates, one a probability": "age,Death rate,Death probability\n60,0.0202,0.02\n61,0.0305,0.03\n",
    "two_candidates, for each sex": ",Old,,New,\nage,M,F,M,F\n60,0.02,0.02,0.4,0.3\n61,0.03,0.03,0.5,0.4\n",
    "ambiguous_decimal": "age;lx\n60;10.000\n61;9.800\n62;9.506\n",
    "rate_out_of_range": "age,qx\n60,20\n61,30\n",
    "data_above_header": "2019,0.5\nage,qx\n60,0.02\n61,0.03\n",
}


@pytest.mark.parametrize("rule", REFUSALS)
def test_the_advice_of_a_refusal_works(table, rule):
    finding = table.refusal(REFUSALS[rule])
    assert finding.rule == rule.split(",")[0]
    assert table.rows(REFUSALS[rule], **advised(finding.reason, 2019)) == UNISEX


def listing(header, figure, ages=range(101)):
    return header + "\n" + "".join(f"{age};{figure(age)}\n" for age in ages)


def likely(age):
    return round(0.0005 + 0.00003 * 1.1**age, 6)


@pytest.mark.parametrize(("unit", "scale"), [("per_mille", 1_000), ("percent", 100)])
def test_the_unit_that_is_advised_gives_a_likely_table(table, unit, scale):
    content = listing("age;qx", lambda age: f"{likely(age) * scale:.4f}")
    with pytest.raises(InputError) as refused:
        table(content)
    assert advised(refused.value.findings[0].reason) == {"unit": unit}
    assert table.rows(content, unit=unit)[40][3] == pytest.approx(likely(40))


def test_no_unit_is_advised_or_vouches_for_rates_that_lost_their_leading_zeros(table):
    content = listing("age;qx", lambda age: round(likely(age) * 1e6) % 1_000, range(60))
    assert "unit =" not in table.refusal(content).reason
    assert table.warning(content, unit="per_mille").rule == "implausible_rates"


def test_fractions_that_are_divided_again_are_warned_of(table):
    assert table.warning(listing("age;qx", likely), unit="per_mille").rule == "implausible_rates"


def test_named_columns_of_survivors_are_read_as_such(table):
    content = listing("age;TV", lambda age: 100_000 * 0.5 ** (age - 60), range(60, 66))
    assert [row[3] for row in table.rows(content, columns={"female": "TV"})] == [0.5] * 5 + [1]


def test_a_grid_with_a_blank_corner_is_read(table):
    rates = "40,0.001,0.002,0.003\n41,0.0015,0.0025,0.004\n42,0.002,0.003,0.005\n"
    assert table.rows(",1,2,3\n" + rates, ages="issue") == table.rows("issue_age,1,2,ultimate\n" + rates)


@pytest.mark.parametrize(
    ("content", "rule", "expected"),
    [
        ("age,qx,rate\n60,0.02,0.4\n61,0.03,0.5\n", "two_candidates", UNISEX),
        ("Age,Males,,Females,\n60,0.02,0.4,0.01,0.4\n61,0.03,0.5,0.015,0.5\n", "unnamed_rates", SEXED),
        ("x,qx,qy\n60,0.02,0.01\n61,0.03,0.015\n", "unnamed_rates", UNISEX),
        ("Death rates (period 1x1)\n\nAge  Female  Male\n60  0.01  0.02\n61  0.015  0.03\n", "central_rates", SEXED),
        ("x,m\n60,0.02\n61,0.03\n", "central_rates", UNISEX[2:]),
        ("Rates per 1,000\n\nage,qx\n60,0.2\n61,0.25\n", "unit_in_title", by_sex([0.0002, 0.00025])),
    ],
    ids=range(6),
)
def test_the_advice_of_a_warning_works(table, content, rule, expected):
    finding = table.warning(content)
    assert finding.rule == rule
    assert table.rows(content, **advised(finding.reason)) == expected


def test_unknown_headers_are_named_one_after_the_other(table):
    content = "Alter,Tod\n60,0.02\n61,0.03\n"
    assert advised(table.refusal(content).reason) == {"columns": {"age": "…"}}
    reason = table.refusal(content, columns={"age": "Alter"}).reason
    assert advised(reason) == {"columns": {"age": "Alter", "qx": "…"}} and reason.endswith("not in use: Tod")
    assert table.rows(content, columns={"age": "Alter", "qx": "Tod"}) == UNISEX


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"columns": {"femal": "B"}}, "female"),
        ({"columns": {"qx": "qz"}}, 'no column "qz"'),
        ({"where": {"age": 70}}, "Choose from: 60, 61"),
        ({"terms": "months"}, "means nothing"),
    ],
    ids=range(4),
)
def test_a_setting_that_cannot_apply_is_refused(table, settings, words):
    assert words in table.refusal("age,qx\n60,0.02\n61,0.03\n", **settings).reason


# Lives selected at 60 and 61, for two years.
SELECTED = [(None, 62, 0.05), (None, 63, 0.06), (60, 60, 0.01), (60, 61, 0.02), (61, 61, 0.03), (61, 62, 0.04)]
LONG = "60,0,0.01\n60,1,0.02\n60,2,0.05\n61,0,0.03\n61,1,0.04\n61,2,0.06\n"
BY_ISSUE_AGE = "60,0.01,0.02,0.05\n61,0.03,0.04,0.06\n"
BY_AGE_REACHED = "60,0.01,,\n61,0.03,0.02,\n62,,0.04,0.05\n63,,,0.06\n"
SELECT_SHAPES = {
    "issue ages": "Issue age,Duration 0,Duration 1,Durations 2+\n" + BY_ISSUE_AGE,
    "notation": "[x],q[x],q[x]+1,qx+2\n" + BY_ISSUE_AGE,
    "durations under a label": "Issue age,Policy year,,\n,1,2,Ultimate\n" + BY_ISSUE_AGE,
    "attained ages": "Attained age,1,2,Ult\n" + BY_AGE_REACHED,
    "attained notation": "x,q[x],q[x-1]+1,qx\n" + BY_AGE_REACHED,
    "shown by its blanks": "Age x,Duration 0,Duration 1,Durations 2+\n" + BY_AGE_REACHED,
    "ultimate ages apart": "Iss. Age,1,2,Ult.,Att. Age\n60,0.01,0.02,,\n61,0.03,0.04,0.05,62\n,,,0.06,63\n",
    "long, as stored": "issue_age,age,qx\n60,60,.01\n60,61,.02\n61,61,.03\n61,62,.04\n,62,.05\n,63,.06\n",
    "long": "issue_age,duration,qx\n" + LONG,
    "long, with an ultimate": "issue_age,duration,qx\n" + LONG.replace(",2,", ",ultimate,"),
    "long, both ages": "issue age,attained age,q\n60,60,.01\n60,61,.02\n60,62,.05\n61,61,.03\n61,62,.04\n61,63,.06\n",
}


def male(rows):
    return [row[1:] for row in rows if row[0] == "M"]


@pytest.mark.parametrize("shape", SELECT_SHAPES)
def test_a_select_table_in_each_shape(table, shape):
    assert male(table.rows(SELECT_SHAPES[shape])) == SELECTED


def test_a_long_table_with_one_select_year(table):
    rows = male(table.rows("issue_age,age,qx\n60,60,.01\n61,61,.03\n,61,.05\n,62,.06\n"))
    assert rows == [(None, 61, 0.05), (None, 62, 0.06), (60, 60, 0.01), (61, 61, 0.03)]


def test_a_grid_that_does_not_say_which_ages_it_has(table):
    content = "Age,0,1,2\n60,0.01,0.015,0.04\n61,0.03,0.02,0.045\n62,0.035,0.04,0.05\n"
    finding = table.warning(content)
    assert finding.rule == "ambiguous_ages"
    assert table(content).frame.rows() == table.rows(content, ages="issue")
    assert [row for row in male(table.rows(content, ages="issue")) if row[0] == 60] == [(60, 60, 0.01), (60, 61, 0.015)]
    reached = male(table.rows(content, **advised(finding.reason)))
    assert [row for row in reached if row[0] in (60, 61)] == SELECTED[2:] and (None, 62, 0.05) in reached


def test_durations_with_unknown_headers_can_be_named(table):
    columns = {"issue_age": "A", "duration_1": "B", "duration_2": "C", "ultimate": "D"}
    assert male(table.rows("Alter,erstes,zweites,später\n" + BY_ISSUE_AGE, columns=columns)) == SELECTED


def test_high_rates_under_p_are_still_those_of_women(table):
    assert table.rows("usia,L,P\n60,0.6,0.55\n61,0.7,0.65\n") == by_sex([0.6, 0.7, 1], [0.55, 0.65, 1])


def test_a_long_table_that_does_not_say_is_refused(table):
    assert table.refusal("age,duration,qx\n" + LONG).rule == "ambiguous_ages"
    assert male(table.rows("age,duration,qx\n" + LONG, ages="issue")) == SELECTED


def test_an_ultimate_column_with_an_unknown_header_is_not_dropped_in_silence(table):
    content = "Issue age,1,2,Thereafter\n" + BY_ISSUE_AGE
    assert male(table.rows(content, **advised(table.warning(content).reason))) == SELECTED


@pytest.mark.parametrize(
    "content",
    [
        "Adjustment factors\nage,rate\n60,0.02\n61,0.02\n",
        "age,qx\n" + "".join(f"{x},0.9\n" for x in range(20, 61)),
        "age,qx\n" + "".join(f"{x},{(70 - x) / 1000}\n" for x in range(30, 61)),
    ],
    ids=range(3),
)
def test_factors_are_warned_of_until_a_unit_vouches_for_them(table, content):
    finding = table.warning(content)
    assert finding.rule == "not_death_rates"
    assert table.rows(content, **advised(finding.reason)) == table(content).frame.rows()


def test_bands_of_ages_are_read_only_once_their_rates_are_said_to_be_yearly(tmp_path):
    table, content = SmallFile(tmp_path, read_mortality), "age,qx\n<1,0.02\n1-3,0.01\n4,0.015\n"
    finding = table.refusal(content)
    assert (finding.places[0].row, finding.places[0].value) == (3, "1-3")
    rates = table(content, **advised(finding.reason)).frame.filter(sex="M")
    assert rates.select("age", "qx").rows() == [(0, 0.02), (1, 0.01), (2, 0.01), (3, 0.01), (4, 0.015)]
