"""Finds the policies whose cash and status disagree."""

from collections.abc import Collection, Iterator

import polars as pl

from schemas.errors import Finding, Place
from schemas.wording import count_of

NAMED = 10  # So many policies are named in each warning.

_c = pl.col
_paid = _c("actual:death") + _c("actual:claim") + _c("actual:maturity") + _c("actual:survival") + _c("unpaid_rise")
_has_stayed = _c("event").is_in(["stayed", "expired"])
_is_owed = pl.when(event="died").then(_c("expected:death") > 0).otherwise(_has_stayed & (_c("expected:maturity") > 0))
_is_held_to_premiums = _has_stayed & (_c("is_premium_optional") == 0) & ~_c("has_new_premium")


def suspects(contracts: pl.DataFrame) -> pl.DataFrame:
    """The few facts that the warnings need, of the contracts that may be in one."""
    rows = contracts.select(
        *("policy_id", "unexplained", "profit"),
        head=pl.coalesce("rider_of", "policy_id"),
        short=pl.when(_is_held_to_premiums).then(_c("expected_premiums") - _c("actual_premiums")),
        instalment=pl.when(_is_held_to_premiums, _c("instalment") > 0).then("instalment"),
        is_unpaid=_is_owed & (_paid == 0) & _c("rider_of").is_null(),
        had_loan=(_c("policy_loan") > 0) & ~_c("is_valued") & ~_c("is_entrant") & (_paid + _c("actual:surrender") > 0),
    )
    is_off = _c("short").abs().cast(pl.Float64) > _c("instalment").fill_null(0) / 1_000
    return rows.filter(
        is_off | _c("is_unpaid") | _c("had_loan") | (_c("unexplained").abs() >= 1), _c("policy_id").is_not_null()
    )


def expected_kinds(contracts: pl.DataFrame) -> set[str]:
    """Those that a company keeps in other books than its policies', and that the basis expects here."""
    expected = {kind: _c(f"expected:{kind}") for kind in ("commission", "expense", "reinsurance_premium")}
    expected["investment_income"] = _c("opening_reserve").cast(pl.Float64) * _c("growth")
    return {kind for kind, amounts in expected.items() if contracts.select((amounts > 0).any()).item()}


def missing_kinds(kinds: Collection[str]) -> Iterator[Finding]:
    if kinds:
        reason = f"have no {' or '.join(sorted(kinds))}, though the basis expects some. So the profit lacks it. Add it"
        yield Finding("missing_kinds", reason, "transactions", severity="warning")


def _warning(rows: pl.DataFrame, amount: str, rule: str, reason: str) -> Iterator[Finding]:
    if rows.height:
        largest = rows.sort(-_c(amount).abs(), "policy_id").select("policy_id", amount).head(NAMED)
        places = (Place(policy_id=policy_id, value=f"{figure:,.2f}") for policy_id, figure in largest.rows())
        yield Finding(rule, reason, "transactions", tuple(places), rows.height, "warning")


def notices(rows: pl.DataFrame) -> Iterator[str]:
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
    yield from _warning(rows.filter(_c("unexplained").abs() >= 1), "unexplained", "unexplained_earnings", reason)
    heads = rows.group_by(policy_id="head").agg(pl.sum("short"), pl.min("instalment"))
    reason = (
        "lack premiums that fell due on policies which stayed in force. Add them, or correct the status. "
        "If they are late, give the policies' premiums_due. Each is shown with what it lacks, and interest"
    )
    missing = heads.filter(_c("short").cast(pl.Float64) > _c("instalment") / 2)
    yield from _warning(missing, "short", "missing_premiums", reason)
    reason = (
        "have no benefit for a policy that died or matured, and nor have the unpaid claims. Add the payment, or list "
        "it under claims and value the closing date again. Each is shown with its profit"
    )
    yield from _warning(rows.filter("is_unpaid"), "profit", "missing_benefits", reason)
