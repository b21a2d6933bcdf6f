"""The rules for the file of claims that are not yet paid."""

import polars as pl

from schemas.limits import MAX_AMOUNT
from schemas.rules import Rule, Rules, given, readable

KINDS = ("outstanding", "unreported")

_is_placed = pl.col("policy_id").is_not_null() | pl.col("product").is_not_null()
_in_range = pl.col("amount").is_between(0, MAX_AMOUNT)

CLAIM_RULES = Rules(
    {"amount": pl.Float64, "policy_id": pl.String, "kind": pl.String},
    [
        Rule("unreadable", "amount", readable("amount"), "is not a number. Correct it"),
        Rule("missing", "amount", given("amount"), "is blank. Fill it in"),
        Rule("out_of_range", "amount", _in_range, f"must lie from 0 to {MAX_AMOUNT:.0e}. Correct it"),
        Rule("missing", "policy_id", _is_placed, "is blank. Give it, or the product"),
        Rule("unknown_code", "kind", pl.col("kind").is_in(KINDS), "is not outstanding or unreported. Correct it"),
    ],
)
