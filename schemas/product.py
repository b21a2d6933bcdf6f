"""A product: its benefits, as data."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.limits import MAX_YEARS
from schemas.section import KeyFault, Multiple, MultipleSteps, Name, Section, ShareSteps, Whole, Year


class Surrender(Section):
    basis: str
    share: ShareSteps = Field(default_factory=lambda: {1: 1.0})


class Product(Section):
    kind: Literal["whole_life", "term", "endowment", "pure_endowment", "annuity"]
    basis: str | None = None
    lives: Literal["single", "joint"] = "single"
    death: MultipleSteps = Field(default_factory=dict)
    survival: dict[Year, Multiple] = Field(default_factory=dict)
    guaranteed: dict[Year, Multiple] = Field(default_factory=dict)
    first_payment: Annotated[Whole, Field(ge=0, le=MAX_YEARS)] | None = None
    surrender: Surrender | None = None
    currency: Name = "IDR"

    @model_validator(mode="after")
    def _first_payment_is_for_annuities(self) -> Self:
        if self.first_payment is not None and self.kind != "annuity":
            raise KeyFault("first_payment", 'works only with kind = "annuity". Set that, or remove the key')
        return self

    @property
    def covers_death(self) -> bool:
        return self.kind in ("whole_life", "term", "endowment")

    @property
    def matures(self) -> bool:
        return self.kind in ("endowment", "pure_endowment")

    @property
    def annuity_from(self) -> int | None:
        """The anniversary of the first annuity payment, if this is an annuity."""
        if self.kind != "annuity":
            return None
        return 1 if self.first_payment is None else self.first_payment

    @property
    def last_guaranteed(self) -> int:
        return max((year for year, amount in self.guaranteed.items() if amount), default=0)

    @property
    def shortest_term(self) -> int:
        """The least term that holds every scheduled payment."""
        return max([*self.survival, *self.guaranteed, self.annuity_from or 0])
