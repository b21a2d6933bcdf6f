"""The value of a run's cash flows along simulated Vasicek paths. The cost depends on years, not policies."""

import math

import polars as pl

from pipeline.actuarial.bases.vasicek import simulated_rates
from schemas.basis import Vasicek
from schemas.errors import CadanganError
from schemas.manifest import Manifest
from schemas.view_columns import CASH_FLOWS

PERCENTILES = (0.5, 1, 5, 25, 50, 75, 95, 99, 99.5)
TAILS = (90, 95, 99)


def configured_model(manifest: Manifest) -> tuple[str, Vasicek] | None:
    """The first Vasicek model among the run's bases, or else among its scenarios, and where it stands."""
    for scenario, bases in manifest.bases.items():
        for name, basis in bases.items():
            if isinstance(basis.interest, Vasicek):
                return f'the scenario "{scenario}"' if scenario else f'the basis "{name}"', basis.interest
    return None


def path_values(cash_flows: pl.DataFrame, model: Vasicek, paths: int, seed: int) -> pl.DataFrame:
    """`currency`, `path`, and the `value` of outgo less income.

    Year k earns r(k + 1), as policy year k + 1 does in a valuation. Premiums and expenses fall at a year's
    start and benefits at its end. Year 0 is only as long as the product's policy years have left to run.
    """
    flows = cash_flows.with_columns(pl.col(CASH_FLOWS).cast(pl.Float64)).select(
        "currency",
        "product",
        "year",
        first_year=pl.col("year_end") - pl.col("year"),
        at_start=pl.col("expenses") - pl.col("premiums"),
        at_end=pl.col("death_benefits") + pl.col("survival_benefits") + pl.col("surrenders"),
    )
    if flows.is_empty():
        raise CadanganError("The run has no cash flows to discount, since it valued nothing that is still to be paid.")
    by_year = flows.sort("currency", "product").partition_by("year", as_dict=True)
    rates = simulated_rates(model, paths, seed)
    nothing = pl.zeros(paths, eager=True)
    values = dict.fromkeys(flows["currency"].unique().sort(), nothing)
    first_discount: dict[str, pl.Series] = {}
    end = nothing + 1  # The discount from the end of year 0.
    for year in range(max(flows["year"]) + 1):
        growth = 1 + next(rates)
        if (growth <= 0).any():
            raise CadanganError("A simulated rate fell to -100%. Check the volatility: write 0.01 for one point.")
        if year == 0:
            lengths = flows.unique("product").select("product", "first_year").rows()
            first_discount = {product: growth**-length for product, length in lengths}
        start, end = end, end / growth if year else end
        for currency, product, _, _, at_start, at_end in by_year.get((year,), flows.clear()).rows():
            opening = first_discount[product] * start * at_start if year else at_start
            values[currency] = values[currency] + opening + first_discount[product] * end * at_end
    numbers = pl.int_range(1, paths + 1, eager=True)
    return pl.concat(pl.select(currency=pl.lit(name), path=numbers, value=value) for name, value in values.items())


def statistics(values: pl.DataFrame) -> pl.DataFrame:
    """`currency`, `statistic` and `value`. A tail mean averages the paths above that percentile."""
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
        rows += [(currency, name, round(figure, 2)) for name, figure in figures.items()]
    return pl.DataFrame(rows, schema=["currency", "statistic", "value"], orient="row")
