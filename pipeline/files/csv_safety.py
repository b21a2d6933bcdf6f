"""Text that a spreadsheet would run on opening a CSV file, as patterns that Python and DuckDB both read."""

import re

FORMULA = r"^[\s]*[-=+@]|^[\t\r]"
SIGNED_NUMBER = r"^[-+]?[0-9.,]*$"  # It starts like a formula, but is safe.


def inert(text: str) -> str:
    """A cell or a header, with an apostrophe in front if a spreadsheet would run it."""
    return "'" + text if re.search(FORMULA, text) and not re.search(SIGNED_NUMBER, text) else text
