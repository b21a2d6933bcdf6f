"""An experience study by walking through each policy's days, one at a time. It shares nothing with the pipeline."""

import calendar
import math
from collections import defaultdict
from datetime import date, timedelta

DAY = timedelta(days=1)
CAUSES = {"died": "death", "lapsed": "lapse", "surrendered": "lapse"}
SUMS = ("claims", "exposure", "actual", "expected", "B", "C")


def months_later(day, months):
    """The same day of the month, or that month's last."""
    year, month = day.year + (day.month - 1 + months) // 12, (day.month - 1 + months) % 12 + 1
    return date(year, month, min(day.day, calendar.monthrange(year, month)[1]))


def exposed_days(policy, study):
    """Yields each day with its policy year, that year's first day and the next year's, and the exit on that day."""
    issued, left_on, status = policy["issue_date"], policy.get("exit_date"), policy["status"]
    expiry = months_later(issued, policy["term_months"]) if policy.get("term_months") else date.max
    observed_from = max(issued, study["from"], policy.get("entry_date") or issued)
    exit_day = left_on and (left_on if status == "died" or study["lapse_day"] == "covered" else left_on - DAY)
    day, year, year_start, next_start = issued, 1, issued, months_later(issued, 12)
    while day <= study["to"] and day < expiry and (exit_day is None or day <= exit_day):
        if day == next_start:
            year, year_start, next_start = year + 1, next_start, months_later(issued, 12 * (year + 1))
        is_whole_year = year_start >= observed_from and next_start - DAY <= study["to"]
        if day >= observed_from and (is_whole_year or study["partial_years"]):
            yield (
                day,
                year,
                year_start,
                next_start,
                CAUSES.get(status) if day == exit_day and left_on < expiry else None,
            )
        day += DAY


def cells(policies, study, rate_of):
    """{(decrement, weight, policy id, policy year, calendar year): the SUMS}.

    `rate_of(decrement, policy, policy_year)` is the yearly rate that the basis expects.
    """
    is_annual, table = study["exposure"] == "annual", defaultdict(lambda: [0.0] * len(SUMS))
    for policy in policies:
        for day, year, year_start, next_start, cause in exposed_days(policy, study):
            for decrement in ("death", "lapse"):
                days = (next_start - day).days if is_annual and cause == decrement else 1
                years, exits = days / (next_start - year_start).days, cause == decrement
                rate = rate_of(decrement, policy, year)
                rate = rate if is_annual else -math.log(1 - min(rate, 0.999))
                for weight, size in (("count", 1), ("amount", policy["sum_assured"])):
                    expected = size * years * rate
                    terms = (
                        exits,
                        size * years,
                        size * exits,
                        expected,
                        size * expected,
                        size * expected * rate * is_annual,
                    )
                    sums = table[decrement, weight, policy["policy_id"], year, day.year]
                    for place, term in enumerate(terms):
                        sums[place] += policy["policy_count"] * term
    return {key: dict(zip(SUMS, sums, strict=True)) for key, sums in table.items()}
