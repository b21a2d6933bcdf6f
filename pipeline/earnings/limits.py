"""Holds each contract's own cash against the most that it could have paid or been paid.

The limits are wide, because a basis knows neither a fund's return, nor a final bonus, nor who pays in advance.
"""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.earnings.disagreements import warning
from pipeline.earnings.sums import NO_LIMIT, of_products
from schemas.configuration.product import Product
from schemas.errors import Finding
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import KINDS_OF_LINE

_c, _event = pl.col, pl.col("event")
_MARGIN, _WIDE_MARGIN = 1.1, 1.5  # The second is for a fund, a bonus or an estimate.
_KINDS = {
    "premiums": ("premium", "top_up"),
    "commissions": ("commission",),
    "deaths": ("death",),
    "claims on covers": ("claim",),
    "surrenders": ("surrender",),
    "withdrawals": ("withdrawal",),
    "maturities and survival payments": ("maturity", "survival"),
    "recoveries": ("recovery",),
    "reinsurance premiums": ("reinsurance_premium",),
}
_ALL_BENEFITS = "benefits, paid and unpaid,"
_REMEDIES = {
    "premiums": ". If they are arrears, give the policy's premiums_due at the opening",
    "deaths": ", or an advance that was not taken off",
    "claims on covers": ", or a claim that the column claimed lacks. List an older one under the opening claims",
    "recoveries": ", or a treaty that the product lacks. List an older one under the opening claims",
    "reinsurance premiums": ", or a treaty that the product lacks",
    _ALL_BENEFITS: ", or a claim that was paid and is still listed under claims",
}


def _paid(*kinds: str) -> pl.Expr:
    """Without what is unexplained, which has a warning of its own."""
    return pl.sum_horizontal(_c(f"cash:{kind}") * (_c(f"actual:{kind}") != 0) for kind in kinds)


def _premiums(has_fund: pl.Expr) -> pl.Expr:
    """A policy may pay a year in advance, but not by a row that repeats another."""
    expected, is_steady = _c("expected:premium") + _c("expected:top_up"), _event.is_in(["stayed", "new"])
    is_steady &= ~_c("has_new_premium")
    is_doubtful = is_steady & _c("repeats:premium") & (_c("yearly_premium") < NO_LIMIT)
    years = pl.when(is_steady).then(1).otherwise(1 + _c("years_owed"))
    beyond = pl.when(is_doubtful).then(_c("instalment") / 2).otherwise(_MARGIN * years * _c("yearly_premium"))
    into_fund = 2 * (_c("closing_fund") + _paid(*KINDS_OF_LINE["benefits"]) + _c("closing_unpaid"))
    return expected + _c("opening_premiums_due") + beyond + has_fund * into_fund


def _limits(products: Mapping[str, Product]) -> dict[str, pl.Expr]:
    has_fund, has_bonus = of_products(products, "fund"), of_products(products, "participating")
    has_value, has_treaty = of_products(products, "has_surrender_value"), of_products(products, "reinsurance")
    has_stages = of_products(products, "survival", "guaranteed", "participating")
    has_stages |= _c("product").is_in([name for name, x in products.items() if x.kind == "annuity"])
    ends_with_sum = of_products(products, "matures", "fund", "return_of_premium")

    premiums, owed, assured = _paid("premium", "top_up"), _c("opening_unpaid"), _c("sum_assured")
    savings = (has_fund | has_bonus) * (_c("opening_reserve").clip(0) + premiums)
    in_fund = has_fund * _WIDE_MARGIN * (_c("opening_fund") + premiums)
    refund = premiums + _c("yearly_premium") * (_c("yearly_premium") < NO_LIMIT)
    advanced = (_paid("claim") - _c("sum:other_covers")).clip(0, _c("sum:advances")) * _c("is_one")
    # A death may be reported late, when a loan's balance has fallen or the term has ended.
    at_death = pl.when(_c("sum:death") > 0, ~of_products(products, "loan")).then("sum:death").otherwise(assured)
    death = _MARGIN * (pl.max_horizontal(at_death, _c("opening_reserve")) + _c("sum:accident") - advanced)
    death += (_WIDE_MARGIN - _MARGIN) * savings + has_fund * premiums
    value = pl.max_horizontal("surrender_value", "sum:surrender")
    value = pl.when(value > 0).then(value).otherwise(has_value * pl.max_horizontal(assured, "opening_reserve"))
    at_most = pl.max_horizontal(_WIDE_MARGIN * value + refund, has_value * _c("premiums_so_far"), in_fund)
    surrender = pl.when("repeats:surrender").then(_MARGIN * value + has_fund * premiums).otherwise(at_most)
    at_end = (ends_with_sum & _event.is_in(["expired", "matured_early"])) * pl.max_horizontal(death, assured, in_fund)
    stages = _WIDE_MARGIN * _c("expected:survival") + has_stages * assured
    maturity = pl.max_horizontal(_MARGIN * _c("expected:maturity"), at_end)
    ending = ((_c("sum:ends") > 0) & ~_c("is_living")) * (_MARGIN * _c("sum:ends") + _WIDE_MARGIN * savings)
    covers = _MARGIN * _c("sum:claimable")
    withdrawal = in_fund + has_bonus * savings
    is_ceded = (_c("sum:recovery") > 0) | (_c("expected:reinsurance_premium") > 0) | (_c("opening_ceded") != 0)
    others = _paid(*(kind for kind in SIGNS if kind not in ("death", "recovery", "investment_income")))
    on_death = pl.when(_c("sum:recovery") > 0).then(_MARGIN * _c("sum:recovery") + savings).otherwise(death)
    recovery = is_ceded * (~_c("is_living") * on_death + others + refund + _c("expected:expense"))
    lump = pl.max_horizontal(death, surrender, maturity, ending)
    ceded_premiums = _WIDE_MARGIN * _c("expected:reinsurance_premium") + pl.max_horizontal(refund, assured / 10)

    def known(limit: pl.Expr, is_possible: pl.Expr | bool = True, before: pl.Expr = owed) -> pl.Expr:
        """Of a row that neither run values, only its product and any unpaid death claim are known."""
        unknown = pl.when(_event == "ended_before", "has_died", before > 0).then(0.0).otherwise(NO_LIMIT)
        own = pl.when("has_sums").then(limit).otherwise(unknown * is_possible)
        return pl.max_horizontal(own + before * ~_c("has_died"), _WIDE_MARGIN * before)

    nothing, has_premium = pl.lit(0.0), _c("has_sums") | (_c("yearly_premium") > 0)
    return {
        "premiums": pl.when(has_premium).then(_premiums(has_fund)).otherwise(NO_LIMIT),
        "commissions": known(_c("expected:commission") + 2 * (premiums + _c("yearly_premium")), before=nothing),
        "deaths": known(death),
        "claims on covers": known(covers + ending, of_products(products, "covers")),
        "surrenders": known(surrender),
        "withdrawals": known(withdrawal, has_fund | has_bonus),
        "maturities and survival payments": known(maturity + stages, has_stages | ends_with_sum),
        "recoveries": known(recovery, has_treaty, _c("opening_ceded_unpaid")),
        "reinsurance premiums": known(has_treaty * ceded_premiums, has_treaty, nothing),
        # Any cover may have been claimed, and be listed as unpaid before the column `claimed` says so.
        _ALL_BENEFITS: known(lump + stages + covers + _paid("withdrawal") + _c("sum:other_covers") * ~_c("has_died")),
    }


def excesses(contracts: pl.LazyFrame, products: Mapping[str, Product]) -> Iterator[Finding]:
    """Before any sharing. A rider's cash may be booked to its base policy, so that has what its riders have left."""
    paid = {name: _paid(*kinds) for name, kinds in _KINDS.items()}
    paid[_ALL_BENEFITS] = _paid(*KINDS_OF_LINE["benefits"]) + _c("closing_unpaid")
    beyond = {name: paid[name] - limit for name, limit in _limits(products).items()}
    rows = contracts.select("policy_id", "product", "rider_of", **beyond)
    found = rows.filter(pl.any_horizontal(_c(*beyond) >= 1)).collect(engine="streaming")
    if found.is_empty():
        return
    riders = rows.filter(_c("rider_of").is_in(found["policy_id"].drop_nulls().implode()))
    left = riders.group_by(policy_id="rider_of").agg(_c(*beyond).clip(None, 0).sort().sum()).collect(engine="streaming")
    found = found.join(left, on="policy_id", how="left")
    found = found.with_columns(_c(name) + _c(f"{name}_right").fill_null(0) for name in beyond)
    of_a_benefit = [name for name, kinds in _KINDS.items() if kinds[0] in KINDS_OF_LINE["benefits"]]
    found = found.with_columns(_c(_ALL_BENEFITS) * pl.all_horizontal(_c(of_a_benefit) < 1))
    for name in beyond:
        reason = (
            f"have {name} above what the contract allows. They count in the profit. Look for a repeated row, "
            f"a wrong amount or kind{_REMEDIES.get(name, '')}. Each is shown with its excess over a wide limit"
        )
        yield from warning(found.filter(_c(name) >= 1), name, "excess_cash", reason)
