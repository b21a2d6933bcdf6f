"""From the sums of all the batches to each year's required capital, and the risk margin."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.risks import RiskSet
from pipeline.capital.changes import BEST, OUTGOINGS, SALES_OUTGOINGS
from schemas.configuration.capital import NamedStress, RecordedCapital, RiskMargin
from schemas.results.capital_tables import DIVERSIFICATION, REQUIRED

_AMOUNTS = ("amount", "own")
_KEYS = ("figure", "pool", "product", "year")


def _with_deficits(losses: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """Each product's tabarru' fund is a pool. The company bears the rise in its deficit, once a surplus is used up."""
    funds = losses.filter("is_tabarru").group_by(_KEYS).agg(pl.sum(*_AMOUNTS))
    best = funds.filter(figure=BEST).drop("figure")
    funds = funds.remove(figure=BEST).join(best, on=_KEYS[1:], how="left", suffix=" best").fill_null(0)
    rises = {x: (pl.col(f"{x} best") + pl.col(x)).clip(0) - pl.col(f"{x} best").clip(0) for x in _AMOUNTS}
    is_pooled = pl.col("figure").is_in([stress.name for stress in rule.stresses if stress.asset_change is None])
    pool = pl.when(is_pooled).then("tabarru " + pl.col("product")).otherwise("pool")
    return pl.concat(
        x.select(*_KEYS, *_AMOUNTS) for x in (losses.remove("is_tabarru"), funds.with_columns(pool=pool, **rises))
    )


def netted(losses: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """By `figure`, `product` and `year`: the `amount`, and today's `own`, in cents. A pool that gains counts as 0.

    The fall in the assets is a row with no product.
    """
    falls = [(x.name, "", None, 0, *[-round(100 * x.asset_change)] * 2) for x in rule.stresses if x.asset_change]
    rows = _with_deficits(losses, rule)
    rows = pl.concat([rows, pl.DataFrame(falls, rows.schema, orient="row")])
    is_lost = pl.col("pool").is_null() | (pl.sum("amount").over("figure", "pool", "year") > 0)
    return rows.filter(is_lost).group_by("figure", "product", "year").agg(pl.sum(*_AMOUNTS))


def by_year(losses: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """`year`, both outgoings, and the loss under each stress. It ends with the last year that has any of them."""
    sums = netted(losses, rule).group_by("figure", "year").agg(pl.sum("amount").cast(pl.Float64) / 100)
    years = np.arange(max(sums.filter(pl.col("amount") != 0)["year"], default=0) + 1)
    names = (OUTGOINGS, SALES_OUTGOINGS, *(stress.name for stress in rule.stresses))
    figures = {name: np.zeros(len(years)) for name in names}
    for name, year, amount in sums.filter(pl.col("amount") != 0).rows():
        figures[name][year] = amount
    return pl.DataFrame({"year": years} | figures)


def _risk_set(rule: RecordedCapital, counts: Callable[[NamedStress], bool] = lambda _: True) -> RiskSet:
    names = [[x.name for x in rule.stresses if x.risk == risk and counts(x)] for risk in rule.risks.stresses]
    return RiskSet(rule.settings.risks, names, rule.risks.correlations)


def _carried(today: float, years: pl.DataFrame, outgoings: str = OUTGOINGS) -> Floats:
    """By year, an amount that keeps today's ratio to the value of the future benefits and expenses."""
    first = years[OUTGOINGS][0]
    return np.asarray(today * (years[outgoings].to_numpy() / first if first else np.eye(1, years.height)[0]))


def _financial_loss(name: str, years: pl.DataFrame) -> Floats:
    """By year. The sales add the greater of their own loss, and what today's ratio gives them."""
    today, *of_sales = years[name]
    beyond_ratio = np.maximum(of_sales - _carried(today, years, SALES_OUTGOINGS)[1:], 0.0)
    return np.asarray(_carried(today, years) + np.append(0.0, beyond_ratio))


def lines(years: pl.DataFrame, rule: RecordedCapital) -> dict[str, Floats]:
    """Each line up to REQUIRED, by year. They are rounded to the cent, and those before it add up to it."""
    losses = {
        x.name: pl.lit(pl.Series(_financial_loss(x.name, years)) if x.is_financial else years[x.name])
        for x in rule.stresses
    }
    risks, found = _risk_set(rule), dict[str, pl.Expr]()
    if risks.stresses:
        found = dict(zip(rule.risks.stresses, map(to_cents, risks.losses(losses.__getitem__)), strict=True))
        apart = pl.sum_horizontal(found.values())
        found[DIVERSIFICATION] = to_cents(
            risks.combined(losses.__getitem__, years, "year {year}") - apart if risks.correlations else 0 * apart
        )
    found |= {name: to_cents(pl.lit(pl.Series(_carried(amount, years)))) for name, amount in rule.charges.items()}
    found[REQUIRED] = to_cents(pl.sum_horizontal(found.values()))
    return {name: years.select("year").with_columns(x=amount)["x"].to_numpy() + 0.0 for name, amount in found.items()}


def required_capital(losses: pl.DataFrame, rule: RecordedCapital) -> Floats:
    """By year, for the LOSSES of the book in force and of any sales."""
    return lines(by_year(losses, rule), rule)[REQUIRED]


def risk_margin(
    years: pl.DataFrame, rule: RecordedCapital, terms: RiskMargin, discount: Sequence[float] | Floats
) -> float:
    """cost × Σ weight(k) × C(k) × v(k + 1). `discount` is v, from year 0."""
    risks = _risk_set(rule, lambda stress: not stress.is_financial)
    held = years.select(risks.combined(lambda name: pl.lit(years[name]), years, "year {year}")).to_series().to_numpy()
    weight = np.maximum(terms.taper ** np.arange(len(held)), terms.least_weight)
    return round(terms.cost * float(np.sum(weight * held * discount[1 : len(held) + 1])), 2)
