"""Lays out a class of named rows as one NumPy record.

The compiler then knows where every row lies, and need not test whether two of them overlap.
"""

from itertools import chain
from typing import Annotated, Any, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers

LANES = 64
_CACHE_LINE = 64

Row = Annotated[Floats, float, LANES]  # A figure for each lane. Counts of months are doubles too, and a flag is 0 or 1.
Places = Annotated[Integers, int, LANES]
# Marks a field whose rows are the same on every path of a policy. On paths, all lanes then share the first figure.
OF_POLICY = "of policy"
PolicyRow = Annotated[Row, OF_POLICY]


class Rows:
    """Nothing but rows, and tables of them. `rows` gives them all by number."""

    rows: Floats


def names_of(layout: type[Rows]) -> list[str]:
    """In the order of its `rows`. It ends with a table, which has one name. Other tables' rows have their numbers."""
    *fields, last = layout.__annotations__
    shapes = {name: record_type(layout.__annotations__[name]).shape for name in fields}
    rows = ([f"{name} {n}" for n in range(shape[0])] if len(shape) > 1 else [name] for name, shape in shapes.items())
    return [*chain.from_iterable(rows), last]


def record_type(layout: Any) -> np.dtype[Any]:
    if get_origin(layout) is Annotated:
        whole, *notes = get_args(layout)
        element, *shape = [note for note in notes if note != OF_POLICY] or [whole]
        return np.dtype((record_type(element), tuple(shape))) if shape else record_type(element)
    if layout in (bool, int, float):
        return np.dtype(cast(type[float], layout))
    hints, fields, size = get_type_hints(layout, include_extras=True), dict[str, Any](), 0
    for name in layout.__annotations__:
        field = record_type(hints[name])
        size += -size % min(field.itemsize, _CACHE_LINE)
        fields[name], size = (field, size), size + field.itemsize
    if issubclass(layout, Rows):
        fields["rows"] = np.dtype((float, (size // (8 * LANES), LANES))), 0
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": size + -size % _CACHE_LINE},
        metadata={OF_POLICY: {name for name, hint in hints.items() if OF_POLICY in get_args(hint)}},
    )


def is_of_policy(record: np.dtype[Any], name: str) -> bool:
    return record.metadata is not None and name in record.metadata[OF_POLICY]


def aligned_zeros(size: int) -> NDArray[np.uint8]:
    """They start on a cache line. Only the part that is used takes memory."""
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size]
