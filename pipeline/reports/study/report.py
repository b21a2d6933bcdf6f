"""The report of an experience study."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from pipeline.actuarial.arrays.groups import sums_by
from pipeline.actuarial.experience.expected import as_force
from pipeline.actuarial.experience.lapses import allowed_only
from pipeline.actuarial.experience.statistics import with_statistics
from pipeline.actuarial.experience.sums import SUMS
from pipeline.reports.audit_sections import bases_applied, faults, inputs_and_notices, run_facts
from pipeline.reports.formats import Format, label
from pipeline.reports.section import Headline, Report, Section, percentages, texts, words
from pipeline.reports.settings_text import setting_text
from pipeline.reports.study.charts import Rates, Ratios
from pipeline.reports.study.summary import headline_totals, title
from pipeline.runtime.language import say
from pipeline.study.measuring import sums_of
from pipeline.study.proposal import NO_MARGIN
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.study import Study, StudyRecord
from schemas.results.study_columns import BAND
from schemas.results.study_tables import COUNT, DEATH, DECREMENTS, LAPSE, YEARLY_KEYS
from schemas.results.view_columns import BY

MOST_GROUPS = 40

_PANEL = ("decrement", "basis", "currency")
_EVERY_CELL = pl.lit(True)
_RATIOS = words("decrement", "weight") | percentages("ae", "ae_low", "ae_high", "credibility")
_folded = partial(Section, is_folded=True)


def _exits(decrement: str) -> str:
    return say("Deaths") if decrement == DEATH else say("Lapses")


def _lives(sex: str) -> str:
    return say("men") if sex == "M" else say("women")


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
    basis = pl.col("basis").cast(pl.String)
    group = (
        pl.when(pl.col("currency").n_unique().over("basis") > 1)
        .then(pl.format("{}, {}", basis, "currency"))
        .otherwise(basis)
    )
    drawn = rows.with_columns(group=group).drop_nulls("ae")
    chart = Ratios([(_exits(part["decrement"][0]), part) for part in drawn.partition_by("decrement")], say("Basis"))
    note = say(
        "A/E is actual over expected, and the line at 100% is the basis. "
        "Each bar is the {confidence:.4g}% interval. A bar that reaches a chart's edge goes on. "
        "Exposure is in policy years, and by amount in years times the {amount}.",
        confidence=100 * study.confidence,
        amount=label(study.amount).lower(),
    )
    name, headings = say("Actual over expected"), ("decrement", "weight")
    table = _figures(rows, *headings, "basis", "currency")
    return Section("actual-over-expected", name, note, table, formats=_RATIOS, chart=chart, headings=headings)


def _grouped(store: Store, column: str) -> tuple[pl.DataFrame, str]:
    """The sums by `group`, which is the column as text, in the column's order. Many values are joined or left out."""
    keys = [*_PANEL, "weight"]
    rows, value = sums_of(store, [*keys, column], _EVERY_CELL), pl.col(column)
    text = value.cast(pl.String).str.strip_suffix(".0") if rows[column].dtype.is_float() else value.cast(pl.String)
    if column == "age" and rows["age"].n_unique() > 15:
        rows = sums_by([rows.with_columns(value // 5 * 5)], [*keys, column], SUMS)
        return rows.with_columns(group=text), " " + say("Ages are joined in fives, so 40 stands for 40 to 44.")
    is_band = column.endswith(BAND) and rows[column].dtype.is_numeric()
    remark = " " + say("Each band is named by its lowest value.") if is_band else ""
    if column not in YEARLY_KEYS and (values := rows[column].n_unique()) > MOST_GROUPS:
        sizes = rows.filter(weight=COUNT).group_by(column).agg(pl.sum("exposure").round(6))
        largest = sizes.sort("exposure", column, descending=[True, False]).head(MOST_GROUPS)
        rows = rows.join(largest, on=column, how="semi", nulls_equal=True, maintain_order="left")
        remark += " " + say(
            "Of {values:,} values, these are the {most} with most exposure. The view study_summary has all.",
            values=values,
            most=MOST_GROUPS,
        )
    return rows.with_columns(group=text.fill_null(say("(blank)"))), remark


def _by(store: Store, study: Study, column: str, name: str) -> Section:
    rows, remark = _grouped(store, column)
    rows, column_name = with_statistics(rows, study), column.removeprefix(BY)
    panels = []
    for panel in rows.drop_nulls("ae").partition_by(_PANEL):
        decrement, basis, currency = panel.select(_PANEL).row(0)
        panels.append((f"{_exits(decrement)}, {basis}, {currency}", panel.sort(column)))
    note = say(
        "Actual over expected by {column}. Where a bar crosses the line, chance may explain the gap.",
        column=label(column_name).lower(),
    )
    chart, headings = Ratios(panels, label(column_name)), (*_PANEL, "weight")
    table, section_id = _figures(rows, *headings, "group"), "by-" + column_name.replace("_", "-")
    return _folded(section_id, name, note + remark, table, formats=_RATIOS, chart=chart, headings=headings)


def _splits(store: Store, record: StudyRecord) -> Iterator[Section]:
    """A section's name is also a sheet's, which must be short, plain, and unlike any other."""
    columns = [*YEARLY_KEYS, *(BY + name for name in record.by_types if name not in YEARLY_KEYS)]
    taken = set[str]()
    for number, column in enumerate(columns, 1):
        plain = "".join(letter if letter.isalnum() else " " for letter in label(column.removeprefix(BY)))
        name = " ".join([say("By"), *plain.lower().split()])[:27].strip()
        name = f"{name} {number}" if name in taken else name
        taken.add(name)
        yield _by(store, record.study, column, name)


def _rates_of(store: Store, study: Study, decrement: str, *keys: str) -> pl.DataFrame:
    cells = (pl.col("decrement") == decrement) & (pl.col("weight") == study.weight)
    return sums_of(store, keys, cells).with_columns(pl.selectors.enum().cast(pl.String))


def _kind_of_rate(study: Study) -> str:
    kind = say("Yearly rates") if study.is_annual else say("Central rates")
    return f"{kind} {label(f'by_{study.weight}').lower()}"


def _mortality(store: Store, study: Study) -> Section:
    keys = ["basis", "sex", "age"]
    crude = with_statistics(_rates_of(store, study, DEATH, *keys), study).drop("actual", "credibility")
    rows = store.read("study_graduation").drop("expected").join(crude, on=keys, how="left", maintain_order="left")
    assumed = pl.when(pl.col("exposure") > 0).then(pl.col("expected") / pl.col("exposure"))
    rows = rows.with_columns(assumed=assumed, proposed=assumed * pl.col("factor"))
    panels = [(f"{part['basis'][0]}, {_lives(part['sex'][0])}", part) for part in rows.partition_by("basis", "sex")]
    chart = Rates(panels, say("Age"), "age", is_logarithmic=True)
    note = say(
        "{rates}, on a logarithmic scale, which has no point for an age without deaths. "
        "The assumed rate is the mean over the lives studied, with their ratings and select factors. "
        "The proposal multiplies it by the factor.",
        rates=_kind_of_rate(study),
    )
    table = rows.select(*keys, pl.col("claims").cast(pl.Int64), "ae", "graduated", "credibility", "factor")
    formats = percentages("ae", "graduated", "credibility", "factor")
    return _folded(
        "death-rates", say("Death rates"), note, table, formats=formats, chart=chart, headings=("basis", "sex")
    )


def _lapses(store: Store, study: Study) -> Section:
    keys, proposals = ["basis", "policy_year"], store.read("study_lapses")
    sums = _rates_of(store, study, LAPSE, *keys)
    crude = with_statistics(allowed_only(sums), study).join(
        proposals.drop("credibility"), on=keys, how="left", maintain_order="left"
    )
    rows = crude if study.is_annual else crude.with_columns(as_force(pl.col("assumed", "proposed")))
    chart = Rates([(part["basis"][0], part) for part in rows.partition_by("basis")], say("Policy year"), "policy_year")
    note = say(
        "{rates}, over the time in which a product allows for lapses. Only a gross premium basis has "
        "assumed and proposed rates, which the figures give as yearly rates. {caution}.",
        rates=_kind_of_rate(study),
        caution=say(NO_MARGIN),
    )
    formats = percentages("observed", "assumed", "credibility", "proposed")
    return _folded(
        "lapse-rates", say("Lapse rates"), note, proposals, formats=formats, chart=chart, headings=("basis",)
    )


def _rows(record: StudyRecord) -> Section:
    lines = [(say("Rows read"), record.rows_read), (say("Rows exposed"), record.valued)]
    for reason, rows in record.unexposed.items():
        lines.append((say("Rows not exposed: {reason}", reason=label(reason).lower()), rows))
    lines.append((say("Rows rejected"), record.rejected))
    for decrement in DECREMENTS:
        lines.append((say("{exits} read", exits=_exits(decrement)), record.exits_read[decrement]))
        lines.append((say("{exits} counted", exits=_exits(decrement)), record.exits_counted[decrement]))
    note = say(
        "An exit counts only on a day that is exposed, before the term ends. A death counts only on a single life."
    )
    return Section("rows-and-exits", say("Rows and exits"), note, pl.DataFrame(lines, ["item", "number"], orient="row"))


def _headlines(store: Store) -> Iterator[Headline]:
    for decrement, claims, _, _, ae, low, high in headline_totals(store).rows():
        name = say(
            "Actual over expected by count, for {claims:,} {exits} on the bases that expect any",
            claims=claims,
            exits=(label(decrement) if claims == 1 else _exits(decrement)).lower(),
        )
        interval = "" if low is None else say("{low} to {high}", low=Format.PERCENT(low), high=Format.PERCENT(high))
        yield Headline(name, ae, Format.PERCENT, interval)


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record = store.record(StudyRecord)
    study, given = record.study, record.configuration.study or {}
    settings = texts(((key, setting_text(x)) for key, x in given.items() if x not in (None, [], {})), "key", "value")
    sections = [
        _overall(store, study),
        faults(record, "study_rejects"),
        *_splits(store, record),
        _mortality(store, study),
        _lapses(store, study),
        _rows(record),
        Section("settings", say("Settings"), say("The section [study], with its defaults."), settings),
        run_facts(warehouse, run, record),
        bases_applied(record),
        *inputs_and_notices(record),
    ]
    return Report.of(run, record, title(record), [*_headlines(store)], sections)
