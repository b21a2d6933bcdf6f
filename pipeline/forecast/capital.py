"""The capital that a forecast holds: a multiple of what `[capital]` requires of the policies in force and the sales."""

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.capital import steps as stresses
from pipeline.capital.losses import LOSSES, losses_of_sales
from pipeline.capital.requirement import required_capital
from pipeline.capital.setup import CapitalSetup
from pipeline.capital.stresses import Stressing
from pipeline.forecast.steps import Part
from pipeline.valuation.batches import Batch
from pipeline.warehouse.store import Store
from schemas.configuration.forecast import ForecastRecord

_OF_SALES = "sales_losses"


def read_rule(store: Store, valuation: Store, setup: CapitalSetup) -> None:
    with store.editing_record(ForecastRecord) as record:
        record.capital = setup.read(valuation, record)


def stress_sales(store: Store, part: Part) -> None:
    rule = store.record(ForecastRecord).capital
    assert rule
    stressing = Stressing(part.valuation, rule)
    batch = Batch(part.policies(store).collect(), stressing.best, 12 * part.years_passed)
    store.put(_OF_SALES, part.name, losses_of_sales(batch, stressing).with_columns(cohort=pl.lit(part.cohort)))


def held(store: Store, valuation: Store, record: ForecastRecord) -> list[Floats]:
    """By year: for the policies in force, for those and the first year's sales, and for the whole company."""
    rule, ratio = record.capital, record.configuration.capital_ratio
    if not (rule and ratio):
        return [np.zeros(1)] * 3
    in_force = stresses.stored_losses(store, valuation)
    sales = store.scan(_OF_SALES, schema=pl.Schema({**LOSSES, "cohort": pl.Int32()})).collect()
    books = (pl.concat([in_force, x.drop("cohort")]) for x in (sales.clear(), sales.filter(cohort=1), sales))
    return [ratio * required_capital(losses, rule) for losses in books]


def drop_scratch(store: Store) -> None:
    stresses.drop_scratch(store)
    store.drop(_OF_SALES)
