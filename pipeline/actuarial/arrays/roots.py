"""Finds where each of many functions passes through 0, all at once."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats

# Takes the numbers of some of the functions and a point for each, and gives their values there.
Functions = Callable[[NDArray[np.intp], Floats], Floats]


class Points(NamedTuple):
    """One for each function."""

    x: Floats
    y: Floats


def roots(functions: Functions, left: Points, right: Points, tolerance: float | Floats) -> Floats:
    """Each function must be below 0 at one of its two points, and not at the other. `left` has the lower `x`.

    A step goes to where the straight line between the two points meets 0, so a linear function takes two. Every
    third step goes to the middle instead, which bounds the work for any other.
    """
    left, right = Points(left.x.copy(), left.y.copy()), Points(right.x.copy(), right.y.copy())
    for step in count(1):
        width = right.x - left.x
        on_the_line = left.x + width * left.y / (left.y - right.y)
        unsettled = np.flatnonzero(width > tolerance)
        if not unsettled.size:
            break
        proposed = left.x + width / 2 if step % 3 == 0 else on_the_line
        x = np.clip(proposed, left.x + tolerance / 2, right.x - tolerance / 2)[unsettled]
        y = functions(unsettled, x)
        is_like_left = (y < 0) == (left.y[unsettled] < 0)
        for end, moves in ((left, is_like_left), (right, ~is_like_left)):
            end.x[unsettled[moves]], end.y[unsettled[moves]] = x[moves], y[moves]
    return on_the_line
