"""Random bases, products and policies, in any combination."""

from datetime import date, timedelta
from pathlib import Path

from hypothesis import assume, settings
from hypothesis import strategies as st
from oracle import contract
from oracle_inputs import add_months, table

FEW = settings(max_examples=settings().max_examples // 7 + 1)  # For a test that values a book in each example.
NET_METHODS = ["net_level", "fpt", "crvm", "illinois", "canadian", "new_jersey", "zillmer"]
TREATIES = [
    {"kind": "coinsurance", "share": 0.3},
    {"kind": "coinsurance", "retention": 2e8},
    {
        "kind": "yrt",
        "share": 0.5,
        "retention": 1e6,
        "rate_multiplier": 0.9,
        "rates": {"law": "gompertz", "B": 1e-4, "c": 1.07, "last_age": 140},
    },
]


def thousandths(low, high):
    return st.integers(low, high).map(lambda n: n / 1000)


def steps(values, last=12):
    return st.dictionaries(st.integers(1, last), values, max_size=3)


rates = st.one_of(st.sampled_from([0.0, -0.01, 0.055]), thousandths(-20, 120))
laws = st.one_of(
    st.just({"law": "makeham", "A": 0.00022, "B": 2.7e-6, "c": 1.124}),
    st.fixed_dictionaries(
        {
            "law": st.just("gompertz"),
            "B": st.sampled_from([5e-5, 3e-4]),
            "c": thousandths(1040, 1100),
            "last_age": st.integers(90, 120),
        }
    ),
)
tables = st.one_of(st.sampled_from(["tmi-2019", "tmi-2011", "tmi-1999", "cso-1980-d"]), laws)
vasicek = st.fixed_dictionaries(
    {
        "model": st.just("vasicek"),
        "speed": thousandths(50, 900),
        "mean": rates,
        "volatility": st.just(0.01),
        "start": rates,
    }
)
spot = st.fixed_dictionaries(
    {"spot": st.dictionaries(st.sampled_from([1, 2, 5, 10, 30]), thousandths(20, 70), min_size=1)}
)


@st.composite
def bases(draw, methods, step="year"):
    method = draw(st.sampled_from(methods))
    interest = [rates, st.lists(rates, min_size=1, max_size=4), vasicek, *[spot] * 2 * (method == "gross_premium")]
    optional = {
        "mortality_multiplier": thousandths(500, 2000),
        "select_factors": st.lists(thousandths(400, 1200), max_size=3),
        "age": st.sampled_from(["nearest", "next"]),
        "claims": st.sampled_from(["mid_year", "udd", 1.02]),
        "instalments": st.just("woolhouse"),
        "floor_at_zero": st.booleans(),
        "floors": st.lists(st.sampled_from(["zero", "surrender_value", "unearned_premium"]), max_size=2),
    }
    required = {
        "method": st.just(method),
        "mortality": st.one_of(tables, st.fixed_dictionaries({"male": tables, "female": tables})),
        "interest": st.one_of(interest),
    }
    if step == "month":
        del optional["instalments"]
        required["step"], optional["fractional"] = st.just(step), st.just("constant_force")
        optional["claims"] = st.sampled_from(["mid_month", "udd", "start_of_month"])
    if method == "zillmer":
        required["zillmer_rate"], optional["zillmer_years"] = thousandths(0, 50), st.integers(1, 15)
    if method == "gross_premium":
        expenses = {
            "per_policy": steps(st.integers(0, 500_000)),
            "premium_share": steps(thousandths(0, 900)),
            "inflation": thousandths(0, 50),
            "initial": st.sampled_from([0, 750_000]),
        }
        required["lapse"] = steps(st.one_of(thousandths(10, 300), st.just(1.0)))
        required["expenses"] = st.fixed_dictionaries(expenses)
    return draw(st.fixed_dictionaries(required, optional=optional))


@st.composite
def products(draw, *, by_month=False, is_gross=False):
    kind = draw(st.sampled_from(["endowment", "whole_life", "term", "pure_endowment", "annuity"]))
    multiples = thousandths(50, 2000)
    optional = {
        "lives": st.sampled_from(["joint", "last_survivor"]),
        "death": steps(multiples),
        "survival": steps(multiples),
        "guaranteed": steps(multiples),
        "surrender": st.one_of(
            st.fixed_dictionaries({"basis": st.just("cash"), "share": steps(thousandths(100, 1000), 4)}),
            st.just({"table": str(Path(__file__).with_name("tariff.csv"))}),
            *[st.just({"refund": 0.4})] * (kind != "whole_life"),
        ),
        "reinsurance": st.sampled_from(TREATIES),
    } | ({"first_payment": st.integers(0, 10)} if kind == "annuity" else {})
    if by_month and kind == "annuity":
        optional["payment_frequency"] = st.sampled_from([2, 4, 12])
    if by_month and kind == "term":
        repayments = st.sampled_from(["annuity", "annuity", "equal_principal"])
        optional["loan"] = st.fixed_dictionaries({"repayment": repayments, "rate": thousandths(0, 300)})
    if is_gross:
        optional["lapses"] = st.sampled_from(["always", "never", "while_paying"])
        at_maturity = {} if kind == "whole_life" else {"maturity": st.just(0.5)}
        optional["return_of_premium"] = st.fixed_dictionaries({"death": steps(multiples).filter(bool)} | at_maturity)
    if kind != "whole_life":
        optional["payments_from"] = st.just("maturity")
    return draw(st.fixed_dictionaries({"kind": st.just(kind), "basis": st.just("main")}, optional=optional))


@st.composite
def policies(draw, product, both_bases, today, *, plain_timing=False):
    """A policy in force today, with its contract as the oracle sees it."""
    counts_back, is_refunded = "payments_from" in product, "refund" in product.get("surrender", ())
    needs_term = counts_back or is_refunded or "return_of_premium" in product
    staged = [] if counts_back else [*product.get("survival", ()), *product.get("guaranteed", ())]
    shortest = max([1, *staged, product.get("first_payment", 1)])
    lifelong = product["kind"] == "whole_life" or (
        product["kind"] == "annuity" and not needs_term and draw(st.booleans())
    )
    term = None if lifelong else draw(st.one_of(st.just(shortest), st.integers(shortest, 40)))
    policy = {
        "term": term,
        "premium_term": draw(st.one_of(st.none(), st.integers(1, term or 30), st.just(min(term or 20, 20)))),
        "premium_frequency": 1 if plain_timing else draw(st.sampled_from([1, 2, 4, 12])),
        "sum_assured": draw(st.integers(1, 10**5)) * 12_345.67,
        "gross_premium": draw(st.integers(0, 10**7)),
        "policy_count": draw(st.sampled_from([1, 1, 7])),
        "mortality_multiplier": draw(st.sampled_from([1.0, 1.0, 0.5, 2.5])),
    }
    if "reinsurance" in product:
        policy["ceded_sum"] = draw(st.sampled_from([None, None, 0.0, 12_000.0]))
    if is_refunded:
        policy["premium_term"] = policy["premium_frequency"] = 1
    lives = ["", "_2"] if "lives" in product else [""]
    ages = {}
    for life in lives:
        policy[f"sex{life}"] = sex = draw(st.sampled_from("MF"))
        last = min(len(table(basis["mortality"], sex)) for basis in both_bases) - 1
        ages[life] = draw(st.one_of(st.integers(20, 60), st.integers(0, last), st.integers(last - 2, last)))
    trial = policy | {"issue_date": today} | {f"issue_age{life}": age for life, age in ages.items()}
    years = min(term or 40, *(contract(trial, product, basis, today).last_alive + 1 for basis in both_bases), 40)
    anniversary = add_months(today, -12 * draw(st.integers(0, years - 1)))
    leap_day = date(anniversary.year // 4 * 4, 2, 29)
    earlier = st.integers(0, 360).map(lambda days: anniversary - timedelta(days))
    policy["issue_date"] = (
        anniversary if plain_timing else draw(st.one_of(earlier, st.just(anniversary), st.just(leap_day)))
    )
    if not add_months(today, -12 * years) + timedelta(1) < policy["issue_date"] <= today:
        policy["issue_date"] = anniversary
    for life, age in ages.items():
        if 0 < age < 70 and draw(st.booleans()):
            policy[f"birth_date{life}"] = add_months(policy["issue_date"], -12 * age) - timedelta(
                draw(st.integers(0, 360))
            )
        else:
            policy[f"issue_age{life}"] = age
    cash_basis = both_bases[1] if "basis" in product.get("surrender", ()) else None
    if term and all(basis.get("step") for basis in both_bases):
        policy["term_months"] = 12 * term + draw(st.integers(0, 11))
        policy["term"], policy["loan_rate"] = None, draw(st.sampled_from([None, 0.0, 0.24]))
    drawn = contract(policy, product, both_bases[0], today, cash_basis)
    assume(all(drawn.duration < min(own.n, own.last_alive + 1) for own in (drawn, drawn.cash_values) if own))
    status = draw(st.sampled_from([None, None, None, "died", "paid_up"]))
    owed = (drawn.months if drawn.is_monthly else drawn.duration) < max(drawn.guaranteed, default=0)
    if (status == "paid_up" and "return_of_premium" not in product) or (status == "died" and owed):
        return contract(policy | {"status": status}, product, both_bases[0], today, cash_basis)
    return drawn


@st.composite
def books(draw, methods, *, step="year", plain_timing=False, **fixed):
    """A configuration, its policies, and the oracle's contract for each."""
    days = [date(2025, 12, 31), date(2025, 2, 28)] + ([] if plain_timing else [date(2024, 2, 29), date(2025, 6, 15)])
    today = draw(st.sampled_from(days))
    by_month = draw(st.integers(0, 3)) >= (1 if step == "month" else 3)
    cash = bases(["net_level"], "month") if by_month else bases(NET_METHODS)
    both_bases = draw(bases(methods, step)) | fixed, draw(cash)
    plans = {
        f"P{number}": draw(products(by_month=by_month and step == "month", is_gross=methods == ["gross_premium"]))
        for number in range(2)
    }
    rows, contracts = [], []
    for name, product in plans.items():
        for _ in range(3):
            contracts.append(draw(policies(product, both_bases, today, plain_timing=plain_timing)))
            rows.append(contracts[-1].policy | {"policy_id": str(len(rows)), "product": name})
    settings = {
        "valuation_date": today,
        "bases": dict(zip(("main", "cash"), both_bases, strict=True)),
        "products": plans,
    }
    return settings, rows, contracts
