"""Builds a run's models from the tables that it has stored."""

from collections.abc import Mapping

import polars as pl

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.look_ups import LookUpTable
from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.tariff import Tariff
from pipeline.warehouse.store import Store
from schemas.configuration.basis import Basis
from schemas.configuration.look_ups import STOPS, LookUp, look_ups_in
from schemas.configuration.reading import FileSettings
from schemas.configuration.section import Section
from schemas.results.manifest import BASE, Manifest


def models_of(
    store: Store, manifest: Manifest | None = None, on_top_of: Mapping[str, str] | None = None
) -> dict[str, Model]:
    """A run's model under BASE and under each scenario. `manifest` is one that is newer than the store's own.

    A scenario has `rates` of its own only where it names another table. `on_top_of` gives the scenario whose rates
    a stress takes.
    """
    manifest, rates = manifest or store.manifest(), store.read("rates")
    config, models, no_rates = manifest.configuration, {}, rates.clear()
    tables = rates.with_columns(pl.col("scenario").fill_null(BASE)).partition_by("scenario", "basis", as_dict=True)
    contract_rates = _partitions(store.read("contract_rates"), "of")
    shared: dict[tuple[object, ...], Mortality] = {}

    parts = {name: store.read("look_ups", [name]) for name in store.parts("look_ups")}
    all_look_ups = {name: LookUpTable(parts[name], parts.get(name + STOPS)) for name in parts if STOPS not in name}
    paths = {name: store.read("paths", [name]) for name in store.parts("paths")}

    def look_ups(section: Section) -> dict[str, LookUpTable]:
        """Without any whose file was refused."""
        names = {use.path: use.look_up.stored_name for use in look_ups_in(section)}
        return {path: all_look_ups[name] for path, name in names.items() if name in all_look_ups}

    def assumptions(name: str, basis: Basis, death_rates: pl.DataFrame) -> Assumptions:
        multiplier = 1.0 if isinstance(basis.mortality_multiplier, LookUp) else basis.mortality_multiplier
        key = (basis.mortality, tuple(death_rates["qx"]), multiplier, *basis.select_factors)
        if key not in shared:
            shared[key] = Mortality(death_rates, multiplier, basis.select_factors)
        contract_age = config.bases.get(name, basis).age
        file = basis.file_of_paths and FileSettings.of(basis.file_of_paths).stored_name
        files = look_ups(basis), paths.get(file or "", pl.DataFrame())
        return Assumptions(shared[key], basis.age, name, basis, manifest.valuation_date, contract_age, *files)

    fixed = {
        name: assumptions(name, basis, contract_rates.get(f"bases.{name}", no_rates))
        for name, basis in (manifest.contract_bases or {}).items()
    }
    tariffs = {
        name: Tariff(values, terms.unit)
        for name, values in _partitions(store.read("cash_values"), "product").items()
        if (terms := config.products[name].surrender)
    }
    treaties = {
        name: {
            place: Mortality(contract_rates.get(treaty.stored_name(name), no_rates), treaty.rate_multiplier)
            for place, treaty in enumerate(product.treaties)
            if treaty.rates
        }
        for name, product in config.products.items()
    }
    for scenario, resolved in manifest.bases.items():
        of_rates = (on_top_of or {}).get(scenario, scenario)
        bases = {
            name: assumptions(name, basis, tables.get((of_rates, name), tables.get((BASE, name), no_rates)))
            for name, basis in resolved.items()
        }
        plans = {}
        for name, product in config.products.items():
            surrender = (bases | fixed)[product.surrender_basis] if product.surrender_basis else None
            own_basis, tariff, treaty_rates = bases[config.basis_of(name)], tariffs.get(name), treaties[name]
            tables_of_contract = tariff, treaty_rates, manifest.conventions, look_ups(product)
            plans[name] = Plan(name, product, own_basis, surrender, *tables_of_contract)
        models[scenario] = Model(manifest.valuation_date, plans, bases)
    return models


def _partitions(table: pl.DataFrame, key: str) -> dict[str, pl.DataFrame]:
    return {name: rows for (name,), rows in table.group_by(key)} if table.height else {}
