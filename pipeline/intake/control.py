"""Ties the rows that were read to the source system's totals, and those to what is valued.

Each chunk leaves its totals in the table `read_totals`, and `check` compares them with the table `control`.
"""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from math import ulp

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.files.values.columns import as_shown
from pipeline.intake.columns.implied import yearly_premium
from pipeline.intake.control_totals import read_control_totals
from pipeline.intake.sources import Source, sources_of
from pipeline.warehouse.store import Store
from schemas.configuration.config import Config
from schemas.configuration.control import FIGURES, Control, Totals
from schemas.errors import Finding, NotReadyError, Place
from schemas.limits import MAX_AMOUNT, MAX_COUNT
from schemas.results.manifest import Manifest
from schemas.results.tables import TOTAL

_AMOUNTS = FIGURES[1:]


def _checked(config: Config) -> list[tuple[Source, Control]]:
    """Each extract with totals of its own, and the whole book if it has them."""
    of_extracts = [(x, x.extract.control) for x in sources_of(config) if x.extract and x.extract.control]
    return [*of_extracts, *([(Source(config), config.control)] if config.control else [])]


def store_stated(store: Store, manifest: Manifest, reader: AssumptionReader) -> None:
    """Writes the table `control`, with a part for each of those."""
    for source, control in _checked(manifest.configuration):
        earlier = len(manifest.refusals), len(manifest.warnings)
        try:
            store.put("control", f"{source.part_prefix}all", _stated(source, control, manifest, reader))
        except NotReadyError as error:
            raise NotReadyError(error.message, source.named(error.findings)) from None
        for findings, start in zip((manifest.refusals, manifest.warnings), earlier, strict=True):
            findings[start:] = source.named(findings[start:])


def _stated(source: Source, control: Control, manifest: Manifest, reader: AssumptionReader) -> pl.DataFrame:
    """`file`, `row`, `product` (null for all) and the FIGURES."""
    if isinstance(control, Totals):
        schema = {"file": pl.String, "row": pl.Int64, "product": pl.String, **dict.fromkeys(FIGURES, pl.Float64)}
        return pl.DataFrame([{"file": "configuration", **dict(control)}], schema=schema)
    day = source.config.input.as_of or manifest.valuation_date
    return reader.awaited("control", control, partial(read_control_totals, day=day))


def marked(chunk: pl.DataFrame) -> pl.DataFrame:
    """Keeps what the source system knows of each row, before any adjustment."""
    code = as_shown(pl.col("text:product")) if "text:product" in chunk else pl.lit(None, pl.String)
    source = {
        "code": code.str.strip_chars(),
        "sum_assured": pl.col("sum_assured"),
        "gross_premium": yearly_premium(),
        "policy_count": pl.col("policy_count"),
    }
    return chunk.with_columns(value.alias(f"source:{name}") for name, value in source.items())


def _count(prefix: str = "") -> pl.Expr:
    count = pl.col(f"{prefix}policy_count")
    return pl.when(count.is_between(0, MAX_COUNT)).then(count).otherwise(1).cast(pl.Int64)


def _total(name: str, prefix: str = "") -> pl.Expr:
    """As in `summary`: each amount to the cent, times its count. One that is no amount adds nothing."""
    amount = pl.col(prefix + name).cast(pl.Float64)
    return (to_money(pl.when(amount.abs() <= MAX_AMOUNT).then(amount)).cast(TOTAL) * _count(prefix)).sum().cast(TOTAL)


def totals(chunk: pl.DataFrame) -> pl.DataFrame:
    """Of a `marked` chunk, by the file's product code and by our product."""

    def rounding(name: str) -> pl.Expr:
        """The cents by which a total of the unrounded amounts may differ."""
        amount = pl.col(f"source:{name}")
        return (_count("source:").filter(amount.round(2) != amount).sum() / 2).alias(f"rounding:{name}")

    return chunk.group_by(code="source:code", product=pl.col("product").cast(pl.String)).agg(
        pl.len().cast(TOTAL).alias("rows"),
        *(_total(name, "source:").alias(name) for name in _AMOUNTS),
        *map(rounding, _AMOUNTS),
        adjusted=_total("sum_assured"),
    )


def _shown(figure: Decimal | float, name: str) -> str:
    return f"{figure:,.0f}" if name == "rows" else f"{figure:,.2f}"


def _mismatches(lines: pl.DataFrame, read: pl.DataFrame, whose: str) -> Iterator[Finding]:
    """Lines for one product, as for each of its branches, add up."""
    place = Place(*lines.select("file", "row").row(0))
    for name in (name for name in FIGURES if lines[name].is_not_null().any()):
        expected, actual = sum(map(Decimal, lines[name].drop_nulls()), Decimal()), Decimal(read[name].sum())
        slack = 0 if name == "rows" else 0.005 + float(read[f"rounding:{name}"].sum()) / 100 + ulp(expected)
        if abs(actual - expected) > slack:
            reason = (
                f"the control total{whose} is {_shown(expected, name)}, but the portfolio has {_shown(actual, name)}, "
                f"which is {_shown(abs(actual - expected), name)} {'more' if actual > expected else 'less'}. "
                "Check that the extract is whole, and that both are of this date"
            )
            yield Finding("control_total", reason, name, (place,))


def _compare(control: pl.DataFrame, read: pl.DataFrame) -> Iterator[Finding]:
    in_all, lines = control.filter(pl.col("product").is_null()), control.drop_nulls("product")
    if in_all.height:
        yield from _mismatches(in_all, read, "")
    if lines.is_empty():
        return
    code, product = (pl.col(name).str.to_lowercase() for name in ("code", "product"))
    lines = lines.with_columns(line=product)
    names = lines["line"].implode()
    read = read.with_columns(line=pl.coalesce(pl.when(name.is_in(names)).then(name) for name in (code, product)))
    for (line,), of_line in lines.group_by("line", maintain_order=True):
        yield from _mismatches(of_line, read.filter(line=line), f' for "{of_line["product"][0]}"')
    unlisted = read.filter(pl.col("line").is_null()).group_by(name=pl.coalesce("code", "product", pl.lit("")))
    for name, rows in unlisted.agg(pl.sum("rows")).sort("name").head(20).rows():
        reason = f'the control totals have no line for "{name[:40]}", but the portfolio has {rows:,.0f}. Add its line'
        yield Finding("control_total", reason, "rows", (Place(lines["file"][0]),))


def _reconciliation(store: Store, read: pl.DataFrame, extract: str | None) -> str:
    def outcome(table: str) -> Decimal:
        if not store.parts(table):
            return Decimal(0)
        rows = store.scan(table).filter(pl.col("extract") == extract) if extract else store.scan(table)
        return Decimal(rows.select(_total("sum_assured")).collect().item())

    in_files, adjusted = (Decimal(read[name].sum()) for name in ("sum_assured", "adjusted"))
    change = f", {adjusted - in_files:+,.2f} by adjustments" if adjusted != in_files else ""
    return (
        f"Sum assured: {in_files:,.2f} read{change}, less {outcome('excluded'):,.2f} excluded and "
        f"{outcome('rejected_rows'):,.2f} rejected, leaves {outcome('policies'):,.2f} valued."
    )


def check(store: Store, manifest: Manifest) -> None:
    """Once the rows are sorted for good. A portfolio that was not read whole has its own fault."""
    if manifest.refusals:
        return
    for source, _ in _checked(manifest.configuration):
        control = store.read("control", [f"{source.part_prefix}all"])
        read = store.read("read_totals", source.parts(store, "read_totals"))
        if mismatches := source.named(_compare(control, read)):
            manifest.refusals += mismatches
            continue
        given = [name for name in FIGURES if control[name].is_not_null().any()]
        figures = ", ".join(f"{name} {_shown(Decimal(read[name].sum()), name)}" for name in given)
        how = "by product" if control["product"].is_not_null().any() else "in all"
        notices = [f"The control totals agree, {how}: {figures}.", _reconciliation(store, read, source.name)]
        manifest.notices += map(source.said, notices)
