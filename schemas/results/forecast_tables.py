"""The results of a forecast. Each table is shown by the view of its name, and its types are those of SQL."""

IN_FORCE, NEW = "in_force", "new"
FLOW_LINES = ("premiums", "investment_income", "benefits", "expenses", "reinsurance")
BALANCES = ("reserve", "ceded_reserve")

_TOTAL, _YEAR = "DECIMAL(38, 2)", {"year": "INTEGER", "year_end": "DATE"}

FORECAST_TABLES: dict[str, dict[str, str]] = {
    "forecast": {
        **dict.fromkeys(("currency", "product", "business"), "VARCHAR"),
        **_YEAR,
        "policies": "DOUBLE",
        **dict.fromkeys((*FLOW_LINES, *BALANCES, "profit", "tax"), _TOTAL),
    },
    "forecast_capital": _YEAR | dict.fromkeys(("profit_after_tax", "capital", "distributable"), _TOTAL),
    "embedded_value": {"business": "VARCHAR"} | dict.fromkeys(("profits_pv", "cost_of_capital", "value"), _TOTAL),
}
