"""Time, counted in months. A month's end is the whole number 12 × year + month, and its start is one less."""

from calendar import monthrange
from datetime import date


def month_of(day: date) -> int:
    return 12 * day.year + day.month


def instant_of(day: date) -> int:
    """The first of a month stands for that month's start, and any other day for its end."""
    return month_of(day) - (day.day == 1)


def month_end(month: int) -> date:
    year, months_passed = divmod(month - 1, 12)
    return date(year, months_passed + 1, monthrange(year, months_passed + 1)[1])


def period_ends(start: int, end: int, months: int) -> list[int]:
    """The last period may be short."""
    return [*range(start + months, end, months), end]
