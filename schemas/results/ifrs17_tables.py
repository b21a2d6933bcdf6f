"""The results of an IFRS 17 run. Each table is shown by the view of its name, and its types are those of SQL."""

MOVEMENTS = (
    *("new_inflows", "new_outflows", "new_risk", "new_csm", "new_loss"),
    *("finance_pv", "finance_risk", "finance_csm", "loss_finance", "loss_allocated"),
    *("change_pv", "change_risk", "variance", "csm_adjustment", "loss_change"),
    *("expected_service", "risk_release", "csm_release", "premium_experience", "acquisition_amortised"),
)
COVERAGE_COLUMNS = ("lrc_excluding_loss", "loss_component", "lic", "lic_risk")
BALANCES = (
    *("pv_future", "risk_adjustment", "csm", *COVERAGE_COLUMNS),
    *("liability", "unamortised_acquisition", "accumulated_oci"),
)
PROFIT = ("revenue", "service_expenses", "service_result", "finance_expenses", "profit", "oci_expense")
ACCOUNTS = (*COVERAGE_COLUMNS, "revenue", "service_expenses", "finance_expenses", "oci", "cash", "exchange")


def _texts(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "VARCHAR")


def _amounts(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "DOUBLE")


_OF_PERIOD = {"group_id": "VARCHAR", "period_end": "DATE"}
_OF_LINE = _OF_PERIOD | _texts("line")

# What the roll-forward gives.
MEASURED: dict[str, dict[str, str]] = {
    "ifrs17_groups": _texts("group_id", "portfolio", "cohort", "profitability", "currency", "model", "curve")
    | {"locked_at": "DATE", "held": "BOOLEAN"},
    "ifrs17_balances": {"group_id": "VARCHAR", "as_at": "DATE"} | _amounts(*BALANCES),
    "ifrs17_movements": _OF_PERIOD | _amounts(*MOVEMENTS, "new_acquisition"),
    "ifrs17_coverage": _OF_LINE | _amounts(*COVERAGE_COLUMNS, "total"),
    "ifrs17_components": _OF_LINE | _amounts("present_value", "risk_adjustment", "csm", "total"),
    "ifrs17_profit": _OF_PERIOD | _amounts(*PROFIT),
    "ifrs17_finance": _OF_PERIOD
    | _amounts("unwinding", "rate_changes", "financial_assumptions", "to_margin", "total", "curve_revision"),
    "ifrs17_locked_curves": {"group_id": "VARCHAR", "as_at": "DATE", "curve_at": "DATE", "weight": "DOUBLE"},
    "ifrs17_covers": {"held_id": "VARCHAR", "period_end": "DATE", "group_id": "VARCHAR", "share": "DOUBLE"},
    "ifrs17_runoff": _OF_PERIOD | {"year": "INTEGER"} | _amounts("interest", "release", "csm"),
    "ifrs17_journal": _OF_LINE
    | {"account": "VARCHAR", "amount": "DECIMAL(38, 2)", "account_code": "VARCHAR"}
    | {"currency": "VARCHAR", "converted_amount": "DECIMAL(38, 2)"},
}
# What only a run that starts from valuation runs has.
FROM_POLICIES: dict[str, dict[str, str]] = {
    "ifrs17_members": _texts("policy_id", "group_id") | {"recognised_at": "DATE"},
    "ifrs17_confidence": {"currency": "VARCHAR", "as_at": "DATE"} | _amounts("risk_adjustment", "sigma", "level"),
    "ifrs17_changes": _OF_PERIOD | _amounts("experience", "assumptions", "risk", "total", "corrections"),
    "ifrs17_bridge": {"currency": "VARCHAR", "as_at": "DATE", "step": "VARCHAR", "amount": "DOUBLE"},
}
IFRS17_TABLES = MEASURED | FROM_POLICIES
