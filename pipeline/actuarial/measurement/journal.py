"""The reconciliation of paragraph 100 as a journal, in whole cents."""

from collections import Counter
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from itertools import groupby
from typing import NamedTuple

from pipeline.actuarial.measurement.statements import Reconciliation
from schemas.results.ifrs17_tables import ACCOUNTS, COVERAGE_COLUMNS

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


class Rates(NamedTuple):
    """The price of one unit of a group's currency, at the two ends of a period."""

    opening: float
    closing: float

    @property
    def mean(self) -> Decimal:
        return (Decimal(repr(self.opening)) + Decimal(repr(self.closing))) / 2


def _at_the_mean_rate(postings: list[Posting], rates: Rates) -> Counter[tuple[str, str]]:
    """The last posting of each line takes up the rounding of the others, so that the line still balances."""
    cents = Counter[tuple[str, str]]()
    for line, grouped in groupby(postings, lambda posting: posting.line):
        *others, last = grouped
        for _, account, amount in others:
            cents[line, account] = int((amount * rates.mean).to_integral_value(ROUND_HALF_UP))
            cents[line, last.account] -= cents[line, account]
    return cents


def converted(
    postings: list[Posting], opening: Mapping[str, float], closing: Mapping[str, float], rates: Rates
) -> list[tuple[Posting, int]]:
    """Each posting with its cents in the reporting currency, and then the exchange differences (30, 92).

    `opening` and `closing` are the credit balances of the accounts that stand at each date's rate. A balance gains
    the whole change in the rate, and its movement half of it. So the difference is that change on the mean balance.
    """
    cents, moved = _at_the_mean_rate(postings, rates), Counter[str]()
    for (_, account), amount in cents.items():
        moved[account] += amount
    for account, balance in closing.items():
        before = opening.get(account, 0.0)
        difference = round(100 * (before + balance) / 2 * (rates.closing - rates.opening))
        growth = round(100 * balance * rates.closing) - round(100 * before * rates.opening)
        rounding = growth - difference + moved[account]
        cents.update({("rounding", account): -rounding, ("rounding", "service_expenses"): rounding})
        cents.update({("exchange", account): -difference, ("exchange", "exchange"): difference})
    own = {(line, account): amount for line, account, amount in postings}
    added = sorted(cents.keys() - own.keys(), key=lambda key: (key[0] == "exchange", ACCOUNTS.index(key[1])))
    return [(Posting(*key, own.get(key, 0)), cents[key]) for key in (*own, *added) if key in own or cents[key]]
