"""Holds each column to the unit that its header names."""

from collections.abc import Iterator

from pipeline.files.values.header_units import multiple_in, period_in, ratio_in
from pipeline.files.values.header_words import HeaderWords
from pipeline.intake.columns.second_readings import IN_MONTHS, IN_YEARS
from schemas.config import Config
from schemas.doubts import to_confirm
from schemas.errors import Finding, Place
from schemas.policies import FIELDS, RATIOS, SHARES


def unit_of(field: str, header: str) -> float:
    """What one of the figures under this header counts."""
    if field in RATIOS:
        return ratio_in(header, may_be_per_mille=field in SHARES)
    return multiple_in(header) if FIELDS.get(field) == "number" else 1


def _is_converted(field: str, config: Config) -> bool:
    """Whether `[values]` turns the file's figures into ours, one by one."""
    return any(code.strip().isdigit() and value != "" for code, value in config.values.get(field, {}).items())


def field_in_unit(field: str, header: str, config: Config) -> str:
    """A term that is mapped to a column of months is `term_months`, and the other way round."""
    years = field.removesuffix("_months")
    meant = {"years": years, "months": f"{years}_months"}.get(period_in(header) or "", field)
    can_move = years in ("term", "premium_term") and not config.columns.get(meant) and not _is_converted(field, config)
    return meant if can_move else field


def unit_findings(field: str, header: str, config: Config, place: Place) -> Iterator[Finding]:
    """For a column named under `[columns]`. An amount's period may be a mere label, so that is only a warning."""
    period = period_in(header)
    our_period = "years" if field in IN_YEARS else "months" if field in IN_MONTHS else None
    if period and our_period and period != our_period:
        remedy = "Name the dates instead: issue_date, birth_date or end_date"
        if is_converted := _is_converted(field, config):
            remedy = (
                f"Figures not in [values.{field}] are read as {our_period}. Remove that, and the header's unit is used"
            )
        reason = f'is in {our_period}, but the column "{header}" is in {period}. {remedy}'
        yield Finding("other_unit", reason, field, (place,), severity="warning" if is_converted else "error")
    is_short, is_scaled = (
        period in ("months", "quarters", "weeks"),
        any(field in (*x.scale, *x.compute) for x in config.adjust),
    )
    remedy = {
        "gross_premium": "If it holds one instalment, name it as instalment_premium under [columns]",
        "sum_assured": "If it holds a month's payment, add [[adjust]] with scale = { sum_assured = 12 }",
        "loan_rate": "If it holds a month's rate, add [[adjust]] with scale = { loan_rate = 12 }",
    }.get(field, "")
    if remedy and is_short and not is_scaled:
        reason = f'is read as yearly, but the column "{header}" speaks of {period}. {remedy}'
        yield Finding("other_unit", reason, field, (place,), severity="warning")
    says = HeaderWords(header)
    if field == "mortality_multiplier" and says("extra") and not is_scaled and field not in config.values:
        reason = (
            f'is read as the whole multiple, so that 50% halves the death rates, but "{header}" speaks of an extra. '
            f"If 0 is a standard life, name it as extra_mortality under [columns]. {to_confirm(field)}"
        )
        yield Finding("other_unit", reason, field, (place,), severity="warning")
    if field == "issue_age" and says("now") and not is_scaled:
        reason = f'is the age at issue, but "{header}" speaks of today. Name another column. {to_confirm(field)}'
        yield Finding("other_unit", reason, field, (place,), severity="warning")
    if field == "instalment_premium" and period == "years":
        reason = f'is multiplied by the frequency, but "{header}" speaks of years. If so, name it as gross_premium'
        yield Finding("other_unit", reason, field, (place,), severity="warning")
    unit = unit_of(field, header)
    if unit != 1 and any(adjustment.scale.get(field) == unit for adjustment in config.adjust):
        reason = f'is already multiplied by {unit:,g}, as the header "{header}" says. Remove that scale from [[adjust]]'
        yield Finding("other_unit", reason, field, (place,))
