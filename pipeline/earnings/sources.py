"""Each contract's profit, and its sources. A gain is positive. Read it beside docs/guides/earnings.md.

Every source is worked out from its own figures, and the profit from the plain cash and the provisions alone. So
`unexplained` holds the cash that no source will take, because the policy's status contradicts it.
"""

from collections.abc import Callable, Mapping

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.earnings.contracts import CAUSES
from pipeline.earnings.sharing import of_product, totals
from pipeline.earnings.sums import of_products
from schemas.configuration.look_ups import is_used
from schemas.configuration.product import Product
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import KINDS_OF_LINE, SOURCES, WORKINGS
from schemas.results.tables import MONEY

Item = tuple[str | pl.Expr, pl.Expr]  # A source, and an amount that it takes.

_c, _event, _cause = pl.col, pl.col("event"), pl.col("cause")
_SOURCE = pl.Enum(SOURCES)
_SOURCE_OF_CLAIM = {"claim": "other_claims", "death": "mortality", "surrender": "lapses"}
_EXPECTED_COSTS = {
    "mortality": "expected_cost_of_deaths",
    "other_claims": "expected_cost_of_claims",
    "lapses": "expected_cost_of_lapses",
}
_OF_EVENTS = (*dict.fromkeys(CAUSES.values()), "premiums", "expenses", "investment")  # They go by a policy's event.
_is_old = ~_c("is_entrant")


def _actual(*kinds: str) -> pl.Expr:
    return sum((SIGNS[kind] * _c(f"actual:{kind}") for kind in kinds), pl.lit(0.0))


def _expected(*kinds: str) -> pl.Expr:
    """An entrant is held to no expectation."""
    return sum((SIGNS[kind] * _c(f"expected:{kind}") * _is_old for kind in kinds), pl.lit(0.0))


def _rise(name: str) -> pl.Expr:
    return _c(f"closing_{name}") - _c(f"opening_{name}")


def _where(products: Mapping[str, Product], holds: Callable[[Product], object]) -> pl.Expr:
    return _c("product").is_in([name for name, product in products.items() if holds(product)])


def with_causes(contracts: pl.LazyFrame, products: Mapping[str, Product]) -> pl.LazyFrame:
    """Before any sharing. It also takes out the cash that a policy's status contradicts, as `stray`.

    A policy that `vanished` is taken to have left as its benefit says.
    """
    can_end = _where(products, lambda product: any(cover.effect == "ends" for cover in product.covers.values()))
    has_vanished, is_paid = _event == "vanished", {kind: _c(f"cash:{kind}") > 0 for kind in SIGNS}
    has_left = _event.is_in(["died", "lapsed", "matured_early", "vanished"]) & can_end
    event = (
        pl.when(has_left, is_paid["claim"], _c("cash:death") == 0, _c("cash:surrender") == 0)
        .then(pl.lit("claimed"))
        .when(has_vanished, "is_one", is_paid["death"])
        .then(pl.lit("died"))
        .when(has_vanished, "is_one", is_paid["surrender"])
        .then(pl.lit("surrendered"))
        .otherwise(_event)
    )
    contracts = contracts.with_columns(event=event, left_by_cash=has_vanished & (event != "vanished"))

    owed_nothing = _c("opening_unpaid") == 0
    is_living, is_withdrawal = _c("is_living") & owed_nothing, _c("is_living") & of_products(products, "fund")
    gave_up = _event.is_in(["lapsed", "surrendered"]) & _c("is_one") & owed_nothing
    contradicted = {
        "death": is_living | gave_up,
        "maturity": is_living | gave_up,
        "surrender": is_living | is_withdrawal,
        **dict.fromkeys(("premium", "top_up"), _event == "ended_before"),
    }
    stray = {kind: is_so * _actual(kind) for kind, is_so in contradicted.items()}
    return contracts.with_columns(
        *((_c(f"actual:{kind}") * ~is_so) for kind, is_so in contradicted.items()),
        *(_c(f"{x}:withdrawal") + is_withdrawal * _c(f"{x}:surrender") for x in ("actual", "cash")),
        _c("cash:surrender") * ~is_withdrawal,
        stray=sum(stray.values()) - is_withdrawal * _actual("surrender"),
        cause=_event.replace_strict(CAUSES, default=None, return_dtype=_SOURCE),
        has_matured_with_guarantee=(_event == "expired") & _where(products, lambda x: x.fund and x.fund.is_guaranteed),
        has_death_benefit=_where(
            products, lambda product: product.covers_death and (not product.death or is_used(product.death))
        ),
    )


def _put_in(*kinds: str) -> pl.Expr:
    """What the differences in these payments added to the fund of a policy that is still valued."""
    gaps = (_c(f"actual:{kind}") - (0 if kind == "withdrawal" else _c(f"expected:{kind}")) for kind in kinds)
    return sum(_c(f"allocation:{kind}") * gap for kind, gap in zip(kinds, gaps, strict=True)) * _c("is_alive")


def with_fund_returns(contracts: pl.LazyFrame) -> pl.LazyFrame:
    """A fund that has been paid out is taken to have had the same unexpected return as those of its product."""
    unexpected = _c("fund_gap") - _put_in("premium", "top_up", "withdrawal")
    sums = totals(contracts.filter("is_alive", _c("fund_months") > 0), gain=unexpected, months=_c("fund_months"))
    rate = of_product(sums, _c("gain") / _c("months"))
    reserve_for_1 = pl.when(_c("fund_gap").abs() > 1).then(_c("fund_return") / _c("fund_gap")).otherwise(1.0)
    less_charge = pl.when(_cause == "lapses", _c("allocation:withdrawal") < 0).then(-1 / _c("allocation:withdrawal"))
    paid_out = rate * _c("fund_months") * (_is_old & ~_c("is_alive")) * less_charge.otherwise(1.0)
    return contracts.with_columns(return_paid_out=paid_out, reserve_for_1=reserve_for_1.clip(0, 2))


def _source(name: str) -> pl.Expr:
    return pl.lit(name, _SOURCE)


def _cause_or(name: str) -> pl.Expr:
    return _cause.fill_null(_source(name))


def _unless_apart(usual: pl.Expr) -> pl.Expr:
    """An entrant has all under its cause, and so has a policy that left for no known reason."""
    return pl.when(_c("is_entrant") | (_cause == "data_changes")).then(_cause).otherwise(usual)


def _on_settling(owed: pl.Expr, *kinds: str) -> dict[str, pl.Expr]:
    """By kind, the interest on those payments that settled what was `owed` at the opening, which is no surprise."""
    paid = {kind: _c(f"cash:{kind}") * (_c(f"actual:{kind}") != 0) for kind in kinds}
    total = pl.sum_horizontal(paid.values())
    share = pl.when(total > 0).then((owed / total).clip(0, 1)).otherwise(0.0)
    return {kind: share * (_actual(kind) - SIGNS[kind] * amount) for kind, amount in paid.items()}


_SETTLING = (
    _on_settling(_c("opening_unpaid"), *KINDS_OF_LINE["benefits"])
    | _on_settling(_c("opening_ceded_unpaid"), "recovery")
    | _on_settling(_c("opening_premiums_due"), "premium")
    | _on_settling(_c("opening_commission_due"), "commission")
)


def _incurred(*kinds: str) -> pl.Expr:
    """The payments, without the interest on those that were provided for."""
    return _actual(*kinds) - sum(_c(f"settling:{kind}") for kind in kinds if kind in _SETTLING)


def _claims() -> list[Item]:
    """The payments, and the rise in what is unpaid. A fall goes with the payment that settled it."""
    shared, deaths = _c("shared_rise"), _c("expected:death")
    own, of_deaths = _c("unpaid_rise") - shared, shared * (deaths / (deaths + _c("expected:claim"))).fill_nan(0)
    settles = pl.coalesce(pl.when(_c(f"actual:{x}") > 0).then(_source(y)) for x, y in _SOURCE_OF_CLAIM.items())
    of_status = (
        pl.when(own < 0, settles.is_not_null())
        .then(settles)
        .when("has_died", "has_death_benefit", _event != "claimed")
        .then(_source("mortality"))
        .when(_event.is_in(["lapsed", "surrendered"]))
        .then(_source("lapses"))
        .otherwise(_source("other_claims"))
    )
    return [
        *((_unless_apart(_source(source)), _incurred(kind)) for kind, source in _SOURCE_OF_CLAIM.items()),
        (_unless_apart(of_status), -own),
        (_unless_apart(_source("mortality")), -of_deaths),
        (_unless_apart(_source("other_claims")), of_deaths - shared),
    ]


_PREMIUMS, _SCHEDULED, _COSTS = ("premium", "top_up"), ("survival", "maturity"), ("expense", "commission")
_PROVISIONS = _c("opening_reserve") + _c("opening_unpaid") - _c("opening_premiums_due") + _c("opening_commission_due")
_CEDED = _c("opening_ceded") + _c("opening_ceded_unpaid")
_CASH = sum((sign * _c(f"cash:{kind}") for kind, sign in SIGNS.items()), pl.lit(0.0))
_INTEREST = _c("growth") * (_PROVISIONS - _CEDED) + (_actual(*SIGNS) + _c("stray") - _CASH) + _c("excess_return")
_PROFIT = _CASH - _rise("reserve") - _c("unpaid_rise") + _rise("ceded") + _rise("ceded_unpaid")
_PROFIT += _rise("premiums_due") - _rise("commission_due")


def _items() -> list[Item]:
    stayed, costs = _c("reserve_if_stayed"), {source: _c(name) for source, name in _EXPECTED_COSTS.items()}
    income = _expected(*_PREMIUMS, *_SCHEDULED, *_COSTS) + _c("missed") + _c("excess_return")
    interest = _c("growth") * (_PROVISIONS - _c("opening_ceded_unpaid")) + sum(_c(f"settling:{x}") for x in _SETTLING)
    if_it_stays = _c("opening_reserve") + interest + income - stayed
    released = pl.when("is_valued").then(0.0).otherwise(stayed - _c("closing_reserve"))
    for_premiums, for_withdrawals = (_c("reserve_for_1") * _put_in(*kinds) for kinds in (_PREMIUMS, ["withdrawal"]))
    unexpected_return = _c("fund_return") - for_premiums - for_withdrawals + _c("return_paid_out")
    # A paid-up policy goes on costing its expenses, but pays commission only on the premiums that it paid.
    unpaid_share = (1 - _c("actual:premium") / _c("expected:premium")).fill_nan(0).clip(0, 1)
    saved = pl.when(event="paid_up").then(-_expected("commission") * unpaid_share).otherwise(0.0)
    recovered = _incurred("recovery", "reinsurance_premium") + _rise("ceded") + _rise("ceded_unpaid")
    # What a guarantee pays beyond its expected cost is the funds' doing.
    at_end = pl.when("has_matured_with_guarantee").then(_source("investment")).otherwise(_cause_or("other_claims"))
    return [
        ("expected", if_it_stays - sum(costs.values())),
        *costs.items(),
        *_claims(),
        (at_end, released - _c("missed") + _c("return_paid_out") + saved),
        (at_end, _incurred(*_SCHEDULED) - _expected(*_SCHEDULED)),
        (_cause_or("lapses"), _incurred("withdrawal") - for_withdrawals),
        (_cause_or("premiums"), _incurred(*_PREMIUMS) + _rise("premiums_due") - _expected(*_PREMIUMS) - for_premiums),
        (
            pl.when("is_entrant").then(_cause).otherwise(_source("expenses")),
            _incurred(*_COSTS) - _rise("commission_due") - _expected(*_COSTS) - saved,
        ),
        ("new_business", _actual("acquisition")),
        ("investment", _actual("investment_income") - _INTEREST - unexpected_return),
        ("reinsurance", recovered - _c("growth") * _c("opening_ceded")),
        (pl.coalesce(_cause, _c("cause_of_change").cast(_SOURCE), _source("data_changes")), -_c("data_changes")),
        ("data_changes", -_c("pooling")),
        ("basis_change", -_c("basis_change") - _c("bonuses_declared")),
    ]


def with_sources(contracts: pl.LazyFrame) -> pl.LazyFrame:
    """Adds the SOURCES, the `profit` and the WORKINGS, as money."""
    items, sums = _items(), dict.fromkeys(SOURCES[:-1], pl.lit(0.0))
    contracts = contracts.with_columns(**{f"settling:{kind}": amount for kind, amount in _SETTLING.items()})
    contracts = contracts.with_columns(**{f"item {n}": amount for n, (_, amount) in enumerate(items)})
    contracts = contracts.with_columns(**{f"of {n}": x for n, (x, _) in enumerate(items) if not isinstance(x, str)})
    for n, (source, _) in enumerate(items):
        for name in [source] if isinstance(source, str) else _OF_EVENTS:
            sums[name] += _c(f"item {n}") * (isinstance(source, str) or _c(f"of {n}") == name)
    workings = {
        "interest": _INTEREST,
        "expected_premiums": _expected(*_PREMIUMS),
        "actual_premiums": _actual(*_PREMIUMS) + _rise("premiums_due"),
        "expected_costs": -_expected(*_COSTS),
        "actual_costs": _rise("commission_due") - _actual(*_COSTS),
    }
    contracts = contracts.with_columns(**sums, **workings, profit=_PROFIT)
    rounded = contracts.with_columns(to_money(_c(*sums, "profit", *WORKINGS)))
    return rounded.with_columns(unexplained=(_c("profit") - pl.sum_horizontal(*sums)).cast(MONEY))
