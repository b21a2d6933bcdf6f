"""Reads the claims that are not yet paid, and finds each one's product."""

from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.files.configuration import with_date
from pipeline.files.values.columns import Reader, as_shown
from pipeline.files.values.header_units import multiple_in
from pipeline.files.values.numbers import read_numbers
from pipeline.files.values.vocabulary import field_of
from pipeline.side_files.assumption_file import SideFile, locate, reading
from pipeline.side_files.file_columns import FileColumns, headed, open_columns
from pipeline.side_files.file_dates import warn_of_other_title_date
from pipeline.warehouse.store import Store
from schemas.claims import CLAIM_RULES, KINDS
from schemas.errors import EXAMPLES, Finding, NoRowsError, NotReadyError, Place
from schemas.manifest import Manifest
from schemas.reading import FileSettings, FileSource, InputOptions

_OURS = ("amount", "policy_id", "product", "kind")
_AMOUNT = headed("(claim)?amount|(jumlah|nilai)klaim")


def _meaning(header: str) -> str | None:
    if _AMOUNT(header.partition("(")[0]):
        return "amount"
    return "kind" if headed("kind")(header) else field_of(header) if field_of(header) in _OURS else None


def _means(ours: str, header: str) -> bool:
    return _meaning(header) == ours


def _texts(columns: FileColumns) -> pl.DataFrame:
    positions = {ours: columns.find(ours, partial(_means, ours)) for ours in _OURS}
    positions["amount"] = columns.need("amount", partial(_means, "amount"))
    if positions["policy_id"] is None and positions["product"] is None:
        columns.need("policy_id")
    return columns.texts(positions)


def read_claims(source: FileSource, folder: Path, options: InputOptions, day: date) -> SideFile:
    """`row`, `policy_id` and `product` as written, `kind` and `amount`. The file may have a header alone."""
    with reading(locate(source, folder), source, options) as side_file:
        try:
            with open_columns(side_file, _meaning, _OURS) as columns:
                text = _texts(columns)
                warn_of_other_title_date(columns, side_file, side_file.settings.as_of or day)
        except NoRowsError:
            return side_file
        words = {name: as_shown(pl.col(f"text:{name}")).str.strip_chars().replace("", None) for name in _OURS[1:]}
        frame = side_file.parse(text, {"amount": Reader(read_numbers, side_file.decimals())}).with_columns(**words)
        frame = frame.with_columns(
            pl.col("kind").str.to_lowercase().fill_null(KINDS[0]),
            pl.col("amount") * multiple_in(side_file.columns["amount"]),
        )
        side_file.check(frame, CLAIM_RULES)
        side_file.frame = frame.select("row", "policy_id", "product", "kind", to_money(pl.col("amount")))
    return side_file


def stated(manifest: Manifest, folder: Path, reader: AssumptionReader) -> pl.DataFrame:
    """The same with the `file`, or nothing."""
    source = manifest.configuration.claims
    if source is None:
        return pl.DataFrame()
    name = with_date(FileSettings.of(source).file, manifest.valuation_date)
    if not (folder / name).exists():  # It comes with the extracts, so a scheduled run waits for it too.
        raise NotReadyError.at(Place(name), "missing_file", "There is no such file. Check the path", "claims")
    claims = reader.file("claims", source, partial(read_claims, day=manifest.valuation_date))
    return pl.DataFrame() if claims is None or claims.is_empty() else claims.with_columns(file=pl.lit(name))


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
    faults = {
        ("unknown_policy", "policy_id"): (
            has_id & of_policy.is_null(),
            "is in no extract, or has no known product. Write it with any prefix, or blank it and give its product",
        ),
        ("unknown_product", "product"): (~has_id & named.is_null(), "is not under [products]. Correct it"),
        ("other_product", "product"): (named != of_policy, "is not that of the claim's policy. Correct one of them"),
    }
    for (rule, field), (is_faulty, reason) in faults.items():
        if (faulty := claims.filter(is_faulty)).height:
            places = tuple(Place(*row) for row in faulty.select("file", "row", field).head(EXAMPLES).rows())
            manifest.refusals.append(Finding(rule, reason, f"claims.{field}", places, faulty.height))
    product = pl.coalesce(of_policy, named).alias("product")
    store.put("claims", "all", claims.select("file", "row", "policy_id", product, "kind", "amount"))
