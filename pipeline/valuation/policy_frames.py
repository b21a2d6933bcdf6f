"""A run's per-policy results as Polars frames, the same as the SQL views of those names."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from schemas.configuration.config import Config
from schemas.results.tables import MONEY, TYPE_OF_SQL
from schemas.results.view_columns import (
    ALL_FLOWS,
    ALWAYS_GROUPED_BY,
    BY,
    GIVEN_AMOUNTS,
    GROSS_UNITS,
    GROUP_TYPES,
    KEPT,
    MONTHLY_AMOUNTS,
    RESERVES_COLUMNS,
    SCHEDULE_AMOUNTS,
    VALUE_OF,
    grouping_columns,
    later_reserves_columns,
    not_taken,
)


def reserves(booked: pl.LazyFrame, cells: pl.LazyFrame) -> pl.LazyFrame:
    kept = {column: column.removeprefix(KEPT) for column in booked.collect_schema() if column.startswith(KEPT)}
    joined = booked.join(cells, on="cell", maintain_order="left")
    shown = {name: to_money(pl.col(exact)) for name, exact in GIVEN_AMOUNTS.items()}
    blank_is_zero = ("ceded_sum", "ceded_reserve", "unit_reserve", "policy_loan")
    shown |= {name: pl.col(name).fill_null(pl.lit(0, MONEY)) for name in blank_is_zero}
    shown["non_unit_reserve"] = (pl.col("reserve") - shown["unit_reserve"]).cast(MONEY)
    shown["net_reserve"] = (pl.col("reserve") - shown["ceded_reserve"]).cast(MONEY)
    return (
        joined.with_columns(**shown)
        .select(*RESERVES_COLUMNS, *kept, *later_reserves_columns(kept.values()))
        .rename(kept)
    )


def schedule_amounts(amounts: Mapping[str, Mapping[str, str | None]] = SCHEDULE_AMOUNTS) -> dict[str, pl.Expr]:
    def term(unit: str, amount: str | None) -> pl.Expr:
        product = pl.col(unit) * pl.col(amount) if amount else pl.col(unit)
        return pl.when(pl.col(unit) != 0).then(product).otherwise(0.0) if unit in GROSS_UNITS else product

    return {name: reduce(add, (term(*part) for part in parts.items())) for name, parts in amounts.items()}


def schedules(booked: pl.LazyFrame, units: pl.LazyFrame) -> pl.LazyFrame:
    """Each policy's rows in order of `t`: its cell's unit schedule times its own amounts."""
    amounts = booked.select("policy_id", "cell", "exact_sum", "exact_premium")
    joined = amounts.join(units, on="cell", maintain_order="left_right")
    return joined.select("policy_id", "t", "age", **schedule_amounts())


def monthly_schedules(booked: pl.LazyFrame, units: pl.LazyFrame) -> pl.LazyFrame:
    amounts = booked.select("policy_id", "cell", "issue_date", "exact_sum", "exact_premium")
    joined = amounts.join(units, on="cell", maintain_order="left_right")
    day = pl.col("issue_date").dt.offset_by(pl.format("{}mo", "month"))
    return joined.select("policy_id", "month", date=day, **schedule_amounts(MONTHLY_AMOUNTS))


def present_values(booked: pl.LazyFrame, cells: pl.LazyFrame) -> pl.LazyFrame:
    values = {flow: pl.col(VALUE_OF + flow).fill_null(0) for flow in ALL_FLOWS}
    monthly = booked.drop_nulls(f"{VALUE_OF}premiums").join(cells, on="cell", maintain_order="left")
    return monthly.select("policy_id", "product", "currency", **values)


def projected(table: pl.DataFrame, config: Config) -> pl.DataFrame:
    """`projected_flows` or `projected_policies`, with the columns of `project_by` in their places and types."""

    def typed(name: str) -> pl.Expr:
        text = pl.col(BY + name) if BY + name in table else pl.lit(None, pl.String)
        sql_type = "VARCHAR" if name in config.kept else GROUP_TYPES[name]
        return (text.str.to_date("%Y-%m-%d") if sql_type == "DATE" else text.cast(TYPE_OF_SQL[sql_type])).alias(name)

    figures = [name for name in table.columns if name not in ALWAYS_GROUPED_BY and not name.startswith(BY)]
    return table.select(
        *ALWAYS_GROUPED_BY, *map(typed, grouping_columns(config.project_by)), *not_taken(figures, config.project_by)
    )
