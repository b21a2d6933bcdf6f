"""Cadangan's engine, with its three reserves and their check. The result has the same shape as gaspatchio's."""

import sys

import polars as pl
from common import INTEREST, report_lists, timed

from pipeline.actuarial.contracts.cells import assign_cells
from pipeline.assumptions.stored import models_of
from pipeline.valuation import steps
from pipeline.valuation.batches import map_slices
from pipeline.valuation.run import Job
from pipeline.warehouse.store import MemoryStore
from schemas.results.manifest import BASE

CONFIG = {
    "valuation_date": "2025-12-31",
    "bases": {"net": {"mortality": "tmi-2019", "interest": INTEREST}},
    "products": {kind: {"kind": kind} for kind in ("endowment", "term", "whole_life")},
}


def by_cell(part):
    reserves = part.schedules.units.group_by("cell").agg("reserve").sort("cell")
    return part.schedules.grid.cells.select("premium", reserve=reserves["reserve"])


def work(policies, model):
    cells, cell = assign_cells(policies, model)
    units = pl.concat(map_slices(cells, model, by_cell), rechunk=True)
    amounts = (pl.lit(column).gather(pl.col("cell")).mul(pl.col("sum_assured")).alias(column.name) for column in units)
    return policies.lazy().with_columns(cell=cell).select("policy_id", *amounts).collect()


pl.Config.set_streaming_chunk_size(4_000)  # The lists are multiplied out in small batches, as the peers' are.
job, store = Job.load(CONFIG), MemoryStore()
store.save(job.manifest())
steps.ingest(store, job.folder, pl.scan_parquet(sys.argv[1]))
book = store.read("policies").rechunk()
work(book.head(100_000), models_of(store)[BASE])
report_lists(*timed(lambda: work(book, models_of(store)[BASE])))
