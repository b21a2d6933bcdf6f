"""`exchange`: the rates that give one total in the reporting currency."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from schemas.reading import FileShapes, is_file_settings
from schemas.section import Name, Number, Section


def _shape(value: Any) -> str | None:
    if is_file_settings(value):
        return "[file]"
    return "[text]" if isinstance(value, str) else "[table]" if isinstance(value, Mapping) else None


class Exchange(Section):
    """Each rate is the price of one unit of its currency, in the currency `into`."""

    into: Name
    rates: Annotated[
        FileShapes | Annotated[dict[Name, Annotated[Number, Field(gt=0, le=1e9)]], Tag("[table]")],
        Discriminator(_shape, custom_error_type="shape", custom_error_message="must be { USD = 16250, … } or a file"),
    ] = Field(default_factory=dict)
