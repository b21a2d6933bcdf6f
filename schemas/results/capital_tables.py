"""The results of a capital run. Each table is shown by the view of its name, and its types are those of SQL."""

DIVERSIFICATION, REQUIRED, AVAILABLE, RATIO, RISK_MARGIN = OWN_LINES = (
    *("diversification", "required", "available", "ratio", "risk_margin"),
)

_PRODUCT, _TOTAL = {"currency": "VARCHAR", "product": "VARCHAR"}, "DECIMAL(38, 2)"
_LINE = {"line": "VARCHAR", "amount": "DOUBLE"}  # One line is a ratio.

CAPITAL_TABLES: dict[str, dict[str, str]] = {
    "stress_losses": {"risk": "VARCHAR", "stress": "VARCHAR", **_PRODUCT, "loss": _TOTAL},
    "capital": _LINE,
    "capital_years": {"year": "SMALLINT", "year_end": "DATE", **_LINE},
    "durations": _PRODUCT | {"value": _TOTAL, "duration": "DOUBLE", "convexity": "DOUBLE"},
}
