"""Bases and products in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from schemas.configuration.basis import Basis, Interest, SpotCurve, Vasicek
from schemas.configuration.product import Product


def percent(rate: float) -> str:
    return f"{rate * 100:.6g}%"


def _by_term(rates: Mapping[float, float]) -> str:
    return ", ".join(f"{term:g}y {percent(rate)}" for term, rate in sorted(rates.items()))


def _curve_texts(spots: Mapping[float, float], curve: SpotCurve) -> Iterator[str]:
    """Only the terms that count."""
    if ultimate := curve.ultimate:
        spots = {term: rate for term, rate in spots.items() if 0 < term <= ultimate.from_year}
    yield f"spot rates {_by_term(spots)}"
    if ultimate:
        yield (
            f"Smith-Wilson from year {ultimate.from_year:g} towards {percent(ultimate.rate)} "
            f"at speed {ultimate.speed:.6g}"
        )
    if shift := curve.shift:
        yield f"all shifted by {_by_term(shift) if len(shift) > 1 else percent(*shift.values())}"


def interest_text(interest: Interest) -> str:
    match interest:
        case float():
            return percent(interest)
        case list():
            return ", ".join(map(percent, interest)) + " by policy year"
        case Vasicek():
            return (
                f"Vasicek: from {percent(interest.start)} towards {percent(interest.mean)}, "
                f"speed {interest.speed:.6g}, volatility {percent(interest.volatility)}"
            )
        case SpotCurve(spot=dict() as curve):
            return ", ".join(_curve_texts(curve, interest))
    return str(interest)


def setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        inner = (f"{key} = {setting_text(item)}" for key, item in value.items() if item not in (None, {}))
        return "{ " + ", ".join(inner) + " }"
    if isinstance(value, list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def settings(section: Basis | Product) -> dict[str, str]:
    """Every key that is in use, defaults included."""
    unused: dict[str, Any] = {}
    if isinstance(section, Basis) and section.is_monthly:
        unused["instalments"] = True
    if isinstance(section, Product) and not section.surrender_basis:
        unused["surrender"] = {"share"}
    keys = section.model_dump(exclude=unused)
    if isinstance(section, Basis):
        keys |= {"floor_at_zero": None, "floors": section.all_floors or "none"}
    texts = {key: setting_text(value) for key, value in keys.items() if value not in (None, {}, [])}
    return texts | ({"interest": interest_text(section.interest)} if isinstance(section, Basis) else {})
