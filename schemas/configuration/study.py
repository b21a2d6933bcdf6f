"""The section `[study]` of a configuration, and the record of a study that was made from it."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.configuration.config import Config
from schemas.configuration.extracts import Paths
from schemas.configuration.look_ups import LookUpUse, look_ups_in
from schemas.configuration.section import Flag, KeyFault, Name, Number, Section, Whole
from schemas.errors import did_you_mean
from schemas.kinds import STUDY
from schemas.results.manifest import Manifest
from schemas.results.study_columns import BAND, NUMBERS, by_types, groupable
from schemas.results.study_tables import CELL_KEYS, STUDY_TABLES

_RATE_SETTINGS = ("mortality_multiplier", "improvement.rate", "lapse")
_Edges = Annotated[list[Annotated[Number, Field(ge=-1e15, le=1e15)]], Field(min_length=1, max_length=1_000)]
_Day = Annotated[date, Field(ge=date(1900, 1, 1))]


class Study(Section):
    start: _Day = Field(alias="from")
    to: _Day | None = None
    source: Literal["census", "runs"] = "census"
    census: Annotated[Paths, Field(min_length=1)] | None = None
    vanished: Literal["lapsed", "ignored"] | None = None
    basis: Name | None = None
    exposure: Literal["annual", "central"] = "annual"
    partial_years: Flag = True
    lapse_day: Literal["uncovered", "covered"] = "uncovered"
    amount: Literal["sum_assured", "gross_premium"] = "sum_assured"
    by: Annotated[list[Name], Field(max_length=20)] = Field(default_factory=list)
    bands: dict[Name, _Edges] = Field(default_factory=dict)
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    tolerance: Annotated[Number, Field(gt=0, le=1)] = 0.05
    weight: Literal["count", "amount"] = "count"
    order: Annotated[Whole, Field(ge=1, le=4)] = 2
    smoothing: Annotated[Number, Field(gt=0, le=1e12)] = 100

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if self.census and self.source != "census":
            raise KeyFault("census", 'works only with source = "census". Set that, or remove the key')
        if self.vanished and self.source != "runs":
            raise KeyFault("vanished", 'works only with source = "runs". Set that, or remove the key')
        return self

    @property
    def end(self) -> date:
        """The window's last day, once `settled` has given it."""
        assert self.to
        return self.to

    @property
    def is_annual(self) -> bool:
        return self.exposure == "annual"

    @property
    def bands_in_use(self) -> dict[str, list[float]]:
        """The edges of each column whose bands `by` lists, in rising order."""
        return {name: sorted(set(edges)) for name, edges in self.bands.items() if name + BAND in self.by}

    @property
    def columns_in_use(self) -> list[str]:
        """The columns that `by` lists, with each band replaced by the column that it is of."""
        sources = {name + BAND: name for name in self.bands}
        return list(dict.fromkeys(sources.get(name, name) for name in self.by))

    def settled(self, config: Config, valuation_date: date) -> Self:
        """With `to` filled in. Raises a `KeyFault` where it does not suit the valuation's configuration."""
        end = self.to or valuation_date
        if end > valuation_date:
            raise KeyFault("to", f"is after the valuation date, {valuation_date}. Give that date or an earlier one")
        if self.start > end:
            raise KeyFault("from", f"is after the study's last day, {end}. Give an earlier date")
        if self.basis is not None and self.basis not in config.bases:
            raise KeyFault("basis", f'there is no basis "{self.basis}". {did_you_mean(self.basis, config.bases)}')
        self._check_bands(config)
        self._check_by(config)
        return self.model_copy(update={"to": end, "by": list(dict.fromkeys(self.by))})

    def _check_bands(self, config: Config) -> None:
        numbers = [name for name, kind in groupable(config.kept).items() if kind in NUMBERS or name in config.kept]
        for name in self.bands:
            if name not in numbers:
                hint = did_you_mean(name, numbers)
                raise KeyFault(f"bands.{name}", f"is neither a number of ours nor listed under keep. {hint}")
            if name + BAND in config.kept:
                raise KeyFault(f"bands.{name}", f'would hide the kept column "{name}{BAND}". Rename that column')

    def _check_by(self, config: Config) -> None:
        known = [*groupable(config.kept), *(name + BAND for name in self.bands)]
        taken = {*STUDY_TABLES["study_summary"], *CELL_KEYS, "study_id"}
        for name in dict.fromkeys(self.by):
            if name not in known:
                hint = did_you_mean(name, known)
                raise KeyFault("by", f'"{name}" is not ours, not listed under keep, and not made by bands. {hint}')
            if name.lower() in taken and name not in ("basis", "currency", *CELL_KEYS):
                remedy = f'Keep it as "old_{name}", with old_{name} = "{name}" under [columns]'
                raise KeyFault("by", f'the study\'s views already have a column "{name.lower()}". {remedy}')
            taken.add(name.lower())


class CensusConfig(Config):
    """A valuation's configuration as a study reads by it. Its `study` has every key, with the defaults filled in."""

    def seeks(self, field: str) -> bool:
        return field in ("exit_date", "entry_date") or super().seeks(field)


class StudyRecord(Manifest):
    """Its `valued` rows are those with exposure, and its `excluded` rows those without any."""

    kind = STUDY

    configuration: CensusConfig
    unexposed: dict[str, int] = Field(default_factory=dict)  # The rows without exposure, by their reason.
    exits_read: dict[str, int] = Field(default_factory=dict)  # Deaths and lapses, on the rows that are not rejected.
    exits_counted: dict[str, int] = Field(default_factory=dict)

    @property
    def study(self) -> Study:
        return Study.model_validate(self.configuration.study)

    @property
    def by_types(self) -> dict[str, str]:
        return by_types(self.configuration.study or {}, self.kept)

    @property
    def counts(self) -> dict[str, int]:
        outcomes = {"exposed": self.valued, "not_exposed": self.excluded, "rejected": self.rejected}
        return {"rows_read": self.rows_read, **outcomes}

    def rate_look_ups(self) -> Iterator[tuple[str, LookUpUse]]:
        """The look-ups that give death rates and lapse rates, each with its basis."""
        chosen = self.study.basis
        for name, basis in self.configuration.bases.items():
            if chosen in (None, name):
                yield from ((name, use) for use in look_ups_in(basis) if use.path in _RATE_SETTINGS)
