"""Warns of booked figures that are right for some insurers and wrong for others, until a setting says which."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import ByYear
from pipeline.actuarial.contracts.covers import cover_amount
from pipeline.actuarial.contracts.settings import settings_of
from pipeline.assumptions.stored import models_of
from pipeline.warehouse.store import Store
from schemas.configuration.look_ups import is_used
from schemas.errors import EXAMPLES, Finding, Place
from schemas.results.manifest import BASE, Manifest

_reserve = pl.col("reserve")


def _rows_where(store: Store, holds: pl.Expr, of_cells: pl.Expr) -> pl.LazyFrame:
    cells = store.scan("cells").filter(of_cells).select("cell")
    return store.scan("booked").filter(holds).join(cells, on="cell", how="semi", maintain_order="left")


def _warning(store: Store, rows: pl.LazyFrame, rule: str, key: str, reason: str) -> Iterator[Finding]:
    """There is none without any booked `rows`."""
    if count := rows.select(pl.len()).collect().item():
        ids = rows.select("policy_id").head(EXAMPLES).collect().to_series()
        examples = store.scan("policies").filter(pl.col("policy_id").is_in(ids.implode()))
        places = examples.select("file", "row", pl.lit(None).alias("value"), "policy_id", "extract").collect()
        yield Finding(rule, reason, key, tuple(Place(*place) for place in places.rows()), count, "warning")


def _negative_net_reserves(store: Store, manifest: Manifest) -> Iterator[Finding]:
    """A basis without floors promises nothing about the sign of a reserve."""
    reason = (
        "is not given, so the floors hold up only the gross reserve, and the reserve net of reinsurance is negative. "
        "Set net_floor = true to cap the ceded reserve at the gross one, or false to keep it"
    )
    ceding = {name: product for name, product in manifest.configuration.products.items() if product.reinsurance}
    for name, basis in manifest.bases[BASE].items():
        floored = [key for key, product in ceding.items() if basis.all_floors or product.renewable]
        if floored and basis.net_floor is None:
            of_cells = (pl.col("basis") == name) & pl.col("product").is_in(floored)
            rows = _rows_where(store, pl.col("ceded_reserve") > pl.coalesce("tabarru_reserve", _reserve), of_cells)
            yield from _warning(store, rows, "negative_net_reserve", f"bases.{name}.net_floor", reason)


def _reserves_below_funds(store: Store, manifest: Manifest) -> Iterator[Finding]:
    reason = (
        "has zero, which holds up the whole reserve and not its non-unit part, so less than the fund is booked. "
        'Add "zeroised" to the floors to book at least the fund, or set floor_below_fund = true to accept that'
    )
    has_funds = any(product.fund for product in manifest.configuration.products.values())
    for name, basis in manifest.bases[BASE].items():
        if has_funds and "zero" in basis.all_floors and not basis.floor_below_fund:
            rows = _rows_where(store, _reserve < pl.col("unit_reserve"), pl.col("basis") == name)
            yield from _warning(store, rows, "reserve_below_fund", f"bases.{name}.floors", reason)


def _risks_tested_apart(store: Store, manifest: Manifest) -> Iterator[Finding]:
    reason = (
        "is not given, so each row is tested for unexpired risk by itself, and the surplus of some does not offset "
        'what others fall short by. Set pool to "product", to a kept column such as the scheme, or to "policy"'
    )
    for name, product in manifest.configuration.products.items():
        if product.renewable and product.renewable.pool is None and not product.takaful:
            has_surplus = pl.col("unfloored_reserve") < pl.col("unearned_premium_reserve")
            if _rows_where(store, has_surplus, pl.col("product") == name).head(1).collect().height:
                rows = _rows_where(store, pl.col("unexpired_risk") > 0, pl.col("product") == name)
                yield from _warning(store, rows, "unpooled_risk", f"products.{name}.renewable.pool", reason)


def _rated_funds(store: Store, manifest: Manifest) -> Iterator[Finding]:
    reason = (
        "is not given, so a policy's ratings raise its claims but not its cost of insurance. "
        "Set rated_charges = true if they raise that too, or false if they do not"
    )
    is_rated = (pl.col("mortality_multiplier") != 1) | (pl.col("flat_extra") > 0)
    for name, product in manifest.configuration.products.items():
        if product.fund and product.fund.rated_charges is None and is_used(product.fund.cost_of_insurance):
            rows = store.scan("policies").filter(is_rated, product=name)
            yield from _warning(store, rows, "unrated_charges", f"products.{name}.fund.rated_charges", reason)


def _least_ratio(benefit: ByYear, death: ByYear) -> Floats:
    """For each policy, over the policy years in which both are above 0."""
    pairs, pair = np.unique(np.column_stack(np.broadcast_arrays(benefit.row, death.row)), axis=0, return_inverse=True)
    benefits, deaths = benefit.values[pairs[:, 0], :, 0], death.values[pairs[:, 1], :, 0]
    ratios = np.divide(benefits, deaths, out=np.full(deaths.shape, np.inf), where=(benefits > 0) & (deaths > 0))
    return np.asarray(ratios.min(axis=1)[pair.ravel()])


def _covers_that_end_for_less(store: Store, manifest: Manifest) -> Iterator[Finding]:
    reason = (
        'is "ends", so a claim ends the whole policy, though it pays less than the death benefit. If the rest of that '
        'is still paid on death, set effect = "advances". If it is lost, set ends_all = true'
    )
    for name, product in manifest.configuration.products.items():
        in_doubt = {x: cover for x, cover in product.covers.items() if cover.effect == "ends" and not cover.ends_all}
        if not in_doubt or (policies := store.scan("policies").filter(product=name).collect()).is_empty():
            continue
        settings = settings_of(models_of(store, manifest)[BASE].plans[name])
        for title, cover in in_doubt.items():
            ratio = _least_ratio(*(settings[x].by_year(policies) for x in (f"{title}.benefit", "death")))
            least = cover_amount(cover) * pl.lit(pl.Series(np.broadcast_to(ratio, policies.height)))
            rows = policies.lazy().filter(least > 0, least < pl.col("sum_assured") * (1 - 1e-9))
            yield from _warning(store, rows, "ends_for_less", f"products.{name}.covers.{title}.effect", reason)


def unsettled(store: Store, manifest: Manifest) -> list[Finding]:
    if not manifest.valued:
        return []
    kinds = (
        _negative_net_reserves,
        _reserves_below_funds,
        _risks_tested_apart,
        _rated_funds,
        _covers_that_end_for_less,
    )
    return [warning for warnings in kinds for warning in warnings(store, manifest)]
