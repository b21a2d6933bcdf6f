"""The warnings about the groups of a run from policies, once its cash flows and its actuals are known."""

from collections.abc import Iterator

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.ifrs17.crosschecks import Inputs
from pipeline.ifrs17.from_policies.actuals import first_expected, in_period
from pipeline.ifrs17.from_policies.fund_returns import groups_with_funds
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import Finding

_LEAST_RECEIVED = 0.9


def _premiums(inputs: Inputs, closing: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """Each group's `expected` premiums, those `received` or still due, and those `fallen_due` on policies in force."""
    cash_flows = inputs["cash_flows"]
    expected = first_expected(cash_flows, record).filter(in_period(pl.col("month_end"), record))
    parts = [
        expected.select("group_id", expected="premiums"),
        inputs["actuals"].select("group_id", received="premiums"),
        cash_flows.filter(step="closing", as_at=record.valuation_date).select("group_id", received="premiums_due"),
        closing.select("group_id", "fallen_due"),
    ]
    return pl.concat(parts, how="diagonal").group_by("group_id").sum()


def warnings_of(inputs: Inputs, closing: pl.DataFrame, record: Ifrs17Record) -> Iterator[Finding]:
    """`closing` has the values of the closing sets."""
    groups = inputs["groups"].select("group_id", "model", "held")
    premiums = _premiums(inputs, closing, record).join(groups, on="group_id")
    sets = inputs["cash_flows"].filter(step="closing", as_at=record.valuation_date)
    sums = sets.group_by("group_id").agg(pl.sum("claims", "risk_release"))
    found = {
        ("no_risk_adjustment", "ifrs17.runs.margin"): (
            sums.filter(pl.col("claims") > 0, pl.col("risk_release") < 0.005),
            "expect claims, but have no risk adjustment, since no stress that this names raises their value. "
            "If that matters, name a set of [risks] that has their own, such as longevity for annuities",
        ),
        ("premiums_not_received", "premiums"): (
            premiums.filter(pl.col("received") < _LEAST_RECEIVED * pl.min_horizontal("fallen_due", "expected") - 0.005),
            "received under nine tenths of the premiums that fell due on their policies in force, and the rest counts "
            "as lost. Check the actuals, or give what each policy owes as premiums_due under [columns]",
        ),
        ("treaty_without_cash", "premiums"): (
            premiums.filter("held", pl.col("expected") > 0.005, pl.col("received") == 0),
            "are treaties that expected to pay premiums, but paid none, so those count as saved. Add their actuals",
        ),
        ("no_fund_return", "underlying_return"): (
            groups_with_funds(inputs, record).filter(pl.col("underlying_return").is_null(), model="gmm"),
            "have funds, but none in the actuals. So any return above the curve's is taken off the margin. Give it",
        ),
        ("participating_under_vfa", "ifrs17.runs.models"): (
            closing.filter(pl.col("participating") > 0).join(groups.filter(model="vfa"), on="group_id"),
            "have participating policies under vfa. Their bonuses do not follow the returns, so all of an unexpected "
            "return adjusts the margin, unless you revise the bonus rates",
        ),
    }
    for (rule, field), (doubtful, reason) in found.items():
        if doubtful.height:
            names = listed(doubtful["group_id"].sort().to_list())
            yield Finding(rule, f"the groups {names} {reason}", field, count=doubtful.height, severity="warning")
