"""What becomes of a rider whose base policy is paid up."""

from datetime import date

import pytest
from riders import base, rider, write

import cadangan

BASES = [base("B1", status="paid_up"), base("B2")]
RIDERS = [rider("R1", "B1"), rider("R2", "B2")]


def valued(project, riders=RIDERS, **parent):
    return cadangan.value(None, write(project, BASES, riders, parent).config)


@pytest.mark.slow
@pytest.mark.parametrize("status", ["lapsed", "in_force", "paid_up"])
def test_the_rider_is_valued_as_if_its_own_file_gave_that_status(project, status):
    handed_down = valued(project, paid_up=status)
    stated = valued(project, [rider("R1", "B1", status=status), rider("R2", "B2", status="in_force")])
    assert handed_down.reserves.equals(stated.reserves) and handed_down.excluded.equals(stated.excluded)
    assert handed_down.reserves.filter(policy_id="R1")["status"].to_list() == [status] * (status != "lapsed")
    assert handed_down.warnings == stated.warnings == ()


def test_free_cover_is_kept_and_warned_of_until_the_setting_is_given(project):
    unsaid = valued(project)
    (warning,) = unsaid.warnings
    assert (warning.rule, [(x.file, x.row) for x in warning.places]) == ("rider_made_paid_up", [("riders.csv", 2)])
    assert 'paid_up = "lapsed"' in warning.reason
    assert unsaid.reserves.equals(valued(project, paid_up="paid_up").reserves)


def test_a_rider_that_has_paid_every_premium_gets_no_warning(project):
    assert valued(project, [rider("R1", "B1", premium_term=3), rider("R2", "B2", premium_term=10)]).warnings == ()


def test_a_census_cannot_date_such_a_lapse_so_the_rider_stays_exposed(project):
    write(project, BASES, RIDERS, {"paid_up": "lapsed"}, study={"from": date(2025, 1, 1)})
    assert cadangan.study(project.config).counts == {"rows_read": 4, "exposed": 4, "not_exposed": 0, "rejected": 0}
