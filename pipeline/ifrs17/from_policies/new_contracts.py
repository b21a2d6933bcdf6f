"""Finds the rows that start in the period or are first reported in it, and makes each as it was at its start."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from pipeline.actuarial.contracts.at_issue import as_at_issue, with_start
from pipeline.actuarial.contracts.model import Model
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.from_policies.takaful import is_takaful
from pipeline.intake.rules.triage import sort_again
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import EXAMPLES, Finding, InputError, Place
from schemas.inputs.policies import SET_ASIDE
from schemas.wording import count_of

_issued = pl.col("issue_date")


def _require_valuable(leavers: pl.DataFrame, model: Model) -> None:
    """The valuation asked little of a row that it excluded, so each is now checked as if it were in force."""
    for (day,), of_month in leavers.group_by(pl.col("start_date").dt.month_end(), maintain_order=True):
        if (faults := sort_again(of_month, model.at(day)).rejects).height:
            field, reason = faults["field"][0], faults["reason"][0]
            alike = faults.filter(field=field, reason=reason)
            places = tuple(
                Place(*row) for row in alike.select("file", "row", "value", "policy_id").head(EXAMPLES).rows()
            )
            why = "The policy has ended, but it is new, and so is projected from issue. Then value that date again"
            raise InputError("The input was refused.", [Finding("new_leaver", f"{reason}. {why}", field, places)])


def _ended(valuation: Store) -> pl.LazyFrame:
    return valuation.scan("excluded").filter(~pl.col("reason").is_in(["not_yet_issued", SET_ASIDE]))


def _require_leavers(sources: Sources, members: pl.Series) -> None:
    """A policy that has ended is kept whole only on a monthly gross premium basis, and not before format 3."""
    ended = _ended(sources.closing)
    seen = [_ended(sources.opening), members.to_frame().lazy()]
    seen += [sources.closing.scan("leavers")] if sources.closing.parts("leavers") else []
    unknown = ended.join(pl.concat(rows.select("policy_id") for rows in seen), on="policy_id", how="anti").collect()
    if unknown.height:
        reason = (
            "has ended, and may be new, but the closing run did not keep its terms. "
            "Value that date again with this release, and with its product on a monthly gross premium basis"
        )
        places = tuple(Place(x["file"], x["row"], policy_id=x["policy_id"]) for x in unknown.head(EXAMPLES).to_dicts())
        raise InputError("The input was refused.", [Finding("new_leaver", reason, "policy_id", places, unknown.height)])


def _new_leavers(
    sources: Sources, record: Ifrs17Record, model: Model, is_member: pl.Expr, with_actuals: pl.Series
) -> Iterator[pl.DataFrame]:
    """An extract may keep old policies for years. One of those is new only if there is a sign of life in the period."""
    opening, closing = pl.lit(record.start), pl.lit(record.valuation_date)
    last_day = pl.min_horizontal(pl.coalesce(pl.col("exit_date") - timedelta(1), opening), closing)
    had_ended = _ended(sources.opening).collect()["policy_id"]
    shows_life = (pl.col("exit_date") > opening) | pl.col("policy_id").is_in(with_actuals.implode())
    is_late = ~is_member & ~pl.col("policy_id").is_in(had_ended.implode()) & shows_life
    excluded = sources.closing.read("excluded")["policy_id"].implode()  # So not those rejected as duplicates.
    for part in sources.closing.parts("leavers"):
        leavers = sources.closing.read("leavers", [part]).filter(
            pl.col("policy_id").is_in(excluded), _issued <= closing, is_member | ~is_takaful(sources.closing)
        )
        new = with_start(leavers, model, last_day).filter((pl.col("start_date") > opening) | is_late)
        _require_valuable(new := as_at_issue(new, model), model)
        yield new


def new_rows(
    sources: Sources, record: Ifrs17Record, model: Model, members: pl.Series, with_actuals: pl.Series
) -> pl.DataFrame:
    """Their policies' columns, with `starts`, `start_date` and `currency`.

    `members` and `with_actuals` are the ids of the policies that have a group, and of those with cash in the period.
    """
    _require_leavers(sources, members)
    closing, is_member = sources.closing, pl.col("policy_id").is_in(members.implode())
    is_new = ~is_member | (pl.col("start_date") > record.start)
    is_measured = is_member | ~is_takaful(closing)
    parts = list(_new_leavers(sources, record, model, is_member, with_actuals))
    if closing.parts("policies"):
        dates = closing.scan("policies").select("policy_id", "product", "issue_date", "term_months").collect()
        dates = with_start(dates, model, pl.lit(record.valuation_date)).filter(is_new, is_measured)
        starts = dates.lazy().select("policy_id", "starts", "start_date")
        in_force = closing.scan("policies").join(starts, on="policy_id").collect(engine="streaming")
        parts.append(as_at_issue(in_force, model))
    if not parts:
        return pl.DataFrame()
    rows = pl.concat(parts, how="diagonal_relaxed").sort("policy_id")
    return rows.with_columns(currency=model.per_product(lambda product: product.currency, pl.String))


def returning_riders(rows: pl.DataFrame, members: pl.DataFrame, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """As members, those of the `rows` that join the group of their base policy, since they are no new contract.

    That is a rider from before the period that had ended, or whose base policy had, or that started with that policy.
    `members` has each one's `currency`.
    """
    riders = rows.filter(pl.col("start_date") <= record.start, pl.col("rider_of").is_not_null())
    riders = riders.join(members, left_on=["rider_of", "currency"], right_on=["policy_id", "currency"])
    bases = sources.opening.scan("booked").select(rider_of="policy_id", base_issued="issue_date")
    riders = riders.lazy().join(bases, on="rider_of", how="left").collect()
    had_ended = pl.col("policy_id").is_in(_ended(sources.opening).collect()["policy_id"].implode())
    started_with_it = pl.col("start_date").dt.month_start() == pl.col("base_issued").dt.month_start()
    returning = riders.filter(had_ended | pl.col("base_issued").is_null() | started_with_it)
    return returning.select("policy_id", "group_id", recognised_at=pl.lit(None, pl.Date)).sort("policy_id")


def late_reports(contracts: pl.DataFrame, record: Ifrs17Record) -> None:
    """Their past is in this period's revenue, so the user should know of them."""
    if (late := contracts.filter(pl.col("start_date") <= record.start)).is_empty():
        return
    reported = count_of(late.height, "policy was reported late, and is", "policies were reported late, and are")
    record.notices.append(f"{reported} recognised at the period's start.")
    if (old := late.filter(pl.col("start_date") <= record.start - timedelta(366))).height:
        reason = (
            "has no group, but started over a year before the period. All its expected past falls in the first month. "
            "If it was reinstated or renumbered, give it its group in the first run's members"
        )
        places = tuple(Place(x["file"], x["row"], policy_id=x["policy_id"]) for x in old.head(EXAMPLES).to_dicts())
        record.warnings.append(Finding("reported_very_late", reason, "policy_id", places, old.height, "warning"))
