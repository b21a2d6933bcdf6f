"""Counts in words, for every message."""


def count_of(count: int, one: str, many: str | None = None) -> str:
    """Such as "1 row" and "1,200 rows". Give `many` where an s does not make it, as in "rows were" for "row was"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
