"""Death rates by sex, issue age and policy year. Tables, laws and selection all come down to these."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import polars as pl

from pipeline.actuarial.arrays.vectors import SPAN, look_up
from schemas.configuration.basis import Law
from schemas.inputs.policies import SEX
from schemas.limits import MAX_AGE

_AGES = MAX_AGE + 1
_RATES = pl.Schema({"sex": SEX, "issue_age": pl.Int16(), "age": pl.Int16(), "qx": pl.Float64()})
_CERTAIN = math.inf  # A rate of 1 in the table, which no multiplier may lower.


def law_rates(law: Law) -> pl.DataFrame:
    """q(x) = 1 − exp(−A − B·cˣ·(c − 1)/ln c), and 1 at the last age."""
    scale = law.B * (law.c - 1) / math.log(law.c)
    rates = [-math.expm1(-(law.A or 0) - scale * law.c**age) for age in range(law.last_age)]
    return pl.DataFrame({"qx": [*rates, 1.0]}).select(age=pl.int_range(pl.len(), dtype=pl.Int16), qx="qx")


@lru_cache(32)  # Every step and batch of a run asks for the same few.
def _life_paths(
    rows: tuple[tuple[Any, ...], ...], multiplier: float, select_factors: tuple[float, ...]
) -> pl.DataFrame:
    """A run of SPAN rows for each sex and issue age, with the rate before any policy's multiplier."""
    table = pl.DataFrame(rows, _RATES, orient="row")
    sex, t = pl.col("sex"), pl.col("t")
    rates = table.with_columns(sex.to_physical().cast(pl.Int32), pl.col("issue_age", "age").cast(pl.Int32))
    ultimate = rates.filter(pl.col("issue_age").is_null()).drop("issue_age")
    select = rates.drop_nulls("issue_age").rename({"qx": "select_qx"})
    ends = ultimate.group_by("sex").agg(last_age=pl.col("age").max(), is_open=pl.col("qx").max() < 1)
    factors = [*select_factors, *[1.0] * SPAN]
    row = pl.int_range(2 * _AGES * SPAN, dtype=pl.Int32)
    table_rate = pl.coalesce("select_qx", "qx")
    is_select = pl.col("select_qx").is_not_null().any()
    return (
        pl.select(sex=row // (_AGES * SPAN), issue_age=row // SPAN % _AGES, t=row % SPAN)
        .with_columns(age=pl.col("issue_age") + t)
        .join(ultimate, on=["sex", "age"], how="left", maintain_order="left")
        .join(select, on=["sex", "issue_age", "age"], how="left", maintain_order="left")
        .join(ends, on="sex", how="left", maintain_order="left")
        .with_columns(
            rate=pl.when((pl.col("age") >= pl.col("last_age") + pl.col("is_open")) | (table_rate == 1))
            .then(_CERTAIN)
            .otherwise(table_rate * look_up(factors, t) * multiplier)
        )
        .select(
            "rate",
            "last_age",
            "is_open",
            peak=pl.col("rate").cum_max().shift(fill_value=0).over("sex", "issue_age"),
            covered=(pl.col("issue_age") <= pl.col("last_age"))
            & pl.col("rate").is_not_null().all().over("sex", "issue_age")
            & (is_select.over("sex", "issue_age") | ~is_select.over("sex")),
        )
        .rechunk()
    )


class Mortality:
    """`rates` has `sex`, `issue_age` (null for ultimate rates), `age` and `qx`."""

    def __init__(self, rates: pl.DataFrame, multiplier: float = 1.0, select_factors: Sequence[float] = ()) -> None:
        self.rates = rates.select(pl.col("sex").cast(SEX), "issue_age", "age", "qx")
        self._multiplier, self._select_factors = multiplier, select_factors

    @property
    def is_select(self) -> bool:
        return self.rates["issue_age"].is_not_null().any() or any(f != 1 for f in self._select_factors)

    @property
    def has_open_end(self) -> bool:
        return bool(self._paths["is_open"].any())

    @cached_property
    def _paths(self) -> pl.DataFrame:
        return _life_paths(tuple(self.rates.rows()), self._multiplier, tuple(self._select_factors))

    @property
    def rates_by_path(self) -> pl.Series:
        """Element `path` + t is the rate in policy year t + 1, before a policy's multiplier and the cap at 1."""
        return self._paths["rate"]

    @staticmethod
    def path(sex: pl.Expr, issue_age: pl.Expr) -> pl.Expr:
        """Where a life's rates start. The other methods take this, plus t where they ask for a year."""
        return (sex.to_physical().cast(pl.Int32) * _AGES + issue_age.cast(pl.Int32)) * SPAN

    def death_rate(
        self,
        path_year: pl.Expr,
        multiplier: pl.Expr | None = None,
        flat_extra: pl.Expr | None = None,
        factor: pl.Expr | None = None,
    ) -> pl.Expr:
        """q = table rate × select factor × basis multiplier × `factor` × `multiplier` + `flat_extra`, capped at 1.

        `multiplier` and `flat_extra` are the policy's. `factor` is what the basis's look-ups and improvement give.
        """
        rate = look_up(self._paths["rate"], path_year)
        if factor is not None:  # It may be 0, and even that leaves a certain death certain.
            rate = pl.when(rate == _CERTAIN).then(rate).otherwise(rate * factor)
        if multiplier is not None:
            rate = rate * multiplier
        if flat_extra is not None:
            rate = rate + flat_extra
        return rate.clip(upper_bound=1.0)

    def highest_rate_before(self, path_year: pl.Expr) -> pl.Expr:
        """The highest uncapped rate in the years before. If it reaches 1, no one survives to this year."""
        return look_up(self._paths["peak"], path_year)

    def last_age(self, path: pl.Expr) -> pl.Expr:
        return look_up(self._paths["last_age"], path)

    def is_open(self, path: pl.Expr) -> pl.Expr:
        """Whether the table stops with lives left. Its rates after the last age are then stand-ins, not to be used."""
        return look_up(self._paths["is_open"], path)

    def covers(self, path: pl.Expr) -> pl.Expr:
        """Whether the table has every rate of this life. A select table serves only its own issue ages."""
        return look_up(self._paths["covered"].fill_null(False), path)


def joint_death_rate(first: pl.Expr, second: pl.Expr) -> pl.Expr:
    """First death of two independent lives: q = 1 − (1 − q₁)(1 − q₂)."""
    return 1 - (1 - first) * (1 - second)


def last_death_rate(first: pl.Expr, second: pl.Expr, first_alive: pl.Expr, second_alive: pl.Expr) -> pl.Expr:
    """Second death of two independent lives, by Frasier's method. Each chance of being alive counts from issue.

    The status survives with p₁ + p₂ − p₁·p₂. That is split by who is alive, so that no digit cancels.
    """
    both = first_alive * second_alive
    only_first, only_second = first_alive * (1 - second_alive), second_alive * (1 - first_alive)
    either = both + only_first + only_second
    ending = both * first * second + only_first * first + only_second * second
    return pl.when(either > 0).then(ending / either).otherwise(1.0)
