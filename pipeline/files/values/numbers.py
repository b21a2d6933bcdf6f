"""Numbers as people write them, read with a decimal point and with a decimal comma."""

import polars as pl

from pipeline.files.formats.source import NOTE, TYPED
from pipeline.files.formats.workbooks import shows_in
from pipeline.files.values.conventions import Readings

_CURRENCY = r"(?i)^([-+(]?)\s*(?:rp\.?|idr|usd|us\$|\$)\s*|\s*(?:idr|usd|rupiah)$"
YEARS_AFTER = r"(?i) ?(?:years?|yrs?|y|tahun|thn?)\.?$"
MONTHS_AFTER = r"(?i) ?(?:months?|mths?|mos?|m|bulan|bln)\.?$"
_GAP = r"[ '’\u00a0\u202f]"


def _bare(text: pl.Expr) -> pl.Expr:
    """Without a currency, a closing ",-", or an accountant's way to write a minus."""
    return (
        text.str.replace("−", "-", literal=True)
        .str.replace_all(_CURRENCY, "${1}")
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"([0-9])([.,])-{1,2}$", "${1}${2}00")
        .str.replace(r"^([0-9].*[0-9])-$", "-${1}")
    )


def _reading(text: pl.Series, decimal: str, group: str) -> pl.Series:
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:{_GAP}[0-9]{{3}})+)(?:[{decimal}][0-9]*)?"
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    valid = text.str.contains(rf"^[-+]?(?:{grouped}|{plain})$")
    if not valid.any():
        return pl.Series(dtype=pl.Float64).clear(len(text))
    marks = dict.fromkeys(f"{group} '’\u00a0\u202f", "") | {decimal: "."}
    return text.str.replace_many(marks).cast(pl.Float64, strict=False).set(~valid.fill_null(False), None)


def read_numbers(text: pl.Series, *, percent: bool = False) -> Readings:
    """Reads trimmed text. With `percent`, 4,75 % is 0.0475; without, it is unreadable."""
    text = text.str.replace(r"^Rp\.? ?", "")  # Common enough to spare it the slower way.
    first, second = _reading(text, ".", ","), _reading(text, ",", ".")
    odd = (first.is_null() & second.is_null() & text.is_not_null()).arg_true()
    if odd.len():
        readings = _read_dressed(text.gather(odd), percent)
        first, second = first.scatter(odd, readings.first), second.scatter(odd, readings.second)
    return Readings(first, second)


def _read_dressed(text: pl.Series, percent: bool) -> Readings:
    """The slower way, for the texts that are more than digits and marks."""
    in_percent, in_per_mille = text.str.ends_with("%"), text.str.ends_with("‰")
    if percent:
        text = text.str.replace("[%‰]$", "").str.strip_chars_end()
    is_neutral = text.str.starts_with(TYPED) | text.str.contains(r"(?i)^[-+]?(inf|infinity|nan)$")
    neutral = text.str.strip_prefix(TYPED).cast(pl.Float64, strict=False)
    bare = pl.select(_bare(pl.lit(text.set(is_neutral, None)))).to_series()

    def value(decimal: str, group: str) -> pl.Series:
        number = neutral.zip_with(is_neutral, _reading(bare, decimal, group))
        if percent:
            return divided(number, 100).zip_with(in_percent, divided(number, 1_000).zip_with(in_per_mille, number))
        return number

    return Readings(value(".", ","), value(",", "."))


def currency_marks(text: pl.Series) -> pl.Series:
    """IDR, USD or a bare $, where an amount is written with one."""
    marks = {"IDR": "(?i)rp|idr|rupiah", "USD": r"(?i)us[d$]", "$": r"\$"}
    return pl.select(
        pl.coalesce(pl.when(text.str.contains(x)).then(pl.lit(code)) for code, x in marks.items())
    ).to_series()


def divided(number: pl.Series, scale: int) -> pl.Series:
    """Rounds off the division's error, so that 5.24 per mille is the same double as 0.00524."""
    return number if scale == 1 else (number / scale).round_sig_figs(15)


def multiplied(numbers: pl.Series, unit: float, text: pl.DataFrame, position: int) -> pl.Series:
    """The amounts of the column at `position` in `text`, whose header says that each counts a `unit`.

    A cell whose own format shows it in that unit holds its amount in full.
    """
    amounts = (numbers * unit).round_sig_figs(15) if unit != 1 else numbers
    if (notes := text.get_column(f"{NOTE}{position}", default=None)) is None:
        return amounts
    in_full = [note for note in notes.unique().drop_nulls() if shows_in(note, unit)]
    return numbers.zip_with(notes.is_in(in_full).fill_null(False), amounts)


def read_whole_numbers(text: pl.Series) -> Readings:
    """Ages, terms and counts. `20.0` is 20 in any file, and they are no evidence of how amounts are written."""
    readings = read_numbers(text.str.replace(r"^([0-9]+)[.,]0{1,2}$", "${1}"))
    nothing = pl.Series([False])
    first, second = readings.first, readings.second
    return Readings(first.fill_null(second), second.fill_null(first), proof=(nothing, nothing))


def without_unit(text: pl.Series) -> pl.Series:
    """A length of time without the unit after it, as in "36 months"."""
    return text.str.replace(f"{YEARS_AFTER}|{MONTHS_AFTER}", "")
