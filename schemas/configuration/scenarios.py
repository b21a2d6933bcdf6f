"""A scenario: keys that replace those of the bases, and shocks that move what each basis has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, cast

from pydantic import Field, TypeAdapter, ValidationError

from schemas.configuration.basis import (
    EVENTS,
    METHOD_OF_KEY,
    MONTHLY_GROSS_KEYS,
    TRACES_OF_SHOCKS,
    Basis,
    LapseShock,
    SpotTerm,
    changed,
)
from schemas.configuration.look_ups import LookUp, scaled
from schemas.configuration.paths import DrawnPaths, is_drawn
from schemas.configuration.section import KeyFault, Number, describe
from schemas.errors import did_you_mean

Shift = float | Mapping[float, float]  # For all terms, or by term in years.

SCALES = ("mortality_scale", "lapse_scale", "expense_scale", "cover_scale")
_SHOCKS = (*SCALES, "inflation_shift")
_OWN_KEYS = ("interest_shift", *_SHOCKS, "lapse_limit", "bases")
_RANGES = {
    **dict.fromkeys(SCALES, (0, 50, "1.1 for 10% more")),
    **dict.fromkeys(("interest_shift", "inflation_shift"), (-0.2, 0.2, "0.01 for one point")),
    "lapse_limit": (0, 1, "0.2 for twenty points"),
    "mass_lapse": (0, 1, "0.4 for 40%"),
    "first_year_deaths": (0, 1, "0.0015 for 1.5 per mille"),
    "fund_shock": (-1, 1, "-0.3 for a fall of 30%"),
}
_ShiftByTerm = Annotated[dict[SpotTerm, Annotated[Number, Field(ge=-0.2, le=0.2)]], Field(min_length=1)]


def refusal_of_events(keys: Mapping[str, Any], user: str) -> str | None:
    """Why these keys cannot serve a `user` that follows the policies' own cash flows, if they cannot."""
    events = [key for key in EVENTS if key in keys]
    reason = "which only scenario_summary and the stresses of [capital] can value"
    return f"has {events[0]}, {reason}. Leave that key out for {user}" if events else None


@dataclass(frozen=True)
class Scenario:
    name: str
    keys: Mapping[str, Any]
    configured: Mapping[str, Basis]
    section: str = "scenarios"  # Of the configuration.

    def keys_for(self, basis: str) -> Mapping[str, Any]:
        return self.keys if basis in self.keys.get("bases", self.configured) else {}

    def shift_for(self, name: str, basis: Basis) -> Shift:
        """Its `interest_shift`. Like a spot curve, one by term suits only a gross premium basis."""
        shift = self.keys_for(name).get("interest_shift", 0)
        if not isinstance(shift, Mapping):
            return float(shift)
        return {float(term): float(x) for term, x in shift.items()} if basis.is_gross else 0.0

    def bases(self) -> dict[str, Basis]:
        """Every basis under it, before any `interest_shift`, which waits until the rates have been read."""
        self._check()
        bases, used = dict(self.configured), {"bases", "lapse_limit"}
        for name, basis in self.configured.items():
            keys = self.keys_for(name)
            suited = {key: value for key, value in keys.items() if key not in _OWN_KEYS and _suits(key, keys, basis)}
            if is_drawn(basis.paths) and is_drawn(suited.get("paths")):  # So that it has the same draws.
                suited["paths"] = dict(cast(DrawnPaths, basis.paths)) | dict(suited["paths"])
            elif basis.file_of_paths and is_drawn(suited.get("paths")):
                reason = f"would draw paths in place of the file of the basis {name}"
                raise self._fault("paths", f"{reason}. Give another file, or list the other bases in bases = […]")
            try:
                bases[name] = Basis.model_validate(changed(dict(basis), suited)) if suited else basis
                for key in (key for key in _SHOCKS if key in keys):
                    if shocked := _shocked(bases[name], key, keys):
                        bases[name] = Basis.model_validate(dict(bases[name]) | shocked)
                        used.add(key)
            except ValidationError as error:
                key, reason = describe(error.errors()[0])
                if len(self.configured) > 1:
                    reason += f". That is in the basis {name}; to leave it as it is, list the others in bases = […]"
                raise self._fault(key, reason) from None
            if bases[name].file_of_paths and "paths" not in keys:
                for key in sorted(keys.keys() & {"interest", "interest_shift"}):
                    reason = f"cannot move the basis {name}, whose file of paths follows no other curve"
                    raise self._fault(key, f"{reason}. List the other bases in bases = […], or draw its paths")
            if not isinstance(self.keys.get("interest_shift"), Mapping) or self.shift_for(name, bases[name]):
                used.add("interest_shift")
            used.update(suited)
        unused = [key for key in self.keys if key not in used]
        if unused:
            raise self._fault(unused[0], "suits the method of no basis, so it would change nothing")
        return bases

    def replaced_multipliers(self) -> dict[str, float | LookUp]:
        """The bases whose own multiplier, other than 1, gives way to the scenario's."""
        return {
            name: basis.mortality_multiplier
            for name, basis in self.configured.items()
            if basis.mortality_multiplier
            not in (1, self.keys_for(name).get("mortality_multiplier", basis.mortality_multiplier))
        }

    def _fault(self, key: str, reason: str) -> KeyFault:
        return KeyFault(f"{self.section}.{self.name}.{key}", reason)

    def _check(self) -> None:
        known = [*(key for key in Basis.model_fields if key not in TRACES_OF_SHOCKS), *_OWN_KEYS]
        for key, value in self.keys.items():
            if key not in known:
                raise self._fault(key, f"unknown key. {did_you_mean(key, known)}")
            if key == "interest_shift" and isinstance(value, Mapping):
                try:
                    TypeAdapter(_ShiftByTerm).validate_python(value)
                except ValidationError:
                    reason = "must have shifts from -0.2 to 0.2 by term in years, as in { 1 = 0.02, 20 = 0.01 }"
                    raise self._fault(key, reason) from None
            elif key in _RANGES:
                least, most, example = _RANGES[key]
                if type(value) not in (int, float) or not least <= value <= most:
                    raise self._fault(key, f"must lie from {least} to {most}. Write {example}")
        if "lapse_limit" in self.keys and self.keys.get("lapse_scale", 1) >= 1:
            raise self._fault("lapse_limit", "limits a fall, so it needs a lapse_scale below 1. Add one, or remove it")
        names = self.keys.get("bases", list(self.configured))
        if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
            raise self._fault("bases", 'must be a list of names, such as ["statutory"]')
        unknown = [name for name in names if name not in self.configured]
        if unknown:
            hint = did_you_mean(unknown[0], self.configured)
            raise self._fault("bases", f'there is no basis "{unknown[0]}". {hint}')


def _suits(key: str, keys: Mapping[str, Any], basis: Basis) -> bool:
    """A key of one method or step changes only the bases that have it."""
    method, step = keys.get("method", basis.method), keys.get("step", basis.step)
    if key == "interest" and isinstance(keys[key], Mapping) and "spot" in keys[key]:
        return bool(method == "gross_premium")
    if key == "fund_return" and basis.paths:
        return False
    if key in ("fund_shock", "paths") and not (basis.has_fund_returns or "fund_return" in keys):
        return False
    if key in ("schedules", *MONTHLY_GROSS_KEYS):
        return bool(method == "gross_premium" and step == "month")
    if key == "claims" and keys[key] != "udd":
        return bool((step == "month") == str(keys[key]).endswith("_month"))
    return bool(
        METHOD_OF_KEY.get(key, method) == method
        and {"fractional": "month", "instalments": "year"}.get(key, step) == step
    )


def _shocked(basis: Basis, shock: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The key that a shock moves and its new value, if the basis has it."""
    size, expenses = keys[shock], basis.expenses
    if shock == "mortality_scale":
        return {"mortality_multiplier": scaled(basis.mortality_multiplier, size)}
    if shock == "lapse_scale" and basis.lapse:
        limit = keys.get("lapse_limit", 1)
        if not isinstance(basis.lapse, LookUp):
            return {"lapse": {year: min(1.0, max(rate * size, rate - limit)) for year, rate in basis.lapse.items()}}
        if "lapse_limit" in keys or basis.lapse_shocks:
            return {"lapse_shocks": [*(basis.lapse_shocks or ()), LapseShock(scale=size, limit=limit)]}
        return {"lapse": scaled(basis.lapse, size)}
    if shock == "expense_scale" and expenses:
        return {"expenses": dict(expenses) | {x: scaled(getattr(expenses, x), size) for x in ("initial", "per_policy")}}
    if shock == "inflation_shift" and expenses:
        return {"expenses": dict(expenses) | {"inflation": expenses.inflation + size}}
    if shock == "cover_scale" and basis.incidence:
        covers = basis.incidence.items()
        return {"incidence": {name: dict(x) | {"multiplier": scaled(x.multiplier, size)} for name, x in covers}}
    return {}
