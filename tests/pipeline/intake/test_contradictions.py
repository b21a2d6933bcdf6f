"""A row that contradicts itself or the run, and the columns that settle it."""

from datetime import date

import pytest
from helpers import BASIS, TODAY, config, policy, value
from oracle import Contract
from remedies import BYSTANDER, adjusted, assert_remedy_works, columns, outcome, row

COUPLE = {"product": "COUPLE", "sex_2": "F", "issue_age_2": 30}
# The rows, the settings at first, the rule, words of its remedy, the settings that follow it, and the plain book.
CASES = {
    "in force but expired": (
        [row(term=1, status="Aktif"), BYSTANDER], {}, "in_force_but_expired", "scale = { term = 1 }",
        adjusted(scale={"term": 1}), [BYSTANDER],
    ),
    "renewed": (
        [row(term=1, status="Aktif", Mulai="2025-03-25"), BYSTANDER | {"Mulai": "2020-03-25"}], {},
        "in_force_but_expired", "as issue_date", columns(issue_date="Mulai"),
        [row(term=1, issue_date=date(2025, 3, 25)), BYSTANDER],
    ),
    "a last survivor policy that died": (
        [row(status="died", **COUPLE), BYSTANDER], {}, "one_of_two_died", "scale = { sum_assured = 1 }",
        adjusted(when={"status": "died"}, scale={"sum_assured": 1}), [BYSTANDER],
    ),
    "an exit while in force": (
        [row(Keluar="2025-02-14")], columns(exit_date="Keluar"), "exit_while_in_force", 'set = { exit_date = "" }',
        adjusted(when={"status": "in_force"}, set={"exit_date": ""}), [row()],
    ),
    "nearly all excluded": (
        [*(row(policy_id=str(n), status="lapsed") for n in range(10)), BYSTANDER], {}, "nearly_all_excluded",
        "max_excluded = 1", {"max_excluded": 1}, [BYSTANDER],
    ),
    "an unmarked extra": (
        [row(EM=25)], columns(extra_mortality="EM"), "high_extra_mortality", "scale = { extra_mortality = 0.01 }",
        adjusted(scale={"extra_mortality": 0.01}), [row(mortality_multiplier=1.25)],
    ),
    "an unmarked share": (
        [row(product="CEDED", Sesi=25)], columns(ceded_share="Sesi"), "out_of_range", "scale = { ceded_share = 0.01 }",
        adjusted(scale={"ceded_share": 0.01}), [row(product="CEDED", ceded_sum=25_000_000)],
    ),
    "a code for life": (
        [row(product="WL", term=999)], {}, "out_of_range", '[values.term], as in 999 = ""',
        {"values": {"term": {"999": ""}}}, [row(product="WL", term=None)],
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_is_told_and_its_remedy_gives_the_right_reserves(project, case):
    assert_remedy_works(project, *CASES[case])


def test_a_policy_that_ended_within_the_month_or_has_no_stated_status_is_no_contradiction(project):
    rows = [row(term=5, issue_date=date(2020, 12, 3), status="Aktif"), row(policy_id="B", term=1), BYSTANDER]
    assert outcome(project, rows)[1] == []


def test_an_exit_after_the_valuation_date_leaves_the_policy_in_force():
    days = {"later": date(2026, 1, 1), "today": TODAY, "unknown": None}
    rows = [policy(name, status="surrendered", Keluar=day) for name, day in days.items()]
    result = value(rows, config(columns={"exit_date": "Keluar"}))
    expected = Contract(policy(), {"kind": "endowment"}, BASIS, TODAY).booked()
    ((policy_id, status, exit_date, reserve),) = result.reserves["policy_id", "status", "exit_date", "reserve"].rows()
    assert (policy_id, status, exit_date) == ("later", "in_force", days["later"])
    assert float(reserve) == pytest.approx(expected, abs=0.006) and "valued as in force: 1." in result.notices[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "cell"), [("EM", 0.5), ("EM", "50%"), ("EM_PERSEN", 50), ("EM (‰)", 500), ("EM_PERMIL", "50 %")]
)
def test_an_extra_mortality_is_in_the_unit_of_its_cell_or_its_header(project, header, cell):
    reserves, findings = outcome(
        project, [row(mortality_multiplier=2, **{header: cell})], **columns(extra_mortality=header)
    )
    assert (reserves, findings) == outcome(project, [row(mortality_multiplier=3)])


def test_an_adjustment_written_for_release_2_still_tests_the_files_own_column_of_a_new_name(project):
    rating = adjusted(when={"extra_mortality": 50}, set={"mortality_multiplier": 1.5})
    assert outcome(project, [row(extra_mortality=50)], **rating) == outcome(project, [row(mortality_multiplier=1.5)])
