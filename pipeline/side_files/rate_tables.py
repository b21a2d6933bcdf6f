"""The shapes that any table of rates may have: a key across the top, and bands such as `40-44` and `11+`."""

import re
from collections.abc import Callable

import polars as pl

from pipeline.files.values.numbers import YEARS_AFTER
from pipeline.files.values.vocabulary import SEXES, plain
from pipeline.side_files.assumption_file import SideFile
from schemas import limits

POLICY_YEAR = "(endof|akhir)?((policy|pol)?(year|yr)|tahun(polis)?(ke)?|thn)|duration|durasi|t"
KeyOf = Callable[[str], str | None]  # The key that a label names.

_LOW, _HIGH = "(?P<low>[0-9][0-9.,]{0,24})", "(?P<high>[0-9][0-9.,]{0,24})"
_WHOLE = "[0-9]{1,15}|[0-9]{1,3}([.,][0-9]{3}){1,4}"
_BANDS = (
    rf"{_LOW} ?([-–—]|to|s[/.]?d\.?|sampai) ?{_HIGH}",
    rf"{_LOW} ?(\+|(and|or|&) (over|above|older|more|later)|ke ?atas)",
    rf"(>=|≥) ?{_LOW}",
    rf"(>|over|above) ?(?P<above>{_WHOLE})",
    rf"{_HIGH} ?((and|or|&) (under|below|less)|ke ?bawah)",
    rf"(<=|≤|up to|s/d) ?{_HIGH}",
    rf"(<|under|below) ?(?P<below>{_WHOLE})",
)


def _next_to(whole: str, step: int) -> str:
    """With the same marks between its thousands, which the file's convention has still to read."""
    return f"{int(re.sub('[.,]', '', whole)) + step:,}".replace(",", re.sub("[0-9]", "", whole)[:1])


def band_in(text: str) -> tuple[str, str] | None:
    """Its lowest and highest figures, as text. An open end is infinite."""
    bare = re.sub(YEARS_AFTER, "", text.strip().lower())
    if not (match := next(filter(None, (re.fullmatch(form, bare) for form in _BANDS)), None)):
        return None
    ends = match.groupdict()
    low = _next_to(ends["above"], 1) if "above" in ends else ends.get("low", "-inf")
    return low, _next_to(ends["below"], -1) if "below" in ends else ends.get("high", "inf")


def bands_among(texts: pl.Series) -> dict[str, tuple[str, str]]:
    return {text: band for text in texts.drop_nulls().unique() if (band := band_in(text))}


def spread_bands(side_file: SideFile, entries: pl.DataFrame, name: str, last: int) -> pl.DataFrame:
    """A row for each whole number in each band of a key, up to `last` in one that is open."""
    text, numbers = f"text:{name}", {}
    for band, (low, high) in bands_among(entries[text]).items():
        low, high = low.replace("-inf", "0"), high.replace("inf", str(last))
        if low.isdecimal() and high.isdecimal() and int(low) <= int(high) <= last:
            numbers[band] = [*map(str, range(int(low), int(high) + 1))]
    if not numbers:
        return entries
    if entries[text].replace_strict({x: len(numbers[x]) for x in numbers}, default=1).sum() > limits.TABLE_CELLS:
        raise side_file.file.fault("too_large", f"Its bands hold over {limits.TABLE_CELLS:,} values. Shorten the table")
    each = pl.DataFrame({text: [*numbers], "each": [*numbers.values()]}).explode("each")
    spread = entries.join(each, on=text, how="left", maintain_order="left_right")
    return spread.with_columns(pl.coalesce("each", text).alias(text)).drop("each")


def is_sex(label: str) -> bool:
    return plain(label) in (*SEXES, "p")


def numbered(label: str, key_of: KeyOf) -> tuple[str | None, str] | None:
    """A label such as "3", "Year 3" or "Age 30-34": the key that it names, if any, and its number or band."""
    for cut in re.finditer(r"^|(?<![0-9])(?=[0-9<>≤≥])", label[:60]):
        words, rest = label[: cut.start()], label[cut.start() :]
        number = re.fullmatch("([0-9]+)([.,]0)?", re.sub(YEARS_AFTER, "", rest))
        if number or band_in(rest):
            key = key_of(words)
            is_other = key in ("sex", "value") or (plain(words) and not key)
            return None if is_other else (key, number[1] if number else rest)
    return None


def keys_over(labels: list[str], key_of: KeyOf) -> dict[str | None, str]:
    """What the labels over a column of values say of its keys. A number that none of them explains is under None."""
    keys, unnumbered = dict[str | None, str](), None
    for label in labels:
        if is_sex(label):
            keys["sex"] = label
        elif number := numbered(label, key_of):
            keys[number[0] or unnumbered] = number[1]
        elif key_of(label) not in ("sex", "value"):
            unnumbered = unnumbered or key_of(label)
    return keys
