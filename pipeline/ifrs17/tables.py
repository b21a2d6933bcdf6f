"""Lays out what the roll-forward gives as the tables of a run."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.measurement.balances import Balances
from pipeline.actuarial.measurement.months import month_end
from pipeline.actuarial.measurement.outcome import Outcome
from pipeline.actuarial.measurement.period import Period
from schemas.configuration.ifrs17 import Ifrs17
from schemas.results.ifrs17_tables import BALANCES, MEASURED, MOVEMENTS
from schemas.results.tables import TABLES


def _weights_by_date(period: Period) -> list[tuple[date, float]]:
    weights = defaultdict[date, float](float)
    for lock in period.group.locks(period.end):
        weights[month_end(lock.curve.dated)] += lock.weight
    return sorted(weights.items())


class Tables:
    """Gathers the rows of every table of MEASURED but `ifrs17_groups`. The journal is yet to be converted."""

    def __init__(self, settings: Ifrs17) -> None:
        self._rows: dict[str, list[tuple[Any, ...]]] = {table: [] for table in MEASURED if table != "ifrs17_groups"}
        self._codes = {is_held: settings.account_codes(is_held=is_held) for is_held in (False, True)}

    def add_balances(self, group_id: str, month: int, balances: Balances) -> None:
        amounts = (getattr(balances, name) for name in BALANCES)
        self._rows["ifrs17_balances"].append((group_id, month_end(month), *amounts))

    def add(self, outcome: Outcome) -> None:
        group, end = outcome.period.group, outcome.period.end
        self.add_balances(group.id, end, outcome.closing)
        key = (group.id, month_end(end))
        for table, row in self._rows_of(outcome):
            self._rows[table].append((*key, *row))

    def _rows_of(self, outcome: Outcome) -> Iterator[tuple[str, tuple[Any, ...]]]:
        moves, codes = outcome.moves, self._codes[outcome.period.group.is_held]
        yield "ifrs17_movements", (*(getattr(moves, name) for name in MOVEMENTS), outcome.new_acquisition)
        yield "ifrs17_profit", outcome.profit
        for table, lines in (("ifrs17_coverage", outcome.coverage), ("ifrs17_components", outcome.components)):
            yield from ((table, (line, *cells, sum(cells))) for line, cells in lines.items())
        if outcome.finance:
            (*causes, revision), total = outcome.finance, moves.finance_pv + moves.finance_risk
            yield "ifrs17_finance", (*causes, -moves.finance_to_margin, total, revision)
            yield from (("ifrs17_locked_curves", lock) for lock in _weights_by_date(outcome.period))
        yield from (("ifrs17_covers", share) for share in outcome.closing.recovered_shares.items())
        yield from (("ifrs17_runoff", year) for year in outcome.run_off)
        for line, account, cents in outcome.journal:
            yield "ifrs17_journal", (line, account, Decimal(cents).scaleb(-2), codes.get(account), None, None)

    def frames(self) -> dict[str, pl.DataFrame]:
        frames = {table: pl.DataFrame(rows, TABLES[table], orient="row") for table, rows in self._rows.items()}
        return {table: without_negative_zeros(frame) for table, frame in frames.items()}


def without_negative_zeros(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.when(cs.float() != 0).then(cs.float()).otherwise(0.0).name.keep())
