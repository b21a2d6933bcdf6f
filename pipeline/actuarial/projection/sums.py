"""Adds up the lanes' ledgers, so that no digit of a total depends on the order of the policies.

Each figure is cut into two whole numbers: of coarse units, and of fine units for what is left. A double holds any
whole number below 2⁵³, so adding them loses nothing, in whatever order.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, FINE_IN_COARSE, MONEY_UNITS
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import FLOWS
from pipeline.actuarial.projection.block import FLOW_LINES, LINES, MONTHS, NUMBERS, OTHER_LINES, TIMINGS, Block
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step_with_sum
from pipeline.actuarial.projection.ledger import close_entry
from schemas.errors import CheckError

MOST_POLICIES = 2**13  # In one `Sums`, so that the fine units stay below 2⁵³.
_MOST_PART = 2**53
_MOST_SUMS, _MOST_ROWS = 2**9, 2**15  # That wait to be added as 64-bit integers.
_LINE_NAMES = [*(f"{timing} {flow}" for timing in TIMINGS for flow in FLOWS), *OTHER_LINES]
_COARSE_UNITS = np.array([COUNT_UNITS if name in NUMBERS else MONEY_UNITS for name in _LINE_NAMES]) / FINE_IN_COARSE


class Sums(NamedTuple):
    group: Integers  # Of each policy, counted from 0,
    end_of_run: Integers  # and where the next policy of another group stands.
    parts: Floats  # By group, month ahead and line: the coarse units, and the fine ones.


def new_sums(group: Integers, months: int) -> Sums:
    ends = np.append(np.flatnonzero(np.diff(group)) + 1, len(group))
    return Sums(group, np.repeat(ends, np.diff(ends, prepend=0)), np.zeros((group.max() + 1, months, LINES, 2)))


@compiled
def _cut(figure: float, count: float, coarse_units: float) -> tuple[float, float]:
    in_coarse_units = figure * (count * coarse_units)
    coarse = np.rint(in_coarse_units)
    return coarse, np.rint((in_coarse_units - coarse) * FINE_IN_COARSE)


@compiled
def cut_money(figure: float, count: float) -> tuple[float, float]:
    return _cut(figure, count, MONEY_UNITS / FINE_IN_COARSE)


@step_with_sum
def _take_total(block: Block, figures: Floats, first: int, end: int, coarse_units: float) -> tuple[float, float]:
    all_coarse = all_fine = 0.0
    for i in range(first - block.first, end - block.first):
        coarse, fine = _cut(figures[i], block.policy.policy_count[i], coarse_units)
        figures[i] = 0.0
        all_coarse += coarse
        all_fine += fine
    return all_coarse, all_fine


@lane_by_lane
def close_months(block: Block, sums: Sums, until: int) -> None:
    """Moves the ledger's months before that one into the sums."""
    ledger = block.ledger
    for month in range(ledger.months_closed, until):
        first = block.first
        while first < block.end:
            end, parts = min(sums.end_of_run[first], block.end), sums.parts[sums.group[first], month]
            for line in range(LINES):
                entry = ledger.entry_of[month, line]
                if entry:
                    coarse, fine = _take_total(block, ledger.figures[entry], first, end, _COARSE_UNITS[line])
                    parts[line, 0] += coarse
                    parts[line, 1] += fine
                    if end == block.end:
                        close_entry(block, month, line)
            first = end
    ledger.months_closed = max(ledger.months_closed, until)


def as_floats(sums: Sums, line: str) -> Floats:
    """By group and month ahead."""
    place = _LINE_NAMES.index(line)
    return np.asarray((sums.parts[..., place, 0] + sums.parts[..., place, 1] / FINE_IN_COARSE) / _COARSE_UNITS[place])


def whole_parts(parts: Floats) -> Integers:
    if not np.abs(parts).max(initial=0) < _MOST_PART:
        raise CheckError(
            "The run failed its own check: a projected amount is not finite, or too large to add up. "
            "Look for extreme amounts in the policies, or extreme rates in their basis."
        )
    return parts.astype(np.int64)


def as_integers(sums: Sums, groups: Integers) -> tuple[Integers, Integers]:
    """A key for each of these groups' months that has anything, and its parts."""
    group, month = np.nonzero(sums.parts.reshape(*sums.parts.shape[:2], 2 * LINES).any(axis=2))
    return groups[group] * MONTHS + month, whole_parts(sums.parts[group, month])


def in_fine_units(coarse: Integers, fine: Integers) -> pl.Series:
    """Wide enough for any further total."""
    whole, rest = (pl.Series(part.ravel()).cast(pl.Int128) for part in (coarse, fine))
    return pl.select(pl.lit(whole) * FINE_IN_COARSE + rest).to_series()


def by_path(parts: Integers) -> pl.DataFrame:
    """`Record.by_path` as each `path`'s `amount`. It is the value in `year` 0, and the funds in a later one."""
    year, path = np.indices(parts[:, 0].shape, np.int32).reshape(2, -1)
    return pl.DataFrame({"year": year, "path": path + 1, "amount": in_fine_units(parts[:, 0], parts[:, 1])})


def _frame(waiting: list[tuple[Integers, Integers]]) -> pl.DataFrame:
    """`group`, `month` and each line, in fine units."""
    keys = np.unique(np.concatenate([keys for keys, _ in waiting]))
    totals = np.zeros((len(keys), LINES, 2), np.int64)
    for their_keys, parts in waiting:
        totals[np.searchsorted(keys, their_keys)] += parts
    units = in_fine_units(*totals.T)
    lines = {name: units.slice(line * len(keys), len(keys)) for line, name in enumerate(_LINE_NAMES)}
    return pl.DataFrame({"group": keys // MONTHS, "month": (keys % MONTHS + 1).astype(np.int16), **lines})


def _frames(all_sums: Iterable[tuple[Integers, Integers]]) -> Iterator[pl.DataFrame]:
    waiting: list[tuple[Integers, Integers]] = []
    for sums in all_sums:
        if len(waiting) == _MOST_SUMS or sum(len(keys) for keys, _ in waiting) > _MOST_ROWS:
            yield _frame(waiting)
            waiting = []
        waiting.append(sums)
    yield _frame(waiting)


def added_up(all_sums: Iterable[tuple[Integers, Integers]]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The flows by `group`, `month` and `timing`, and the other lines by `group` and `month`. No row is all 0."""
    first, *others = _frames(all_sums)
    lines = pl.concat([first, *others]).group_by("group", "month").sum() if others else first

    def named(names: Iterable[str], first_line: int) -> pl.DataFrame:
        columns = [lines[line].alias(name) for name, line in zip(names, _LINE_NAMES[first_line:], strict=False)]
        return pl.DataFrame([lines["group"], lines["month"], *columns])

    by_timing = (named(FLOWS, number * len(FLOWS)) for number in range(len(TIMINGS)))
    timing = pl.Series("timing", TIMINGS).gather(np.repeat(np.arange(len(TIMINGS)), lines.height))
    flows, other_lines = pl.concat(by_timing, rechunk=True).with_columns(timing), named(OTHER_LINES, FLOW_LINES)
    has_figures = pl.any_horizontal(pl.col(pl.Int128) != 0)
    return flows.filter(has_figures), other_lines.filter(has_figures)
