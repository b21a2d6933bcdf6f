"""The file of claims that are not yet paid."""

import polars as pl

from schemas.findings.rules import Rule
from schemas.inputs.long_files import Layout
from schemas.limits import MAX_AMOUNT

KINDS = ("outstanding", "unreported")

_is_placed = pl.col("policy_id").is_not_null() | pl.col("product").is_not_null()
_is_a_share = pl.col("ceded_amount").is_between(0, pl.col("amount").clip(0))
_out_of_range = f"must lie from 0 to {MAX_AMOUNT:.0e}. Correct it, or turn all its signs with [input] signs"

CLAIMS = Layout(
    {"amount": "amount"},
    {"policy_id": "text", "product": "text", "kind": KINDS, "ceded_amount": "amount"},
    own_rules=[
        Rule("out_of_range", "amount", pl.col("amount").is_between(0, MAX_AMOUNT), _out_of_range),
        Rule("out_of_range", "ceded_amount", _is_a_share, "must lie from 0 to the claim's amount. Correct one of them"),
        Rule("missing", "policy_id", _is_placed, "is blank. Give it, or the product"),
    ],
    headers={"amount": "claimamount|(jumlah|nilai)klaim"},
)
