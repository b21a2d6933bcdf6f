"""The checks that need all rows at once, made in bounded memory: duplicate ids and outlying sums."""

import polars as pl

from pipeline.intake.rules.triage import faults
from pipeline.intake.sources import as_faults, with_own_tables
from pipeline.warehouse.store import Store
from schemas.errors import EXAMPLES, Finding, Place
from schemas.findings.policy_rules import RIDER_HINT, UNIQUE_IDS
from schemas.results.manifest import Manifest

HASHES_AT_ONCE = 12_000_000
SUSPECTS_AT_ONCE = 500_000
OUTLIER_RATIO = 200

_IDENTITY = (pl.col("file", "row", "policy_id", "extract"), pl.col("product").cast(pl.String))
ROW_COLUMNS = (*_IDENTITY, pl.col("sum_assured", "policy_count").cast(pl.Float64))  # What is kept of a rejected row.


def _member_hints(manifest: Manifest) -> dict[str, str]:
    """By file, what to say where its doubled ids look like those of group policies."""
    hints = {}
    for file in (file for file in manifest.inputs if file.member_column):
        parts = ", ".join(f'"{name}"' for name in (*file.columns["policy_id"].split(" + "), file.member_column))
        hints[file.file] = (
            "stands on more than one row, and all of them are rejected. If they are the members of one policy, "
            f"join their numbers to it under [columns]: policy_id = [{parts}]"
        )
    return hints


def reject_duplicates(store: Store, manifest: Manifest) -> None:
    """Rejects every row whose id stands twice, so that the order of the rows decides nothing."""
    tables = [table for table in ("policies", "excluded", "rejected_rows") if store.parts(table)]
    if not tables:
        return
    ids = pl.concat(store.scan(table).select(_IDENTITY) for table in tables).drop_nulls("policy_id")
    key, shares, parts_written = pl.col("policy_id").hash(), -(-manifest.rows_read // HASHES_AT_ONCE), 0
    for share in range(shares):
        hashes = ids.select(key).filter(pl.col("policy_id") % shares == share).collect().to_series().sort()
        repeated = hashes.filter(hashes == hashes.shift()).unique()
        for start in range(0, len(repeated), SUSPECTS_AT_ONCE):
            suspects = ids.filter(key.is_in(repeated.slice(start, SUSPECTS_AT_ONCE).implode())).collect()
            suspects = suspects.sort("policy_id", "file", "row").with_columns(
                pl.col("policy_id").alias("text:policy_id")
            )
            is_shared = pl.col("extract").n_unique().over("policy_id") > 1
            _refuse_ids_in_two_extracts(suspects.filter(is_shared), manifest)
            suspects = suspects.filter(~is_shared)
            riders = suspects.filter(pl.col("product").drop_nulls().n_unique().over("policy_id") > 1)["policy_id"]
            reason = pl.when(pl.col("policy_id").is_in(riders.implode())).then(pl.lit(RIDER_HINT)).otherwise("reason")
            reason = pl.col("file").replace_strict(_member_hints(manifest), default=reason, return_dtype=pl.String)
            doubled = faults(suspects, UNIQUE_IDS.breaches(suspects)).with_columns(reason=reason)
            store.put("rejects", f"duplicates-{parts_written:06}", with_own_tables(doubled))
            parts_written += 1
    if parts_written:
        _withdraw(store, store.scan("rejects").filter(rule="duplicate").select("policy_id"))


def _refuse_ids_in_two_extracts(shared: pl.DataFrame, manifest: Manifest) -> None:
    """Either one policy is in two systems or their numbers clash, so `max_rejects` does not excuse it."""
    if shared.height and all(finding.rule != "id_in_two_extracts" for finding in manifest.refusals):
        reason = (
            "stands in two extracts. If it is one policy, remove it from one of them. "
            'If the two systems use the same numbers, give one extract a prefix, as in prefix = "UL-"'
        )
        examples = shared.unique(["policy_id", "extract"], maintain_order=True).head(2)
        places = tuple(Place(x["file"], x["row"], None, x["policy_id"], x["extract"]) for x in examples.to_dicts())
        manifest.refusals.append(Finding("id_in_two_extracts", reason, "policy_id", places, shared.height))


def count_by_extract(store: Store, manifest: Manifest) -> None:
    for outcome, table in {"valued": "policies", "excluded": "excluded", "rejected": "rejected_rows"}.items():
        has_rows = manifest.extract_counts and store.parts(table)
        counts = dict(store.scan(table).group_by("extract").len().collect().rows()) if has_rows else {}
        for name, of_extract in manifest.extract_counts.items():
            of_extract[outcome] = counts.get(name, 0)


def _withdraw(store: Store, duplicates: pl.LazyFrame) -> None:
    for table in ("policies", "excluded"):
        for part in store.parts(table):
            rows = store.read(table, [part])
            is_in_part = pl.col("policy_id").is_in(rows["policy_id"].implode())
            doubled_ids = duplicates.filter(is_in_part).collect().to_series()
            doubled = pl.col("policy_id").is_in(doubled_ids.implode())
            store.put("rejected_rows", f"{table}-{part}", rows.filter(doubled).select(ROW_COLUMNS))
            store.put(table, part, rows.filter(~doubled))


def warn_of_outliers(store: Store) -> None:
    """Warns of sums assured that are 0, or hundreds of times off their product's median."""
    if not store.parts("policies"):
        return
    policies, amount = store.scan("policies"), pl.col("sum_assured")
    counts = policies.group_by("product", band=(amount.clip(1e-9).log10() * 10).round()).len().collect().sort("band")
    middle = pl.col("band").filter(pl.col("len").cum_sum() * 2 >= pl.col("len").sum()).first()
    medians = counts.group_by("product").agg(median=10 ** (middle / 10), low=pl.min("band"), high=pl.max("band"))
    reason = f"is 0, or about {OUTLIER_RATIO} times or more off its product's median. Check the separators and the unit"
    columns = as_faults(pl.lit("outlier"), "sum_assured", amount.cast(pl.String).str.strip_suffix(".0"), pl.lit(reason))
    for number, (product, median, low, high) in enumerate(medians.sort("product").rows()):
        floor, ceiling = max(median / OUTLIER_RATIO, 1e-8), median * OUTLIER_RATIO
        if 10 ** ((low - 1) / 10) < floor or 10 ** ((high + 1) / 10) > ceiling:
            outliers = policies.filter(~amount.is_between(floor, ceiling), product=product).select(columns)
            store.put("warnings", f"outliers-{number:06}", outliers.collect())


def grouped_findings(store: Store) -> list[Finding]:
    """The rejects and warnings by rule and field, the most frequent first, each with its first examples."""
    findings = []
    for table in ("rejects", "warnings"):
        if not store.parts(table):
            continue
        recorded = store.scan(table)
        counts = (
            recorded.group_by("rule", "field", "reason")
            .len()
            .collect()
            .sort("len", "field", "rule", "reason", descending=[True, False, False, False])
        )
        for rule, field, reason, count in counts.rows():
            examples = recorded.filter(rule=rule, field=field, reason=reason).head(EXAMPLES).collect()
            places = tuple(
                Place(*row) for row in examples.select("file", "row", "value", "policy_id", "extract").rows()
            )
            findings.append(Finding(rule, reason, field, places, count, "error" if table == "rejects" else "warning"))
    return findings
