"""A tariff's cash values, by contract and policy year."""

import polars as pl

from pipeline.actuarial.arrays.vectors import look_up

_KEYS = ("sex", "issue_age", "term", "premium_term")


class Tariff:
    """`values` has the keys, each null unless the table varies by it, `year` and `value`. No contract skips a year."""

    def __init__(self, values: pl.DataFrame, per: float) -> None:
        self.keys = [key for key in _KEYS if values[key].is_not_null().any()]
        values = values.sort(*self.keys, "year").with_row_index("row")
        self._values = values["value"] / per
        self._contracts = (
            values.group_by(*_KEYS, maintain_order=True)
            .agg(pl.first("row").cast(pl.Int64), first=pl.min("year"), last=pl.max("year"))
            .with_row_index("contract")
        )

    def contracts(self, rows: pl.DataFrame, issue_age: pl.Expr, term: pl.Expr, premium_term: pl.Expr) -> pl.Series:
        """The number of each row's contract, or null if the table lacks it. The terms are in months."""
        if not self.keys:
            return pl.zeros(rows.height, pl.UInt32, eager=True)
        years = {
            name: pl.when(x % 12 == 0).then(x // 12) for name, x in (("term", term), ("premium_term", premium_term))
        }
        wanted = rows.select(pl.col("sex").cast(pl.String), issue_age=issue_age, **years)
        wanted = wanted.select(pl.col(key).cast(self._contracts[key].dtype) for key in self.keys)
        numbered = self._contracts.select(*self.keys, "contract")
        return wanted.join(numbered, self.keys, "left", maintain_order="left")["contract"]

    def last_year(self, contract: pl.Series) -> pl.Series:
        return self._contracts["last"].gather(contract)

    def value(self, contract: pl.Series, year: pl.Expr) -> pl.Expr:
        """Per unit of sum assured, at the year's end. It is 0 at issue and until the first, and null after the last."""
        row, first, last = (pl.lit(self._contracts[name].gather(contract)) for name in ("row", "first", "last"))
        tabulated = look_up(self._values, row + (year.clip(first, last) - first))
        return pl.when((year < first) | (year == 0)).then(0.0).when(year <= last).then(tabulated)
