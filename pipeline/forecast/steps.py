"""The steps that follow the policies and the sales. Each writes to the run's store, and reads the valuation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.calendar import months_after
from pipeline.forecast.bases import Bases, Pair
from pipeline.forecast.sales import SALES, sold_in
from pipeline.runtime.parallel import on_every_core
from pipeline.valuation.pools import added_up, has_pools, pool_of, put_pools, stored_pools
from pipeline.valuation.steps import BatchPlan, plan_batches
from pipeline.warehouse.store import Store
from schemas.configuration.forecast import ForecastRecord
from schemas.errors import CheckError

if TYPE_CHECKING:
    from pipeline.forecast.accounts import Accounts

SUMS = "forecast_sums"  # Kept only until they are added up, as are the POOLS.
_SALES_AT_ONCE = 20_000  # Each becomes twelve rows.


@dataclass(frozen=True)
class Part:
    """A batch of the policies in force, or some rows of one year's sales."""

    valuation: Store
    cohort: int  # The year of the sales, from 1. The policies in force have 0.
    batch: BatchPlan

    @property
    def name(self) -> str:
        return f"{self.cohort:02}-{self.batch.first_cell:012}"

    @property
    def years_passed(self) -> int:
        """At the start of its own first year."""
        return max(self.cohort - 1, 0)

    def policies(self, store: Store) -> pl.LazyFrame:
        if not self.cohort:
            return self.valuation.scan("policies", self.batch.parts).drop("file", "row", "birth_date", "birth_date_2")
        record, typical = store.record(ForecastRecord), store.read(SALES).slice(self.batch.first_cell, _SALES_AT_ONCE)
        assert record.configuration.sales
        return sold_in(self.cohort, typical, record.configuration.sales, record.valuation_date).lazy()


def plan_parts(store: Store, valuation: Store) -> list[Part]:
    parts = [Part(valuation, 0, batch) for batch in plan_batches(valuation)]
    if sales := store.record(ForecastRecord).configuration.sales:
        batches = [BatchPlan((), first) for first in range(0, store.count(SALES), _SALES_AT_ONCE)]
        parts += [Part(valuation, year, batch) for year in range(1, sales.years + 1) for batch in batches]
    return parts


def _map_accounts(part: Part, pair: Pair, work: Callable[["Accounts"], pl.DataFrame]) -> Iterator[pl.DataFrame]:
    from pipeline.actuarial.projection.years import chunks_by_length  # So other commands import no Numba.
    from pipeline.forecast.accounts import Accounts

    today = pair.schedules.plan.assumptions.valuation_date
    first_day = pl.select(months_after(today, pl.lit(12 * part.years_passed))).item()

    def of_chunk(numbers: Integers) -> pl.DataFrame:
        return work(Accounts(pair, numbers, first_day))

    return on_every_core(of_chunk, chunks_by_length(pair.experience))


def add_up_pools(store: Store, parts: list[Part]) -> None:
    """Adds up each pool of unexpired risk at each year's end. Each cohort has pools of its own."""
    sums: dict[int, list[pl.DataFrame]] = {part.cohort: [] for part in parts}
    bases = Bases.of(parts[0].valuation, store.record(ForecastRecord).configuration)
    for part in parts:
        policies = part.policies(store).with_columns(pool_of(bases.reserves)).drop_nulls("pool").collect()
        for pair in bases.pairs(policies, 12 * part.years_passed) if policies.height else ():
            sums[part.cohort] += _map_accounts(part, pair, lambda accounts: accounts.pool_sums())
    for cohort, of_cohort in sums.items():
        put_pools(store, f"{cohort:02}", added_up(of_cohort), test=str(cohort))


def _opening_reserves(part: Part, policies: pl.DataFrame) -> pl.DataFrame:
    """The company's reserve and ceded reserve for one policy of each row, as the valuation booked them."""
    if part.cohort:
        return pl.select(reserve=pl.zeros(policies.height), ceded_reserve=pl.zeros(policies.height))
    is_takaful = pl.col("ujrah_reserve").is_not_null()
    booked = part.valuation.scan("booked").slice(part.batch.first_cell, policies.height)
    rows = booked.select(
        "policy_id",
        reserve=pl.when(is_takaful).then(pl.col("ujrah_reserve") + pl.col("unit_reserve")).otherwise("reserve"),
        ceded_reserve=pl.when(is_takaful).then(0).otherwise("ceded_reserve"),
    ).collect()
    if not rows["policy_id"].equals(policies["policy_id"]):
        raise CheckError("The run failed its own check: the valuation's reserves are not of its policies. Verify it.")
    return rows.select(pl.exclude("policy_id").cast(pl.Float64) / policies["policy_count"].clip(1))


def follow(store: Store, part: Part) -> None:
    """Writes a part's SUMS, by its `cohort`, and by `product` and the company's `year`."""
    bases = Bases.of(part.valuation, store.record(ForecastRecord).configuration)
    policies, pools = part.policies(store).collect(), stored_pools(store, test=str(part.cohort))
    policies = policies.with_columns(pool_of(bases.reserves)) if has_pools(bases.reserves) else policies
    opening = _opening_reserves(part, policies)

    def of_pair(pair: Pair) -> pl.DataFrame:
        of_members = opening[pair.members["index"]]
        chunks = _map_accounts(part, pair, lambda accounts: accounts.sums(of_members, pools))
        return pl.concat(chunks).group_by("year").sum().with_columns(product=pl.lit(pair.schedules.plan.name))

    sums = pl.concat(map(of_pair, bases.pairs(policies, 12 * part.years_passed)))
    store.put(SUMS, part.name, sums.with_columns(pl.col("year") + part.years_passed, cohort=pl.lit(part.cohort)))
