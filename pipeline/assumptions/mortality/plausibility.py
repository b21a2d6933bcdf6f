"""Signs that a table of figures from 0 to 1 is not the mortality table that it was taken for."""

import re

import polars as pl

from pipeline.files.values.header_units import spaced_words
from pipeline.files.values.vocabulary import SEXES
from pipeline.side_files.assumption_file import SideFile
from schemas.configuration.reading import setting
from schemas.errors import Finding, Place

age, qx = pl.col("age"), pl.col("qx")
_HIGH = "most rates at ages 20 to 60 exceed 0.15"
_SCALE = re.compile(r"(?i)improvement (scale|rate|factor)|projection scale")
_FACTORS = re.compile(r"(?i)(?<![a-z])(factors?|faktor|multipliers?|improvement)(?![a-z])")


def _any_sex(rates: pl.DataFrame, test: pl.Expr, *ages: pl.Expr) -> bool:
    return bool(rates.filter(pl.col("issue_age").is_null(), *ages).group_by("sex").agg(test=test)["test"].any())


def _is_high(rates: pl.DataFrame) -> bool:
    return _any_sex(rates, (age.len() > 3) & (qx.median() > 0.15), age.is_between(20, 60))


def _absurdity(rates: pl.DataFrame, *, may_be_high: bool = False) -> str | None:
    """What no population shows, whatever unit the rates were given in."""
    falls = ((qx > 0) & (qx < qx.shift() / 20)).any()
    signs = {
        _HIGH: not may_be_high and _is_high(rates),
        "a rate is under a twentieth of that at the age before": _any_sex(rates, falls, age.is_between(20, 100)),
        "no rate from age 70 on reaches 0.002": _any_sex(rates, qx.max().is_between(1e-12, 0.002), age >= 70),
    }
    return next((sign for sign, shows in signs.items() if shows), None)


def out_of_range_remedy(curves: pl.DataFrame, side_file: SideFile) -> str:
    """Names a unit only if the table would be a likely one in it."""
    figures = curves.select("sex", "issue_age", "age", qx="value").drop_nulls("qx")
    if (figures["qx"] > 1).sum() > 1 and curves["scale"].is_null().all():
        for unit, scale, words in (("per_mille", 1_000, "per thousand"), ("percent", 100, "in per cent")):
            rates = figures.with_columns(qx / scale)
            is_too_light = _any_sex(rates, qx.max() < 0.11, age >= 100)
            if rates["qx"].is_between(0, 1).all() and not is_too_light and not _absurdity(rates):
                return f"If the rates are {words}, set {setting('unit', unit)}"
    return "Correct it, and check that the column holds death rates with their decimal marks"


def doubt_death_rates(rates: pl.DataFrame, heading: str, side_file: SideFile) -> None:
    """Of the table as finally read. A `unit` vouches that it holds death rates, but not that they are likely."""
    warned = len(side_file.warnings)
    if not side_file.settings.unit:
        _doubt_kind(rates, heading, side_file)
    may_be_high = side_file.settings.unit == "fraction"
    if len(side_file.warnings) == warned and (sign := _absurdity(rates, may_be_high=may_be_high)):
        reason = f"As read, {sign}. Check the unit, and that each rate in the file has its decimal mark"
        side_file.warn("implausible_rates", reason)


def _doubt_kind(rates: pl.DataFrame, heading: str, side_file: SideFile) -> None:
    """Refuses an improvement scale, and warns of other factors."""
    years = age.last() - age.first()
    rises = _any_sex(rates, (years > 0) & (qx.last() > qx.first() * 1.03**years) & (qx.min() < 0.3), age >= 30)
    vouch = f"If these are death rates after all, set {setting('unit', 'fraction')}"
    scale = "This looks like an improvement scale: {}. Give a table of death rates. " + vouch
    if _SCALE.search(heading) and not rises:
        raise side_file.file.fault("not_a_table", scale.format("its heading says so"))
    if _any_sex(rates, (age.last() >= 80) & (qx.last() < 0.05) & (qx.last() < qx.max() / 2), age >= 20):
        raise side_file.file.fault("not_a_table", scale.format("its rates fall away at old ages"))
    signs = {
        "its heading speaks of factors": _FACTORS.search(heading) and not rises,
        _HIGH: _is_high(rates),
        "its rates fall with age": _any_sex(rates, (years >= 20) & (qx.last() < qx.first()), age >= 30),
    }
    for sign in [sign for sign, shows in signs.items() if shows][:1]:
        reason = f'These may be factors or percentages: {sign}. {vouch}, or "percent" or "per_mille" as they are given'
        side_file.warn("not_death_rates", reason)


def sex_named_in(*texts: str) -> str | None:
    """M or F, by the first of these texts that speaks of a sex, unless it speaks of both."""
    for text in texts:
        if named := {SEXES[word] for word in spaced_words(text).split() if len(word) > 2 and word in SEXES}:
            return str(named.pop()) if len(named) == 1 and not re.search("(?i)unisex|blend|[0-9] ?%", text) else None
    return None


def swapped_sexes(rates: pl.DataFrame, name: str) -> list[Finding]:
    """A warning if women die faster than men at most adult ages."""
    adults = rates.filter(pl.col("issue_age").is_null(), age.is_between(20, 70))
    both = adults.filter(sex="M").join(adults.filter(sex="F"), on="age")
    if both.height < 10 or (both["qx_right"] > both["qx"]).sum() <= 0.8 * both.height:
        return []
    reason = "has higher female than male rates at most ages from 20 to 70. Check that the sexes are not swapped"
    return [Finding("sexes_swapped", reason, "mortality", (Place(name),), severity="warning")]
