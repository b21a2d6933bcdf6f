"""The report's look ahead: the run-off, reserve curves, cash flows and interest risk."""

from collections.abc import Iterator

import polars as pl

from pipeline.actuarial.bases.vasicek import forecast
from pipeline.analysis import simulation
from pipeline.analysis.run_off import reserve_curves, run_off
from pipeline.analysis.timed_flows import timed_flows
from pipeline.reports.charts import Columns, Histogram, Lines
from pipeline.reports.section import Section, percentages, words
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.basis import Vasicek
from schemas.results.view_columns import CASH_FLOWS, LATER_FLOWS

PATHS, SEED = 10_000, 1
MONTHS = 36


def _reserves_ahead(store: Store) -> Iterator[Section]:
    note = say(
        "The reserve expected at each policy's later anniversaries, after its floors, deaths and any lapses. There is "
        "no new business."
    )
    chart = Columns("year", ["reserve"], by="product", caption=say("Reserve"), x_title=_years_ahead())
    yield Section("run-off", say("Run-off"), note, run_off(store), chart=chart, headings=("product",), is_folded=True)
    note = say("By policy year, per 1,000 of sum assured, for the commonest contracts of two years or more.")
    curves, contract = reserve_curves(store), ("product", "method", "sex", "issue_age")
    drawn = curves.with_columns(pl.when(pl.col("method") != "net_level").then("net_level"))
    lines = Lines("t", ["reserve", "net_level"], panels=contract, rows=drawn)
    yield Section("reserve-curves", say("Reserve curves"), note, curves, chart=lines, headings=contract, is_folded=True)


def _years_ahead() -> str:
    return say("Years from the valuation date")


def _cash_flows(store: Store, flows: pl.DataFrame) -> Iterator[Section]:
    kinds = [*CASH_FLOWS, *(name for name in LATER_FLOWS if (flows[name] != 0).any())]

    def summed(section_id: str, title: str, note: str, rows: pl.DataFrame, when: str, x_title: str) -> Section:
        sums = rows.group_by("currency", when).agg(pl.sum(*kinds)).sort("currency", when)
        chart = Columns(when, kinds, caption=say("Outgo"), x_title=x_title, rows=sums.with_columns(-pl.col("premiums")))
        return Section(section_id, title, note, sums, chart=chart, is_folded=True)

    note = say(
        "Expected, undiscounted. On a yearly basis, year 0 is the rest of the policy year in progress; on a monthly "
        "one, it is the next twelve months. Net premium bases show their valuation premiums."
    )
    yield summed("cash-flows", say("Cash flows"), note, flows, "year", _years_ahead())
    if (months := store.scan("monthly_cash_flows").filter(pl.col("month") <= MONTHS).collect()).height:
        note = say(
            "Of the monthly bases alone, for the next {months} months. The view monthly_cash_flows has them all.",
            months=MONTHS,
        )
        yield summed("monthly-cash-flows", say("Monthly cash flows"), note, months, "month_end", "")


def _interest_risk(store: Store, where: str, model: Vasicek) -> Iterator[Section]:
    band = say("95% band"), "low", "high"
    yield Section(
        "rate-forecast",
        say("Rate forecast"),
        say("The Vasicek model of {where}: its expected rate and 95% band.", where=where),
        forecast(model, 30),
        formats=percentages("expected", "low", "high"),
        chart=Lines("year", ["expected"], band=band, caption=say("Yearly rate"), x_title=say("Years ahead")),
        is_folded=True,
    )
    values = simulation.path_values(timed_flows(store), model, PATHS, SEED)
    yield Section(
        "liability-distribution",
        say("Liability distribution"),
        say(
            "The cash flows above, discounted along {paths:,} paths of that model (seed {seed}). It is not the booked "
            "reserve: the rates differ, and no floor applies. A tail mean averages the paths above its percentile.",
            paths=PATHS,
            seed=SEED,
        ),
        simulation.statistics(values, simulation.booked_reserves(store)),
        formats=words("statistic"),
        chart=Histogram("value", say("Paths"), rows=values),
    )


def projections(store: Store) -> Iterator[Section]:
    flows = store.read("cash_flows")
    yield from (*_reserves_ahead(store), *_cash_flows(store, flows))
    if flows.height and (configured := simulation.configured_model(store.manifest())):
        yield from _interest_risk(store, *configured)
