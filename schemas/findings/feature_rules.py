"""The rules for rows with a cover, a fund, a bonus, a renewal, an annuity's terms or a look-up.

They read the facts that `pipeline.intake.rules.feature_facts` derives.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date

import polars as pl

from schemas.configuration.config import Config
from schemas.configuration.product import Product
from schemas.findings.rules import Rule, given, readable
from schemas.findings.warning_rules import confirmed, of_products, to_confirm
from schemas.inputs.policies import AMOUNT, FEATURE_OF_FIELD, POLICY_FIELDS
from schemas.limits import MAX_AMOUNT
from schemas.results.view_columns import KEPT

STRAY = "stray:"  # Prefix of a flag: the row has a value in this column, which its product does not read.

_TO_USE = {name: field.feature.setting for name, field in POLICY_FIELDS.items() if field.feature}
_NEEDED = {
    "fund_value": ("a unit-linked policy", "the fund"),
    "guaranteed_fund": ("a guarantee by the year or over the term", "the guaranteed fund"),
}
_is_valued = pl.col("exclusion").is_null()
_pays = _is_valued & pl.col("status").ne_missing("paid_up") & pl.col("status").ne_missing("died")


def holds_something(field: str) -> pl.Expr:
    return (pl.col(field) != ("0" if field == "claimed" else 0)).fill_null(False)


def _uses(products: Mapping[str, Product], field: str) -> pl.Expr:
    return of_products(products, lambda product: FEATURE_OF_FIELD[field] in product.projected_keys)


def feature_rules(
    products: Mapping[str, Product], present: Collection[str], amounts: Mapping[str, list[str]], has_features: bool
) -> Iterator[Rule]:
    """`amounts` are the kept columns that covers are on, each with the products that use it."""
    for field in (field for field in FEATURE_OF_FIELD if field in present):
        reason = f"is given, but the product has no use for it. Give it {_TO_USE[field]}, or blank this"
        yield Rule("unused_by_product", field, _uses(products, field) | ~holds_something(field) | ~_is_valued, reason)
    for name, users in amounts.items():
        is_amount = readable(AMOUNT + name) & pl.col(AMOUNT + name).is_between(0, MAX_AMOUNT).fill_null(True)
        holds = is_amount | ~pl.col("product").is_in(users) | ~_is_valued
        reason = f"has a cover on {name}, which is not an amount of 0 or more here. Correct it, or blank it"
        yield Rule(f"bad_{name}", "product", holds, reason, shown=pl.col(KEPT + name))
    if not has_features:
        return
    unsuited, gap = pl.col("unsuited_basis"), pl.col("no_assumption")
    reason = "cannot value this product, which needs {}. Give it that, or give the row another basis"
    yield Rule("unsuited_basis", "basis", unsuited.is_null(), reason, unsuited)
    reason = "has no row in the look-up {}. Add one, or one with blank keys for all others"
    yield Rule("no_assumption", "product", gap.is_null(), reason, gap, pl.col("no_assumption_keys"))
    for field, (user, what) in _NEEDED.items():
        reason = f"is blank, but {user} needs it. Give {what} at the valuation date, or name its column"
        yield Rule("missing", field, given(field) | ~_uses(products, field) | ~_is_valued, reason)
    reason = (
        'is not a cover of the product with the effect "once", "advances" or "waives". Give their names, joined by +'
    )
    yield Rule("unknown_cover", "claimed", ~pl.col("claims_unknown_cover"), reason)
    reason = (
        "stops before the cover does, but the product is valued only until its next renewal, so the later cover "
        "would be left out. Blank it, or give the current period by issue_date and end_date"
    )
    yield Rule("premiums_do_not_renew", "premium_term", ~(pl.col("premiums_do_not_renew") & _pays), reason)
    reason = 'is not whole years, so fractional = "year_end" would give its last part no deaths. Use another fractional'
    yield Rule(
        "part_year_unrisked", "term", ~(pl.col("has_year_ends") & (pl.col("months") % 12 != 0) & _is_valued), reason
    )


# The fact is absent where the only look-ups serve features that no product has.
_outrun = pl.coalesce(pl.selectors.by_name("past_last_age", require_all=False), pl.lit(None, pl.String))
PAST_LAST_AGE = Rule(
    "past_last_age",
    "product",
    _outrun.is_null(),
    "takes the last row of the look-up {}, past its last band or over five years past its last age. Add the later "
    'rows. If the last is meant to serve them, write it as "35+", or give the look-up holds_last = true',
    _outrun,
)


def feature_doubts(config: Config, present: Collection[str], by_header: Collection[str], day: date) -> Iterator[Rule]:
    products = config.products
    for field in by_header:
        reason = (
            f"is not read for this row, whose product has no use for it. Give the product "
            f'{_TO_USE[field]}, or set {field} = "" for it by [[adjust]]'
        )
        yield Rule("unread_column", field, ~(pl.col(STRAY + field) & _is_valued), reason)
    if "vested_bonus" not in (*present, *config.columns):
        reason = (
            "has no column, so this participating policy is valued as if no bonus had been declared. Name its column "
            'under [columns], or set vested_bonus = "" there'
        )
        has_had_a_year = _uses(products, "vested_bonus") & _is_valued & (pl.col("duration") > 0)
        yield Rule("no_vested_bonus", "vested_bonus", ~has_had_a_year, reason)
    if "guaranteed_fund" in present:
        reason = "is over twenty times fund_value, or under a twentieth of it. Check that the two have one unit. "
        is_near = pl.col("guaranteed_fund").is_between(pl.col("fund_value") / 20, pl.col("fund_value") * 20)
        holds = is_near.fill_null(True) | ~_uses(products, "guaranteed_fund") | ~_is_valued
        reason += to_confirm("guaranteed_fund")
        yield Rule("far_from_fund", "guaranteed_fund", holds | confirmed(config, "guaranteed_fund"), reason)
    if "end_date" in present:
        is_renewed = of_products(products, lambda product: product.renewable) & _is_valued & pl.col("months").is_null()
        reason = (
            'has passed, but the term renews, so the policy is valued. To end it there, set term = "" under [columns]. '
        )
        holds = ~(is_renewed & (pl.col("stated:end_date") < day)) | confirmed(config, "term")
        yield Rule("renewed_past_its_end", "end_date", holds, reason + to_confirm("term"))

    def has_cover(effect: str, *, on_premium: bool) -> pl.Expr:
        def holds(product: Product) -> bool:
            covers = (cover for cover in product.covers.values() if cover.effect == effect)
            return any((cover.amount_or_default == "gross_premium") == on_premium for cover in covers)

        return of_products(products, holds) & _pays & ~confirmed(config, "premium_term")

    stops_early = pl.col("paying_months") < pl.col("months").fill_null(float("inf"))
    reason = (
        "is shorter than the term, and a waiver pays only on its own row's premium dates. Give a waiver rider the "
        "premium term of the policy that it waives. "
    )
    holds = ~(has_cover("waives", on_premium=False) & stops_early)
    yield Rule("waiver_stops_early", "premium_term", holds, reason + to_confirm("premium_term"))
    is_single = (pl.col("paying_months") <= 12) & (pl.col("premium_frequency").fill_null(1) <= 1)
    reason = (
        "gives one premium for a term that is not a year, but a cover on gross_premium takes it as a year's. Put the "
        "cover on a kept column with the premium for a year. "
    )
    holds = ~(has_cover("repeats", on_premium=True) & is_single & (pl.col("months") != 12))
    yield Rule("premium_not_yearly", "premium_term", holds, reason + to_confirm("premium_term"))
