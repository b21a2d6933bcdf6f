"""The section `[risks]`: sets of stresses whose losses are combined."""

from collections.abc import Mapping
from typing import Annotated, Any

import polars as pl
from pydantic import BaseModel, BeforeValidator, Field, field_validator

from schemas.configuration.reading import FileSource
from schemas.configuration.section import KeyFault, Name, Section
from schemas.findings.rules import Rule
from schemas.inputs.long_files import Layout

Stress = dict[str, Any]  # The keys of a scenario, and perhaps ASSET_CHANGE.
ASSET_CHANGE = "asset_change"
INTEREST_KEYS = {"interest", "interest_shift"}
FUND_KEYS = {"fund_return", "fund_shock", "paths"}
FINANCIAL_KEYS = {*INTEREST_KEYS, *FUND_KEYS, ASSET_CHANGE}
_Stresses = Annotated[
    list[Annotated[Stress, Field(min_length=1)]],
    BeforeValidator(lambda value: [value] if isinstance(value, Mapping) else value),
    Field(min_length=1, max_length=10),
]


class Risks(Section):
    correlations: FileSource | None = None
    stresses: Annotated[dict[Name, _Stresses], Field(min_length=1, max_length=50)]

    @field_validator("stresses")
    @classmethod
    def _names_are_free(cls, stresses: dict[str, list[Stress]]) -> dict[str, list[Stress]]:
        for name in stresses.keys() & {"risk", "row"}:
            raise KeyFault(name, "is the name of a column of the correlations. Rename it")
        return stresses

    @property
    def layout(self) -> Layout:
        """Of its file of correlations."""
        reason = "must lie from -1 to 1. Write 0.25 or 25%"
        in_range = [Rule("out_of_range", risk, pl.col(risk).is_between(-1, 1), reason) for risk in self.stresses]
        return Layout({"risk": "text", **dict.fromkeys(self.stresses, "rate")}, key=["risk"], own_rules=in_range)


class RecordedRisks(BaseModel):
    """A set as a run used it. The rows and the columns of `correlations` are in the order of `stresses`."""

    stresses: dict[str, list[Stress]]
    correlations: list[list[float]] | None = None
