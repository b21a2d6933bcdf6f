"""The report's look ahead: the run-off, reserve curves, cash flows and interest risk."""

from collections.abc import Iterator

import polars as pl

from pipeline.actuarial.bases.vasicek import forecast
from pipeline.analysis import simulation
from pipeline.analysis.run_off import reserve_curves, run_off
from pipeline.analysis.timed_flows import timed_flows
from pipeline.reports.section import Section
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.results.view_columns import CASH_FLOWS, LATER_FLOWS

PATHS, SEED = 10_000, 1
MONTHS = 36


def projections(store: Store) -> Iterator[Section]:
    yield Section(
        "Run-off",
        "The reserve expected at each policy's later anniversaries, after its floors, deaths and any lapses. There is "
        "no new business.",
        run_off(store),
        is_folded=True,
        headings=("product",),
    )
    yield Section(
        "Reserve curves",
        "By policy year, per 1,000 of sum assured, for the commonest contracts of two years or more.",
        reserve_curves(store),
        is_folded=True,
        headings=("product", "method", "sex", "issue_age"),
    )
    flows = store.read("cash_flows")
    kinds = [*CASH_FLOWS, *(name for name in LATER_FLOWS if (flows[name] != 0).any())]
    yield Section(
        "Cash flows",
        "Expected, undiscounted. On a yearly basis, year 0 is the rest of the policy year in progress; on a monthly "
        "one, it is the next twelve months. Net premium bases show their valuation premiums.",
        flows.group_by("currency", "year").agg(pl.sum(*kinds)).sort("currency", "year"),
        is_folded=True,
    )
    if (months := store.scan("monthly_cash_flows").filter(pl.col("month") <= MONTHS).collect()).height:
        yield Section(
            "Monthly cash flows",
            say(
                "Of the monthly bases alone, for the next {months} months. The view monthly_cash_flows has them all.",
                months=MONTHS,
            ),
            months.group_by("currency", "month_end").agg(pl.sum(*kinds)).sort("currency", "month_end"),
            is_folded=True,
        )
    if flows.height and (configured := simulation.configured_model(store.manifest())):
        where, model = configured
        note = say("The Vasicek model of {where}: its expected rate and 95% band.", where=where)
        yield Section("Rate forecast", note, forecast(model, 30), is_folded=True)
        values = simulation.path_values(timed_flows(store), model, PATHS, SEED)
        note = say(
            "The cash flows above, discounted along {paths:,} paths of that model (seed {seed}). It is not the booked "
            "reserve: the rates differ, and no floor applies. A tail mean averages the paths above its percentile.",
            paths=PATHS,
            seed=SEED,
        )
        yield Section(
            "Liability distribution",
            note,
            simulation.statistics(values, simulation.booked_reserves(store)),
            plotted=values,
        )
