"""What a policy's own row says of its covers."""

import polars as pl

from schemas.configuration.features import Cover
from schemas.inputs.policies import AMOUNT


def _names_in(column: str) -> pl.Expr:
    return pl.col(column).str.to_lowercase().str.replace_all(r"\s*\+\s*", "+").str.split("+")


CLAIMS = _names_in("claimed")  # In lower case.


def is_claimed(name: str, column: str = "claimed") -> pl.Expr:
    return _names_in(column).list.contains(name.lower()).fill_null(False)


def cover_amount(cover: Cover) -> pl.Expr:
    """What its `benefit` multiplies. A blank is 0."""
    amount = cover.amount_or_default
    if not isinstance(amount, str):
        return pl.lit(float(amount))
    return pl.col(AMOUNT + amount if cover.kept_column else amount).fill_null(0.0)
