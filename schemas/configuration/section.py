"""What all sections of the configuration share: strict values and refusal of unknown keys."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from schemas.errors import did_you_mean
from schemas.limits import MAX_YEARS

LOWEST_RATE = -0.5

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0, le=1e12)]
Multiple = Annotated[Number, Field(ge=0, le=1_000)]
Share = Annotated[Number, Field(ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]
Year = Annotated[int, Field(ge=1, le=MAX_YEARS)]  # Not strict: TOML keys are text.
Name = Annotated[str, Field(min_length=1, max_length=200)]


def _plausible_rate(rate: float) -> float:
    if rate > 1:
        raise ValueError(f"{rate:g} looks like a percentage. Write {rate / 100:g} for {rate:g}%")
    if rate < LOWEST_RATE:
        raise ValueError(f"must not be below {LOWEST_RATE}. Write -0.01 for -1%")
    return rate


Rate = Annotated[Number, AfterValidator(_plausible_rate)]


def as_steps(value: Any) -> Any:
    """A number holds from the first policy year on."""
    return value if isinstance(value, Mapping) else {1: value}


MultipleSteps = Annotated[dict[Year, Multiple], BeforeValidator(as_steps)]
ShareSteps = Annotated[dict[Year, Share], BeforeValidator(as_steps)]


class KeyFault(ValueError):
    """A fault in the key at `path`, counted from the section that raises it."""

    def __init__(self, path: str, message: str) -> None:
        super().__init__(message)
        self.path = path


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise KeyFault(str(key), f"unknown key. {did_you_mean(str(key), known)}")
        return data


# In place of Pydantic's words, by the type of its error. The braces hold the limit.
_REASONS = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "must not be empty",
    "too_long": "must have at most {max_length} entries",
    "string_too_short": "must not be blank",
    "string_too_long": "must have at most {max_length} characters",
    "string_type": "must be text in quotes",
    "finite_number": "must be a finite number",
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
    **dict.fromkeys(("float_type", "float_parsing"), "must be a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("list_type", "tuple_type"), "must be a list in square brackets"),
    **dict.fromkeys(("dict_type", "model_type"), "must be a table of keys and values"),
}


def _reason(error: Mapping[str, Any]) -> str:
    if error["type"] not in _REASONS:
        return str(error["msg"]).replace("Input should", "must")
    limits = {name: f"{x:,.15g}" if isinstance(x, int | float) else x for name, x in error.get("ctx", {}).items()}
    return _REASONS[error["type"]].format_map(limits)


def describe(error: Mapping[str, Any]) -> tuple[str, str]:
    """The dotted key and the reason for one of Pydantic's errors."""
    path = [str(part) for part in error["loc"] if not str(part).startswith("[")]
    if path[:1] == ["adjust"] and path[1:2] and path[1].isdigit():
        path[1] = str(int(path[1]) + 1)  # Adjustments count from 1 in every message.
    if "reinsurance" in path[2:3] and path[3:4] and path[3].isdigit():
        path[3] = str(int(path[3]) + 1)  # So do treaties.
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyFault):
        path.append(cause.path)
    if cause is not None:
        reason = str(cause)
    elif error["type"] == "missing":
        reason = "is needed. Add it"
    else:
        reason = _reason(error)
        if isinstance(error["input"], str | int | float):
            reason += f", not {error['input']!r:.40}"
    return ".".join(path), reason
