"""Pandera schemas for your own Polars frames. The pipeline applies the same ones to what it reads and books.

Example:
    >>> import polars as pl
    >>> from cadangan.schemas import Curve
    >>> Curve.validate(pl.DataFrame({"term": [1, 5], "rate": [0.06, 0.065]})).height
    2
"""

from schemas.inputs.frames import Curve, MortalityTable, Policies, Reserves

__all__ = ["Curve", "MortalityTable", "Policies", "Reserves"]
