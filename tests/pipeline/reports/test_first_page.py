"""The answers on the first page of a report."""

import html
import re
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from helpers import TODAY, config, policy

from pipeline.reports.first_page import moved_and_why


def answers_to(*amounts, currency="IDR"):
    names = ["opening", *(f"exit_{number}" for number in range(len(amounts) - 2)), "closing"]
    steps = pl.DataFrame({"currency": currency, "step": names, "amount": map(Decimal, amounts)})
    return moved_and_why(steps, "The reserve", date(2025, 11, 30))


@pytest.mark.parametrize(
    ("amounts", "sentence"),
    [
        ((200, 50, 250), "The reserve rose by IDR 50.00 (25.00%), from IDR 200.00 on 2025-11-30 to IDR 250.00."),
        ((-200, -50, -250), "The reserve fell by IDR 50.00, from −IDR 200.00 on 2025-11-30 to −IDR 250.00."),
        ((0, 5, 5), "The reserve rose by IDR 5.00, from IDR 0.00 on 2025-11-30 to IDR 5.00."),
        ((7_000_000, 7_000_000), "The reserve is IDR 7.00 million, as it was on 2025-11-30."),
    ],
)
def test_the_change_is_told_in_a_sentence(amounts, sentence):
    assert answers_to(*amounts)[0].sentences == [sentence]


def test_a_long_movement_keeps_its_largest_steps_and_still_adds_up():
    moved, why = answers_to(100, 1, -20, 3, 40, 5, -60, 7, 8, 9, 2, 95)
    assert moved.steps.table["amount"].to_list() == [100, -20, 40, 5, -60, 7, 8, 9, 1 + 3 + 2, 95]
    assert [re.search(r": (.*?)\.00", reason)[1] for reason in why.sentences] == ["−IDR 60", "+IDR 40", "−IDR 20"]


@pytest.mark.slow
def test_a_funds_return_is_not_called_a_data_change_and_an_empty_remainder_is_not_shown(project):
    """A fund without charges is its own reserve, and this one is expected to earn nothing."""
    basis = {"method": "gross_premium", "step": "month", "interest": 0.0, "fund_return": 0.0}
    settings = config(basis, {"END": {"kind": "unit_linked", "death": 0, "fund": {}}})
    for day, fund in (("2025-11-30", 5_000_000), ("2025-12-31", 5_300_000)):
        project.write([policy(fund_value=fund, premium_term=1, gross_premium=1)], settings).save("--date", day).ok()
    project.command("report", out := project.folder / "r.html").ok()
    first_page = out.read_text(encoding="utf-8").split("<section ")[0]
    assert "Fund return: +IDR 300,000.00." in first_page and "Data changes" not in first_page
    project.command("report", out, "--split").ok()
    assert "Basis other" not in out.read_text(encoding="utf-8")
    compare = ("compare", "2025-11-30", "2025-12-31", "--split")
    assert "basis_other" not in project.command(*compare).ok().out
    assert "basis_other,0,0.00" in project.command(*compare, "--format", "csv").ok().out


@pytest.mark.slow
def test_a_vanished_policy_a_rejected_row_and_a_changed_basis_are_on_the_first_page(project):
    def first_page():
        project.command("report", out := project.folder / "r.html").ok()
        brief = out.read_text(encoding="utf-8").split("<section ")[0]
        return [html.unescape(sentence) for sentence in re.findall("<li[^>]*>(.*?)</li>", brief)]

    project.write([policy("A"), policy("B"), policy("C")]).save("--date", TODAY.replace(month=11, day=30)).ok()
    assert first_page()[1:] == ["No row was rejected, and no warning was raised.", "It is not signed."]
    ((held,),) = project.sql("SELECT reserve FROM reserves WHERE policy_id = 'B'")
    settings = config(max_rejects=1)
    (name,) = settings["bases"]
    settings["bases"] = {name: settings["bases"][name] | {"interest": 0.03}}
    project.write([policy("A"), policy("C", sex="?")], settings).save().ok()
    told = " ".join(first_page())
    assert f"are missing from the extract: 1. They held IDR {held / 10**6:.2f} million." in told
    assert "Rows that were rejected, and are in no total: 1. " in told and "No row was rejected" not in told
    assert f"Assumptions or their files have changed: basis {name}." in told
