"""The models that lie between two runs' own: the opening bases, taking the closing assumptions a kind at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from pydantic import ValidationError

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.contracts.model import Model
from schemas.basis import METHOD_OF_KEY, Basis

KINDS = {
    "mortality": ("mortality", "mortality_multiplier", "select_factors"),
    "interest": ("interest",),
    "lapses": ("lapse",),
    "expenses": ("expenses",),
}


def _taking(own: Assumptions, successor: Assumptions, kind: str) -> Assumptions:
    """The same object, if nothing changes. What comes or goes with the method, as lapses may, is left to that."""
    basis, other = own.basis, successor.basis
    shared = [key for key in KINDS[kind] if key not in METHOD_OF_KEY or basis.method == other.method]
    with suppress(ValidationError):
        basis = Basis.model_validate(dict(basis) | {key: getattr(other, key) for key in shared})
    if kind == "mortality" and (basis != own.basis or not own.mortality.rates.equals(successor.mortality.rates)):
        return replace(own, basis=basis, mortality=successor.mortality)
    return own if basis == own.basis else replace(own, basis=basis)


def models_between(old: Model, new: Model) -> Iterator[tuple[str, Model]]:
    """Each of KINDS that has changed, with the old model as it is after that and those before it.

    A basis is succeeded by the one of its name. A product that has moved to another basis goes towards that.
    Surrender values are terms of the product, and stay as they were.
    """
    routes, homes = {name: (own, new.bases.get(name, own)) for name, own in old.bases.items()}, {}
    for product, plan in old.plans.items():
        start, end = plan.assumptions, new.plans.get(product, plan).assumptions
        homes[product] = home = start.name if start.name == end.name else f"{start.name} to {end.name}"
        routes.setdefault(home, (replace(start, name=home), end))
    bases = {name: start for name, (start, _) in routes.items()}
    for kind in KINDS:
        before, bases = bases, {name: _taking(bases[name], end, kind) for name, (_, end) in routes.items()}
        if any(bases[name] is not before[name] for name in bases):
            plans = {product: replace(plan, assumptions=bases[homes[product]]) for product, plan in old.plans.items()}
            yield kind, replace(old, plans=plans, bases=bases)
