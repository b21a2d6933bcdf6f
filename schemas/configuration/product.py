"""A product: its benefits, as data."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.configuration.basis import MortalitySource
from schemas.configuration.combinations import clashes
from schemas.configuration.features import Cover, Escalation, Fund, Renewable, Takaful, Years
from schemas.configuration.look_ups import LookUp, Varying
from schemas.configuration.reading import FileSource
from schemas.configuration.section import (
    Flag,
    KeyFault,
    Multiple,
    MultipleSteps,
    Name,
    Number,
    Rate,
    Section,
    Share,
    ShareSteps,
    Whole,
)
from schemas.limits import MAX_YEARS

_ANNUITY_TERMS = ("escalation", "guarantee_years", "spouse_share")
KIND_OF_KEY = {
    **dict.fromkeys(("first_payment", "payment_frequency", *_ANNUITY_TERMS), "annuity"),
    **dict.fromkeys(("loan", "renewable"), "term"),
    "fund": "unit_linked",
}
# The keys that only the projection values, as they are when they are not in use.
WITHOUT_FEATURES: dict[str, Any] = {"covers": {}} | dict.fromkeys(
    ("fund", "participating", "renewable", *_ANNUITY_TERMS, "takaful")
)
MOST_COVERS, MOST_TREATIES = 30, 5

Lapses = Literal["always", "never", "while_paying"]
Payments = dict[Annotated[int, Field(ge=0, le=MAX_YEARS)], Multiple]


class Surrender(Section):
    """A share of the reserve on a `basis`, a tariff's `table` of values `per` so much sum assured, or a `refund`."""

    basis: str | None = None
    share: ShareSteps = Field(default_factory=lambda: {1: 1.0})
    table: FileSource | None = None
    per: Annotated[Number, Field(gt=0)] | None = None
    refund: Share | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in (self.basis, self.table, self.refund)) != 1:
            raise KeyFault("basis", "give exactly one of basis, table and refund")
        if self.basis is None and self.share != {1: 1.0}:
            raise KeyFault("share", "works only with basis. Remove it")
        if self.table is None and self.per is not None:
            raise KeyFault("per", "works only with table. Remove it")
        return self

    @property
    def unit(self) -> float:
        return self.per or 1_000


class ReturnOfPremium(Section):
    """Shares of the premiums paid, on top of the other benefits."""

    death: MultipleSteps = Field(default_factory=dict)
    maturity: Multiple = 0.0

    @model_validator(mode="after")
    def _shares_are_not_percentages(self) -> Self:
        if not self.death and not self.maturity:
            raise KeyFault("death", "is needed, or else maturity. Give the share of the premiums that is returned")
        for key, shares in (("death", self.death.values()), ("maturity", [self.maturity])):
            if any(share > 5 for share in shares):
                raise KeyFault(key, "a share above 5 looks like a percentage. Write 0.5 for 50%")
        return self


class Reinsurance(Section):
    """A `share` of the sum assured above `retention`. A policy's `ceded_sum` takes the place of that.

    With `per`, a kept column that names the life, all of a life's policies share one retention.
    """

    kind: Literal["coinsurance", "yrt"]
    share: Share = 1.0
    retention: Annotated[Number, Field(ge=0)] = 0.0
    rates: MortalitySource | None = None
    rate_multiplier: Multiple = 1.0
    per: Name | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _rates_are_for_yrt(self) -> Self:
        if self.rate_multiplier > 10:
            raise KeyFault("rate_multiplier", "looks like a percentage. Write 0.9 for 90%")
        if self.kind == "yrt" and self.rates is None:
            raise KeyFault("rates", 'kind = "yrt" needs them: a table, a file or a law, as for mortality')
        for key in ("rates", "rate_multiplier") if self.kind != "yrt" else ():
            if getattr(self, key) not in (None, 1):
                raise KeyFault(key, 'works only with kind = "yrt". Set that, or remove the key')
        return self

    def stored_name(self, product: str) -> str:
        """Of its rates, in a run's table `contract_rates`."""
        return f"products.{product}" + (f", treaty {self.name}" if self.name else "")


_InOrder = Annotated[list[Reinsurance], Field(max_length=MOST_TREATIES), Tag("[list]")]
Treaties = Annotated[
    Annotated[Reinsurance, Tag("[table]")] | _InOrder,
    Discriminator(lambda value: "[list]" if isinstance(value, list | tuple) else "[table]"),
]


class Loan(Section):
    """Cover that falls with a loan's balance. A policy's `loan_rate` takes the place of `rate`."""

    repayment: Literal["annuity", "equal_principal"]
    rate: Annotated[Rate, Field(ge=0)] | None = None


class Product(Section):
    kind: Literal["whole_life", "term", "endowment", "pure_endowment", "annuity", "unit_linked"]
    basis: str | None = None
    lives: Literal["single", "joint", "last_survivor"] = "single"
    death: Varying[Multiple] = Field(default_factory=dict)
    survival: Payments = Field(default_factory=dict)
    guaranteed: Payments = Field(default_factory=dict)
    first_payment: Annotated[Whole, Field(ge=0, le=MAX_YEARS)] | None = None
    surrender: Surrender | None = None
    currency: Name = "IDR"
    payments_from: Literal["issue", "maturity"] = "issue"
    loan: Loan | None = None
    payment_frequency: Literal[1, 2, 4, 12] | None = None
    return_of_premium: ReturnOfPremium | None = None
    reinsurance: Treaties | None = None
    lapses: Lapses | None = None
    covers: Annotated[dict[Name, Cover], Field(max_length=MOST_COVERS)] = Field(default_factory=dict)
    fund: Fund | None = None
    participating: Flag | None = None
    bonus_surrender: Varying[Share] = Field(default_factory=dict)
    renewable: Renewable | None = None
    escalation: Escalation | None = None
    guarantee_years: Years | None = None
    spouse_share: Share | None = None
    takaful: Takaful | None = None

    @model_validator(mode="before")
    @classmethod
    def _linked_has_a_fund(cls, data: Any) -> Any:
        is_linked = isinstance(data, Mapping) and data.get("kind") == "unit_linked"
        return {**data, "fund": data.get("fund") or {}} if is_linked else data

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        for key, kind in KIND_OF_KEY.items():
            if getattr(self, key) is not None and self.kind != kind:
                raise KeyFault(key, f'works only with kind = "{kind}". Set that, or remove the key')
        if self.kind == "whole_life" and self._keys_needing_a_term:
            raise KeyFault(self._keys_needing_a_term[0], "needs a term, which whole life does not have. Remove the key")
        for key in ("survival", "guaranteed"):
            if 0 in getattr(self, key) and self.payments_from == "issue":
                raise KeyFault(f"{key}.0", 'must be 1 or more. To count back, set payments_from = "maturity"')
        return self

    @model_validator(mode="after")
    def _features_suit_each_other(self) -> Self:
        if fault := next(clashes(self), None):
            raise fault
        return self

    @property
    def treaties(self) -> list[Reinsurance]:
        """In the order in which they take their shares."""
        return [self.reinsurance] if isinstance(self.reinsurance, Reinsurance) else self.reinsurance or []

    @property
    def is_pooled(self) -> bool:
        """Whether the unexpired risk of its policies is tested together with that of others."""
        return self.renewable is not None and self.renewable.pool not in (None, "policy")

    @property
    def projected_keys(self) -> list[str]:
        """Its settings that cells cannot follow. With any, the projection books its policies."""
        uses = {key: getattr(self, key) != unused for key, unused in WITHOUT_FEATURES.items()}
        uses |= {"participating": bool(self.participating), "death": isinstance(self.death, LookUp)}
        if fund := self.fund:
            uses["fund.maturity_guarantee"] = fund.maturity_guarantee is not None
            uses["fund.guarantee_period"] = fund.has_guaranteed_fund
        return [key for key, is_in_use in uses.items() if is_in_use]

    @property
    def covers_death(self) -> bool:
        return self.kind in ("whole_life", "term", "endowment", "unit_linked")

    @property
    def matures(self) -> bool:
        return self.kind in ("endowment", "pure_endowment")

    @property
    def default_lapses(self) -> Lapses:
        """No one gives up an annuity that is paid for, and gets nothing in return."""
        return "while_paying" if self.kind == "annuity" and self.surrender is None else "always"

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
        may_be_for_life = self.kind in ("whole_life", "annuity", "unit_linked") or self.renewable is not None
        return not may_be_for_life or bool(self._keys_needing_a_term)

    @property
    def _keys_needing_a_term(self) -> list[str]:
        uses = {
            "payments_from": self.payments_from == "maturity",
            "return_of_premium.maturity": self.return_of_premium and self.return_of_premium.maturity,
            "surrender.refund": self.refund is not None,
            "fund.maturity_guarantee": self.fund and self.fund.maturity_guarantee,
            "fund.guarantee_period": self.fund and self.fund.guarantee_period == "term",
        }
        return [key for key, is_used in uses.items() if is_used]

    @property
    def has_surrender_value(self) -> bool:
        return bool(self.surrender or self.fund or self.bonus_surrender)

    @property
    def surrender_basis(self) -> str | None:
        return self.surrender.basis if self.surrender else None

    @property
    def refund(self) -> float | None:
        return self.surrender.refund if self.surrender else None

    @property
    def shortest_term(self) -> int:
        """The least term, in months, that holds every scheduled payment."""
        staged = [*self.survival, *self.guaranteed] if self.payments_from == "issue" else []
        return max(12 * max(staged, default=0), self.annuity_from or 0)
