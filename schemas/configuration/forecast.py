"""The section `[forecast]`, and the record of its run."""

from typing import Annotated

from pydantic import AfterValidator, Field

from schemas.configuration.capital import RecordedCapital
from schemas.configuration.extracts import Cell, Headers, Paths
from schemas.configuration.period import Text
from schemas.configuration.reading import InputOptions
from schemas.configuration.section import Name, Number, Rate, Section, Whole
from schemas.kinds import FORECAST
from schemas.results.manifest import RunRecord


def _plausible_ratio(ratio: float) -> float:
    if ratio > 20:
        raise ValueError(f"{ratio:g} looks like a percentage. Write {ratio / 100:g} for {ratio:g}%")
    return ratio


class Sales(Section):
    """A portfolio of typical policies. Its last five keys are those of an extract."""

    file: Annotated[Paths, Field(min_length=1)]
    years: Annotated[Whole, Field(ge=1, le=30)] = 1
    growth: Rate = 0.0
    columns: dict[str, Headers] = Field(default_factory=dict)
    values: dict[str, dict[str, Cell]] = Field(default_factory=dict)
    defaults: dict[str, Cell] = Field(default_factory=dict)
    input: InputOptions = Field(default_factory=InputOptions)
    ignore: list[Name] | None = None


class Forecast(Section):
    valuation: Text | None = None  # A run's id or date. Without it, the valuation date.
    experience: Name | None = None  # A scenario. Without it, the bases as they are.
    sales: Sales | None = None
    tax: Annotated[Rate, Field(ge=0, lt=1)] = 0.0
    discount: Rate
    capital_ratio: Annotated[Number, Field(gt=0), AfterValidator(_plausible_ratio)] | None = None


class ForecastRecord(RunRecord):
    kind = FORECAST

    configuration: Forecast
    currency: str  # Of the whole company's figures.
    exchange_rates: dict[str, float]  # Into it, by each product's currency as it is written.
    capital: RecordedCapital | None = None  # With a `capital_ratio`.
