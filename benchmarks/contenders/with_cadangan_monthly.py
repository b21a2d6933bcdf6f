"""The same model in Cadangan's projection: from valid policies to each one's present values and every flow by month."""

import sys
from pathlib import Path

import polars as pl
from common import basic_term_basis, report, timed

from pipeline.assumptions.stored import models_of
from pipeline.valuation import steps
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.run import Job
from pipeline.warehouse.store import MemoryStore
from schemas.results.manifest import BASE

path = Path(sys.argv[1])
BASIS = basic_term_basis(path.parent) | {"schedules": False}
job = Job.load({"valuation_date": "2026-01-01", "bases": {"b": BASIS}, "products": {"term": {"kind": "term"}}})
store = MemoryStore()
store.save(job.manifest())
steps.ingest(store, job.folder, pl.scan_parquet(path))
book, model = store.read("policies").rechunk(), models_of(store)[BASE]


def project():
    batch = Batch(book, model)

    def of_slice(part):
        members = batch.members(part)
        values = projection_of(members, part.schedules).by_group().values
        return ((values["death_benefits"] + values["expenses"] - values["premiums"]) * members["policy_count"]).sum()

    return sum(map_slices(batch.cells, model, of_slice))


project()
report(*timed(project))
