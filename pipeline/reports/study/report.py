"""The report of an experience study."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from pipeline.actuarial.arrays.groups import sums_by
from pipeline.actuarial.experience.expected import as_force
from pipeline.actuarial.experience.lapses import allowed_only
from pipeline.actuarial.experience.statistics import with_statistics
from pipeline.actuarial.experience.sums import SUMS
from pipeline.reports.audit_sections import bases_applied, faults, inputs_and_notices, run_facts
from pipeline.reports.section import Report, Section, label, texts
from pipeline.reports.settings_text import setting_text
from pipeline.reports.study.charts import rate_chart, ratio_chart
from pipeline.reports.study.summary import headline_totals, run_title, title
from pipeline.study.measuring import sums_of
from pipeline.study.proposal import NO_MARGIN
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store
from schemas.study import Study, StudyRecord
from schemas.study_columns import BAND
from schemas.study_tables import COUNT, DEATH, DECREMENTS, LAPSE, YEARLY_KEYS
from schemas.view_columns import BY

MOST_GROUPS = 40

_PANEL = ("decrement", "basis", "currency")
_PLURAL = {DEATH: "Deaths", LAPSE: "Lapses"}
_SEXES = {"M": "men", "F": "women"}
_EVERY_CELL = pl.lit(True)


def _figures(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The columns of a table of actual over expected."""
    return rows.select(
        pl.col(keys).cast(pl.String),
        pl.col("claims").cast(pl.Int64),
        "exposure",
        "actual",
        pl.col("expected").alias("expected_by_basis"),
        *("ae", "ae_low", "ae_high", "credibility"),
    )


def _overall(store: Store, study: Study) -> Section:
    rows = with_statistics(sums_of(store, ["decrement", "weight", "basis", "currency"], _EVERY_CELL), study)
    name = pl.col("basis").cast(pl.String)
    group = (
        pl.when(pl.col("currency").n_unique().over("basis") > 1)
        .then(pl.format("{}, {}", name, "currency"))
        .otherwise(name)
    )
    drawn = rows.with_columns(group=group).drop_nulls("ae")
    charts = [ratio_chart(part, _PLURAL[part["decrement"][0]], "Basis") for part in drawn.partition_by("decrement")]
    note = (
        "A/E is actual over expected, and the line at 100% is the basis. "
        f"Each bar is the {100 * study.confidence:.4g}% interval. A bar that reaches a chart's edge goes on. "
        f"Exposure is in policy years, and by amount in years times the {label(study.amount).lower()}."
    )
    table = _figures(rows, "decrement", "weight", "basis", "currency")
    return Section("Actual over expected", note, table, headings=("decrement", "weight"), charts=charts)


def _grouped(store: Store, column: str) -> tuple[pl.DataFrame, str]:
    """The sums by `group`, which is the column as text, in the column's order. Many values are joined or left out."""
    keys = [*_PANEL, "weight"]
    rows, value = sums_of(store, [*keys, column], _EVERY_CELL), pl.col(column)
    text = value.cast(pl.String).str.strip_suffix(".0") if rows[column].dtype.is_float() else value.cast(pl.String)
    if column == "age" and rows["age"].n_unique() > 15:
        rows = sums_by([rows.with_columns(value // 5 * 5)], [*keys, column], SUMS)
        return rows.with_columns(group=text), " Ages are joined in fives, so 40 stands for 40 to 44."
    remark = (
        " Each band is named by its lowest value." if column.endswith(BAND) and rows[column].dtype.is_numeric() else ""
    )
    if column not in YEARLY_KEYS and (values := rows[column].n_unique()) > MOST_GROUPS:
        sizes = rows.filter(weight=COUNT).group_by(column).agg(pl.sum("exposure").round(6))
        largest = sizes.sort("exposure", column, descending=[True, False]).head(MOST_GROUPS)
        rows = rows.join(largest, on=column, how="semi", nulls_equal=True, maintain_order="left")
        remark += (
            f" Of {values:,} values, these are the {MOST_GROUPS} with most exposure. The view study_summary has all."
        )
    return rows.with_columns(group=text.fill_null("(blank)")), remark


def _by(store: Store, study: Study, column: str, name: str) -> Section:
    rows, remark = _grouped(store, column)
    rows, words = with_statistics(rows, study), label(column.removeprefix(BY))
    charts = []
    for panel in rows.drop_nulls("ae").partition_by(_PANEL):
        decrement, basis, currency = panel.select(_PANEL).row(0)
        charts.append(ratio_chart(panel.sort(column), f"{_PLURAL[decrement]}, {basis}, {currency}", words))
    note = f"Actual over expected by {words.lower()}. Where a bar crosses the line, chance may explain the gap.{remark}"
    table = _figures(rows, *_PANEL, "weight", "group")
    return Section(name, note, table, is_folded=True, headings=(*_PANEL, "weight"), charts=charts)


def _splits(store: Store, record: StudyRecord) -> Iterator[Section]:
    """A section's name is also a sheet's, which must be short, plain, and unlike any other."""
    columns = [*YEARLY_KEYS, *(BY + name for name in record.by_types if name not in YEARLY_KEYS)]
    taken = set[str]()
    for number, column in enumerate(columns, 1):
        plain = "".join(letter if letter.isalnum() else " " for letter in column.removeprefix(BY))
        name = " ".join(["By", *plain.lower().split()])[:27].strip()
        name = f"{name} {number}" if name in taken else name
        taken.add(name)
        yield _by(store, record.study, column, name)


def _rates_of(store: Store, study: Study, decrement: str, *keys: str) -> pl.DataFrame:
    cells = (pl.col("decrement") == decrement) & (pl.col("weight") == study.weight)
    return sums_of(store, keys, cells).with_columns(pl.selectors.enum().cast(pl.String))


def _kind_of_rate(study: Study) -> str:
    return f"Yearly rates by {study.weight}" if study.is_annual else f"Central rates by {study.weight}"


def _mortality(store: Store, study: Study) -> Section:
    keys = ["basis", "sex", "age"]
    crude = with_statistics(_rates_of(store, study, DEATH, *keys), study).drop("actual", "credibility")
    rows = store.read("study_graduation").drop("expected").join(crude, on=keys, how="left", maintain_order="left")
    assumed = pl.when(pl.col("exposure") > 0).then(pl.col("expected") / pl.col("exposure"))
    rows = rows.with_columns(assumed=assumed, proposed=assumed * pl.col("factor"))
    charts = [
        rate_chart(part, "age", f"{part['basis'][0]}, {_SEXES[part['sex'][0]]}", "Age", is_logarithmic=True)
        for part in rows.partition_by("basis", "sex")
    ]
    note = (
        f"{_kind_of_rate(study)}, on a logarithmic scale, which has no point for an age without deaths. "
        "The assumed rate is the mean over the lives studied, with their ratings and select factors. "
        "The proposal multiplies it by the factor."
    )
    table = rows.select(*keys, pl.col("claims").cast(pl.Int64), "ae", "graduated", "credibility", "factor")
    return Section("Death rates", note, table, is_folded=True, headings=("basis", "sex"), charts=charts)


def _lapses(store: Store, study: Study) -> Section:
    keys, proposals = ["basis", "policy_year"], store.read("study_lapses")
    sums = _rates_of(store, study, LAPSE, *keys)
    crude = with_statistics(allowed_only(sums), study).join(
        proposals.drop("credibility"), on=keys, how="left", maintain_order="left"
    )
    rows = crude if study.is_annual else crude.with_columns(as_force(pl.col("assumed", "proposed")))
    charts = [
        rate_chart(part, "policy_year", part["basis"][0], "Policy year", is_logarithmic=False)
        for part in rows.partition_by("basis")
    ]
    note = (
        f"{_kind_of_rate(study)}, over the time in which a product allows for lapses. Only a gross premium basis has "
        f"assumed and proposed rates, which the figures give as yearly rates. {NO_MARGIN}."
    )
    return Section("Lapse rates", note, proposals, is_folded=True, headings=("basis",), charts=charts)


def _rows(record: StudyRecord) -> Section:
    lines = [("Rows read", record.rows_read), ("Rows exposed", record.valued)]
    lines += [(f"Rows not exposed: {label(reason).lower()}", rows) for reason, rows in record.unexposed.items()]
    lines.append(("Rows rejected", record.rejected))
    for decrement in DECREMENTS:
        lines.append((f"{_PLURAL[decrement]} read", record.exits_read[decrement]))
        lines.append((f"{_PLURAL[decrement]} counted", record.exits_counted[decrement]))
    note = "An exit counts only on a day that is exposed, before the term ends. A death counts only on a single life."
    return Section("Rows and exits", note, pl.DataFrame(lines, ["item", "number"], orient="row"))


def _headlines(store: Store) -> dict[str, Decimal | str]:
    headlines = dict[str, Decimal | str]()
    for decrement, claims, _, _, ae, low, high in headline_totals(store).rows():
        interval = "" if low is None else f" ({low:.1%} to {high:.1%})"
        name = f"Actual over expected by count, for {claims:,} {decrement}s on the bases that expect any"
        headlines[name] = f"{ae:.1%}{interval}"
    return headlines


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record, standing = store.record(StudyRecord), choice_of(warehouse).of(run.kind).standing(run.listed)
    study = record.study
    settings = (
        (key, setting_text(value))
        for key, value in (record.configuration.study or {}).items()
        if value not in (None, [], {})
    )
    sections = [
        _overall(store, study),
        faults(record, "study_rejects"),
        *_splits(store, record),
        _mortality(store, study),
        _lapses(store, study),
        _rows(record),
        Section("Settings", "The section [study], with its defaults.", texts(settings, "key", "value")),
        run_facts(run, record, standing),
        bases_applied(record),
        *inputs_and_notices(record),
    ]
    named = {section.name: section for section in sections}
    return Report(record, title(record), run_title(record), run.digest, standing, _headlines(store), named)
