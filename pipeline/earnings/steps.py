"""The steps of an earnings run. Each reads and writes the run's store, and reads the two valuations."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.analysis.holdings import share_of
from pipeline.analysis.walk import Walk
from pipeline.earnings import disagreements, statement
from pipeline.earnings.cash import balances, unvalued, with_cash, with_surrender_values
from pipeline.earnings.contracts import KEY, completed, valued_contracts
from pipeline.earnings.limits import excesses
from pipeline.earnings.sharing import shared, shares, with_claims
from pipeline.earnings.sources import with_causes, with_fund_returns, with_sources
from pipeline.intake.transactions import stored_transactions
from pipeline.runtime.progress import counted
from pipeline.side_files.assumption_file import add_new
from pipeline.warehouse.store import Store
from schemas.configuration.earnings import EarningsRecord
from schemas.configuration.product import Product
from schemas.errors import CheckError, Finding
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import EARNINGS_TABLES, SOURCES
from schemas.results.manifest import Manifest
from schemas.results.tables import TABLES, TOTAL

SHARE_POLICIES = 250_000
_PIECE_ROWS = 250_000
_is_of_policy = pl.col("policy_id").is_not_null()


def sharia_products(*runs: Manifest) -> list[str]:
    return sorted({name for run in runs for name in run.configuration.takaful_products})


def _products(opening: Store, closing: Store) -> dict[str, Product]:
    runs = opening.manifest(), closing.manifest()
    products, left_out = runs[0].configuration.products | runs[1].configuration.products, sharia_products(*runs)
    return {name: product for name, product in products.items() if name not in left_out}


def roll(store: Store, opening: Store, closing: Store) -> None:
    """Writes `contracts`: a part for each share of the policies, and one with a row for each product."""
    walk, products = Walk(opening, closing, SHARE_POLICIES), list(_products(opening, closing))
    left_out = sharia_products(walk.old, walk.new)
    transactions = stored_transactions(store).drop("file", "row").filter(~pl.col("product").is_in(left_out))
    sides = {"opening": opening, "closing": closing}
    owed = {side: balances(run).filter(pl.col("product").is_in(products)) for side, run in sides.items()}

    def put(part: str, contracts: pl.DataFrame, is_theirs: pl.Expr, share: int | None = None) -> None:
        cash, balance = (
            transactions.filter(is_theirs).collect(),
            {x: rows.filter(is_theirs) for x, rows in owed.items()},
        )
        if share is not None:
            keys = pl.concat(rows.select(KEY) for rows in (cash, *balance.values())).unique()
            contracts = completed(contracts, unvalued(keys.join(contracts, on=KEY, how="anti"), walk, share))
        contracts = with_cash(contracts.sort(*KEY, "starts_on"), cash, balance, walk)
        store.put("contracts", part, with_surrender_values(contracts, opening))

    with TemporaryDirectory(prefix="cadangan-") as scratch:
        walk.deal(Path(scratch))
        for share in range(walk.shares):
            is_theirs = _is_of_policy & (share_of(walk.shares) == share)
            put(f"{share:07}", valued_contracts(walk, share, left_out), is_theirs, share)
            counted("share", share + 1, walk.shares)
    of_products = pl.DataFrame({"product": products}, {"product": pl.String}).with_columns(event=pl.lit("no_policy"))
    put("products", completed(of_products), ~_is_of_policy)


def shares_of_products(store: Store, opening: Store, closing: Store) -> tuple[pl.DataFrame, list[Finding]]:
    """For IFRS 17: each contract's share of its product's transactions of each kind, and the cash beyond its limits."""
    roll(store, opening, closing)
    products = _products(opening, closing)
    contracts = with_claims(with_causes(store.scan("contracts"), products))
    warnings = [*excesses(contracts, products)]
    found = contracts.select(*KEY, "starts_on", **shares(contracts, list(SIGNS))).filter(_is_of_policy).collect()
    store.drop("contracts")
    return found, warnings


def _put(store: Store, table: str, rows: pl.DataFrame, part: str = "all") -> None:
    store.put(table, part, rows.select(pl.col(name).cast(dtype) for name, dtype in TABLES[table].items()))


def add_up(store: Store, opening: Store, closing: Store) -> None:
    """Writes the results. A product's `unexplained` is the rest of the profit in its income statement."""
    products = _products(opening, closing)
    currencies = {name: product.currency for name, product in products.items()}
    currency = pl.col("product").replace_strict(currencies, return_dtype=pl.String)
    contracts = with_causes(store.scan("contracts"), products)
    beyond_limits = [*excesses(contracts, products)]
    contracts = shared(with_claims(contracts), store.read("contracts", ["products"])).with_columns(currency=currency)
    contracts = with_sources(with_fund_returns(contracts))
    sums, suspects, figures = [], [], pl.col(*SOURCES[:-1], "profit").cast(TOTAL)
    expected_kinds = set[str]()
    for start in range(0, store.count("contracts"), _PIECE_ROWS):
        rows = contracts.slice(start, _PIECE_ROWS).collect(engine="in-memory")
        rows = rows.filter(_is_of_policy | pl.any_horizontal(figures != 0))
        _put(store, "policy_earnings", rows, f"{start:012}")
        sums.append(rows.group_by("currency", "product").agg(figures.sum(), rows=pl.len()))
        suspects.append(disagreements.suspects(rows))
        expected_kinds |= disagreements.expected_kinds(rows)
    by_product = pl.concat(sums).group_by("currency", "product").sum()

    items = statement.income_items(stored_transactions(store), opening, closing)
    items = items.filter(pl.col("product").is_in(list(products))).with_columns(currency=currency)
    shown = pl.concat(rows.select("currency", "product") for rows in (by_product, items)).unique()
    lines = statement.income_statement(items, shown)
    by_product = lines.filter(line="profit").join(by_product, on=["currency", "product"], how="left").fill_null(0)
    amount = pl.col("amount").cast(pl.Float64)
    gap, slack = (pl.col("amount") - pl.col("profit")).abs(), 0.01 * pl.col("rows") + 1e-12 * amount.abs()
    for product in by_product.filter(gap.cast(pl.Float64) > slack)["product"].sort():
        raise CheckError(
            f"The run failed its own check: the profits of the policies of {product} do not add up to its income "
            "statement. Verify the two valuations."
        )
    by_product = by_product.with_columns(unexplained=pl.col("amount") - pl.sum_horizontal(SOURCES[:-1]))
    _put(store, "income_items", items.sort("currency", "product", maintain_order=True))
    _put(store, "income_statement", lines)
    _put(store, "earnings", statement.by_row(by_product.drop("amount"), "source", list(SOURCES)))
    doubtful = disagreements.with_claims_of_bases(pl.concat(suspects), store.scan("contracts"))
    store.drop("contracts")
    with store.editing_record(EarningsRecord) as record:
        missing = disagreements.missing_kinds(expected_kinds - {*items["item"]})
        add_new(record.warnings, [*beyond_limits, *disagreements.warnings(doubtful), *missing])
        add_new(record.notices, [*disagreements.notices(doubtful)])
        record.table_rows = {table: store.count(table) for table in EARNINGS_TABLES}
