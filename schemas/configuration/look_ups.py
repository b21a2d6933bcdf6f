"""Look-ups: a setting whose values stand in a file, keyed by the policy's own columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from schemas.configuration.reading import FileSettings, is_file_settings
from schemas.configuration.section import Flag, KeyFault, Name, Number, Section, Year, as_steps
from schemas.inputs.policies import fields_in

# These change as a policy is projected. Any other key is fixed for a policy.
MOVING_KEYS = ("policy_year", "age", "age_2", "calendar_year", "month_ahead")
UNIT_OF_KEY = {
    **dict.fromkeys(("policy_year", "age", "age_2", *fields_in("years")), "years"),
    **dict.fromkeys(("month_ahead", *fields_in("months")), "months"),
}
STOPS = "-stops"  # After a look-up's stored name: the rows at which it was not meant to serve any further.

Value = TypeVar("Value")


class LookUp(FileSettings):
    by: Annotated[list[Name], Field(min_length=1, max_length=20)]
    scale: Annotated[Number, Field(ge=0)] = 1.0  # Multiplies each value. A scenario's shock moves it.
    counts_from: Literal[0, 1] | None = None  # The file's number for the first policy year or month ahead.
    upper_bounds: list[Name] | None = None  # The keys whose figures end their bands.
    holds_last: Flag = False  # Whether the last age or band is meant to serve all above it.

    @model_validator(mode="after")
    def _keys_are_in_order(self) -> Self:
        if len({*self.by, "value"}) <= len(self.by):
            raise KeyFault("by", 'lists a key twice, or lists "value". Give each key once')
        if self.by != [*self.fixed_keys, *self.moving_keys]:
            raise KeyFault("by", f"must have {', '.join(self.moving_keys)} after the other keys. Change the order")
        if self.counts_from is not None and {"policy_year", "month_ahead"}.isdisjoint(self.by):
            raise KeyFault("counts_from", "is only for policy_year and month_ahead. Remove it")
        return self

    @property
    def fixed_keys(self) -> list[str]:
        return [key for key in self.by if key not in MOVING_KEYS]

    @property
    def moving_keys(self) -> list[str]:
        return [key for key in self.by if key in MOVING_KEYS]

    @property
    def unscaled(self) -> Self:
        return self.model_copy(update={"scale": 1.0})

    @property
    def stored_name(self) -> str:
        return super(LookUp, self.unscaled).stored_name


def _shape(value: Any) -> str:
    """Brackets keep the tag out of key paths."""
    return "[file]" if is_file_settings(value) or (isinstance(value, Mapping) and "by" in value) else "[in place]"


_FromFile = Annotated[LookUp, Tag("[file]")]
NumberOrLookUp: TypeAlias = Annotated[Annotated[Value, Tag("[in place]")] | _FromFile, Discriminator(_shape)]
# A number, steps by policy year, or a look-up.
Varying: TypeAlias = Annotated[
    Annotated[dict[Year, Value], BeforeValidator(as_steps), Tag("[in place]")] | _FromFile, Discriminator(_shape)
]
Setting = float | Mapping[int, float] | LookUp


def steps_of(setting: Mapping[int, float] | LookUp | None) -> Mapping[int, float]:
    """For code that serves cells. The policies of a cell would not share a look-up's values, so it has no steps."""
    return setting if isinstance(setting, Mapping) else {}


def is_used(setting: Setting | None) -> bool:
    """Whether it may be other than 0."""
    return any(setting.values()) if isinstance(setting, Mapping) else bool(setting)


def scaled(setting: Setting, factor: float) -> Setting:
    if isinstance(setting, LookUp):
        return setting.model_copy(update={"scale": setting.scale * factor})
    if isinstance(setting, Mapping):
        return {year: value * factor for year, value in setting.items()}
    return setting * factor


def require_first_year(section: Section, *keys: str) -> None:
    """Steps are 0 before their first year, which no one means for these keys."""
    for key in keys:
        if isinstance(steps := getattr(section, key), Mapping) and 1 not in steps:
            raise KeyFault(key, "has no value for policy year 1. Give one, as in { 1 = … }")


@dataclass(frozen=True)
class LookUpUse:
    """A look-up, and the key of `section` that it serves. `path` leads there from a basis or a product."""

    path: str
    section: Section
    key: str
    look_up: LookUp


def look_ups_in(section: Section, prefix: str = "") -> Iterator[LookUpUse]:
    for key, value in vars(section).items():
        if isinstance(value, LookUp):
            yield LookUpUse(prefix + key, section, key, value)
        elif isinstance(value, Section):
            yield from look_ups_in(value, f"{prefix}{key}.")
        elif isinstance(value, dict):
            for name, inner in value.items():
                if isinstance(inner, Section):
                    yield from look_ups_in(inner, f"{prefix}{key}.{name}.")
