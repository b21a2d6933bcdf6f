"""The file of a company's cash, by policy or by product."""

import polars as pl

from schemas.findings.rules import Rule
from schemas.inputs.long_files import Layout
from schemas.limits import MAX_AMOUNT
from schemas.results.earnings_tables import KINDS_OF_LINE

SIGNS = {kind: 1 if line == "income" else -1 for line, kinds in KINDS_OF_LINE.items() for kind in kinds}  # In profit.
NOT_COUNTED = "other"

_is_placed = pl.col("policy_id").is_not_null() | pl.col("product").is_not_null() | (pl.col("kind") == NOT_COUNTED)
_too_large = f"must be a number of at most {MAX_AMOUNT:.0e}. Correct it"

TRANSACTIONS = Layout(
    {"date": "date", "kind": (*SIGNS, NOT_COUNTED), "amount": "amount"},
    dict.fromkeys(("policy_id", "product", "currency"), "text"),
    own_rules=[
        Rule("missing", "policy_id", _is_placed, "is blank. Give it, or the product"),
        Rule("out_of_range", "amount", pl.col("amount").abs() <= MAX_AMOUNT, _too_large),
    ],
    headers={
        "date": "(transaction|payment|posting)date|(tanggal|tgl)(transaksi|bayar)?",
        "kind": "(transaction)?type|jenis(transaksi)?",
        "amount": "transactionamount|jumlah|nominal",
    },
)
