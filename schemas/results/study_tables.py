"""The views of an experience study, with their SQL types."""

DEATH, LAPSE = DECREMENTS = ("death", "lapse")
COUNT, AMOUNT = WEIGHTS = ("count", "amount")

SUMMARY_KEYS = ("decrement", "weight", "basis", "currency")  # The columns of `by` follow these.
YEARLY_KEYS = ("age", "policy_year", "calendar_year")  # These change while a policy is observed.
CELL_KEYS = ("product", "sex", *YEARLY_KEYS)
STATISTICS = ("rate", "rate_low", "rate_high", "ae", "ae_low", "ae_high", "credibility", "credible_ae")
INTERVALS = ("rate_low", "rate_high", "ae_low", "ae_high")

_KEYS = dict.fromkeys(SUMMARY_KEYS, "VARCHAR")
_SUMS = {"claims": "BIGINT", **dict.fromkeys(("exposure", "actual", "expected"), "DOUBLE")}

STUDY_TABLES = {
    "study_summary": {**_KEYS, **_SUMS, **dict.fromkeys(STATISTICS, "DOUBLE")},
    "study_cells": {**_KEYS, "product": "VARCHAR", "sex": "VARCHAR", **dict.fromkeys(YEARLY_KEYS, "SMALLINT"), **_SUMS},
    "study_graduation": {
        "basis": "VARCHAR",
        "sex": "VARCHAR",
        "age": "SMALLINT",
        **dict.fromkeys(("actual", "expected", "graduated", "credibility", "factor"), "DOUBLE"),
    },
    "study_lapses": {
        "basis": "VARCHAR",
        "policy_year": "SMALLINT",
        **dict.fromkeys(("observed", "assumed", "credibility", "proposed"), "DOUBLE"),
    },
    "study_rejects": {
        "file": "VARCHAR",
        "row": "BIGINT",
        **dict.fromkeys(("policy_id", "field", "value", "reason", "rule", "extract"), "VARCHAR"),
    },
}
GROUPED_TABLES = ("study_summary", "study_cells")  # These also have the columns of `by`.
