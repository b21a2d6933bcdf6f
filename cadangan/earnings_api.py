"""Sources of earnings from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.earnings.kind import EarningsKind
from pipeline.runs.request import Request
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.earnings import EarningsRecord
from schemas.errors import Finding
from schemas.results.earnings_tables import EARNINGS_TABLES


@dataclass(frozen=True, repr=False)
class Earnings:
    """The results of `earnings`. Each frame is the SQL view of its name."""

    income_statement: pl.DataFrame
    income_items: pl.DataFrame
    earnings: pl.DataFrame
    policy_earnings: pl.DataFrame
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Earnings: {self.earnings['product'].n_unique():,} products>"


def earnings(config: str | Path | Mapping[str, Any]) -> Earnings:
    r"""Explains the profit between two saved valuations, by the same steps as `cadangan earnings`. It saves no run.

    Args:
        config: The path of a TOML file with the key `transactions`, or a mapping with the same keys. Its section
            `[earnings]` may name the `opening` and the `closing` valuation.

    Raises:
        InputError: If the configuration or a transaction is refused.
        CadanganError: If the warehouse lacks either valuation.

    Example:
        1,000 policies of 100 expect 5 deaths in a year, with no interest. They have 7, so mortality costs 200.

        >>> import cadangan, pathlib
        >>> from cadangan.cli import main
        >>> header = "policy_id,product,sex,issue_age,issue_date,term,sum_assured,gross_premium,policy_count,status"
        >>> rows = header + "\nA,T,M,40,2024-12-31,1,100,0.5,993,in_force\nB,T,M,40,2024-12-31,1,100,0.5,7,"
        >>> files = {
        ...     "2024.csv": rows + "in_force",
        ...     "2025.csv": rows + "died",
        ...     "rates.csv": "age,qx\n40,0.005\n41,1",
        ...     "cash.csv": "date,kind,amount,policy_id\n2025-06-30,death,700,B",
        ...     "book.toml": 'valuation_date = 2025-12-31\nportfolio = "{date:%Y}.csv"\nmax_excluded = 1\n'
        ...     'transactions = "cash.csv"\nproducts.T.kind = "term"\n'
        ...     'bases.b = { mortality = "rates.csv", interest = 0 }',
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(name).write_text(text + "\n")
        >>> for day in ("2024-12-31", "2025-12-31"):
        ...     _ = main(["run", "book.toml", "--direct", "--date", day])  # doctest: +ELLIPSIS
        Valuation at ...
        >>> cadangan.earnings("book.toml").earnings.filter(source="mortality")["amount"].item()
        Decimal('-200.00')
    """
    EarningsKind(Request(config)).into(store := MemoryStore())
    record, frames = store.record(EarningsRecord), {table: store.read(table) for table in EARNINGS_TABLES}
    return Earnings(**frames, warnings=tuple(record.warnings), notices=tuple(record.notices))
