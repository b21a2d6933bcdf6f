"""The capital that a forecast holds: a multiple of what `[capital]` requires of the policies in force and the sales."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.capital import steps as stresses
from pipeline.capital.losses import LOSSES, losses_of_sales
from pipeline.capital.requirement import by_year, required_capital
from pipeline.capital.setup import CapitalSetup, warning
from pipeline.capital.stresses import Stressing
from pipeline.forecast.sales import SALES
from pipeline.forecast.steps import Part
from pipeline.side_files.assumption_file import add_new
from pipeline.valuation.batches import Batch
from pipeline.warehouse.store import Store
from schemas.configuration.capital import RecordedCapital
from schemas.configuration.forecast import ForecastRecord
from schemas.configuration.risks import FUND_KEYS, INTEREST_KEYS
from schemas.errors import Finding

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


def _unheld_risks(store: Store, valuation: Store, in_force: pl.DataFrame, rule: RecordedCapital) -> Iterator[Finding]:
    """Financial stresses keep today's ratio, which misses a risk that only the sales have."""
    manifest, today = valuation.manifest(), by_year(in_force, rule).row(0, named=True)

    def has_funds(rows: pl.LazyFrame) -> bool:
        names = rows.select("product").unique().collect()["product"]
        return any(manifest.configuration.products[name].fund for name in names)

    model = Stressing(valuation, rule).best
    plans = model.with_plans(store.scan(SALES).select("product", "basis").unique().collect())
    on_paths = sorted(plans.filter(model.per_plan(lambda plan: plan.is_on_paths))["product"])
    for risk in rule.risks.stresses:
        if not (own := [x for x in rule.stresses if x.risk == risk and x.is_financial]):
            continue
        keys, is_unheld = {key for x in own for key in x.keys}, not any(today[x.name] for x in own)
        brings_funds = keys & FUND_KEYS == {"fund_return"} and has_funds(store.scan(SALES))
        is_first = brings_funds and (is_unheld or not has_funds(valuation.scan("summary")))
        if is_first or (is_unheld and keys & INTEREST_KEYS):
            reason = (
                "has no loss on the policies in force that later years could keep a ratio to, so the sales hold no "
                "capital of their own for it"
            )
        elif keys & {"fund_shock", "paths"} and on_paths:
            reason = (
                f"does not move the time value of the sales of {on_paths[0]}, since no paths start in a later year. "
                "For that they hold only today's ratio"
            )
        else:
            continue
        remedy = "Allow for it with a charge, or with a higher capital_ratio"
        yield warning("sales_without_capital", f"risks.{own[0].path}", f"{reason}. {remedy}")


def held(store: Store, valuation: Store, record: ForecastRecord) -> list[Floats]:
    """By year: for the policies in force, for those and the first year's sales, and for the whole company."""
    rule, ratio = record.capital, record.configuration.capital_ratio
    if not (rule and ratio):
        return [np.zeros(1)] * 3
    in_force = stresses.stored_losses(store, valuation)
    sales = store.scan(_OF_SALES, schema=pl.Schema({**LOSSES, "cohort": pl.Int32()})).collect()
    if store.parts(SALES):
        add_new(record.warnings, list(_unheld_risks(store, valuation, in_force, rule)))
    books = (pl.concat([in_force, x.drop("cohort")]) for x in (sales.clear(), sales.filter(cohort=1), sales))
    return [ratio * required_capital(losses, rule) for losses in books]


def drop_scratch(store: Store) -> None:
    stresses.drop_scratch(store)
    store.drop(_OF_SALES)
