"""Shares what names only a product among that product's contracts, in proportion to what was expected of each."""

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.earnings.contracts import CAUSES
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import KINDS_OF_LINE

# Where a basis expects nothing of a kind, these give the proportions.
_OTHERWISE = {"top_up": "fund_months", "withdrawal": "fund_months", "commission": "expected:expense"}
_is_of_product = pl.col("policy_id").is_null()
_is_data_change = pl.col("event").is_in([event for event, cause in CAUSES.items() if cause == "data_changes"])


def totals(contracts: pl.LazyFrame, **figures: pl.Expr) -> pl.DataFrame:
    """By product. They are added as integers, so their order changes no digit."""
    exact = {name: (x * MONEY_UNITS).round().cast(pl.Int128) for name, x in figures.items()}
    sums = contracts.select("product", **exact).group_by("product").sum()
    return sums.with_columns(pl.col(pl.Int128).cast(pl.Float64) / MONEY_UNITS).collect()


def of_product(sums: pl.DataFrame, figure: pl.Expr) -> pl.Expr:
    """For each contract, a figure of its product's row of `sums`."""
    figures = sums.select(figure).to_series()
    return pl.col("product").replace_strict(sums["product"], figures, default=0.0, return_dtype=pl.Float64)


def _weight(kind: str) -> pl.Expr:
    if kind == "investment_income":
        in_fund = pl.col("fund_months")
        return pl.when(in_fund > 0).then(in_fund).otherwise(pl.col("opening_reserve") * pl.col("growth"))
    if kind == "unpaid":
        return _weight("death") + _weight("claim")
    expected = pl.col(f"expected:{kind}")
    return pl.when(_is_data_change).then(0.0).otherwise(expected) if kind in KINDS_OF_LINE["benefits"] else expected


def shares(contracts: pl.LazyFrame, kinds: list[str]) -> dict[str, pl.Expr]:
    """Each contract's share of its product's amount of each kind. With no weights, the product's own row keeps it."""
    weights = {kind: _weight(kind).clip(lower_bound=0) for kind in kinds}
    others = {f"other:{kind}": pl.col(_OTHERWISE[kind]) for kind in kinds if kind in _OTHERWISE}
    sums, found = totals(contracts, **weights, **others), {}
    for kind, weight in weights.items():
        share = _is_of_product.cast(pl.Float64)
        for name, figure in ((f"other:{kind}", others.get(f"other:{kind}")), (kind, weight)):
            if figure is not None:
                total = of_product(sums, pl.col(name))
                share = pl.when(total > 0).then(figure / total).otherwise(share)
        found[kind] = share
    return found


def shared(contracts: pl.LazyFrame, products: pl.DataFrame) -> dict[str, pl.Expr]:
    """The new values of each contract's cash, with `unpaid_rise`, and the part of that which is a `shared_rise`."""
    rise = pl.col("closing_unpaid") - pl.col("opening_unpaid")
    columns = {kind: {name: pl.col(name) for name in (f"cash:{kind}", f"actual:{kind}")} for kind in SIGNS}
    columns["unpaid"] = {"unpaid_rise": rise}
    kinds = [kind for kind, figures in columns.items() if products.select(**figures).to_numpy().any()]
    values = {"unpaid_rise": rise, "shared_rise": pl.lit(0.0)}
    for kind, share in shares(contracts, kinds).items():
        for name, figure in columns[kind].items():
            part = share * of_product(products, figure)
            values[name] = pl.when(_is_of_product).then(0.0).otherwise(figure) + part
            values |= {"shared_rise": part} if kind == "unpaid" else {}
    return values
