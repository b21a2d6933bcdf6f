"""IFRS 17 from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.ifrs17.run import load_setup, measure_into
from pipeline.valuation.runner import Runner
from pipeline.warehouse.store import MemoryStore
from schemas.errors import Finding
from schemas.ifrs17 import Ifrs17Record
from schemas.ifrs17_tables import IFRS17_TABLES


@dataclass(frozen=True, repr=False)
class Measurement:
    """The results of `ifrs17`. Each frame is the SQL view of its name with `ifrs17_` before it."""

    groups: pl.DataFrame
    balances: pl.DataFrame
    movements: pl.DataFrame
    coverage: pl.DataFrame
    components: pl.DataFrame
    profit: pl.DataFrame
    finance: pl.DataFrame
    runoff: pl.DataFrame
    journal: pl.DataFrame
    members: pl.DataFrame
    confidence: pl.DataFrame
    changes: pl.DataFrame
    bridge: pl.DataFrame
    warnings: tuple[Finding, ...]
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Measurement: {self.groups.height:,} groups>"


def ifrs17(config: str | Path | Mapping[str, Any]) -> Measurement:
    r"""Measures groups of contracts in memory, by the same steps as `cadangan ifrs17`. It saves no run.

    Args:
        config: The path of a TOML file with a section `[ifrs17]`, or a mapping with the same keys.

    Raises:
        InputError: If the configuration or a file is refused.

    Example:
        A premium of 1,000 covers claims of 400 in each of two years, with no interest. So the margin starts at 200,
        and the first year earns half of it.

        >>> import cadangan, pathlib
        >>> files = {
        ...     "groups": "group_id,portfolio,cohort,profitability,currency,model,curve,locked_at\n"
        ...     "G,term,2025,remaining,IDR,gmm,base,2024-12-31",
        ...     "curves": "curve,as_at,term,rate\nbase,2024-12-31,1,0\nbase,2025-12-31,1,0",
        ...     "cash_flows": "group_id,as_at,step,month_end,premiums,claims,coverage_units\n"
        ...     "G,2025-01-01,new,2025-01-31,1000,,\n"
        ...     "G,2025-01-01,new,2025-12-31,,400,1\n"
        ...     "G,2025-01-01,new,2026-12-31,,400,1\n"
        ...     "G,2025-12-31,closing,2026-12-31,,400,1",
        ...     "actuals": "group_id,month_end,premiums,claims\nG,2025-01-31,1000,\nG,2025-12-31,,400",
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(f"{name}.csv").write_text(text + "\n")
        >>> section = {"start": "2024-12-31", "end": "2025-12-31"} | {name: f"{name}.csv" for name in files}
        >>> cadangan.ifrs17({"ifrs17": section}).profit.select("revenue", "profit").rows()
        [(500.0, 100.0)]
    """
    store = MemoryStore()
    measure_into(store, load_setup(config), Runner())
    record = store.record(Ifrs17Record)
    frames = {table.removeprefix("ifrs17_"): store.read(table) for table in IFRS17_TABLES}
    return Measurement(**frames, warnings=tuple(record.warnings), notices=tuple(record.notices))
