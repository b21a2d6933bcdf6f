"""A profit run in a few lines, and the tables that the report shares with it."""

import polars as pl

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.reports import summary as valuation
from pipeline.reports.report_text import headline_lines, tables_text
from pipeline.reports.section import Headline, Section, percentages
from pipeline.reports.settings_text import interest_text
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


def profits(store: Store) -> Section:
    note = say(
        "The net present value (NPV) of each product's profits, before tax, capital and reinsurance. The margin is "
        "the NPV over the value of the premiums. Only new business has a strain, rates of return (IRR) and a "
        "payback year. The strain is the capital that is needed at issue, and the strain IRR is the return on it."
    )
    formats = percentages("margin", "strain_irr", "irr")
    return Section("profits", say("Profits"), note, product_totals(store), formats=formats, headings=("test",))


def headline_totals(store: Store) -> list[Headline]:
    tests, headlines = store.manifest().profit_tests, []
    totals = product_totals(store).group_by("test", "currency", maintain_order=True).agg(pl.sum("npv"))
    for test, currency, npv in totals.rows():
        is_value_of_in_force = not tests[test].is_new and tests[test].reserves
        measure = say("value of in-force") if is_value_of_in_force else "NPV"
        name = say("{test}: {measure} in {currency}", test=test, measure=measure, currency=currency)
        headlines.append(Headline(name, npv))
    return headlines


def summary_text(store: Store) -> str:
    heading, totals = "Profit tests, before tax, capital and reinsurance", headline_lines(headline_totals(store))
    return "\n".join([valuation.summary_text(store), "", heading, tables_text(profits(store)), *totals])
