"""Puts together the tables that the roll-forward reads."""

from datetime import timedelta

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.ifrs17.from_policies import actuals, brought_forward, sets, treaties
from pipeline.ifrs17.from_policies.batches import SET
from pipeline.ifrs17.from_policies.brought_forward import as_input
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.groups import curves_in, with_options
from pipeline.ifrs17.inputs import GIVEN, INPUT, naming_files, stored
from pipeline.warehouse.store import Store
from schemas.errors import Finding
from schemas.ifrs17 import Ifrs17Record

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


def _fund_moves(flows: pl.DataFrame, values: pl.DataFrame, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """Each set's `fund`, and its transfers `to_fund` by month, with those of the previous run's closing sets."""
    transfers = flows.filter("has_fund").select(*SET, "month", "to_fund")
    funds = values.join(transfers, on=SET, how="semi").select(*SET, fund="best_estimate_fund")
    parts = [funds, transfers]
    if sources.previous and sources.previous.parts("fund_moves"):
        parts.append(sources.previous.read("fund_moves").filter(step="closing", as_at=record.start))
    return pl.concat(parts, how="diagonal")


def _warn_of_funds(groups: pl.DataFrame, fund_moves: pl.DataFrame, record: Ifrs17Record) -> None:
    names = groups.filter(pl.col("model") == "gmm", _group_id.is_in(fund_moves["group_id"].implode()))["group_id"]
    if len(names):
        reason = (
            f"the groups {listed(names.to_list())} have funds, but use the general model. So a fund's gain above "
            'its expected return is taken off the margin. If they qualify, give their portfolio the model "vfa"'
        )
        record.warnings.append(Finding("fund_under_gmm", reason, "ifrs17.runs.models", severity="warning"))


def assemble(store: Store, sources: Sources) -> None:
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        flows, values, curves = sets.set_flows(store), sets.set_values(store), curves_in(stored(store, "curves"))
        known, issued = (
            brought_forward.known(store, sources, "groups"),
            store.scan("issued_groups", schema=as_input("groups").schema).collect(),
        )
        covers, opening = (
            brought_forward.known(store, sources, "covers"),
            brought_forward.opening_rows(store, sources, record),
        )
        ceding = issued.filter(_group_id.is_in(sets.ceded(flows)["group_id"].implode()))
        held_ids, new_treaties = treaties.treaty_groups(ceding, known, covers)
        groups = pl.concat([issued, known.filter("held"), new_treaties])
        terms = with_options(groups, record.configuration)

        held_sets = sets.held_sets(flows, values, held_ids, terms, curves)
        projected = [sets.issued_sets(flows, values, terms, curves), held_sets]
        earlier_losses = opening.filter(pl.col("loss_component") > 0)["group_id"]
        if sources.previous:
            projected.append(
                stored(sources.previous, "cash_flows").filter(step="closing", as_at=record.start).drop("row")
            )
        else:  # Whatever the opening run cedes was covered before the period.
            earlier_losses = earlier_losses.filter(
                ~earlier_losses.is_in(sets.ceded(flows).filter(as_at=record.start)["group_id"].implode())
            )
        covers = pl.concat([covers, treaties.new_covers(held_ids, values, covers, earlier_losses)])
        opening = as_input("opening", opening, _treaties_to_open(held_sets, opening, record))
        cash_flows = as_input("cash_flows", *projected)
        recognised = pl.concat([opening["group_id"], cash_flows.filter(step="new")["group_id"]])
        cash_flows = as_input("cash_flows", cash_flows, _empty_sets(recognised, cash_flows, record))

        fund_moves = _fund_moves(flows, values, sources, record)
        _warn_of_funds(groups, fund_moves, record)
        if record.configuration.is_trial:
            cash = actuals.expected_actuals(cash_flows, fund_moves, record)
        else:
            cash = actuals.given_actuals(store, sources, record)
        inputs = {
            "groups": groups,
            "cash_flows": cash_flows.sort("group_id", "as_at", "step", "month_end", "timing"),
            "actuals": cash,
            "incurred": stored(store, "incurred", GIVEN).filter(actuals.in_period(pl.col("as_at"), record)),
            "covers": covers,
            "opening": opening,
        }
        for name, rows in inputs.items():
            store.put(INPUT + name, "all", rows)
        for table, rows in {"fund_moves": fund_moves, "treaties": held_ids}.items():
            store.put(table, "all", rows)
