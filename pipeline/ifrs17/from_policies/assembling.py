"""Puts together the tables that the roll-forward reads."""

from datetime import timedelta

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.ifrs17.crosschecks import Inputs
from pipeline.ifrs17.from_policies import actuals, brought_forward, sets, treaties, unpaid_claims
from pipeline.ifrs17.from_policies.batches import SET
from pipeline.ifrs17.from_policies.brought_forward import as_input
from pipeline.ifrs17.from_policies.contracts import with_curve_dates
from pipeline.ifrs17.from_policies.fund_returns import fund_gains
from pipeline.ifrs17.from_policies.sources import Sources, stresses_of
from pipeline.ifrs17.from_policies.takaful import tell_of_takaful
from pipeline.ifrs17.from_policies.warnings import warnings_of
from pipeline.ifrs17.groups import curves_in, with_options
from pipeline.ifrs17.inputs import GIVEN, INPUT, naming_files, stored
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import FROM_TRANSACTIONS, FROM_VALUATIONS, Ifrs17Record
from schemas.errors import Finding

_group_id = pl.col("group_id")


def _empty_sets(group_ids: pl.Series, cash_flows: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """A row of zeros for each of these groups that has no closing set: its contracts have all ended."""
    day = record.valuation_date
    with_set = cash_flows.filter(step="closing", as_at=day)["group_id"].implode()
    ended = group_ids.to_frame().unique(maintain_order=True).filter(~_group_id.is_in(with_set))
    return ended.with_columns(step=pl.lit("closing"), as_at=day, month_end=pl.lit(day + timedelta(1)).dt.month_end())


def _treaties_to_open(held_sets: pl.DataFrame, opening: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """Those that cover policies already in force, but have no opening balances. They start with no margin."""
    has_opening_set, has_new_set = (pl.col("as_at") == record.start).any(), (pl.col("step") == "new").any()
    needed = held_sets.group_by("group_id", maintain_order=True).agg(is_needed=has_opening_set | ~has_new_set)
    lacking = needed.filter("is_needed").join(opening, on="group_id", how="anti").select("group_id")
    if lacking.height:
        reason = (
            f"the held groups {listed(lacking['group_id'].to_list())} have no opening row, so they open with no margin"
        )
        record.warnings.append(Finding("treaty_without_opening", reason, "group_id", severity="warning"))
    return lacking


def _groups_and_treaties(
    store: Store, sources: Sources, flows: pl.DataFrame, covers: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """All groups, and each issued one that cedes with its `held_id`. A new treaty locks in its first set's curve."""
    known = brought_forward.known_groups(store, sources)
    issued = store.scan("issued_groups", schema=known.schema).collect()
    first_ceded = sets.ceded(flows).group_by("group_id").agg(pl.col("as_at", "step").sort_by("as_at").first())
    ceding = issued.join(first_ceded, on="group_id", maintain_order="left")
    ceding = with_curve_dates(ceding, pl.col("as_at"), stored(store, "curves"))
    ceding = ceding.with_columns(locked_at=pl.when(step="new").then("curve_at").otherwise("locked_at"))
    held_ids, new_treaties = treaties.treaty_groups(ceding, known, covers)
    return pl.concat([issued, known.filter("held"), new_treaties]), held_ids


def _projected_sets(
    rows: pl.DataFrame, risks: pl.DataFrame, groups: pl.DataFrame, curves: pl.DataFrame
) -> pl.DataFrame:
    """With the release of their risk adjustments. A new set names its curve."""
    terms = risks.join(groups.select("group_id", "curve", "discount_risk"), on="group_id", maintain_order="left")
    rows = rows.join(with_curve_dates(terms, pl.col("as_at"), curves), on=SET, maintain_order="left")
    rows = sets.with_risk_release(sets.with_units(rows), curves_in(curves))
    return rows.with_columns(curve_at=pl.when(step="new").then("curve_at"))


def _cash_flows(projected: pl.DataFrame, opening: pl.DataFrame, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """The projected sets, the previous run's closing ones, and an empty one for each group that has ended."""
    cash_flows = as_input("cash_flows", projected)
    if sources.previous:
        earlier = stored(sources.previous, "cash_flows").filter(step="closing", as_at=record.start)
        cash_flows = as_input("cash_flows", cash_flows, earlier.drop("row"))
    recognised = pl.concat([opening["group_id"], cash_flows.filter(step="new")["group_id"]])
    cash_flows = as_input("cash_flows", cash_flows, _empty_sets(recognised, cash_flows, record))
    return cash_flows.sort("group_id", "as_at", "step", "month_end", "timing")


def _without_cash(store: Store, sources: Sources, inputs: Inputs, record: Ifrs17Record) -> pl.DataFrame:
    """A row of zeros for each group that this run made, or an earlier one, and that has no actuals.

    Where the file has nothing at all for the period, it is more likely the wrong file, so the earlier groups get none.
    Transactions name no group, so with them every group is spared.
    """
    groups = inputs["groups"].select("group_id")
    new = made = groups.join(brought_forward.known_groups(store, sources), on="group_id", how="anti")
    if sources.previous and sources.previous.parts("made_groups"):
        made = pl.concat([new, sources.previous.read("made_groups")])
    store.put("made_groups", "all", made.sort("group_id"))
    expecting = actuals.first_expected(inputs["cash_flows"], record).filter(pl.col("timing").is_not_null())
    has_cash = len(actuals.policies_with_cash(store, record))
    spared = groups if record.configuration.actuals == FROM_TRANSACTIONS else made
    lacking = (spared if has_cash else new).join(inputs["actuals"], on="group_id", how="anti")
    lacking = lacking.join(expecting, on="group_id", how="semi").sort("group_id")
    if lacking.height:
        record.notices.append(f"The groups {listed(lacking['group_id'].to_list())} have no actuals, and so no cash.")
    return lacking.with_columns(month_end=record.valuation_date)


def _inputs(store: Store, sources: Sources, record: Ifrs17Record) -> dict[str, pl.DataFrame]:
    """It also stores what later steps need of the treaties and the funds."""
    flows, values = sets.set_flows(store, "new", "closing", "corrected"), sets.set_values(store, stresses_of(record))
    known_covers, curves = brought_forward.known_covers(store, sources), stored(store, "curves")
    groups, held_ids = _groups_and_treaties(store, sources, flows, known_covers)
    store.put("treaties", "all", held_ids)
    rows, risks = sets.issued_and_held(flows, held_ids), sets.risk_adjustments(values, held_ids)
    projected = _projected_sets(rows, risks, with_options(groups, record.configuration), curves)

    opening = brought_forward.opening_rows(store, sources, record)
    held_sets = projected.filter(_group_id.is_in(held_ids["held_id"].implode()))
    opening = as_input("opening", opening, _treaties_to_open(held_sets, opening, record))
    is_from_valuations = record.configuration.incurred == FROM_VALUATIONS
    if is_from_valuations and sources.previous is None:
        opening = unpaid_claims.with_opening_claims(opening, store, sources)
    cash_flows = _cash_flows(projected, opening, sources, record)
    inputs = {
        "groups": groups,
        "cash_flows": cash_flows,
        "incurred": stored(store, "incurred", GIVEN).filter(actuals.in_period(pl.col("as_at"), record)),
        "covers": treaties.covers(held_ids, values, known_covers, opening, record),
        "locked_curves": brought_forward.locked_curves(store, sources),
        "opening": opening,
    }
    if is_from_valuations:
        inputs["incurred"] = unpaid_claims.closing_claims(inputs, store, sources, record)
    if record.configuration.is_trial:
        inputs["actuals"] = actuals.expected_actuals(cash_flows, record)
    else:
        inputs["actuals"] = actuals.given_actuals(store, sources, record)
    inputs["actuals"] = as_input("actuals", inputs["actuals"], _without_cash(store, sources, inputs, record))

    closing = values.filter(step="closing", as_at=record.valuation_date)
    if (gains := fund_gains(inputs, closing, held_ids, record)).height:
        store.put("fund_gains", "all", gains)
    record.warnings += warnings_of(inputs, closing, record)
    tell_of_takaful(sources, store.read("ifrs17_members"), record)
    return inputs


def assemble(store: Store, sources: Sources) -> None:
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        for name, rows in _inputs(store, sources, record).items():
            store.put(INPUT + name, "all", rows)
