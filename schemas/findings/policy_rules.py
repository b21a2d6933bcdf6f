"""The rules for each row of a portfolio: the names and words for what `Policies` refuses, and those that need more."""

from collections.abc import Collection, Iterator
from functools import partial

import polars as pl

from schemas.findings.rules import NO_EXCUSE, Rule, Rules, Verdict, given, readable, whole
from schemas.inputs.policies import (
    FIELDS,
    LIVES,
    POLICY_FIELDS,
    REQUIRED,
    SINGLE_PREMIUM,
    is_in_range,
    read_dtypes,
    ways_to_give,
)
from schemas.limits import MAX_AMOUNT, MAX_COUNT, MAX_YEARS

_UNREADABLE = {
    "date": ("impossible_date", "is not a possible date. Write it as 2020-03-25, or set [input] date_order"),
    "whole": ("not_a_number", "is not a number. Write digits only, or map the code under [values.{field}]"),
    "number": ("not_a_number", "is not a number in this file's convention. Correct it, or set [input] decimal"),
    "product": ("unknown_product", "is no known product. Add it under [products], or map it in [values.product]"),
    "basis": ("unknown_basis", "is no known basis. Add it under [bases], or map it in [values.basis]"),
    "sex": ("unknown_code", "is not M or F. Correct it, or map the code under [values.{field}]"),
    "premium_frequency": ("unknown_code", "is not 1, 2, 4 or 12. Correct it, or map it in [values.{field}]"),
    "status": (
        "unknown_code",
        "is not in_force, paid_up, lapsed, surrendered, matured or died. Correct it, or map it in [values.status]",
    ),
}  # fmt: skip
_FOR_NO_DATE = "[29]999|000[01]|1900|1899|1753|^2958465$"  # The last is 9999-12-31 in a workbook.
_BY_THE_MONTH = 'Set step = "month" in its basis and any basis of its surrender values, also under each scenario'
_NOT_WHOLE_YEARS = f"is not whole years, which a yearly basis needs. {_BY_THE_MONTH}"
# Facts about a row and its product's terms, each of which rejects it.
_MISFITS = {
    ("returns_on_net_basis", "basis"): (
        "is a net premium basis, but the product returns premiums. Give a gross_premium one"
    ),
    ("returns_unknown_premiums", "status"): (
        "is paid up, but the product returns the premiums paid, which are then unknown. "
        "Give such rows a product with their paid-up benefits, by [[adjust]]"
    ),
    ("refunds_instalments", "premium_term"): (
        "gives more than one premium, but the product refunds a single one. Set premium_term to 1 and "
        "premium_frequency to 1, or give such rows another product"
    ),
    ("ceded_without_treaty", "ceded_sum"): (
        "is above 0, but the product has no treaty. Give it reinsurance, or blank the sum"
    ),
    ("outside_treaty", "product"): (
        "has a treaty whose rates do not cover this issue age and term. Use rates that do, or set ceded_sum to 0"
    ),
    ("lacks_cash_values", "product"): (
        "has a cash value table that lacks this sex, issue age, term or premium term. Add them, or correct the row"
    ),
    ("cash_values_end_early", "product"): (
        "has a cash value table that ends too early for this policy. It must reach the policy year in progress, and "
        "with lapses or a monthly yrt treaty the last year but one. Add the later years"
    ),
}


def _given_somehow(field: str) -> pl.Expr:
    return pl.any_horizontal(map(given, ways_to_give(field)))


def _value_rules(name: str) -> Iterator[Rule]:
    field, value = POLICY_FIELDS[name], pl.col(name)
    if unreadable := _UNREADABLE.get(name.removesuffix("_2") if field.kind == "code" else field.kind):
        rule, reason = unreadable
        reason, hint = reason.format(field=name), None
        if field.kind == "date":
            is_no_date = pl.col(f"text:{name}").cast(pl.String).str.contains(_FOR_NO_DATE)
            remedy = f'. If it stands for none, blank it under [values.{name}], as in "9999-12-31" = ""'
            reason, hint = reason + "{}", pl.when(is_no_date).then(pl.lit(remedy)).otherwise(pl.lit(""))
        yield Rule(rule, name, readable(name), reason, hint)
    if field.range is None:
        return
    by_schema = partial(Rule, field=name, verdict=Verdict("Policies", name))
    if field.kind == "whole":
        is_sound = whole(name)
        in_months = f", or give it as {name}_months" if f"{name}_months" in FIELDS else ""
        yield Rule("not_whole", name, is_sound, f"is not a whole number. Correct it{in_months}")
    else:
        is_sound = value.is_finite()
        yield by_schema("not_finite", holds=is_sound, reason="is not a finite number. Correct it")
    if field.unit == "money":
        yield by_schema("negative", holds=~is_sound | (value > MAX_AMOUNT), reason="is negative. Correct it")
        total = value * pl.col("policy_count").clip(1, MAX_COUNT).fill_nan(1).fill_null(1)
        if name == "instalment_premium":
            total *= pl.col("premium_frequency").clip(1).fill_null(1)
        reason = f"exceeds {MAX_AMOUNT:.0e}, times its count. Check the separators, or split the row"
        yield Rule("too_large", name, (total <= MAX_AMOUNT) | ~is_sound, reason)
    else:
        reason = f"must lie {field.range}. {field.remedy.replace('FIELD', name)}"
        yield by_schema("out_of_range", holds=~is_sound, reason=reason)


def _life_rules(life: str, present: Collection[str]) -> Iterator[Rule]:
    age, birth = f"issue_age{life}", f"birth_date{life}"
    has_age = given(age) | given(birth)
    insured = pl.col("two_lives") if life else pl.lit(True)
    if life:
        reason = "is blank, but the product covers two lives, or pays a spouse. Give the second life"
        yield Rule("missing_second_life", "sex_2", given("sex_2") | ~insured, reason)
        yield Rule("missing_second_life", age, has_age | ~insured, reason)
    else:
        yield Rule("missing", age, has_age, "is blank. Give issue_age or birth_date")
    if birth in present:
        in_order = (pl.col(birth) <= pl.col("issue_date")) | given(age) | ~insured
        yield Rule("born_after_issue", birth, in_order, "is after the issue date. Correct one of them")
    in_table, has_sex = pl.col(f"in_table{life}"), pl.col(f"table_has_sex{life}")
    reason = "has no rates in the mortality table. Correct it, or give the basis a table for each sex"
    if f"sex{life}" in present:
        yield Rule("outside_table", f"sex{life}", has_sex | ~insured, reason)
        in_table |= ~has_sex
    reason = "gives an age outside the mortality table. Correct it, or use a table that covers the age"
    for field, used in ((age, given(age)), (birth, ~given(age))):
        if field in present:
            yield Rule("outside_table", field, in_table | ~used | ~insured, reason)


def _term_rules(present: Collection[str]) -> Iterator[Rule]:
    """`months` is the term however it was given. Each fault is reported on the column that gave it."""
    months, to_end = pl.col("months"), pl.col("months_to_end")
    yield Rule("missing", "term", _given_somehow("term") | ~pl.col("needs_term"), "is blank. This product needs a term")
    for field in (field for field in ways_to_give("term") if field in present):
        other = ~given(field)
        if field != "end_date":
            yield Rule(
                "term_on_whole_life",
                field,
                months.is_null() | ~pl.col("whole_life") | other,
                "must be blank for whole life, or run to the table's end. To blank it for one product, add "
                f'[[adjust]] with when = {{ product = "NAME" }} and set = {{ {field} = "" }}',
            )
        yield Rule(
            "payment_after_term",
            field,
            (months >= pl.col("shortest_term")) | other,
            "ends before a payment that the product schedules. Correct the term or the product",
        )
        fits = (months % 12 == 0) | pl.col("monthly") | pl.col("needs_months")  # The last has a rule of its own.
        yield Rule("not_whole_years", field, fits | other, _NOT_WHOLE_YEARS)
    if "end_date" in present:
        in_range = is_in_range("term_months", to_end) | ~given("end_date")
        reason = f"must lie from a month to {MAX_YEARS} years after the issue date. Correct one of them"
        yield Rule("out_of_range", "end_date", in_range, reason)
    if "term" in present and "end_date" in present:
        reason = "is in months, as the end date shows. Under [columns], name its column as term_months"
        yield Rule("term_in_months", "term", (pl.col("term") != to_end) | (pl.col("term") == 1), reason)


def _premium_term_rules(present: Collection[str]) -> Iterator[Rule]:
    paying, single = pl.col("premium_months"), pl.col("premium_frequency") == SINGLE_PREMIUM
    for field in (field for field in ways_to_give("premium_term") if field in present):
        other = ~given(field)
        within = (paying <= pl.col("months")) | (paying == 12)  # One year suits any shorter term.
        yield Rule("above_term", field, within | other, "exceeds the term. Correct one of them")
        reason = "must be one year or blank where the frequency says single premium. Correct one of them"
        yield Rule("single_premium", field, ~single | (paying <= 12) | other, reason)
        fits = (paying % 12 == 0) | pl.col("monthly") | single.fill_null(False)
        yield Rule("not_whole_years", field, fits | other, _NOT_WHOLE_YEARS)


def _contract_rules(present: Collection[str]) -> Iterator[Rule]:
    for field in REQUIRED:  # The schema's column of ids would also seek doubles, which is done across all chunks.
        verdict = None if field == "policy_id" else Verdict("Policies", field)
        yield Rule("missing", field, _given_somehow(field), "is blank. Fill it in", verdict=verdict)
    yield Rule(
        "missing",
        "gross_premium",
        _given_somehow("gross_premium") | ~pl.col("needs_gross_premium"),
        "is blank, but the gross premium method needs it while premiums are due, as does a refund, a return of "
        "premium or a floor at the unearned premium. Give the yearly total, or instalment_premium",
    )
    yield from (Rule(name, field, ~pl.col(name), reason) for (name, field), reason in _MISFITS.items())
    reason = f"is a loan, or an annuity paid more than once a year, which a yearly basis cannot value. {_BY_THE_MONTH}"
    yield Rule("needs_monthly_step", "product", pl.col("monthly") | ~pl.col("needs_months"), reason)
    reason = "is blank, and the product's loan has no rate. Give one of them"
    yield Rule("missing", "loan_rate", given("loan_rate") | ~pl.col("needs_loan_rate"), reason)
    if "currency" in present:
        yield Rule(
            "other_currency",
            "currency",
            pl.col("currency") == pl.col("product_currency"),
            "is not the product's currency. Give such rows a product with that currency, "
            "or map the code under [values.currency]",
        )
    if "ceded_sum" in present:
        within = (pl.col("ceded_sum") <= pl.col("sum_assured")) | ~pl.col("ceded_sum").is_between(0, MAX_AMOUNT)
        yield Rule("above_sum_assured", "ceded_sum", within, "exceeds the sum assured. Correct one of them")
    yield Rule(
        "outlived_table",
        "issue_date",
        ~pl.col("outlived"),
        "puts the insured past the last age that the mortality basis lets anyone reach. "
        "Check the date, the age and the status",
    )
    yield Rule(
        "past_table_end",
        "term",
        ~pl.col("past_table_end"),
        "or the reserve method needs death rates past the age at which the mortality table stops. Use a longer table, "
        "or accept certain death after that age with mortality = { file = …, close = true }",
    )


def _grace_rules() -> Iterator[Rule]:
    grace = pl.col("grace_months")
    has_none = (grace == 0) | ~(whole("grace_months") & is_in_range("grace_months"))
    reasons = {
        "grace_without_loan": (
            pl.col("is_loan"),
            "is above 0, but the product has no loan. Give it one, or blank this",
        ),
        "above_term": (grace < pl.col("months"), "must end before the term does. Correct one of them"),
        "needs_gross_months": (
            pl.col("monthly_gross") | ~pl.col("is_loan"),
            'needs a basis with step = "month" and method = "gross_premium", also under each scenario. Give it one',
        ),
    }
    yield from (Rule(name, "grace_months", has_none | holds, reason) for name, (holds, reason) in reasons.items())


def _percent_rules(in_percent: Collection[str]) -> Iterator[Rule]:
    if "loan_rate" in in_percent:
        has_sign = pl.col("text:loan_rate").cast(pl.String).str.contains("%")
        is_tiny = pl.col("loan_rate").is_between(0, 0.01, "none") & ~has_sign
        reason = (
            "is below 1% a year, as its header says percent. If 0.12 means 12%, add [[adjust]] with "
            "scale = { loan_rate = 100 }. Otherwise write it with its % sign"
        )
        yield Rule("ambiguous_percent", "loan_rate", ~is_tiny, reason)


def policy_rules(products: Collection[str], present: Collection[str], in_percent: Collection[str] = ()) -> Rules:
    """The rules for a file that has the columns `present`, some under a header that says they are `in_percent`.

    They read the fields, and the facts that `pipeline.intake.rules.row_context` derives from the configuration.
    """
    rules = [rule for field in FIELDS if field in present for rule in _value_rules(field)]
    rules += [rule for life in LIVES for rule in _life_rules(life, present)]
    rules += [*_term_rules(present), *_premium_term_rules(present), *_contract_rules(present)]
    rules += _grace_rules() if "grace_months" in present else ()
    return Rules(read_dtypes(products), [*rules, *_percent_rules(in_percent)])


UNIQUE_IDS = Rules(
    {"policy_id": pl.String},
    [
        Rule(
            "duplicate",
            "policy_id",
            NO_EXCUSE,
            "stands on more than one row, and all of them are rejected. Give each policy one row, or join a "
            'second column to the id under [columns], as in policy_id = ["No Polis", "No Urut"]',
            verdict=Verdict("Policies", "policy_id", on_duplicates=True),
        )
    ],
)
RIDER_HINT = (
    "stands on rows of different products, and all of them are rejected. If they are a policy and its riders, "
    'join the id and the product under [columns], as in policy_id = ["No Polis", "Produk"]'
)
