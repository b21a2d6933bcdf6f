"""A look-up's rows, and how each key narrows them until one is left for a policy in a year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.actuarial.arrays.distinct import distinct_rows
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from schemas.configuration.look_ups import MOVING_KEYS
from schemas.inputs.policies import KEY

Integers = NDArray[np.int64]

# A policy's column that gives each moving key its value in the first policy year.
_AT_ISSUE = {"age": "age", "age_2": "age_2", "calendar_year": "issue_year"}


@dataclass(frozen=True)
class ByYear:
    """A setting's values for some policies, which are NaN where its look-up has no row.

    Policies that are alike in its keys share a row of `values`. Its axes are that row, the completed policy years, and
    the band of months ahead. There is one band, unless the setting goes by `month_ahead`.
    """

    values: Floats
    row: Integers | int = 0  # Of each policy.
    bands: Floats = field(default_factory=lambda: np.ones(1))  # The first `month_ahead` of each.

    def of(self, numbers: Integers) -> "ByYear":
        """For only the policies of these numbers."""
        return self if isinstance(self.row, int) else ByYear(self.values, self.row[numbers], self.bands)

    def shifted(self, shifts: Sequence[float]) -> "ByYear":
        """Of a rate of return, with a shift for each year ahead. The last goes on. No more than all can be lost."""
        bands = np.union1d(self.bands, 1 + 12 * np.arange(len(shifts))).astype(np.float64)
        values = self.values[:, :, np.searchsorted(self.bands, bands, side="right") - 1]
        years = np.minimum((bands - 1) // 12, len(shifts) - 1).astype(np.int64)
        return ByYear(np.maximum(values + np.asarray(shifts)[years], -1.0), self.row, bands)

    def in_year(self, years: Integers) -> Floats:
        return np.asarray(self.values[self.row, years, 0])

    def first_gap(self, from_year: Integers) -> Integers:
        """For each policy, the first of these or later completed years in which it has no value, or else SPAN."""
        gaps = np.where(np.isnan(self.values).any(axis=2), np.arange(SPAN), SPAN)
        return np.asarray(np.minimum.accumulate(gaps[:, ::-1], axis=1)[:, ::-1][self.row, from_year])


class _Key:
    """Cuts the groups of rows that the earlier keys have left into smaller ones. Group -1 has no rows.

    A cell's rank is its place among the key's values, from 1, or 0 for a blank.
    """

    def __init__(self, groups: Integers, cells: pl.Series) -> None:
        self.values, self._is_text = cells.drop_nulls().unique().sort(), cells.dtype == pl.String
        self._ranks = len(self.values) + 1
        self._codes, self.groups = np.unique(groups * self._ranks + self._rank(cells), return_inverse=True)

    def _rank(self, wanted: pl.Series | Floats) -> Integers:
        """Of the same text, or of the greatest number that is not above the one wanted."""
        if self._is_text:
            places = pl.Series(wanted).cast(pl.Enum(self.values), strict=False).to_physical().cast(pl.Int64)
            return (places + 1).fill_null(0).to_numpy()
        numbers = wanted.to_physical().cast(pl.Float64).to_numpy() if isinstance(wanted, pl.Series) else wanted
        ranks = np.searchsorted(self.values.to_physical().to_numpy(), numbers, side="right")
        return np.where(np.isnan(numbers), 0, ranks)

    def _at_or_below(self, groups: Integers, ranks: Integers | int) -> Integers:
        place = np.searchsorted(self._codes, groups * self._ranks + ranks, side="right") - 1
        return np.where((place >= 0) & (self._codes[place] // self._ranks == groups), place, -1)

    def narrowed(self, groups: Integers, wanted: pl.Series | Floats) -> Integers:
        """Where nothing matches, the rows with a blank remain."""
        ranks = self._rank(wanted)
        nearest = self._at_or_below(groups, ranks)
        if not self._is_text:
            return nearest
        return np.where(self._codes[nearest] % self._ranks == ranks, nearest, self._at_or_below(groups, 0))


class LookUpTable:
    """`rows` has KEY and each key in order, and then `value`. Text is in lower case, and no keys come twice.

    The `policies` that it is asked about have KEY and each fixed key, and `age`, `age_2` and `issue_year` at issue.
    `stops` are rows with no value, from which on it was not meant to serve. `as_meant` is the table with them.
    """

    def __init__(self, rows: pl.DataFrame, stops: pl.DataFrame | None = None) -> None:
        self.rows, self._keys = rows, dict[str, _Key]()
        self.as_meant: LookUpTable | None = None if stops is None else LookUpTable(pl.concat([rows, stops]))
        groups = np.zeros(rows.height, np.int64)
        for cells in rows.drop("value"):
            key = self._keys[cells.name.removeprefix(KEY)] = _Key(groups, cells)
            groups = key.groups
        self._values = np.full(rows.height + 1, np.nan)  # The last is for group -1.
        self._values[groups] = rows["value"].to_numpy()
        self._moving = [name for name in self._keys if name in MOVING_KEYS]

    def _kinds(self, policies: pl.DataFrame, moving: Sequence[str]) -> tuple[pl.DataFrame, Integers]:
        """The kinds of policy, and that of each. A kind is a `group` that fixed keys leave, and these at issue."""
        groups = np.zeros(policies.height, np.int64)
        for name, key in self._keys.items():
            groups = groups if name in MOVING_KEYS else key.narrowed(groups, policies[KEY + name])
        starts = (policies[_AT_ISSUE[name]].alias(name) for name in moving if name in _AT_ISSUE)
        kinds, kind_of_policy = distinct_rows(pl.DataFrame({"group": groups}).with_columns(starts))
        return kinds, kind_of_policy.to_numpy().astype(np.int64)

    def _yearly_keys(self, kinds: pl.DataFrame) -> dict[str, Floats]:
        """By kind and completed years."""
        years = np.arange(SPAN, dtype=np.float64)
        keys = {start.name: start.cast(pl.Float64).to_numpy()[:, None] + years for start in kinds.drop("group")}
        return keys | ({"policy_year": years[None, :] + 1} if "policy_year" in self._keys else {})

    def _found(self, groups: Integers, wanted: Mapping[str, Floats]) -> Floats:
        for name in self._moving:
            groups = self._keys[name].narrowed(groups, wanted[name])
        return self._values[groups]

    def by_year(self, policies: pl.DataFrame) -> ByYear:
        kinds, kind_of_policy = self._kinds(policies, self._moving)
        wanted = {name: values[:, :, None] for name, values in self._yearly_keys(kinds).items()}
        bands = np.ones(1)
        if "month_ahead" in self._keys:
            bands = wanted["month_ahead"] = np.union1d(1.0, np.ceil(self._keys["month_ahead"].values.clip(1)))
        values = self._found(kinds["group"].to_numpy()[:, None, None], wanted)
        return ByYear(np.broadcast_to(values, (kinds.height, SPAN, len(bands))), kind_of_policy, bands)

    def improvement(self, policies: pl.DataFrame, base_year: int, scale: float) -> ByYear:
        """Π (1 − rate) over the years after `base_year`, up to each policy year's own, with the age held fixed."""
        kinds, kind_of_policy = self._kinds(policies, [name for name in self._moving if name != "calendar_year"])
        others = {"group": kinds["group"].to_numpy()[:, None], **self._yearly_keys(kinds)}
        flat = {name: np.broadcast_to(values, (kinds.height, SPAN)).ravel() for name, values in others.items()}
        points, point = distinct_rows(pl.DataFrame(flat, nan_to_null=True))
        cohorts, cohort = distinct_rows(policies.select("issue_year", kind=kind_of_policy))
        years_improved = years_since(base_year, cohorts["issue_year"])

        wanted = {column.name: column.to_numpy()[:, None] for column in points}
        wanted["calendar_year"] = base_year + 1.0 + np.arange(years_improved.max())
        rates = np.broadcast_to(self._found(wanted["group"], wanted), (points.height, years_improved.max()))
        factors = np.hstack([np.ones((points.height, 1)), np.cumprod(1 - scale * rates, axis=1)])
        point_by_year = point.to_numpy().reshape(kinds.height, SPAN)[cohorts["kind"].to_numpy()]
        return ByYear(factors[point_by_year, years_improved][:, :, None], cohort.to_numpy().astype(np.int64))


def years_since(base_year: int, issue_years: pl.Series) -> Integers:
    """By issue year and completed years: how far the policy year's calendar year lies after `base_year`, or 0."""
    calendar_years: Integers = issue_years.cast(pl.Int64).to_numpy()[:, None] + np.arange(SPAN)
    return np.maximum(calendar_years - base_year, 0)
