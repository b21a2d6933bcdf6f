"""Capital from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.capital.kind import CapitalKind
from pipeline.runs.request import Request
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.capital import CapitalRecord
from schemas.errors import Finding
from schemas.results.capital_tables import CAPITAL_TABLES, REQUIRED


@dataclass(frozen=True, repr=False)
class Solvency:
    """The results of `capital`. Each frame is the SQL view of its name."""

    stress_losses: pl.DataFrame
    capital: pl.DataFrame
    capital_years: pl.DataFrame
    durations: pl.DataFrame
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Solvency: {self.capital.filter(line=REQUIRED)['amount'].item():,.2f} required>"


def capital(config: str | Path | Mapping[str, Any]) -> Solvency:
    r"""Works out the capital that a saved valuation requires, by the same steps as `cadangan capital`. It saves no run.

    Args:
        config: The path of a TOML file with the section `[capital]`, or a mapping with the same keys.

    Raises:
        InputError: If the configuration or a query is refused.
        CadanganError: If the warehouse has no valuation of that date.

    Example:
        1,000 policies of 100 expect 5 deaths in their one year, with no interest. A fifth more would cost 100.

        >>> import cadangan, pathlib
        >>> from cadangan.cli import main
        >>> files = {
        ...     "book.csv": "policy_id,product,sex,issue_age,issue_date,term,sum_assured,gross_premium,policy_count\n"
        ...     "A,T,M,40,2025-12-31,1,100,0.5,1000",
        ...     "rates.csv": "age,qx\n40,0.005\n41,1",
        ...     "book.toml": 'valuation_date = 2025-12-31\nportfolio = "book.csv"\nproducts.T.kind = "term"\n'
        ...     'bases.b = { step = "month", method = "gross_premium", mortality = "rates.csv", interest = 0 }\n'
        ...     'risks.own.stresses.mortality.mortality_scale = 1.2\ncapital = { risks = "own", available = 150 }',
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(name).write_text(text + "\n")
        >>> _ = main(["run", "book.toml", "--direct"])  # doctest: +ELLIPSIS
        Valuation at ...
        >>> cadangan.capital("book.toml").capital.rows()
        [('mortality', 100.0), ('diversification', 0.0), ('required', 100.0), ('available', 150.0), ('ratio', 1.5)]
    """
    CapitalKind(Request(config)).into(store := MemoryStore())
    record, frames = store.record(CapitalRecord), {table: store.read(table) for table in CAPITAL_TABLES}
    return Solvency(**frames, warnings=tuple(record.warnings), notices=tuple(record.notices))
