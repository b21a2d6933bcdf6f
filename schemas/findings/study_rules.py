"""The rules for the rows of a study. They read the facts that `pipeline.study.triage` derives."""

from collections.abc import Collection, Iterator

import polars as pl

from schemas.findings.rules import Rule, given, readable
from schemas.results.study_columns import BAND
from schemas.results.view_columns import KEPT

LIVE = ("in_force", "paid_up")
LAPSED = ("lapsed", "surrendered")

_exit_date, _status = pl.col("exit_date"), pl.col("status")


def exit_rules() -> Iterator[Rule]:
    """For a census as it is read. `left_on` is the row's exit date, or that of its base policy."""
    status = pl.col("stated:status")
    is_dated = pl.col("left_on").is_not_null() | given("exit_date")
    reason = (
        "is blank, but the status is a death or a lapse. Give the date, or name its column under [columns]. "
        'To take the exits from the warehouse, set source = "runs"'
    )
    yield Rule("cause_without_exit", "exit_date", is_dated | ~status.is_in(["died", *LAPSED]), reason)
    is_live = status.fill_null("in_force").is_in(LIVE) & readable("status")
    reason = (
        "is given, but the policy is in force. Give the status that took effect. If the date means something else, "
        'add [[adjust]] with when = { status = "in_force" } and set = { exit_date = "" }'
    )
    yield Rule("exit_without_cause", "exit_date", _exit_date.is_null() | ~is_live, reason)


def name_rules() -> Iterator[Rule]:
    """For the policies of an earlier run, whose configuration may have had other names."""
    for field, section in (("product", "products"), ("basis", "bases")):
        reason = f"was valued in an earlier run, but is not in this configuration. Add it under [{section}]"
        yield Rule(f"unknown_{field}", field, pl.col(field).is_not_null(), reason, shown=pl.col(f"stored_{field}"))


def exposure_rules(amount: str, banded: Collection[str]) -> Iterator[Rule]:
    """A row needs rates and an amount only if it has exposure. `banded` are the kept columns that have bands."""
    issued, is_exposed = pl.col("issue_date"), pl.col("unexposed").is_null()
    reason = "is before the issue date. Correct one of them"
    yield Rule("exit_before_issue", "exit_date", _exit_date >= issued, reason, shown=_exit_date.cast(pl.String))
    reason = 'is blank, but the study weighs by it. Give it, or set amount = "sum_assured"'
    yield Rule("missing", amount, pl.col(amount).is_not_null() | ~is_exposed, reason)
    reason = "has no rates for this sex in the mortality table. Correct it, or use a table that covers the age"
    yield Rule("outside_table", "issue_age", ~pl.col("outside_table"), reason, shown=pl.col("age").cast(pl.String))
    reason = (
        "puts the insured past the last age of the mortality table while the policy is observed. "
        "Check the date, the age and the status, or use a longer table"
    )
    yield Rule("outlived_table", "issue_date", ~pl.col("outlived_table"), reason, shown=issued.cast(pl.String))
    gap = pl.col("no_assumption")
    reason = "has no row in the look-up {}, in a year that is studied. Add one, or one with blank keys for all others"
    yield Rule("no_assumption", "product", gap.is_null(), reason, gap, pl.col("no_assumption_keys"))
    for name in banded:
        holds = pl.col(KEPT + name).is_null() | pl.col(f"number:{name}").is_not_null() | ~is_exposed
        reason = (
            f"needs {name} for {name}{BAND}, but that is not a number here, or can be read in two ways. "
            "Correct it, or set [input] decimal"
        )
        yield Rule(f"bad_{name}", "policy_id", holds, reason, shown=pl.col(KEPT + name))


def exit_doubts() -> Iterator[Rule]:
    """Warnings, for the rows that break no rule."""
    is_late = _status.is_in(["died", *LAPSED]) & (_exit_date.to_physical() >= pl.col("expiry"))
    reason = "is the day on which the term ends, or a later one, so this death or lapse counts as an expiry"
    yield Rule("exit_after_expiry", "exit_date", ~is_late, reason, shown=_exit_date.cast(pl.String))
    is_open = (_status == "matured") & _exit_date.is_null() & pl.col("is_in_term")
    reason = (
        "is matured, but the row has no exit date and its term had not ended by the valuation date. "
        "It is exposed as if it were in force. Give its exit date"
    )
    yield Rule("undated_maturity", "status", ~is_open, reason, shown=_status.cast(pl.String))
