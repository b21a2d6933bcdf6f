"""The period's actual cash by group: from a file that may go by policy, or as it was expected."""

from datetime import timedelta

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies.brought_forward import as_input, known_members
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.groups import month_number
from pipeline.ifrs17.inputs import GIVEN, stored
from pipeline.warehouse.store import Store
from schemas.ifrs17 import Ifrs17Record
from schemas.ifrs17_inputs import ACTUAL, CASH

_month_end = pl.col("month_end")


def in_period(day: pl.Expr, record: Ifrs17Record) -> pl.Expr:
    return day.is_between(record.start, record.valuation_date, closed="right")


def _with_groups(rows: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """A renewed policy's cash goes to its old contract's group until the month of the renewal.

    What a new policy paid before the period is moved into the first month, since no earlier run has had it.
    """
    old = known_members(store, sources).select("policy_id", old_group="group_id")
    schema = pl.Schema({"policy_id": pl.String, "group_id": pl.String, "start_date": pl.Date})
    new = store.scan("new_members", schema=schema).select("policy_id", "start_date", new_group="group_id").collect()
    for members in (old, new):
        rows = rows.join(members, on="policy_id", how="left", maintain_order="left")
    is_first_seen = pl.col("old_group").is_null() & pl.col("new_group").is_not_null()
    first_month = pl.lit(record.start + timedelta(1)).dt.month_end()
    moved = pl.when(is_first_seen).then(pl.max_horizontal(_month_end, first_month)).otherwise(_month_end)
    has_started = pl.col("old_group").is_null() | (_month_end >= pl.col("start_date"))
    group = pl.when(has_started).then("new_group").otherwise("old_group")
    return rows.with_columns(month_end=moved, group_id=group).filter(in_period(_month_end, record))


def _with_claims_split(rows: pl.DataFrame, sources: Sources) -> pl.DataFrame:
    """Up to the policy's opening surrender value, its claims are an investment component, unless a row gives that."""
    to_split = (pl.col("claims") > 0) & pl.col("investment_component").is_null()
    claimants = rows.filter(to_split)["policy_id"].implode()
    booked = sources.opening.scan("booked").filter(pl.col("policy_id").is_in(claimants))
    values = booked.select("policy_id", "policy_count", savings=pl.col("surrender_value").cast(pl.Float64)).collect()
    rows = rows.join(values, on="policy_id", how="left", maintain_order="left")
    reason = (
        'must be given, since "{policy_id}" stands for {policy_count} policies, and it is not known how many claimed. '
        "Give the part that a surrender would have paid, and the rest as claims"
    )
    several = rows.filter(to_split, pl.col("policy_count") > 1, pl.col("savings") > 0)
    if refusals := list(refusal_of(several, "actuals", "several_policies", "investment_component", reason)):
        raise Refusals(refusals)
    split = rows.filter(to_split).sort("month_end", "row")
    so_far, savings = pl.col("claims").cum_sum().over("policy_id"), pl.col("savings").fill_null(0)
    own_savings = pl.min_horizontal(so_far, savings) - pl.min_horizontal(so_far - pl.col("claims"), savings)
    split = split.with_columns(claims=pl.col("claims") - own_savings, investment_component=own_savings)
    return pl.concat([rows.remove(to_split), split])


def given_actuals(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    rows = stored(store, "actuals", GIVEN)
    by_group = rows.filter(pl.col("group_id").is_not_null(), in_period(_month_end, record))
    by_policy = _with_groups(rows.filter(pl.col("group_id").is_null()), store, sources, record)
    reason = (
        '"{policy_id}" is in no group: it is in neither run, or it ended before the first. '
        "Correct it, or give the row a group_id"
    )
    if refusals := list(
        refusal_of(by_policy.filter(pl.col("group_id").is_null()), "actuals", "unknown_policy", "policy_id", reason)
    ):
        raise Refusals(refusals)
    return _by_month(as_input("actuals", by_group, _with_claims_split(by_policy, sources)))


def _by_month(actuals: pl.DataFrame) -> pl.DataFrame:
    """One row for each group and month, but those that give `paid` stay apart from those that leave it to default."""
    sums = (pl.when(pl.col(name).count() > 0).then(pl.col(name).sort().sum()) for name in ACTUAL)
    keys = ("group_id", "month_end", pl.col("paid").is_null().alias("is_paid_as_incurred"))
    return as_input("actuals", actuals.group_by(keys).agg(pl.min("row"), *sums).sort("row"))


def expected_actuals(cash_flows: pl.DataFrame, fund_moves: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """For a trial. A fund's return is its growth that the expected transfers do not explain."""
    is_expected = ((pl.col("step") == "new") | (pl.col("as_at") == record.start)) & in_period(_month_end, record)
    cash = cash_flows.filter(is_expected).group_by("group_id", "month_end", maintain_order=True).agg(pl.sum(*CASH))
    is_closing = (pl.col("step") == "closing") & (pl.col("as_at") == record.valuation_date)
    is_within = pl.col("month") <= month_number(pl.lit(record.valuation_date))
    grown = pl.when(is_closing).then("fund").otherwise(-pl.col("fund")).sum()
    returns = fund_moves.group_by("group_id", maintain_order=True).agg(
        underlying_return=grown - pl.col("to_fund").filter(is_within).sum()
    )
    returns = returns.with_columns(underlying_income="underlying_return", month_end=record.valuation_date)
    return as_input("actuals", cash, returns)
