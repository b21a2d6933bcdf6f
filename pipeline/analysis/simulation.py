"""The value of a run's cash flows along simulated Vasicek paths."""

import math

import numpy as np
import polars as pl

from pipeline.actuarial.bases.vasicek import simulated_rates
from pipeline.valuation.totals import booked_totals
from pipeline.warehouse.store import Store
from schemas.configuration.basis import Vasicek
from schemas.errors import CadanganError
from schemas.results.manifest import Manifest

PERCENTILES = (0.5, 1, 5, 25, 50, 75, 95, 99, 99.5)
TAILS = (90, 95, 99)


def configured_model(manifest: Manifest) -> tuple[str, Vasicek] | None:
    """The first Vasicek model among the run's bases, or else among its scenarios, and where it stands."""
    for scenario, bases in manifest.bases.items():
        for name, basis in bases.items():
            if isinstance(basis.interest, Vasicek):
                return f'the scenario "{scenario}"' if scenario else f'the basis "{name}"', basis.interest
    return None


def path_values(flows: pl.DataFrame, model: Vasicek, paths: int, seed: int) -> pl.DataFrame:
    """`currency`, `path`, and the `value` of the `timed_flows`. The first year ahead earns r(1), and so on."""
    if flows.is_empty():
        raise CadanganError("The run has no cash flows to discount, since it valued nothing that is still to be paid.")
    flows = flows.with_columns(year=(pl.col("month") // 12).cast(pl.Int32), part=pl.col("month") % 12 / 12)
    by_year, rates = flows.partition_by("year", as_dict=True), simulated_rates(model, paths, seed)
    values, discount = {currency: np.zeros(paths) for currency in flows["currency"].unique().sort()}, np.ones(paths)
    for year in range(max(flows["year"]) + 1):
        growth = 1 + next(rates).to_numpy()
        if (growth <= 0).any():
            raise CadanganError("A simulated rate fell to -100%. Check the volatility: write 0.01 for one point.")
        force = np.log(growth)
        over_month = np.divide(-np.expm1(-force / 12), force / 12, out=np.ones(paths), where=force != 0)
        for currency, _, is_spread, amount, _, part in by_year.get((year,), flows.clear()).rows():
            values[currency] += amount * discount * np.exp(-force * part) * (over_month if is_spread else 1)
        discount /= growth
    numbers = pl.int_range(1, paths + 1, eager=True)
    return pl.concat(
        pl.select(currency=pl.lit(name), path=numbers, value=pl.Series(value)) for name, value in values.items()
    )


def booked_reserves(store: Store) -> pl.DataFrame:
    """By `currency`, what to hold a mean against."""
    totals = booked_totals(store, "currency")
    return totals.select("currency", booked_reserve="reserve", reserve_before_floors="unfloored_reserve")


def statistics(values: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
    """`currency`, `statistic` and `value`, ending in `booked`. A tail mean averages the paths above a percentile."""
    rows = []
    for (currency,), paths in values.group_by("currency", maintain_order=True):
        ordered = paths["value"].sort().to_list()
        count = len(ordered)
        mean = math.fsum(ordered) / count
        deviation = math.sqrt(math.fsum((value - mean) ** 2 for value in ordered) / (count - 1))
        figures = {"mean": mean, "standard_error": deviation / math.sqrt(count), "standard_deviation": deviation}
        for level in PERCENTILES:
            figures[f"p{level}"] = paths.select(pl.quantile("value", level / 100, "linear")).item()
        for level in TAILS:
            worst = ordered[count * level // 100 :]
            figures[f"tail_mean_{level}"] = math.fsum(worst) / len(worst)
        figures |= {
            name: float(total)
            for name, total in booked.filter(currency=currency).drop("currency").row(0, named=True).items()
        }
        rows += [(currency, name, round(figure, 2)) for name, figure in figures.items()]
    return pl.DataFrame(rows, schema=["currency", "statistic", "value"], orient="row")
