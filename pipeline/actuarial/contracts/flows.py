"""Each kind of cash flow, with who pays it and who receives it. Its sign in every total follows from these."""

from functools import reduce
from operator import add
from typing import Literal, NamedTuple

import polars as pl

Party = Literal["insurer", "policyholder", "agent", "supplier", "fund", "reinsurer", "tabarru"]


class Flow(NamedTuple):
    payer: Party
    payee: Party
    is_apart: bool = False  # Whether net outgo leaves it out.


FLOWS = {
    "premiums": Flow("policyholder", "insurer"),
    "death_benefits": Flow("insurer", "policyholder"),
    "survival_benefits": Flow("insurer", "policyholder"),
    "surrenders": Flow("insurer", "policyholder"),
    "expenses": Flow("insurer", "supplier"),
    "cover_benefits": Flow("insurer", "policyholder"),
    "dividends": Flow("insurer", "policyholder"),
    "commissions": Flow("insurer", "agent"),
    "to_fund": Flow("insurer", "fund"),
    # Under takaful the insurer is the company and the tabarru' fund together. These two pass between them.
    "tabarru": Flow("insurer", "tabarru", is_apart=True),
    "tabarru_benefits": Flow("tabarru", "insurer", is_apart=True),
    "initial_expenses": Flow("insurer", "supplier", is_apart=True),  # They come before any reserve.
    "ceded_premiums": Flow("insurer", "reinsurer"),
    "ceded_benefits": Flow("reinsurer", "insurer"),
    "investment_component": Flow("insurer", "policyholder", is_apart=True),  # A part of the benefits.
    "ceded_claims": Flow("reinsurer", "insurer", is_apart=True),  # These two are parts of `ceded_benefits`.
    "ceded_savings": Flow("reinsurer", "insurer", is_apart=True),
    "instalments": Flow("policyholder", "insurer", is_apart=True),  # A yearly basis's premiums, less their expenses.
    "ujrah": Flow("policyholder", "insurer", is_apart=True),  # A part of the premiums, or of a fund's charges.
}

_GROSS = {name: flow for name, flow in FLOWS.items() if not flow.is_apart and "reinsurer" not in flow}
OUTGO = tuple(name for name, flow in _GROSS.items() if flow.payer == "insurer")
INCOME = tuple(name for name, flow in _GROSS.items() if flow.payee == "insurer")
BENEFITS = tuple(name for name in OUTGO if FLOWS[name].payee == "policyholder")

TOTAL_OUTGO = reduce(add, map(pl.col, OUTGO))
NET_OUTGO = TOTAL_OUTGO - reduce(add, map(pl.col, INCOME))
CEDED_OUTGO = pl.col("ceded_benefits") - pl.col("ceded_premiums")  # The reinsurer's net outgo.
TABARRU_OUTGO = pl.col("tabarru_benefits") - pl.col("tabarru")  # The tabarru' fund's part of NET_OUTGO.
