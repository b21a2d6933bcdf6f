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
    """Measures groups of contracts in memory, by the same steps as `cadangan ifrs17`. It saves no run.

    `config` is the path of a TOML file with a section `[ifrs17]`, or a mapping with the same keys.
    Raises `InputError` if the configuration or a file is refused.
    """
    store = MemoryStore()
    measure_into(store, load_setup(config), Runner())
    record = store.record(Ifrs17Record)
    frames = {table.removeprefix("ifrs17_"): store.read(table) for table in IFRS17_TABLES}
    return Measurement(**frames, warnings=tuple(record.warnings), notices=tuple(record.notices))
