"""The parts of a product that only the projection values: covers, a fund, renewals, takaful and escalation."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.configuration.experience import WideShare
from schemas.configuration.look_ups import Varying, require_first_year
from schemas.configuration.section import Amount, Flag, KeyFault, Multiple, Name, Rate, Section, Share, Whole
from schemas.limits import MAX_AGE, MAX_YEARS

Effect = Literal["ends", "once", "death", "waives", "repeats", "advances"]
OWN_AMOUNTS = ("sum_assured", "gross_premium")  # A cover's amount may also be a number, or a kept column.

Years = Annotated[Whole, Field(ge=0, le=MAX_YEARS)]
_NumberOrColumn = Annotated[
    Annotated[Amount, Tag("[number]")] | Annotated[Name, Tag("[text]")],
    Discriminator(lambda value: "[text]" if isinstance(value, str) else "[number]"),
]


def _all_of_it() -> dict[int, float]:
    return {1: 1.0}


class Cover(Section):
    """A benefit on an event other than death from any cause. The basis gives its incidence, under the same name."""

    effect: Effect
    amount: _NumberOrColumn | None = None
    benefit: Varying[Multiple] = Field(default_factory=_all_of_it)
    waiting_months: Annotated[Whole, Field(ge=0, le=12 * MAX_YEARS)] = 0
    until_age: Annotated[Whole, Field(ge=1, le=MAX_AGE)] | None = None
    charge: Varying[Amount] = Field(default_factory=dict)
    ends_all: Flag | None = None  # It changes no figure, and only ends a warning.

    @model_validator(mode="after")
    def _ends_all_is_for_ends(self) -> Self:
        if self.ends_all is not None and self.effect != "ends":
            raise KeyFault("ends_all", 'works only with effect = "ends". Remove the key')
        return self

    @property
    def amount_or_default(self) -> float | str:
        default = "gross_premium" if self.effect == "waives" else "sum_assured"
        return default if self.amount is None else self.amount

    @property
    def kept_column(self) -> str | None:
        return self.amount if isinstance(self.amount, str) and self.amount not in OWN_AMOUNTS else None

    @property
    def is_claimed_once(self) -> bool:
        """Whether the policy goes on after its one claim."""
        return self.effect in ("once", "waives", "advances")


class Fund(Section):
    """What goes into a unit-linked or universal life policy's fund, and what is taken from it."""

    allocation: Varying[WideShare] = Field(default_factory=_all_of_it)
    top_up_allocation: Varying[WideShare] = Field(default_factory=_all_of_it)
    admin_fee: Varying[Amount] = Field(default_factory=dict)
    admin_share: Varying[Share] = Field(default_factory=dict)
    management_charge: Varying[Share] = Field(default_factory=dict)
    cost_of_insurance: Varying[Multiple] = Field(default_factory=dict)
    surrender_charge: Varying[Share] = Field(default_factory=dict)
    no_lapse_years: Years = 0
    death_rule: Literal["greater", "sum"] = "greater"
    multiple: Varying[Annotated[Multiple, Field(le=20)]] = Field(default_factory=_all_of_it)
    exit_growth: Share = 1.0
    guaranteed_return: Varying[Rate] | None = None
    rated_charges: Flag | None = None  # Whether a policy's ratings raise its cost of insurance.
    maturity_guarantee: Annotated[Multiple, Field(le=20)] | None = None  # In multiples of the sum assured.
    guarantee_period: Literal["month", "year", "term"] | None = None

    @model_validator(mode="after")
    def _multiplies_from_the_start(self) -> Self:
        require_first_year(self, "multiple", "guaranteed_return")
        return self

    @model_validator(mode="after")
    def _period_is_of_a_guarantee(self) -> Self:
        if self.guarantee_period and self.guaranteed_return is None:
            raise KeyFault("guarantee_period", "says over what period guaranteed_return holds. Give that, or remove it")
        return self

    @property
    def is_guaranteed(self) -> bool:
        """At its maturity."""
        return self.maturity_guarantee is not None or self.has_guaranteed_fund

    @property
    def has_guaranteed_fund(self) -> bool:
        return self.guarantee_period in ("year", "term")


class Renewable(Section):
    """The insurer may reprice or end the cover every so many `years`, so it is valued only until then."""

    years: Annotated[Years, Field(ge=1)] = 1
    acquisition: Share = 0.0
    pool: Name | None = None  # Over what unexpired risk is tested: "policy", "product" or a kept column.

    @property
    def kept_column(self) -> str | None:
        return None if self.pool in ("policy", "product") else self.pool


class Takaful(Section):
    """A sharia product. The company keeps the share `ujrah` of each contribution, and the tabarru' fund the rest."""

    ujrah: Varying[Share]

    @model_validator(mode="after")
    def _has_ujrah_from_the_start(self) -> Self:
        require_first_year(self, "ujrah")
        return self


class Escalation(Section):
    """An annuity's yearly rise. `amount` says whether the sum assured is its first level or today's."""

    rate: Rate = 0.0
    amount: Literal["original", "current"] | None = None

    @model_validator(mode="after")
    def _says_which_amount(self) -> Self:
        if self.amount is None:
            reason = (
                'is needed. Write "original" if the sum assured is the first year\'s level, or "current" if today\'s'
            )
            raise KeyFault("amount", reason)
        return self
