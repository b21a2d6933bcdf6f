"""The tables `[profit.NAME]` of a configuration."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from schemas.configuration.basis import SpotCurve, one_of
from schemas.configuration.section import KeyFault, Name, Number, Rate, Section

OWN_BASIS = "own"  # As `reserves`, each policy's own basis, unless a basis has this name.


class Target(Section):
    """What a premium is solved for. `npv` is that of one policy."""

    margin: Annotated[Number, Field(ge=-1, lt=1)] | None = None
    npv: Number | None = None
    irr: Rate | None = None
    strain_irr: Rate | None = None

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if sum(aim is not None for _, aim in self) != 1:
            raise ValueError("must give one of margin, npv, strain_irr and irr, as in { margin = 0.1 }")
        return self


Discount = Annotated[
    Annotated[Rate, Tag("[number]")] | Annotated[SpotCurve, Tag("[spot]")],
    one_of("a rate such as 0.12 (no quotes), or a curve such as { spot = { 1 = 0.1, 10 = 0.12 } }"),
]


class ProfitTest(Section):
    business: Literal["new", "in_force"] = "new"
    basis: Name | None = None  # What is expected to happen. Without it, each policy's own basis serves.
    scenario: Name | None = None  # It changes that basis, and not the reserves.
    reserves: Name | None = None  # A basis, or OWN_BASIS. Without it, only the fund is held.
    discount: Discount
    target: Target | None = None

    @model_validator(mode="after")
    def _only_new_business_is_priced(self) -> Self:
        if self.target and not self.is_new:
            raise KeyFault("target", 'works only with business = "new". Set that, or remove the key')
        return self

    @property
    def is_new(self) -> bool:
        return self.business == "new"


ProfitTests = Annotated[dict[Name, ProfitTest], Field(min_length=1, max_length=1_000)]
