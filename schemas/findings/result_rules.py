"""The rules that the schedules and the booked amounts of a valuation must meet."""

import polars as pl
import polars.selectors as cs

from schemas.findings.rules import NO_EXCUSE, Rule, Rules, Verdict
from schemas.results.tables import MAX_BOOKED, TOLERANCE
from schemas.results.valuation_tables import BOOKED_MONEY, UNIT_COLUMNS
from schemas.results.view_columns import RESERVE_PARTS, TAKAFUL_RESERVES


def _agrees(column: str) -> Rule:
    """Compared at issue, times D(t)/D(0): the forward methods divide by a D that is tiny at old ages."""
    difference = (pl.col(column) - pl.col("prospective")).abs() * pl.col("D")
    # NaN is the greatest value in Polars, so it fails here too.
    return Rule("reserves_disagree", column, difference <= pl.col("tolerance"), "differs from prospective")


# A sum is finite only if each of its terms is. A column with no meaning on a basis is null, and left out of it.
UNIT_RULES = Rules(
    dict.fromkeys(UNIT_COLUMNS, pl.Float64),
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
_is_small = pl.all_horizontal((_amounts.as_expr().abs() < MAX_BOOKED).fill_null(True))
_MAY_BE_NULL = ("surrender_value", "gross_unearned_premium", "time_value", *RESERVE_PARTS, *TAKAFUL_RESERVES)
_is_known = pl.all_horizontal(_amounts.exclude(_MAY_BE_NULL).is_not_null())

_UNBOOKABLE = "or another booked amount is not finite, or too large to book"

# Pandera spends milliseconds on each column of each slice, so the amounts beside the reserve are tested together.
_BY_THE_SCHEMA = Rule("not_finite", "reserve", NO_EXCUSE, _UNBOOKABLE, verdict=Verdict("Reserves", "reserve"))
_TOGETHER = Rule("other_not_finite", "reserve", _is_small & _is_known, _UNBOOKABLE)
BOOKED_RULES = Rules({"reserve": pl.Float64}, [_BY_THE_SCHEMA, _TOGETHER])
UNSTORED_RULES = Rules({"reserve": pl.Float64}, [_TOGETHER])  # For amounts that are only added up, as a scenario's are.
