"""A table is held to what it says of itself: its sex, its product, its unit and its date. All are synthetic."""

import pytest
from helpers import config, policy
from remedies import outcome

RATES = "age,qx\n" + "".join(f"{age},{0.0005 + 0.00003 * 1.1**age:.6f}\n" for age in range(101))
COUPLE = [policy(), policy("B", sex="F")]


def with_file(project, name, content):
    project.write()
    (project.folder / name).write_text(content)


def on(mortality):
    return {"bases": config({"mortality": mortality})["bases"]}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "title"), [("t.csv", "Tabel Mortalita Pria\n\n"), ("cso_male.csv", "")])
def test_a_table_for_men_is_warned_of_only_where_women_are_valued_on_it(project, name, title):
    with_file(project, name, title + RATES)
    assert outcome(project, COUPLE[:1], **on(name))[1] == []
    reserves, (finding,) = outcome(project, COUPLE, **on(name))
    assert finding.rule == "other_sex" and "women are valued on it, in 1 of" in finding.reason
    assert outcome(project, COUPLE, **on({"male": name, "female": name})) == (reserves, [])
    assert outcome(project, COUPLE, **on({"male": name, "female": "tmi-2019"}))[1] == []
    assert outcome(project, COUPLE, **on({"male": "tmi-2019", "female": name}))[1][0].rule == "other_sex"


def test_a_table_for_both_sexes_raises_no_warning(project):
    with_file(project, "t.csv", "Males and females\n\n" + RATES)
    assert outcome(project, COUPLE, **on("t.csv"))[1] == []


def with_tariff(project, content, names=("END",), **surrender):
    """The reserve at the end of year 5, which is floored at that year's cash value, and the findings."""
    with_file(project, "t.csv", content)
    products = {name: {"kind": "term", "surrender": {"table": "t.csv"} | surrender} for name in names}
    settings = config({"floors": ["surrender_value"]}, products)
    reserves, findings = outcome(project, [policy(issue_date="2020-12-31", term=7)], **settings)
    return reserves[0][0], findings


def tariff(header, unit, lead=""):
    return f"{header}\n" + "".join(f"{lead}{year};{year * unit // 20}\n" for year in range(1, 8))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("CV per 100", 100),
        ("Value per 10,000", 10_000),
        ("Nilai Tunai per Rp 1.000.000", 10**6),
        ("NT per juta", 10**6),
    ],
)
def test_a_unit_in_the_header_of_cash_values_is_applied(project, header, unit):
    content = tariff(f"year;{header}", unit)
    assert with_tariff(project, content) == with_tariff(project, content, per=unit) == (25_000_000, [])
    assert with_tariff(project, content, per=unit * 2)[1][0].rule == "implausible_unit"


def test_a_unit_in_the_title_of_cash_values_is_warned_of(project):
    content = tariff("Cash values per 100 sum assured\n\nyear;value", 100)
    assert "its values are per 100" in with_tariff(project, content)[1][0].reason
    assert with_tariff(project, content, per=100) == (25_000_000, [])


@pytest.mark.parametrize(
    ("content", "settled"),
    [
        (tariff("Nilai tunai produk GOLD\n\nyear;value", 1_000), {"header_row": 3}),
        (tariff("plan;year;value", 1_000, "gold;"), {"where": {"plan": "gold"}}),
    ],
    ids=["title", "column"],
)
def test_cash_values_of_another_product_are_warned_of(project, content, settled):
    _, (finding,) = with_tariff(project, content, ("END", "GOLD"))
    assert (finding.rule, finding.field) == ("other_product", "products.END.surrender.table")
    assert with_tariff(project, content, ("END", "GOLD"), table={"file": "t.csv"} | settled) == (25_000_000, [])


def test_a_control_figure_under_an_unknown_header_is_warned_of(project):
    with_file(project, "c.csv", "Kode Cabang,rows,Exposure\n12,1,7\n")
    (finding,) = outcome(project, [policy()], control="c.csv")[1]
    assert finding.rule == "unread_column" and 'in "Exposure" were not checked' in finding.reason
    (finding,) = outcome(project, [policy()], control={"file": "c.csv", "columns": {"sum_assured": "Exposure"}})[1]
    assert finding.rule == "control_total"
    lacking = {"file": "c.csv", "columns": {"sum_assured": "", "gross_premium": ""}}
    assert outcome(project, [policy()], control=lacking)[1] == []


def test_control_totals_of_another_date_are_warned_of(project):
    with_file(project, "c.csv", "Posisi 30 November 2025\n\nproduct,rows\nEND,1\n")
    assert [finding.rule for finding in outcome(project, [policy()], control="c.csv")[1]] == ["other_date"]
    assert outcome(project, [policy()], control="c.csv", input={"as_of": "2025-11-30"})[1] == []
