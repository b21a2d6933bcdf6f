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


def _earlier_losses(opening: pl.DataFrame, flows: pl.DataFrame, record: Ifrs17Record) -> pl.Series:
    """The groups that open with a loss, but for those that a first run finds to be ceding already."""
    ceding = sets.ceded(flows).filter(as_at=record.start)["group_id"].implode()
    return opening.filter(pl.col("loss_component") > 0, ~_group_id.is_in(ceding))["group_id"]


def _cash_flows(
    projected: list[pl.DataFrame], opening: pl.DataFrame, sources: Sources, record: Ifrs17Record
) -> pl.DataFrame:
    """The projected sets, the previous run's closing ones, and an empty one for each group that has ended."""
    if sources.previous:
        earlier = stored(sources.previous, "cash_flows").filter(step="closing", as_at=record.start)
        projected = [*projected, earlier.drop("row")]
    cash_flows = as_input("cash_flows", *projected)
    recognised = pl.concat([opening["group_id"], cash_flows.filter(step="new")["group_id"]])
    cash_flows = as_input("cash_flows", cash_flows, _empty_sets(recognised, cash_flows, record))
    return cash_flows.sort("group_id", "as_at", "step", "month_end", "timing")


def _inputs(store: Store, sources: Sources, record: Ifrs17Record) -> dict[str, pl.DataFrame]:
    """It also stores what later steps need of the treaties and the funds."""
    flows, values = sets.set_flows(store), sets.set_values(store)
    known = brought_forward.known(store, sources, "groups")
    covers = brought_forward.known(store, sources, "covers")
    opening = brought_forward.opening_rows(store, sources, record)

    issued = store.scan("issued_groups", schema=known.schema).collect()
    ceding = issued.filter(_group_id.is_in(sets.ceded(flows)["group_id"].implode()))
    held_ids, new_treaties = treaties.treaty_groups(ceding, known, covers)
    groups = pl.concat([issued, known.filter("held"), new_treaties])
    new_covers = treaties.new_covers(held_ids, values, covers, _earlier_losses(opening, flows, record))
    store.put("treaties", "all", held_ids)

    terms, curves = with_options(groups, record.configuration), curves_in(stored(store, "curves"))
    issued_sets = sets.issued_sets(flows, values, terms, curves)
    held_sets = sets.held_sets(flows, values, held_ids, terms, curves)
    opening = as_input("opening", opening, _treaties_to_open(held_sets, opening, record))
    cash_flows = _cash_flows([issued_sets, held_sets], opening, sources, record)

    fund_moves = _fund_moves(flows, values, sources, record)
    store.put("fund_moves", "all", fund_moves)
    _warn_of_funds(groups, fund_moves, record)
    if record.configuration.is_trial:
        cash = actuals.expected_actuals(cash_flows, fund_moves, record)
    else:
        cash = actuals.given_actuals(store, sources, record)
    return {
        "groups": groups,
        "cash_flows": cash_flows,
        "actuals": cash,
        "incurred": stored(store, "incurred", GIVEN).filter(actuals.in_period(pl.col("as_at"), record)),
        "covers": pl.concat([covers, new_covers]),
        "opening": opening,
    }


def assemble(store: Store, sources: Sources) -> None:
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        for name, rows in _inputs(store, sources, record).items():
            store.put(INPUT + name, "all", rows)
