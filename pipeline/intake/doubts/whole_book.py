"""What can be said only once every row of the book is sorted."""

import polars as pl

from pipeline.assumptions.stored import models_of
from pipeline.warehouse.store import Store
from schemas.errors import Finding, Place
from schemas.results.manifest import BASE, Manifest
from schemas.wording import count_of


def warn_of_exclusions(store: Store, manifest: Manifest) -> None:
    """A misread date or status shows as a book, or an extract, that has nearly all ended."""
    every: dict[str | None, dict[str, int]] = dict(manifest.extract_counts.items())
    for extract, counts in (every or {None: manifest.counts}).items():
        if counts["excluded"] <= manifest.configuration.max_excluded * counts["rows_read"]:
            continue
        excluded = store.scan("excluded").filter(pl.col("extract").eq_missing(extract))
        by_reason = excluded.group_by("reason").len().sort("len", "reason", descending=[True, False])
        commonest = by_reason.collect()["reason"][0]
        example = excluded.filter(reason=commonest).select("file", "row", "policy_id").head(1)
        file, row, policy_id = example.collect().row(0)
        rows = count_of(counts["rows_read"], "row is", "rows are")
        reason = (
            f"{counts['excluded']:,} of the {rows} excluded, most of them as {commonest}. "
            "Check the valuation date, and how the dates, terms and statuses were read. "
            "If that is right, set max_excluded = 1"
        )
        place = Place(file, row, None, policy_id, extract)
        manifest.warnings.append(Finding("nearly_all_excluded", reason, "portfolio", (place,), severity="warning"))


def warn_of_borrowed_rates(store: Store, manifest: Manifest) -> None:
    """A table that is titled for one sex is at fault only where a life of the other is valued on it."""
    if not store.parts("borrowed_rates") or not store.parts("policies"):
        return
    own_bases = {name: plan.assumptions.name for name, plan in models_of(store)[BASE].plans.items()}
    basis = pl.coalesce(pl.col("basis").cast(pl.String), pl.col("product").cast(pl.String).replace(own_bases))
    for name, sex, file in store.read("borrowed_rates").rows():
        is_borrower = (basis == name) & ((pl.col("sex") == sex) | (pl.col("sex_2") == sex))
        if policies := store.scan("policies").select(is_borrower.sum()).collect().item():
            titled, valued = ("women", "men") if sex == "M" else ("men", "women")
            reason = (
                f"is titled for {titled}, but {valued} are valued on it, in {policies:,} of the policies. Name each "
                'sex\'s table, as mortality = { male = "…", female = "…" }, even if one table is to serve both'
            )
            manifest.warnings.append(
                Finding("other_sex", reason, f"bases.{name}.mortality", (Place(file),), severity="warning")
            )


def note_later_exits(store: Store, manifest: Manifest) -> None:
    if not store.parts("policies"):
        return
    later = store.scan("policies").select((pl.col("exit_date") > manifest.valuation_date).sum()).collect().item()
    if later:
        manifest.notices.append(f"Rows whose exit_date is after the valuation date are valued as in force: {later:,}.")
