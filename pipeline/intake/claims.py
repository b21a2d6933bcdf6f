"""Reads the claims that are not yet paid, and finds each one's product."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.files.values.stated_dates import other_date_in
from pipeline.side_files.assumption_file import SideFile, locate, reading
from pipeline.side_files.file_columns import read_columns
from pipeline.side_files.file_dates import warn_of_date
from pipeline.side_files.long_files import known_in, rows_of
from pipeline.warehouse.store import Store
from schemas.configuration.reading import FileSource, InputOptions
from schemas.errors import EXAMPLES, Finding, NoRowsError, Place
from schemas.inputs.claims import CLAIMS, KINDS
from schemas.results.manifest import Manifest
from schemas.results.tables import MONEY

_STORED = pl.Schema(
    {"file": pl.String(), "row": pl.Int64()}
    | dict.fromkeys(("policy_id", "product", "kind"), pl.String())
    | dict.fromkeys(("amount", "ceded_amount"), MONEY)
)


def read_claims(source: FileSource, folder: Path, options: InputOptions, day: date) -> SideFile:
    """`row`, `policy_id` and `product` as written, `kind`, `amount` and `ceded_amount`.

    The last is null if it has no column. The file may have a header alone.
    """
    with reading(locate(source, folder), source, options, "signs") as side_file, suppress(NoRowsError):
        columns = read_columns(side_file, known_in(CLAIMS))
        if columns.find("product") is None:
            columns.need("policy_id")
        day = side_file.settings.as_of or day
        warn_of_date(columns, day, other_date_in(columns.titles, day))  # Its rows have dates of their own.
        kind, amount = pl.col("kind").fill_null(KINDS[0]), to_money(pl.col("amount"))
        ceded = to_money(pl.col("ceded_amount").fill_null(0))
        ceded = pl.when(columns.find("ceded_amount") is not None).then(ceded)
        side_file.frame = rows_of(columns, CLAIMS).select("row", "policy_id", "product", kind, amount, ceded)
    return side_file


def stated(manifest: Manifest, reader: AssumptionReader) -> pl.DataFrame:
    """The same with the `file`, or nothing."""
    source = manifest.configuration.claims
    if source is None:
        return pl.DataFrame()
    return reader.awaited("claims", source, partial(read_claims, day=manifest.valuation_date))


def assign_to_products(store: Store, manifest: Manifest) -> None:
    """Writes the table `claims`. A claim's policy may be valued, excluded or rejected."""
    if manifest.refusals or not store.parts("stated_claims"):
        return
    claims = store.read("stated_claims")
    rows = (store.scan(table) for table in ("policies", "excluded", "rejected_rows") if store.parts(table))
    book = pl.concat(frame.select("policy_id", of_policy=pl.col("product").cast(pl.String)) for frame in rows)
    policies = book.filter(pl.col("policy_id").is_in(claims["policy_id"].implode())).collect()
    known = {name.lower(): name for name in manifest.configuration.products}
    claims = claims.join(policies.unique("policy_id"), on="policy_id", how="left", maintain_order="left").with_columns(
        named=pl.col("product").str.to_lowercase().replace_strict(known, default=None, return_dtype=pl.String)
    )
    has_id, of_policy, named = pl.col("policy_id").is_not_null(), pl.col("of_policy"), pl.col("named")
    product, ceded = pl.coalesce(of_policy, named).alias("product"), pl.col("ceded_amount")
    has_treaty = product.is_in([name for name, x in manifest.configuration.products.items() if x.reinsurance])
    faults = {
        ("unknown_policy", "policy_id"): (
            has_id & of_policy.is_null(),
            "is in no extract, or has no known product. Write it with any prefix, or blank it and give its product",
        ),
        ("unknown_product", "product"): (~has_id & named.is_null(), "is not under [products]. Correct it"),
        ("other_product", "product"): (named != of_policy, "is not that of the claim's policy. Correct one of them"),
        ("ceded_without_treaty", "ceded_amount"): (
            (ceded > 0) & ~has_treaty,
            "is above 0, but the claim's product has no treaty. Give it reinsurance, or blank the amount",
        ),
    }
    for (rule, field), (is_faulty, reason) in faults.items():
        if (faulty := claims.filter(is_faulty)).height:
            manifest.refusals.append(_finding(faulty, rule, field, reason))
    if (unshared := claims.filter(has_treaty, ceded.is_null())).height:
        reason = (
            "has no column, so the insurer is taken to bear all of these claims, though their products have a treaty. "
            "Add the column, with the reinsurer's share of each claim or with 0"
        )
        warning = _finding(unshared, "unshared_claim", "ceded_amount", reason)
        manifest.warnings.append(replace(warning, severity="warning"))
    store.put("claims", "all", claims.with_columns(product).select(*_STORED))


def _finding(claims: pl.DataFrame, rule: str, field: str, reason: str) -> Finding:
    shown = claims.select("file", "row", pl.col(field).cast(pl.String)).head(EXAMPLES)
    return Finding(rule, reason, f"claims.{field}", tuple(Place(*row) for row in shown.rows()), claims.height)


def unpaid_claims(store: Store) -> pl.DataFrame:
    """The table `claims` of any valuation. Before format 4, none was ceded."""
    claims = pl.concat([pl.DataFrame(schema=_STORED), store.scan("claims", schema=_STORED).collect()], how="diagonal")
    return claims.with_columns(pl.col("ceded_amount").fill_null(pl.lit(0, MONEY)))
