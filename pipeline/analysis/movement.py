"""The movement in reserves between two runs, as steps that each belong to named policies."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.actuarial.engine.batches import Batch
from pipeline.actuarial.model import Model
from pipeline.validation.triage import sort_again
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import CheckError
from schemas.manifest import BASE
from schemas.results import TOTAL

SHARE_POLICIES = 500_000

EXITS = ("died", "surrendered", "lapsed", "matured", "expired", "not_yet_issued", "rejected", "vanished")
STEPS = (
    "opening",
    "new_business",
    "reinstated",
    *(f"exit_{cause}" for cause in EXITS),
    "expected_change",
    "data_changes",
    "basis_change",
    "closing",
)
_ALWAYS_SHOWN = ("opening", "new_business", "expected_change", "data_changes", "basis_change", "closing")

_ID = {"policy_id": pl.String()}
_PRODUCT = {"currency": pl.String(), "product": pl.String()}
_POSTING = pl.Schema({**_ID, **_PRODUCT, "amount": TOTAL})
_FATE = pl.Schema({**_ID, "reason": pl.String()})
MOVEMENT = pl.Schema({**_ID, **_PRODUCT, "step": pl.String(), "amount": TOTAL})


def _pieces(run: Store) -> Iterator[tuple[str, pl.DataFrame]]:
    """A run's policies, their booked reserves, and the fate of its other rows, a part at a time."""
    for part in run.parts("policies"):
        yield "policies", run.read("policies", [part])
    for part in run.parts("booked"):
        booked = run.scan("booked", [part]).join(run.scan("cells", [part]), on="cell")
        yield ("booked", booked.select("policy_id", "currency", "product", amount="reserve").cast(_POSTING).collect())
    for part in run.parts("excluded"):
        yield "fates", run.scan("excluded", [part]).select(list(_FATE)).collect()
    for part in run.parts("rejects"):
        yield "fates", run.scan("rejects", [part]).select("policy_id", reason=pl.lit("rejected")).collect()


class _Side:
    """One run, dealt into shares by policy id, so that a share of both runs fits in memory."""

    def __init__(self, run: Store, shares: int, scratch: Path) -> None:
        scratch.mkdir()
        self._store = FolderStore(scratch)
        for number, (table, frame) in enumerate(_pieces(run)):
            for (share,), rows in frame.group_by(share=pl.col("policy_id").hash() % shares):
                self._store.put(f"{table}-{share}", f"{number:07}", rows)

    def read(self, table: str, share: int, schema: pl.Schema | None = None) -> pl.DataFrame:
        return self._store.scan(f"{table}-{share}", schema=schema).collect()


def _among(frame: pl.DataFrame, others: pl.DataFrame, *, keep: bool = True) -> pl.DataFrame:
    return frame.join(others.select("policy_id"), on="policy_id", how="semi" if keep else "anti")


def _revalued(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """The reserves of those policies that are in force under the model, and that it can value."""
    fitting = sort_again(policies, model).policies
    if fitting.is_empty():
        return pl.DataFrame(schema=_POSTING)
    currency = model.per_plan(lambda plan: plan.product.currency)
    amount = Batch(fitting, model).reserves()
    return fitting.select("policy_id", currency.alias("currency"), "product", amount=amount).cast(_POSTING)


def _change(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """A policy that changes product or currency leaves one line and enters another."""
    postings = pl.concat([after, before.with_columns(-pl.col("amount"))])
    return postings.group_by("policy_id", "currency", "product").sum().filter(pl.col("amount") != 0)


def _share_movements(opening: _Side, closing: _Side, share: int, old_basis: Model) -> pl.DataFrame:
    first, last = (side.read("booked", share, _POSTING) for side in (opening, closing))
    old_fate, new_fate = (side.read("fates", share, _FATE).unique("policy_id") for side in (opening, closing))
    reason = pl.col("reason")
    entries = _among(last, first, keep=False).join(old_fate, on="policy_id", how="left")
    exits = _among(first, last, keep=False).join(new_fate, on="policy_id", how="left")
    steps = [
        first.with_columns(step=pl.lit("opening")),
        entries.with_columns(
            step=pl.when(reason != "not_yet_issued").then(pl.lit("reinstated")).otherwise(pl.lit("new_business"))
        ),
        exits.with_columns(-pl.col("amount"), step="exit_" + reason.fill_null("vanished")),
        last.with_columns(step=pl.lit("closing")),
    ]
    start, end = _among(first, last), _among(last, first)
    if start.height:
        old_data, new_data = (_among(side.read("policies", share), start) for side in (opening, closing))
        aged, corrected = _revalued(old_data, old_basis), _revalued(new_data, old_basis)
        # New data that the old basis cannot value, as with a new product, counts wholly as a data change.
        corrected = pl.concat([corrected, _among(end, corrected, keep=False)])
        newly_dead = _among(new_data.filter(status="died"), old_data.filter(status="died"), keep=False)
        by_data = _change(aged, corrected)
        steps += [
            _change(start, aged).with_columns(step=pl.lit("expected_change")),
            _among(by_data, newly_dead).with_columns(step=pl.lit("exit_died")),
            _among(by_data, newly_dead, keep=False).with_columns(step=pl.lit("data_changes")),
            _change(corrected, end).with_columns(step=pl.lit("basis_change")),
        ]
    columns = ("policy_id", "currency", "product", pl.col("step").cast(pl.Enum(STEPS)), "amount")
    return pl.concat(step.select(columns) for step in steps)


def bridge(opening: Store, closing: Store, detail: Store | None = None) -> pl.DataFrame:
    """`currency`, `product`, `step`, the number of `policies`, and the `amount`.

    Policies in both runs are revalued twice: the opening data, and then the closing data, each on the opening
    basis at the closing date. Each policy's steps go to the table `movements` of `detail`.
    """
    old_basis = replace(opening.models()[BASE], valuation_date=closing.manifest().valuation_date)
    shares = max(run.manifest().rows_read for run in (opening, closing)) // SHARE_POLICIES + 1
    keys, parts = ("currency", "product", "step"), []
    with TemporaryDirectory(prefix="cadangan-") as scratch:
        sides = (_Side(opening, shares, Path(scratch, "opening")), _Side(closing, shares, Path(scratch, "closing")))
        for share in range(shares):
            movements = _share_movements(*sides, share, old_basis)
            parts.append(movements.group_by(keys).agg(policies=pl.len().cast(pl.Int64), amount=pl.sum("amount")))
            if detail is not None:
                ordered = movements.sort("policy_id", "step", "currency", "product")
                detail.put("movements", f"{share:07}", ordered.with_columns(pl.col("step").cast(pl.String)))
    found = pl.concat(parts)
    always = pl.DataFrame({"step": pl.Series(_ALWAYS_SHOWN, dtype=pl.Enum(STEPS))})
    blanks = found.select("currency", "product").unique().join(always, how="cross")
    totals = pl.concat([found, blanks], how="diagonal").group_by(keys).sum().sort(keys)
    _check_ties(totals, opening, closing)
    return totals


def _check_ties(totals: pl.DataFrame, opening: Store, closing: Store) -> None:
    def by_product(frame: pl.DataFrame, column: str) -> set[tuple[object, ...]]:
        sums = frame.group_by("currency", "product").agg(pl.sum(column))
        return set(sums.filter(pl.col(column) != 0).rows())

    is_opening, is_closing = (pl.col("step") == step for step in ("opening", "closing"))
    for run, steps in ((opening, is_opening), (closing, is_closing), (closing, ~is_closing)):
        if by_product(totals.filter(steps), "amount") != by_product(run.read("summary"), "reserve"):
            raise CheckError("The movement does not tie to the runs' totals, so a run folder has been changed.")


def by_currency(totals: pl.DataFrame) -> pl.DataFrame:
    return totals.drop("product").group_by("currency", "step").sum().sort("currency", "step")
