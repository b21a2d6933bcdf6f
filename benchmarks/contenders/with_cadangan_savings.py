"""CashValue_ME in Cadangan's projection: from valid policies to each one's present values and every flow by month."""

import sys
from pathlib import Path

import polars as pl
from common import report, timed

from pipeline.assumptions.stored import models_of
from pipeline.valuation import steps
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.run import Job
from pipeline.warehouse.store import MemoryStore
from schemas.results.manifest import BASE

folder = Path(sys.argv[1])
spots, surrender_charges = (
    pl.read_csv(folder / "spots.csv").head(149).rows(),
    pl.read_csv(folder / "surrender_charges.csv"),
)
BASIS = {
    "step": "month",
    "method": "gross_premium",
    "mortality": {"file": str(folder / "mortality.csv"), "ages": "attained"},
    "fractional": "constant_force",
    "claims": "start_of_month",
    "lapse_timing": "start_of_month",
    "interest": {"spot": {year + month / 12: spot for year, spot in spots for month in (0, 11)}},
    "fund_return": {"file": str(folder / "returns.csv"), "by": ["month_ahead"]},
    "lapse": {1: 0.1, 2: 0.08, 3: 0.06, 4: 0.04, 5: 0.02},
    "expenses": {"initial": 5000, "per_policy": 500, "commission": 0.05, "inflation": 0.01},
}


def product(spec):
    charges = surrender_charges[spec["surr_charge_id"]] if spec["has_surr_charge"] else [0]
    fund = {
        "allocation": 1 - spec["load_prem_rate"],
        "admin_share": 0.01,
        "cost_of_insurance": {"file": str(folder / "charges.csv"), "by": ["policy_year", "age"]},
        "exit_growth": 0.5,
        "surrender_charge": dict(enumerate(charges, 1)),
    }
    return {"kind": "unit_linked", "fund": fund}


products = {spec["spec_id"]: product(spec) for spec in pl.read_csv(folder / "products.csv").to_dicts()}
job = Job.load({"valuation_date": "2026-01-01", "keep": ["is_compared"], "bases": {"b": BASIS}, "products": products})
store = MemoryStore()
store.save(job.manifest())
steps.ingest(store, job.folder, pl.scan_parquet(folder / "points.parquet"))
book, model = store.read("policies").rechunk(), models_of(store)[BASE]
weights = book["policy_count"] * (book["keep:is_compared"].str.to_lowercase() == "true")


def project():
    batch = Batch(book, model)

    def of_slice(part):
        members = batch.members(part)
        values = projection_of(members, part.schedules).by_group().values
        return values.select(pl.col("death_benefits", "surrenders", "survival_benefits") * weights[members["index"]])

    return pl.concat(map_slices(batch.cells, model, of_slice)).sum().row(0)


project()
seconds, sums = timed(project)
report(seconds, *sums)
