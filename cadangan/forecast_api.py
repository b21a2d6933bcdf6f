"""A forecast from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.forecast.kind import ForecastKind
from pipeline.runs.request import Request
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.forecast import ForecastRecord
from schemas.errors import Finding
from schemas.results.forecast_tables import FORECAST_TABLES


@dataclass(frozen=True, repr=False)
class Forecast:
    """The results of `forecast`. Each frame is the SQL view of its name."""

    forecast: pl.DataFrame
    forecast_capital: pl.DataFrame
    embedded_value: pl.DataFrame
    currency: str  # Of the last two.
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Forecast: {self.forecast_capital.height - 1:,} years>"


def forecast(config: str | Path | Mapping[str, Any]) -> Forecast:
    r"""Forecasts the years after a saved valuation, by the same steps as `cadangan forecast`. It saves no run.

    Args:
        config: The path of a TOML file with the section `[forecast]`, or a mapping with the same keys.

    Raises:
        InputError: If the configuration or a sale is refused.
        CadanganError: If the warehouse lacks the valuation.

    Example:
        A reserve of 1,000 at no interest pays a maturity in a year. It earns 5%, which is worth 40 at 25%.

        >>> import cadangan, pathlib
        >>> from cadangan.cli import main
        >>> files = {
        ...     "policies.csv": "policy_id,product,sex,issue_age,issue_date,term,premium_term,sum_assured,gross_premium"
        ...     "\nA,E,M,40,2024-12-31,2,1,1000,900",
        ...     "rates.csv": "age,qx\n40,0\n41,0\n42,1",
        ...     "book.toml": 'valuation_date = 2025-12-31\nportfolio = "policies.csv"\nproducts.E.kind = "endowment"\n'
        ...     'bases.b = { mortality = "rates.csv", interest = 0, step = "month", method = "gross_premium" }\n'
        ...     'scenarios.best.interest = 0.05\nforecast = { experience = "best", discount = 0.25 }',
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(name).write_text(text + "\n")
        >>> _ = main(["run", "book.toml", "--direct"])  # doctest: +ELLIPSIS
        Valuation at ...
        >>> cadangan.forecast("book.toml").embedded_value["value"].item()
        Decimal('40.00')
    """
    ForecastKind(Request(config)).into(store := MemoryStore())
    record, frames = store.record(ForecastRecord), {table: store.read(table) for table in FORECAST_TABLES}
    return Forecast(**frames, currency=record.currency, warnings=tuple(record.warnings), notices=tuple(record.notices))
