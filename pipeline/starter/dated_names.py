"""Finds the month end that files are named for, so that one configuration can serve every month."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Iterable
from datetime import date

_DAYS = [mark.join(parts) for parts in (("%Y", "%m", "%d"), ("%d", "%m", "%Y")) for mark in ("", "-", "_", ".")]
_FORMS = [*_DAYS, "%Y%m", "%Y-%m", "%Y_%m", "%Y/%m", "%m%Y", "%m-%Y"]


def with_pattern(path: str, day: date | None) -> str:
    """`{date:…}` stands wherever the path has that day or its month."""
    for form in _FORMS if day else ():
        alone = rf"(?<![0-9])(?<![^0-9][0-9]{{2}}[-_.]){re.escape(f'{day:{form}}')}(?![0-9]|[-_.][0-9]{{2}}(?![0-9]))"
        path = re.sub(alone, f"{{date:{form}}}", path)
    return path


def month_end_in(paths: Iterable[str]) -> date | None:
    """The one that most paths have. Any other day may be that of the export."""
    found = Counter[date]()
    for path in paths:
        years = {*map(int, re.findall("(?=(20[0-9]{2}))", path))}
        ends = (date(year, month, monthrange(year, month)[1]) for year in sorted(years) for month in range(1, 13))
        found.update(day for day in ends if with_pattern(path, day) != path)
    return max(found, key=found.__getitem__, default=None)
