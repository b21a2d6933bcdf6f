"""The extracts of a run, each with the settings that it is read by. A plain `portfolio` is one with no name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from pipeline.warehouse.store import Store
from schemas.configuration.adjustments import Adjustment
from schemas.configuration.config import Config
from schemas.configuration.extracts import Extract
from schemas.errors import Finding
from schemas.results.tables import TABLES

_TABLE = r"\[(columns|values|defaults|input|adjust)\b"


@dataclass(frozen=True)
class Source:
    config: Config
    extract: Extract | None = None
    part_prefix: str = ""  # The names of its parts in the store start so.

    @property
    def name(self) -> str | None:
        return self.extract.name if self.extract else None

    @property
    def own_adjustments(self) -> dict[str, Adjustment]:
        """By their keys in the configuration. They come before the top-level ones."""
        own = self.extract.adjust if self.extract else []
        return {f"extracts.{self.name}.adjust.{number}": adjustment for number, adjustment in enumerate(own, 1)}

    @property
    def adjustments(self) -> dict[str, Adjustment]:
        top_level = self.config.adjust[len(self.own_adjustments) :]
        return self.own_adjustments | {f"adjust.{number}": adjustment for number, adjustment in enumerate(top_level, 1)}

    @property
    def is_parent(self) -> bool:
        return any(other.parent and other.parent.extract == self.name for other in self.config.extracts)

    def parts(self, store: Store, table: str) -> list[str]:
        return [part for part in store.parts(table) if part.startswith(self.part_prefix)]

    def said(self, notice: str) -> str:
        return f"Extract {self.name}: {notice}" if self.extract else notice

    def named(self, findings: Iterable[Finding]) -> list[Finding]:
        """Each says which extract it is about, and its remedy names that extract's own tables."""
        if self.extract is None:
            return list(findings)
        return [
            replace(
                finding,
                reason=re.sub(_TABLE, r"[extracts.\1", finding.reason),
                places=tuple(replace(place, extract=self.name) for place in finding.places),
            )
            for finding in findings
        ]


def as_faults(rule: pl.Expr, field: str, value: pl.Expr, reason: pl.Expr) -> list[pl.Expr]:
    """The columns of `rejects` and `warnings`."""
    made = {"rule": rule, "field": pl.lit(field), "value": value, "reason": reason}
    return [made.get(name, pl.col(name)).alias(name) for name in TABLES["rejects"]]


def with_own_tables(faults: pl.DataFrame) -> pl.DataFrame:
    """As `Source.named` does, for rows of `rejects` or `warnings`."""
    reworded = pl.col("reason").str.replace_all(_TABLE, "[extracts.$1")
    return faults.with_columns(pl.when(pl.col("extract").is_null()).then("reason").otherwise(reworded))


def sources_of(config: Config) -> list[Source]:
    named = [Source(config.for_extract(x), x, f"{number:03}") for number, x in enumerate(config.extracts)]
    return named or [Source(config)]
