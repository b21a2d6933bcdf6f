"""The columns of the per-policy results, which SQL and the Python API both follow."""

from collections.abc import Iterable

from schemas.kinds import KIND_OF_VIEW, LISTINGS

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
TAKAFUL_RESERVES = ("tabarru_reserve", "ujrah_reserve")  # With the unit reserve they make a sharia product's reserve.
_LATER_RESERVES_COLUMNS = (
    "term_months",
    "duration_months",
    "unfloored_reserve",
    "ceded_sum",
    "ceded_reserve",
    "net_reserve",
    "exit_date",
    "gross_unearned_premium",
    "mortality_multiplier",
    "extract",
    "unit_reserve",
    "non_unit_reserve",
    "unearned_premium_reserve",
    "unexpired_risk",
    "policy_loan",
    *TAKAFUL_RESERVES,
    "time_value",
)


def not_taken(later: Iterable[str], kept: Iterable[str]) -> list[str]:
    """Of some columns that a release added. A kept column of the same name was there first, so it wins."""
    taken = {name.lower() for name in kept}
    return [name for name in later if name not in taken]


def later_reserves_columns(kept: Iterable[str]) -> list[str]:
    """Those added since release 1."""
    return not_taken(_LATER_RESERVES_COLUMNS, kept)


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
LATER_FLOWS = ("cover_benefits", "dividends", "commissions", "to_fund")  # No column of CASH_FLOWS includes them.
ALL_FLOWS = (*CASH_FLOWS, *LATER_FLOWS)
PROJECTED_FLOWS = (*ALL_FLOWS, "acquisition", "investment_component", "ceded_premiums", "ceded_benefits")
CONTRIBUTIONS = ("ujrah", "tabarru")  # These follow them, unless `project_by` has a column of the same name.
PROJECTED_POLICIES = ("in_force", "cover", "fund", "deaths", "lapses", "other_exits")
VALUE_OF = "value_of_"  # Prefix of a flow's present value in the table `booked`.

# The parts of a reserve that only some products have.
RESERVE_PARTS = ("unit_reserve", "unearned_premium_reserve", "unexpired_risk")
# The first four add up to the reserve.
PROVISIONS = (
    *("policy_reserve", "unearned_premium_reserve", "unexpired_risk", "unit_reserve"),
    *("outstanding_claims", "unreported_claims"),
)
BESIDE_PROVISIONS = ("ceded_claims", "policy_loan")  # Assets, which are in no `total`.

BY = "by:"  # Prefix of the columns of `project_by`, which are stored as text.
# What `project_by` may list besides kept columns, with their types in the views.
GROUP_TYPES = {
    **dict.fromkeys(("policy_id", "sex", "sex_2", "status", "extract"), "VARCHAR"),
    **dict.fromkeys(("issue_year", "issue_age", "issue_age_2", "premium_frequency"), "SMALLINT"),
    **dict.fromkeys(("term", "premium_term", "term_months", "premium_term_months", "duration_months"), "SMALLINT"),
    **dict.fromkeys(("issue_date", "birth_date", "birth_date_2", "exit_date"), "DATE"),
    **dict.fromkeys(("sum_assured", "gross_premium", "ceded_sum", "mortality_multiplier", "loan_rate"), "DOUBLE"),
    "flat_extra": "DOUBLE",
    **dict.fromkeys(("policy_count", "grace_months"), "INTEGER"),
}
ALWAYS_GROUPED_BY = ("currency", "product", "basis")


def grouping_columns(project_by: Iterable[str]) -> list[str]:
    """Those that `project_by` adds to the views."""
    return [name for name in dict.fromkeys(project_by) if name not in ALWAYS_GROUPED_BY]


PATH_VIEWS = ("time_values", "path_values", "path_funds")
FUND_PERCENTILES = {f"p{level}": level / 100 for level in (5, 25, 50, 75, 95)}

VIEWS_OF_FORMAT_1 = (
    *("reserves", "reserve_schedules", "commutation", "summary", "rejects", "excluded"),
    *("cash_flows", "scenario_summary", "rates", "runs", "trend"),
)
VIEWS_OF_FORMAT_2 = (*VIEWS_OF_FORMAT_1, "events", "monthly_schedules", "monthly_cash_flows")
VIEWS = (
    *VIEWS_OF_FORMAT_2,
    "projected_flows",
    "projected_policies",
    "present_values",
    "provisions",
    "cessions",
    *PATH_VIEWS,
    *KIND_OF_VIEW,
    *LISTINGS,
)
