"""Under the general model, a fund's return is finance, and so is a new curve's effect on its growth (87, B97(a)).

The closing policies are projected once more, without either. What the closing set differs by from that is added to the
flows that were first expected, and that gives the financial set.
"""

from datetime import timedelta

import polars as pl

from pipeline.ifrs17.crosschecks import Inputs
from pipeline.ifrs17.from_policies.actuals import first_expected, in_period
from pipeline.ifrs17.from_policies.batches import EXPECTED_FUNDS
from pipeline.ifrs17.from_policies.brought_forward import as_input
from pipeline.ifrs17.from_policies.sets import issued_and_held, set_flows, stored_treaties
from pipeline.ifrs17.inputs import INPUT, stored
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.inputs.ifrs17 import CASH, OF_FUNDS

_REVISED = (*CASH, *OF_FUNDS)


def groups_with_funds(inputs: Inputs, record: Ifrs17Record) -> pl.DataFrame:
    """Each with its `model`, its funds' `expected_growth`, its `underlying_return` or null, and what it `paid_out`."""
    expected = first_expected(inputs["cash_flows"], record).filter(pl.any_horizontal(pl.col(OF_FUNDS) != 0))
    growth = pl.col("fund_growth").filter(in_period(pl.col("month_end"), record)).sum()
    actual = (
        inputs["actuals"]
        .group_by("group_id")
        .agg(
            pl.when(pl.col("underlying_return").count() > 0).then(pl.sum("underlying_return")),
            paid_out=pl.sum("investment_component").clip(lower_bound=0),
        )
    )
    groups = expected.group_by("group_id", maintain_order=True).agg(expected_growth=growth)
    groups = groups.join(inputs["groups"].select("group_id", "model"), on="group_id", maintain_order="left")
    return groups.join(actual, on="group_id", how="left", maintain_order="left")


def fund_gains(inputs: Inputs, closing: pl.DataFrame, treaties: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """For the groups with funds that use the general model, or whose treaty does.

    The return above the expected one is shared between the closing funds and those that were paid out. `scale` takes
    it off each closing fund, and `of_leavers` is the rest.
    """
    is_ceding = pl.col("group_id").is_in(treaties["group_id"].implode())
    groups = groups_with_funds(inputs, record).filter((pl.col("model") == "gmm") | is_ceding)
    groups = groups.join(closing.select("group_id", "fund"), on="group_id", how="left", maintain_order="left")
    gain, fund = (pl.col("underlying_return") - pl.col("expected_growth")).fill_null(0), pl.col("fund").fill_null(0)
    scale = pl.when(fund > 0).then(1 - gain / (fund + pl.col("paid_out").fill_null(0))).otherwise(1).clip(lower_bound=0)
    return groups.select("group_id", "model", scale=scale, of_leavers=gain - (1 - scale) * fund)


def add_financial_sets(store: Store) -> None:
    record, gains, treaties = store.record(Ifrs17Record), store.read("fund_gains"), stored_treaties(store)
    day, cash_flows = record.valuation_date, stored(store, "cash_flows").filter(pl.col("step") != "financial")
    with_funds = set_flows(store, "closing", EXPECTED_FUNDS).filter("has_fund", as_at=day)
    both = issued_and_held(with_funds.join(gains, on="group_id", how="semi", maintain_order="left"), treaties)
    effects = both.with_columns(pl.col(_REVISED) * pl.when(step="closing").then(1).otherwise(-1))
    at_once = {"month_end": pl.lit(day + timedelta(1)).dt.month_end(), "timing": pl.lit(0.0)}
    of_leavers = gains.select("group_id", investment_component="of_leavers", **at_once)
    expected = first_expected(cash_flows, record).filter(pl.col("month_end") > day)

    held = treaties.join(gains, on="group_id", how="semi")["held_id"]
    revised = pl.concat([gains.filter(model="gmm")["group_id"], held])
    rows = pl.concat([expected, effects, of_leavers], how="diagonal").filter(
        pl.col("group_id").is_in(revised.implode())
    )
    sums = rows.group_by("group_id", "month_end", "timing").agg(pl.col(_REVISED).sort().sum())
    financial = sums.with_columns(step=pl.lit("financial"), as_at=day).sort("group_id", "month_end", "timing")
    store.put(INPUT + "cash_flows", "all", as_input("cash_flows", cash_flows, financial))
