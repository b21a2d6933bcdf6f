"""Looks through one extract for `cadangan init --from`: its columns, their kinds, and its codes."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.tabular import open_table
from pipeline.files.values import vocabulary
from pipeline.files.values.columns import as_shown, without_blanks
from pipeline.files.values.dates import read_dates
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.numbers import read_numbers
from pipeline.intake.doubts.second_looks import POLICY_HEADERS
from pipeline.starter.guesses import guessed, id_columns
from schemas.configuration.reading import InputOptions

MOST_CODES = 200  # In one column. With more, it holds something else.
_ROWS_KEPT = 200_000
_TERMS = ("sum_assured", "gross_premium", "instalment_premium", "term", "term_months", "end_date")
_CODE_READERS = {
    "sex": vocabulary.read_sexes,
    "status": vocabulary.read_statuses,
    "premium_frequency": vocabulary.read_frequencies,
}


@dataclass
class Survey:
    cells: pl.DataFrame  # Of the first rows, by header.
    codes: dict[str, list[str]]  # Every value in the whole file, of each column that has few.
    known: dict[str, str] = field(default_factory=dict)  # Our name, and a header that is known for it.
    guessed: dict[str, str | list[str]] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str | list[str]]:
        return self.known | self.guessed

    def headers(self, ours: str) -> list[str]:
        named = self.columns.get(ours, [])
        return named if isinstance(named, list) else [named]

    @property
    def unread(self) -> list[str]:
        used = {header for ours in self.columns for header in self.headers(ours)}
        return [header for header in self.cells.columns if header not in used]

    @property
    def has_lives(self) -> bool:
        return not self.columns.keys().isdisjoint({"sex", "birth_date", "issue_age"})

    @property
    def has_policies(self) -> bool:
        """Whether it has two of these: ids, lives, and terms of a contract. A mere "amount" may be a payment."""
        has_ids = "policy_id" in self.known or any(HeaderWords(header)("id") for header in self.cells.columns)
        terms = (header for ours in _TERMS for header in self.headers(ours))
        has_terms = any(header in self.known.values() or not HeaderWords(header).has("amount") for header in terms)
        return has_ids + self.has_lives + has_terms >= 2

    def codes_of(self, ours: str) -> list[str]:
        return self.codes.get(self.headers(ours)[0], []) if ours in self.columns else []

    def currencies_of(self, product: str) -> set[str]:
        """Among the first rows."""
        if "currency" not in self.columns:
            return set()
        is_own = pl.col(self.headers("product")[0]) == product if "product" in self.columns else pl.lit(True)
        written = self.cells.filter(is_own)[self.headers("currency")[0]].drop_nulls().unique()
        return set(map(vocabulary.currency_code, written))

    def kind(self, header: str) -> str:
        texts = self.cells[header].drop_nulls().unique()
        readings = {"date": read_dates(texts, date.today().year + 10), "number": read_numbers(texts, percent=True)}
        is_day_number = texts.str.contains("^[0-9]{5}$").any()  # It is as likely to be an amount.
        for kind, reading in readings.items():
            if (
                len(texts)
                and not reading.first.fill_null(reading.second).has_nulls()
                and not (kind == "date" and is_day_number)
            ):
                return kind
        return "code" if header in self.codes else "text"

    def unknown_codes(self) -> dict[str, list[str]]:
        """By field. P is a woman beside L and a man beside W, and alone it is unknown."""
        unknown = {}
        for ours, read in _CODE_READERS.items():
            codes = pl.Series(self.codes_of(ours), dtype=pl.String)
            readings = read(codes)
            is_settled = any(proof.any() for proof in readings.evidence())
            is_unknown = readings.first.is_null() | ((readings.first != readings.second) & (not is_settled))
            if is_unknown.any():
                unknown[ours] = codes.filter(is_unknown).to_list()
        return unknown


def _read(file: File) -> Survey:
    with open_table(file, InputOptions(), vocabulary.field_of, enough=POLICY_HEADERS) as table:
        headers = {name: position for position, name in reversed([*enumerate(table.names)]) if name}
        headers = dict(sorted(headers.items(), key=lambda named: named[1]))
        kept, codes = list[pl.DataFrame](), {name: set[str]() for name in headers}
        for chunk in table.chunks(headers.values(), min(headers.values())):
            shown = chunk.select(as_shown(pl.col(str(position))).alias(name) for name, position in headers.items())
            cells = pl.DataFrame([without_blanks(column) for column in shown])
            for name in list(codes):
                codes[name].update(cells[name].drop_nulls().unique().head(MOST_CODES + 1))
                if len(codes[name]) > MOST_CODES:
                    del codes[name]
            if sum(part.height for part in kept) < _ROWS_KEPT:
                kept.append(cells)
    if not kept:
        raise file.fault("empty_file", "The file has a header but no policies. Check the export")
    return Survey(pl.concat(kept), {name: sorted(values) for name, values in codes.items()})


def survey(file: File) -> Survey:
    surveyed = _read(file)
    meanings = {header: vocabulary.field_of(header) for header in surveyed.cells.columns}
    fields = list(meanings.values())
    surveyed.known = {ours: header for header, ours in meanings.items() if ours and fields.count(ours) == 1}
    surveyed.guessed |= guessed({header: surveyed.kind(header) for header in surveyed.unread}, surveyed.known)
    if (ids := id_columns(surveyed.cells, surveyed.known.get("policy_id"))) != surveyed.headers("policy_id"):
        surveyed.guessed["policy_id"] = ids if len(ids) > 1 else ids[0]
        surveyed.known.pop("policy_id", None)
    return surveyed
