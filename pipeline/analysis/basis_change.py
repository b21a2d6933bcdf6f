"""The models that lie between two runs' own: the opening bases, taking the closing assumptions a kind at a time."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import ValidationError

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.look_ups import LookUpTable
from pipeline.actuarial.contracts.model import Model
from schemas.configuration.basis import METHOD_OF_KEY, Basis

KINDS = {
    "mortality": ("mortality", "mortality_multiplier", "select_factors", "improvement"),
    "interest": ("interest",),
    "lapses": ("lapse", "lapse_timing", "premium_holiday", "withdrawal", "dynamic_lapse"),
    "expenses": ("expenses",),
    "incidence": ("incidence",),
    "fund_return": ("fund_return", "paths"),
    "bonuses": ("bonus",),
}


def _taking(current: Assumptions, successor: Assumptions, kind: str) -> Assumptions:
    """The same object, if nothing changes. What comes or goes with the method, as lapses may, is left to that."""
    basis, other = current.basis, successor.basis
    shared = [key for key in KINDS[kind] if key not in METHOD_OF_KEY or basis.method == other.method]
    try:
        basis = Basis.model_validate(dict(basis) | {key: getattr(other, key) for key in shared})
    except ValidationError:
        return current

    def look_ups(of: Assumptions, *, is_taken: bool) -> dict[str, LookUpTable]:
        return {path: table for path, table in of.look_ups.items() if (path.partition(".")[0] in shared) == is_taken}

    old, new = look_ups(current, is_taken=True), look_ups(successor, is_taken=True)
    mortality = successor.mortality if kind == "mortality" else current.mortality
    has_same_rows = all(new[path].rows.equals(old[path].rows) for path in old.keys() & new.keys())
    paths = successor.given_paths if "paths" in shared else current.given_paths
    has_same_rows &= paths.equals(current.given_paths)
    if basis == current.basis and has_same_rows and mortality.rates.equals(current.mortality.rates):
        return current
    tables = look_ups(current, is_taken=False) | new
    return replace(current, basis=basis, mortality=mortality, look_ups=tables, given_paths=paths)


def models_between(old: Model, new: Model) -> Iterator[tuple[str, Model]]:
    """Each of KINDS that has changed, with the old model as it is after that and those before it.

    A basis is succeeded by the one of its name. A product that has moved to another basis goes towards that.
    Surrender values are terms of the product, and stay as they were.
    """
    routes, homes = {name: (old_basis, new.bases.get(name, old_basis)) for name, old_basis in old.bases.items()}, {}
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
