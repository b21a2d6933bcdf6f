"""Smith-Wilson as it was first written: with the Wilson function itself, in 50 digits, and by plain elimination."""

from decimal import Decimal, localcontext
from functools import cache


def discounting(spots, rate, from_year, speed):
    """Gives the discount factor as a function of years."""
    alpha, omega = Decimal(speed), (1 + Decimal(rate)).ln()
    terms = [Decimal(term) for term in spots if 0 < term <= from_year]

    def wilson(t, u):
        low, high = alpha * min(t, u), alpha * max(t, u)
        return (-omega * (t + u)).exp() * (low - (-high).exp() * (low.exp() - (-low).exp()) / 2)

    with localcontext(prec=50):
        rows = [[*(wilson(t, u) for u in terms), (1 + Decimal(spots[t])) ** -t - (-omega * t).exp()] for t in terms]
        for k in range(len(terms)):
            pivot = [x / rows[k][k] for x in rows[k]]
            rows = [[x - row[k] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
            rows[k] = pivot

    @cache
    def discount(years):
        t = Decimal(years)
        return float((-omega * t).exp() + sum(row[-1] * wilson(t, u) for row, u in zip(rows, terms, strict=True)))

    return discount
