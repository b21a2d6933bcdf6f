"""The rules that hold the rows of one input against those of another."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from schemas.errors import EXAMPLES
from schemas.inputs.ifrs17 import OF_INCURRED_CLAIMS

Inputs = Mapping[str, pl.DataFrame]


def refusal_of(faulty: pl.DataFrame, name: str, rule: str, field: str, reason: str) -> Iterator[Refusal]:
    """Of the `faulty` rows of an input, if there are any. `reason` may name the first one's columns in braces.

    A column `group_row` gives a row of `groups` that has a part in the fault.
    """
    if faulty.height:
        first = faulty.row(0, named=True)
        places = [(name, row) for row in faulty["row"].head(EXAMPLES - 1)]
        places += [("groups", first["group_row"])] if "group_row" in first else []
        yield Refusal(rule, field, reason.format_map(first), *places, count=faulty.height)


def _with_groups(rows: pl.DataFrame, groups: pl.DataFrame, key: str = "group_id") -> pl.DataFrame:
    facts = groups.select("group_id", "held", "currency", group_row="row")
    return rows.join(facts, left_on=key, right_on="group_id", maintain_order="left")


def _unknown_groups(inputs: Inputs) -> Iterator[Refusal]:
    known = inputs["groups"]["group_id"].implode()
    for name, rows in inputs.items():
        for field in (field for field in ("group_id", "held_id") if field in rows):
            unknown = rows.select("row", id=field).filter(~pl.col("id").is_in(known))
            yield from refusal_of(
                unknown, name, "unknown_group", field, '"{id}" is no group. Correct it, or add the group'
            )


def _cash_flows(flows: pl.DataFrame, dates: list[date]) -> Iterator[Refusal]:
    is_within = pl.col("as_at").is_between(dates[0], dates[-1], closed="none")
    misdated = flows.filter(pl.col("step").is_in(["financial", "corrected"]), is_within, ~pl.col("as_at").is_in(dates))
    reason = "a {step} set must be dated at the end of a period. Correct its date, or the period"
    yield from refusal_of(misdated, "cash_flows", "misdated", "as_at", reason)
    sums = pl.min("row"), pl.sum("claims", "coverage_units"), pl.col("curve_at").drop_nulls().n_unique()
    totals = flows.group_by("group_id", "as_at", "step").agg(*sums).sort("row")
    reason = "differs within the new set of group {group_id} as at {as_at}. Give the set one curve"
    yield from refusal_of(totals.filter(pl.col("curve_at") > 1), "cash_flows", "two_curves", "curve_at", reason)
    has_no_units = (pl.col("step") != "financial") & (pl.col("claims") > 0) & (pl.col("coverage_units") == 0)
    reason = "the {step} set of group {group_id} as at {as_at} has claims, but no coverage units. Add them"
    yield from refusal_of(totals.filter(has_no_units), "cash_flows", "no_units", "coverage_units", reason)


def _held_acquisition(inputs: Inputs) -> Iterator[Refusal]:
    held = inputs["groups"].filter("held")["group_id"].implode()
    for name in ("cash_flows", "actuals"):
        faulty = inputs[name].filter(pl.col("group_id").is_in(held) & (pl.col("acquisition") != 0))
        reason = "must be blank for the held group {group_id}. Take the reinsurer's commission off the premiums"
        yield from refusal_of(faulty, name, "held_acquisition", "acquisition", reason)


def _actuals(actuals: pl.DataFrame, incurred: pl.DataFrame) -> Iterator[Refusal]:
    without = actuals.filter(~pl.col("group_id").is_in(incurred["group_id"].implode()))
    for field in OF_INCURRED_CLAIMS:
        reason = "needs rows for group {group_id} in the file of incurred claims. Add them, or blank this"
        for refusal in refusal_of(without.drop_nulls(field), "actuals", "missing_incurred", field, reason):
            refusal.places += (("incurred", None),)
            yield refusal


def _covers(covers: pl.DataFrame, groups: pl.DataFrame) -> Iterator[Refusal]:
    treaties, covered = _with_groups(covers, groups, "held_id"), _with_groups(covers, groups)
    reason = '"{held_id}" is not a held group. Set its held to true, or correct this'
    yield from refusal_of(treaties.filter(~pl.col("held")), "covers", "not_held", "held_id", reason)
    reason = '"{group_id}" is itself held. Name a group of contracts issued'
    yield from refusal_of(covered.filter("held"), "covers", "not_issued", "group_id", reason)
    crossing = treaties.filter(treaties["currency"] != covered["currency"])
    reason = "{held_id} is in {currency}, and group {group_id} is not. Give the treaty a group in each currency"
    yield from refusal_of(crossing, "covers", "other_currency", "held_id", reason)
    too_much = covers.filter(pl.col("share").sum().over("group_id", "as_at") > 1 + 1e-9)
    reason = "the shares of group {group_id} total more than 1. Correct them"
    yield from refusal_of(too_much, "covers", "out_of_range", "share", reason)


def _dated_covers(covers: pl.DataFrame, flows: pl.DataFrame) -> Iterator[Refusal]:
    dated, pair = covers.drop_nulls("as_at"), ["held_id", "group_id"]
    alone = dated.join(covers.filter(pl.col("as_at").is_null()), on=pair, how="anti", maintain_order="left")
    reason = "needs a row for {held_id} and {group_id} with a blank as_at, for the group's own share. Add it"
    yield from refusal_of(alone, "covers", "missing_share", "as_at", reason)
    strays = dated.join(flows.filter(step="new"), on=["group_id", "as_at"], how="anti", maintain_order="left")
    reason = "is the date of no new set of group {group_id}. Correct it"
    yield from refusal_of(strays, "covers", "misdated", "as_at", reason)


def _groups_and_opening(groups: pl.DataFrame, opening: pl.DataFrame) -> Iterator[Refusal]:
    mixed = groups.filter(pl.col("oci") != pl.col("oci").first().over("portfolio"))
    reason = "differs within the portfolio {portfolio}. Choose one way for all its groups"
    yield from refusal_of(mixed, "groups", "mixed_oci", "oci", reason)
    repeated = opening.filter(~pl.col("group_id").is_first_distinct())
    yield from refusal_of(repeated, "opening", "repeated", "group_id", "{group_id} has two opening rows. Keep one")


def crosscheck(inputs: Inputs, dates: list[date]) -> None:
    """`groups` has its options filled in, and `opening` only the rows for the first of the `dates`."""
    groups = inputs["groups"]
    refusals = list(_unknown_groups(inputs)) or [
        *_groups_and_opening(groups, inputs["opening"]),
        *_cash_flows(inputs["cash_flows"], dates),
        *_held_acquisition(inputs),
        *_actuals(inputs["actuals"], inputs["incurred"]),
        *_covers(inputs["covers"], groups),
        *_dated_covers(inputs["covers"], inputs["cash_flows"]),
    ]
    if refusals:
        raise Refusals(refusals)
