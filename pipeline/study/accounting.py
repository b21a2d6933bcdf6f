"""Accounts for every row and every exit of a study, and stops it if its input is refused."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from pipeline.actuarial.experience.exposure import anniversary, completed_years, day_number
from pipeline.intake import control
from pipeline.intake.rules import across_rows
from pipeline.study.riders import count_exits_once
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.errors import CheckError, Finding, InputError, Place, RefusedError
from schemas.results.study_columns import BAND
from schemas.results.study_tables import DECREMENTS, LAPSE
from schemas.wording import count_of

MOST_ON_ANNIVERSARIES = 0.25
_ENOUGH_EXITS = 20  # So many, spread evenly, would all fall in the window's second half once in a million studies.
_BY_CHANCE = 0.001  # A pattern that chance gives less often than this is warned of.
_DAYS_WITHOUT_EXITS = 35  # Some systems date exits only once a month.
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
        record.warnings += [*_doubts(store, record), *_early_end(store, record), *_weightless_exits(store, record)]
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


def _warning(rule: str, field: str, reason: str, places: tuple[Place, ...] = _CONFIGURATION) -> Finding:
    return Finding(rule, reason, field, places, severity="warning")


def _doubts(store: Store, record: StudyRecord) -> Iterator[Finding]:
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
        yield _warning(f"no_{decrement}s", "study", reason)
    if has_cut_year and on_anniversaries > MOST_ON_ANNIVERSARIES * record.exits_counted[LAPSE]:
        reason = (
            f"lets parts of policy years count, but {on_anniversaries / record.exits_counted[LAPSE]:.0%} of the lapses "
            "fall on anniversaries, so such a part has too many or too few. Compare with partial_years = false"
        )
        yield _warning("cut_years", "study.partial_years", reason)
    if unallowed:
        reason = (
            f"counts {count_of(unallowed, 'lapse')} at times when the product's setting lapses allows for none. "
            "They raise actual over expected, and play no part in the proposed rates. Check that setting"
        )
        yield _warning("unexpected_lapses", "study", reason)
    if exit_rows >= _ENOUGH_EXITS and first_exit > _middle(first_day, study.end):
        reason = (
            f"lets exposure start on {first_day}, but the first exit is on {first_exit}. If the source lacks the "
            "policies that left earlier, every rate is too low. Start the study where the exits start"
        )
        yield _warning("late_first_exit", "study.from", reason)
    for name in (name for name in study.bands if name not in study.bands_in_use):
        yield _warning("unused_bands", f"study.bands.{name}", f'changes nothing until by lists "{name}{BAND}"')


def _middle(first: date, last: date) -> date:
    return first + timedelta(days=(last - first).days // 2)


def _early_end(store: Store, record: StudyRecord) -> Iterator[Finding]:
    """Were exits spread over the exposure, so many would hardly all fall in the share of it that is before the last."""
    policies, first_day, last_day = store.scan("policies"), pl.col("first_day"), pl.col("last_day")
    last_exit = pl.col("exit_date").filter(pl.col("cause").is_not_null()).max()
    exits, last = policies.select(pl.col("decrement").count(), last_exit).collect().row(0)
    if record.study.source != "census" or not exits or (record.study.end - last).days <= _DAYS_WITHOUT_EXITS:
        return
    days = (last_day - first_day + 1).cast(pl.Float64)
    days_before = (pl.min_horizontal(last_day, day_number(last)) - first_day + 1).clip(0).cast(pl.Float64)
    if policies.select(days_before.sum() / days.sum()).collect().item() ** exits < _BY_CHANCE:
        reason = (
            f"lets exposure run until {record.study.end}, but the last exit is on {last}. If the census stops there, "
            f"every rate is too low. End the study where the census ends, as in to = {last}"
        )
        yield _warning("early_last_exit", "study.to", reason)


def _weightless_exits(store: Store, record: StudyRecord) -> Iterator[Finding]:
    """Some systems set a policy's amount or its count to 0 when it ends. A paid-up policy's premium is 0 anyway."""
    amount, policies = record.study.amount, store.scan("policies")
    is_zero = pl.col(amount) == 0
    usual = policies.filter(pl.col("cause").is_null()).select(is_zero.mean()).collect().item() or 0
    remedy = "If it is set to 0 when a policy ends, name the earlier figure under [columns], or set it by [[adjust]]"
    for decrement in DECREMENTS:
        exits = policies.filter(decrement=decrement)
        count, zeros = exits.select(pl.len(), is_zero.sum()).collect().row(0)
        if zeros > 2 * usual * count and usual**zeros < _BY_CHANCE:
            rows = count_of(count, "row")
            reason = f"is 0 on {zeros:,} of the {rows} with a {decrement}, so rates by amount are too low"
            yield _warning("weightless_exits", amount, f"{reason}. {remedy}", _first(exits.filter(is_zero)))
    if record.unexposed.get("count_of_zero"):
        uncounted = store.scan("excluded").filter(pl.col("cause").is_not_null(), reason="count_of_zero")
        if places := _first(uncounted):
            reason = f"is 0 on rows with a death or a lapse, so those exits do not count. {remedy}"
            yield _warning("weightless_exits", "policy_count", reason, places)


def _first(rows: pl.LazyFrame) -> tuple[Place, ...]:
    first = rows.select("file", "row", "policy_id", "extract").head(1).collect().rows()
    return tuple(Place(file, row, "0", policy_id, extract) for file, row, policy_id, extract in first)
