"""The section `[close]` of a configuration."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from schemas.configuration.section import Section
from schemas.errors import did_you_mean
from schemas.kinds import KINDS, VALUATION


class CloseSettings(Section):
    runs: Annotated[list[str], Field(min_length=1)]
    reports: Annotated[str, Field(min_length=1)] | None = None
    language: Literal["en", "id"] = "en"

    @field_validator("runs")
    @classmethod
    def _kinds_in_order(cls, names: list[str]) -> list[str]:
        for place, name in enumerate(names):
            if name not in KINDS:
                raise ValueError(f'"{name}" is no kind of run. {did_you_mean(name, KINDS)}')
            if name in names[:place]:
                raise ValueError(f'lists "{name}" twice. Remove one')
            if KINDS[name].may_have_sources and VALUATION in names[place:]:
                raise ValueError(f'lists "{name}" before the valuation, which it may be made from. Put it later')
        return names
