"""Makes a study's census from the valuations in the warehouse."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import polars as pl

from pipeline.assumptions.look_ups import kind_of_key
from pipeline.assumptions.stored import models_of
from pipeline.intake.rules.across_rows import ROW_COLUMNS
from pipeline.study.spells import Ended, SourceRun, spells_of
from pipeline.study.triage import Triage
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.study import Study, StudyRecord
from schemas.errors import EXAMPLES, Finding, InputError, Place
from schemas.inputs.policies import KEY
from schemas.results.manifest import BASE
from schemas.results.view_columns import KEPT

LONGEST_GAP = 35  # Days between two runs, across which an exit's date is estimated without a warning.

_OF_SPELL = ("entry_date", "status", "exit_date", "seen_until")
# The keys of a look-up that any run's policies give as its portfolio did, whatever look-ups that run had.
_STORED_KEYS = {
    **{name: pl.col(name) for name in ("policy_id", "extract", "product", "basis", "sex", "status", "issue_date")},
    **{name: pl.col(name) for name in ("issue_age", "birth_date", "sum_assured", "gross_premium", "policy_count")},
    "issue_year": pl.col("issue_date").dt.year(),
    "term_months": pl.col("term_months"),
    "term": pl.col("term_months") / 12,
}


def find_runs(warehouse: Warehouse, study: Study) -> dict[str, Run]:
    """By date, the runs of `trend` from the last one before the window on. An earlier one would add nothing."""
    choice = choice_of(warehouse)
    days = list(choice.by_date)
    if len(days) < 2:
        reason = (
            f"needs valuations at two dates or more, and the warehouse has {len(days)}. Make them with cadangan run"
        )
        raise InputError.at(Place(str(warehouse.folder)), "too_few_runs", reason, "study.source")
    if days[-1] < study.end:
        reason = f"is {study.end}, but the last valuation is of {days[-1]}. Value a later date, or set to = {days[-1]}"
        raise InputError.at(Place(str(warehouse.folder)), "too_few_runs", reason, "study.to")
    first = max((day for day in days if day < study.start), default=days[0])
    return {str(day): warehouse.open_run(choice.by_date[day], choice.events) for day in days if day >= first}


def _opened(run: Run) -> SourceRun:
    for table in ("excluded", "rejects"):
        FolderStore.of(run, table)
    return SourceRun(run.valuation_date, run.record["valued"], FolderStore.of(run, "policies"))


def _note(findings: list[Finding], new: Finding) -> None:
    """Findings of one rule, field and reason become one."""
    for place, old in enumerate(findings):
        if (old.rule, old.field, old.reason) == (new.rule, new.field, new.reason):
            findings[place] = replace(old, places=(*old.places, *new.places)[:EXAMPLES], count=old.count + new.count)
            return
    findings.append(new)


def _note_spells(record: StudyRecord, ended: Ended) -> None:
    """Refuses policies that vanish, unless the study says what they are, and warns of what is uncertain."""

    def note(which: pl.Expr, findings: list[Finding], finding: Finding) -> None:
        if (ids := ended.spells.filter(which)["policy_id"]).len():
            where = f"the run of {ended.run.day}"
            places = tuple(Place(where, policy_id=policy_id) for policy_id in ids.head(EXAMPLES))
            _note(findings, replace(finding, places=places, count=ids.len()))

    def warn(which: pl.Expr, rule: str, field: str, reason: str) -> None:
        note(which, record.warnings, Finding(rule, reason, field, severity="warning"))

    fate, vanished = pl.col("fate"), record.study.vanished
    if vanished is None:
        reason = (
            "is needed, since these policies are absent from the next run though their term has not ended. "
            'Set vanished = "lapsed" to count them as lapses, or "ignored" to observe them until their last run'
        )
        note(fate == "vanished", record.refusals, Finding("vanished", reason, "study.vanished"))
    else:
        outcome = "count as lapses" if vanished == "lapsed" else "are observed until their last run, with no exit"
        reason = f"covers these policies, which are absent from the next run. They {outcome}, even if some have died"
        warn(fate == "vanished", "vanished", "study.vanished", reason)
    reason = "is rejected by the next run, so the policy is observed only until this one, and no exit of it counts"
    warn(fate == "rejected", "rejected_in_a_run", "policy_id", reason)
    reason = "changes between runs. The last run's count serves throughout, and a fall in it is no death or lapse"
    warn(pl.col("count_changed"), "count_changed", "policy_count", reason)
    if ended.later and (ended.later - ended.run.day).days > LONGEST_GAP:
        reason = (
            f"is estimated between two runs that are over {LONGEST_GAP} days apart. "
            "Value the month ends between them, or give the extracts an exit_date"
        )
        warn(pl.col("is_estimated"), "estimated_exit", "exit_date", reason)


def _with_columns_of_study(rows: pl.DataFrame, ended: Ended, record: StudyRecord, triage: Triage) -> pl.DataFrame:
    """A run stored only what its own configuration asked for, which may be less than the study needs."""
    place, kept = (Place(f"the run of {ended.run.day}"),), record.kept
    for key in (key for key in triage.keys if KEY + key not in rows):
        stored = pl.col(KEPT + key) if KEPT + key in rows else None if key in kept else _STORED_KEYS.get(key)
        if stored is None:
            reason = (
                f'goes by "{key}", which this run did not store. Value its date again with this configuration, '
                "or start the study after it"
            )
            for basis, use in (pair for pair in record.rate_look_ups() if key in pair[1].look_up.by):
                _note(record.refusals, Finding("unstored_key", reason, f"bases.{basis}.{use.path}", place, rows.height))
        value, kind = pl.lit(None) if stored is None else stored, kind_of_key(key, kept)
        typed = value.cast(pl.Date if kind == "date" else pl.Float64 if kind == "number" else pl.String)
        rows = rows.with_columns((typed.str.to_lowercase() if kind == "text" else typed).alias(KEY + key))
    for name in (name for name in record.study.columns_in_use if triage.is_kept(name) and KEPT + name not in rows):
        reason = (
            f'lists "{name}", which this run did not keep. It is blank for the policies that were last valued there'
        )
        _note(record.warnings, Finding("unkept_column", reason, "study.by", place, rows.height, "warning"))
        rows = rows.with_columns(pl.lit(None, pl.String).alias(KEPT + name))
    return rows


def _census_rows(ended: Ended, record: StudyRecord, triage: Triage) -> Iterator[pl.DataFrame]:
    """Each spell with its last run's data, a part of that run at a time."""
    store = ended.run.store
    parts, waiting = store.parts("policies"), list[pl.DataFrame]()
    for spells in ended.spells.partition_by("part"):
        rows = store.read("policies", [parts[spells["part"][0]]])[spells["index"]]
        waiting.append(_with_columns_of_study(rows, ended, record, triage).with_columns(spells.select(_OF_SPELL)))
        if sum(map(len, waiting)) >= 100_000:
            yield pl.concat(waiting, how="diagonal_relaxed")
            waiting = []
    if waiting:
        yield pl.concat(waiting, how="diagonal_relaxed")


def unlinked_riders(runs: Mapping[str, Run]) -> set[str]:
    """The extracts of riders in the runs of formats before 4, which did not store RIDER_COLUMNS."""
    older = (run.record["configuration"] for run in runs.values() if run.record["format_version"] < 4)
    return {extract["name"] for keys in older for extract in keys.get("extracts", ()) if extract["parent"]}


def _unlinked(rows: pl.DataFrame, extracts: Collection[str]) -> pl.DataFrame:
    """Also in the later runs. Otherwise the riders that stayed would be left out, and those that left would count."""
    is_unlinked = pl.col("extract").is_in(list(extracts)).fill_null(False)
    return rows.with_columns(pl.when(~is_unlinked).then("base_id"), shares_life=is_unlinked | pl.col("shares_life"))


def take_from_runs(store: Store, runs: Mapping[str, Run]) -> None:
    """Writes the tables that reading a census would. `runs` are those of `find_runs`."""
    with store.editing_record(StudyRecord) as record:
        if record.refusals:
            return
        triage, record.rows_read, estimated = Triage(record, models_of(store, record)[BASE]), 0, 0
        if unlinked := unlinked_riders(runs):
            reason = (
                "has runs of an earlier release, which did not store the base policies of their riders. So a lapse "
                "counts once for each rider, and its credibility may be too high. Value those dates again"
            )
            places = (Place("configuration"),)
            _note(record.warnings, Finding("unlinked_riders", reason, "study.source", places, severity="warning"))
        for number, ended in enumerate(spells_of([*map(_opened, runs.values())], record.study.vanished)):
            _note_spells(record, ended)
            record.rows_read += ended.spells.height
            estimated += int(ended.spells["is_estimated"].sum())
            for place, rows in enumerate(_census_rows(ended, record, triage)):
                outcome = triage.sort(_unlinked(rows, unlinked) if unlinked else rows)
                is_rejected = pl.col("policy_id").is_in(outcome.rejects["policy_id"].implode())
                for table, frame in (
                    vars(outcome) | {"rejected_rows": rows.filter(is_rejected).select(ROW_COLUMNS)}
                ).items():
                    store.put(table, f"{number:06}-{place:05}", frame)
        first, *_, last = runs
        record.notices.append(
            f"The census is made from {len(runs):,} runs, from {first} to {last}. "
            f"Exits with an estimated date: {estimated:,}."
        )
