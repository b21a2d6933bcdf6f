"""The report's sections on the products that are valued on paths."""

from collections.abc import Iterator

from pipeline.reports.charts import Histogram, Lines
from pipeline.reports.section import Section
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store


def guarantees(store: Store) -> Iterator[Section]:
    if (time_values := store.read("time_values")).is_empty():
        return
    paths = store.read("path_values")
    note = say(
        "The reserve before floors is the mean over {paths:,} paths. Its time value is what that adds to the value on "
        "the central path, which has no volatility. The chart shows the value on each path.",
        paths=paths["path"].n_unique(),
    )
    histogram = Histogram("value", say("Paths"), "product", rows=paths)
    yield Section(
        "time-values", say("Time value of guarantees"), note, time_values, chart=histogram, headings=("product",)
    )
    note = say(
        "The funds of the policies still in force, by percentile of the paths. The paths are risk-neutral, so they "
        "price the guarantees and are no forecast."
    )
    band, x_title = (say("90% band"), "p5", "p95"), say("Years from the valuation date")
    fan = Lines("year", ["p50", "p25", "p75"], band=band, panels=["product"], caption=say("Funds"), x_title=x_title)
    funds = store.read("path_funds")
    yield Section(
        "fund-paths", say("Funds on the paths"), note, funds, chart=fan, headings=("product",), is_folded=True
    )
