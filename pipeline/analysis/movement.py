"""The movement in reserves between two runs, as steps that each belong to named policies."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.analysis.expected_steps import expected_steps
from pipeline.analysis.holdings import kept_column, titled
from pipeline.analysis.positions import AMOUNTS, STEP, change, posted
from pipeline.analysis.walk import Walk, became, is_renewed
from pipeline.runtime.parallel import map_ahead
from pipeline.runtime.progress import counted, stage
from pipeline.warehouse.store import Store
from schemas.errors import CheckError
from schemas.results.view_columns import KEPT

SHARE_POLICIES = 500_000

_ALWAYS_SHOWN = ("opening", "new_business", "expected_change", "data_changes", "basis_change", "closing")
_ALWAYS_SPLIT = ("opening", "new_business", "expected_remainder", "data_changes", "basis_other", "closing")

_KEYS = ("currency", "line", "step")


def _kind_of_data_change(start: pl.DataFrame, end: pl.DataFrame, split: bool) -> pl.Series:
    step = (
        pl.when(became("died", start, end))
        .then(pl.lit("exit_died", STEP))
        .when(is_renewed(start, end) & split)
        .then(pl.lit("renewed", STEP))
        .when(became("paid_up", start, end) & split)
        .then(pl.lit("paid_up_conversions", STEP))
        .otherwise(pl.lit("data_changes", STEP))
    )
    return pl.select(step).to_series()


def _steps(walk: Walk, share: int, split: bool, split_data: bool) -> Iterator[pl.DataFrame]:
    first, last, entries, exits, start, end = walk.sides(share)
    is_back = pl.col("reason") != "not_yet_issued"
    yield posted(first, "opening")
    yield posted(entries, pl.when(is_back).then(pl.lit("reinstated")).otherwise(pl.lit("new_business")))
    yield posted(exits, "exit_" + pl.col("reason"), -1)
    if start.height:
        aged = walk.aged(start)
        if split:
            yield from expected_steps(start, aged.position, aged.patch, walk.old_basis, walk.old.valuation_date)
        else:
            yield change(start, aged.position, "expected_change")
        for step, before, after in walk.changes(aged, end, splits_savings=split_data, splits_basis=split):
            named = _kind_of_data_change(start, end, split_data) if step == "data_changes" else step
            yield change(before, after, named)
    yield posted(last, "closing")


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
    walk = Walk(opening, closing, SHARE_POLICIES, kept_column(by, *runs) if by else None)
    is_reinsured = any(_booked(run)["ceded"].ne(0).any() for run in (opening, closing))

    def shown(postings: pl.DataFrame) -> pl.DataFrame:
        net = postings.rename({"ceded": "ceded_amount"}).with_columns(net_amount=pl.col("amount") - postings["ceded"])
        return titled(net if is_reinsured else postings.drop("ceded"), by)

    def summed(postings: pl.DataFrame) -> pl.DataFrame:
        return postings.group_by(_KEYS).agg(pl.len().cast(pl.Int64).alias("policies"), pl.sum(*AMOUNTS))

    with TemporaryDirectory(prefix="cadangan-") as scratch:
        with stage("Reading the two runs"):
            walk.deal(Path(scratch))

        def of_share(share: int) -> pl.DataFrame:
            steps = _steps(walk, share, split, split or split_data)
            if detail is None:
                return pl.concat(map(summed, steps))
            postings = pl.concat(steps).sort("policy_id", "step", "currency", "line")
            detail.put("movements", f"{share:07}", shown(postings.cast({"step": pl.String})))
            return summed(postings)

        with stage("Revaluing their policies"):
            parts = []
            for part in map_ahead(of_share, range(walk.shares)):
                parts.append(part)
                counted("share", len(parts), walk.shares)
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
