"""What a run knows before its period: groups, members, balances and curves, from the previous run or from files."""

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.from_policies.takaful import without_takaful
from pipeline.ifrs17.groups import opening_at
from pipeline.ifrs17.inputs import GIVEN, stored
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.inputs.ifrs17 import LAYOUTS


def as_input(name: str, *parts: pl.DataFrame) -> pl.DataFrame:
    """With all the columns of that input, and no others. A row that no file gave has no `row`."""
    schema = LAYOUTS[name].schema
    return (
        pl.concat([pl.DataFrame(schema=schema), *parts], how="diagonal_relaxed").select(*schema).cast(pl.Schema(schema))
    )


def known_groups(store: Store, sources: Sources) -> pl.DataFrame:
    if sources.previous is None:
        return stored(store, "groups", GIVEN)
    return as_input("groups", stored(sources.previous, "groups").drop("row"))


def known_members(store: Store, sources: Sources) -> pl.DataFrame:
    """With the riders that are `returning` to their groups, once those are found."""
    members = (
        sources.previous.read("ifrs17_members") if sources.previous else stored(store, "members", GIVEN).drop("row")
    )
    return pl.concat([members, store.scan("returning", schema=members.schema).collect()])


def known_covers(store: Store, sources: Sources) -> pl.DataFrame:
    """Each group's own share, as the previous run closed with it."""
    if sources.previous is None:
        return stored(store, "covers", GIVEN).filter(pl.col("as_at").is_null())
    opening = stored(sources.previous, "covers").filter(pl.col("as_at").is_null()).drop("row")
    return as_input("covers", opening.update(sources.previous.read("ifrs17_covers"), on=["held_id", "group_id"]))


def locked_curves(store: Store, sources: Sources) -> pl.DataFrame:
    if sources.previous is None:
        return stored(store, "locked_curves", GIVEN)
    return as_input("locked_curves", sources.previous.read("ifrs17_locked_curves"))


def opening_rows(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    if sources.previous is None:
        return opening_at(stored(store, "opening", GIVEN), record.start)
    return as_input("opening", sources.previous.read("ifrs17_balances").filter(as_at=record.start))


def curves(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """Those of the file, and those on which the previous run's balances rest. The file may not change these."""
    given = stored(store, "curves", GIVEN).filter(pl.col("as_at") <= record.valuation_date)
    if sources.previous is None:
        return given
    groups, keys = stored(sources.previous, "groups"), ["curve", "as_at"]
    in_use = pl.concat(
        [
            groups.select("curve", as_at=record.start),
            groups.select("curve", as_at="locked_at"),
            groups.select(curve="csm_curve", as_at="locked_at"),
            groups.join(locked_curves(store, sources), on="group_id").select("curve", as_at="curve_at"),
        ]
    )
    earlier = as_input("curves", stored(sources.previous, "curves").join(in_use, on=keys, how="semi").drop("row"))
    points = pl.col("term", "rate").sort_by("term")
    both = given.group_by(keys).agg(points, pl.min("row")).join(earlier.group_by(keys).agg(points), on=keys)
    changed = both.filter((pl.col("term") != pl.col("term_right")) | (pl.col("rate") != pl.col("rate_right")))
    reason = 'the curve "{curve}" as at {as_at} is not the one that the previous run used. Restore it, or remove it'
    if refusals := list(refusal_of(changed.sort("row"), "curves", "changed_curve", "rate", reason)):
        raise Refusals(refusals)
    return pl.concat([given, earlier.join(given, on=keys, how="anti")]).sort(*keys, "term")


def require_members(store: Store, sources: Sources, members: pl.DataFrame) -> None:
    """Each policy that the opening run valued must be in a known group of contracts issued, in its own currency."""
    groups = known_groups(store, sources).filter(pl.col("held").ne_missing(True)).select("group_id", "currency")
    strange = stored(store, "members", GIVEN).join(groups, on="group_id", how="anti", maintain_order="left")
    reason = '"{group_id}" is no group of contracts issued. Correct it, or add the group'
    refusals = list(refusal_of(strange, "members", "unknown_group", "group_id", reason))

    def with_groups(valuation: Store) -> pl.DataFrame:
        booked = valuation.scan("booked").join(valuation.scan("cells"), on="cell", maintain_order="left")
        valued = without_takaful(booked.select("policy_id", own="currency").collect(), sources, members)
        return valued.join(members, on="policy_id", how="left", maintain_order="left")

    placed = with_groups(sources.opening)
    if (without := placed.filter(pl.col("group_id").is_null())).height:
        remedy = "Add it to the file of members" if sources.previous is None else "Run IFRS 17 again up to that date"
        reason = f'"{without["policy_id"][0]}" is valued in the opening run, but is in no group. {remedy}'
        refusals.append(Refusal("no_group", "policy_id", reason, ("members", None), count=without.height))
    at_either_date = pl.concat([placed, with_groups(sources.closing)])
    if (crossed := at_either_date.join(groups, on="group_id").filter(pl.col("own") != pl.col("currency"))).height:
        first = crossed.row(0, named=True)
        reason = '"{policy_id}" is in {own}, and its group {group_id} in {currency}. Give it a group in its currency'
        refusals.append(Refusal("other_currency", "policy_id", reason.format_map(first), ("members", None)))
    if refusals:
        raise Refusals(refusals)
