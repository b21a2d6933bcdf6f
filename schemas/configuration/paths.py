"""The parts of a basis that value guarantees: the paths of interest and of funds, and lapses that respond to them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from schemas.configuration.look_ups import LookUp, NumberOrLookUp
from schemas.configuration.reading import FileShapes, is_file_settings
from schemas.configuration.section import KeyFault, Multiple, Number, Section, Whole
from schemas.limits import MAX_PATHS

BATCHES = 10


def _at_most(limit: float, example: str) -> AfterValidator:
    def check(volatility: float) -> float:
        if not 0 <= volatility <= limit:
            raise ValueError(f"must lie from 0 to {limit:g}. Write {example}")
        return volatility

    return AfterValidator(check)


class HullWhite(Section):
    """The short rate is the curve's own plus x, and dx = −speed·x·dt + volatility·dW."""

    speed: Annotated[Number, Field(ge=0.001, le=10)]
    volatility: Annotated[Number, _at_most(0.05, "0.012 for 1.2 points a year")]


class DrawnPaths(Section):
    count: Annotated[Whole, Field(ge=100, le=MAX_PATHS)] = 1_000
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    rates: HullWhite | None = None
    fund_volatility: NumberOrLookUp[Annotated[Number, _at_most(1, "0.18 for 18% a year")]]
    correlation: Annotated[Number, Field(ge=-0.99, le=0.99)] = 0.0

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.count % (2 * BATCHES):
            raise KeyFault("count", f"must be a multiple of {2 * BATCHES}, for {BATCHES} batches of pairs")
        if self.correlation and not self.rates:
            raise KeyFault("correlation", "is that of the funds with the rates. Give rates too, or remove it")
        if isinstance(self.fund_volatility, LookUp) and (moving := self.fund_volatility.moving_keys):
            raise KeyFault("fund_volatility.by", f"cannot have {moving[0]}, since a fund keeps one volatility")
        return self


def is_drawn(paths: Any) -> bool:
    """Whether a value is meant as `DrawnPaths`, and not as a file."""
    return isinstance(paths, DrawnPaths) or (isinstance(paths, Mapping) and not is_file_settings(paths))


def _shape(value: Any) -> str | None:
    return "[text]" if isinstance(value, str) else "[file]" if is_file_settings(value) else "[table]"


Paths = Annotated[Annotated[DrawnPaths, Tag("[table]")] | FileShapes, Discriminator(_shape)]


class DynamicLapse(Section):
    """The month's lapse rate is multiplied by 1 + slope × (F/G − 1), held between `least` and `most`."""

    slope: Annotated[Number, Field(ge=-100, le=100)] = 1.0
    least: Annotated[Number, Field(ge=0, le=1)] = 0.5
    most: Annotated[Multiple, Field(ge=1)] = 1.5
