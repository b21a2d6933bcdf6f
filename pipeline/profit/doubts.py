"""Warns of profit tests whose figures are as defined, but are easily taken for something else."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.warehouse.store import Store
from schemas.errors import Finding, Place
from schemas.results.manifest import Manifest
from schemas.wording import count_of

_FAR_APART = 0.02  # Of two rates of return.


def _rows(count: int) -> str:
    return count_of(count, "row")


def _reasons(store: Store, manifest: Manifest, name: str) -> Iterator[tuple[str, str, str]]:
    """Each rule, key and reason."""
    test = manifest.profit_tests[name]
    if not test.is_new and test.reserves is None:
        reason = (
            "is not given, so no reserve is released, and the npv is no value of in-force: it is only the value of "
            "the premiums less the outgo. Name the basis that the reserves are held on"
        )
        yield "no_reserves", "reserves", reason
    if test.is_new and (
        paid_up := store.scan("policies").select((pl.col("status") == "paid_up").sum()).collect().item()
    ):
        reason = (
            f"takes {_rows(paid_up)} with the status paid_up as new, with the sum assured and the premium that they "
            "have today. If those were cut when the premiums stopped, test a file of policies as they were sold"
        )
        yield "paid_up_as_new", "business", reason
    if test.is_new:
        unpaid = store.scan("profits").filter(test=name, premiums_pv=0).select("product").collect()["product"]
        if not unpaid.is_empty():
            reason = (
                f"takes {_rows(len(unpaid))} with no premium as new, of the product {listed(sorted({*unpaid}))}. "
                "All their benefits count as a loss. Give the premium at which they were sold as gross_premium"
            )
            yield "no_premium", "business", reason
    if test.target and test.target.irr is not None:
        irr, strain_irr = pl.col("irr"), pl.col("strain_irr")
        is_apart = ((irr - strain_irr).abs() > _FAR_APART).fill_null(irr.is_null() != strain_irr.is_null())
        if apart := store.scan("profits").filter(test=name).select(is_apart.sum()).collect().item():
            reason = (
                "is an irr, which leaves the first premium, commission and reserve to the end of year 1. It is over "
                f"{100 * _FAR_APART:g} points from the return on the strain for {_rows(apart)}. "
                f"Set target = {{ strain_irr = {test.target.irr:g} }} to price on the capital that is needed at issue"
            )
            yield "irr_without_strain", "target", reason
    unsolved = store.scan("profits").filter(test=name).select(pl.col("solved_premium").null_count())
    if test.target and (count := unsolved.collect().item()):
        reason = (
            f"is met by no premium for {_rows(count)}, whose solved_premium is null. The search starts from the row's "
            "gross_premium, which must be above 0. Check that the costs on a premium leave room for the target"
        )
        if test.target.strain_irr is not None:
            reason += ". A policy that would need no capital at issue has no return on it, so price that by its margin"
        yield "target_not_met", "target", reason


def tabarru_deficits(deficits: Mapping[tuple[str, str], float]) -> Iterator[Finding]:
    """Each is of a test and a product."""
    for (test, product), deficit in deficits.items():
        if deficit:
            reason = (
                f"leaves the tabarru' fund a deficit that is worth {deficit:,.2f} in the test {test}, before "
                "reinsurance. The company would have to lend that, and its profits here do not count the loan"
            )
            key = f"products.{product}.takaful.ujrah"
            yield Finding("tabarru_deficit", reason, key, (Place("configuration"),), severity="warning")


def doubts(store: Store, manifest: Manifest) -> Iterator[Finding]:
    for name in manifest.profit_tests if manifest.valued else ():
        for rule, key, reason in _reasons(store, manifest, name):
            yield Finding(rule, reason, f"profit.{name}.{key}", (Place("configuration"),), severity="warning")
