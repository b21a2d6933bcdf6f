"""Rules whose breach is a warning: the row is valued as it was read, but that reading may be wrong."""

from collections.abc import Collection, Iterator

import polars as pl

from schemas.policies import LIVES, read_dtypes
from schemas.rules import Rule, Rules

_VALUED = pl.col("exclusion").is_null()


def _contradictions(present: Collection[str]) -> Iterator[Rule]:
    for life in LIVES:
        if f"issue_age{life}" in present and f"birth_date{life}" in present:
            yield Rule(
                "age_contradicts_birth_date",
                f"issue_age{life}",
                (pl.col(f"issue_age{life}") - pl.col(f"months_at_issue{life}") // 12).is_between(0, 1),
                "is neither the age last nor next birthday by the birth date. The given age is used; check both",
            )
    for years in ("term", "premium_term"):
        if years in present and (months := f"{years}_months") in present:
            stated = pl.col(f"stated:{months}")
            yield Rule(
                "contradicts_term",
                months,
                ((stated - pl.col(years) * 12).abs() < 12) | (stated == 0),
                f'contradicts {years}, which is used. Under [columns], set the wrong one to "", as in {months} = ""',
            )
    if "end_date" in present:
        # A policy that has ended may show the day on which it did.
        yield Rule(
            "contradicts_term",
            "end_date",
            (pl.col("months_to_end") == pl.col("months")) | (pl.col("exclusion") != "expired").fill_null(False),
            'is not where the term ends, and the term is used. Under [columns], set the wrong one to "", '
            'as in end_date = ""',
        )


def doubt_rules(products: Collection[str], present: Collection[str]) -> Rules:
    """For the rows that break no other rule, in a file that has the columns `present`."""
    return Rules(read_dtypes(products), _contradictions(present))
