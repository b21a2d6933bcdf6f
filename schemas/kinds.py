"""The kinds of run. All are saved, hashed, loaded, verified and signed alike, and each kind has views of its own."""

from collections.abc import Mapping
from typing import NamedTuple

from schemas.results.capital_tables import CAPITAL_TABLES
from schemas.results.earnings_tables import EARNINGS_TABLES
from schemas.results.forecast_tables import FORECAST_TABLES
from schemas.results.ifrs17_tables import IFRS17_TABLES
from schemas.results.profit_tables import PROFIT_TABLES
from schemas.results.study_tables import GROUPED_TABLES, STUDY_TABLES

VALUATION, IFRS17, PROFIT, STUDY, EARNINGS = "valuation", "ifrs17", "profit", "study", "earnings"
CAPITAL, FORECAST = "capital", "forecast"
CLOSE = "close"  # The section, the command and the flow that make several kinds of run in turn.


class Kind(NamedTuple):
    """What the warehouse and the command line must know. The rest is the `RunKind` in `pipeline/NAME/kind.py`."""

    title: str  # As in "IFRS 17 at 2025-12-31".
    noun: str  # As in "There is no IFRS 17 run".
    command: str
    purpose: str  # The command's line in the help.
    tables: Mapping[str, Mapping[str, str]]  # Those that a view of the same name shows as they are, with SQL types.
    has_valuation: bool = False  # Whether it values a portfolio, and so fills the views of a valuation.
    may_have_sources: bool = False  # Whether it can be made from other runs.
    folder: str = "runs"  # Of the warehouse, in which its runs are kept.
    id_column: str = "run_id"  # In the views of schema `history`.
    listing: str | None = None  # A view with a row for each of its runs, besides `runs`.
    grouped_tables: tuple[str, ...] = ()  # Those of its tables that gain the columns which its section lists in `by`.


KINDS = {
    VALUATION: Kind("Valuation", "run", "run", "value a portfolio", {}, has_valuation=True),
    PROFIT: Kind(
        "Profit tests",
        "profit run",
        "profit",
        "value a portfolio, and test what its policies earn",
        PROFIT_TABLES,
        has_valuation=True,
    ),
    IFRS17: Kind(
        "IFRS 17",
        "IFRS 17 run",
        "ifrs17",
        "measure groups of contracts under IFRS 17, and write their journal",
        IFRS17_TABLES,
        may_have_sources=True,
    ),
    STUDY: Kind(
        "Study",
        "study",
        "study",
        "compare deaths and lapses with the basis, and propose a new one",
        STUDY_TABLES,
        may_have_sources=True,
        folder="studies",
        id_column="study_id",
        listing="studies",
        grouped_tables=GROUPED_TABLES,
    ),
    EARNINGS: Kind(
        "Earnings",
        "earnings run",
        "earnings",
        "explain the profit between two valuations by its sources",
        EARNINGS_TABLES,
        may_have_sources=True,
    ),
    CAPITAL: Kind(
        "Capital",
        "capital run",
        "capital",
        "stress a valuation, and work out the required capital and the solvency ratio",
        CAPITAL_TABLES,
        may_have_sources=True,
    ),
    FORECAST: Kind(
        "Forecast",
        "forecast",
        "forecast",
        "forecast the accounts of the years after a valuation, and its embedded value",
        FORECAST_TABLES,
        may_have_sources=True,
    ),
}
KIND_OF_VIEW = {view: name for name, kind in KINDS.items() for view in kind.tables}
LISTINGS = {kind.listing: name for name, kind in KINDS.items() if kind.listing}
# In a configuration. A valuation ignores them.
OTHER_SECTIONS = (*(name for name in KINDS if name != VALUATION), "risks", CLOSE)


def id_suffix(kind: str) -> str:
    """A run's id is its time, a dash and some random digits. Unless it is a valuation, its kind follows."""
    return "" if kind == VALUATION else f"-{kind}"


def kind_of(run_id: str) -> str:
    suffix = run_id.rpartition("-")[2]
    return suffix if suffix in KINDS else VALUATION
