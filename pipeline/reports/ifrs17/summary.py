"""An IFRS 17 run in a few lines."""

import polars as pl

from pipeline.reports.formats import Format, english_label
from pipeline.reports.ifrs17.accounts import Accounts, Measured
from pipeline.reports.ifrs17.statements import headlines
from pipeline.reports.section import with_run
from pipeline.reports.terminal import printable, table
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.wording import count_of


def title(record: Ifrs17Record) -> str:
    trial = say(", A TRIAL ({reason})", reason=record.trial) if record.trial else ""
    return say("IFRS 17 from {start} to {end}", start=record.start, end=record.valuation_date) + trial


def run_title(record: Ifrs17Record) -> str:
    return with_run(title(record), record)


def headline_totals(store: Store) -> pl.DataFrame:
    return headlines(Accounts.of([Measured.of(store)]))


def summary_text(store: Store) -> str:
    run = Measured.of(store)
    record, accounts = run.record, Accounts.of([run])
    totals = headlines(accounts)
    by_entry = totals.group_by("entry", maintain_order=True).agg("amount").rows()
    lines = [
        printable(run_title(record)),
        count_of(record.table_rows["ifrs17_groups"], "group"),
        "",
        table(["", *totals["currency"].unique(maintain_order=True)], [(english_label(x), *y) for x, y in by_entry]),
        "",
    ]
    for currency, opening, closing in (
        accounts.exchange_rates.group_by("currency", maintain_order=True)
        .agg(pl.first("opening_rate"), pl.last("closing_rate"))
        .rows()
    ):
        rates = f"from {Format.EXACT(opening)} to {Format.EXACT(closing)}"
        lines.append(printable(f"This includes {currency}, whose rate went {rates}."))
    for currency, level in run.tables["ifrs17_confidence"].select("currency", "level").rows():
        lines.append(printable(f"The risk adjustment in {currency} has a confidence level of {Format.PERCENT(level)}."))
    return "\n".join(lines).rstrip()
