"""A product: its benefits, as data."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.basis import Rate
from schemas.limits import MAX_YEARS
from schemas.section import KeyFault, Multiple, MultipleSteps, Name, Section, ShareSteps, Whole

Payments = dict[Annotated[int, Field(ge=0, le=MAX_YEARS)], Multiple]


class Surrender(Section):
    basis: str
    share: ShareSteps = Field(default_factory=lambda: {1: 1.0})


class Loan(Section):
    """Cover that falls with a loan's balance. A policy's `loan_rate` takes the place of `rate`."""

    repayment: Literal["annuity", "equal_principal"]
    rate: Annotated[Rate, Field(ge=0)] | None = None


class Product(Section):
    kind: Literal["whole_life", "term", "endowment", "pure_endowment", "annuity"]
    basis: str | None = None
    lives: Literal["single", "joint", "last_survivor"] = "single"
    death: MultipleSteps = Field(default_factory=dict)
    survival: Payments = Field(default_factory=dict)
    guaranteed: Payments = Field(default_factory=dict)
    first_payment: Annotated[Whole, Field(ge=0, le=MAX_YEARS)] | None = None
    surrender: Surrender | None = None
    currency: Name = "IDR"
    payments_from: Literal["issue", "maturity"] = "issue"
    loan: Loan | None = None
    payment_frequency: Literal[1, 2, 4, 12] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        for key, kind in (("first_payment", "annuity"), ("payment_frequency", "annuity"), ("loan", "term")):
            if getattr(self, key) is not None and self.kind != kind:
                raise KeyFault(key, f'works only with kind = "{kind}". Set that, or remove the key')
        if self.payments_from == "maturity" and self.kind == "whole_life":
            raise KeyFault("payments_from", "whole life has no maturity to count back from. Remove the key")
        for key in ("survival", "guaranteed"):
            if 0 in getattr(self, key) and self.payments_from == "issue":
                raise KeyFault(f"{key}.0", 'must be 1 or more. To count back, set payments_from = "maturity"')
        return self

    @property
    def covers_death(self) -> bool:
        return self.kind in ("whole_life", "term", "endowment")

    @property
    def matures(self) -> bool:
        return self.kind in ("endowment", "pure_endowment")

    @property
    def annuity_from(self) -> int | None:
        """The month of the first annuity payment, if this is an annuity."""
        if self.kind != "annuity":
            return None
        return 12 // self.payments_a_year if self.first_payment is None else 12 * self.first_payment

    @property
    def payments_a_year(self) -> int:
        return self.payment_frequency or 1

    @property
    def needs_months(self) -> bool:
        return self.loan is not None or self.payments_a_year > 1

    @property
    def needs_term(self) -> bool:
        return self.kind not in ("whole_life", "annuity") or self.payments_from == "maturity"

    @property
    def shortest_term(self) -> int:
        """The least term, in months, that holds every scheduled payment."""
        staged = [*self.survival, *self.guaranteed] if self.payments_from == "issue" else []
        return max(12 * max(staged, default=0), self.annuity_from or 0)
