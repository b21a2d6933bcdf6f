"""Finds a blank cession among filled ones. It usually means that nothing is ceded, but the treaty's formula applies."""

import polars as pl

from pipeline.files.values.columns import as_shown
from pipeline.intake.columns.fields import Fields
from pipeline.intake.doubts.second_looks import warn_of
from schemas.errors import Finding
from schemas.findings.study_rules import LIVE
from schemas.findings.warning_rules import confirmed, to_confirm

_CESSIONS = ("ceded_sum", "ceded_share")


class CessionWatch:
    """It looks at the products whose formula cedes all of a policy, as a treaty with no share or retention does."""

    def __init__(self, fields: Fields) -> None:
        self._config, self._implied = fields.config, fields.implied
        treaties = {name: product.treaties[0] for name, product in fields.config.products.items() if product.treaties}
        self._products = [name for name, treaty in treaties.items() if (treaty.share, treaty.retention) == (1, 0)]
        self._field = next((field for field in _CESSIONS if field in fields.layout.positions), None)
        self._has_filled, self._blanks = False, list[Finding]()

    def see(self, rows: pl.DataFrame) -> None:
        if not (self._products and (field := self._field)):
            return
        is_blank = pl.all_horizontal(pl.col(x).is_null() & ~pl.col(f"unreadable:{x}") for x in _CESSIONS)
        self._has_filled |= not rows.select(is_blank.all()).item()
        status, duration, term = map(self._implied, ("status", "duration_months", "term_months"))
        blanks = rows.filter(
            is_blank & pl.col("product").is_in(self._products) & ~confirmed(self._config, field),
            status.is_in(LIVE) & (duration < term).fill_null(True),
        ).filter(as_shown(pl.col(f"text:{field}")).str.strip_chars().ne_missing("-"))  # A dash has its own warning.
        reason = (
            "is blank, though other rows have one, so the treaty cedes the whole policy. If a blank means that "
            f'nothing is ceded, set "" = 0 under [values.{field}]. {to_confirm(field)}'
        )
        self._blanks = self._blanks or [*warn_of(blanks, "blank_cession", field, reason)]

    def warnings(self) -> list[Finding]:
        return self._blanks if self._has_filled else []
