"""The results of an earnings run. Each table is shown by the view of its name, and its types are those of SQL."""

KINDS_OF_LINE = {  # Of transactions.
    "income": ("premium", "top_up", "investment_income", "recovery"),
    "benefits": ("death", "claim", "surrender", "withdrawal", "maturity", "survival"),
    "costs": ("commission", "acquisition", "expense", "reinsurance_premium"),
}
_PROVISIONS = ("reserves", "unpaid_claims", "ceded_reserves", "ceded_claims", "premiums_due", "commission_due")
ITEMS_OF_LINE = KINDS_OF_LINE | {"change_in_provisions": _PROVISIONS}
LINE_OF_ITEM = {item: line for line, items in ITEMS_OF_LINE.items() for item in items}
SOURCES = (
    *("expected", "new_business", "mortality", "other_claims", "lapses", "premiums", "expenses"),
    *("investment", "reinsurance", "data_changes", "basis_change", "unexplained"),
)
# What `explain` shows of how a policy's sources arise.
WORKINGS = (
    *("opening_reserve", "reserve_if_stayed", "closing_reserve", "interest"),
    *("expected_premiums", "actual_premiums", "expected_costs", "actual_costs"),
    *("expected_cost_of_deaths", "expected_cost_of_claims", "expected_cost_of_lapses"),
    *(f"shared_{line}" for line in (*KINDS_OF_LINE, "unpaid_claims")),  # Its part of what names only its product.
)

_PRODUCT, _MONEY, _TOTAL = {"currency": "VARCHAR", "product": "VARCHAR"}, "DECIMAL(18, 2)", "DECIMAL(38, 2)"

EARNINGS_TABLES: dict[str, dict[str, str]] = {
    "income_statement": _PRODUCT | {"line": "VARCHAR", "amount": _TOTAL},
    "income_items": _PRODUCT | {"line": "VARCHAR", "item": "VARCHAR", "amount": _TOTAL},
    "earnings": _PRODUCT | {"source": "VARCHAR", "amount": _TOTAL},
    "policy_earnings": {"policy_id": "VARCHAR", **_PRODUCT, "event": "VARCHAR"}
    | dict.fromkeys((*SOURCES, "profit", *WORKINGS), _MONEY),
}
