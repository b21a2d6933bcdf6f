"""Finds the exchange rates of a run's dates: in its two valuations, or in the configuration's `exchange`."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

from pipeline.assumptions.exchange_rates import read_exchange_rates
from pipeline.files.formats.source import listed
from pipeline.files.values.vocabulary import currency_code
from pipeline.ifrs17.conversion import dates_of
from pipeline.ifrs17.inputs import stored
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.folders import Run
from pipeline.warehouse.store import Store
from schemas.configuration.exchange import Exchange
from schemas.configuration.ifrs17 import ExchangeRates, Ifrs17Record
from schemas.configuration.joins import TableFiles
from schemas.configuration.reading import FileSource, InputOptions
from schemas.errors import Finding, InputError
from schemas.results.manifest import Manifest


def _by_code(rates: Mapping[str, float]) -> dict[str, float]:
    return {currency_code(name): rate for name, rate in rates.items()}


def rates_of_sources(runs: Mapping[str, Run]) -> ExchangeRates | None:
    """The closing valuation names the currency. The opening rates are those at which the `previous` run closed."""
    opening, closing = (Manifest.model_validate(runs[part].record) for part in ("opening", "closing"))
    if closing.configuration.exchange is None:
        return None
    into = currency_code(closing.configuration.exchange.into)
    rates: dict[date, dict[str, float]] = {opening.valuation_date: {}, closing.valuation_date: {}}
    for manifest in (opening, closing):
        if (exchange := manifest.configuration.exchange) and currency_code(exchange.into) == into:
            written = exchange.rates if isinstance(exchange.rates, dict) else {}  # Also where it had no product.
            rates[manifest.valuation_date] = _by_code(written | manifest.exchange_rates)
    earlier = Ifrs17Record.model_validate(runs["previous"].record).exchange if "previous" in runs else None
    if earlier and earlier.into == into:
        rates[opening.valuation_date] |= earlier.rates[opening.valuation_date]
    return ExchangeRates(into=into, rates=rates)


def _read_day(source: FileSource, day: date, tables: Tables) -> dict[str, float]:
    side_file = read_exchange_rates(tables.resolved(source, "exchange.rates", day), tables.folder, tables.fallback, day)
    side_file.record_in(tables.record, "exchange")
    return _by_code(dict(side_file.frame.rows()))


def read_rates(store: Store, exchange: Exchange, folder: Path, options: InputOptions, named: TableFiles) -> None:
    """For a run from cash flows. It reads no file if every group is in the currency `into`."""
    with store.editing_record(Ifrs17Record) as record:
        into, source, tables = currency_code(exchange.into), exchange.rates, Tables(named, folder, options, record)
        foreign = sorted(set(map(currency_code, stored(store, "groups")["currency"])) - {into})
        record.exchange = ExchangeRates(into=into, rates={})
        for day in dates_of(record) if foreign else ():
            try:
                rates = _by_code(source) if isinstance(source, dict) else _read_day(source, day, tables)
            except InputError as error:
                need = f"the rate of {listed(foreign)} at {day} cannot be read"
                findings = [replace(x, reason=f"{need}: {x.title}", field="exchange.rates") for x in error.findings]
                raise InputError("The input was refused.", findings) from None
            record.exchange.rates[day] = {currency: rates[currency] for currency in foreign if currency in rates}
        files = [file for file in record.inputs if file.role == "exchange"]
        if foreign and len(files) < 2 and not any("date" in file.detected for file in files):
            reason = (
                f"are not dated, so {listed(foreign)} has one rate throughout, and there is no exchange difference. "
                "Name a file with the columns date, currency and rate"
            )
            record.warnings.append(Finding("undated_rates", reason, "exchange.rates", severity="warning"))
