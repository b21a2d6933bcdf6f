"""The movement in reserves between two runs, as steps that each belong to named policies."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import polars.selectors as cs

from pipeline.analysis.basis_change import models_between
from pipeline.analysis.expected_steps import expected_steps
from pipeline.analysis.holdings import Holdings, currencies, kept_column, titled
from pipeline.analysis.positions import AMOUNTS, POSITION, STEP, change, patched, posted, revalued, sorted_under
from pipeline.analysis.rolling import rolled_forward
from pipeline.assumptions.stored import models_of
from pipeline.runtime.parallel import map_ahead
from pipeline.runtime.progress import counted, stage
from pipeline.warehouse.store import Store
from schemas.errors import CheckError
from schemas.inputs.policies import AMOUNT, KEY, NOTED_EXIT, RIDER_COLUMNS
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import MONEY
from schemas.results.view_columns import KEPT

SHARE_POLICIES = 500_000

_ALWAYS_SHOWN = ("opening", "new_business", "expected_change", "data_changes", "basis_change", "closing")
_ALWAYS_SPLIT = ("opening", "new_business", "expected_remainder", "data_changes", "basis_other", "closing")

_KEYS = ("currency", "line", "step")
# The steps in which a column goes from what the opening basis expected of it to what the closing data has.
_ACTUAL_SAVINGS = {"fund_return": "fund_value", "bonuses_declared": "vested_bonus"}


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


def _is_renewed(old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    """Whether the new term begins where the old one ended, to within a day."""
    old_end = old.select(pl.col("issue_date").dt.offset_by(pl.format("{}mo", "term_months"))).to_series()
    return ((new["issue_date"] - old_end).dt.total_days().abs() <= 1).fill_null(False)


class _Walk:
    """From one run to the other, a share of the policies at a time."""

    def __init__(self, opening: Store, closing: Store, kept: str | None, split: bool, split_data: bool) -> None:
        self.old, self.new, self.kept, self.split = opening.manifest(), closing.manifest(), kept, split
        self.split_data = split or split_data
        self.old_basis = models_of(opening)[BASE].at(self.new.valuation_date)
        self.new_basis = models_of(closing)[BASE]
        self.between = list(models_between(self.old_basis, self.new_basis)) if split else []

    def _position(self, policies: pl.DataFrame, run: Manifest) -> pl.DataFrame:
        line = self.kept or "product"
        return policies.with_columns(currencies(run), line=pl.col(line).cast(pl.String) if line in policies else None)

    def _with_lines(self, policies: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
        """A run that did not keep the column takes it from the other."""
        if self.kept is None or self.kept in policies or self.kept not in other:
            return policies
        return policies.join(other.select("policy_id", self.kept), on="policy_id", how="left")

    def steps(self, opening: Holdings, closing: Holdings, share: int) -> Iterator[pl.DataFrame]:
        first, last = opening.policies(share), closing.policies(share)
        first, last = self._with_lines(first, last), self._with_lines(last, first)
        first, last = (
            self._position(*side).cast({"line": pl.String}) for side in ((first, self.old), (last, self.new))
        )
        ids = [side.select("policy_id").with_row_index(name) for side, name in ((first, "old"), (last, "new"))]
        pairs = ids[0].join(ids[1], on="policy_id", how="full").drop(cs.starts_with("policy_id"))
        old, new, reason = pl.col("old"), pl.col("new"), pl.col("reason")

        yield posted(first, "opening")
        entries = last[pairs.filter(old.is_null())["new"]].join(opening.fates(share), on="policy_id", how="left")
        is_back = reason != "not_yet_issued"
        yield posted(entries, pl.when(is_back).then(pl.lit("reinstated")).otherwise(pl.lit("new_business")))
        if (exits := first[pairs.filter(new.is_null())["old"]]).height:
            ended = sorted_under(exits, self.old_basis).excluded.select("policy_id", "reason")
            fates = pl.concat([closing.fates(share), ended]).unique("policy_id", keep="first")
            yield posted(exits.join(fates, on="policy_id", how="left"), "exit_" + reason.fill_null("vanished"), -1)
        if (both := pairs.drop_nulls()).height:
            yield from self._continuing(first[both["old"]], last[both["new"]])
        yield posted(last, "closing")

    def _continuing(self, start: pl.DataFrame, end: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """A pool's share depends on all its rows, so each row keeps its opening one until the last step."""
        start, booked = _with_look_up_keys(start, end), _with_look_up_keys(end, start)
        end = booked.with_columns(start["pool_share"])
        expected = rolled_forward(start, self.old_basis.at(self.old.valuation_date), self.new.valuation_date)
        nothing = start.select(POSITION).with_columns(pl.lit(0, MONEY).alias(name) for name in AMOUNTS)
        aged = patched(nothing, by_time := revalued(expected, self.old_basis))
        if self.split:
            yield from expected_steps(start, aged, by_time, self.old_basis, self.old.valuation_date)
        else:
            yield change(start, aged, "expected_change")

        for name, column in _ACTUAL_SAVINGS.items() if self.split_data else ():
            is_same_product = end["product"].cast(pl.String) == start["product"].cast(pl.String)
            if (differs := is_same_product & expected[column].ne_missing(end[column])).any():
                expected = expected.with_columns(end[column].zip_with(differs, expected[column]))
                patch = revalued(expected, self.old_basis, differs)
                by_time = pl.concat([by_time.filter(~differs.gather(by_time["row"])), patch])
                before, aged = aged, patched(aged, patch)
                yield change(before, aged, name)

        # New data that the old basis cannot value, as with a new product, counts wholly as a data change.
        changed = _differs(expected, end)
        by_data = [by_time.filter(~changed.gather(by_time["row"]))]
        by_data += [revalued(end, self.old_basis, changed)] if changed.any() else []
        corrected = patched(end.select(POSITION), pl.concat(by_data))

        def became(status: str) -> pl.Series:
            return (end["status"] == status) & (start["status"] != status)

        is_renewed = _is_renewed(start, end)
        step = (
            pl.when(became("died"))
            .then(pl.lit("exit_died", STEP))
            .when(is_renewed & self.split_data)
            .then(pl.lit("renewed", STEP))
            .when(became("paid_up") & self.split_data)
            .then(pl.lit("paid_up_conversions", STEP))
            .otherwise(pl.lit("data_changes", STEP))
        )
        yield change(aged, corrected, pl.select(step).to_series())

        is_valued = pl.repeat(False, end.height, eager=True).scatter(pl.concat(by_data)["row"], True)
        for kind, model in self.between:
            before, corrected = corrected, patched(corrected, revalued(end, model, is_valued))
            yield change(before, corrected, f"basis_{kind}")
        if (is_repooled := end["pool_share"].ne_missing(booked["pool_share"])).any():
            end = patched(end, revalued(end, self.new_basis, is_repooled))
            yield change(end, booked, "pooling")
        yield change(corrected, end, "basis_other" if self.split else "basis_change")


def bridge(
    opening: Store,
    closing: Store,
    detail: Store | None = None,
    *,
    by: str | None = None,
    split: bool = False,
    split_data: bool = False,
) -> pl.DataFrame:
    """`currency`, `product` or the kept column `by`, `step`, the number of `policies`, and the `amount`.

    Where either run has reinsurance, `ceded_amount` and `net_amount` follow. Policies in both runs are revalued: the
    opening data, and then the closing data, each on the opening basis at the closing date. Each policy's steps go to
    the table `movements` of `detail`. `split_data` splits the data changes alone.
    """
    runs = opening.manifest(), closing.manifest()
    walk = _Walk(opening, closing, kept_column(by, *runs) if by else None, split, split_data)
    shares = max(run.rows_read for run in runs) // SHARE_POLICIES + 1
    is_reinsured = any(_booked(run)["ceded"].ne(0).any() for run in (opening, closing))

    def shown(postings: pl.DataFrame) -> pl.DataFrame:
        net = postings.rename({"ceded": "ceded_amount"}).with_columns(net_amount=pl.col("amount") - postings["ceded"])
        return titled(net if is_reinsured else postings.drop("ceded"), by)

    def summed(postings: pl.DataFrame) -> pl.DataFrame:
        return postings.group_by(_KEYS).agg(pl.len().cast(pl.Int64).alias("policies"), pl.sum(*AMOUNTS))

    with TemporaryDirectory(prefix="cadangan-") as scratch:
        with stage("Reading the two runs"):
            named = ((opening, Path(scratch, "opening"), None), (closing, Path(scratch, "closing"), opening))
            first, last = map_ahead(lambda side: Holdings(side[0], shares, side[1], walk.kept, side[2]), named)

        def of_share(share: int) -> pl.DataFrame:
            steps = walk.steps(first, last, share)
            if detail is None:
                return pl.concat(map(summed, steps))
            postings = pl.concat(steps).sort("policy_id", "step", "currency", "line")
            detail.put("movements", f"{share:07}", shown(postings.cast({"step": pl.String})))
            return summed(postings)

        with stage("Revaluing their policies"):
            parts = []
            for part in map_ahead(of_share, range(shares)):
                parts.append(part)
                counted("share", len(parts), shares)
    of_shares = pl.concat(parts)
    always = pl.DataFrame({"step": pl.Series(_ALWAYS_SPLIT if split else _ALWAYS_SHOWN, dtype=STEP)})
    blanks = of_shares.select("currency", "line").unique().join(always, how="cross")
    totals = pl.concat([of_shares, blanks], how="diagonal").group_by(_KEYS).sum().sort(_KEYS, nulls_last=True)
    _check_ties(totals, opening, closing, by)
    return shown(totals)


def detail_of(detail: Store, steps: pl.DataFrame) -> pl.LazyFrame:
    """What `bridge` left in `detail` as it gave `steps`."""
    blank = steps.clear().select(pl.lit("").alias("policy_id"), pl.exclude("policies")).cast({"step": pl.String})
    return detail.scan("movements", schema=blank.schema)


def _booked(run: Store) -> pl.DataFrame:
    ceded = pl.col("ceded_reserve").fill_null(0)
    return run.read("summary").select("currency", line="product", amount="reserve", ceded=ceded)


def _check_ties(totals: pl.DataFrame, opening: Store, closing: Store, by: str | None) -> None:
    def sums(frame: pl.DataFrame, *keys: str) -> set[tuple[object, ...]]:
        summed = frame.group_by("currency", *keys).agg(pl.sum(*AMOUNTS))
        return set(summed.filter(pl.any_horizontal(pl.col(AMOUNTS) != 0)).rows())

    is_closing, keys = pl.col("step") == "closing", [] if by else ["line"]
    if (
        sums(totals.filter(step="opening"), *keys) != sums(_booked(opening), *keys)
        or sums(totals.filter(is_closing), *keys) != sums(_booked(closing), *keys)
        or sums(totals.filter(is_closing), "line") != sums(totals.filter(~is_closing), "line")
    ):
        raise CheckError("The movement does not tie to the runs' totals, so a run folder has been changed.")


def without_empty_remainders(steps: pl.DataFrame) -> pl.DataFrame:
    """For a reader. What is left over after the named causes says nothing where nothing is."""
    return steps.filter(~pl.col("step").is_in(["expected_remainder", "basis_other"]) | (pl.col("policies") > 0))


def by_currency(steps: pl.DataFrame) -> pl.DataFrame:
    """The totals of `bridge`. A policy that changes its line counts in both."""
    steps = without_empty_remainders(steps)
    return steps.drop(steps.columns[1]).group_by("currency", "step").sum().sort("currency", "step")


def across(steps: pl.DataFrame, amount: str = "amount") -> pl.DataFrame:
    """One of the amounts of `bridge`, with the products or groups down and the steps across."""
    steps = without_empty_remainders(steps)
    line, names = steps.columns[1], steps["step"].unique().sort().cast(pl.String)
    sums = [pl.col(amount).filter(pl.col("step") == name).sum().alias(name) for name in names]
    line_column = pl.col(line).alias(KEPT + line if line in names else line)
    return steps.group_by("currency", line_column, maintain_order=True).agg(sums)
