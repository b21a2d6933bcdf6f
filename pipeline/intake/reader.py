"""Reads a portfolio's rows into typed chunks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.files.formats.parquet import all_as_text
from pipeline.files.formats.source import cell_text
from pipeline.files.formats.tabular import Table
from pipeline.files.values.columns import Column
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.numbers import currency_marks, multiplied
from pipeline.files.values.vocabulary import plain
from pipeline.intake.columns.adjustments import Adjuster, Tally
from pipeline.intake.columns.column_map import PARENT_ID, TESTED, Layout
from pipeline.intake.columns.features import FeatureColumns
from pipeline.intake.columns.fields import Fields
from pipeline.intake.columns.joining import joined, joined_date
from pipeline.intake.columns.parents import Parents, inherited_columns
from pipeline.intake.columns.second_readings import IN_MONTHS, IN_YEARS, with_months, with_units
from pipeline.intake.doubts import second_looks
from pipeline.intake.doubts.cell_formats import format_doubts, with_format_marks
from pipeline.intake.doubts.cessions import CessionWatch
from pipeline.intake.doubts.own_date import OwnDateWatch
from pipeline.intake.doubts.plausibility import TermWatch
from pipeline.intake.doubts.unrated import unrated
from pipeline.intake.doubts.unread import UNREAD, UnreadWatch, suspects_among
from pipeline.intake.joins import Matches
from pipeline.intake.sources import Source
from schemas.errors import Finding
from schemas.inputs.policies import FIELDS, ONLY_IF_NAMED, RATIOS, read_dtypes
from schemas.results.manifest import InputFile
from schemas.results.view_columns import KEPT


@dataclass
class Reading:
    """What is known of a file besides its rows."""

    record: InputFile
    rows: int
    problems: list[Finding]
    warnings: list[Finding]
    notices: list[str]
    tally: Tally
    evidence: set[tuple[str, str]]  # Each convention, with every side that was proved or used.
    matches: dict[str, Matches]  # By join.


class Portfolio:
    """One file's policies. After `chunks`, ask `must_reread`, and then for the `reading`."""

    def __init__(
        self,
        table: Table,
        source: Source,
        valuation_date: date,
        partitions: Mapping[str, str | None],
        parents: Parents | None = None,
    ) -> None:
        """`partitions` are columns with one value for the whole file. They serve unless it has them itself."""
        config, self._extract, self.parents = source.config, source.extract, parents
        self._table, self._config, self._day = table, config, valuation_date
        self.name = table.source.name
        more = {name: value for name, value in partitions.items() if plain(name) not in map(plain, table.names)}
        self._constants = dict(enumerate(more.values(), len(table.names)))
        self.layout = layout = Layout(table, config, list(more), source.extract)
        table.source.dated = layout.places_of(field for field in FIELDS if FIELDS[field] == "date")
        table.source.in_use = layout.places_of(layout.positions)
        defaults = [column for column in layout.defaults if column == "basis" or config.seeks(column)]
        self._given = [field for field in FIELDS if field in (*layout.positions, *defaults)]
        adjusted = [name for name in config.adjusted if name not in config.kept or name not in config.columns]
        adjusted = [name for name in adjusted if name not in ONLY_IF_NAMED or config.seeks(name)]
        self.inherited = inherited_columns(layout, source.extract, config.kept) if source.extract and parents else []
        self.present = [field for field in FIELDS if field in (*self._given, *adjusted, *self.inherited)]
        self.in_percent = [field for field in RATIOS if layout.unit(field) < 1]
        self._fields = Fields(config, valuation_date, layout, table.source.detected.get("epoch"))
        self._reader_of = {
            field: self._fields.of(field, min(layout.unit(field), 1), layout.named_as.get(field))
            for field in self._given
            if field != "policy_id"
        }
        self.adjuster = Adjuster(source, self._fields, self.present)
        self.features = FeatureColumns(self._fields, self.adjuster, self.present)
        self._doubts: dict[tuple[str, str | None], Finding] = {}
        self._without_day = {x for x in self._given if FIELDS[x] == "date" and len(layout.positions.get(x, ())) == 2}
        self._multiplied: set[str] = set()
        self._has_new_field = False
        self._suspects = suspects_among(self._sample(), self._fields)
        self._looked_at = [*layout.rivals, *self._suspects, *layout.noted_exit]
        table.source.typed = dict(self._may_stay_typed())

    def _may_stay_typed(self) -> Iterator[tuple[int, str]]:
        """The columns that each give one number or date as it stands, and serve for nothing else."""
        uses = [*(self._table.source.in_use or ()), *self._looked_at]
        for field, reader in self._reader_of.items():
            positions = self.layout.positions.get(field, [])
            is_plain = len(positions) == 1 and uses.count(positions[0]) == 1 and not reader.codes
            if is_plain and (reader.is_numeric or FIELDS[field] == "date"):
                yield positions[0], "number" if reader.is_numeric else "date"

    def _sample(self) -> dict[int, pl.Series]:
        """The first cells of each column that is neither read, nor tested, nor known to be of no use."""
        layout, config = self.layout, self._config
        tested = layout.places_of(KEPT + name for adjustment in config.adjust for name in adjustment.when)
        unread = [i for i in layout.unread if i not in tested and not config.ignores(layout.names[i])]
        constants = {i: pl.Series([self._constants[i]], dtype=pl.String) for i in unread if i in self._constants}
        in_file = [i for i in unread if i not in constants]
        return (self._table.sample(in_file) if in_file else {}) | constants

    def _member_column(self) -> str | None:
        """A column that numbers the members of a policy, if the first rows show ids that it tells apart."""
        names, ids = self.layout.names, self.layout.positions.get("policy_id", [])
        numbering = [i for i in self.layout.unread if (says := HeaderWords(names[i]))("member") and says("id")]
        if not numbering or not ids or not self._constants.keys().isdisjoint([*ids, *numbering]):
            return None
        cells = self._table.sample([*ids, *numbering])
        rows, key = pl.DataFrame({str(i): column for i, column in cells.items()}), [*map(str, ids)]
        if not {*key} <= {*rows.columns} or not rows.select(key).is_duplicated().any():
            return None
        apart = (i for i in numbering if i in cells and not rows.select(*key, str(i)).is_duplicated().any())
        return next((names[i] for i in apart), None)

    def adjusted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A chunk after `[[adjust]]`, which is when it can be doubted as a whole."""
        self._own_date.see(rows := self.adjuster.apply(all_as_text(rows, "text:") if self._config.adjust else rows))
        self._doubt(unrated(rows, self.adjuster))
        self._unread.see(rows)
        self._cessions.see(rows)
        prefix = self._extract.prefix if self._extract else ""
        self._terms.see(rows := rows.with_columns(policy_id=prefix + pl.col("policy_id")) if prefix else rows)
        return self.features.added_to(rows)

    def _text(self, chunk: pl.DataFrame, column: str) -> pl.Series:
        name, positions = column.removeprefix(KEPT), self.layout.positions.get(column, [])
        if len(positions) == 1:
            return chunk[str(positions[0])]
        if positions:
            return chunk.select((joined_date if FIELDS.get(name) == "date" else joined)(positions)).to_series()
        default = cell_text(self._config.defaults[name]) if name in self.layout.defaults else None
        return pl.Series([default], dtype=pl.String).new_from_index(0, chunk.height)

    def chunks(self) -> Iterator[pl.DataFrame]:
        """`file`, `row`, the kept columns and every field as read, with `text:FIELD` and `unreadable:FIELD`.

        `text:FIELD` has the file's own cells, which may be typed. `as_shown` makes text of them.
        An amount also has `mark:FIELD`, the currency that it is written with.
        """
        layout, self.adjuster.tally, self._doubts = self.layout, Tally(), {}
        wanted = {*layout.places_of(layout.positions), *self._looked_at} - self._constants.keys()
        self._own_date = OwnDateWatch(self._table, self._config.input.as_of or self._day)
        self._unread = UnreadWatch(self._fields, self._suspects)
        self._cessions, self._terms = CessionWatch(self._fields), TermWatch(self._fields)
        figures = layout.places_of(["issue_date", "issue_age", "duration_months"])
        anchor = next((i for i in figures if i in wanted), min(wanted, default=0))
        for text in self._table.chunks({*wanted, anchor}, anchor):
            second_looks.refuse_second_header(text, self._table, anchor, self._config)
            text = text.with_columns(pl.lit(value, pl.String).alias(str(i)) for i, value in self._constants.items())
            rows = self._typed(text)
            doubts = [*second_looks.cut_digits(rows, text, layout), *format_doubts(rows, text, layout, self._config)]
            doubts += second_looks.early_day_numbers(rows, self._day) if self._config.input.epoch is None else ()
            doubts += second_looks.zoneless_dates(rows) if self._config.input.timezone is None else ()
            doubts += second_looks.unread_cells(rows) if "sheet" in self._table.source.detected else ()
            for position in layout.rivals:
                doubts += second_looks.disagreement(rows, text[str(position)], position, self._fields)
            self._doubt(doubts)
            yield rows

    def _doubt(self, findings: Iterable[Finding]) -> None:
        """Keeps the file's first warning of each rule for each field."""
        for finding in findings:
            self._doubts.setdefault((finding.rule, finding.field), finding)

    def _typed(self, chunk: pl.DataFrame) -> pl.DataFrame:
        layout, dtypes, as_text = self.layout, read_dtypes(self._config.products), self._fields.as_text
        texts = {field: self._text(chunk, field) for field in self.present}
        readers = self._reader_of
        columns = {field: Column(field, texts[field], chunk["row"], self.name, readers[field]) for field in readers}
        rows = chunk.select("row").with_columns(
            *(series for column in columns.values() for series in column.values()),
            *(columns[x].besides(currency_marks).alias(f"mark:{x}") for x in second_looks.AMOUNTS if x in columns),
            *(pl.lit(None, dtypes[field]).alias(field) for field in FIELDS if field not in (*readers, "policy_id")),
            *(pl.lit(False).alias(f"unreadable:{field}") for field in FIELDS if field not in readers),
            *(text.alias(f"text:{field}") for field, text in texts.items()),
            *(as_text(self._text(chunk, KEPT + name), name).alias(KEPT + name) for name in self._config.kept),
            *(self._text(chunk, TESTED + name).alias(TESTED + name) for name in self._config.tested),
            *(chunk[str(position)].alias(f"{UNREAD}{position}") for position in self._suspects),
            file=pl.lit(self.name),
            extract=pl.lit(self._extract.name if self._extract else None, pl.String),
            policy_id=as_text(texts["policy_id"], "policy_id"),
        )
        for field in (field for field in readers if layout.unit(field) > 1):
            amounts = multiplied(rows[field], layout.unit(field), chunk, layout.positions[field][0])
            if not amounts.equals(rows[field]):
                self._multiplied.add(field)
            rows = rows.with_columns(amounts)
        rows = rows.with_columns(self._fields.noted_exits(chunk))
        for field in (field for field in readers if rows[f"unreadable:{field}"].any()):
            rows = self._read_again(all_as_text(rows, "text:"), field)
        if self.parents:
            rows = rows.with_columns(as_text(self._text(chunk, PARENT_ID), PARENT_ID).alias(PARENT_ID))
            rows = self.parents.hand_down(rows, self.inherited, self._day)
        return with_format_marks(rows, chunk, layout).cast({"basis": pl.String})

    def _read_again(self, rows: pl.DataFrame, field: str) -> pl.DataFrame:
        if FIELDS[field] == "date":
            dated = with_months(rows, field, self._fields)
            if dated[field].count() > rows[field].count():
                self._without_day.add(field)
            return dated
        if field not in (*IN_YEARS, *IN_MONTHS):
            return rows
        rows, in_months = with_units(rows, field), f"{field}_months"
        if in_months in IN_MONTHS and in_months not in self.present:
            if rows[in_months].is_null().all():
                return rows.drop(f"text:{in_months}")
            self.present.append(in_months)
            self._has_new_field = True
        return rows

    def must_reread(self) -> bool:
        """Whether a late row settled a convention against an earlier chunk's reading, or gave one more field."""
        overturned = [convention.assumed_wrongly() for convention in self._fields.conventions]
        return any(overturned) or self._has_new_field or self.adjuster.own_kinds.has_changed

    def reading(self, rows: int, matches: dict[str, Matches]) -> Reading:
        table, conventions = self._table, self._fields.conventions
        header = {"header_row": str(table.header[0])} if table.header[0] > 1 else {}
        record = InputFile(
            role="portfolio",
            file=self.name,
            sha256="",
            detected=table.source.detected | header | {x.name: x.decided for x in conventions if x.decided},
            columns=self.layout.used,
            ignored=self.layout.ignored,
            member_column=self._member_column(),
            extract=self._extract.name if self._extract else None,
        )
        problems = [problem for convention in conventions if (problem := convention.problem())]
        warnings = [*self.layout.warnings, *table.source.warnings, *self._doubts.values()]
        warnings += [*self._own_date.warnings(), *self._cessions.warnings()]
        warnings += [*self._unread.warnings(self.name, {x.field for x in warnings}), *self._terms.warnings()]
        evidence = {(x.name, side) for x in conventions for side in x.sides_met} | self.adjuster.own_kinds.evidence
        return Reading(record, rows, problems, warnings, self._notices(), self.adjuster.tally, evidence, matches)

    def _notices(self) -> list[str]:
        notices = [*self._table.notices, *self._own_date.notices()]
        for field in (field for field in self._given if field in self._multiplied):
            notices.append(f"{self.name}: multiplied {field} by {self.layout.unit(field):,.0f}, as its header says.")
        for header in (self.layout.names[position] for position in self.layout.noted_exit):
            notices.append(f'{self.name}: stored "{header}" as exit_date, for studies. It changes no reserve.')
        for field in sorted(self._without_day):
            is_estimated = field == "exit_date" and len(self.layout.positions.get(field, ())) < 2
            day = "a day in the month is estimated" if is_estimated else "the first of the month is taken"
            notices.append(f"{self.name}: gives no day for {field}, so {day}.")
        if unused := [column for column in self._config.defaults if column not in self.layout.defaults]:
            notices.append(f"{self.name}: has its own {', '.join(unused)}, so [defaults] does not apply to that.")
        return notices
