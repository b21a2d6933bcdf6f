"""The parts of a basis that say what is expected: expenses, improvement, claims on covers, and bonuses."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.configuration.look_ups import NumberOrLookUp, Varying, require_first_year
from schemas.configuration.section import Amount, Multiple, Number, Rate, Section, Share, Whole


def _not_a_percentage(share: float) -> float:
    """First-year costs may well exceed the premium, but not threefold. Nor does a terminal bonus the sum assured."""
    if share > 3:
        raise ValueError("a share above 3 looks like a percentage. Write 0.05 for 5%")
    return share


def _plausible_improvement(rate: float) -> float:
    if abs(rate) > 0.25:
        raise ValueError("must lie from -0.25 to 0.25. Write 0.01 for 1%")
    return rate


WideShare = Annotated[Multiple, AfterValidator(_not_a_percentage)]


class Expenses(Section):
    per_policy: Varying[Amount] = Field(default_factory=dict)
    premium_share: Varying[WideShare] = Field(default_factory=dict)
    inflation: Rate = 0.0
    initial: NumberOrLookUp[Amount] = 0.0
    commission: Varying[WideShare] = Field(default_factory=dict)
    initial_share: Varying[WideShare] = Field(default_factory=dict)


class Improvement(Section):
    """Death rates fall by `rate` in each calendar year after `base_year`."""

    base_year: Annotated[Whole, Field(ge=1900, le=2200)]
    rate: NumberOrLookUp[Annotated[Number, AfterValidator(_plausible_improvement)]]


class Incidence(Section):
    """The yearly rate of claims on a cover. For a cover that repeats, it may be a number of days or a cost."""

    rate: Varying[Amount]
    multiplier: Varying[Amount] = Field(default_factory=lambda: {1: 1.0})
    inflation: Rate = 0.0

    @model_validator(mode="after")
    def _multiplies_from_the_start(self) -> Self:
        require_first_year(self, "multiplier")
        return self


class Bonus(Section):
    """What participating policies are expected to be given."""

    reversionary: Varying[Share] = Field(default_factory=dict)
    on_bonus: Varying[Share] = Field(default_factory=dict)
    terminal: Varying[WideShare] = Field(default_factory=dict)
    dividend: Varying[Share] = Field(default_factory=dict)
