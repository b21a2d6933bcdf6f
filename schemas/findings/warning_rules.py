"""Rules whose breach is a warning: the row is valued as it was read, but that reading may be wrong."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date

import polars as pl

from schemas.configuration.config import Config
from schemas.configuration.product import Product
from schemas.findings.rules import Rule
from schemas.inputs.policies import LIVES, ways_to_give

TOUCHED = "touched:"  # With an adjustment's number after it, a flag on the rows that it touched.
_HIGH = {
    "extra_mortality": ("high_extra_mortality", 5, "500%. If 25 means 25%", 0.01),
    "flat_extra": ("high_flat_extra", 0.2, "200 per mille. If 1 means 1 per mille", 0.001),
    "escalation_rate": ("high_escalation", 0.25, "25% a year. If 1 means 1%", 0.01),
    "guarantee_years": ("long_guarantee", 50, "50 years. If it counts months", 1 / 12),
}
_TINY = {"spouse_share": 0.01, "ceded_share": 0.01, "extra_mortality": 0.02, "escalation_rate": 0.002}


def to_confirm(field: str, product: str | None = None) -> str:
    """How a user says that figures which look wrong are right."""
    when = f'when = {{ product = "{product}" }} and ' if product else ""
    return f"If it is right, say so by [[adjust]] with {when}scale = {{ {field} = 1 }}"


def confirmed(config: Config, field: str, *, by_any_factor: bool = False) -> pl.Expr:
    """The adjusted rows in which a column was scaled by 1, which says that its figures are right."""
    factors = {number: x.scale[field] for number, x in enumerate(config.adjust, 1) if field in x.scale}
    numbers = (number for number, factor in factors.items() if factor == 1 or by_any_factor)
    return pl.any_horizontal(False, *(f"{TOUCHED}{number}" for number in numbers))


def of_products(products: Mapping[str, Product], holds: Callable[[Product], object]) -> pl.Expr:
    return pl.col("product").is_in([name for name, product in products.items() if holds(product)])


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


def status_doubts(config: Config, present: Collection[str], day: date) -> Iterator[Rule]:
    """A status that the row's dates or its product contradict."""
    status = pl.col("stated:status")
    if "status" in present:
        # A policy that ended in the last month often waits for its new status.
        is_long_expired = (pl.col("exclusion") == "expired") & (pl.col("months_run") > pl.col("months"))
        yield Rule(
            "in_force_but_expired",
            "status",
            ~(is_long_expired & status.is_not_null()) | confirmed(config, "term"),
            "says that the policy is in force, but its term ended over a month ago, so it is excluded as expired. "
            "If it was renewed, give the start of its current term as issue_date. If it has ended, say so by "
            "[[adjust]] with scale = { term = 1 }",
        )
        last_survivor = of_products(config.products, lambda product: product.lives == "last_survivor")
        yield Rule(
            "one_of_two_died",
            "status",
            ~((pl.col("status") == "died") & last_survivor) | confirmed(config, "sum_assured"),
            "is died, which on a last survivor policy means that both have died, so its cover is not valued. After the "
            "first death, give it a single-life product on the survivor. If both have died, say so by [[adjust]] with "
            'when = { status = "died" } and scale = { sum_assured = 1 }',
        )
    if "end_date" in present:
        yield Rule(
            "expired_before_its_end",
            "end_date",
            ~((pl.col("exclusion") == "expired") & (pl.col("stated:end_date") > day)) | confirmed(config, "term"),
            "is after the valuation date, but the term has run out, so the policy is excluded as expired. To value "
            'its last days, take the term from end_date alone, on a basis with step = "month". If it has ended, say so '
            "by [[adjust]] with scale = { term = 1 }",
        )
    if "exit_date" in present:
        yield Rule(
            "exit_while_in_force",
            "exit_date",
            (pl.col("exit_date") > day) | (status.fill_null("in_force") != "in_force"),
            "has passed, but the policy's status is in force, and it is valued so. Give the status that took effect. "
            'If the date is that of a reinstatement, add [[adjust]] with when = { status = "in_force" } and '
            'set = { exit_date = "" }',
        )


def unit_doubts(config: Config, present: Collection[str], in_percent: Collection[str]) -> Iterator[Rule]:
    """Figures so high that they look undivided, or so low that a header's per cent looks wrong."""
    for field, (name, most, words, unit) in _HIGH.items():
        if field in present:
            change = (
                f'compute = {{ {field} = "{field} / 12" }}' if unit == 1 / 12 else f"scale = {{ {field} = {unit} }}"
            )
            reason = f"is over {words}, add [[adjust]] with {change}. {to_confirm(field)}"
            yield Rule(name, field, (pl.col(field) <= most) | confirmed(config, field), reason)
    for field, most in _TINY.items():
        if field in present and field in in_percent:
            has_sign = pl.col(f"text:{field}").cast(pl.String).str.contains("[%‰]")
            is_tiny = pl.col(field).abs().is_between(0, most, "right") & ~has_sign
            reason = (
                f"is divided as its header says, which leaves {most:.1%} or less. If 0.5 means 50%, add [[adjust]] "
                f"with scale = {{ {field} = 100 }}. {to_confirm(field)}"
            )
            yield Rule("ambiguous_percent", field, ~is_tiny | confirmed(config, field), reason)


def annuity_doubts(config: Config, present: Collection[str], bare: str | None) -> Iterator[Rule]:
    """`bare` is the header of the premiums' frequency, if nothing says that it is theirs."""
    paying, frequency = pl.col("paying_months"), pl.col("premium_frequency")
    unvalued = pl.col("exclusion").is_not_null()
    is_paid_up = pl.col("status").eq_missing("paid_up")
    if field := next((field for field in ways_to_give("premium_term") if field in present), None):
        yield Rule(
            "premiums_after_annuity",
            field,
            (paying <= pl.col("months_to_annuity")) | unvalued | is_paid_up | confirmed(config, field),
            "runs on after the annuity starts, and those premiums lower the reserve. Correct it or first_payment, "
            f'or set {field} = "" by [[adjust]] to end them there. {to_confirm(field)}',
        )
    if bare:
        paid = [product.payments_a_year for product in config.products.values()]
        is_as_paid = frequency == pl.lit(pl.Series(paid)).gather(pl.col("product").to_physical())
        is_settled = is_as_paid & (pl.col("months_run") >= 12)
        yield Rule(
            "ambiguous_frequency",
            "premium_frequency",
            pl.col("months_to_annuity").is_null() | (paying > 12) | (frequency <= 1) | is_settled | unvalued,
            f'is read from "{bare}", but on an annuity with one year of premiums that is more likely how often it '
            'pays. If so, give the product payment_frequency and a basis with step = "month", and set '
            f'premium_frequency = "" for it by [[adjust]]. If not, set premium_frequency = "{bare}" under [columns]',
        )


def loan_doubt(config: Config) -> Rule:
    """Most loans pay once, and a bank's list seldom says so."""
    is_loan = of_products(config.products, lambda product: product.loan)
    pays = pl.col("exclusion").is_null() & pl.col("status").ne_missing("paid_up")
    every_year = (pl.col("premium_frequency").fill_null(1) == 1) & pl.col("premium_months").is_null()
    return Rule(
        "yearly_loan_premiums",
        "premium_term",
        ~(is_loan & pays & every_year & (pl.col("months") > 12)),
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
