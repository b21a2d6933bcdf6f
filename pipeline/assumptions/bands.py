"""Where each band of a look-up's keys starts, and how far its last one reaches."""

import re

import polars as pl

from pipeline.assumptions.mortality.mortality_tables import OLD_AGE
from pipeline.files.values.header_units import spaced_words
from pipeline.side_files.assumption_file import SideFile
from pipeline.side_files.rate_tables import bands_among
from schemas.configuration.look_ups import LookUp
from schemas.configuration.reading import setting
from schemas.findings.rules import readable
from schemas.inputs.policies import KEY

END = "end:"  # Before a key, the highest figure of its band, where the file gives one.

_AGES = [KEY + age + life for age in ("age", "issue_age") for life in ("", "_2")]
_YEARS_NEAR = 5  # So far past its last age, a table may still be a fair guide.
_ENDS_A_BAND = re.compile(
    r"(?i)(?<![a-z])(ma[xk]s?(imum|imal)?|to|until|upper|end|high|top|sampai|hingga|s/?d|atas)(?![a-z])|[<≤]"
)


def split(entries: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Parts the text of each band into that of its start and that of its END."""
    for key in keys:
        text, found = pl.col(f"text:{key}"), bands_among(entries[f"text:{key}"])
        low, high = ({band: ends[side] for band, ends in found.items()} for side in (0, 1))
        ends = text.replace_strict(high, default=None, return_dtype=pl.String)
        entries = entries.with_columns(text.replace(low), ends.alias(f"text:{END}{key}"))
    return entries


def _earlier(look_up: LookUp, key: str) -> list[str]:
    """The columns that have narrowed the rows before this key does. The first is the same in every row."""
    return ["all", *(KEY + name for name in look_up.by[: look_up.by.index(key.removeprefix(KEY))])]


def _from_upper_bounds(frame: pl.DataFrame, key: str, earlier: list[str]) -> pl.DataFrame:
    bounds = frame.select(*earlier, key).unique().drop_nulls(key).sort(key)
    bounds = bounds.with_columns(start=(pl.col(key).shift().over(earlier) + 1).fill_null(0))
    frame = frame.join(bounds, on=[*earlier, key], how="left", nulls_equal=True, maintain_order="left")
    return frame.with_columns(pl.col("start").alias(key), pl.col(key).alias(END + key)).drop("start")


def _refuse_misfits(side_file: SideFile, frame: pl.DataFrame, key: str, earlier: list[str]) -> None:
    start, end = pl.col(key), pl.col(END + key)
    bands = frame.drop_nulls(key).unique([*earlier, key, END + key], keep="first").sort(key, END + key, nulls_last=True)
    following = start.shift(-1).over(earlier)
    misfits = bands.filter(~readable(END + key) | (end < start) | ~following.is_between(end, end + 1, "right"))
    for row in misfits["row"].sort().head(1):
        reason = "is a band that does not end just before the next one starts. Leave no gap and no overlap"
        raise side_file.file.fault("gap", reason, row, key.removeprefix(KEY))


def settled(side_file: SideFile, frame: pl.DataFrame, look_up: LookUp, banded: list[str]) -> pl.DataFrame:
    """With each key at the start of its band, and counting from 1 where ours does."""
    frame = frame.with_columns(all=0)
    for name in (x for x in look_up.upper_bounds or () if KEY + x not in banded or frame[END + KEY + x].count()):
        reason = f'lists "{name}", which is no key whose cells are single ages, terms or amounts. Remove it'
        raise side_file.file.fault("configuration", reason, field="upper_bounds")
    for key in banded:
        name, earlier = key.removeprefix(KEY), _earlier(look_up, key)
        header = side_file.columns.get(name, "")
        if is_upper := name in (look_up.upper_bounds or ()):
            frame = _from_upper_bounds(frame, key, earlier)
        elif look_up.upper_bounds is None and _ENDS_A_BAND.search(f"{header} {spaced_words(header)}"):
            remedy = f"If each ends one, set {setting('upper_bounds', [name])}, or else [] there"
            side_file.warn("upper_bounds", f'Each figure under "{header}" was read as the start of a band. {remedy}')
        if name in ("policy_year", "month_ahead") and look_up.counts_from == 0:
            frame = frame.with_columns(pl.col(key, END + key) + 1)
        elif name in ("policy_year", "month_ahead") and look_up.counts_from is None and not is_upper:
            for row in frame.filter(pl.col(key) == 0, pl.col(key).max() > 0)["row"].head(1):
                remedy = f"If the file's 0 is our 1, set {setting('counts_from', 0)}, or else 1"
                side_file.warn("counts_from_0", f"counts from 1, but the file has a 0. {remedy}", row, name)
        _refuse_misfits(side_file, frame, key, earlier)
        frame = frame.with_columns(pl.col(key).replace(float("-inf"), 0))
    return frame


def stops(frame: pl.DataFrame, look_up: LookUp) -> pl.DataFrame:
    """Rows with no value, at the keys from which the table was not meant to serve.

    Those lie past a last band that is closed, and well past the last of single ages. Few live past OLD_AGE.
    """
    found = [frame.select(*(KEY + name for name in look_up.by), "value").clear()]
    for key in (key for key in found[0].columns if END + key in frame and key != KEY + "month_ahead"):
        last = pl.col(key).max()
        is_single = (last - pl.col(key).unique().top_k(3).min() == 2) & (key in _AGES)
        end = pl.col(END + key).filter(pl.col(key) == last).max()
        stop = pl.coalesce(end, pl.when(is_single).then(last + _YEARS_NEAR)) + 1
        groups = frame.drop_nulls(key).group_by(_earlier(look_up, key), maintain_order=True)
        ends = groups.agg(stop.alias(key), is_old=(pl.coalesce(end, last) >= OLD_AGE) & (key in _AGES))
        found.append(ends.filter(pl.col(key).is_finite(), ~pl.col("is_old")).drop("all", "is_old"))
    return found[0] if look_up.holds_last else pl.concat(found, how="diagonal")
