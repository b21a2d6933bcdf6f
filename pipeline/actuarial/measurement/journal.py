"""The reconciliation of paragraph 100 as a journal, in whole cents."""

from typing import NamedTuple

from pipeline.actuarial.measurement.statements import Reconciliation
from schemas.ifrs17_tables import COVERAGE_COLUMNS

# The other side of each line. For any other it is `service_expenses`.
_OTHER_ACCOUNT = {
    "revenue": "revenue",
    "finance": "finance_expenses",
    "finance_oci": "oci",
    **dict.fromkeys(("premiums", "acquisition_paid", "claims_paid"), "cash"),
}


class Posting(NamedTuple):
    line: str
    account: str
    cents: int  # A debit is positive.


def in_cents(cells: tuple[float, ...]) -> list[int]:
    return [round(100 * amount) for amount in cells]


def journal(coverage: Reconciliation) -> list[Posting]:
    """A rise in a liability is a credit to its account. A last line brings each account to its rounded balance."""
    lines = {line: in_cents(cells) for line, cells in coverage.items()}
    opening, closing = lines.pop("opening"), lines.pop("closing")
    moved = [sum(column) for column in zip(*lines.values(), strict=True)]
    lines["rounding"] = [end - start - change for start, change, end in zip(opening, moved, closing, strict=True)]
    postings = []
    for line, cells in lines.items():
        postings += [Posting(line, account, -cents) for account, cents in zip(COVERAGE_COLUMNS, cells, strict=True)]
        postings.append(Posting(line, _OTHER_ACCOUNT.get(line, "service_expenses"), sum(cells)))
    return [posting for posting in postings if posting.cents]
