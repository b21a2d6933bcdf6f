"""What is refused, rejected or doubted where a product has a cover, a fund, a bonus, a renewal or annuity terms."""

from datetime import date

import pytest
from helpers import BASIS, config, policy, value

import cadangan

GROSS = {"step": "month", "method": "gross_premium"}
BEST = GROSS | {"fund_return": 0.06, "bonus": {"reversionary": 0.01}, "incidence": {"ill": {"rate": 0.002}}}
ILL = {"covers": {"ill": {"effect": "once"}}}
PRODUCTS = {
    "END": {"kind": "endowment"},
    "LINK": {"kind": "unit_linked"},
    "PAR": {"kind": "endowment", "participating": True},
    "ILL": {"kind": "term", "covers": {"ill": {"effect": "once", "amount": "extra"}}},
    "WAIVER": {"kind": "term", "death": 0, "covers": {"ill": {"effect": "waives", "amount": "sum_assured"}}},
    "SCHEME": {"kind": "term", "death": 0, "covers": {"ill": {"effect": "repeats", "amount": "gross_premium"}}},
    "GROUP": {"kind": "term", "renewable": {"years": 1}},
    "PENSION": {"kind": "annuity", "spouse_share": 0, "escalation": {"amount": "original"}},
}
BASES = {
    "b": BASIS | BEST,
    "plain": BASIS | GROSS,
    "yearly": BASIS,
    "textbook": BASIS | BEST | {"fractional": "year_end"},
}
PENSION = {"product": "PENSION", "term": None, "issue_age": 60}
SPOUSE = PENSION | {"spouse_share": 0.5, "sex_2": "F", "issue_age_2": 55}


def valued(*changes, **top):
    rows = [policy(f"P{n}", **{"gross_premium": 6e6, "extra": None, "basis": None} | x) for n, x in enumerate(changes)]
    columns = {"basis": "basis"} | top.pop("columns", {})
    settings = config(
        products={name: x | {"basis": "b"} for name, x in PRODUCTS.items()}, keep=["extra"], max_rejects=99
    )
    return value(rows, settings | {"bases": BASES, "columns": columns} | top)


REJECTED = [
    ("fund_value", "missing", {"product": "LINK"}),
    ("fund_value", "negative", {"product": "LINK", "fund_value": -1}),
    ("holiday_months", "not_whole", {"product": "LINK", "fund_value": 1, "holiday_months": 1.5}),
    ("vested_bonus", "unused_by_product", {"vested_bonus": 5}),
    ("claimed", "unknown_cover", {"product": "ILL", "claimed": "ill+other"}),
    ("product", "bad_extra", {"product": "ILL", "extra": "a lot"}),
    ("basis", "unsuited_basis", {"product": "ILL", "basis": "plain"}),
    ("basis", "unsuited_basis", {"product": "PAR", "basis": "yearly"}),
    ("premium_term", "premiums_do_not_renew", {"product": "GROUP", "premium_term": 10}),
    ("gross_premium", "missing", {"product": "GROUP", "gross_premium": None}),
    ("term", "part_year_unrisked", {"basis": "textbook", "term": None, "term_months": 126}),
    ("spouse_share", "out_of_range", SPOUSE | {"spouse_share": 60}),
    ("sex_2", "missing_second_life", SPOUSE | {"sex_2": None}),
    ("issue_date", "outlived_table", SPOUSE | {"issue_age_2": 109, "status": "died"}),
]


def test_each_rule_rejects_its_row_alone():
    good = [
        SPOUSE,
        PENSION,
        {"product": "ILL", "claimed": " ILL ", "extra": "5"},
        {"product": "LINK", "status": "lapsed"},
    ]
    found = valued(*(row for *_, row in REJECTED), *good, columns={"vested_bonus": "vested_bonus"})
    assert found.rejects.select("row", "field", "rule").rows() == [(n, *x[:2]) for n, x in enumerate(REJECTED, 1)]
    assert found.reserves.height == 3 and "incidence.ill = { rate = … }" in found.rejects["reason"][6]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "field", "row"),
    [
        ("unread_column", "fund_value", {"fund_value": 9}),
        ("unread_column", "guarantee_years", PENSION | {"guarantee_years": 10}),
        ("unread_column", "spouse_share", PENSION | {"PERSEN_JANDA": 60}),
        ("unread_column", "top_up_premium", {"product": "LINK", "fund_value": 1, "Premi Top Up": 5e6}),
        ("no_vested_bonus", "vested_bonus", {"product": "PAR"}),
        ("high_escalation", "escalation_rate", PENSION | {"escalation_rate": 0.3}),
        ("waiver_stops_early", "premium_term", {"product": "WAIVER", "premium_term": 10}),
        ("premium_not_yearly", "premium_term", {"product": "SCHEME", "premium_term": 1}),
        ("renewed_past_its_end", "end_date", {"product": "GROUP", "term": 1, "end_date": date(2021, 3, 25)}),
        ("low_premium", "gross_premium", {"product": "PAR", "vested_bonus": 0, "gross_premium": 500_000}),
    ],
)
def test_what_would_be_left_out_gets_a_warning(rule, field, row):
    found = valued(row)
    assert [(x.rule, x.field) for x in found.warnings] == [(rule, field)] and found.reserves.height == 1


def test_an_older_configurations_own_columns_stay_its_own():
    adjust = [{"when": {"claimed": "Y"}, "set": {"fund_value": "high"}}]
    found = value([policy(claimed="Y", spouse_share="n/a")], config(keep=["fund_value", "spouse_share"], adjust=adjust))
    assert found.reserves.select("fund_value", "spouse_share").row(0) == ("high", "n/a") and not found.warnings


def test_a_term_of_one_period_renews_unless_an_end_date_gave_it():
    group = {"product": "GROUP", "issue_date": date(2020, 7, 1), "premium_term": 1}
    by_dates = group | {"term": None, "end_date": date(2021, 6, 30)}
    this_year = by_dates | {"issue_date": date(2025, 7, 1), "end_date": date(2026, 6, 30), "issue_age": 40}
    found = valued(group | {"term": 1}, group | {"term": None}, this_year, by_dates)
    assert found.excluded["policy_id", "reason"].rows() == [("P3", "expired")]
    assert found.reserves["unearned_premium_reserve"].cast(float).to_list() == [round(6e6 * 182 / 365, 2)] * 3
    assert found.reserves["unfloored_reserve"].n_unique() == 1
    assert found.provisions.select("policy_reserve", "unearned_premium_reserve").row(0) == (
        0,
        found.summary["reserve"][0],
    )


LINK, SURRENDER = {"kind": "unit_linked"}, {"surrender": {"basis": "yearly"}}
LOOK_UP = {"file": "x.csv", "by": ["age"]}


@pytest.mark.parametrize(
    ("basis", "product", "key"),
    [
        ({"improvement": {"base_year": 2019, "rate": 0.01}}, {}, "bases.b.improvement"),
        ({"method": "gross_premium", "lapse": LOOK_UP}, {}, "bases.b.lapse"),
        ({"step": "month", "floors": ["zeroised"]}, {}, "bases.b.floors"),
        ({}, {"participating": True}, "products.END.participating"),
        (GROSS, ILL, "products.END.covers.ill"),
        (GROSS | {"incidence": {"ill": {"rate": 2}}}, ILL, "products.END.covers.ill"),
        (GROSS | {"incidence": {"ill": {"rate": 0.1, "multiplier": {2: 1}}}}, ILL, "bases.b.incidence.ill.multiplier"),
        (GROSS, LINK, "products.END.fund"),
        (BEST | {"fund_return": 7}, LINK, "bases.b.fund_return"),
        (
            BEST | {"fractional": "year_end"},
            LINK | {"fund": {"guaranteed_return": 0}},
            "products.END.fund.guaranteed_return",
        ),
        (BEST, LINK | {"guaranteed": {5: 0.1}}, "products.END.guaranteed"),
        (BEST, LINK | {"reinsurance": {"kind": "coinsurance"}}, "products.END.reinsurance.kind"),
        (BEST, {"covers": {"ill": {"effect": "once", "charge": 0.1}}}, "products.END.covers.ill.charge"),
        (BEST, {"covers": {"ill": {"effect": "once", "amount": "extra"}}}, "products.END.covers.ill.amount"),
        (BEST, {"covers": {x: {"effect": "waives"} for x in ("ill", "two")}}, "products.END.covers.two"),
        (BEST, {"lives": "last_survivor", "covers": {"ill": {"effect": "death"}}}, "products.END.covers.ill"),
        (BEST, {"kind": "term", "renewable": {"years": 1}, "loan": {"repayment": "annuity"}}, "products.END.loan"),
        (BEST, {"kind": "term", "participating": True}, "products.END.participating"),
        (BEST, {"kind": "annuity", "lives": "joint", "spouse_share": 0.5}, "products.END.spouse_share"),
        (BEST, {"kind": "annuity", "escalation": {"rate": 0.03}}, "products.END.escalation.amount"),
        (BEST, {"kind": "annuity", "guarantee_years": 5} | SURRENDER, "products.END.surrender.basis"),
        (BEST | {"lapse": LOOK_UP | {"by": ["age", "sex"]}}, {}, "bases.b.lapse.by"),
        (BEST | {"lapse": LOOK_UP | {"by": ["channel"]}}, {}, "bases.b.lapse.by"),
        (BEST | {"lapse": LOOK_UP | {"by": ["month_ahead"]}}, {}, "bases.b.lapse.by"),
        (BEST | {"lapse": {"file": "x.csv"}}, {}, "bases.b.lapse.by"),
    ],
)
def test_what_cannot_be_valued_is_refused_by_name(basis, product, key):
    settings = config(basis, {"END": {"kind": "endowment", "basis": "b"} | product})
    with pytest.raises(cadangan.InputError) as refused:
        value([policy()], settings | {"bases": settings["bases"] | {"yearly": BASIS}})
    assert [finding.field for finding in refused.value.findings] == [key]


def test_a_scenario_cannot_take_away_what_a_product_needs():
    settings = config(BEST, {"END": LINK}, scenarios={"net": {"method": "net_level"}})
    with pytest.raises(cadangan.InputError, match="under the scenario net"):
        value([policy()], settings)


def test_a_guarantee_of_120_years_gets_a_warning_whose_remedy_gives_that_of_120_months():
    basis, products = {"step": "month", "method": "gross_premium"}, {"END": {"kind": "annuity", "guarantee_years": 0}}
    settings, annuity = config(basis, products), policy(term=None, premium_term=1)
    (warning,) = value([annuity | {"guarantee_years": 120}], settings).warnings
    assert (
        warning.rule == "long_guarantee" and 'compute = { guarantee_years = "guarantee_years / 12" }' in warning.reason
    )
    in_years = {"adjust": [{"compute": {"guarantee_years": "guarantee_years / 12"}}]}
    converted = value([annuity | {"guarantee_years": 120}], settings | in_years)
    assert not converted.warnings
    assert (
        converted.reserves["reserve"][0] == value([annuity | {"guarantee_years": 10}], settings).reserves["reserve"][0]
    )
