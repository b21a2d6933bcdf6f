"""`[tables]`, the files that a query may name, and `[[join]]`, which adds a query's columns to an extract."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from schemas.configuration.reading import InputOptions
from schemas.configuration.section import Name, Section

Names = Annotated[list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class TableFile(InputOptions):
    file: Annotated[str, Field(min_length=1)]
    text: Names = Field(default_factory=list)  # The columns that stay text, whatever their cells.


def _with_settings(value: Any) -> Any:
    return value if isinstance(value, Mapping | TableFile) else {"file": value}


def _distinct(tables: dict[str, TableFile]) -> dict[str, TableFile]:
    if len({*map(str.lower, tables)}) < len(tables):
        raise ValueError("has two names that differ only in letter case, which SQL does not tell apart. Rename one")
    return tables


TableFiles = Annotated[dict[Name, Annotated[TableFile, BeforeValidator(_with_settings)]], AfterValidator(_distinct)]


class Join(Section):
    on: Annotated[Names, Field(min_length=1)]
    query: Annotated[str, Field(min_length=1)]
