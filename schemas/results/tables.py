"""The tables of every kind of run. Each is declared once, with SQL types, and its Polars types follow from those."""

from typing import Any

import polars as pl

from schemas.kinds import KINDS
from schemas.results.valuation_tables import VALUATION_TABLES
from schemas.results.view_columns import PATH_VIEWS, RESERVES_COLUMNS, later_reserves_columns

MONEY = pl.Decimal(18, 2)
TOTAL = pl.Decimal(38, 2)
MAX_BOOKED = 1e16  # The least that MONEY cannot hold.
TYPE_OF_SQL: dict[str, Any] = {
    "VARCHAR": pl.String,
    "DATE": pl.Date,
    "BOOLEAN": pl.Boolean,
    "SMALLINT": pl.Int16,
    "INTEGER": pl.Int32,
    "BIGINT": pl.Int64,
    "DOUBLE": pl.Float64,
    "DECIMAL(18, 2)": MONEY,
    "DECIMAL(38, 2)": TOTAL,
}

SQL_TABLES = VALUATION_TABLES | {name: dict(x) for kind in KINDS.values() for name, x in kind.tables.items()}
TABLES = {
    table: {column: TYPE_OF_SQL[sql_type] for column, sql_type in columns.items()}
    for table, columns in SQL_TABLES.items()
}
# The view `reserves`, without the kept columns. Those that neither table holds are money.
RESERVES = {
    name: (TABLES["cells"] | TABLES["booked"]).get(name, MONEY)
    for name in (*RESERVES_COLUMNS, *later_reserves_columns(()))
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
        "cessions",
    ),
    *PATH_VIEWS,
)

TOLERANCE = 1e-9
