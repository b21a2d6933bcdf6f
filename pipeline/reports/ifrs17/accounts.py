"""The periods of one run or of a chain of runs, as one set of accounts in one currency where there are rates."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Self

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.files.values.vocabulary import currency_code
from pipeline.ifrs17.conversion import Results, converted_journal, dates_of, period_rates
from pipeline.ifrs17.exchange import rates_of_sources
from pipeline.ifrs17.inputs import INPUT, stored
from pipeline.ifrs17.measuring import measure
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.store import FolderStore, MemoryStore, Store
from schemas.configuration.ifrs17 import ExchangeRates, Ifrs17Record
from schemas.errors import Finding
from schemas.inputs.ifrs17 import LAYOUTS
from schemas.results.ifrs17_tables import IFRS17_TABLES

ISSUED, HELD = "issued", "held"
EXCHANGE = "exchange_differences"

_line, _end = pl.col("line"), pl.col("period_end")
_opening_rate, _closing_rate = pl.col("opening_rate"), pl.col("closing_rate")
_AMOUNTS = cs.float() - cs.by_name("opening_rate", "closing_rate")
_RATES = {"currency": pl.String, "period_end": pl.Date, "opening_rate": pl.Float64, "closing_rate": pl.Float64}


def _new_acquisition(store: Store, record: Ifrs17Record) -> pl.DataFrame:
    """For a run that did not store it. The stored cash flows give it."""
    again = MemoryStore()
    again.save(record.model_copy(update={"exchange": None}, deep=True))
    for name in LAYOUTS:
        again.put(INPUT + name, "all", stored(store, name))
    measure(again)
    return again.read("ifrs17_movements").select("group_id", "period_end", "new_acquisition")


@dataclass(frozen=True)
class Measured:
    """One run's record and its results, but for its members."""

    record: Ifrs17Record
    tables: Results

    @classmethod
    def of(cls, store: Store) -> Self:
        tables = {table: store.read(table) for table in IFRS17_TABLES if table != "ifrs17_members"}
        return cls(store.record(Ifrs17Record), tables)

    @classmethod
    def saved(cls, warehouse: Warehouse, run: Run) -> Self:
        """A run of format 3 stored no exchange rates, so they come from its valuations, if those are still there."""
        store = FolderStore.of(run)
        measured = cls.of(store)
        if "exchange" in run.record:
            return measured
        record, moves = measured.record, measured.tables["ifrs17_movements"].drop("new_acquisition")
        moves = moves.join(_new_acquisition(store, record), on=["group_id", "period_end"], maintain_order="left")
        tables = {**measured.tables, "ifrs17_movements": moves}
        tables["ifrs17_journal"] = converted_journal(tables, record)
        with suppress(DamagedRunError):
            valuations = {part: x.run_id for part, x in record.sources.items() if part != "previous"}
            if valuations:
                record.exchange = rates_of_sources({part: warehouse.open_run(x) for part, x in valuations.items()})
        return cls(record, tables)

    def into(self, currency: str) -> Self:
        """With its journal in that currency. It raises `Refusals` if it lacks a rate."""
        has_rates = self.record.exchange and self.record.exchange.into == currency
        if has_rates and self.tables["ifrs17_journal"]["converted_amount"].count():
            return self
        exchange = self.record.exchange if has_rates else ExchangeRates(into=currency, rates={})
        record = self.record.model_copy(update={"exchange": exchange})
        return type(self)(record, {**self.tables, "ifrs17_journal": converted_journal(self.tables, record)})

    @cached_property
    def rates(self) -> pl.DataFrame:
        assert self.record.exchange
        by_period = period_rates(self.tables, self.record, self.record.exchange)
        return pl.DataFrame([(*key, *rates) for key, rates in by_period.items()], _RATES, orient="row")

    def rows(self, view: str) -> pl.DataFrame:
        """With a `period_end`, and their group's terms. A balance has the `line` opening or closing."""
        rows = self.tables[view]
        if view == "ifrs17_balances":
            periods = pl.DataFrame([*pairwise(dates_of(self.record))], ["opening", "closing"], orient="row")
            ends = periods.with_columns(period_end="closing").unpivot(
                index="period_end", variable_name="line", value_name="as_at"
            )
            rows = rows.join(ends, on="as_at", maintain_order="left").drop("as_at")
        elif view in ("ifrs17_runoff", "ifrs17_bridge"):
            rows = rows.rename({"as_at": "period_end"}, strict=False).with_columns(line=pl.lit("closing"))
        if "group_id" not in rows:
            return rows
        contracts = pl.when("held").then(pl.lit(HELD)).otherwise(pl.lit(ISSUED))
        terms = self.tables["ifrs17_groups"].select(
            "group_id", "currency", "portfolio", "model", "profitability", contracts=contracts
        )
        return rows.drop("currency", strict=False).join(terms, on="group_id", maintain_order="left")

    def converted_rows(self, view: str) -> pl.DataFrame:
        """A balance is at the rate of its date, and a movement at the mean rate. The line EXCHANGE is the rest."""
        assert self.record.exchange
        rows = self.rows(view).join(self.rates, on=["currency", "period_end"], how="left", maintain_order="left")
        rate = (_opening_rate + _closing_rate) / 2
        if "line" in rows:
            is_moved = _line.is_in(["opening", "closing"]) & (_opening_rate != _closing_rate)
            rows = pl.concat([rows, rows.filter(is_moved).with_columns(line=pl.lit(EXCHANGE))])
            rate = pl.coalesce(
                pl.when(_line == "opening").then(_opening_rate),
                pl.when(_line == "closing").then(_closing_rate),
                pl.when(_line == EXCHANGE).then((_closing_rate - _opening_rate) / 2),
                rate,
            )
        in_currency = rows.with_columns(_AMOUNTS * rate.fill_null(0), currency=pl.lit(self.record.exchange.into))
        return in_currency.drop("opening_rate", "closing_rate")


@dataclass(frozen=True)
class Accounts:
    runs: Sequence[Measured]  # In order of date.
    start: date
    currency: str | None = None  # Without one, each currency stands alone.
    warnings: Sequence[Finding] = ()  # Besides those of the runs.

    @classmethod
    def of(cls, runs: Sequence[Measured], start: date | None = None) -> Self:
        start, exchange = start or runs[0].record.start, runs[-1].record.exchange
        if exchange is None:
            return cls(runs, start)
        try:
            return cls([run.into(exchange.into) for run in runs], start, exchange.into)
        except Refusals as refused:
            cause = str(refused).partition(". ")[0]  # Its remedy is for a run that is not yet saved.
            reason = f"each currency stands alone, since {cause}. For one total, measure that period again with rates"
            return cls(runs, start, warnings=[Finding("missing_rate", reason, "exchange.rates", severity="warning")])

    @property
    def record(self) -> Ifrs17Record:
        """The last run's, but from the start of the accounts, and with the warnings of every run."""
        *earlier, last = (run.record for run in self.runs)
        warnings = [*self.warnings, *last.warnings]
        for record in reversed(earlier):
            warnings += [
                replace(x, reason=f"{x.reason} (in the run to {record.valuation_date})") for x in record.warnings
            ]
        trial = next((record.trial for record in (last, *earlier) if record.trial), None)
        return last.model_copy(update={"start": self.start, "warnings": warnings, "trial": trial})

    @property
    def end(self) -> date:
        return self.runs[-1].record.valuation_date

    @property
    def first_end(self) -> date:
        return min(day for day in dates_of(self.runs[0].record) if day > self.start)

    @property
    def unconverted(self) -> Self:
        return replace(self, currency=None)

    def rows(self, view: str) -> pl.DataFrame:
        """Of every period."""
        parts = (run.converted_rows(view) if self.currency else run.rows(view) for run in self.runs)
        return pl.concat(parts).filter(_end > self.start)

    def opening(self, view: str) -> pl.DataFrame:
        return self.rows(view).filter(line="opening", period_end=self.first_end)

    def closing(self, view: str) -> pl.DataFrame:
        return self.rows(view).filter(line="closing", period_end=self.end)

    def view(self, name: str) -> pl.DataFrame:
        """As the runs have it, with each row once."""
        rows = pl.concat(run.tables[name] for run in self.runs)
        if name == "ifrs17_groups":
            return rows.unique("group_id", keep="last", maintain_order=True)
        if name == "ifrs17_balances":
            return rows.filter(pl.col("as_at") >= self.start).unique(
                ["group_id", "as_at"], keep="first", maintain_order=True
            )
        return rows.filter(pl.col("as_at" if "as_at" in rows else "period_end") > self.start)

    @cached_property
    def exchange_rates(self) -> pl.DataFrame:
        """Those of the other currencies, by period. There are none if the accounts are not converted."""
        rates = pl.concat(run.rates for run in self.runs) if self.currency else pl.DataFrame(schema=_RATES)
        is_foreign = pl.Series([currency_code(name) != self.currency for name in rates["currency"]], dtype=pl.Boolean)
        return rates.filter(is_foreign, _end > self.start).sort("currency", "period_end")
