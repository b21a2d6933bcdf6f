"""Finds the two valuations that a section names as its `opening` and its `closing`, or leaves to their defaults."""

from pipeline.files.sections import refusal
from pipeline.runs.request import Request
from pipeline.warehouse.folders import Run
from pipeline.warehouse.lookup import choice_of, find_run
from schemas.configuration.period import Period


def find_period(request: Request, period: Period, section: str) -> dict[str, Run]:
    """The runs `opening` and `closing`. `section` is the dotted key of the table that has these keys.

    What is found stays out of the settings. A run's id there would say that the user chose that run over the one
    that stands for its date, and `sign` would then let the two differ.
    """
    if not (last := period.closing or request.valuation_date):
        raise refusal(request.config, [(f"{section}.closing", "is needed. Add it, or give a valuation date")])
    warehouse = request.warehouse
    choice = choice_of(warehouse)
    closing = find_run(warehouse, str(last), choice=choice)
    earlier = (day for day in choice.by_date if day < closing.valuation_date)
    if not (first := period.opening or max(earlier, default=None)):
        reason = f"needs a valuation before {closing.valuation_date}. Make one with cadangan run CONFIG --date DATE"
        raise refusal(request.config, [(f"{section}.opening", reason)])
    opening = find_run(warehouse, str(first), choice=choice)
    if opening.valuation_date >= closing.valuation_date:
        reason = f"must be later than the opening, {opening.valuation_date}"
        raise refusal(request.config, [(f"{section}.closing", reason)])
    return {"opening": opening, "closing": closing}
