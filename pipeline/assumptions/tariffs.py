"""Holds a table of cash values to each product that uses it: is it that product's, and in what unit?"""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.side_files.assumption_file import SideFile
from schemas.configuration.product import Product, Surrender
from schemas.errors import Finding, Place


def values_in_unit(table: SideFile, terms: Surrender) -> pl.DataFrame:
    """Per `terms.unit` of sum assured. Where `per` is not set, the header says what the file's values are per."""
    stated = float(table.detected.get("per", terms.unit))
    if terms.per is not None or stated == terms.unit:
        return table.frame
    return table.frame.with_columns((pl.col("value") * terms.unit / stated).round_sig_figs(15))


def _unit_doubt(table: SideFile, product: Product, terms: Surrender) -> str | None:
    stated = table.detected.get("per_in_title" if terms.per is None else "per")
    if stated and float(stated) != terms.unit:
        return f"but the file says that its values are per {int(stated):,}"
    # An annuity's values are multiples of a year's payments, so only they can well be many sums assured.
    highest = max(values_in_unit(table, terms)["value"]) / terms.unit
    if highest > (100 if product.kind == "annuity" else 10) or (terms.per is None and 0 < highest <= 0.002):
        return f"which makes the table's highest value {highest:,.3g} times the sum assured"
    return None


def _names(label: str, product: str) -> bool:
    """A name of a letter or two may stand in a title by chance."""
    is_within = len(product) > 2 and re.search(rf"(?i)(?<!\w){re.escape(product)}(?!\w)", label)
    return bool(is_within) or label.lower() == product.lower()


def doubts(table: SideFile, name: str, products: Mapping[str, Product]) -> Iterator[Finding]:
    product, places = products[name], (Place(table.file.name),)
    assert product.surrender
    if doubt := _unit_doubt(table, product, product.surrender):
        reason = f"is {product.surrender.unit:,g}, {doubt}. Set it to the sum assured that the table's values are for"
        yield Finding("implausible_unit", reason, f"products.{name}.surrender.per", places, severity="warning")
    named = [other for other in products if any(_names(label, other) for label in table.labels)]
    if named and name not in named:
        reason = (
            f"says that it is for {named[0]}. Give {name} a table of its own. If this one serves both, choose its "
            "rows with where, or set header_row to pass over its title"
        )
        yield Finding("other_product", reason, f"products.{name}.surrender.table", places, severity="warning")
