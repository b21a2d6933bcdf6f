"""Reads an exit date that is known only by its header. A run stores it for studies, and no reserve depends on it."""

from dataclasses import replace

import polars as pl

from pipeline.files.values.columns import Column, as_shown, without_blanks
from pipeline.files.values.vocabulary import field_of
from pipeline.intake.columns.column_map import Layout
from pipeline.intake.columns.fields import FieldReaders
from schemas.configuration.config import Config
from schemas.findings.rules import Rule, readable
from schemas.inputs.policies import NOTED_EXIT

UNSTORED_EXIT = Rule(
    "unstored_exit_date",
    "exit_date",
    readable(NOTED_EXIT),
    "is no date, or can be read in two ways, so it is not stored and a study will estimate it. "
    "Correct it, or set [input] date_order. If it stands for none, blank it under [values.exit_date]",
    shown=as_shown(pl.col(f"text:{NOTED_EXIT}")),
)


def exit_date_position(layout: Layout, config: Config) -> list[int]:
    """The one column of that name, if the configuration has `[study]` and does not name the field. Otherwise none."""
    if config.study is None or config.seeks("exit_date") or not config.headers("exit_date"):
        return []
    named = [i for i, name in enumerate(layout.names) if field_of(name) == "exit_date" and not config.ignores(name)]
    return named if len(named) == 1 else []


def noted_exits(text: pl.Series | None, rows: pl.Series, readers: FieldReaders) -> list[pl.Series]:
    """The dates, with their text and their flag. They follow the file's order of day and month, and never settle it."""
    unknown = pl.Series(NOTED_EXIT, dtype=pl.Date).clear(len(rows))
    if text is None:
        return [unknown]
    order = replace(readers.dates, setting=readers.dates.decided)
    dates, unreadable = Column(NOTED_EXIT, text, rows, "", replace(readers.of("exit_date"), convention=order)).values()
    if order.problem():
        dates, unreadable = unknown, without_blanks(text).is_not_null().alias(unreadable.name)
    return [dates, unreadable, text.alias(f"text:{NOTED_EXIT}")]
