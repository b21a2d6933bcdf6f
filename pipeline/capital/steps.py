"""The steps of a capital run. Each reads the valuation, and reads and writes the run's own store."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS, in_money
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.calendar import months_after
from pipeline.actuarial.contracts.model import Model
from pipeline.capital import pools, requirement
from pipeline.capital.changes import BEST
from pipeline.capital.losses import LOSSES, stressed
from pipeline.capital.setup import CapitalSetup, warning
from pipeline.capital.stresses import SHIFT, SHIFTS, Stressing
from pipeline.runs.runner import Runner
from pipeline.side_files.assumption_file import add_new
from pipeline.valuation.batches import Batch
from pipeline.warehouse.store import Store
from schemas.configuration.capital import CapitalRecord, RecordedCapital
from schemas.errors import CheckError, Finding
from schemas.results.capital_tables import AVAILABLE, CAPITAL_TABLES, RATIO, REQUIRED, RISK_MARGIN
from schemas.results.tables import TABLES

_DEALT, LOSS_PARTS, _VALUE_PARTS = _SCRATCH = ("dealt_policies", "loss_parts", "value_parts")
_VALUES = pl.Schema(
    {"duration": pl.Int16(), "product": pl.String(), "basis": pl.String()}
    | dict.fromkeys(("rows", "benefits", BEST, *SHIFTS), pl.Int128())
)


@dataclass(frozen=True)
class _Part:
    """A batch: one part of the dealt policies."""

    valuation: Store
    rule: RecordedCapital
    name: str


def read_rule(store: Store, valuation: Store, setup: CapitalSetup) -> None:
    with store.editing_record(CapitalRecord) as record:
        record.as_read = setup.read(valuation, record)


def deal(store: Store, valuation: Store, rule: RecordedCapital) -> None:
    for number, rows in enumerate(pools.dealt(valuation, rule)):
        store.put(_DEALT, f"{number:07}", rows)


def stress(store: Store, part: _Part) -> None:
    """Repeating it writes the same parts again."""
    stressing = Stressing(part.valuation, part.rule)
    policies = pools.policies_of(store.read(_DEALT, [part.name]), part.valuation)
    losses, values = stressed(Batch(policies, stressing.best), stressing)
    store.put(LOSS_PARTS, part.name, losses)
    store.put(_VALUE_PARTS, part.name, values)


def stress_book(store: Store, valuation: Store, rule: RecordedCapital, runner: Runner) -> None:
    """Runs the steps that take the valuation's policies through the stresses."""
    runner.call("Sorting the policies into pools", deal, store, valuation, rule)
    parts = [_Part(valuation, rule, name) for name in store.parts(_DEALT)]
    runner.map(f"Stressing the policies: {valuation.manifest().valued:,}", stress, store, parts, reads=(_DEALT,))


def stored_losses(store: Store, valuation: Store) -> pl.DataFrame:
    """The LOSSES that `stress_book` left, once it is seen that they are of every policy."""
    found, valued = (
        store.scan(_VALUE_PARTS, schema=_VALUES).select(pl.sum("rows")).collect().item(),
        valuation.manifest().valued,
    )
    if found != valued:
        raise CheckError(
            f"The run failed its own check: {valued:,} rows were valued, but {found:,} were stressed. "
            "Check the disk, and run again."
        )
    return store.scan(LOSS_PARTS, schema=LOSSES).collect()


def drop_scratch(store: Store) -> None:
    for table in _SCRATCH:
        store.drop(table)


def _mean_discount(values: pl.DataFrame, best: Model, rule: RecordedCapital, years: int) -> Floats:
    """v(k), weighted by the value of the benefits. Rates that go by policy year start at each policy's own."""
    factors, weights = [np.zeros(years + 1)], [0.0]
    for product, basis, duration, benefits in values["product", "basis", "duration", "benefits"].rows():
        curve = best.bases[basis].curve
        yearly = curve.discount_factors[0 if curve.reference_date else 12 * duration :: 12]
        factors.append(yearly[np.minimum(np.arange(years + 1), len(yearly) - 1)] / yearly[0])
        weights.append(max(benefits, 1) * rule.rates[best.plans[product].product.currency])
    return np.asarray(np.average(factors, axis=0, weights=weights) if values.height else factors[0])


def _durations(values: pl.DataFrame, shifted: list[str]) -> pl.DataFrame:
    """−V′/V and V″/V, by the values at a small shift to either side. They need every basis to be `shifted`."""
    value, up, down = (pl.col(name) for name in (BEST, *SHIFTS))
    divisor = pl.when("is_shifted", in_money(value, MONEY_UNITS) != 0).then(value.cast(pl.Float64))
    return (
        values.group_by("product")
        .agg(
            pl.sum(BEST, *SHIFTS), is_shifted=pl.col("basis").is_in(pl.Series(shifted, dtype=pl.String).implode()).all()
        )
        .with_columns(
            value=in_money(value, MONEY_UNITS),
            duration=((down - up).cast(pl.Float64) / (2 * SHIFT * divisor)).round(4),
            convexity=((down + up - 2 * value).cast(pl.Float64) / (SHIFT**2 * divisor)).round(2),
        )
    )


def _stress_losses(losses: pl.DataFrame, products: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """Each stress has a row for each of the `products`, and one with none for a change in the assets."""
    today = requirement.netted(losses.filter(year=0), rule)
    assets = pl.DataFrame({"currency": [rule.currency], "product": [None]}, products.schema)
    parts = [pl.DataFrame(schema=TABLES["stress_losses"])]
    for x in rule.stresses:
        rows = products if x.asset_change is None else pl.concat([products, assets])
        rows = rows.join(today.filter(figure=x.name), on="product", how="left", nulls_equal=True, maintain_order="left")
        loss = in_money(pl.col("own").fill_null(0), 100)
        parts.append(_shaped("stress_losses", rows.with_columns(risk=pl.lit(x.risk), stress=pl.lit(x.text), loss=loss)))
    return pl.concat(parts)


def _shaped(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(pl.col(name).cast(dtype) for name, dtype in TABLES[table].items())


def _warnings(losses: pl.DataFrame, rule: RecordedCapital) -> Iterator[Finding]:
    moved = {*losses.filter(pl.col("moved") > 0)["figure"]}
    for x in (x for x in rule.stresses if x.name not in moved and not x.asset_change):
        reason = f"changes the value of no policy with {x.text}. Check its keys and its bases, or remove it"
        yield warning("idle_stress", f"risks.{x.path}", reason)


def add_up(store: Store, valuation: Store) -> None:
    """Writes the results."""
    rule = store.record(CapitalRecord).rule
    losses, values = stored_losses(store, valuation), store.scan(_VALUE_PARTS, schema=_VALUES).collect()
    keys = ("product", "basis", "duration")
    values, products = values.group_by(keys).sum().sort(keys), valuation.read("summary")["currency", "product"]
    years, stressing = requirement.by_year(losses, rule), Stressing(valuation, rule)
    lines = requirement.lines(years, rule)
    today: dict[str, float | None] = {name: amounts[0] for name, amounts in lines.items()}
    if rule.available is not None:
        required = lines[REQUIRED][0]
        today |= {AVAILABLE: rule.available, RATIO: rule.available / required if required > 0 else None}
    if terms := rule.settings.risk_margin:
        discount = _mean_discount(values, stressing.best, rule, years.height)
        today[RISK_MARGIN] = requirement.risk_margin(years, rule, terms, discount)
    later = pl.concat(years.select("year", line=pl.lit(name), amount=amounts) for name, amounts in lines.items())
    year_end = months_after(valuation.manifest().valuation_date, 12 * pl.col("year"))
    results = {
        "stress_losses": _stress_losses(losses, products, rule),
        "capital": pl.DataFrame([*today.items()], TABLES["capital"], orient="row"),
        "capital_years": later.sort("year", maintain_order=True).with_columns(year_end=year_end),
        "durations": products.join(_durations(values, stressing.shifted), on="product", maintain_order="left"),
    }
    for table, rows in results.items():
        store.put(table, "all", _shaped(table, rows))
    drop_scratch(store)
    with store.editing_record(CapitalRecord) as record:
        add_new(record.warnings, list(_warnings(losses, rule)))
        record.table_rows = {table: store.count(table) for table in CAPITAL_TABLES}
