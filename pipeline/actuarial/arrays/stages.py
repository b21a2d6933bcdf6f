"""A stage adds columns to a grid. It declares what it needs and adds, and every call holds it to that."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec

import polars as pl

from pipeline.actuarial.arrays.grid import Grid

P = ParamSpec("P")
Stage = Callable[Concatenate[Grid, P], None]


def stage(*, needs: str = "", adds: str = "", adds_to_cells: str = "") -> Callable[[Stage[P]], Stage[P]]:
    """Each argument lists names, set apart by spaces.

    The stage sees only `t`, the cells' keys, and the columns of rows or cells that it `needs`. Of those that it
    makes, only the ones that it `adds` are kept. A name that ends in `?` is of a column that only some plans have.
    """
    needed, seen = {name for name in needs.split() if not name.endswith("?")}, needs.replace("?", "").split()

    def declare(work: Stage[P]) -> Stage[P]:
        @wraps(work)
        def run(grid: Grid, /, *arguments: P.args, **keywords: P.kwargs) -> None:
            rows, cells = grid.rows, grid.cells
            if missing := needed - {*rows.columns, *cells.columns}:
                raise LookupError(f"{work.__name__} needs {sorted(missing)}, which no stage before it adds.")
            grid.rows, grid.cells = _only(rows, {"t", *seen}), _only(cells, {*grid.keys, *seen})
            work(grid, *arguments, **keywords)
            added = [name.rstrip("?") for name in adds.split() if not name.endswith("?") or name[:-1] in grid.rows]
            grid.rows = rows.with_columns([grid.rows[name] for name in added])
            grid.cells = cells.with_columns([grid.cells[name] for name in adds_to_cells.split()])

        return run

    return declare


def _only(frame: pl.DataFrame, names: set[str]) -> pl.DataFrame:
    return frame[[name for name in frame.columns if name in names]]
