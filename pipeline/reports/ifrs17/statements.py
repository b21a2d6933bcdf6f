"""The two primary statements, in which reinsurance held stands apart from the contracts issued."""

from collections.abc import Mapping

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.reports.ifrs17.accounts import EXCHANGE, HELD, ISSUED, Accounts
from schemas.results.tables import TOTAL

# The lines of the financial position, each with the sign that a liability has on it.
SIDES = {
    "insurance_contract_liabilities": 1,
    "insurance_contract_assets": -1,
    "reinsurance_contract_assets": -1,
    "reinsurance_contract_liabilities": 1,
}

_is_issued, _is_held, _liability = pl.col("contracts") == ISSUED, pl.col("contracts") == HELD, pl.col("liability")


def in_money(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(to_cents(cs.float()).cast(TOTAL))


def totals_by(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """By currency and then these keys, with the contracts issued first. Lines keep their order."""
    totals = rows.group_by("currency", *keys, maintain_order=True).agg(cs.float().sum())
    order = [_is_held] if "contracts" in keys else []
    return totals.sort("currency", *order, maintain_order=True)


def entries(rows: pl.DataFrame, amounts: Mapping[str, pl.Expr]) -> pl.DataFrame:
    """Each `currency`'s `amount` for each `entry`, which is a sum over the rows."""
    sums = rows.group_by("currency").agg(amount.sum().alias(entry) for entry, amount in amounts.items())
    lines = sums.unpivot(index="currency", variable_name="entry", value_name="amount")
    return lines.sort("currency", maintain_order=True)


def _income() -> dict[str, dict[str, pl.Expr]]:
    """The entries of each step of the statement (80, 82, 86). The last one of each is its total."""
    revenue, expenses, finance = pl.col("revenue"), -pl.col("service_expenses"), -pl.col("finance_expenses")
    oci_exchange = -pl.col("accumulated_oci")  # It stays in OCI, and the rest is in profit (92).
    exchange, oci = -_liability - oci_exchange, -pl.col("oci_expense") + oci_exchange
    profit = pl.col("profit") + exchange
    return {
        "contracts_issued": {
            "insurance_revenue": revenue * _is_issued,
            "insurance_service_expenses": expenses * _is_issued,
            "result_before_reinsurance": (revenue + expenses) * _is_issued,
        },
        "reinsurance_held": {
            "reinsurance_premiums": revenue * _is_held,
            "reinsurance_recoveries": expenses * _is_held,
            "result_of_reinsurance": (revenue + expenses) * _is_held,
        },
        "profit": {
            "service_result": revenue + expenses,
            "insurance_finance": finance * _is_issued,
            "reinsurance_finance": finance * _is_held,
            EXCHANGE: exchange,
            "profit": profit,
        },
        "other_comprehensive_income": {
            "insurance_oci": oci * _is_issued,
            "reinsurance_oci": oci * _is_held,
            "profit_with_oci": profit + oci,
        },
    }


def income_statement(accounts: Accounts) -> pl.DataFrame:
    """By `currency`, `step` and `entry`. Income is positive. It leaves out OCI and exchange where there is none."""
    differences = accounts.rows("ifrs17_balances").filter(line=EXCHANGE)
    rows = pl.concat([accounts.rows("ifrs17_profit"), differences], how="diagonal").with_columns(
        cs.float().fill_null(0)
    )
    steps = _income()
    if differences.is_empty():
        del steps["profit"][EXCHANGE]
    if not rows.select(pl.any_horizontal(pl.col("oci_expense", "accumulated_oci") != 0).any()).item():
        del steps["other_comprehensive_income"]
    lines = pl.concat(entries(rows, amounts).with_columns(step=pl.lit(step)) for step, amounts in steps.items())
    return in_money(lines.select("currency", "step", "entry", "amount").sort("currency", maintain_order=True))


def by_portfolio(balances: pl.DataFrame) -> pl.DataFrame:
    """Its `entry` says on which side a portfolio stands. That goes by the whole portfolio, and not by group (78)."""
    kind = pl.when(_is_held).then(pl.lit("reinsurance")).otherwise(pl.lit("insurance"))
    side = pl.when(to_cents(_liability) < 0).then(pl.lit("assets")).otherwise(pl.lit("liabilities"))
    portfolios = totals_by(balances.sort("portfolio"), "contracts", "portfolio")
    portfolios = portfolios.with_columns(entry=pl.concat_str(kind, side, separator="_contract_"))
    return portfolios.sort("currency", _is_held, (_liability < 0) != _is_held, maintain_order=True)


def position(balances: pl.DataFrame) -> pl.DataFrame:
    """By `currency` and `entry`. Assets and liabilities are both positive."""
    sides = {entry: sign * _liability * (pl.col("entry") == entry) for entry, sign in SIDES.items()}
    return in_money(entries(by_portfolio(balances), sides | {"net_liability": _liability}))


def headlines(accounts: Accounts) -> pl.DataFrame:
    """The closing position and the result, by `currency` and `entry`."""
    closing = accounts.closing("ifrs17_balances")
    of_issued = entries(closing, {name: pl.col(name) * _is_issued for name in ("csm", "loss_component")})
    details = ("result_before_reinsurance", "reinsurance_premiums", "reinsurance_recoveries", "service_result")
    income = income_statement(accounts).drop("step").filter(~pl.col("entry").is_in(details))
    return pl.concat([position(closing), in_money(of_issued), income]).sort("currency", maintain_order=True)
