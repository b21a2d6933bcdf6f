"""An exit counts once, however many riders share it."""

from datetime import date

import pytest
from censuses import YEAR, counted
from helpers import BASIS
from riders import GROSS, PRODUCTS, base, rider, write

import cadangan

LEFT, LAPSES = {"exit_date": date(2025, 3, 15)}, {"lapse": 0.1}
BASES = [
    *(base(name, status="died", **LEFT) for name in ("B0", "B1")),
    base("B2", status="lapsed", **LEFT),
    *map(base, ("B3", "B4")),
]
RIDERS = [rider(f"R{number}{letter}", f"B{number}") for number in range(5) for letter in "ab"]


def study(project, riders=RIDERS, **top):
    return cadangan.study(write(project, BASES, riders, basis=LAPSES, **{"study": YEAR} | top).config)


@pytest.mark.parametrize("batch_size", [1_000, 3])
def test_riders_on_their_base_policies_basis_change_no_figure(project, batch_size):
    result = study(project, batch_size=batch_size)
    alone = study(project, study=YEAR | {"census": "base.csv"})
    assert (counted(result, "death", "claims"), counted(result, "lapse", "claims")) == ([(2,)], [(1,)])
    assert result.summary.rows() == [pytest.approx(row) for row in alone.summary.rows()]
    assert "10 from the study of deaths, and 10 from that of lapses" in result.notices[-1]


def test_a_basis_of_riders_has_one_lapse_for_each_base_policy(project):
    products = PRODUCTS | {"ILLNESS": PRODUCTS["ILLNESS"] | {"basis": "health"}}
    bases = dict.fromkeys(("b", "health"), BASIS | GROSS | LAPSES)
    result = study(project, RIDERS[::-1], bases=bases, products=products)
    years = 3 + 2 * 74 / 365  # Each death ends the exposure to lapses on 15 March.
    assert counted(result, "lapse", "basis", "claims", "exposure") == [
        ("b", 1, pytest.approx(years)),
        ("health", 1, pytest.approx(years)),
    ]
    assert counted(result, "death", "basis", "claims") == [("b", 2)]


@pytest.mark.parametrize(
    ("life", "deaths"),
    [
        ({}, 2),
        ({"sex": "M", "birth_date": date(1987, 6, 1)}, 2),
        ({"sex": "F", "issue_age": 35}, 3),
        ({"sex": "M", "issue_age": 8}, 3),
    ],
)
def test_a_rider_with_its_own_status_has_its_own_lapse_and_perhaps_its_own_life(project, life, deaths):
    riders = [rider("R0", "B0", status="died", **LEFT, **life), rider("R3", "B3", status="lapsed", **LEFT, **life)]
    result = study(project, riders)
    assert (counted(result, "death", "claims"), counted(result, "lapse", "claims")) == ([(deaths,)], [(2,)])


@pytest.mark.slow
def test_the_runs_know_their_riders_too(project):
    in_force = [base(row["policy_id"]) for row in BASES]
    for day, bases in (("2024-12-31", in_force), ("2025-12-31", BASES)):
        write(project, bases, RIDERS, basis=LAPSES, study=YEAR | {"source": "runs"}).save("--date", day).ok()
    result = cadangan.study(project.config)
    assert (counted(result, "death", "claims"), counted(result, "lapse", "claims")) == ([(2,)], [(1,)])


@pytest.mark.slow
@pytest.mark.parametrize("remaining", [RIDERS[:4], RIDERS[2:4]], ids=["kept", "dropped"])
def test_a_rider_that_ends_when_its_base_policy_is_paid_up_has_not_lapsed(project, remaining):
    top = {"study": YEAR | {"source": "runs"}, "bases": dict.fromkeys(("b", "health"), BASIS | GROSS | LAPSES)}
    top["products"] = PRODUCTS | {"ILLNESS": PRODUCTS["ILLNESS"] | {"basis": "health"}}
    for day, status, riders in (("2024-12-31", "in_force", RIDERS[:4]), ("2025-12-31", "paid_up", remaining)):
        bases = [base("B0", status=status), base("B1")]
        write(project, bases, riders, {"paid_up": "lapsed"}, **top).save("--date", day).ok()
    steps = project.command("compare", "2024-12-31", "2025-12-31", "--format", "json").ok().json()
    assert [(x["step"], x["policies"]) for x in steps if "exit" in x["step"]] == [("exit_lapsed", 2)]
    assert counted(cadangan.study(project.config), "lapse", "basis", "claims") == [("b", 0), ("health", 0)]


@pytest.mark.slow
def test_a_rider_that_leaves_the_file_with_its_base_policy_left_for_the_same_reason(project):
    top = {"study": YEAR | {"source": "runs", "vanished": "ignored"}}
    top["bases"] = dict.fromkeys(("b", "health"), BASIS | GROSS | LAPSES)
    top["products"] = PRODUCTS | {"ILLNESS": PRODUCTS["ILLNESS"] | {"basis": "health"}}
    ages = {"B0": 35, "B1": 8, "B2": 35, "B3": 35, "B4": 35}  # The second is a child's.
    riders = [rider(f"R{x}", x, status="in_force", sex="M", issue_age=age) for x, age in ages.items()]
    write(project, [base(name) for name in ages], riders, **top).save("--date", "2024-12-31").ok()
    write(project, BASES, riders[-1:], **top).save().ok()
    steps = project.command("compare", "2024-12-31", "2025-12-31", "--format", "json").ok().json()
    exits = {x["step"]: x["policies"] for x in steps if x["product"] == "ILLNESS" and "exit" in x["step"]}
    assert exits == {"exit_died": 2, "exit_lapsed": 1, "exit_vanished": 1}
    result = cadangan.study(project.config)
    assert counted(result, "lapse", "basis", "claims") == [("b", 1), ("health", 1)]
    assert dict(counted(result, "death", "basis", "claims")).get("health", 0) == 0
    assert [[x.policy_id for x in warning.places] for warning in result.warnings if warning.rule == "vanished"] == [
        ["RB3"]
    ]
