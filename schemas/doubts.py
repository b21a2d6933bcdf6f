"""Rules whose breach is a warning: the row is valued as it was read, but that reading may be wrong."""

from collections.abc import Callable, Collection, Iterator, Mapping

import polars as pl

from schemas.policies import LIVES
from schemas.product import Product
from schemas.rules import Rule


def to_confirm(field: str, product: str | None = None) -> str:
    """How a user says that figures which look wrong are right."""
    when = f'when = {{ product = "{product}" }} and ' if product else ""
    return f"If it is right, say so by [[adjust]] with {when}scale = {{ {field} = 1 }}"


def contradictions(present: Collection[str]) -> Iterator[Rule]:
    for life in LIVES:
        if f"issue_age{life}" in present and f"birth_date{life}" in present:
            yield Rule(
                "age_contradicts_birth_date",
                f"issue_age{life}",
                (pl.col(f"issue_age{life}") - pl.col(f"months_at_issue{life}") // 12).is_between(0, 1),
                "is neither the age last nor next birthday by the birth date. The given age is used; check both",
            )
    for years in ("term", "premium_term"):
        if years in present and (months := f"{years}_months") in present:
            stated = pl.col(f"stated:{months}")
            yield Rule(
                "contradicts_term",
                months,
                ((stated - pl.col(years) * 12).abs() < 12) | (stated == 0),
                f'contradicts {years}, which is used. Under [columns], set the wrong one to "", as in {months} = ""',
            )
    if "end_date" in present:
        # A policy that has ended may show the day on which it did.
        yield Rule(
            "contradicts_term",
            "end_date",
            (pl.col("months_to_end") == pl.col("months")) | (pl.col("exclusion") != "expired").fill_null(False),
            'is not where the term ends, and the term is used. Under [columns], set the wrong one to "", '
            'as in end_date = ""',
        )


def annuity_doubts(
    products: Mapping[str, Product], present: Collection[str], confirmed: Callable[[str], pl.Expr], bare: str | None
) -> Iterator[Rule]:
    """`confirmed` gives the rows in which the user vouches for a field.

    `bare` is the header of the premiums' frequency, if nothing says that it is theirs.
    """
    paying, frequency = pl.col("paying_months"), pl.col("premium_frequency")
    unvalued = pl.col("exclusion").is_not_null()
    is_paid_up = pl.col("status").eq_missing("paid_up")
    if field := next((field for field in ("premium_term", "premium_term_months") if field in present), None):
        yield Rule(
            "premiums_after_annuity",
            field,
            (paying <= pl.col("months_to_annuity")) | unvalued | is_paid_up | confirmed(field),
            "runs on after the annuity starts, and those premiums lower the reserve. Correct it or first_payment, "
            f'or set {field} = "" by [[adjust]] to end them there. {to_confirm(field)}',
        )
    if bare:
        paid = [product.payments_a_year for product in products.values()]
        is_settled = (frequency == pl.lit(pl.Series(paid)).gather(pl.col("product").to_physical())) & (
            pl.col("months_run") >= 12
        )
        yield Rule(
            "ambiguous_frequency",
            "premium_frequency",
            pl.col("months_to_annuity").is_null() | (paying > 12) | (frequency <= 1) | is_settled | unvalued,
            f'is read from "{bare}", but on an annuity with one year of premiums that is more likely how often it '
            'pays. If so, give the product payment_frequency and a basis with step = "month", and set '
            f'premium_frequency = "" for it by [[adjust]]. If not, set premium_frequency = "{bare}" under [columns]',
        )


def loan_doubt(products: Mapping[str, Product]) -> Rule:
    """Most loans pay once, and a bank's list seldom says so."""
    is_loan = pl.lit(pl.Series([bool(product.loan) for product in products.values()]))
    pays = pl.col("exclusion").is_null() & pl.col("status").ne_missing("paid_up")
    every_year = (pl.col("premium_frequency").fill_null(1) == 1) & pl.col("premium_months").is_null()
    return Rule(
        "yearly_loan_premiums",
        "premium_term",
        ~(is_loan.gather(pl.col("product").to_physical()) & pays & every_year & (pl.col("months") > 12)),
        "is blank, so this loan is valued as paying a premium every year. For a single premium, set it to 1 "
        "by [defaults] or [[adjust]]. If it does pay yearly, give its premium term, in years or months",
    )


LAPSES_FOR_NOTHING = Rule(
    "lapses_for_nothing",
    "product",
    ~pl.col("lapses_for_nothing"),
    "has a survival benefit and no surrender value, and this policy lapses though no premium is to come. That lowers "
    'its reserve. Give the product lapses = "while_paying", or its surrender values. If such policies do lapse, set '
    'lapses = "always"',
)
