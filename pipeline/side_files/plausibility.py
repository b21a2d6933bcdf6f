"""Asks whether figures, as they were finally read, are likely for what they are."""

from collections.abc import Collection

import polars as pl

from pipeline.files.values.header_units import scale_in, unit_words_in
from pipeline.side_files.assumption_file import SideFile
from schemas.configuration.reading import setting


def is_bare(name: str) -> pl.Expr:
    """Whether no setting, header or sign gave a figure its unit."""
    return pl.col("scale").is_null() & ~pl.col(f"text:{name}").str.contains("[%‰]")


def doubt_unit(
    side_file: SideFile, frame: pl.DataFrame, name: str, rule: str, is_unlikely: pl.Expr | bool = False
) -> None:
    """Of bare figures. A unit in a title is not applied, since it may be about other columns."""
    bare, words = frame.filter(is_bare(name)), unit_words_in(side_file.titles)
    if bare.height and (unit := {100: "percent", 1_000: "per_mille"}.get(scale_in(words) or 1)):
        remedy = f'Set {setting("unit", unit)} if it applies to them, or "fraction" if not'
        side_file.warn(rule, f'The file says "{words}", but the rates were read as fractions. {remedy}')
    elif (unlikely := bare.filter(is_unlikely)).height:
        row, figure = unlikely.select("row", name).row(0)
        remedy = f'Set {setting("unit", "percent")} if the figures are in per cent, or "per_mille" or "fraction"'
        side_file.warn(rule, f"{figure:g} was read as {figure:.1%}. {remedy}", row, name)


def doubt_signs(side_file: SideFile, frame: pl.DataFrame, names: Collection[str]) -> None:
    """Of columns that should be above 0. A few figures below it may be refunds or corrections."""
    signs = side_file.settings.signs
    for name in (name for name in names if name not in signs and frame[name].sign().sum() < 0):
        remedy = f"If the file has the opposite signs, set {setting('signs', signs | {name: -1})}, or 1 to keep them"
        row = frame["row"].filter(frame[name] < 0)[0]
        side_file.warn("opposite_signs", f"is mostly negative, but is expected to be positive. {remedy}", row, name)
