"""Contracts that break no rule, but whose figures are probably in another unit."""

from collections.abc import Iterator

import polars as pl

from pipeline.files.values.header_units import period_in
from pipeline.files.values.numbers import MONTHS_AFTER, YEARS_AFTER
from pipeline.intake.columns.fields import Fields
from pipeline.intake.columns.implied import usable
from pipeline.intake.sources import as_faults, sources_of, with_own_tables
from pipeline.warehouse.store import Store
from schemas.errors import Finding, Place
from schemas.findings.warning_rules import confirmed, to_confirm
from schemas.results.manifest import Manifest

LONG_TERM = 36  # Rare in years, and common in months.
IMPOSSIBLE_AGE = 125
LOWEST_PREMIUM = 0.4  # Of the net one. A quarter's instalment, loaded by half, is still below it.

_FOR_LIFE = (99, 100)  # As systems write it.
_term = pl.col("years")


class TermWatch:
    """Gathers one file's terms in years, and tells of the products whose terms look like months."""

    def __init__(self, fields: Fields) -> None:
        self._config, self._issue_age, layout = fields.config, fields.implied("issue_age"), fields.layout
        unlabelled = (x for x in ("term", "premium_term") if x in layout.positions and not period_in(layout.header(x)))
        self._headers: dict[str, str] = {field: layout.header(field) for field in unlabelled}
        self._seen: dict[str, list[pl.DataFrame]] = {field: [] for field in self._headers}

    def see(self, rows: pl.DataFrame) -> None:
        """Takes adjusted rows. A premium term counts only where no term bounds it."""
        for field, seen in self._seen.items():
            others = ["term_months", "end_date"]
            if field == "premium_term":
                others += ["term", "premium_term_months"]
            unproved = pl.all_horizontal(pl.col(others).is_null()) & ~confirmed(self._config, field)
            if rows[f"text:{field}"].dtype == pl.String:
                unproved &= ~pl.col(f"text:{field}").str.contains(f"{YEARS_AFTER}|{MONTHS_AFTER}").fill_null(False)
            counts = (
                rows.select("product", field, unproved=unproved).filter("unproved").group_by("product", field).len()
            )
            counts = counts.select("product", "len", years=usable(field)).filter(~_term.is_in(_FOR_LIFE))
            if (counts["years"] >= LONG_TERM).any():
                end = self._issue_age + pl.col(field)
                long = rows.filter(unproved, pl.col(field) >= LONG_TERM).group_by("product", years=usable(field))
                ends = long.agg(pl.first("file", "row", "policy_id"), first_end=end.min(), last_end=end.max())
                counts = counts.join(ends, on=["product", "years"], how="left")
            seen.append(counts)

    def warnings(self) -> Iterator[Finding]:
        """Months come in twelves, where years to a set age do not, and they outrun any life."""

        def share(of: pl.Expr) -> pl.Expr:
            return pl.col("len").filter(of).sum() / pl.sum("len")

        in_twelves = (pl.sum("len") > 1) & (share(_term % 12 == 0) > 0.5) & (share(_term % 3 == 0) >= 0.9)
        to_one_age = (pl.min("first_end") == pl.max("last_end")) & ((_term >= LONG_TERM).all())
        suspect = (_term.max() >= LONG_TERM) & ((in_twelves & ~to_one_age) | (pl.max("last_end") > IMPOSSIBLE_AGE))
        for field in (field for field, seen in self._seen.items() if any("row" in part for part in seen)):
            terms = pl.concat(self._seen[field], how="diagonal").drop_nulls("product").sort("product", -_term, "row")
            for (name,), of_product in terms.group_by("product", maintain_order=True):
                is_suspect = of_product.select(suspect).item()
                if is_suspect and (field, self._config.products[name].kind) != ("term", "whole_life"):
                    longest = Place(*of_product.select("file", "row", _term.cast(pl.String), "policy_id").row(0))
                    yield Finding("like_months", self._reason(field, name), field, (longest,), severity="warning")

    def _reason(self, field: str, product: str) -> str:
        return (
            f"is read in years, but those of {product} look like months. If the whole column is, set {field}_months = "
            f'"{self._headers[field]}" in its place under [columns]. If only some products are, name it as both, '
            f"and blank the wrong one for each by [[adjust]]. {to_confirm(field, product)}"
        )


def low_premiums(booked: pl.DataFrame, ids: pl.Series) -> pl.DataFrame:
    """The `policy_id` of those that book no net premium, and pay too little for even their plain benefits."""
    is_low = pl.col("gross_premium") < LOWEST_PREMIUM * pl.col("plain_net_premium")
    return ids.gather(booked.select("index", is_low).filter("gross_premium")["index"]).to_frame()


def warn_of_low_premiums(store: Store, manifest: Manifest) -> bool:
    """Once the net premiums are booked, for the policies whose reserve counts on the gross one. False if all pass."""
    config, gross, net = manifest.configuration, pl.col("exact_premium"), pl.col("net_premium").cast(pl.Float64)
    cells = store.scan("cells").filter(method="gross_premium", status="in_force")
    gap, due = 12 // pl.col("premium_frequency"), pl.col("next_instalment")
    is_low = gross < LOWEST_PREMIUM * net
    if store.parts("low_premiums"):
        is_low |= pl.col("policy_id").is_in(store.read("low_premiums")["policy_id"].implode())
    low = (
        store.scan("booked")
        .filter(is_low)
        .join(cells.select("cell", "premium_term", "premium_frequency"), on="cell")
        .with_columns(next_instalment=(pl.col("duration_months") // gap + 1) * gap)
        .filter((due < 12 * pl.col("premium_term")).fill_null(True))
        .select("policy_id", gross, due)
    )
    for source in sources_of(config):
        if parts := source.parts(store, "adjusted"):
            vouched = store.scan("adjusted", parts).filter(confirmed(source.config, "gross_premium"))
            low = low.join(vouched, on="policy_id", how="anti")
    if (suspects := low.collect()).is_empty():
        return False
    zero = f"is 0 while premiums are due. Give it, or the status paid_up. {to_confirm('gross_premium')}"
    below = (
        f"is under {LOWEST_PREMIUM:.0%} of the net premium. If it is one instalment, name its column as "
        f"instalment_premium under [columns]. Check its unit too. {to_confirm('gross_premium')}"
    )
    rows = store.scan("policies").join(suspects.lazy(), on="policy_id", maintain_order="left")
    rule = pl.when(gross == 0).then(pl.lit("zero_premium")).otherwise(pl.lit("low_premium"))
    reason = pl.when(gross == 0).then(pl.lit(zero)).otherwise(pl.lit(below))
    columns = as_faults(rule, "gross_premium", gross.cast(pl.String).str.strip_suffix(".0"), reason)
    warnings = rows.filter((due < pl.col("premium_term_months")).fill_null(True)).select(columns)
    store.put("warnings", "premiums", with_own_tables(warnings.collect()))
    return True
