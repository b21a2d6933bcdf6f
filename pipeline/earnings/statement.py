"""The income statement, from the transactions and the two valuations' own totals. It knows nothing of the sources."""

from collections.abc import Iterator

import polars as pl

from pipeline.earnings.cash import balances
from pipeline.warehouse.store import Store
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import ITEMS_OF_LINE, LINE_OF_ITEM
from schemas.results.tables import TOTAL

# Each provision's item, with the column that holds it, and its sign as a liability.
_PROVISIONS = {
    "reserves": ("reserve", 1),
    "unpaid_claims": ("unpaid", 1),
    "ceded_reserves": ("ceded_reserve", -1),
    "ceded_claims": ("ceded_unpaid", -1),
    "premiums_due": ("premiums_due", -1),
    "commission_due": ("commission_due", 1),
}


def _provisions(run: Store, side: int) -> Iterator[pl.DataFrame]:
    held = pl.concat([run.read("summary"), balances(run)], how="diagonal")
    for item, (column, sign) in _PROVISIONS.items():
        yield held.select("product", item=pl.lit(item), amount=pl.col(column).cast(TOTAL) * (side * sign))


def income_items(transactions: pl.LazyFrame, opening: Store, closing: Store) -> pl.DataFrame:
    """By `product`, `line` and `item`, in their order. Each `amount` has the sign with which it adds to the profit."""
    cash = transactions.group_by("product", item="kind").agg(pl.col("amount").cast(TOTAL).sum()).collect()
    item = pl.col("item").cast(pl.String)
    cash = cash.with_columns(item, pl.col("amount") * item.replace_strict(SIGNS, return_dtype=pl.Int8))
    rows = pl.concat([cash, *_provisions(opening, 1), *_provisions(closing, -1)], how="vertical_relaxed")
    sums = rows.group_by("product", "item").sum().sort("product", item.cast(pl.Enum(list(LINE_OF_ITEM))))
    return sums.with_columns(line=item.replace_strict(LINE_OF_ITEM, return_dtype=pl.String)).filter(
        pl.col("amount") != 0
    )


def income_statement(items: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """Every line of each of the `products`, and its `profit`."""
    amount = pl.col("amount")
    lines = {line: amount.filter(pl.col("line") == line).sum() for line in ITEMS_OF_LINE} | {"profit": amount.sum()}
    wide = products.join(items.group_by("product").agg(**lines), on="product", how="left")
    return by_row(wide, "line", list(lines))


def by_row(wide: pl.DataFrame, name: str, columns: list[str]) -> pl.DataFrame:
    """A row for each `currency`, `product` and column, whose `amount` is 0 where it is blank."""
    amounts = wide.with_columns(pl.col(columns).cast(TOTAL).fill_null(0))
    rows = amounts.unpivot(columns, index=["currency", "product"], variable_name=name, value_name="amount")
    return rows.sort("currency", "product", maintain_order=True)
