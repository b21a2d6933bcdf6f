"""Runs the loop over many policies of one plan, on all threads."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection import inputs
from pipeline.actuarial.projection.compiling import compiled, entry_point
from pipeline.actuarial.projection.contract import Book, contract_in, new_rates
from pipeline.actuarial.projection.inputs import Handed
from pipeline.actuarial.projection.ledger import (
    FLOW_COUNT,
    FLOW_LINES,
    FLOWS,
    FOR_ACCOUNTS,
    OTHER_LINES,
    TIMINGS,
    VALUE_COUNT,
    VALUES,
    Ledger,
    new_ledger,
)
from pipeline.actuarial.projection.loop import project
from pipeline.actuarial.projection.net_premium import write_net_premiums
from pipeline.actuarial.projection.rates import write_rates
from pipeline.actuarial.projection.settings import PolicySettings
from pipeline.actuarial.projection.staying import OUTCOMES, stay_each
from pipeline.actuarial.projection.sums import MOST_POLICIES, Sums, in_fine_units, move_to_sums, new_sums
from pipeline.actuarial.projection.terms import (
    PLAIN,
    TO_CLAIMS,
    TO_LAPSES,
    TO_START,
    Features,
    Terms,
    features_of,
    floats,
    terms_of,
)
from pipeline.runtime.parallel import map_ahead

_SUMS_AT_ONCE = 40  # So many wait, before they are packed into one frame.


@entry_point
def project_each(book: Book, ledger: Ledger, sums: Sums, values: Floats) -> None:
    if book.features == PLAIN:
        project_with(PLAIN, book, ledger, sums, values)
    else:
        project_with(book.features, book, ledger, sums, values)


@compiled
def project_with(features: Features, book: Book, ledger: Ledger, sums: Sums, values: Floats) -> None:
    for number in range(len(book.policies)):
        contract = contract_in(book, number, features)
        policy = contract.policy
        write_rates(contract, policy.today + policy.is_new)
        project(contract, ledger)
        for place in range(VALUE_COUNT):
            values[place, number] = ledger.values[place]
            ledger.values[place] = 0.0
        if sums.coarse.size:
            move_to_sums(ledger, policy.periods - policy.today, policy.policy_count, sums)


@dataclass(frozen=True)
class Projected:
    """`values` has each policy's VALUES, without its count.

    `flows` has a row for each `group`, `month` and `timing`, and `others` one for each `group` and `month`. Their
    figures are integers, in the units of `arrays.exact`, so that they add up exactly.
    """

    values: pl.DataFrame
    flows: pl.DataFrame
    others: pl.DataFrame


class Projection:
    """`policies` has its amounts, its timing, its look-ups' keys and the `position` of its row in `cells`.

    `cash_value` and `valuation_premium` are as in `Handed`, or None where the plan has none. With `months_passed`, the
    curve, inflation and the fund's returns run on from a valuation date that lies so far back.
    """

    def __init__(
        self,
        plan: Plan,
        cells: pl.DataFrame,
        policies: pl.DataFrame,
        cash_value: Floats | None,
        valuation_premium: Floats | None,
        months_passed: int = 0,
    ) -> None:
        self._terms, self.settings = terms_of(plan, months_passed), PolicySettings(plan, policies, months_passed)
        self._cells, self._policies = (
            inputs.of_cells(cells, plan).rechunk(),
            inputs.of_policies(policies, plan).rechunk(),
        )
        self._features, self._cover_amounts = features_of(plan), inputs.cover_amounts(policies, plan)
        self._handed = Handed(*(floats([] if x is None else x) for x in (cash_value, valuation_premium)))

    def for_accounts(self, start: Floats, claims: Floats, lapses: Floats, lapses_at_start: float) -> Self:
        """The same with coverage units, without floors, and on other discount factors, as in `Terms.discount`.

        Each policy's `curve_start` is today's place among those factors, and its fund earns their interest.
        """
        other, discount = copy(self), floats([start, claims, lapses, np.full(len(start), lapses_at_start)])
        other._features = self._features._replace(keeps_trail=False)
        other._terms = self._terms._replace(
            discount=discount, curve_starts_today=True, fund_earns_interest=True, is_for_accounts=True
        )
        return other

    def _chunks(self, order: Integers | None = None) -> Iterator[Integers]:
        """The policies' numbers."""
        numbers = np.arange(self._policies.height) if order is None else order
        return (numbers[start : start + MOST_POLICIES] for start in range(0, len(numbers), MOST_POLICIES))

    def spans(self) -> tuple[Integers, Integers]:
        """Each policy's period in progress, and its last."""
        last = self._cells["periods"].gather(self._policies["position"])
        return self._policies["today"].cast(pl.Int64).to_numpy(), last.to_numpy()

    def book(self, numbers: Integers) -> Book:
        """What the loop is given of the policies of these numbers."""
        records, rates = inputs.records(self._policies[numbers], self._cells), new_rates(len(self._terms.covers))
        of_each = records, self.settings.starts(numbers), self._cover_amounts[numbers]
        return Book(*of_each, self._features, self._terms, self.settings.for_the_loop, self._handed, rates)

    def values(self) -> pl.DataFrame:
        """As in `Projected`."""
        chunks = map_ahead(lambda numbers: _project(self.book(numbers), adds_up=False)[0], self._chunks())
        return _values_frame(list(chunks), self._terms)

    def discounts(self, first_month: int) -> pl.DataFrame:
        """By the month ahead of a standpoint: to its start, and to when its claims and its lapses are paid."""
        factors = self._terms.discount[:, 0 if self._terms.curve_starts_today else first_month :]
        rows = {"discount": TO_START, "claim_discount": TO_CLAIMS, "lapse_discount": TO_LAPSES}
        return pl.DataFrame({name: factors[row] / factors[TO_START, 0] for name, row in rows.items()})

    def net_premiums(self) -> pl.Series:
        def of_chunk(numbers: Integers) -> Floats:
            premiums = np.empty(len(numbers))
            write_net_premiums(self.book(numbers), premiums)
            return premiums

        return pl.Series(np.concatenate(list(map_ahead(of_chunk, self._chunks()))))

    def staying(self, later_month: pl.Series, later_part: pl.Series) -> pl.DataFrame:
        """The OUTCOMES of each policy, if it stays in force until that part of that month from issue has run."""
        months, parts = floats(later_month), floats(later_part)

        def of_chunk(numbers: Integers) -> Floats:
            outcomes = np.empty((len(numbers), len(OUTCOMES)))
            stay_each(self.book(numbers), new_ledger(1), months[numbers], parts[numbers], outcomes)
            return outcomes

        return pl.DataFrame(np.concatenate(list(map_ahead(of_chunk, self._chunks()))), OUTCOMES, orient="row")

    def run_off(self, groups: pl.Series | None = None) -> pl.DataFrame:
        """By `group` and `year` ahead, the expected `reserve` after floors, `shortfall` and `surplus`.

        They are in the units of `arrays.exact`.
        """
        self._features, self._terms = (
            self._features._replace(keeps_trail=True),
            self._terms._replace(keeps_run_off=True),
        )
        years = self.by_group(groups).others.select("group", "shortfall", "surplus", year="month", reserve="run_off")
        return years.filter((pl.col("reserve") != 0) | (pl.col("surplus") != 0))

    def by_group(self, groups: pl.Series | None = None) -> Projected:
        """`groups` has a number for each policy. Without it, all are in group 0."""
        group_of = np.zeros(self._policies.height, np.int64) if groups is None else groups.to_numpy()
        order = np.argsort(group_of, kind="stable")

        def of_chunk(numbers: Integers) -> list[tuple[int, Floats, Sums]]:
            book, group = self.book(numbers), group_of[numbers]
            bounds = [0, *np.flatnonzero(np.diff(group)) + 1, len(numbers)]
            return [(group[first], *_project(_part(book, first, end), adds_up=True)) for first, end in pairwise(bounds)]

        all_values, frames, waiting = list[Floats](), list[pl.DataFrame](), list[tuple[int, Sums]]()
        for chunk in map_ahead(of_chunk, self._chunks(order)):
            all_values += [values for _, values, _ in chunk]
            waiting += [(group, sums) for group, _, sums in chunk]
            if len(waiting) >= _SUMS_AT_ONCE:
                frames, waiting = [*frames, _lines_frame(waiting)], []
        frames += [_lines_frame(waiting)] if waiting else []
        values, lines = _values_frame(all_values, self._terms), pl.concat(frames).group_by("group", "month").sum()
        values = values if groups is None else values[np.argsort(order)]
        return Projected(values, pl.concat(_by_timing(lines)), _named(lines, OTHER_LINES, FLOW_LINES))


def _part(book: Book, first: int, end: int) -> Book:
    policies, starts, amounts = book.policies[first:end], book.starts[first:end], book.cover_amounts[first:end]
    return book._replace(policies=policies, starts=starts, cover_amounts=amounts)


def _project(book: Book, *, adds_up: bool) -> tuple[Floats, Sums]:
    months = int((book.policies.periods - book.policies.today).max())
    values, sums = np.empty((VALUE_COUNT, len(book.policies))), new_sums(months if adds_up else 0)
    project_each(book, new_ledger(months, keeps_lines=adds_up), sums, values)
    return values[[VALUES.index(name) for name in _kept_values(book.terms)]], sums


def _kept_values(terms: Terms) -> list[str]:
    """Each takes memory for every policy, so those that a valuation has no use for are dropped at once."""
    unused = () if terms.is_for_accounts else ("investment_component", "instalments", *FOR_ACCOUNTS)
    return [name for name in VALUES if name not in unused]


def _values_frame(chunks: list[Floats], terms: Terms) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(_kept_values(terms), np.concatenate(chunks, axis=1), strict=True)))


def _lines_frame(by_group: list[tuple[int, Sums]]) -> pl.DataFrame:
    """`group`, `month`, and each line under its number."""
    groups, all_sums = zip(*by_group, strict=True)
    months = [sums.coarse.shape[1] for sums in all_sums]
    keys = {
        "group": np.repeat(groups, months),
        "month": np.concatenate([np.arange(1, length + 1, dtype=np.int16) for length in months]),
    }
    return pl.DataFrame(keys | {str(line): figures for line, figures in enumerate(in_fine_units(all_sums))})


def _named(lines: pl.DataFrame, names: tuple[str, ...], first_line: int) -> pl.DataFrame:
    """Without the months in which all of them are 0."""
    named = lines.select("group", "month", **{name: str(line) for line, name in enumerate(names, first_line)})
    return named.filter(pl.any_horizontal(pl.col(names) != 0))


def _by_timing(lines: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for number, timing in enumerate(TIMINGS):
        yield _named(lines, FLOWS, number * FLOW_COUNT).with_columns(timing=pl.lit(timing))
