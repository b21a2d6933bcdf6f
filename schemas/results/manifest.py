"""The record of a run, kept in its folder as `manifest.json`."""

import json
from datetime import date, datetime
from functools import lru_cache
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, field_validator

from schemas.configuration.basis import Basis
from schemas.configuration.config import Config
from schemas.configuration.profit import ProfitTest
from schemas.errors import Finding
from schemas.kinds import PROFIT, VALUATION
from schemas.results.conventions import Conventions
from schemas.version import FORMAT_VERSION, VERSION

BASE = ""  # The key of the bases as configured, beside the scenarios' names.


class InputFile(BaseModel):
    role: str
    file: str
    sha256: str
    is_builtin: bool = False
    detected: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)  # What each column in use was read as: ours = the file's.
    ignored: list[str] = Field(default_factory=list)  # The file's other columns.
    member_column: str | None = None  # It tells rows of one id apart.
    extract: str | None = None


class SourceRun(BaseModel):
    run_id: str
    digest: str | None


class RunRecord(BaseModel):
    """What every kind of run records."""

    model_config = ConfigDict(defer_build=True)
    kind: ClassVar[str]

    format_version: int = FORMAT_VERSION
    version: str = VERSION
    run_id: str = ""
    valuation_date: date
    scenario: str | None = None
    trial: str | None = None  # Why it may not be signed, if it is a trial.
    completed_at: datetime | None = None
    label: str | None = None
    user: str | None = None
    inputs: list[InputFile] = Field(default_factory=list)
    sources: dict[str, SourceRun] = Field(default_factory=dict)  # The runs that it was made from, by their part in it.
    packages: dict[str, str] = Field(default_factory=dict)
    table_rows: dict[str, int] = Field(default_factory=dict)
    files: dict[str, str] = Field(default_factory=dict)  # The SHA-256 of every other file in the run's folder.
    notices: list[str] = Field(default_factory=list)
    warnings: list[Finding] = Field(default_factory=list)  # About whole files.
    settings_digest: str | None = None  # Of the keys that its kind reads. By it, a close knows a run that it has made.

    @property
    def all_findings(self) -> list[Finding]:
        return self.warnings

    @property
    def counts(self) -> dict[str, int]:
        return {}


@lru_cache(maxsize=8)
def _configuration(model: type[Config], text: str) -> Config:
    return model.model_validate_json(text)


class Manifest(RunRecord):
    """The record of a valuation."""

    kind = VALUATION

    rows_read: int = 0
    valued: int = 0
    excluded: int = 0
    rejected: int = 0
    extract_counts: dict[str, dict[str, int]] = Field(default_factory=dict)  # The same four, by extract.
    configuration: Config
    kept: list[str] = Field(default_factory=list)
    bases: dict[str, dict[str, Basis]] = Field(default_factory=dict)  # By scenario; fitted and shifted.
    contract_bases: dict[str, Basis] | None = None  # Those of surrender values. In format 1, scenarios moved them.
    exchange_rates: dict[str, float] = Field(default_factory=dict)  # By each product's currency, as it is written.
    findings: list[Finding] = Field(default_factory=list)  # The tables `rejects` and `warnings`, by rule.
    refusals: list[Finding] = Field(default_factory=list)  # What stops the run whatever `max_rejects` is.
    profit_tests: dict[str, ProfitTest] = Field(default_factory=dict)  # Of a profit run, with their curves read.

    @field_validator("configuration", mode="wrap")
    @classmethod
    def _checked_once(cls, value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        """Every step reads the manifest, and checking a configuration is nearly all of that work. It is frozen."""
        model: Any = cls.model_fields["configuration"].annotation
        if isinstance(value, dict):
            return _configuration(model, json.dumps(value))
        return value if isinstance(value, model) else check(value)

    @property
    def conventions(self) -> Conventions:
        return Conventions.of_format(self.format_version)

    @property
    def all_findings(self) -> list[Finding]:
        return self.refusals + self.findings + self.warnings

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("rows_read", "valued", "excluded", "rejected")}

    @property
    def is_refused(self) -> bool:
        return bool(self.refusals) or self.rejected > self.configuration.max_rejects


class ProfitManifest(Manifest):
    """The record of a valuation that is made for its `profit_tests`."""

    kind = PROFIT
