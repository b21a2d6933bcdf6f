"""The synthetic company's transactions of December. They are the cash of its accounts, by kind and by day."""

from collections.abc import Iterable

import polars as pl

from pipeline.starter.company_accounts import CEDED_RATE, CEDED_SUM, cash
from pipeline.starter.company_extracts import DECEMBER, NOVEMBER

_PRODUCTS = {"loans": "CREDIT", "group": "GROUP", "linked": "LINKED", "annuities": "PENSION", "guaranteed": "SECURE"}
_YIELD = 0.065 / 12
# The assets behind a policy are about so many times the premiums that it has paid.
_ASSETS = {"ENDOW": 0.75, "WHOLE": 0.7, "PAR": 0.85, "DOLLAR": 0.75, "CREDIT": 0.5, "PENSION": 0.9}

_c, _extract, _status = pl.col, pl.col("extract"), pl.col("status")
_product = pl.coalesce("product", _extract.replace_strict(_PRODUCTS, default=None)).alias("product")
_is_new = _c("issue_date") > NOVEMBER


def _rows(amounts: pl.DataFrame, *keys: str) -> pl.DataFrame:
    rows = amounts.unpivot(index=["date", *keys], variable_name="kind", value_name="amount")
    rows = rows.with_columns(_c("amount").round().cast(pl.Int64)).filter(_c("amount") != 0)
    blank = pl.DataFrame(schema={"date": pl.Date, "policy_id": pl.String, "product": pl.String})
    return pl.concat([blank, rows], how="diagonal")


def _with_cash(policies: pl.DataFrame) -> pl.DataFrame:
    return policies.hstack(cash(policies).drop("policy_id", "group_id").fill_null(0))


def of_policies(policies: pl.DataFrame) -> pl.DataFrame:
    """What falls due is paid on its day, and a benefit for leaving on the day of the exit."""
    policies, is_annuity, has_died = _with_cash(policies), _extract == "annuities", _status == "died"
    due = policies.select(
        "policy_id",
        date=pl.date(DECEMBER.year, DECEMBER.month, _c("issue_date").dt.day()),
        premium="premiums",
        commission=_c("acquisition") * ~_is_new,
        acquisition=_c("acquisition") * _is_new,
        survival=(_c("claims") + _c("investment_component")) * (is_annuity & ~_is_new),
        claim=_c("claims") * (_extract == "riders"),
    )
    on_leaving = policies.filter(_c("exit_date").is_not_null(), ~is_annuity, _extract != "riders").select(
        "policy_id", date="exit_date", death="claims", surrender="investment_component", recovery=CEDED_SUM * has_died
    )
    return pl.concat(_rows(rows, "policy_id") for rows in (due, on_leaving)).sort("policy_id", maintain_order=True)


def of_products(books: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """What the ledger has only by product."""
    years_paid = pl.when(_c("instalments").is_null()).then(1).otherwise(_c("months") / 12)
    assets = _c("gross_premium") * years_paid * _product.replace_strict(_ASSETS, default=0.0) * ~_is_new
    amounts = {
        "expense": _c("expenses"),
        "investment_income": _YIELD * assets + _c("underlying_return"),
        "reinsurance_premium": CEDED_RATE / 12 * CEDED_SUM,
    }
    whole = {name: amount.round().cast(pl.Int64) for name, amount in amounts.items()}
    parts = (_with_cash(policies).select(_product, **whole).group_by("product").sum() for policies in books)
    return _rows(pl.concat(parts).group_by("product").sum().sort("product").with_columns(date=DECEMBER), "product")
