"""What is refused or doubted in the settings of guarantees, and in a file of paths."""

import pytest
from helpers import value
from path_books import DRAWN, SAVER, file_of, random_paths, rows_of, saving

from cadangan import InputError

FLOOR = {"guaranteed_return": 0.02, "guarantee_period": "year"}
GUARANTEE = {"maturity_guarantee": 1.5}
LEVEL = 1.05 ** (1 / 12) - 1
STILL = [{"path": path, "month": month, "return": LEVEL} for path in (1, 2) for month in range(1, 121)]


def refusal(settings, row=SAVER):
    with pytest.raises(InputError) as refused:
        value([row], settings)
    return str(refused.value)


@pytest.mark.parametrize(
    ("fund", "basis", "words"),
    [
        ({"guaranteed_return": 0}, {}, 'unless fund.guarantee_period is "month", "year" or "term"'),
        ({"guarantee_period": "year"}, {}, "fund.guarantee_period: says over what period guaranteed_return holds"),
        (FLOOR, {}, "guaranteed_fund: is blank, but a guarantee by the year or over the term needs it"),
        ({}, {"fund_return": 0.07}, "fund_return: cannot stand beside paths"),
        ({}, {"paths": DRAWN | {"count": 10_020}}, "paths.count: must be at most 10,000"),
        ({}, {"paths": DRAWN | {"count": 110}}, "paths.count: must be a multiple of 20"),
        ({}, {"paths": DRAWN | {"fund_volatility": 18}}, "Write 0.18 for 18% a year"),
        ({}, {"paths": {"count": 100}}, "paths.fund_volatility: is needed"),
        ({}, {"paths": DRAWN | {"rates": {"speed": 0.1, "volatility": 1.2}}}, "Write 0.012"),
        ({}, {"paths": DRAWN | {"rates": None}}, "paths.correlation: is that of the funds with the rates"),
        ({}, {"paths": DRAWN | {"fund_volatility": {"file": "x", "by": ["age"]}}}, "a fund keeps one volatility"),
        ({}, {"step": "year"}, 'paths: as it is given works only with step = "month"'),
        ({}, {"paths": "paths.csv", "interest": [0.05, 0.06]}, "cannot go by policy year beside a file of paths"),
    ],
)
def test_settings_that_cannot_be_valued(fund, basis, words):
    assert words in refusal(saving(fund, basis))


def test_all_bases_have_one_number_of_paths_and_takaful_has_none():
    settings = saving(GUARANTEE)
    settings["products"]["SAVE"]["basis"] = "b"
    other = {"other": {"extends": "b", "paths": DRAWN | {"count": 200}}}
    assert "bases.other.paths: are 200, but bases.b.paths are 100" in refusal(
        settings | {"bases": settings["bases"] | other}
    )
    settings["products"]["SAVE"]["takaful"] = {"ujrah": 0.3}
    assert "a fund_return in place of its paths" in refusal(settings)


def edited(place, **changes):
    return [row | changes if number == place else row for number, row in enumerate(STILL)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (STILL[:6] + STILL[7:], ["paths.csv, row 8", "path 1 has no month 7"]),
        ([*STILL, STILL[3]], ["paths.csv, row 242", "is in two rows with the same month, path"]),
        (edited(5, **{"return": -1}), ["paths.csv, row 7", "must be above -100%"]),
        (edited(5, **{"return": "n/a"}), ["paths.csv, row 7", "is not a number"]),
        (edited(0, month=0), ["paths.csv, row 2", "Month 1 is the first after the valuation date"]),
        (edited(9, path=10_001), ["paths.csv, row 11", "the limit of 10,000"]),
        ([row | {"path": row["path"] * 2 - 1} for row in STILL], ["paths.csv, row 122", "there is no path 2"]),
        (STILL[:-1], ["paths.csv, row 240", "is the last of path 2, but others go on to month 120"]),
        (edited(0, deflator=0.99), ["paths.csv, row 3", "deflator: is blank, but other rows have one"]),
        ([row for row in STILL if row["month"] < 120], ["end after month 119", "SAVE runs for 120 more months"]),
        ("path,month,return\n", ["The file has no paths"]),
    ],
)
def test_a_bad_file_is_refused_with_its_row(tmp_path, rows, words):
    told = refusal(saving(GUARANTEE, {"paths": file_of(tmp_path, rows)}))
    assert all(word in told for word in words), told


def test_a_file_as_users_save_it_gives_the_same_values(tmp_path):
    rows = [row | {"return": round(row["return"], 6)} for row in rows_of(random_paths(2, 120))]
    clean = value([SAVER], saving(GUARANTEE, {"paths": file_of(tmp_path, rows)})).path_values
    lines = [f"{x['month']};{x['path']};{100 * x['return']:.4f};{x['deflator']}\r\n" for x in reversed(rows)]
    text = "Economic scenarios\r\n\r\nMonth;PATH;Return (%);Deflator\r\n" + "".join(lines).replace(".", ",")
    assert value([SAVER], saving(GUARANTEE, {"paths": file_of(tmp_path, text)})).path_values.equals(clean)


def test_paths_that_do_not_fit_the_curve_are_used_as_written_with_a_warning(tmp_path):
    def valued(rows, interest=0.05):
        found = value([SAVER], saving(GUARANTEE, {"paths": file_of(tmp_path, rows), "interest": interest}))
        return float(found.reserves["reserve"].item()), [
            x.reason[:52] for x in found.warnings if x.rule == "paths_off_curve"
        ]

    assert valued(STILL) == (1e6, [])
    assert valued(STILL, 0.07) == (1e6, ["After month 120 the mean deflated fund of 1 is worth"])
    flat = [row | {"return": 0, "deflator": 1} for row in STILL]
    assert valued(flat) == (1.5e6, ["After month 120 the mean deflator is 1.629 times the"])


def test_a_file_follows_no_other_curve(tmp_path):
    settings = saving(GUARANTEE, {"paths": file_of(tmp_path, STILL)}, scenarios={"up": {"interest_shift": 0.01}})
    assert "scenarios.up.interest_shift: cannot move the basis b, whose file of paths" in refusal(settings)


def test_a_scenario_uses_the_same_draws_and_gives_a_basis_with_paths_no_fund_return():
    paths, shifted = DRAWN | {"seed": 5}, {"interest": 0.04}
    scenarios = {"wild": {"paths": {"fund_volatility": 0.3}}, "down": {"interest_shift": -0.01, "mortality_scale": 1}}
    found = dict(
        value([SAVER], saving(GUARANTEE, {"paths": paths}, scenarios=scenarios))
        .scenario_summary["scenario", "reserve"]
        .rows()
    )
    bases = {"wild": {"paths": paths | {"fund_volatility": 0.3}}, "down": {"paths": paths} | shifted}
    assert found == {name: value([SAVER], saving(GUARANTEE, x)).reserves["reserve"].item() for name, x in bases.items()}
    told = refusal(saving(GUARANTEE, scenarios={"rosy": {"fund_return": 0.12}}))
    assert "scenarios.rosy.fund_return: suits the method of no basis" in told


def test_too_few_paths_get_a_warning():
    def warnings(count):
        return [
            x.rule
            for x in value([SAVER], saving({"maturity_guarantee": 1}, {"paths": DRAWN | {"count": count}})).warnings
        ]

    assert warnings(100) == ["few_paths"] and warnings(10_000) == []


def test_a_scenario_draws_no_paths_in_place_of_a_file(tmp_path):
    wild = {"wild": {"paths": {"fund_volatility": 0.3}}}
    told = refusal(saving(GUARANTEE, {"paths": file_of(tmp_path, STILL)}, scenarios=wild))
    assert "scenarios.wild.paths: would draw paths in place of the file of the basis b" in told


def test_a_guaranteed_fund_in_another_unit_gets_a_warning():
    def is_doubted(amount, **top):
        found = value([SAVER | {"guaranteed_fund": amount}], saving(FLOOR, **top))
        return "far_from_fund" in [x.rule for x in found.warnings]

    assert [is_doubted(amount) for amount in (1e3, 8e5, 1e9)] == [True, False, True]
    assert not is_doubted(1e3, adjust=[{"scale": {"guaranteed_fund": 1}}])


def test_a_fund_whose_every_charge_is_under_a_cent_passes_the_run_s_own_check():
    settings = saving({"management_charge": 0.015}, {"paths": None, "fund_return": "interest"})
    found = value([SAVER | {"fund_value": 1, "sum_assured": 0}], settings)
    assert float(found.reserves["reserve"].item()) == round((1 - 0.015 / 12) ** 120, 2)
