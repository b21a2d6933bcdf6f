"""So many policies like that of CashValue_ME_EX2, with its fee, deaths and dynamic lapses, on so many paths.

As lifelib's, its clock starts once the paths are drawn. It gives the mean flows by month, and each path's value.
"""

import json
import math
import sys

import polars as pl
from common import timed

from pipeline.assumptions.stored import models_of
from pipeline.valuation import steps
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.run import Job
from pipeline.warehouse.store import MemoryStore
from schemas.results.manifest import BASE

policies, paths = map(int, sys.argv[1:])
BASIS = {
    "step": "month",
    "method": "gross_premium",
    "mortality": "tmi-2019",
    "fractional": "constant_force",
    "claims": "start_of_month",
    "lapse_timing": "start_of_month",
    "interest": math.expm1(0.02),
    "lapse": {year: round(0.11 - 0.01 * year, 2) for year in range(1, 10)},
    "dynamic_lapse": {"slope": 1, "least": 0, "most": 1_000},
    "expenses": {"per_policy": 500, "inflation": 0.01},
    "paths": {"count": paths, "fund_volatility": 0.03},
}
PRODUCT = {"kind": "unit_linked", "fund": {"maturity_guarantee": 1, "admin_share": 0.01, "exit_growth": 0.5}}
POINT = {"product": "SAVE", "sex": "M", "issue_age": 70, "issue_date": "2026-01-01", "term": 10, "premium_term": 1}
POINT |= {"sum_assured": 500_000, "gross_premium": 450_000}

job = Job.load({"valuation_date": "2026-01-01", "bases": {"b": BASIS}, "products": {"SAVE": PRODUCT}})
store = MemoryStore()
store.save(job.manifest())
rows = [POINT | {"policy_id": f"P{number}", "fund_value": 449_625 - number} for number in range(policies)]
steps.ingest(store, job.folder, pl.DataFrame(rows))
book, model = store.read("policies").rechunk(), models_of(store)[BASE]


def project():
    batch = Batch(book, model)
    return list(map_slices(batch.cells, model, lambda x: projection_of(batch.members(x), x.schedules).by_group()))


project()
seconds, (projected,) = timed(project)
assert projected.values.height == policies
print(json.dumps({"seconds": seconds, "policies": policies, "paths": paths, "months": 121}))
