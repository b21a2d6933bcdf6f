"""Adds up the sums of a forecast into its three views."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS, in_money, to_cents
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.calendar import months_after
from pipeline.actuarial.profitability.embedded_value import OwnersAccount
from pipeline.forecast import capital
from pipeline.forecast.steps import SUMS
from pipeline.valuation.pools import POOLS
from pipeline.valuation.totals import converted
from pipeline.warehouse.store import Store
from schemas.configuration.forecast import ForecastRecord
from schemas.errors import CheckError, Finding, Place
from schemas.results.forecast_tables import BALANCES, FLOW_LINES, FORECAST_TABLES, IN_FORCE, NEW
from schemas.results.tables import TABLES, TOLERANCE, TOTAL

_KEYS = ("currency", "product", "business")
_cohort, _year = pl.col("cohort"), pl.col("year")


def _accounts(sums: pl.DataFrame, tax: float) -> pl.DataFrame:
    """The profit is that of the rounded lines, so that each row adds up to the cent."""
    rows = sums.group_by(*_KEYS, "year").agg(pl.sum("policies", *FLOW_LINES, *BALANCES)).sort(*_KEYS, "year")
    rows = rows.with_columns(
        in_money(pl.col(*FLOW_LINES, *BALANCES), MONEY_UNITS), pl.col("policies").cast(pl.Float64) / COUNT_UNITS
    )
    premiums, income, benefits, expenses, reinsurance = map(pl.col, FLOW_LINES)
    rise = (pl.col("reserve") - pl.col("ceded_reserve")).diff().over(_KEYS).fill_null(0)
    rows = rows.with_columns(profit=premiums + income - benefits - expenses - reinsurance - rise)
    last_year = _year.filter(pl.any_horizontal(pl.col(*FLOW_LINES, *BALANCES, "profit") != 0) | (_year == 0)).max()
    rows = rows.filter(_year <= last_year.over(_KEYS))
    return rows.with_columns(tax=to_cents(pl.col("profit").cast(pl.Float64) * tax).cast(TOTAL))


def _by_year(rows: pl.DataFrame, amounts: pl.Series, years: int) -> Floats:
    totals = rows.select("year", amount=amounts).group_by("year").sum().filter(_year <= years)
    by_year = np.zeros(years + 1)
    by_year[totals["year"].to_numpy()] = totals["amount"].cast(pl.Float64).to_numpy()
    return by_year


def _owners_account(sums: pl.DataFrame, held: Floats, record: ForecastRecord) -> OwnersAccount:
    """Capital earns the experience's interest. Where policies earn different rates, their later outgo weights them."""
    settings, years = record.configuration, len(held) - 1

    def in_one_currency(rows: pl.DataFrame, amount: pl.Expr) -> Floats:
        return _by_year(rows, converted(rows.select("currency", x=amount), "x", record.exchange_rates), years)

    profits = in_one_currency(_accounts(sums, settings.tax), pl.col("profit") - pl.col("tax"))
    weights = sums.group_by("currency", "year").agg(
        in_money(pl.sum("later_outgo", "interest_on_later_outgo"), MONEY_UNITS)
    )
    opening = np.append(0.0, in_one_currency(weights, pl.col("later_outgo"))[:-1])
    earned = in_one_currency(weights, pl.col("interest_on_later_outgo"))
    interest = np.divide(earned, opening, out=np.zeros(years + 1), where=opening > 0)
    return OwnersAccount(profits, held, interest, settings.tax, settings.discount)


def _embedded_value(accounts: dict[str, OwnersAccount]) -> pl.DataFrame:
    rows = [(business, x.profits_pv, x.cost_of_capital) for business, x in accounts.items()]
    values = pl.DataFrame(rows, schema=["business", "profits_pv", "cost_of_capital"], orient="row")
    values = values.with_columns(to_cents(pl.exclude("business")).cast(TOTAL))
    return values.with_columns(value=pl.col("profits_pv") - pl.col("cost_of_capital"))


def _tabarru_deficits(sums: pl.DataFrame, valuation: Store) -> Iterator[Finding]:
    """Of the policies in force and the first year's sales together, which share their product's fund."""
    held = dict(valuation.read("summary")["product", "tabarru_reserve"].drop_nulls().rows())
    of_products = sums.filter(_cohort <= 1).group_by("product").agg(pl.sum("tabarru_outgo").cast(pl.Float64))
    for product, units in of_products.sort("product").rows():
        deficit = (outgo := units / MONEY_UNITS) - max(float(held.get(product, 0)), 0.0)
        if deficit > 0.005 + TOLERANCE * abs(outgo) + 1e-6 * float(held.get(product, 0)):
            reason = (
                f"leaves the tabarru' fund a deficit that is worth {deficit:,.2f}, before reinsurance. The company "
                "would have to lend that, and the forecast does not count the loan"
            )
            key = f"products.{product}.takaful.ujrah"
            yield Finding("tabarru_deficit", reason, key, (Place("configuration"),), severity="warning")


def _put(store: Store, table: str, rows: pl.DataFrame, today: date) -> None:
    rows = rows.with_columns(year_end=months_after(today, 12 * _year)) if "year" in rows else rows
    store.put(table, "all", rows.select(pl.col(name).cast(dtype) for name, dtype in TABLES[table].items()))


def add_up(store: Store, valuation: Store) -> None:
    """Writes the views, and checks that every valued row is in them."""
    with store.editing_record(ForecastRecord) as record:
        manifest = valuation.manifest()
        currencies = {name: product.currency for name, product in manifest.configuration.products.items()}
        sums = store.read(SUMS).with_columns(
            currency=pl.col("product").replace_strict(currencies),
            business=pl.when(_cohort == 0).then(pl.lit(IN_FORCE)).otherwise(pl.lit(NEW)),
        )
        if (followed := sums.filter(_cohort == 0)["rows"].sum()) != manifest.valued:
            raise CheckError(
                f"The run failed its own check: {manifest.valued:,} rows were valued, but the forecast has "
                f"{followed:,}. Check the disk, and run again."
            )
        accounts = _accounts(sums, record.configuration.tax)
        held = capital.held(store, valuation, record)
        years = max(accounts.select(_year.max()).item() + 1, *map(len, held))
        of_in_force, with_first_sales, of_all = (np.pad(x, (0, years - len(x))).round(2) for x in held)
        company = _owners_account(sums, of_all, record)
        valued = {IN_FORCE: _owners_account(sums.filter(_cohort == 0), of_in_force, record)}
        if record.configuration.sales:
            valued[NEW] = _owners_account(sums.filter(_cohort == 1), with_first_sales - of_in_force, record)
        figures = {name: getattr(company, name) for name in ("profit_after_tax", "capital", "distributable")}
        by_year = pl.DataFrame(figures).select(to_cents(pl.all())).with_row_index("year")
        for table, rows in zip(FORECAST_TABLES, (accounts, by_year, _embedded_value(valued)), strict=True):
            _put(store, table, rows, record.valuation_date)
        record.warnings += [x for x in _tabarru_deficits(sums, valuation) if x not in record.warnings]
        record.table_rows = {table: store.count(table) for table in FORECAST_TABLES}
    capital.drop_scratch(store)
    for table in (SUMS, POOLS):
        store.drop(table)
