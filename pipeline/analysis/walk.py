"""Takes the policies of one run to those of another: first in date, then in data, and then in basis."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl
import polars.selectors as cs

from pipeline.analysis.basis_change import models_between
from pipeline.analysis.holdings import Holdings, currencies
from pipeline.analysis.positions import AMOUNTS, POSITION, patched, revalued, sorted_under
from pipeline.analysis.rolling import rolled_forward
from pipeline.assumptions.stored import models_of
from pipeline.runtime.parallel import map_ahead
from pipeline.warehouse.store import Store
from schemas.inputs.policies import AMOUNT, KEY, NOTED_EXIT, RIDER_COLUMNS
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import MONEY
from schemas.results.view_columns import KEPT

# The steps in which a column goes from what the opening basis expected of it to what the closing data has.
_ACTUAL_SAVINGS = {"fund_return": ("fund_value", "guaranteed_fund"), "bonuses_declared": ("vested_bonus",)}


class Sides(NamedTuple):
    """The positions of one share. An entry has its fate in the opening run, and an exit that in the closing run."""

    first: pl.DataFrame
    last: pl.DataFrame
    entries: pl.DataFrame
    exits: pl.DataFrame
    start: pl.DataFrame  # These two have the policies that both runs value, row by row.
    end: pl.DataFrame


class Aged(NamedTuple):
    """Opening policies at the closing date and on the opening basis, as if they had stayed."""

    data: pl.DataFrame
    patch: pl.DataFrame
    position: pl.DataFrame  # It holds 0 for a policy whose term has ended.


def _with_look_up_keys(policies: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    """A run stores only the keys and cover amounts that its own settings use. The same policy in the other has more."""
    return policies.with_columns(
        column for column in other.select(cs.starts_with(KEY, AMOUNT)) if column.name not in policies
    )


def _differs(old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    """Whether anything that a valuation reads of a policy has changed."""
    differs = pl.repeat(False, old.height, eager=True)
    for before in old.drop(*POSITION, cs.starts_with(KEPT), cs.by_name(NOTED_EXIT, *RIDER_COLUMNS, require_all=False)):
        after = new[before.name]
        if before.dtype != after.dtype:  # As with another list of products.
            before, after = before.cast(pl.String), after.cast(pl.String)
        differs |= before.ne_missing(after)
    return differs


def is_renewed(old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    """Whether the new term begins where the old one ended, to within a day."""
    old_end = old.select(pl.col("issue_date").dt.offset_by(pl.format("{}mo", "term_months"))).to_series()
    return ((new["issue_date"] - old_end).dt.total_days().abs() <= 1).fill_null(False)


def became(status: str, start: pl.DataFrame, end: pl.DataFrame) -> pl.Series:
    return (end["status"] == status) & (start["status"] != status)


class Walk:
    """A share of the policies at a time. `kept` is the column that gives their lines, in place of the product."""

    def __init__(self, opening: Store, closing: Store, share_size: int, kept: str | None = None) -> None:
        self._runs, self.old, self.new, self.kept = (opening, closing), opening.manifest(), closing.manifest(), kept
        self.old_basis = models_of(opening)[BASE].at(self.new.valuation_date)
        self.new_basis = models_of(closing)[BASE]
        self.shares = max(self.old.rows_read, self.new.rows_read) // share_size + 1

    def deal(self, scratch: Path) -> None:
        """Deals both runs into the shares, which are kept in that folder."""
        opening, closing = self._runs
        named = ((opening, scratch / "opening", None), (closing, scratch / "closing", opening))
        self.opening, self.closing = map_ahead(lambda x: Holdings(x[0], self.shares, x[1], self.kept, x[2]), named)

    def _position(self, policies: pl.DataFrame, run: Manifest) -> pl.DataFrame:
        line = self.kept or "product"
        return policies.with_columns(currencies(run), line=pl.col(line).cast(pl.String) if line in policies else None)

    def _with_lines(self, policies: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
        """A run that did not keep the column takes it from the other."""
        if self.kept is None or self.kept in policies or self.kept not in other:
            return policies
        return policies.join(other.select("policy_id", self.kept), on="policy_id", how="left")

    def sides(self, share: int, left_out: Collection[str] = ()) -> Sides:
        """Without the policies of the products that are `left_out`."""
        first, last = self.opening.policies(share), self.closing.policies(share)
        if left_out:
            first, last = (side.remove(pl.col("product").cast(pl.String).is_in(left_out)) for side in (first, last))
        first, last = self._with_lines(first, last), self._with_lines(last, first)
        first, last = (
            self._position(*side).cast({"line": pl.String}) for side in ((first, self.old), (last, self.new))
        )
        ids = [side.select("policy_id").with_row_index(name) for side, name in ((first, "old"), (last, "new"))]
        pairs = ids[0].join(ids[1], on="policy_id", how="full").drop(cs.starts_with("policy_id"))
        entries, exits = (
            last[pairs.filter(pl.col("old").is_null())["new"]],
            first[pairs.filter(pl.col("new").is_null())["old"]],
        )
        fates = self.closing.fates(share)
        if exits.height:
            ended = sorted_under(exits, self.old_basis).excluded.select("policy_id", "reason")
            fates = pl.concat([fates, ended], how="diagonal").unique("policy_id", keep="first")
        entries = entries.join(self.opening.fates(share), on="policy_id", how="left")
        exits = exits.join(fates, on="policy_id", how="left").with_columns(pl.col("reason").fill_null("vanished"))
        both = pairs.drop_nulls()
        start, end = first[both["old"]], last[both["new"]]
        if both.height:
            start, end = _with_look_up_keys(start, end), _with_look_up_keys(end, start)
        return Sides(first, last, entries, exits, start, end)

    def aged(self, start: pl.DataFrame) -> Aged:
        data = rolled_forward(start, self.old_basis.at(self.old.valuation_date), self.new.valuation_date)
        nothing = start.select(POSITION).with_columns(pl.lit(0, MONEY).alias(name) for name in AMOUNTS)
        patch = revalued(data, self.old_basis)
        return Aged(data, patch, patched(nothing, patch))

    def changes(
        self, aged: Aged, booked: pl.DataFrame, *, splits_savings: bool, splits_basis: bool
    ) -> Iterator[tuple[str, pl.DataFrame, pl.DataFrame]]:
        """Each step from there to the closing rows, with the positions before and after it.

        A pool's share depends on all its rows, so each row keeps its opening one until the last steps.
        """
        expected, by_time, position = aged
        end = booked.with_columns(expected["pool_share"])
        for name, columns in _ACTUAL_SAVINGS.items() if splits_savings else ():
            is_same_product = end["product"].cast(pl.String) == expected["product"].cast(pl.String)
            is_other = expected.select(pl.any_horizontal(pl.col(x).ne_missing(end[x]) for x in columns)).to_series()
            if (differs := is_same_product & is_other).any():
                expected = expected.with_columns(end[x].zip_with(differs, expected[x]) for x in columns)
                patch = revalued(expected, self.old_basis, differs)
                by_time = pl.concat([by_time.filter(~differs.gather(by_time["row"])), patch])
                before, position = position, patched(position, patch)
                yield name, before, position

        # New data that the old basis cannot value, as with a new product, counts wholly as a data change.
        changed = _differs(expected, end)
        by_data = [by_time.filter(~changed.gather(by_time["row"]))]
        by_data += [revalued(end, self.old_basis, changed)] if changed.any() else []
        before, position = position, patched(end.select(POSITION), pl.concat(by_data))
        yield "data_changes", before, position

        is_valued = pl.repeat(False, end.height, eager=True).scatter(pl.concat(by_data)["row"], True)
        for kind, model in models_between(self.old_basis, self.new_basis) if splits_basis else ():
            before, position = position, patched(position, revalued(end, model, is_valued))
            yield f"basis_{kind}", before, position
        if (is_repooled := end["pool_share"].ne_missing(booked["pool_share"])).any():
            end = patched(end, revalued(end, self.new_basis, is_repooled))
            yield "pooling", end, booked
        yield "basis_other" if splits_basis else "basis_change", position, end
