"""Limits on input. Each lies well above real use; docs/reference/files.md lists them."""

MIB = 1024 * 1024

MAX_AGE = 150
MAX_YEARS = 150
MAX_AMOUNT = 1e14  # Per row, count included, so that booked money fits DECIMAL(18, 2).
MAX_COUNT = 1_000_000_000
MAX_PATHS = 10_000
GROUP_MONTHS = 2_000_000  # Of the projected views, which are added up in memory.

CONFIG_BYTES = 1 * MIB
EXTENDS_DEPTH = 100
TABLE_BYTES = 16 * MIB
TABLE_CELLS = 1_000_000
LINE_BYTES = 1 * MIB
COLUMNS = 2_000
HEADER_ROWS = 100
SHEET_ROWS = 1_048_576
WORKBOOK_BYTES = 2048 * MIB
WORKBOOK_HELD_BYTES = 256 * MIB  # What cannot be streamed: an xls file, or the shared text of an xlsx.
HTML_CELLS = 20_000_000
GZIP_BYTES = 64 * 1024 * MIB
PACKING_RATIO = 200
PACKING_GRACE_BYTES = 32 * MIB  # Below this size any ratio passes.

QUERY_ROWS = 5_000_000  # A query has the memory and the time below once more for each so many rows of its tables.
QUERY_BYTES = 1024 * MIB
QUERY_SECONDS = 30
EXPRESSION_LENGTH = 2_000
NULLIF_DEPTH = 8  # DuckDB takes twice as long to plan each further one, and cannot be stopped meanwhile.
CASE_DEPTH = 3  # DuckDB's parser copies the operand of `CASE x WHEN` for each WHEN, and cannot be stopped either.
