"""IFRS 17 from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.ifrs17.kind import Ifrs17Kind
from pipeline.reports.ifrs17.accounts import Accounts, Measured
from pipeline.reports.ifrs17.chain import earlier_runs, opening_date
from pipeline.reports.ifrs17.statements import headlines
from pipeline.runs.request import Request
from pipeline.warehouse.store import MemoryStore
from schemas.errors import CadanganError, Finding
from schemas.wording import count_of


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
    locked_curves: pl.DataFrame
    covers: pl.DataFrame
    _accounts: Accounts

    @property
    def totals(self) -> pl.DataFrame:
        """The closing position and the result of all the periods, in the `exchange` currency if there is one."""
        return headlines(self._accounts)

    def __repr__(self) -> str:
        return f"<Measurement: {count_of(self.groups.height, 'group')}>"


def ifrs17(config: str | Path | Mapping[str, Any], *, since: date | str | None = None) -> Measurement:
    r"""Measures groups of contracts in memory, by the same steps as `cadangan ifrs17`. It saves no run.

    Args:
        config: The path of a TOML file with a section `[ifrs17]`, or a mapping with the same keys.
        since: Also give the periods of the saved runs from which this one continues, back to that date.

    Raises:
        InputError: If the configuration or a file is refused.
        CadanganError: If the chain of runs has a gap after `since`.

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
    try:
        start = opening_date(date.fromisoformat(str(since))) if since else None
    except ValueError:
        raise CadanganError(f'since must be a date such as 2024-12-31, and not "{since}".') from None
    store, request = MemoryStore(), Request(config)
    Ifrs17Kind(request).into(store)
    last, warehouse = Measured.of(store), request.warehouse
    earlier = earlier_runs(warehouse, store, start) if start else []
    accounts = Accounts.of([*(Measured.saved(warehouse, run) for run in earlier), last], start)
    frames = {table.removeprefix("ifrs17_"): accounts.view(table) for table in last.tables}
    record = accounts.record
    return Measurement(
        **frames,
        members=store.read("ifrs17_members"),
        warnings=tuple(record.warnings),
        notices=tuple(record.notices),
        _accounts=accounts,
    )
