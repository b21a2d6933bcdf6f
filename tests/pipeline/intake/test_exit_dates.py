"""The exit date that a run stores for studies."""

from datetime import date

from censuses import life, warned, write
from helpers import config

import cadangan


def test_an_exit_date_that_is_found_by_its_header_is_stored_and_changes_no_reserve(project):
    dates = ["13/01/2026", "02/03/2025", "someday"]
    rows = [life(f"P{n}", status="lapsed", termination_date=day) for n, day in enumerate(dates)]
    rows.append(life("stays", termination_date="01/04/2025"))
    policies = write(project, rows).folder / "policies.csv"
    plain, noted = cadangan.value(policies, config()), cadangan.value(policies, config(study={"any": "key"}))
    assert noted.reserves.drop("exit_date").equals(plain.reserves.drop("exit_date")) and noted.rejects.is_empty()
    assert noted.excluded[:, -1].to_list() == [date(2026, 1, 13), date(2025, 3, 2), None]
    assert noted.reserves["exit_date"].to_list() == [date(2025, 4, 1)] and not plain.excluded["exit_date"].count()
    assert set(warned(noted)) == {*warned(plain), "unstored_exit_date"}

    write(project, rows[1:2])  # Nothing here says whether that is in February or in March.
    undecided = cadangan.value(policies, project.config)
    assert undecided.excluded["exit_date"].to_list() == [None] and "unstored_exit_date" in warned(undecided)
