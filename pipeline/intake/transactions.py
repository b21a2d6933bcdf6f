"""Reads the transactions between two valuations, and finds each one's product."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from pydantic import Field

from pipeline.actuarial.arrays.exact import to_money
from pipeline.files.sections import Setup, load_section
from pipeline.files.values.vocabulary import currency_code
from pipeline.side_files.long_files import read_long_file
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.store import Store
from schemas.configuration.reading import Files, FileSource
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.inputs.transactions import NOT_COUNTED, SIGNS, TRANSACTIONS
from schemas.results.manifest import RunRecord
from schemas.results.tables import MONEY
from schemas.wording import count_of

TRANSACTIONS_KEY = "transactions"  # Of the configuration, and of the table that a run stores them in.
KIND = pl.Enum(list(SIGNS))
STORED = pl.Schema(
    {"file": pl.Categorical(), "row": pl.Int64(), "date": pl.Date(), "kind": KIND, "amount": MONEY}
    | {"policy_id": pl.String(), "product": pl.String()}
)

_LONG_GAP = 180  # Days.
_OF_A_LEDGER = ("expense", "investment_income", "reinsurance_premium")
_kind, _product, _amount = pl.col("kind"), pl.col("product"), pl.col("amount")


def _finding(rows: pl.DataFrame, rule: str, field: str, reason: str) -> Finding:
    shown = rows.select("file", "row", pl.col(field).cast(pl.String)).head(EXAMPLES)
    return Finding(rule, reason, f"transactions.{field}", tuple(Place(*row) for row in shown.rows()), rows.height)


def _left_out(outside: pl.DataFrame) -> str:
    row, day, kind, amount = outside.sort(-_amount.abs(), "row").select("row", "date", "kind", "amount").row(0)
    return (
        f"{count_of(outside.height, 'row is', 'rows are')} dated outside the period, and left out. "
        f"The largest is in row {row}: {kind}, {amount:,.2f}, on {day}."
    )


def _stray_dates(outside: pl.DataFrame, size: int, start: date, end: date) -> Iterator[Finding]:
    """A few rows that a long gap parts from the period, and so from the rest of a file with `size` rows."""
    day = pl.col("date")
    rows = outside.with_columns(days=pl.max_horizontal(start - day, day - end).dt.total_days()).sort("days", "row")
    gap = pl.col("days") - pl.col("days").shift(fill_value=0)
    strays = rows.filter((gap > _LONG_GAP).cum_max().over(day > end))
    if 0 < strays.height <= max(size // 20, 1):
        reason = "is far from the period and from the file's other dates, so the row is left out. Check its year"
        shown = strays.sort(-_amount.abs(), "row").select("file", "row", "date", "amount").head(EXAMPLES)
        places = tuple(Place(file, row, f"{on}, {amount:,.2f}") for file, row, on, amount in shown.rows())
        yield Finding("stray_date", reason, "transactions.date", places, strays.height, "warning")


def _read(sources: Sequence[FileSource], tables: Tables, start: date) -> pl.DataFrame:
    """The rows of the period that count. The faults of every file are raised together."""
    record, frames, findings, seen = tables.record, [], list[Finding](), dict[str, str]()
    for source in sources:
        try:
            settings = tables.resolved(source, "transactions")
            side_file = read_long_file(settings, tables.folder, tables.fallback, TRANSACTIONS)
        except InputError as error:
            findings += error.findings
            continue
        name, rows = side_file.file.name, side_file.frame
        if rows.height and (same := seen.get(digest := side_file.file.sha256() + str(settings.where))):
            reason = f"has the same rows as {same}, so they would count twice. Remove one of the two"
            findings.append(Finding("repeated_file", reason, "transactions", (Place(name),)))
        elif rows.height:
            seen[digest] = name
        is_within = pl.col("date").is_between(start, record.valuation_date, closed="right")
        file = pl.lit(name, STORED["file"])
        if (outside := rows.filter(~is_within, _kind != NOT_COUNTED)).height:
            side_file.note(_left_out(outside))
            record.warnings += _stray_dates(outside.with_columns(file=file), rows.height, start, record.valuation_date)
        side_file.record_in(record, "transactions")
        rows = rows.filter(is_within, _kind != NOT_COUNTED)
        frames.append(rows.with_columns(_kind.cast(KIND), to_money(pl.col("amount")), file=file))
    if findings:
        raise InputError("The input was refused.", findings)
    return pl.concat(frames)


def _products_of_policies(run: Store, ids: pl.LazyFrame) -> pl.LazyFrame:
    tables = (run.scan(table) for table in ("policies", "excluded", "rejected_rows") if run.parts(table))
    book = [rows.select("policy_id", _product.cast(pl.String)) for rows in tables]
    blank = pl.LazyFrame(schema=dict.fromkeys(("policy_id", "product"), pl.String))
    return pl.concat([blank, *book]).drop_nulls().join(ids, on="policy_id", how="semi").unique("policy_id")


def _placed(rows: pl.DataFrame, opening: Store, closing: Store) -> pl.DataFrame:
    """With each row's `product`, and without a `policy_id` that is in neither run."""
    ids = rows.select("policy_id").unique().lazy()
    products = opening.manifest().configuration.products | closing.manifest().configuration.products
    before, after = (_products_of_policies(run, ids) for run in (opening, closing))
    both = before.rename({"product": "was"}).join(after, on="policy_id", how="full", coalesce=True)
    known = both.select("policy_id", "was", of_policy=pl.coalesce("product", "was")).collect()
    names = {name.lower(): name for name in products}
    named = {
        text: text if text in products else names.get(text.lower()) for text in rows["product"].drop_nulls().unique()
    }
    rows = rows.join(known, on="policy_id", how="left", maintain_order="left")
    rows = rows.with_columns(named=_product.replace_strict(named, default=None, return_dtype=pl.String))

    of_policy, product = pl.col("of_policy"), pl.coalesce("of_policy", "named")
    codes = {text: currency_code(text) for text in rows["currency"].drop_nulls().unique()}
    stated = pl.col("currency").replace_strict(codes, default=None, return_dtype=pl.String)
    own = product.replace_strict({name: currency_code(x.currency) for name, x in products.items()}, default=None)
    misspelt = min((text for text, name in named.items() if name is None), default="")
    faults = {
        ("unknown_policy", "policy_id"): (
            of_policy.is_null() & _product.is_null(),
            "is in neither valuation. Write it as they do, with any prefix, or give the row its product",
        ),
        ("unknown_product", "product"): (
            of_policy.is_null() & _product.is_not_null() & pl.col("named").is_null(),
            f"is not under [products]. {did_you_mean(misspelt, products)} Correct it, or map it with values.product",
        ),
        ("other_product", "product"): (
            (pl.col("named") != of_policy) & pl.col("named").ne_missing(pl.col("was")),
            "is not that of the row's policy. Correct one of them",
        ),
        ("other_currency", "currency"): (stated != own, "is not that of the row's product. Convert the amount"),
    }
    found = ((rows.filter(is_faulty), *key, reason) for key, (is_faulty, reason) in faults.items())
    if findings := [_finding(*fault) for fault in found if fault[0].height]:
        raise InputError("The input was refused.", findings)
    return rows.with_columns(pl.when(of_policy.is_not_null()).then("policy_id"), product=product, written="policy_id")


def _repeated(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that repeat one in another file, or that do so along with most of their day's rows of their kind.

    One payment may well equal another, as when a policy pays two instalments at once. A reversal cancels a repeat.
    """
    key = pl.struct("date", "kind", _amount.abs(), "written", "product").hash()
    rows = rows.with_columns(key=key).filter(_amount != 0)
    again = rows.filter(pl.col("key").is_duplicated())
    again = again.with_columns(times=_amount.cast(pl.Float64).sign().sum().abs().over("key"))
    if (again := again.filter(pl.col("times") > 1)).is_empty():
        return again
    has_policy, day = pl.col("written").is_not_null(), ("date", "kind")
    is_doubled = has_policy | (pl.col("times") == 2)  # Many of a product's premiums may be equal.
    doubled = again.filter(is_doubled).group_by(day).agg(doubled=pl.n_unique("key"), has_policy=has_policy.any())
    days = doubled.join(rows.group_by(day).agg(distinct=pl.n_unique("key")), on=day)
    is_enough = (pl.col("doubled") >= 3) | (_kind.is_in(_OF_A_LEDGER) & ~pl.col("has_policy"))
    days = days.filter(is_enough, 2 * pl.col("doubled") > pl.col("distinct")).select(*day, is_bad_day=True)
    again = again.join(days, on=day, how="left", maintain_order="left")
    is_in_another = pl.col("file") != pl.col("file").first().over("key")
    return again.filter(is_in_another | (pl.col("is_bad_day") & ~pl.col("key").is_first_distinct()))


def _doubts(rows: pl.DataFrame, start: date, end: date) -> Iterator[Finding]:
    if (repeated := _repeated(rows)).height:
        reason = (
            "has the date, kind and policy or product of an earlier row with the same amount, and both count. "
            "Remove a batch that was loaded twice, or a file that overlaps another"
        )
        yield _finding(repeated.sort(-_amount.abs(), maintain_order=True), "repeated_rows", "amount", reason)
    signs = rows.group_by("kind").agg(sign=pl.col("amount").cast(pl.Float64).sign().sum()).sort("kind")
    for kind in signs.filter(pl.col("sign") < 0, _kind != "investment_income")["kind"]:
        reason = (
            f"is mostly negative for the kind {kind}, but only a reversal should be. "
            "Turn all the file's signs with signs = { amount = -1 }, or those of some kinds with a query"
        )
        yield _finding(rows.filter(_kind == kind, pl.col("amount") < 0), "opposite_signs", "amount", reason)
    months = pl.date_range((start + timedelta(1)).replace(day=1), end, "1mo", eager=True)
    if len(empty := months.filter(~months.is_in(rows["date"].unique().dt.month_start().implode()))):
        reason = (
            f"has no row in {count_of(len(empty), 'month')} of the period, first in {empty[0]:%Y-%m}. "
            "If their cash is in other files, list those too"
        )
        yield Finding("empty_month", reason, "transactions")


def transactions_setup(config: str | Path | Mapping[str, Any]) -> Setup[list[FileSource]]:
    files: Any = Annotated[Files, Field(min_length=1)]
    return load_section(config, TRANSACTIONS_KEY, files)


def store_transactions(
    store: Store, model: type[RunRecord], setup: Setup[list[FileSource]], opening: Store, closing: Store
) -> None:
    """Writes them as STORED. `model` is that of the store's record."""
    with store.editing_record(model) as record:
        tables, start = Tables(setup.tables, setup.folder, setup.input, record), opening.manifest().valuation_date
        rows = _placed(_read(setup.settings, tables, start), opening, closing)
        record.warnings += (replace(x, severity="warning") for x in _doubts(rows, start, record.valuation_date))
        if (strays := rows.filter(pl.col("policy_id").is_null(), pl.col("written").is_not_null())).height:
            file, row = strays.select("file", "row").row(0)
            record.notices.append(
                f"Transactions of a policy that is in neither valuation count for their product: {strays.height:,}, "
                f"first in {file}, row {row}."
            )
        store.put(TRANSACTIONS_KEY, "all", rows.select(*STORED))


def stored_transactions(store: Store) -> pl.LazyFrame:
    return store.scan(TRANSACTIONS_KEY, schema=STORED)
