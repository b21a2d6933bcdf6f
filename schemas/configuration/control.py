"""`control`: the source system's totals, which the portfolio must add up to."""

from typing import Annotated, Self

from pydantic import Field, Tag, model_validator

from schemas.configuration.reading import FileShapes, file_or_table
from schemas.configuration.section import KeyFault, Number, Section, Whole
from schemas.inputs.long_files import Layout

FIGURES = ("rows", "sum_assured", "gross_premium")


class Totals(Section):
    rows: Annotated[Whole, Field(ge=0)] | None = None
    sum_assured: Annotated[Number, Field(ge=0)] | None = None
    gross_premium: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _gives_one(self) -> Self:
        if all(figure is None for _, figure in self):
            raise KeyFault("rows", "is needed, or else sum_assured or gross_premium. Give a total")
        return self


Control = Annotated[FileShapes | Annotated[Totals, Tag("[table]")], file_or_table("{ rows = …, … }", Totals)]

CONTROL_TOTALS = Layout({}, {"product": "text", "rows": "whole", "sum_assured": "amount", "gross_premium": "amount"})
