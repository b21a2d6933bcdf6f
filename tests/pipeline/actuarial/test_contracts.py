"""What a policy's own columns change: its basis, its status, and how it fits its table."""

from datetime import date

import pytest
from helpers import BASIS, ROOT, TODAY, config, policy, value
from oracle import Contract, contract

import cadangan

TARIFF = str(ROOT / "tests" / "support" / "tariff.csv")
ENDOWMENT = {"kind": "endowment"}


def reserves(result):
    return [float(reserve) for reserve in result.reserves["reserve"]]


def test_a_policy_is_valued_on_the_basis_that_it_names():
    bases = {"new": BASIS, "old": {"mortality": "tmi-1999", "interest": 0.09, "method": "fpt"}}
    settings = config(products={"END": ENDOWMENT | {"basis": "new"}}, bases=bases, columns={"basis": "Tarif"})
    rows = [policy("a", Tarif="old"), policy("b", Tarif=None), policy("c", Tarif="new")]
    result = value(rows, settings)
    assert result.reserves.select("basis", "method").rows() == [("old", "fpt"), *[("new", "net_level")] * 2]
    expected = [Contract(rows[0], ENDOWMENT, bases[name], TODAY).booked() for name in ("old", "new", "new")]
    assert reserves(result) == pytest.approx(expected, abs=0.006)
    too_old = value([policy(Tarif="old", issue_age=105), rows[1]], settings | {"max_rejects": 1})
    assert too_old.rejects["rule"].to_list() == ["outside_table"]


@pytest.mark.parametrize("status", ["paid_up", "Paid-Up", "Bebas Premi"])
def test_a_paid_up_policy_holds_the_value_of_its_benefits(status):
    row = policy(issue_date=date(2020, 12, 31))
    result = value([row | {"status": status}], config({"method": "zillmer", "zillmer_rate": 0.03}))
    assert reserves(result) == pytest.approx([Contract(row, ENDOWMENT, BASIS, TODAY).benefits(5)], abs=0.006)
    assert result.reserves.select("status", "method", "net_premium").row(0) == ("paid_up", "net_level", 0)
    assert result.cash_flows["premiums"].sum() == 0


def test_one_product_serves_every_term_where_payments_count_back_from_maturity():
    product = ENDOWMENT | {"payments_from": "maturity", "guaranteed": {12: 0.1, 6: 0.2, 0: 0.3}}
    result = value([policy("long", term=17), policy("short", term=12)], config(products={"END": product}))
    due = result.schedules.collect().filter(result.schedules.collect()["benefit_due"] > 0)
    assert due.select("policy_id", "t", "benefit_due").rows() == [
        *[("long", 5, 1e7), ("long", 11, 2e7), ("long", 17, 1.3e8)],
        *[("short", 6, 2e7), ("short", 12, 1.3e8)],
    ]


@pytest.mark.slow
def test_cover_past_a_table_that_stops_young_needs_close(project):
    project.folder.mkdir(exist_ok=True)
    (project.folder / "q.csv").write_text("age,qx\n" + "".join(f"{age},0.002\n" for age in range(20, 55)))
    rows = [policy("fits"), policy("longer", term=21), policy("life", product="WL", term=None)]
    project.write(rows, config({"mortality": "q.csv"}))
    assert project.findings() == {("past_table_end", "term"): [3, 4]}
    project.write(rows, config({"mortality": "q.csv", "method": "crvm"}))
    assert project.findings() == {("past_table_end", "term"): [2, 3, 4]}

    project.write(rows[:1], config({"mortality": "q.csv"}, {"END": {"kind": "term"}})).run().ok()
    assert float(project.sql("SELECT net_premium FROM reserves")[0][0]) == pytest.approx(1e8 * 0.002 / 1.05, abs=0.006)
    project.write(rows, config({"mortality": {"file": "q.csv", "close": True}})).run().ok()
    assert project.sql("SELECT benefits_pv FROM reserve_schedules WHERE policy_id = 'life' AND age = 55") == [
        (pytest.approx(1e8 / 1.05),)
    ]


def test_the_summary_shows_what_floors_hide(project):
    gross = BASIS | {"method": "gross_premium", "floors": ["zero"]}
    product = ENDOWMENT | {"basis": "gross", "surrender": {"basis": "b", "share": {1: 1}}}
    rows = [
        policy("rich", gross_premium=9e6, policy_count=3),
        policy("fair", gross_premium=4e6),
        policy("poor", gross_premium=2e6),
    ]
    out = project.write(rows, config(products={"END": product}, bases={"b": BASIS, "gross": gross})).run().ok().out
    rich, fair, _ = (Contract(row, product, gross, TODAY, BASIS) for row in rows)
    negative, value = -3 * rich.interpolated(), round(rich.surrender_value(), 2) + round(fair.surrender_value(), 2)
    below = value - round(fair.booked(), 2)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert f"IDR negative 3 {negative:,.2f} 0 0.00" in lines
    assert f"IDR below surrender value 4 {below + round(negative, 2):,.2f} 4 {below:,.2f}" in lines


def test_ceded_sums_split_no_cell_and_the_net_reserve_ties(project):
    product = ENDOWMENT | {"reinsurance": {"kind": "coinsurance", "share": 0.5, "retention": 4e7}}
    rows = [policy("treaty"), policy("own", ceded_sum=1e7, policy_count=2), policy("small", sum_assured=3e7)]
    out = project.write(rows, config(products={"END": product})).run().ok().out
    assert project.sql("SELECT count(*) FROM store.cells") == [(1,)] and "net_reserve" in out
    unit = Contract(rows[0], ENDOWMENT, BASIS, TODAY).booked() / 1e8
    query = "SELECT ceded_sum::DOUBLE, ceded_reserve::DOUBLE, net_reserve = reserve - ceded_reserve FROM reserves"
    assert project.sql(f"{query} ORDER BY policy_id") == [
        (1e7, round(2e7 * unit, 2), True),
        (0, 0, True),
        (3e7, round(3e7 * unit, 2), True),
    ]
    assert project.sql("SELECT ceded_reserve, net_reserve FROM summary") == project.sql(
        "SELECT sum(ceded_reserve), sum(net_reserve) FROM reserves"
    )


@pytest.mark.slow
@pytest.mark.parametrize("rates", [{"USD": 16250.5}, "kurs.csv"])
def test_exchange_gives_one_total_and_needs_every_rate(project, rates):
    products = {"END": ENDOWMENT | {"currency": "Rp"}, "DOLLAR": ENDOWMENT | {"currency": "USD"}}
    rows = [policy(), policy("B", product="DOLLAR", sum_assured=10_000)]
    settings = config(products=products, exchange={"into": "IDR", "rates": rates})
    project.write(rows, settings)
    (project.folder / "kurs.csv").write_text("currency,rate\nUSD,16250.5\nSGD,12000\n")
    rupiah, dollars = (round(Contract(row, ENDOWMENT, BASIS, TODAY).booked(), 2) for row in rows)
    out = project.run().ok().out
    ((total,),) = project.sql("SELECT sum(converted_reserve) FROM summary")
    assert f"Total reserve in IDR: {total:,}, at USD 16,250.5" in out
    assert project.sql("SELECT converted_reserve::DOUBLE FROM summary ORDER BY currency") == [
        (rupiah,),
        (pytest.approx(dollars * 16250.5, abs=0.0051),),
    ]
    products["EURO"] = ENDOWMENT | {"currency": "EUR"}
    refused = project.write(rows, settings).run()
    assert refused.status == 1 and "have none for EUR" in refused.err


@pytest.mark.parametrize("steps", [("year", "year"), ("year", "month"), ("month", "year"), ("month", "month")])
def test_a_payment_that_was_just_made_is_no_part_of_the_surrender_value(steps):
    basis = BASIS | {"claims": "udd", "floors": ["surrender_value"]}
    bases = {name: basis | {"step": step} for name, step in zip(("own", "cash"), steps, strict=True)}
    product = ENDOWMENT | {"survival": {5: 0.3}, "basis": "own", "surrender": {"basis": "cash"}}
    row = policy(issue_date=date(2020, 12, 31))
    found = value([row], config(products={"END": product}, bases=bases)).reserves["surrender_value"][0]
    paid_ahead = Contract(row, product, basis, TODAY).P * (steps == ("year", "year"))
    assert float(found) == pytest.approx(
        max(0, Contract(row, product, basis, TODAY).reserve(5) - 3e7 + paid_ahead), abs=0.006
    )


def test_a_loan_that_would_pay_its_single_premium_every_year_gets_a_warning():
    product, basis = {"kind": "term", "loan": {"repayment": "equal_principal"}}, BASIS | {"step": "month"}
    rows = [
        policy("doubtful"),
        policy("monthly", premium_frequency="12"),
        policy("once", premium_frequency="Sekaligus"),
    ]
    (warning,) = value(rows, config(basis, {"END": product})).warnings
    assert [place.policy_id for place in warning.places] == ["doubtful"] and "[defaults]" in warning.reason
    mended = value(rows[:1], config(basis, {"END": product}, defaults={"premium_term": 1}))
    expected = contract(policy(premium_term=1), product, basis, TODAY).booked()
    assert not mended.warnings and reserves(mended) == pytest.approx([expected], abs=0.006)


@pytest.mark.parametrize(
    ("surrender", "rules"),
    [
        ({"basis": "b"}, ["surrender_without_returns"]),
        ({"table": TARIFF}, []),
        ({"table": TARIFF, "per": 1}, ["implausible_unit"]),
    ],
)
def test_surrender_values_that_cannot_be_the_contracts_get_a_warning(surrender, rules):
    product = ENDOWMENT | {"basis": "g", "return_of_premium": {"maturity": 1}, "surrender": surrender}
    settings = config(products={"END": product}, bases={"b": BASIS, "g": BASIS | {"method": "gross_premium"}})
    assert [warning.rule for warning in value([policy(gross_premium=9e6)], settings).warnings] == rules


def test_a_reserve_whose_digits_all_cancel_is_not_booked():
    with pytest.raises(cadangan.CheckError, match="extreme rates"):
        value([policy(product="WL", term=None, issue_age=0)], config({"interest": -0.5}))


def test_no_select_life_outlives_the_ultimate_table(project):
    project.write(
        [policy(product="WL", term=None, issue_age=99, issue_date=TODAY)],
        config({"mortality": {"file": "q.csv", "ages": "issue"}, "interest": 0.0}),
    )
    (project.folder / "q.csv").write_text("age,1,2,ultimate\n97,0.2,0.3,0.6\n98,0.3,0.4,1\n99,0.4,0.5,\n")
    project.run().ok()
    assert project.sql("SELECT age, benefits_pv FROM reserve_schedules ORDER BY t") == [(99, 1e8), (100, 1e8)]


def test_notices_of_a_tariff_on_paid_up_policies_and_of_an_idle_scenario():
    product = ENDOWMENT | {"basis": "b", "surrender": {"table": TARIFF}}
    scenarios = {"idle": {"mortality_scale": 2, "bases": ["unused"]}, "busy": {"mortality_scale": 2}}
    settings = config(products={"END": product}, bases={"b": BASIS, "unused": BASIS}, scenarios=scenarios)
    tariff, idle = value([policy(status="paid_up")], settings).notices
    assert "paid-up policies of END" in tariff and "scenario idle changes no reserve" in idle


def test_a_notice_of_a_tariff_on_a_product_with_staged_payments():
    plain = ENDOWMENT | {"surrender": {"table": TARIFF}}
    products = {"END": plain, "STAGED": plain | {"survival": {5: 0.3}}, "UNSOLD": plain | {"survival": {5: 0.3}}}
    (notice,) = value([policy(), policy("B", product="STAGED")], config(products=products)).notices
    assert "surrender values of STAGED" in notice and "staged payment" in notice


@pytest.mark.parametrize(("kind", "term"), [("whole_life", None), ("endowment", 8)])
def test_crvm_gives_one_contract_one_reserve_whichever_amount_is_called_its_sum_assured(kind, term):
    at_maturity = {"survival": {term: 1}} if term else {}
    products = {
        "FIRST": {"kind": kind, "death": {6: 2}} | at_maturity,
        "LATER": {"kind": kind, "death": {1: 0.5, 6: 1}},
    }
    terms = {"term": term, "premium_term": 7, "issue_date": date(2023, 12, 31)}
    rows = [
        policy("A", product="FIRST", sum_assured=1e8, **terms),
        policy("B", product="LATER", sum_assured=2e8, **terms),
    ]
    first, later = value(rows, config({"method": "crvm"}, products)).reserves["reserve"]
    expected = Contract(rows[0], products["FIRST"], BASIS | {"method": "crvm"}, TODAY).booked()
    assert first == later and float(first) == pytest.approx(expected, abs=0.011)
    assert "depends on which amount" in value(rows, config({"method": "illinois"}, products)).notices[-1]
