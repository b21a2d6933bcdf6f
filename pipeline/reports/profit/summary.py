"""A profit run in a few lines, and the tables that the report shares with it."""

from decimal import Decimal

import polars as pl

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.reports import summary as valuation
from pipeline.reports.section import PERCENTAGES
from pipeline.reports.settings_text import interest_text
from pipeline.reports.terminal import printable, table
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.profit import ProfitTest, Target
from schemas.results.manifest import Manifest
from schemas.results.tables import TOTAL


def title(manifest: Manifest) -> str:
    return say("Profit tests at {day}", day=manifest.valuation_date) + valuation.scenario_remark(manifest)


def _target_text(target: Target) -> str:
    if target.npv is not None:
        return say("an NPV of {npv:,.2f} for one policy", npv=target.npv)
    if target.margin is not None:
        return say("a margin of {percent:.6g}%", percent=100 * target.margin)
    if target.strain_irr is not None:
        return say("an IRR of {percent:.6g}% on the strain", percent=100 * target.strain_irr)
    return say("an IRR of {percent:.6g}%", percent=100 * (target.irr or 0))


def described(test: ProfitTest, own_basis: str = "each policy's own basis") -> dict[str, str]:
    """Each setting in words."""
    under_scenario = say(", under the scenario {name}", name=test.scenario) if test.scenario else ""
    return {
        "business": say("new") if test.is_new else say("in force"),
        "experience": (test.basis or say(own_basis)) + under_scenario,
        "reserves_on": test.reserves or say("no basis, so only a fund is held"),
        "discount": interest_text(test.discount),
        "target": _target_text(test.target) if test.target else say("none"),
    }


def product_totals(store: Store) -> pl.DataFrame:
    """`profit_summary`, with money to the cent, and the return on the strain before the plain one."""
    totals = store.read("profit_summary").with_columns(to_cents(pl.col("npv", "premiums_pv", "strain")).cast(TOTAL))
    return totals.select(pl.exclude("irr", "payback_year"), "irr", "payback_year")


def headline_totals(store: Store) -> dict[str, Decimal]:
    tests, headlines = store.manifest().profit_tests, {}
    totals = product_totals(store).group_by("test", "currency", maintain_order=True).agg(pl.sum("npv"))
    for name, currency, npv in totals.rows():
        is_value_of_in_force = not tests[name].is_new and tests[name].reserves
        measure = say("value of in-force") if is_value_of_in_force else "NPV"
        headlines[say("{test}: {measure} in {currency}", test=name, measure=measure, currency=currency)] = npv
    return headlines


def as_percent(share: float | None) -> Decimal | None:
    return None if share is None else Decimal(f"{100 * share:z.2f}")


def summary_text(store: Store) -> str:
    products = product_totals(store)
    rows = [[as_percent(x) if name in PERCENTAGES else x for name, x in row.items()] for row in products.to_dicts()]
    names = [f"{name} %" if name in PERCENTAGES else name for name in products.columns]
    totals = [printable(f"{name}: {amount:,.2f}") for name, amount in headline_totals(store).items()]
    heading = "Profit tests, before tax, capital and reinsurance"
    return "\n".join([valuation.summary_text(store), "", heading, table(names, rows), *totals])
