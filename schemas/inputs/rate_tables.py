"""The rules for the files beside a portfolio: mortality tables, curves, histories, cash values and exchange rates."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from schemas.configuration.basis import LOWEST_RATE
from schemas.configuration.reading import setting
from schemas.findings.rules import Rule, Rules, Verdict, given, readable, whole
from schemas.limits import MAX_AGE, MAX_YEARS


def _given(field: str) -> Rule:
    return Rule("missing", field, given(field), "is blank. Fill it in")


def _filled(field: str, what: str = "a number") -> list[Rule]:
    is_value = readable(field) & pl.col(field).cast(pl.Float64).is_not_nan()
    return [Rule("unreadable", field, is_value, f"is not {what}. Correct it"), _given(field)]


def _once(field: str, *within: str) -> Rule:
    once = pl.struct(field, *within).is_unique() | pl.col(field).is_null()
    return Rule("duplicate", field, once, "stands twice. Keep one row for it")


_age, _value = pl.col("age"), pl.col("value")
_AGE_RANGE = f"must lie from 0 to {MAX_AGE}. Correct it"
_AGES = [
    *_filled("age", "a single age"),
    Rule("not_whole", "age", whole("age"), "is not a whole number. Give one row for each age"),
    Rule("out_of_range", "age", _age.is_null(), _AGE_RANGE, verdict=Verdict("MortalityTable", "age")),
    _once("age", "curve"),
    Rule("gap", "age", _age.diff().over("curve") <= 1, "follows a gap in the ages. Add the missing rows"),
    *_filled("value"),
]
_NOT_NEGATIVE = Rule("negative", "value", _value.is_finite() & (_value >= 0), "must be 0 or more. Correct it")
_COLUMNS = {"age": pl.Float64, "value": pl.Float64}


def death_rate_rules(remedy: str) -> Rules:
    """A table in long form, sorted by age. Each `curve` is one sex's rates, or one issue age's select rates."""
    is_last = (_value == 1) | (_value.shift().over("curve") != 1)
    after_the_end = "follows an age that no one survives. Correct it, or the rate before it"
    reason, verdict = f"must lie from 0 to 1. {remedy}", Verdict("MortalityTable", "qx")
    return Rules(
        _COLUMNS,
        [
            *_AGES,
            Rule("rate_out_of_range", "value", _value.is_nan(), reason, verdict=verdict),
            Rule("rate_after_the_end", "value", is_last, after_the_end),
        ],
    )


_RISES = "exceeds the survivors at the age before. Correct it"
SURVIVORS = Rules(_COLUMNS, [*_AGES, _NOT_NEGATIVE, Rule("rising", "value", _value.diff().over("curve") <= 0, _RISES)])


def _interest_rate(remedy: str) -> list[Rule]:
    reason, verdict = f"must lie from {LOWEST_RATE} to 1. {remedy}", Verdict("Curve", "rate")
    return [*_filled("rate"), Rule("rate_out_of_range", "rate", pl.col("rate").is_nan(), reason, verdict=verdict)]


def spot_rate_rules(remedy: str) -> Rules:
    too_long = f"must lie from 0 to {MAX_YEARS} years. If the terms are months, set {setting('terms', 'months')}"
    is_blank = pl.col("term").is_null()
    return Rules(
        {"term": pl.Float64, "rate": pl.Float64},
        [
            *_filled("term", "a term such as 10, 10Y or 6M"),
            Rule("out_of_range", "term", is_blank, too_long, verdict=Verdict("Curve", "term")),
            replace(_once("term"), holds=is_blank, verdict=Verdict("Curve", "term", on_duplicates=True)),
            *_interest_rate(remedy),
        ],
    )


def rate_history_rules(remedy: str) -> Rules:
    rules = [*_filled("date", "a date, month or year"), _once("date"), *_interest_rate(remedy)]
    return Rules({"date": pl.Date, "rate": pl.Float64}, rules)


def _whole_years(field: str) -> Rule:
    holds = whole(field) & pl.col(field).is_between(0, MAX_YEARS)
    return Rule("out_of_range", field, holds, f"must be a whole number from 0 to {MAX_YEARS}. Correct it")


def cash_value_rules(keys: Collection[str]) -> Rules:
    """A tariff in long form, sorted by year. Each `contract` has one set of `keys`, the numbers that it varies by."""
    year = pl.col("year")
    once = pl.struct("year", "contract").is_unique() | year.is_null()
    return Rules(
        dict.fromkeys([*keys, "year", "value"], pl.Float64),
        [
            *(rule for key in (*keys, "year") for rule in (*_filled(key), _whole_years(key))),
            Rule("duplicate", "year", once, "stands twice for one sex, issue age and terms. Keep one value for it"),
            Rule("gap", "year", year.diff().over("contract") <= 1, "follows a gap in the years. Add the missing ones"),
            *_filled("value"),
            _NOT_NEGATIVE,
        ],
    )


def _positive(field: str) -> list[Rule]:
    holds = pl.col(field).is_finite() & (pl.col(field) > 0)
    return [*_filled(field), Rule("out_of_range", field, holds, "must be above 0. Correct it")]


EXCHANGE_RATES = Rules(
    {"currency": pl.String, "rate": pl.Float64, "per": pl.Float64},
    [_given("currency"), _once("currency"), *_positive("rate"), *_positive("per")],
)


def look_up_rules(keys: Mapping[str, Any]) -> Rules:
    """`keys` are its columns besides `value`, with their types. A blank key serves where nothing else matches."""
    reason = "is not a value of this key. Correct it, or leave it blank to serve all others"
    unreadable = [Rule("unreadable", key, readable(key), reason) for key in keys]
    is_once = pl.struct(*keys).is_unique() | ~pl.all_horizontal(map(readable, keys))
    doubled = Rule("duplicate", "value", is_once, "has the same keys as another row. Keep one, or add a key to by")
    finite = Rule("not_finite", "value", ~_value.is_infinite(), "is not a finite number. Correct it")
    return Rules({**keys, "value": pl.Float64}, [*unreadable, *_filled("value"), finite, doubled])
