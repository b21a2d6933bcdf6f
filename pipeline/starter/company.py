"""What `cadangan init --company` writes: a synthetic company's settings, extracts and accounts."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import polars as pl

from pipeline.side_files.builtin import data_folder
from pipeline.starter import company_accounts, company_transactions
from pipeline.starter.company_assets import assets
from pipeline.starter.company_extracts import DECEMBER, EXTRACTS, NOVEMBER
from pipeline.starter.example import refuse_to_overwrite
from pipeline.warehouse.atomic import replacing
from schemas.limits import MAX_COUNT

_CHUNK = 500_000


def _size(extract: str, policies: int) -> int:
    least = 60 if extract == "group" else 40  # The first scheme, of 40, starts only in December.
    return max(least, round(EXTRACTS[extract][0] * policies))


def _numbers(extract: str, policies: int) -> Iterator[pl.DataFrame]:
    size = _size(extract, policies)
    for start in range(0, size, _CHUNK):
        yield pl.select(number=pl.int_range(start, min(start + _CHUNK, size), dtype=pl.UInt64))


def _write(path: Path, chunks: Iterable[pl.DataFrame], separator: str = ",") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft, draft.open("wb") as stream:
        for number, rows in enumerate(chunks):
            rows.write_csv(stream, include_header=not number, separator=separator)


def _write_accounts(folder: Path, policies: int) -> None:
    """December's transactions, and what IFRS 17 needs: where it stood in November, and the same cash as actuals."""

    def books() -> Iterator[pl.DataFrame]:
        return (company_accounts.book(name, numbers) for name in EXTRACTS for numbers in _numbers(name, policies))

    transactions = chain([company_transactions.of_products(books())], map(company_transactions.of_policies, books()))
    _write(folder / f"{DECEMBER:%Y-%m}" / "transactions.csv", transactions)
    totals, folder = company_accounts.group_totals(books()), folder / "ifrs17"
    _write(folder / "groups.csv", [company_accounts.groups(totals)])
    _write(folder / "opening.csv", [company_accounts.opening(totals)])
    _write(folder / "members.csv", map(company_accounts.members, books()))
    _write(folder / "actuals.csv", chain([company_accounts.ceded_cash(totals)], map(company_accounts.cash, books())))


def write_company(folder: Path, policies: int) -> None:
    """About so many rows in all, and at least 40 in each extract."""
    settings = sorted((data_folder() / "company").iterdir())
    months = {day: folder / f"{day:%Y-%m}" for day in (NOVEMBER, DECEMBER)}
    refuse_to_overwrite(*(folder / path.name for path in settings), *months.values(), folder / "ifrs17")
    for day, month in months.items():
        for name, (_, rows_of) in EXTRACTS.items():
            chunks = (rows_of(numbers, day) for numbers in _numbers(name, policies))
            _write(month / f"{name}.csv", chunks, ";" if name in ("individual", "riders") else ",")
    _write_accounts(folder, policies)
    _write(months[DECEMBER] / "assets.csv", [assets({name: _size(name, policies) for name in EXTRACTS})])
    for path in settings:
        (folder / path.name).write_bytes(path.read_bytes())
    sales = pl.read_csv(folder / "sales.csv", infer_schema=False)  # Its counts are for a book of 1,000.
    count = (pl.col("policy_count").cast(pl.Int64) * policies // 1_000).clip(1, MAX_COUNT)
    _write(folder / "sales.csv", [sales.with_columns(count)])
