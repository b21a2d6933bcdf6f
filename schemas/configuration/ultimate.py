"""The far end of a spot curve."""

from typing import Annotated

from pydantic import Field

from schemas.configuration.section import Number, Rate, Section
from schemas.limits import MAX_YEARS


class Ultimate(Section):
    """Smith-Wilson takes a curve through its terms up to `from_year`, and on towards the ultimate forward `rate`."""

    rate: Rate  # Yearly effective.
    from_year: Annotated[Number, Field(gt=0, le=MAX_YEARS)]
    speed: Annotated[Number, Field(ge=0.01, le=1)]  # α
