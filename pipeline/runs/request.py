"""What a command, a flow or the Python API asks for, whatever the kind of run."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pipeline.files.configuration import read_configuration, valuation_date
from pipeline.files.formats.input_file import File
from pipeline.files.sections import Setup, load_section
from pipeline.warehouse.folders import Warehouse
from schemas.configuration.config import Config

S = TypeVar("S")

_DATE = "valuation_date"


@dataclass
class Request:
    """A configuration, and what takes the place of its keys."""

    config: str | Path | Mapping[str, Any]
    date: str | None = None
    warehouse_folder: str | None = None
    label: str | None = None
    portfolio: str | Sequence[str] | None = None
    scenario: str | None = None
    propose: str | None = None  # A folder for a study's proposal.
    today: datetime.date = field(default_factory=datetime.date.today)  # From which `last_month_end` counts.
    data: dict[str, Any] = field(init=False, repr=False)  # The configuration, as it is written.
    file: File | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.data, self.file = read_configuration(self.config)

    @property
    def folder(self) -> Path:
        """Where the configuration's paths start."""
        return self.file.path.parent if self.file else Path.cwd()

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / (self.warehouse_folder or str(self.data.get("warehouse", "warehouse"))))

    @property
    def valuation_date(self) -> datetime.date | None:
        """A configuration that values nothing need not have one."""
        if self.date is None and _DATE not in self.data:
            return None
        source = self.config if self.date is None else {_DATE: self.date}
        stated = load_section(source, _DATE, Config.model_fields[_DATE].rebuild_annotation()).settings
        return valuation_date(Config.model_construct(valuation_date=stated), self.today)

    def section(self, name: str, model: type[S]) -> Setup[S]:
        return load_section(self.config, name, model, warehouse=self.warehouse_folder, label=self.label)
