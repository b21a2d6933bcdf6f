"""Finds the policies whose cash and status disagree."""

from collections.abc import Collection, Iterator

import polars as pl

from schemas.errors import Finding, Place
from schemas.wording import count_of

NAMED = 10  # So many policies are named in each warning.

_c = pl.col
_paid = _c("actual:death") + _c("actual:claim") + _c("actual:maturity") + _c("actual:survival") + _c("unpaid_rise")
_has_stayed = _c("event").is_in(["stayed", "expired"])
_is_held_to_premiums = _has_stayed & (_c("is_premium_optional") == 0) & ~_c("has_new_premium")


def suspects(contracts: pl.DataFrame) -> pl.DataFrame:
    """The few facts that the warnings need, of the contracts that may be in one."""
    rows = contracts.select(
        *("policy_id", "unexplained", "profit", "left_by_cash"),
        head=pl.coalesce("rider_of", "policy_id"),
        short=pl.when(_is_held_to_premiums).then(_c("expected_premiums") - _c("actual_premiums")),
        instalment=pl.when(_is_held_to_premiums, _c("instalment") > 0).then("instalment"),
        is_unpaid=_c("is_unpaid") & (_c("rider_of").is_null() | (_c("called:claim") > 0)),
        had_loan=(_c("policy_loan") > 0) & ~_c("is_valued") & ~_c("is_entrant") & (_paid + _c("actual:surrender") > 0),
    )
    is_off = _c("short").abs().cast(pl.Float64) > _c("instalment").fill_null(0) / 1_000
    return rows.filter(
        pl.any_horizontal(is_off, "is_unpaid", "had_loan", "left_by_cash", _c("unexplained").abs() >= 1),
        _c("policy_id").is_not_null(),
    )


def with_claims_of_bases(rows: pl.DataFrame, contracts: pl.LazyFrame) -> pl.DataFrame:
    """A rider's claim may be booked to its base policy."""
    has_claim = (_c("cash:claim") > 0) | (_c("closing_unpaid") > 0)
    bases = contracts.filter(has_claim).select("policy_id").collect().to_series()
    is_booked = (_c("head") != _c("policy_id")) & _c("head").is_in(bases.implode())
    return rows.with_columns(_c("is_unpaid") & ~is_booked)


def expected_kinds(contracts: pl.DataFrame) -> set[str]:
    """Those that a company keeps in other books than its policies', and that the basis expects here."""
    expected = {kind: _c(f"expected:{kind}") for kind in ("commission", "expense", "reinsurance_premium")}
    expected["investment_income"] = _c("opening_reserve").cast(pl.Float64) * _c("growth")
    return {kind for kind, amounts in expected.items() if contracts.select((amounts > 0).any()).item()}


def missing_kinds(kinds: Collection[str]) -> Iterator[Finding]:
    if kinds:
        reason = f"have no {' or '.join(sorted(kinds))}, though the basis expects some. So the profit lacks it. Add it"
        yield Finding("missing_kinds", reason, "transactions", severity="warning")


def warning(rows: pl.DataFrame, amount: str, rule: str, reason: str) -> Iterator[Finding]:
    """It names the policies with the largest amounts, or the `product` of a row without one."""
    if rows.height:
        places = (
            Place(
                None if row["policy_id"] else f"product {row['product']}",
                value=f"{row[amount]:,.2f}",
                policy_id=row["policy_id"],
            )
            for row in rows.sort(-_c(amount).abs(), "policy_id").head(NAMED).to_dicts()
        )
        yield Finding(rule, reason, "transactions", tuple(places), rows.height, "warning")


def notices(rows: pl.DataFrame) -> Iterator[str]:
    if count := int(rows["left_by_cash"].sum()):
        yield (
            f"{count_of(count, 'policy', 'policies')} vanished from the extract, but had a benefit for leaving. "
            "Its kind is taken as the cause. Keep leavers in the extract, with their status and exit_date."
        )
    if count := int(rows["had_loan"].sum()):
        yield (
            f"A loan was open on {count_of(count, 'policy', 'policies')} that left with a benefit. Give each benefit "
            "before the loan is taken off it, or the loan counts as profit."
        )


def warnings(rows: pl.DataFrame) -> Iterator[Finding]:
    """A rider's premium may be booked to its base policy, so the two are taken together."""
    reason = (
        "have cash that the policy's status contradicts, such as a death claim on a policy in force, or a premium on "
        "one that had ended. It counts as unexplained. Correct the transaction, or the status and value that date again"
    )
    yield from warning(rows.filter(_c("unexplained").abs() >= 1), "unexplained", "unexplained_earnings", reason)
    heads = rows.group_by(policy_id="head").agg(pl.sum("short"), pl.min("instalment"))
    reason = (
        "lack premiums that fell due on policies which stayed in force. Add them, or correct the status. "
        "If they are late, give the policies' premiums_due. Each is shown with what it lacks, and interest"
    )
    missing = heads.filter(_c("short").cast(pl.Float64) > _c("instalment") / 2)
    yield from warning(missing, "short", "missing_premiums", reason)
    reason = (
        "have no benefit for a policy that died, matured, was surrendered for a value or has a new claim in the "
        "column claimed, and nor have the unpaid claims. Add the payment, or list "
        "it under claims and value the closing date again. Each is shown with its profit"
    )
    yield from warning(rows.filter("is_unpaid"), "profit", "missing_benefits", reason)
