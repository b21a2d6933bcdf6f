"""One policy's profit tests, made again from its run's folder with every intermediate figure."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.actuarial.bases.curve import Curve
from pipeline.assumptions.stored import models_of
from pipeline.profit.pairing import pairs
from pipeline.valuation.pools import stored_pools
from pipeline.warehouse.store import Store
from schemas.configuration.profit import ProfitTest


@dataclass(frozen=True)
class PolicyTest:
    name: str
    test: ProfitTest
    basis: str  # Of its experience.
    policy_count: int
    years: pl.DataFrame  # For one policy: `year`, each of `signature.FIGURES`, the `vector` and the `running_npv`.
    stored: dict[str, Any]  # Its row of `profits`.


def tests_of(store: Store, policy_id: str) -> list[PolicyTest]:
    """Of a policy that was valued."""
    policy = store.scan("policies").filter(policy_id=policy_id).collect()
    stored = store.scan("profits").filter(policy_id=policy_id).collect()
    models, tests = models_of(store), []
    for name, test in store.manifest().profit_tests.items():
        (pair,) = pairs(policy, test, models, stored_pools(store, test=name))
        discount = Curve.of(test.discount).discount_factors
        (accounts,) = pair.projection().map(lambda accounts: accounts, discount, in_full=True)
        years = pl.DataFrame({figure: by_year[0] for figure, by_year in accounts.figures.items()}).with_row_index(
            "year"
        )
        in_force, signature = pl.col("in_force"), pl.col("signature")
        years = years.filter((in_force != 0) | (signature != 0)).with_columns(
            vector=pl.when(in_force > 0).then(signature / in_force),
            running_npv=(signature * pl.col("discount")).cum_sum(),
        )
        basis, row = pair.experience.plan.assumptions.name, stored.filter(test=name).row(0, named=True)
        tests.append(PolicyTest(name, test, basis, policy["policy_count"].item(), years, row))
    return tests
