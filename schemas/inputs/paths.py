"""A file of the user's own paths."""

import polars as pl

from schemas.findings.rules import Rule
from schemas.inputs.long_files import Layout
from schemas.limits import MAX_PATHS, MAX_YEARS

_LAST_MONTH = 12 * MAX_YEARS

PATHS = Layout(
    {"path": "whole", "month": "whole", "return": "rate"},
    {"deflator": "number"},
    key=["month", "path"],
    own_rules=[
        Rule(
            "out_of_range",
            "path",
            pl.col("path").is_between(1, MAX_PATHS),
            f"must lie from 1 to the limit of {MAX_PATHS:,}. Number the paths so",
        ),
        Rule(
            "out_of_range",
            "month",
            pl.col("month").is_between(1, _LAST_MONTH),
            f"must lie from 1 to {_LAST_MONTH:,}. Month 1 is the first after the valuation date",
        ),
        Rule(
            "out_of_range",
            "return",
            pl.col("return") > -1,
            "must be above -100%. Write 0.01 or 1% for a month's return of one per cent",
        ),
        Rule(
            "out_of_range",
            "deflator",
            pl.col("deflator") > 0,
            "must be above 0. It is the value today of 1 at the month's end",
        ),
    ],
)
