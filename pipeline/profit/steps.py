"""The steps that a profit run adds to a valuation. Each takes a store and leaves its results there."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from pipeline.assumptions.stored import models_of
from pipeline.profit import measuring
from pipeline.profit.doubts import doubts, tabarru_deficits
from pipeline.profit.pairing import pairs
from pipeline.profit.pooling import pool_sums
from pipeline.profit.tested_policies import faults_under
from pipeline.valuation.batches import in_batch_order
from pipeline.valuation.pools import added_up, pooled, put_pools, stored_pools
from pipeline.valuation.steps import BatchPlan, plan_batches
from pipeline.warehouse.store import Store
from schemas.errors import EXAMPLES, CheckError, Finding, InputError, Place
from schemas.results.manifest import BASE
from schemas.results.profit_tables import PROFIT_TABLES
from schemas.results.tables import TABLES

_SUMS = "profit_sums"  # Kept only until they are added up.


def _findings(faults: pl.DataFrame, key: str) -> Iterator[Finding]:
    for (rule, field, reason), rows in faults.group_by("rule", "field", "reason", maintain_order=True):
        examples = rows.head(EXAMPLES).select("file", "row", "value", "policy_id", "extract").rows()
        yield Finding(rule, f"{field} {reason}", key, tuple(Place(*example) for example in examples), rows.height)


def check_policies(store: Store) -> None:
    """A test covers every valued row, so one that it cannot take refuses the run, whatever `max_rejects` is."""
    models, tests, findings = models_of(store), store.manifest().profit_tests, dict[str, Finding]()
    for part in store.parts("policies"):
        policies = store.read("policies", [part])
        for name, test in tests.items():
            for key, faults in faults_under(policies, test, models):
                for finding in _findings(faults, f"profit.{name}.{key}"):
                    if earlier := findings.get(finding.title):
                        finding = replace(earlier, count=earlier.count + finding.count)
                    findings[finding.title] = finding
    if findings:
        raise InputError("The profit tests were refused, since they cannot take every valued row.", findings.values())


def pools(store: Store) -> None:
    """Adds up each pool of unexpired risk, for each test that holds reserves."""
    models, batches = models_of(store), plan_batches(store)
    for number, (name, test) in enumerate(store.manifest().profit_tests.items()):
        members = (pooled(store.scan("policies", batch.parts), models[BASE]) for batch in batches if test.reserves)
        unpooled = (pair for rows in members if rows.height for pair in pairs(rows, test, models, added_up([])))
        put_pools(store, f"test-{number:04}", added_up(x for pair in unpooled for x in pool_sums(pair)), test=name)


def profits(store: Store, batch: BatchPlan) -> None:
    """Makes every test on one batch. Repeating it writes the same parts again."""
    models = models_of(store)
    policies = store.scan("policies", batch.parts).drop("file", "row", "birth_date", "birth_date_2").collect()
    currency = models[BASE].per_product(lambda product: product.currency, pl.String)
    names = policies.select("policy_id", pl.col("product").cast(pl.String), currency=currency)
    for number, (name, test) in enumerate(store.manifest().profit_tests.items()):
        all_measures, all_sums = [], []
        for pair in pairs(policies, test, models, stored_pools(store, test=name)):
            measures, sums = measuring.of_policies(pair, test)
            all_measures.append(measures)
            all_sums.append(sums.with_columns(test=pl.lit(name), product=pl.lit(pair.experience.plan.name)))
        part, rows = f"{number:04}-{batch.first_cell:012}", names.hstack(in_batch_order(all_measures))
        store.put("profits", part, rows.with_columns(test=pl.lit(name)).select(*TABLES["profits"]))
        store.put(_SUMS, part, pl.concat(all_sums))


def add_up(store: Store) -> None:
    """Writes each product's totals, and checks that every test has every valued row."""
    with store.editing() as manifest:
        products, tests = manifest.configuration.products, manifest.profit_tests
        sums = (
            store.read(_SUMS).partition_by("test", "product", as_dict=True, include_key=False)
            if manifest.valued
            else {}
        )
        in_order = sorted(products, key=lambda product: (products[product].currency, product))
        tables = {name: [pl.DataFrame(schema=TABLES[name])] for name in ("profit_summary", "profit_years")}
        for name, product in ((name, product) for name in tests for product in in_order if (name, product) in sums):
            keys = {"test": pl.lit(name), "currency": pl.lit(products[product].currency), "product": pl.lit(product)}
            for table, rows in zip(tables, measuring.of_product(sums[name, product], tests[name]), strict=True):
                tables[table].append(rows.with_columns(**keys).select(*TABLES[table]).cast(pl.Schema(TABLES[table])))
        for table, frames in tables.items():
            store.put(table, "all", pl.concat(frames))
        store.drop(_SUMS)

        manifest.table_rows |= {table: store.count(table) for table in PROFIT_TABLES}
        if manifest.table_rows["profits"] != manifest.valued * len(tests):
            raise CheckError(
                f"The run failed its own check: {manifest.valued:,} rows were valued, but {len(tests):,} tests have "
                f"{manifest.table_rows['profits']:,} rows. Check the disk, and run again."
            )
        deficits = tabarru_deficits({key: measuring.tabarru_deficit(sums[key]) for key in sorted(sums)})
        manifest.warnings += [
            warning for warning in (*doubts(store, manifest), *deficits) if warning not in manifest.warnings
        ]
