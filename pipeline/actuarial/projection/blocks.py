"""Cuts policies into chunks for the threads, and each chunk into blocks. It decides only the speed, and no figure."""

import numpy as np

from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.layout import LANES
from pipeline.runtime.parallel import CORES

_MOST_GROUPS = 16  # In a chunk, since each takes memory for every month and line.
_FEWEST_POLICIES = 16 * LANES


def bounds(kind: Integers, most: int = LANES) -> Integers:
    """Where each piece starts, and the last ends. A piece has so many neighbours at most, and all are of one kind."""
    starts = np.flatnonzero(np.diff(kind, prepend=kind[0] - 1))
    ends = [*starts[1:], len(kind)]
    return np.concatenate(
        [*(np.arange(start, end, most) for start, end in zip(starts, ends, strict=True)), [len(kind)]]
    )


def chunks(anniversary: Integers, months_left: Integers, group: Integers | None, most: int) -> list[Integers]:
    """The numbers of the policies. A block runs until its last policy ends, so those of like length go together."""
    bundle, place = np.divmod(
        0 * anniversary if group is None else np.unique(group, return_inverse=True)[1], _MOST_GROUPS
    )
    keys = bundle, anniversary, place, months_left.max() - months_left
    key = np.ravel_multi_index(keys, [x.max() + 1 for x in keys])
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    size = min(most, max(len(order) // (4 * CORES * LANES) * LANES, _FEWEST_POLICIES))
    return np.split(order, bounds(bundle[order], size)[1:-1])


def chunks_on_paths(kind: Integers, months_left: Integers, group: Integers | None) -> list[Integers]:
    """A block has one policy, so they are few. Those of a chunk have one kind of paths."""
    order = np.lexsort((months_left, kind if group is None else group, kind))
    return np.split(order, bounds(kind[order], _MOST_GROUPS if group is not None and group.any() else LANES)[1:-1])
