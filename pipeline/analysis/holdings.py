"""A run's policies beside what was booked for them, dealt into shares so that those of two runs fit in memory."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import polars.selectors as cs

from pipeline.assumptions.stored import models_of
from pipeline.valuation.pools import stored_pools, with_pools
from pipeline.valuation.rider_exits import gone_with_base
from pipeline.valuation.totals import booked_totals
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError, CheckError, did_you_mean
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import MONEY
from schemas.results.view_columns import KEPT

PIECE_ROWS = 1_000_000

_FATE = pl.Schema({"policy_id": pl.String(), "reason": pl.String(), "left_on": pl.Date()})


def kept_column(name: str, *runs: Manifest) -> str:
    """The stored name of a column to group by, which is `extract` or one that a run has kept."""
    kept = list(dict.fromkeys(column for run in runs for column in run.kept))
    if name == "extract" and name not in kept and any(run.configuration.extracts for run in runs):
        return name
    if name not in kept:
        hint = did_you_mean(name, kept) if kept else "Add it to keep in the configuration, and run again."
        raise CadanganError(f'No column "{name}" was kept. {hint}')
    return KEPT + name


def titled(frame: pl.DataFrame, by: str | None) -> pl.DataFrame:
    """With `line` under its own name, or that after `keep:` if another column has it."""
    name = by or "product"
    return frame.rename({"line": KEPT + name if name != "line" and name in frame else name})


def currencies(run: Manifest) -> pl.Expr:
    """Of each row's product."""
    of_product = {name: product.currency for name, product in run.configuration.products.items()}
    return pl.col("product").replace_strict(of_product, default=None, return_dtype=pl.String).alias("currency")


def totals_by(run: Store, column: str) -> pl.DataFrame:
    """The run's `summary`, with a kept column in place of the product."""
    line, summary = kept_column(column, run.manifest()), run.read("summary")
    reserves = ["reserve"]
    if (summary["ceded_reserve"] != 0).any():
        reserves += ["ceded_reserve", "net_reserve"]
    totals = booked_totals(run, "currency", line=line) if summary.height else summary.rename({"product": "line"})
    totals = totals.with_columns(net_reserve=pl.col("reserve") - pl.col("ceded_reserve"))
    totals = totals.select("currency", "line", "policies", "sum_assured", *reserves)
    return titled(totals.sort("currency", "line", nulls_last=True), column)


def _pieces(run: Store, kept: str | None) -> Iterator[pl.DataFrame]:
    """The policies were booked in their own order."""
    unused = cs.by_name("file", "row") | cs.starts_with(KEPT) - cs.by_name(kept or "", require_all=False)
    ceded, start = pl.col("ceded_reserve").fill_null(0), 0
    model, pools = models_of(run)[BASE], stored_pools(run)
    for part in run.parts("booked"):
        booked = run.scan("booked", [part]).select("policy_id", amount="reserve", ceded=ceded).collect()
        policies = (
            with_pools(run.scan("policies").slice(start, booked.height), pools, model).drop("pool", unused).collect()
        )
        start += booked.height
        if not policies["policy_id"].equals(booked["policy_id"]):
            raise CheckError("A run's policies are not those that it booked, so its folder has been changed.")
        yield from policies.hstack(booked.drop("policy_id")).iter_slices(PIECE_ROWS)


def _fates(run: Store, earlier: Store | None) -> Iterator[pl.DataFrame]:
    excluded = run.scan("excluded").select("policy_id", "reason", left_on="exit_date")
    rejected = run.scan("rejects").select("policy_id", reason=pl.lit("rejected"))
    yield from pl.concat([excluded, rejected], how="diagonal").collect_batches(chunk_size=PIECE_ROWS)
    if earlier:
        yield gone_with_base(earlier, run).select("policy_id", "reason", left_on="exit_date")


def share_of(shares: int) -> pl.Expr:
    """The share that each row's policy is dealt to."""
    return pl.col("policy_id").hash() % shares


class Holdings:
    """One run, dealt by policy id. `kept` is the one kept column that is needed."""

    def __init__(self, run: Store, shares: int, scratch: Path, kept: str | None, earlier: Store | None = None) -> None:
        """The riders of an `earlier` run that have left the file with their base policies share their fates."""
        self._scratch = scratch
        scratch.mkdir()
        for table, pieces in (("policies", _pieces(run, kept)), ("fates", _fates(run, earlier))):
            for number, piece in enumerate(pieces):
                for (share,), rows in piece.group_by(share=share_of(shares)):
                    rows.write_ipc(scratch / f"{table}-{share}-{number}", compression="lz4")

    def _read(self, table: str, share: int) -> pl.DataFrame | None:
        parts = [pl.read_ipc(path.read_bytes()) for path in sorted(self._scratch.glob(f"{table}-{share}-*"))]
        return pl.concat(parts, rechunk=True) if parts else None

    def policies(self, share: int) -> pl.DataFrame:
        """With the booked reserve as `amount`, and the `ceded` part of it."""
        stored = self._read("policies", share)
        blank = {"policy_id": pl.String(), "product": pl.String(), "amount": MONEY, "ceded": MONEY}
        return pl.DataFrame(schema=blank) if stored is None else stored

    def fates(self, share: int) -> pl.DataFrame:
        """The `reason` for which each other policy in the file was not valued, and any date that it `left_on`."""
        stored = self._read("fates", share)
        return pl.DataFrame(schema=_FATE) if stored is None else stored.unique("policy_id", keep="first")
