"""The measures of each policy in a profit test, and of each product's total."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS, column_sums, to_cents
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.curve import Curve
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.profitability.measures import internal_rate_of_return, net_present_value, payback_year
from pipeline.actuarial.profitability.pricing import solved_premiums
from pipeline.profit.pairing import Pair
from pipeline.profit.strain import FirstDay
from schemas.configuration.profit import ProfitTest, Target
from schemas.errors import CheckError
from schemas.results.tables import TOLERANCE

if TYPE_CHECKING:
    from pipeline.actuarial.projection.profit_book import Accounts

_LARGEST = 1e16  # As for a booked amount.


def _of_new_business(signatures: Floats, with_strain: Floats, months: Integers) -> dict[str, Floats]:
    """`with_strain` are the same signatures as `FirstDay` gives them."""
    return {
        "irr": internal_rate_of_return(signatures, months),
        "strain": 0 - with_strain[:, 0],
        "strain_irr": internal_rate_of_return(with_strain, months),
    }


def _measures(values: Floats, premiums_pv: Floats, of_new_business: dict[str, Floats]) -> pl.DataFrame:
    """`values` are those of each signature's years. Business in force has no strain, rate of return or payback."""
    npv, nothing = net_present_value(values), np.full(len(values), np.nan)
    measures = {
        "npv": npv,
        "premiums_pv": premiums_pv,
        "margin": np.divide(npv, premiums_pv, out=nothing.copy(), where=premiums_pv != 0),
        "payback_year": payback_year(values) if of_new_business else nothing,
        **(of_new_business or dict.fromkeys(("irr", "strain", "strain_irr"), nothing)),
    }
    return pl.DataFrame(measures, nan_to_null=True).cast({"payback_year": pl.Int16})


def _require_finite(pair: Pair, *amounts: Floats) -> None:
    if not all(np.abs(figures).max() < _LARGEST for figures in amounts):
        plan = pair.experience.plan
        raise CheckError(
            f"The run failed its own check: a profit of product {plan.name} on basis {plan.assumptions.name} is not "
            "finite, or too large to add up. Look for extreme amounts in its policies, or extreme rates in the test."
        )


def _of_accounts(pair: Pair, first_day: FirstDay | None, accounts: "Accounts") -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each policy's measures, and the sums of them all by `year` and the `month` in which it ends."""
    counts = pair.members["policy_count"].gather(accounts.numbers).to_numpy()[:, None]
    signatures, values = accounts.figures["signature"] * counts, accounts.values * counts
    premiums_pv = accounts.premiums_pv[:, None] * counts
    with_strain = first_day.signatures(accounts) * counts if first_day else signatures
    _require_finite(pair, signatures, with_strain, values, premiums_pv)
    of_new_business = _of_new_business(signatures, with_strain, accounts.year_ends) if first_day else {}
    policies = _measures(values, premiums_pv[:, 0], of_new_business).with_columns(number=accounts.numbers)

    def of_year_0(amounts: Floats) -> pl.Expr:
        return pl.when(pl.col("year") == 0).then(pl.lit(column_sums(amounts, MONEY_UNITS)).first())

    years = pl.DataFrame({"year": np.arange(len(accounts.year_ends))}).with_columns(
        month=accounts.year_ends * pair.is_new,
        in_force=column_sums(accounts.figures["in_force"] * counts, COUNT_UNITS),
        signature=column_sums(signatures, MONEY_UNITS),
        with_strain=column_sums(with_strain, MONEY_UNITS),
        value=column_sums(values, MONEY_UNITS),
        premiums_pv=of_year_0(premiums_pv),
        tabarru_outgo=of_year_0(accounts.tabarru_outgo[:, None] * counts),
        tabarru_reserve=of_year_0(pair.members["booked_tabarru"].gather(accounts.numbers).to_numpy()[:, None] * counts),
    )
    return policies, years


def _excess(pair: Pair, test: ProfitTest, target: Target, numbers: Integers, premiums: Floats) -> Floats:
    """Of the profit over its target, for one policy of each of these members."""
    rate = next(rate for rate in (target.irr, target.strain_irr, test.discount) if rate is not None)
    trial, excess = pair.at_premiums(numbers, premiums), np.empty(len(numbers))
    first_day = None if target.strain_irr is None else FirstDay.of(trial)
    for accounts in trial.projection().map(lambda accounts: accounts, Curve.of(rate).discount_factors):
        values = first_day.signatures(accounts) * accounts.figures["discount"] if first_day else accounts.values
        wanted = (target.npv or 0) + (target.margin or 0) * accounts.premiums_pv
        excess[accounts.numbers] = net_present_value(values) - wanted
    return excess


def _with_a_strain(pair: Pair, premiums: Floats) -> Floats:
    """NaN in place of each premium that leaves no strain, and so no capital to earn a return on."""
    numbers, premiums = np.flatnonzero(~np.isnan(premiums)), premiums.copy()
    if numbers.size:
        first_day = FirstDay.of(trial := pair.at_premiums(numbers, premiums[numbers]))
        for accounts in trial.projection().map(lambda accounts: accounts, Curve.of(0).discount_factors):
            premiums[numbers[accounts.numbers[first_day.signatures(accounts)[:, 0] >= 0]]] = np.nan
    return premiums


def of_policies(pair: Pair, test: ProfitTest) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The measures of each member, with its `index`, and the integer sums by year that `of_product` takes."""
    first_day = FirstDay.of(pair) if pair.is_new else None
    chunks = pair.projection().map(partial(_of_accounts, pair, first_day), Curve.of(test.discount).discount_factors)
    policies, years = map(pl.concat, zip(*chunks, strict=True))
    solved = np.full(pair.members.height, np.nan)
    if test.target:
        premiums = pair.members["gross_premium"].fill_null(0).to_numpy()
        solved = solved_premiums(partial(_excess, pair, test, test.target), premiums)
        solved = solved if test.target.strain_irr is None else _with_a_strain(pair, solved)
    policies = policies.sort("number").with_columns(
        pair.members["index"], solved_premium=to_cents(pl.lit(pl.Series(solved, nan_to_null=True)))
    )
    return policies.drop("number"), years.group_by("year", "month").sum()


def _as_floats(sums: pl.DataFrame) -> pl.DataFrame:
    return sums.with_columns(
        pl.col("signature", "with_strain", "value", "premiums_pv").cast(pl.Float64) / MONEY_UNITS,
        pl.col("in_force").cast(pl.Float64) / COUNT_UNITS,
    )


def tabarru_deficit(sums: pl.DataFrame) -> float:
    """By how much a product's tabarru' fund is expected to pay more than it receives and holds, or else 0."""
    outgo, held = (float(sums[name].sum()) / MONEY_UNITS for name in ("tabarru_outgo", "tabarru_reserve"))
    deficit = outgo - max(held, 0.0)
    return deficit if deficit > 0.005 + TOLERANCE * abs(outgo) else 0.0


def of_product(sums: pl.DataFrame, test: ProfitTest) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The measures of a product's total, and its years. A year in which nothing is left has no row."""
    years = _as_floats(sums.group_by("year").sum().sort("year"))
    of_new_business = {}
    if test.is_new:
        months = _as_floats(sums.group_by("month").sum().sort("month"))
        signatures, with_strain = (months[name].to_numpy()[None, :] for name in ("signature", "with_strain"))
        of_new_business = _of_new_business(signatures, with_strain, months["month"].to_numpy())
    measures = _measures(years["value"].to_numpy()[None, :], years["premiums_pv"].head(1).to_numpy(), of_new_business)
    in_force, signature = pl.col("in_force"), pl.col("signature")
    years = years.filter((in_force != 0) | (signature != 0))
    return measures, years.select("year", in_force, signature, vector=pl.when(in_force > 0).then(signature / in_force))
