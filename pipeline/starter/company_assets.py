"""The synthetic company's assets, apart from those of its policies' own funds."""

from collections.abc import Mapping

import polars as pl

# In rupiah for each row of an extract. They are somewhat above the mean reserves, which leaves the company a surplus.
_HELD = {"individual": 78e6, "riders": 0.2e6, "loans": 1.5e6, "group": 0.2e6, "linked": 1e6, "annuities": 430e6}
_HELD |= {"guaranteed": 1e6}
_DOLLAR = 16_700
_MIX = [  # The class, its currency, its share and its modified duration.
    ("government bonds", "IDR", 0.56, 9.0),
    ("government bonds", "USD", 0.14, 6.5),
    ("corporate bonds", "IDR", 0.18, 4.0),
    ("deposits", "IDR", 0.07, 0.25),
    ("shares", "IDR", 0.05, 0.0),
]


def assets(rows: Mapping[str, int]) -> pl.DataFrame:
    """For so many rows of each extract."""
    total = sum(_HELD[extract] * count for extract, count in rows.items())
    held = [
        (name, currency, round(share * total / (_DOLLAR if currency == "USD" else 1)), duration)
        for name, currency, share, duration in _MIX
    ]
    return pl.DataFrame(held, ["class", "currency", "market_value", "duration"], orient="row")
