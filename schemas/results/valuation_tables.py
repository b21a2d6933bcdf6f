"""The tables of a valuation, with their SQL types. A view that has a table's name shows its columns in this order."""

from schemas.results.view_columns import (
    ALL_FLOWS,
    BESIDE_PROVISIONS,
    CASH_FLOWS,
    CONTRIBUTIONS,
    FUND_PERCENTILES,
    LATER_FLOWS,
    MONTHLY_AMOUNTS,
    PROJECTED_FLOWS,
    PROJECTED_POLICIES,
    PROVISIONS,
    RESERVE_PARTS,
    SCHEDULE_AMOUNTS,
    TAKAFUL_RESERVES,
    VALUE_OF,
)

BOOKED_MONEY = (
    *("net_premium", "valuation_premium", "unearned_premium", "reserve", "surrender_value"),
    *("unfloored_reserve", "ceded_sum", "ceded_reserve", "gross_unearned_premium", *RESERVE_PARTS, *TAKAFUL_RESERVES),
    "time_value",
)
PRESENT_VALUES = tuple(VALUE_OF + flow for flow in ALL_FLOWS)
UNIT_COLUMNS = tuple(column for parts in SCHEDULE_AMOUNTS.values() for column in parts)
MONTHLY_UNIT_COLUMNS = tuple(column for parts in MONTHLY_AMOUNTS.values() for column in parts)


def _columns(sql_type: str, *names: str) -> dict[str, str]:
    return dict.fromkeys(names, sql_type)


_MONEY, _TOTAL = "DECIMAL(18, 2)", "DECIMAL(38, 2)"
_PLACE = {"file": "VARCHAR", "row": "BIGINT", "policy_id": "VARCHAR"}
_PRODUCT = _columns("VARCHAR", "currency", "product")
_PROJECTED_MONTH = {**_PRODUCT, "basis": "VARCHAR", "month": "SMALLINT", "month_end": "DATE"}

# Tables and columns may only be added, under a new FORMAT_VERSION.
VALUATION_TABLES: dict[str, dict[str, str]] = {
    "booked": {
        "policy_id": "VARCHAR",
        "cell": "BIGINT",
        "issue_date": "DATE",
        "duration": "SMALLINT",
        "policy_count": "INTEGER",
        **_columns("DOUBLE", "exact_sum", "exact_premium"),
        **_columns(_MONEY, *BOOKED_MONEY),
        "duration_months": "SMALLINT",
        "exit_date": "DATE",
        "mortality_multiplier": "DOUBLE",
        "extract": "VARCHAR",
        **_columns("DOUBLE", *PRESENT_VALUES),
        "policy_loan": _MONEY,
    },
    "cells": {
        "cell": "BIGINT",
        **_columns("VARCHAR", "product", "currency", "basis", "method", "sex", "status"),
        **_columns("SMALLINT", "issue_age", "term", "premium_term", "premium_frequency", "term_months"),
    },
    "units": {"cell": "BIGINT", "t": "SMALLINT", "age": "SMALLINT", **_columns("DOUBLE", *UNIT_COLUMNS)},
    "commutation": {
        **_columns("VARCHAR", "basis", "sex"),
        "age": "SMALLINT",
        **_columns("DOUBLE", "qx", "lx", "deaths", "Dx", "Nx", "Cx", "Mx", "Sx", "Rx", "Cx_bar", "Mx_bar"),
    },
    "summary": {
        **_PRODUCT,
        "policies": "BIGINT",
        **_columns(_TOTAL, "sum_assured", "reserve", "ceded_reserve", "net_reserve"),
        **_columns(_TOTAL, "converted_reserve", "converted_net_reserve"),
        **_columns(_TOTAL, "unit_reserve", "non_unit_reserve", "unearned_premium_reserve", "unexpired_risk"),
        **_columns(_TOTAL, *TAKAFUL_RESERVES),
    },
    "rejects": {**_PLACE, **_columns("VARCHAR", "field", "value", "reason", "rule", "extract")},
    "excluded": {
        **_columns("VARCHAR", "policy_id", "reason", "product", "file"),
        "row": "BIGINT",
        "currency": "VARCHAR",
        "policy_count": "INTEGER",
        **_columns(_MONEY, "sum_assured", "gross_premium"),
        "extract": "VARCHAR",
        "exit_date": "DATE",
    },
    "cash_flows": {
        **_PRODUCT,
        "year": "SMALLINT",
        **_columns(_TOTAL, *CASH_FLOWS),
        "year_end": "DOUBLE",
        **_columns(_TOTAL, *LATER_FLOWS),
    },
    "scenario_summary": {
        "scenario": "VARCHAR",
        **_PRODUCT,
        **_columns(_TOTAL, "reserve", "change", "ceded_reserve", "net_reserve"),
    },
    "rates": {
        **_columns("VARCHAR", "scenario", "basis", "sex"),
        **_columns("SMALLINT", "issue_age", "age"),
        "qx": "DOUBLE",
    },
    "monthly_units": {"cell": "BIGINT", "month": "SMALLINT", **_columns("DOUBLE", *MONTHLY_UNIT_COLUMNS)},
    "monthly_cash_flows": {
        **_PRODUCT,
        "month": "SMALLINT",
        "month_end": "DATE",
        **_columns(_TOTAL, *CASH_FLOWS, "present_value", *LATER_FLOWS),
    },
    "provisions": {
        **_PRODUCT,
        **_columns(_TOTAL, *PROVISIONS, "total", "converted_total", *BESIDE_PROVISIONS, *TAKAFUL_RESERVES),
    },
    "cessions": {
        **_columns("VARCHAR", "policy_id", "product", "currency", "treaty"),
        **_columns(_MONEY, "ceded_sum", "ceded_reserve"),
    },
    "time_values": {**_PRODUCT, **_columns(_TOTAL, "central", "mean", "time_value", "standard_error")},
    "path_values": {**_PRODUCT, "path": "INTEGER", "value": _TOTAL},
    "path_funds": {**_PRODUCT, "year": "SMALLINT", **_columns(_TOTAL, *FUND_PERCENTILES)},
    # These two also have the columns of `project_by`.
    "projected_flows": {
        **_PROJECTED_MONTH,
        "timing": "VARCHAR",
        **_columns("DOUBLE", *PROJECTED_FLOWS, *CONTRIBUTIONS),
    },
    "projected_policies": {**_PROJECTED_MONTH, **_columns("DOUBLE", *PROJECTED_POLICIES)},
}
