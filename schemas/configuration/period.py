"""The two valuations between which a run measures something."""

from datetime import date
from typing import Annotated

from pydantic import BeforeValidator

from schemas.configuration.section import Name, Section

Text = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) in (int, date) else value)]


class Period(Section):
    """Each is a run's id or valuation date."""

    opening: Text | None = None  # Without it, the latest valuation before the closing one.
    closing: Text | None = None  # Without it, the valuation date.
