"""Small censuses, and the configurations that study them."""

from datetime import date

import pytest
from helpers import config, policy

import cadangan

GROSS = {"method": "gross_premium", "lapse": 0.1}
MONTHLY = GROSS | {"step": "month"}
YEAR = {"from": date(2025, 1, 1)}


def life(policy_id="A1", **changes):
    """Its policy years are calendar years, and 2025 is its sixth."""
    return policy(policy_id, **{"issue_date": date(2020, 1, 1), "gross_premium": 4e6, "status": "in_force"} | changes)


def left(policy_id, status, day, **changes):
    return life(policy_id, status=status, exit_date=day, **changes)


def write(project, rows, study=None, files=None, **settings):
    """`settings` are those of `helpers.config`, and `files` the text of any others that they name."""
    project.write(rows, config(**settings) | {"study": YEAR | (study or {})})
    for name, text in (files or {}).items():
        (project.folder / name).write_text(text)
    return project


def studied(project, *arguments, propose=None, **keys):
    return cadangan.study(write(project, *arguments, **keys).config, propose=propose)


def refused(project, *arguments, **keys):
    """The findings that refuse a study, by their rule and field."""
    with pytest.raises(cadangan.InputError) as error:
        studied(project, *arguments, **keys)
    return {(finding.rule, finding.field): finding for finding in error.value.findings if finding.severity == "error"}


def counted(result, decrement, *columns):
    """Some columns of the summary's rows by count."""
    return result.summary.filter(decrement=decrement, weight="count").select(columns).rows()


def warned(result):
    return {finding.rule: finding for finding in result.warnings}
