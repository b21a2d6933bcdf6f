"""Text that a spreadsheet would run on opening a CSV file, as patterns that Python and DuckDB both read."""

FORMULA = r"^[\s]*[-=+@]|^[\t\r]"
SIGNED_NUMBER = r"^[-+]?[0-9.,]*$"  # It starts like a formula, but is safe.
