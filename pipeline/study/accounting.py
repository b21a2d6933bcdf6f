"""Accounts for every row and every exit of a study, and stops it if its input is refused."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from pipeline.actuarial.experience.exposure import anniversary, completed_years
from pipeline.intake import control
from pipeline.intake.rules import across_rows
from pipeline.study.riders import count_exits_once
from pipeline.warehouse.store import Store
from schemas.errors import CheckError, Finding, InputError, Place, RefusedError
from schemas.study import StudyRecord
from schemas.study_columns import BAND
from schemas.study_tables import DECREMENTS, LAPSE

MOST_ON_ANNIVERSARIES = 0.25
_ENOUGH_EXITS = 20  # So many, spread evenly, would all fall in the window's second half once in a million studies.
_SCRATCH = ("rejects", "rejected_rows", "parents", "borrowed_rates")
_CONFIGURATION = (Place("configuration"),)

_count = pl.col("policy_count").cast(pl.Int64)


def validate(store: Store) -> None:
    """Makes the checks across rows. A policy may have several spells in the runs, so only a census has doubled ids."""
    with store.editing_record(StudyRecord) as record:
        if record.study.source == "census":
            across_rows.reject_duplicates(store, record)
            control.check(store, record)
        record.findings = across_rows.grouped_findings(store)
        record.valued, record.excluded, record.rejected = map(store.count, ("policies", "excluded", "rejected_rows"))
    if record.is_refused:
        raise RefusedError.of(record.rejected, record.configuration.max_rejects, record.all_findings)
    if record.rows_read != record.valued + record.excluded + record.rejected:
        raise CheckError(f"The study's rows do not add up to those that were read: {record.counts}.")
    with store.editing_record(StudyRecord) as record:
        record.unexposed = dict(sorted(store.scan("excluded").group_by("reason").len().collect().rows()))
        _require_exposure(record)
        _require_one_currency(store, record)
        count_exits_once(store, record)
        record.exits_read = _exits(store, ("policies", "excluded"), "cause")
        record.exits_counted = _exits(store, ("policies",), "decrement")
        record.warnings += _doubts(store, record)
    for part in store.parts("rejects"):
        store.put("study_rejects", part, store.read("rejects", [part]))
    for table in _SCRATCH:
        store.drop(table)


def _require_exposure(record: StudyRecord) -> None:
    if not record.valued:
        study = record.study
        rows = ", ".join(f"{rows:,} {reason}" for reason, rows in record.unexposed.items()) or "none"
        reason = f"finds no exposure from {study.start} to {study.end}. Check from and to. Rows without any: {rows}"
        findings = [Finding("no_exposure", reason, "study", _CONFIGURATION), *record.all_findings]
        raise InputError("The input was refused.", findings)


def _require_one_currency(store: Store, record: StudyRecord) -> None:
    if record.study.weight != "amount":
        return
    products, currencies = record.configuration.products, dict[str, set[str]]()
    for basis, product in sorted(store.scan("policies").select("basis", "product").unique().collect().rows()):
        currencies.setdefault(basis, set()).add(products[product].currency)
    for basis, names in currencies.items():
        if len(names) > 1:
            reason = (
                f"is amount, but the basis {basis} has policies in {' and '.join(sorted(names))}, whose amounts cannot "
                'be added. Set weight = "count", or give each currency a basis of its own'
            )
            raise InputError.at(_CONFIGURATION[0], "two_currencies", reason, "study.weight")


def _exits(store: Store, tables: tuple[str, ...], column: str) -> dict[str, int]:
    exits = dict.fromkeys(DECREMENTS, 0)
    for table in filter(store.parts, tables):
        for decrement, policies in (
            store.scan(table).drop_nulls(column).group_by(column).agg(_count.sum()).collect().rows()
        ):
            exits[decrement] += policies
    return exits


def _doubts(store: Store, record: StudyRecord) -> Iterator[Finding]:
    def warning(rule: str, field: str, reason: str) -> Finding:
        return Finding(rule, reason, field, _CONFIGURATION, severity="warning")

    study, exit_date, is_exit = record.study, pl.col("exit_date").to_physical(), pl.col("decrement").is_not_null()
    facts = store.scan("policies").select(pl.any("has_cut_year"), pl.min("first_day").cast(pl.Date))
    has_cut_year, first_day = facts.collect().row(0)
    exits = store.scan("policies").filter(is_exit)
    is_lapse = pl.col("decrement") == LAPSE
    on_anniversaries, unallowed, first_exit, exit_rows = (
        exits.select(
            on_anniversaries=_count.filter(is_lapse & (anniversary(completed_years(exit_date)) == exit_date)).sum(),
            unallowed=_count.filter(is_lapse & (pl.col("last_day") >= pl.col("lapses_end"))).sum(),
            first_exit=pl.min("exit_date"),
            rows=pl.len(),
        )
        .collect()
        .row(0)
    )
    for decrement in (decrement for decrement in DECREMENTS if not record.exits_counted[decrement]):
        reason = f"finds no {decrement} in its window. Check that the source lists the policies that have left"
        yield warning(f"no_{decrement}s", "study", reason)
    if has_cut_year and on_anniversaries > MOST_ON_ANNIVERSARIES * record.exits_counted[LAPSE]:
        reason = (
            f"lets parts of policy years count, but {on_anniversaries / record.exits_counted[LAPSE]:.0%} of the lapses "
            "fall on anniversaries, so such a part has too many or too few. Compare with partial_years = false"
        )
        yield warning("cut_years", "study.partial_years", reason)
    if unallowed:
        reason = (
            f"counts {unallowed:,} lapses at times when their product's setting lapses allows for none. "
            "They raise actual over expected, and play no part in the proposed rates. Check that setting"
        )
        yield warning("unexpected_lapses", "study", reason)
    if exit_rows >= _ENOUGH_EXITS and first_exit > _middle(first_day, study.end):
        reason = (
            f"lets exposure start on {first_day}, but the first exit is on {first_exit}. If the source lacks the "
            "policies that left earlier, every rate is too low. Start the study where the exits start"
        )
        yield warning("late_first_exit", "study.from", reason)
    for name in (name for name in study.bands if name not in study.bands_in_use):
        yield warning("unused_bands", f"study.bands.{name}", f'changes nothing until by lists "{name}{BAND}"')


def _middle(first: date, last: date) -> date:
    return first + timedelta(days=(last - first).days // 2)
