"""A scenario: keys that replace those of the bases, and shocks that move what each basis has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from schemas.configuration.basis import KEYS_FOR_FEATURES, METHOD_OF_KEY, Basis, changed
from schemas.configuration.look_ups import LookUp, scaled
from schemas.configuration.section import KeyFault, describe
from schemas.errors import did_you_mean

SCALES = ("mortality_scale", "lapse_scale", "expense_scale", "cover_scale")
_OWN_KEYS = ("interest_shift", *SCALES, "bases")


@dataclass(frozen=True)
class Scenario:
    name: str
    keys: Mapping[str, Any]
    configured: Mapping[str, Basis]
    section: str = "scenarios"  # Of the configuration.

    def keys_for(self, basis: str) -> Mapping[str, Any]:
        return self.keys if basis in self.keys.get("bases", self.configured) else {}

    def bases(self) -> dict[str, Basis]:
        """Every basis under it, before any `interest_shift`, which waits until the rates have been read."""
        self._check()
        bases, used = dict(self.configured), {"interest_shift", "bases"}
        for name, basis in self.configured.items():
            keys = self.keys_for(name)
            suited = {key: value for key, value in keys.items() if key not in _OWN_KEYS and _suits(key, keys, basis)}
            try:
                replaced = Basis.model_validate(changed(dict(basis), suited)) if suited else basis
                shocked = {
                    key: scaled for key in SCALES if key in keys and (scaled := _scaled(replaced, key, keys[key]))
                }
                bases[name] = Basis.model_validate(dict(replaced) | dict(shocked.values())) if shocked else replaced
            except ValidationError as error:
                key, reason = describe(error.errors()[0])
                if len(self.configured) > 1:
                    reason += f". That is in the basis {name}; to leave it as it is, list the others in bases = […]"
                raise self._fault(key, reason) from None
            used.update(suited, shocked)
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
        known = [*Basis.model_fields, *_OWN_KEYS]
        for key, value in self.keys.items():
            is_number = type(value) in (int, float)
            if key not in known:
                raise self._fault(key, f"unknown key. {did_you_mean(key, known)}")
            if key == "interest_shift" and not (is_number and abs(value) <= 0.2):
                raise self._fault(key, "must lie from -0.2 to 0.2. Write 0.01 for one point")
            if key in SCALES and not (is_number and 0 <= value <= 50):
                raise self._fault(key, "must lie from 0 to 50. Write 1.1 for 10% more")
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
    if key in ("schedules", "lapse_timing", *KEYS_FOR_FEATURES):
        return bool(method == "gross_premium" and step == "month")
    if key == "claims" and keys[key] != "udd":
        return bool((step == "month") == str(keys[key]).endswith("_month"))
    return bool(
        METHOD_OF_KEY.get(key, method) == method
        and {"fractional": "month", "instalments": "year"}.get(key, step) == step
    )


def _scaled(basis: Basis, scale: str, factor: float) -> tuple[str, Any] | None:
    """The key that a scale moves and its new value, if the basis has it."""
    if scale == "mortality_scale":
        return "mortality_multiplier", scaled(basis.mortality_multiplier, factor)
    if scale == "lapse_scale" and basis.lapse:
        return "lapse", scaled(basis.lapse, factor, most=1.0)
    if scale == "expense_scale" and (expenses := basis.expenses):
        return "expenses", dict(expenses) | {x: scaled(getattr(expenses, x), factor) for x in ("initial", "per_policy")}
    if scale == "cover_scale" and basis.incidence:
        covers = basis.incidence.items()
        return "incidence", {name: dict(x) | {"multiplier": scaled(x.multiplier, factor)} for name, x in covers}
    return None
