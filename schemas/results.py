"""The tables of a run, and the rules that its results must meet."""

from typing import Any

import polars as pl
import polars.selectors as cs

from schemas.kinds import KINDS
from schemas.rules import Rule, Rules
from schemas.view_columns import (
    ALL_FLOWS,
    CASH_FLOWS,
    LATER_FLOWS,
    MONTHLY_AMOUNTS,
    PROJECTED_FLOWS,
    PROJECTED_POLICIES,
    PROVISIONS,
    RESERVE_PARTS,
    SCHEDULE_AMOUNTS,
    VALUE_OF,
)

MONEY = pl.Decimal(18, 2)
TOTAL = pl.Decimal(38, 2)
BOOKED_MONEY = (
    "net_premium",
    "valuation_premium",
    "unearned_premium",
    "reserve",
    "surrender_value",
    "unfloored_reserve",
    "ceded_sum",
    "ceded_reserve",
    "gross_unearned_premium",
    *RESERVE_PARTS,
)
PRESENT_VALUES = tuple(VALUE_OF + flow for flow in ALL_FLOWS)
UNIT_COLUMNS = tuple(column for parts in SCHEDULE_AMOUNTS.values() for column in parts)
MONTHLY_UNIT_COLUMNS = tuple(column for parts in MONTHLY_AMOUNTS.values() for column in parts)


def _columns(dtype: Any, *names: str) -> dict[str, Any]:
    return dict.fromkeys(names, dtype)


SQL_TYPES: dict[Any, str] = {
    pl.String: "VARCHAR",
    pl.Date: "DATE",
    pl.Boolean: "BOOLEAN",
    pl.Int16: "SMALLINT",
    pl.Int32: "INTEGER",
    pl.Int64: "BIGINT",
    pl.Float64: "DOUBLE",
    MONEY: "DECIMAL(18, 2)",
    TOTAL: "DECIMAL(38, 2)",
}
TYPE_OF_SQL = {sql_type: dtype for dtype, sql_type in SQL_TYPES.items()}

_PLACE = {"file": pl.String, "row": pl.Int64, "policy_id": pl.String}
_PRODUCT = _columns(pl.String, "currency", "product")
_PROJECTED_MONTH = {**_PRODUCT, "basis": pl.String, "month": pl.Int16, "month_end": pl.Date}

# What DuckDB is loaded with. Tables and columns may only be added, under a new FORMAT_VERSION.
TABLES: dict[str, dict[str, Any]] = {
    "booked": {
        "policy_id": pl.String,
        "cell": pl.Int64,
        "issue_date": pl.Date,
        "duration": pl.Int16,
        "policy_count": pl.Int32,
        **_columns(pl.Float64, "exact_sum", "exact_premium"),
        **_columns(MONEY, *BOOKED_MONEY),
        "duration_months": pl.Int16,
        "exit_date": pl.Date,
        "mortality_multiplier": pl.Float64,
        "extract": pl.String,
        **_columns(pl.Float64, *PRESENT_VALUES),
    },
    "cells": {
        "cell": pl.Int64,
        **_columns(pl.String, "product", "currency", "basis", "method", "sex", "status"),
        **_columns(pl.Int16, "issue_age", "term", "premium_term", "premium_frequency", "term_months"),
    },
    "units": {"cell": pl.Int64, "t": pl.Int16, "age": pl.Int16, **_columns(pl.Float64, *UNIT_COLUMNS)},
    "commutation": {
        **_columns(pl.String, "basis", "sex"),
        "age": pl.Int16,
        **_columns(pl.Float64, "qx", "lx", "deaths", "Dx", "Nx", "Cx", "Mx", "Sx", "Rx", "Cx_bar", "Mx_bar"),
    },
    "summary": {
        **_PRODUCT,
        "policies": pl.Int64,
        **_columns(TOTAL, "sum_assured", "reserve", "ceded_reserve", "net_reserve"),
        **_columns(TOTAL, "converted_reserve", "converted_net_reserve"),
        **_columns(TOTAL, "unit_reserve", "non_unit_reserve", "unearned_premium_reserve", "unexpired_risk"),
    },
    "rejects": {**_PLACE, **_columns(pl.String, "field", "value", "reason", "rule", "extract")},
    "excluded": {
        **_columns(pl.String, "policy_id", "reason", "product", "file"),
        "row": pl.Int64,
        "currency": pl.String,
        "policy_count": pl.Int32,
        **_columns(MONEY, "sum_assured", "gross_premium"),
        "extract": pl.String,
        "exit_date": pl.Date,
    },
    "cash_flows": {
        **_PRODUCT,
        "year": pl.Int16,
        **_columns(TOTAL, *CASH_FLOWS),
        "year_end": pl.Float64,
        **_columns(TOTAL, *LATER_FLOWS),
    },
    "scenario_summary": {
        "scenario": pl.String,
        **_PRODUCT,
        **_columns(TOTAL, "reserve", "change", "ceded_reserve", "net_reserve"),
    },
    "rates": {
        **_columns(pl.String, "scenario", "basis", "sex"),
        **_columns(pl.Int16, "issue_age", "age"),
        "qx": pl.Float64,
    },
    "monthly_units": {"cell": pl.Int64, "month": pl.Int16, **_columns(pl.Float64, *MONTHLY_UNIT_COLUMNS)},
    "monthly_cash_flows": {
        **_PRODUCT,
        "month": pl.Int16,
        "month_end": pl.Date,
        **_columns(TOTAL, *CASH_FLOWS, "present_value", *LATER_FLOWS),
    },
    "provisions": {**_PRODUCT, **_columns(TOTAL, *PROVISIONS, "total", "converted_total")},
    # These two also have the columns of `project_by`.
    "projected_flows": {**_PROJECTED_MONTH, "timing": pl.String, **_columns(pl.Float64, *PROJECTED_FLOWS)},
    "projected_policies": {**_PROJECTED_MONTH, **_columns(pl.Float64, *PROJECTED_POLICIES)},
}
TABLES |= {
    table: {column: TYPE_OF_SQL[sql_type] for column, sql_type in columns.items()}
    for kind in KINDS.values()
    for table, columns in kind.tables.items()
}

# What the steps after validation make. `verify --reperform` makes these again from a run's other tables.
RESULTS = (
    *("commutation", "pools", "booked", "cells", "units", "monthly_units"),
    *(
        "summary",
        "cash_flows",
        "monthly_cash_flows",
        "scenario_summary",
        "projected_flows",
        "projected_policies",
        "provisions",
    ),
)

TOLERANCE = 1e-9


def _agrees(column: str) -> Rule:
    """Compared at issue, times D(t)/D(0): the forward methods divide by a D that is tiny at old ages."""
    difference = (pl.col(column) - pl.col("prospective")).abs() * pl.col("D")
    # NaN is the greatest value in Polars, so it fails here too.
    return Rule("reserves_disagree", column, difference <= pl.col("tolerance"), "differs from prospective")


# A sum is finite only if each of its terms is. A column with no meaning on a basis is null, and left out of it.
UNIT_RULES = Rules(
    _columns(pl.Float64, *UNIT_COLUMNS),
    [
        Rule(
            "not_finite",
            "reserve",
            pl.sum_horizontal(UNIT_COLUMNS).is_finite() & pl.col("reserve").is_not_null(),
            "or another column of the schedule is not finite",
        ),
        # A reserve is a difference of such values, and doubles would leave none of its digits.
        Rule("too_large", "benefits_pv", pl.col("benefits_pv") < 1e9, "exceeds 1,000,000,000 times the sum assured"),
        _agrees("retrospective"),
        _agrees("fackler"),
        Rule("fund_disagrees", "reserve", pl.col("gap") <= TOLERANCE, "does not pay for its year and the next reserve"),
    ],
)


_amounts = cs.by_name(BOOKED_MONEY, require_all=False)
_is_small = pl.all_horizontal((_amounts.as_expr().abs() < 1e16).fill_null(True))
_MAY_BE_NULL = ("surrender_value", "gross_unearned_premium", *RESERVE_PARTS)
_is_known = pl.all_horizontal(_amounts.exclude(_MAY_BE_NULL).is_not_null())

BOOKED_RULES = Rules(
    {"reserve": pl.Float64},
    [
        Rule(
            "not_finite",
            "reserve",
            _is_small & _is_known,
            "or another booked amount is not finite, or too large to book",
        )
    ],
)
