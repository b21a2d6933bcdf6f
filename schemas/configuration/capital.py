"""The section `[capital]`, and the record of a capital run."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, field_validator

from schemas.configuration.ifrs17 import BASE_SCENARIO
from schemas.configuration.risks import ASSET_CHANGE, FINANCIAL_KEYS, RecordedRisks, Stress
from schemas.configuration.section import KeyFault, Name, Number, Section, Share
from schemas.kinds import CAPITAL
from schemas.results.capital_tables import OWN_LINES
from schemas.results.manifest import RunRecord

CONTRACT, PRODUCT = "contract", "product"
TAKEN_NAMES = (*OWN_LINES, "year")
_LARGEST = 1e16


def _query(value: Any) -> Any:
    """As `{ query = "…" }` too, which is how a query stands for a file."""
    return value["query"] if isinstance(value, dict) and list(value) == ["query"] else value


AmountOrQuery = Annotated[
    Annotated[
        Annotated[Number, Field(gt=-_LARGEST, lt=_LARGEST), Tag("[number]")]
        | Annotated[str, Field(min_length=1), Tag("[text]")],
        Discriminator(lambda value: "[text]" if isinstance(value, str) else "[number]"),
    ],
    BeforeValidator(_query),
]


class RiskMargin(Section):
    cost: Share
    taper: Share = 1.0
    least_weight: Share = 1.0


class Capital(Section):
    best_estimate: Name = BASE_SCENARIO
    risks: Name | None = None
    pool: Name = CONTRACT
    risk_margin: RiskMargin | None = None
    available: AmountOrQuery | None = None
    charges: Annotated[dict[Name, AmountOrQuery], Field(max_length=100)] = Field(default_factory=dict)

    @field_validator("charges")
    @classmethod
    def _names_are_free(cls, charges: dict[str, float | str]) -> dict[str, float | str]:
        for name in (name for name in charges if name in TAKEN_NAMES):
            raise KeyFault(name, "is a name that the results already use. Rename it")
        return charges


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(_text, value)) + "]" if isinstance(value, list) else str(value).removesuffix(".0")


class NamedStress(NamedTuple):
    risk: str
    keys: Stress
    path: str  # In `[risks]`.

    @property
    def text(self) -> str:
        return _text(self.keys)[2:-2]

    @property
    def name(self) -> str:
        """No other stress of the set has it."""
        return f"{self.risk!r}: {self.text}"

    @property
    def is_financial(self) -> bool:
        """Then only today's loss is valued."""
        return bool(self.keys.keys() & FINANCIAL_KEYS)

    @property
    def asset_change(self) -> float | None:
        return self.keys.get(ASSET_CHANGE)


def named_stresses(name: str | None, stresses: dict[str, list[Stress]]) -> Iterator[NamedStress]:
    """Of the set of this name. One that a risk lists twice comes once."""
    for risk, listed in stresses.items():
        yield from {(x := NamedStress(risk, keys, f"{name}.stresses.{risk}")).name: x for keys in listed}.values()


class RecordedCapital(BaseModel):
    """`[capital]` with its file read and its queries answered. Its amounts are in `currency`."""

    settings: Capital
    risks: RecordedRisks
    currency: str
    rates: dict[str, float]  # By each product's currency, as it is written.
    charges: dict[str, float]
    available: float | None

    @property
    def stresses(self) -> list[NamedStress]:
        return list(named_stresses(self.settings.risks, self.risks.stresses))


class CapitalRecord(RunRecord):
    kind = CAPITAL

    configuration: Capital
    as_read: RecordedCapital | None = None  # The first step fills it in.

    @property
    def rule(self) -> RecordedCapital:
        assert self.as_read
        return self.as_read
