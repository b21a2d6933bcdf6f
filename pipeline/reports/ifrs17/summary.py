"""An IFRS 17 run in a few lines, and the totals that the report shares with it."""

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.reports.summary import with_run
from pipeline.reports.terminal import printable, table
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.ifrs17 import Ifrs17Record
from schemas.results import TOTAL

ISSUED, HELD = "issued", "held"


def title(record: Ifrs17Record) -> str:
    trial = say(", A TRIAL ({reason})", reason=record.trial) if record.trial else ""
    return say("IFRS 17 from {start} to {end}", start=record.start, end=record.valuation_date) + trial


def run_title(record: Ifrs17Record) -> str:
    return with_run(title(record), record)


def with_terms(store: Store, view: str) -> pl.DataFrame:
    """A view's rows with their group's `currency`, `portfolio` and `model`, and its `contracts`: issued or held."""
    contracts = pl.when("held").then(pl.lit(HELD)).otherwise(pl.lit(ISSUED))
    terms = store.read("ifrs17_groups").select("group_id", "currency", "portfolio", "model", contracts=contracts)
    return store.read(view).drop("currency", strict=False).join(terms, on="group_id", maintain_order="left")


def in_money(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(to_cents(cs.float()).cast(TOTAL))


def totals_by(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """By currency and then these keys, with the contracts issued first. Lines keep their order."""
    totals = rows.group_by("currency", *keys, maintain_order=True).agg(cs.float().sum())
    order = [pl.col("contracts") == HELD] if "contracts" in keys else []
    return totals.sort("currency", *order, maintain_order=True)


def headline_totals(store: Store) -> pl.DataFrame:
    """The closing balances and the whole run's result, by currency, for contracts issued and held."""
    closing = with_terms(store, "ifrs17_balances").filter(as_at=store.record(Ifrs17Record).valuation_date)
    totals = totals_by(pl.concat([closing, with_terms(store, "ifrs17_profit")], how="diagonal"), "contracts")
    return in_money(totals.select("currency", "contracts", "liability", "csm", "loss_component", "revenue", "profit"))


def summary_text(store: Store) -> str:
    record, totals = store.record(Ifrs17Record), headline_totals(store)
    lines = [printable(run_title(record)), f"{record.table_rows['ifrs17_groups']:,} groups", ""]
    lines.append(table(totals.columns, totals.rows()))
    for currency, _, _, _, level in store.read("ifrs17_confidence").rows():
        lines.append(printable(f"The risk adjustment in {currency} has a confidence level of {level:.1%}."))
    return "\n".join(lines)
