"""Answers the queries of the charges, of the available capital and of changes in the assets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import polars as pl

from pipeline.files.values.vocabulary import currency_code
from pipeline.side_files.assumption_file import add_new
from pipeline.side_files.named_tables import Tables, name_of
from pipeline.valuation import policy_frames
from pipeline.warehouse.store import Store
from schemas.configuration.reading import FileSettings
from schemas.errors import Finding, InputError, Place
from schemas.results.tables import MAX_BOOKED
from schemas.results.view_columns import PATH_VIEWS
from schemas.wording import count_of

_AS_STORED = (
    *("summary", "provisions", "scenario_summary", "cessions", "cash_flows", "monthly_cash_flows", "excluded"),
    *PATH_VIEWS,
)


def views_of(valuation: Store) -> dict[str, Callable[[], pl.LazyFrame]]:
    """Those that a query may read. They come from the run's own files, and not from the database."""

    def projected(table: str) -> pl.LazyFrame:
        return policy_frames.projected(valuation.read(table), valuation.manifest().configuration).lazy()

    return {
        "reserves": lambda: policy_frames.reserves(valuation.scan("booked"), valuation.scan("cells")),
        "present_values": lambda: policy_frames.present_values(valuation.scan("booked"), valuation.scan("cells")),
        **{table: partial(projected, table) for table in ("projected_flows", "projected_policies")},
        **{table: partial(valuation.scan, table) for table in _AS_STORED},
    }


@dataclass(frozen=True)
class Queries:
    tables: Tables
    rates: Mapping[str, float]  # By the currencies' codes.

    def amount(self, given: float | str, key: str) -> float:
        """A number as it is, or the converted sum of a query's rows, to the cent."""
        if not isinstance(given, str):
            return round(given, 2)
        record = self.tables.record
        place = Place(name_of(FileSettings(query=given), record.valuation_date))
        rows = self.tables.answer(given, key, record.valuation_date).rename(str.lower)
        if fault := self._fault_of(rows):
            raise InputError.at(place, "query", fault, key)
        if rows.is_empty():
            reason = "gives no rows, so it counts as 0. Check its conditions and joins"
            add_new(record.warnings, [Finding("empty_query", reason, key, (place,), severity="warning")])
        sums = rows.group_by(pl.col("currency").cast(pl.String)).agg(pl.col("amount").cast(pl.Decimal(38, 8)).sum())
        return float(round(sum(x * Decimal(repr(self.rates[currency_code(name)])) for name, x in sums.rows()), 2))

    def _fault_of(self, rows: pl.DataFrame) -> str | None:
        if not {"currency", "amount"} <= {*rows.columns}:
            return f"must give the columns currency and amount, but gives {', '.join(rows.columns)}. Name them with AS"
        for name in ("amount", "currency"):
            if nulls := rows[name].null_count():
                remedy = "A sum of no rows is null, and so is anything added to a null. Say what it is with coalesce"
                return f"gives null as the {name} of {count_of(nulls, 'row')}. {remedy}"
        if rows.height and not rows["amount"].dtype.is_numeric():
            return "gives an amount that is no number. Look for a cell with text in its column"
        if not (rows["amount"].cast(pl.Float64).abs() < MAX_BOOKED).all():
            return "gives an amount that is not finite, or is too large. Look for a division by 0"
        for name in rows["currency"].cast(pl.String).unique().sort():
            if currency_code(name) not in self.rates:
                known = ", ".join(self.rates)
                return f'gives the currency "{name}", but the valuation has rates only for {known}. Convert it first'
        return None
