"""The record of an earnings run. Its section, `[earnings]`, is a `Period`."""

from datetime import date

from schemas.configuration.period import Period
from schemas.kinds import EARNINGS
from schemas.results.manifest import RunRecord


class EarningsRecord(RunRecord):
    """Its `valuation_date` is the closing one."""

    kind = EARNINGS

    configuration: Period
    start: date
