"""What each word for the timing of claims and lapses means."""

from typing import Literal

LapseTiming = Literal["end_of_month", "mid_month", "udd", "start_of_month"]
ClaimTiming = Literal["end_of_year", "mid_year", "udd", "end_of_month", "mid_month", "start_of_month"]
SPREAD = "udd"  # Evenly over the period.

_PARTS = {
    "start_of_month": 0.0,
    **dict.fromkeys(("mid_month", "mid_year", SPREAD), 0.5),
    **dict.fromkeys(("end_of_month", "end_of_year"), 1.0),
}


def part_of_period(timing: str | float) -> float:
    """How much of its period has run when a payment falls, on average. A number is a factor on one at the end."""
    return _PARTS[timing] if isinstance(timing, str) else 1.0
