"""Notices about settings that work, but that this run's policies show to be a poor choice."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from pipeline.warehouse.store import Store
from schemas.configuration.basis import SpotCurve
from schemas.configuration.look_ups import is_used, steps_of
from schemas.results.manifest import BASE, Manifest

MANY_SCHEDULES = 100_000


def _coarse_steps(store: Store, manifest: Manifest) -> Iterator[str]:
    used = store.scan("cells").group_by("basis").agg(pl.max("premium_frequency")).sort("basis").collect()
    for name, frequency in used.rows():
        basis, faults = manifest.bases[BASE][name], []
        if isinstance(basis.interest, SpotCurve):
            faults.append("applies its curve up to a year out of step")
        if frequency > 1 and is_used(basis.lapse):
            faults.append("charges a whole year's lapses at each anniversary")
        if faults and not basis.is_monthly:
            yield f'The basis {name} moves by the year, so it {" and ".join(faults)}. Set step = "month" in it.'


def _tariffs(store: Store, manifest: Manifest) -> Iterator[str]:
    used = store.scan("cells").group_by("product").agg((pl.col("status") == "paid_up").any()).sort("product").collect()
    for name, has_paid_up in used.rows():
        product = manifest.configuration.products[name]
        if not product.surrender or product.surrender.table is None:
            continue
        if any(product.survival.values()) or any(product.guaranteed.values()):
            yield (
                f"The surrender values of {name} run straight from one year of its table to the next. If a year's "
                "value includes a staged payment, they are too high in the year after it: give the values without."
            )
        if has_paid_up:
            yield (
                f"The paid-up policies of {name} take its cash value table times their paid-up sum. If the table is "
                "for policies that still pay, that is too low: give them a product of their own, by [[adjust]]."
            )


def _tests_on_the_sum_assured(store: Store, manifest: Manifest) -> Iterator[str]:
    for name, basis in store.scan("cells").select("product", "basis").unique().sort(pl.all()).collect().rows():
        method, product = manifest.bases[BASE][basis].method, manifest.configuration.products[name]
        if method in ("illinois", "canadian") and set(steps_of(product.death).values()) - {float(product.covers_death)}:
            yield (
                f"The death benefit of {name} is not its sum assured, but {method} compares it with whole life cover "
                "of the sum assured. So its reserve depends on which amount the file calls that. Check that it is the "
                "one that your method intends."
            )


def _many_schedules(store: Store, manifest: Manifest) -> Iterator[str]:
    """Where policies share few cells, their schedules are most of a run's time and disk."""
    stored, products = Counter[str](), manifest.configuration.products
    for name, product, count in store.scan("cells").group_by("basis", "product").len().sort("basis").collect().rows():
        basis = manifest.bases[BASE][name]
        if basis.schedules and not basis.projected_keys and not products[product].projected_keys:
            stored[name] += count
    if sum(stored.values()) > MANY_SCHEDULES:
        name = max(stored, key=stored.__getitem__)
        basis = manifest.bases[BASE][name]
        is_ready = basis.is_monthly and basis.is_gross
        needs = "" if is_ready else ' That key needs step = "month" and method = "gross_premium".'
        yield (
            f"The run stores {sum(stored.values()):,} schedules, {stored[name]:,} of them on the basis {name}. "
            f"With schedules = false, a basis gives the same reserves without storing them.{needs}"
        )


def _features(store: Store, manifest: Manifest) -> Iterator[str]:
    for name, on in store.scan("cells").select("product", "basis").unique().sort(pl.all()).collect().rows():
        basis, product = manifest.bases[BASE][on], manifest.configuration.products[name]
        if product.participating and basis.bonus is None:
            yield f"The basis {on} has no bonus, so {name} is valued with its vested bonuses and no later ones."


def _idle_scenarios(store: Store) -> Iterator[str]:
    for (name,), of_scenario in store.read("scenario_summary").group_by("scenario", maintain_order=True):
        if (of_scenario["change"] == 0).all():
            yield f"The scenario {name} changes no reserve. Check its bases."


def advice(store: Store, manifest: Manifest) -> list[str]:
    of_plans = (_coarse_steps, _tariffs, _tests_on_the_sum_assured, _many_schedules, _features)
    return [*(notice for notices in of_plans for notice in notices(store, manifest)), *_idle_scenarios(store)]
