"""The portfolio's columns, and the rules for each row."""

from collections.abc import Collection, Iterator
from typing import Any, Literal

import polars as pl

from schemas.limits import MAX_AGE, MAX_AMOUNT, MAX_COUNT, MAX_YEARS
from schemas.rules import Rule, Rules, given, readable, whole

SEX = pl.Enum(["M", "F"])
STATUS = pl.Enum(["in_force", "lapsed", "surrendered", "matured", "died"])
SINGLE_PREMIUM = 0  # The frequency that a code such as "Sekaligus" is read as.

FIELDS: dict[str, Literal["text", "code", "date", "whole", "number"]] = {
    "policy_id": "text",
    "product": "code",
    "sex": "code",
    "issue_date": "date",
    "sum_assured": "number",
    "issue_age": "whole",
    "birth_date": "date",
    "term": "whole",
    "premium_term": "whole",
    "premium_frequency": "code",
    "gross_premium": "number",
    "sex_2": "code",
    "issue_age_2": "whole",
    "birth_date_2": "date",
    "mortality_multiplier": "number",
    "policy_count": "whole",
    "status": "code",
}
REQUIRED = ("policy_id", "product", "sex", "issue_date", "sum_assured")
LIVES = ("", "_2")  # Suffixes of each life's columns.

_UNREADABLE = {
    "date": ("impossible_date", "is not a possible date. Write it as 2020-03-25, or set [input] date_order"),
    "whole": ("not_a_number", "is not a number. Write digits only, or map the code under [values.{field}]"),
    "number": ("not_a_number", "is not a number in this file's convention. Correct it, or set [input] decimal"),
    "product": ("unknown_product", "is no known product. Add it under [products], or map it in [values.product]"),
    "sex": ("unknown_code", "is not M or F. Correct it, or map the code under [values.{field}]"),
    "premium_frequency": ("unknown_code", "is not 1, 2, 4 or 12. Correct it, or map it in [values.{field}]"),
    "status": (
        "unknown_code",
        "is not in_force, lapsed, surrendered, matured or died. Correct it, or map it in [values.status]",
    ),
}  # fmt: skip


def read_dtypes(products: Collection[str]) -> dict[str, Any]:
    """The fields as read. Whole numbers are still floats, so that a fraction can be reported."""
    by_kind = {"text": pl.String, "date": pl.Date, "whole": pl.Float64, "number": pl.Float64}
    codes = {"product": pl.Enum(list(products)), "sex": SEX, "status": STATUS, "premium_frequency": pl.Int16}
    return {field: by_kind.get(kind) or codes[field.removesuffix("_2")] for field, kind in FIELDS.items()}


def _value_rules(field: str) -> Iterator[Rule]:
    kind, value = FIELDS[field], pl.col(field)
    if kind != "text":
        name, reason = _UNREADABLE[field.removesuffix("_2") if kind == "code" else kind]
        yield Rule(name, field, readable(field), reason.format(field=field))
    if field in REQUIRED:
        yield Rule("missing", field, given(field), "is blank. Fill it in")
    if kind == "whole":
        low, high = {"issue_age": (0, MAX_AGE), "policy_count": (0, MAX_COUNT)}.get(
            field.removesuffix("_2"), (1, MAX_YEARS)
        )
        yield Rule("not_whole", field, whole(field), "is not a whole number. Correct it")
        in_range = value.is_between(low, high) | ~whole(field)
        yield Rule("out_of_range", field, in_range, f"must lie from {low} to {high:,}. Correct it")
    if kind == "number":
        yield Rule("not_finite", field, value.is_finite(), "is not a finite number. Correct it")
    if field == "mortality_multiplier":
        in_range = ((value > 0) & (value <= 50)) | ~value.is_finite()
        yield Rule("out_of_range", field, in_range, "must lie above 0, up to 50. Write 1.5 for 150%")
    elif kind == "number":
        yield Rule("negative", field, (value >= 0) | ~value.is_finite(), "is negative. Correct it")
        total = value * pl.col("policy_count").clip(1, MAX_COUNT).fill_nan(1).fill_null(1)
        reason = f"exceeds {MAX_AMOUNT:.0e}, times its count. Check the separators, or split the row"
        yield Rule("too_large", field, (total <= MAX_AMOUNT) | ~value.is_finite(), reason)


def _life_rules(life: str, present: Collection[str]) -> Iterator[Rule]:
    age, birth = f"issue_age{life}", f"birth_date{life}"
    has_age = given(age) | given(birth)
    insured = pl.col("joint") if life else pl.lit(True)
    if life:
        reason = "is blank, but the product covers two lives. Give the second life"
        yield Rule("missing_second_life", "sex_2", given("sex_2") | ~insured, reason)
        yield Rule("missing_second_life", age, has_age | ~insured, reason)
    else:
        yield Rule("missing", age, has_age, "is blank. Give issue_age or birth_date")
    if birth in present:
        in_order = (pl.col(birth) <= pl.col("issue_date")) | given(age) | ~insured
        yield Rule("born_after_issue", birth, in_order, "is after the issue date. Correct one of them")
    reason = "gives an age outside the mortality table. Correct it, or use a table that covers the age"
    for field, used in ((age, given(age)), (birth, ~given(age))):
        if field in present:
            yield Rule("outside_table", field, pl.col(f"in_table{life}") | ~used | ~insured, reason)


def _contract_rules() -> Iterator[Rule]:
    term, premium_term = pl.col("term"), pl.col("premium_term")
    yield Rule("missing", "term", given("term") | ~pl.col("needs_term"), "is blank. This product needs a term")
    yield Rule(
        "term_on_whole_life",
        "term",
        term.is_null() | ~pl.col("whole_life"),
        'must be blank for whole life. Clear it, or map its code as in [values.term] 99 = ""',
    )
    yield Rule(
        "payment_after_term",
        "term",
        (term >= pl.col("shortest_term")) | (term < 1),
        "ends before a payment that the product schedules. Correct the term or the product",
    )
    yield Rule(
        "above_term", "premium_term", (premium_term <= term) | (term < 1), "exceeds the term. Correct one of them"
    )
    yield Rule(
        "single_premium",
        "premium_term",
        (pl.col("premium_frequency") != SINGLE_PREMIUM) | (premium_term == 1),
        "must be 1 or blank where the frequency says single premium. Correct one of them",
    )
    yield Rule(
        "missing",
        "gross_premium",
        given("gross_premium") | ~pl.col("needs_gross_premium"),
        "is blank, but the gross premium method needs it while premiums are due. Give the yearly total",
    )
    yield Rule(
        "outlived_table",
        "issue_date",
        ~pl.col("outlived"),
        "puts the insured past the last age that the mortality basis lets anyone reach. "
        "Check the date, the age and the status",
    )


def policy_rules(products: Collection[str], present: Collection[str]) -> Rules:
    """The rules for a file that has the columns `present`.

    They read the fields, and the facts that `pipeline.validation.row_context` derives from the configuration.
    """
    rules = [rule for field in FIELDS if field in present for rule in _value_rules(field)]
    rules += [rule for life in LIVES for rule in _life_rules(life, present)]
    return Rules(read_dtypes(products), [*rules, *_contract_rules()])


UNIQUE_IDS = Rules(
    {"policy_id": pl.String},
    [
        Rule(
            "duplicate",
            "policy_id",
            pl.col("policy_id").is_unique(),
            "stands on more than one row, and all of them are rejected. Give each policy one row",
        )
    ],
)

PLAUSIBLE_AGES = Rules(
    {f"issue_age{life}": pl.Float64 for life in LIVES},
    [
        Rule(
            "age_contradicts_birth_date",
            f"issue_age{life}",
            (pl.col(f"issue_age{life}") - pl.col(f"months_at_issue{life}") // 12).is_between(0, 1),
            "is neither the age last nor next birthday by the birth date. The given age is used; check both",
        )
        for life in LIVES
    ],
)
