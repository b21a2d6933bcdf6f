"""Holds each column to the unit that its header names."""

import re
from collections.abc import Iterator

from pipeline.files.values.header_units import PER_YEAR, multiple_in, period_in, scale_in
from pipeline.files.values.header_words import HeaderWords
from schemas.configuration.config import Config
from schemas.errors import Finding, Place
from schemas.findings.warning_rules import to_confirm
from schemas.inputs.policies import FIELDS, ONLY_IF_NAMED, POLICY_FIELDS, RATIOS

_NO_UNIT = re.compile("(?i)percentage|persentase")  # These often head fractions.


def unit_of(field: str, header: str) -> float:
    """What one of the figures under this header counts."""
    if field in RATIOS:
        return 1 / (scale_in(_NO_UNIT.sub("", header)) or 1)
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
    period, our_period = period_in(header), POLICY_FIELDS[field].unit
    is_scaled = any(field in (*x.scale, *x.compute) for x in config.adjust)
    is_settled = is_scaled and field in ONLY_IF_NAMED  # A term or an age has dates that can take its place.
    if period and our_period in ("years", "months") and period != our_period and not is_settled:
        remedy = "Name the dates instead: issue_date, birth_date or end_date"
        if field in ONLY_IF_NAMED:
            ours, theirs = PER_YEAR[our_period], PER_YEAR[period]
            factor = f"/ {theirs / ours:g}" if theirs > ours else f"* {ours / theirs:g}"
            remedy = f'Convert it by [[adjust]] with compute = {{ {field} = "{field} {factor}" }}. {to_confirm(field)}'
        if is_converted := _is_converted(field, config):
            remedy = (
                f"Figures not in [values.{field}] are read as {our_period}. Remove that, and the header's unit is used"
            )
        reason = f'is in {our_period}, but the column "{header}" is in {period}. {remedy}'
        yield Finding("other_unit", reason, field, (place,), severity="warning" if is_converted else "error")
    is_short = period in ("months", "quarters", "weeks")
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
