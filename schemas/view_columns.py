"""The columns of the per-policy results, which SQL and the Python API both follow."""

from collections.abc import Iterable

KEPT = "keep:"  # Prefix of kept columns, until they are shown.

RESERVES_COLUMNS = (
    "policy_id",
    "product",
    "currency",
    "basis",
    "method",
    "sex",
    "issue_age",
    "issue_date",
    "duration",
    "term",
    "premium_term",
    "premium_frequency",
    "status",
    "policy_count",
    "sum_assured",
    "gross_premium",
    "net_premium",
    "valuation_premium",
    "unearned_premium",
    "reserve",
    "surrender_value",
)
_LATER_RESERVES_COLUMNS = (
    "term_months",
    "duration_months",
    "unfloored_reserve",
    "ceded_sum",
    "ceded_reserve",
    "net_reserve",
    "exit_date",
)


def later_reserves_columns(kept: Iterable[str]) -> list[str]:
    """Those added since release 1. A kept column of the same name was there first, so it wins."""
    taken = {name.lower() for name in kept}
    return [name for name in _LATER_RESERVES_COLUMNS if name not in taken]


# Stored as given, which is what the schedules use, and shown to the cent.
GIVEN_AMOUNTS = {"sum_assured": "exact_sum", "gross_premium": "exact_premium"}

# Each amount of `reserve_schedules` is a sum of unit-schedule columns, each times a figure of the policy.
SCHEDULE_AMOUNTS: dict[str, dict[str, str | None]] = {
    "benefits_pv": {"benefits_pv": "exact_sum"},
    "annuity": {"annuity": None},
    "net_premium": {"net_premium": "exact_sum"},
    "valuation_premium": {"valuation_premium": "exact_sum", "gross_due": "exact_premium"},
    "benefit_due": {"benefit_due": "exact_sum", "gross_benefit_due": "exact_premium"},
    "prospective": {"prospective": "exact_sum"},
    "retrospective": {"retrospective": "exact_sum"},
    "fackler": {"fackler": "exact_sum"},
    "reserve": {"reserve": "exact_sum", "gross_reserve": "exact_premium", "expense_reserve": None},
}
MONTHLY_AMOUNTS: dict[str, dict[str, str | None]] = {
    "premium": {"net_instalment": "exact_sum", "gross_instalment": "exact_premium"},
    "death_benefit": {"death": "exact_sum", "gross_death": "exact_premium"},
    "benefit_due": SCHEDULE_AMOUNTS["benefit_due"],
    "surrender_value": {"cash_value": "exact_sum", "gross_cash_value": "exact_premium"},
    "reserve": SCHEDULE_AMOUNTS["reserve"],
}
# These are null where a plan has no use for them, and `exact_premium` is null where none was given.
GROSS_UNITS = (
    *("gross_due", "gross_reserve", "expense_reserve", "gross_instalment"),
    *("gross_benefit_due", "gross_death", "gross_cash_value"),
)

CASH_FLOWS = ("premiums", "death_benefits", "survival_benefits", "surrenders", "expenses")

VIEWS_OF_FORMAT_1 = (
    *("reserves", "reserve_schedules", "commutation", "summary", "rejects", "excluded"),
    *("cash_flows", "scenario_summary", "rates", "runs", "trend"),
)
VIEWS_OF_FORMAT_2 = (*VIEWS_OF_FORMAT_1, "events", "monthly_schedules", "monthly_cash_flows")
VIEWS = VIEWS_OF_FORMAT_2
