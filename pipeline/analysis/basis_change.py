"""The models that lie between two runs' own: the opening bases, taking the closing assumptions a kind at a time."""

from collections.abc import Iterator
from contextlib import suppress

import polars as pl
from pydantic import ValidationError

from pipeline.actuarial.model import Model, models_of
from pipeline.warehouse.store import Store
from schemas.basis import METHOD_OF_KEY, Basis
from schemas.manifest import BASE

KINDS = {
    "mortality": ("mortality", "mortality_multiplier", "select_factors"),
    "interest": ("interest",),
    "lapses": ("lapse",),
    "expenses": ("expenses",),
}


def _taking(basis: Basis, successor: Basis, keys: tuple[str, ...]) -> Basis:
    """What comes or goes with the method, as lapses or a spot curve may, is left to the change of method."""
    shared = [key for key in keys if key not in METHOD_OF_KEY or basis.method == successor.method]
    with suppress(ValidationError):
        return Basis.model_validate(dict(basis) | {key: getattr(successor, key) for key in shared})
    return basis


def models_between(opening: Store, closing: Store) -> Iterator[tuple[str, Model]]:
    """Each of KINDS that has changed, with the model at the closing date that has it and those before it.

    A basis is succeeded by the one of its name. A product that has moved to another basis goes towards that.
    """
    old, new = opening.manifest(), closing.manifest()
    old_bases, new_bases, products = old.bases[BASE], new.bases[BASE], dict(old.configuration.products)
    routes = {name: (name, name if name in new_bases else None) for name in old_bases}
    for name, product in products.items():
        start = old.configuration.basis_of(name)
        end = new.configuration.basis_of(name) if name in new.configuration.products else start
        route = start if start == end else f"{start}\n{end}"  # No basis has such a name.
        routes.setdefault(route, (start, end))
        products[name] = product.model_copy(update={"basis": route})

    def table(run: Store, basis: str) -> pl.DataFrame:
        return run.read("rates").filter(pl.col("scenario").is_null(), basis=basis).drop("basis")

    bases = {route: old_bases[start] for route, (start, _) in routes.items()}
    tables = {route: table(closing, end) if end else table(opening, start) for route, (start, end) in routes.items()}
    rates = pl.concat(rows.with_columns(basis=pl.lit(route)) for route, rows in tables.items())
    has_new_rates = any(not tables[route].equals(table(opening, start)) for route, (start, _) in routes.items())
    config = old.configuration.model_copy(update={"products": products})
    for kind, keys in KINDS.items():
        before = bases
        bases = {
            route: _taking(bases[route], new_bases[end], keys) if end else bases[route]
            for route, (_, end) in routes.items()
        }
        if bases != before or (kind == "mortality" and has_new_rates):
            between = {"configuration": config, "bases": {BASE: bases}, "valuation_date": new.valuation_date}
            yield kind, models_of(old.model_copy(update=between), rates)[BASE]
