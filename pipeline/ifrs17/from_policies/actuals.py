"""The period's actual cash by group: from a file that may go by policy, or as it was expected."""

from datetime import timedelta

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.earnings.steps import shares_of_products
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies import transactions
from pipeline.ifrs17.from_policies.brought_forward import as_input, known_members
from pipeline.ifrs17.from_policies.payments import with_investment_components
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.from_policies.takaful import is_takaful, without_takaful
from pipeline.ifrs17.from_policies.unpaid_claims import as_incurred, as_recovered
from pipeline.ifrs17.inputs import GIVEN, stored
from pipeline.intake.transactions import stored_transactions
from pipeline.side_files.assumption_file import add_new
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import FROM_TRANSACTIONS, FROM_VALUATIONS, Ifrs17Record
from schemas.inputs.ifrs17 import ACTUAL, CASH
from schemas.wording import count_of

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
    return rows.with_columns(month_end=moved, group_id=group)


def _with_prepaid(rows: pl.DataFrame, sources: Sources) -> pl.DataFrame:
    """With the rows that the previous run held over, unless the file still has them."""
    if not (sources.previous and sources.previous.parts("prepaid")):
        return rows
    held_over = sources.previous.read("prepaid").join(rows, on=["policy_id", "month_end"], how="anti")
    return pl.concat([rows, held_over.drop("row").sort("policy_id", "month_end")], how="diagonal")


def _is_yet_to_start(sources: Sources) -> pl.Expr:
    future = sources.closing.scan("excluded").filter(reason="not_yet_issued").collect()["policy_id"]
    return pl.col("policy_id").is_in(future.implode())


def _by_policy(rows: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """The period's, with their groups. Those of a policy that has not yet started are held over, as `prepaid`."""
    rows = _with_prepaid(rows, sources).filter(_month_end <= record.valuation_date)
    rows = without_takaful(rows, sources, store.read("ifrs17_members"))
    placed = _with_groups(rows, store, sources, record)
    is_prepaid = pl.col("group_id").is_null() & _is_yet_to_start(sources)
    store.put("prepaid", "all", prepaid := placed.filter(is_prepaid).select(rows.columns))
    if prepaid.height:
        early = count_of(prepaid.height, "row")
        record.notices.append(f"{early} of actuals will count when the cover starts, and not now.")
    placed = placed.filter(~is_prepaid, in_period(_month_end, record))
    reason = (
        '"{policy_id}" is in no group: it is in neither run, or it ended before the first. '
        "Correct it, or give the row a group_id. If the policy is yet to start, add it to the closing extract"
    )
    unknown = placed.filter(pl.col("group_id").is_null())
    if refusals := list(refusal_of(unknown, "actuals", "unknown_policy", "policy_id", reason)):
        raise Refusals(refusals)
    return placed


def _shares(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """Each contract's share of its product's transactions of each kind, with its group. It records any excess cash."""
    shares, warnings = shares_of_products(store, sources.opening, sources.closing)
    add_new(record.warnings, warnings)
    month = pl.col("starts_on").fill_null(record.start).dt.month_end()
    return _with_groups(shares.with_columns(month_end=month), store, sources, record).drop_nulls("group_id")


def _from_transactions(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """As the file of actuals would have them. A policy that is in no group, and will be in none, counts as none."""
    rows = _with_groups(transactions.monthly(store, sources), store, sources, record)
    is_placed = pl.col("group_id").is_not_null()
    rows = rows.filter(is_placed | ~is_takaful(sources.opening, sources.closing))
    is_own = ((is_placed | _is_yet_to_start(sources)) & ~transactions.IS_OF_A_GROUP).fill_null(False)
    own = transactions.of_policies(rows.filter(is_own).drop("group_id"), sources)
    of_groups, of_products = rows.filter(~is_own, is_placed), rows.filter(~is_own, ~is_placed)
    shares = _shares(store, sources, record)
    if of_products.height:
        shared = transactions.shared_out(of_products, shares)
        of_groups = pl.concat([of_groups, shared], how="diagonal")
    blank = stored(store, "actuals", GIVEN)
    rows = pl.concat([blank, own, transactions.of_groups(of_groups, store, sources)], how="diagonal")
    return rows.select(blank.columns).with_columns(row=pl.int_range(pl.len()))


def policies_with_cash(store: Store, record: Ifrs17Record) -> pl.Series:
    """Of each row of the period's actuals or transactions. It is null for one that names none."""
    given = stored(store, "actuals", GIVEN).filter(in_period(_month_end, record))["policy_id"]
    return pl.concat([given, stored_transactions(store).select(pl.col("policy_id").unique()).collect().to_series()])


def given_actuals(store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    has_file = record.configuration.actuals != FROM_TRANSACTIONS
    rows = stored(store, "actuals", GIVEN) if has_file else _from_transactions(store, sources, record)
    by_group = rows.filter(pl.col("group_id").is_not_null(), in_period(_month_end, record))
    by_policy = _by_policy(rows.filter(pl.col("group_id").is_null()), store, sources, record)
    if record.configuration.incurred == FROM_VALUATIONS and not rows["paid"].count():
        by_policy = as_incurred(by_policy, store, sources, record)
        by_group = as_recovered(by_group, store, sources, record)
    return _by_month(as_input("actuals", by_group, with_investment_components(by_policy, store, sources, record)))


def _by_month(actuals: pl.DataFrame) -> pl.DataFrame:
    """One row for each group and month, but those that give `paid` stay apart from those that leave it to default."""
    sums = (pl.when(pl.col(name).count() > 0).then(pl.col(name).sort().sum()) for name in ACTUAL)
    keys = ("group_id", "month_end", pl.col("paid").is_null().alias("is_paid_as_incurred"))
    months = actuals.group_by(keys).agg(pl.min("row"), *sums)
    return as_input("actuals", months.sort("row", "group_id", "month_end", "is_paid_as_incurred"))


def first_expected(cash_flows: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """The rows of the new sets, and of the opening sets or those that correct them."""
    is_corrected = (pl.col("step") == "corrected").any().over("group_id")
    is_opening = (pl.col("as_at") == record.start) & ((pl.col("step") == "corrected") | ~is_corrected)
    return cash_flows.filter((pl.col("step") == "new") | is_opening)


def expected_actuals(cash_flows: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """For a trial. A fund's return is its expected growth, and all by which it ends above what was expected."""
    expected, is_within = first_expected(cash_flows, record), in_period(_month_end, record)
    cash = expected.filter(is_within).group_by("group_id", "month_end", maintain_order=True).agg(pl.sum(*CASH))
    closing = cash_flows.filter(step="closing", as_at=record.valuation_date)
    fund, growth = -pl.col("to_fund") - pl.col("fund_growth"), pl.col("fund_growth")
    parts = [
        closing.select("group_id", part=fund),
        expected.select("group_id", part=pl.when(is_within).then(growth).otherwise(-fund)),
    ]
    by_group = pl.concat(parts).filter(pl.col("part") != 0).group_by("group_id", maintain_order=True)
    returns = by_group.agg(underlying_return=pl.sum("part"), underlying_income=pl.sum("part"))
    return as_input("actuals", cash, returns.with_columns(month_end=record.valuation_date))
