"""Runs the loop over many policies of one plan, on all threads."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection import inputs
from pipeline.actuarial.projection.compiling import entry_point
from pipeline.actuarial.projection.inputs import Handed, Terms, policy_in
from pipeline.actuarial.projection.ledger import FLOWS, OTHER_LINES, TIMINGS, Ledger, new_ledger
from pipeline.actuarial.projection.loop import project
from pipeline.actuarial.projection.net_premium import write_net_premiums
from pipeline.actuarial.projection.payments import Contract
from pipeline.actuarial.projection.rates import Rates, write_rates
from pipeline.actuarial.projection.sums import MOST_POLICIES, Sums, in_fine_units, move_to_sums, new_sums
from pipeline.runtime.parallel import map_ahead

_FLOW_COUNT = len(FLOWS)
_SUMS_AT_ONCE = 40  # So many wait, before they are packed into one frame.


@entry_point
def project_each(
    policies: Any, terms: Terms, handed: Handed, rates: Rates, ledger: Ledger, sums: Sums, values: Floats
) -> None:
    for number in range(len(policies)):
        policy = policy_in(policies[number])
        write_rates(policy, terms, rates, policy.today)
        project(Contract(policy, terms, rates, handed), ledger)
        for flow in range(_FLOW_COUNT):
            values[flow, number] = ledger.present_values[flow]
            ledger.present_values[flow] = 0.0
        if sums.coarse.size:
            move_to_sums(ledger, policy.periods - policy.today, policy.policy_count, sums)


@dataclass(frozen=True)
class Projected:
    """`values` has each policy's present value of each flow, without its count.

    `flows` has a row for each `group`, `month` and `timing`, and `others` one for each `group` and `month`. Their
    figures are integers, in the units of `arrays.exact`, so that they add up exactly.
    """

    values: pl.DataFrame
    flows: pl.DataFrame
    others: pl.DataFrame


def _new_rates() -> Rates:
    return Rates(np.empty(SPAN), np.empty(SPAN), np.empty(12 * SPAN), np.empty(12 * SPAN))


class Projection:
    """`policies` has its amounts, its timing and the `position` of its row in `cells`.

    `cash_value` and `valuation_premium` are as in `Handed`, or None where the plan has none.
    """

    def __init__(
        self,
        plan: Plan,
        cells: pl.DataFrame,
        policies: pl.DataFrame,
        cash_value: Floats | None,
        valuation_premium: Floats | None,
    ) -> None:
        self._terms = inputs.terms_of(plan)
        self._cells, self._policies = inputs.of_cells(cells, plan), inputs.of_policies(policies, plan)
        self._handed = Handed(*(inputs.floats([] if x is None else x) for x in (cash_value, valuation_premium)))

    def _project(self, policies: Any, *, adds_up: bool) -> tuple[Floats, Sums]:
        months = int((policies.periods - policies.today).max())
        values, sums = np.empty((len(FLOWS), len(policies))), new_sums(months if adds_up else 0)
        project_each(policies, self._terms, self._handed, _new_rates(), new_ledger(months), sums, values)
        return values, sums

    def _records(self, policies: pl.DataFrame) -> Any:
        return inputs.records(policies, self._cells)

    def values(self) -> pl.DataFrame:
        """As in `Projected`."""
        chunks = self._policies.iter_slices(MOST_POLICIES)
        found = map_ahead(lambda chunk: self._project(self._records(chunk), adds_up=False)[0], chunks)
        return _values_frame(list(found))

    def net_premiums(self) -> pl.Series:
        def of_chunk(chunk: pl.DataFrame) -> Floats:
            premiums = np.empty(chunk.height)
            write_net_premiums(self._records(chunk), self._terms, self._handed, _new_rates(), premiums)
            return premiums

        return pl.Series(np.concatenate(list(map_ahead(of_chunk, self._policies.iter_slices(MOST_POLICIES)))))

    def by_group(self, groups: pl.Series | None = None) -> Projected:
        """`groups` has a number for each policy. Without it, all are in group 0."""
        numbers = np.zeros(self._policies.height, np.int64) if groups is None else groups.to_numpy()
        order = np.argsort(numbers, kind="stable")
        numbers, policies = numbers[order], self._policies if groups is None else self._policies[order]

        def of_chunk(start: int) -> list[tuple[int, Floats, Sums]]:
            records, own = self._records(policies.slice(start, MOST_POLICIES)), numbers[start : start + MOST_POLICIES]
            bounds = [0, *np.flatnonzero(np.diff(own)) + 1, len(records)]
            return [(own[first], *self._project(records[first:end], adds_up=True)) for first, end in pairwise(bounds)]

        all_values, frames, waiting = list[Floats](), list[pl.DataFrame](), list[tuple[int, Sums]]()
        for chunk in map_ahead(of_chunk, range(0, policies.height, MOST_POLICIES)):
            all_values += [values for _, values, _ in chunk]
            waiting += [(group, sums) for group, _, sums in chunk]
            if len(waiting) >= _SUMS_AT_ONCE:
                frames, waiting = [*frames, _lines_frame(waiting)], []
        frames += [_lines_frame(waiting)] if waiting else []
        values, lines = _values_frame(all_values), pl.concat(frames).group_by("group", "month").sum()
        values = values if groups is None else values[np.argsort(order)]
        return Projected(values, pl.concat(_by_timing(lines)), _named(lines, OTHER_LINES, len(TIMINGS) * len(FLOWS)))


def _values_frame(chunks: list[Floats]) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(FLOWS, np.concatenate(chunks, axis=1), strict=True)))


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
        yield _named(lines, FLOWS, number * len(FLOWS)).with_columns(timing=pl.lit(timing))
