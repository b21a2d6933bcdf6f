"""What the projection needs of an adjusted row: look-ups' keys, covers' amounts and features' columns."""

import polars as pl

from pipeline.actuarial.contracts.settings import KEYS_OF_A_LIFE
from pipeline.assumptions.look_ups import kind_of_key
from pipeline.intake.columns.adjustments import Adjuster
from pipeline.intake.columns.fields import Fields
from pipeline.intake.columns.implied import product_currency
from schemas.findings.feature_rules import STRAY, holds_something
from schemas.inputs.policies import AMOUNT, FEATURE_OF_FIELD, KEY
from schemas.results.view_columns import KEPT


def _key(name: str, fields: Fields) -> pl.Expr:
    """As an adjustment tests it."""
    if name in fields.config.kept:
        value = pl.col(KEPT + name)
    elif name == "issue_year":
        value = fields.implied("issue_date").dt.year()
    elif name == "currency":
        value = product_currency(fields.config)
    else:
        value = pl.col(name) if name in ("extract", "policy_id") else fields.implied(name)
    kind = kind_of_key(name, fields.config.kept)
    if kind == "text":
        return value.cast(pl.String).str.to_lowercase()
    return value if kind == "date" else value.cast(pl.Float64)


class FeatureColumns:
    """Adds KEY and each fixed key of a look-up, and AMOUNT and each kept column that a cover is on."""

    def __init__(self, fields: Fields, adjuster: Adjuster, present: list[str]) -> None:
        self._config = config = fields.config
        self._adjuster = adjuster
        keys = [key for _, use in config.look_ups() for key in use.look_up.fixed_keys]
        keys += [f"{key}_2" for key in keys if key in KEYS_OF_A_LIFE]
        self._keys = {KEY + key: _key(key, fields) for key in keys}
        self.by_header_alone = [field for field in FEATURE_OF_FIELD if field in present and not config.names(field)]

    def added_to(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A column that is read by its header alone is blanked where the product has no use for it."""
        for field in self.by_header_alone:
            is_used = pl.col("product").is_in(self._config.products_using(field))
            rows = rows.with_columns(
                (~is_used & holds_something(field)).alias(STRAY + field),
                pl.when(is_used).then(field),
                pl.col(f"unreadable:{field}") & is_used,
            )
        for name in self._config.cover_columns:
            amounts, unreadable = self._adjuster.typed(rows, name, "amount")
            rows = rows.with_columns(amounts.alias(AMOUNT + name), unreadable.alias(f"unreadable:{AMOUNT}{name}"))
        return rows.with_columns(**self._keys)
