"""`exchange`: the rates that give one total in the reporting currency."""

from typing import Annotated

from pydantic import Field, Tag

from schemas.configuration.reading import FileShapes, file_or_table
from schemas.configuration.section import Name, Number, Section


class Exchange(Section):
    """Each rate is the price of one unit of its currency, in the currency `into`."""

    into: Name
    rates: Annotated[
        FileShapes | Annotated[dict[Name, Annotated[Number, Field(gt=0, le=1e9)]], Tag("[table]")],
        file_or_table("{ USD = 16250, … }"),
    ] = Field(default_factory=dict)
