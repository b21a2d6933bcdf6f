"""Signed runs agree with each other, and the runs that they were made from are kept."""

import shutil
from datetime import date

import pytest
from helpers import ROOT, cli, toml
from ifrs17_oracle import day
from months import DECEMBER, Months, contract

from pipeline.warehouse import database
from pipeline.warehouse.events import Event, now
from pipeline.warehouse.folders import Warehouse

pytestmark = pytest.mark.slow

JANUARY, FEBRUARY, MARCH = range(DECEMBER + 1, DECEMBER + 4)
PRODUCTS = {"TERM": {"kind": "term"}}


def latest(book):
    return max(run.listed for run in map(Warehouse(book.warehouse).open_run, book.runs())).id


@pytest.fixture(scope="module")
def _measured(tmp_path_factory):
    """Three periods in a chain, and a study. Then January is measured and valued again."""
    book, ids = Months(tmp_path_factory.mktemp("chain"), PRODUCTS), {}
    policies = [contract("A", "TERM", date(2025, 1, 1), 200_000)]

    def measure(name, month, premiums=0, **keys):
        book.actuals = [{"policy_id": "A", "month_end": day(month), "premiums": premiums}]
        book.measure(month - 1, month, **keys).ok()
        ids[name] = latest(book)

    for month in (DECEMBER, JANUARY, FEBRUARY, MARCH):
        book.value(month, policies)
        ids[month] = latest(book)
    measure("january", JANUARY, 200_000)
    measure("february", FEBRUARY)
    measure("march", MARCH)
    book.config.write_text(book.config.read_text() + toml({"study": {"from": date(2025, 2, 1), "source": "runs"}}))
    book.save(command="study").ok()
    ids["study"] = latest(book)
    book.value(JANUARY, policies)
    ids["valued again"] = latest(book)
    measure("measured again", JANUARY, 190_000, runs={"closing": ids[JANUARY]})
    book.command("publish").ok()
    return book.folder, ids


@pytest.fixture
def book(_measured, tmp_path):
    book = Months(shutil.copytree(_measured[0], tmp_path / "book"), PRODUCTS)
    book.ids = _measured[1]
    return book


def sign(book, run_id):
    return book.command("sign", run_id, "--by", "A")


def unsign(book, run_id):
    book.command("unsign", run_id, "--by", "A", "--note", "Reopened").ok()


def sign_unchecked(book, run_id):
    """As release 3 did."""
    warehouse = Warehouse(book.warehouse)
    run = warehouse.open_run(run_id)
    with database.recording(warehouse) as (_, log):
        log.add(Event(now(), "sign", run_id, None, "A", None, run.valuation_date, digest=run.digest))


@pytest.mark.parametrize(
    ("later", "used", "rival"),
    [("march", "january", "measured again"), ("february", JANUARY, "valued again"), ("study", JANUARY, "valued again")],
)
def test_a_run_and_a_rival_of_one_that_it_rests_on_are_not_both_signed(book, later, used, rival):
    later, used, rival = (book.ids[name] for name in (later, used, rival))
    sign(book, later).ok()
    sign(book, rival).refused(f"rests on run {used}", f"cadangan unsign {later}", "It was not signed")
    unsign(book, later)
    sign(book, rival).ok()
    sign(book, later).refused(f"rests on run {used}", f"cadangan unsign {rival}")


def test_a_run_is_signed_after_the_one_that_it_rests_on(book):
    for name in (JANUARY, "january", "march"):
        sign(book, book.ids[name]).ok()


def test_verify_reports_a_chain_that_is_broken_already_and_other_runs_can_still_be_signed(book):
    later, rival = book.ids["february"], book.ids["measured again"]
    sign(book, later).ok()
    sign_unchecked(book, rival)
    for flags in (["--all"], ["--run", later], ["--run", rival]):
        book.command("verify", *flags).refused(f"rests on run {book.ids['january']}", f"cadangan unsign {later}")
    sign(book, book.ids[MARCH]).ok()
    unsign(book, later)
    book.command("verify", "--run", rival).ok()


def test_a_valuation_that_is_named_by_its_id_may_stand_beside_the_signed_one(book):
    sign(book, book.ids["valued again"]).ok()
    told = f"rests on run {book.ids[JANUARY]}, which was named by its id"
    assert told in sign(book, book.ids["measured again"]).ok().err
    assert told in book.command("verify", "--run", book.ids["measured again"]).ok().out


def test_no_run_that_a_signed_one_rests_on_is_removed(book):
    march, study = book.ids["march"], book.ids["study"]
    sign(book, study).ok()
    book.command("remove", book.ids[JANUARY]).refused("cannot be removed", f"cadangan unsign {study}")
    unsign(book, study)
    sign(book, march).ok()
    for name in (MARCH, "february", "january", DECEMBER):
        book.command("remove", book.ids[name]).refused("cannot be removed", f"cadangan unsign {march}")
    book.command("remove", book.ids["measured again"]).ok()

    (book.warehouse / "runs" / march / "manifest.json").unlink()
    book.command("remove", book.ids["february"]).refused("cannot be read", f"cadangan unsign {march}")
    sign(book, book.ids["valued again"]).refused("cannot be read", f"cadangan unsign {march}")
    unsign(book, march)
    book.command("remove", book.ids["february"]).ok()


def test_a_run_whose_source_is_gone_is_neither_signed_nor_verified_as_signed(book):
    study, gone = book.ids["study"], book.ids[FEBRUARY]
    book.command("remove", gone).ok()
    sign(book, study).refused(f"made from run {gone}, which is no longer here")
    book.command("verify", "--run", study).ok()
    sign_unchecked(book, study)
    book.command("verify", "--run", study).refused(f"made from run {gone}, which is no longer here")


def test_a_period_that_opens_on_a_file_must_open_as_the_signed_period_closed(project):
    shutil.copytree(ROOT / "tests/cases/ifrs17/ie07", project.folder)
    settings = project.folder / "ifrs17.toml"
    whole = settings.read_text()

    def measure(text):
        settings.write_text(text)
        cli("ifrs17", settings, "--direct").ok()
        return latest(project)

    first = measure(whole.replace("end = 2023-12-31", "end = 2022-12-31"))
    opening = project.folder / "opening.csv"
    ((csm,),) = project.sql("SELECT csm FROM ifrs17_balances WHERE as_at = '2022-12-31'")
    later = whole.replace("start = 2020-12-31", "start = 2022-12-31") + 'opening = "opening.csv"\n'
    opening.write_text(f"group_id,csm\nG,{csm + 5}\n")
    wrong = measure(later)
    opening.write_text(f"group_id,csm\nG,{csm:.0f}\n")
    rounded = measure(later)

    sign(project, wrong).ok()
    sign(project, first).refused(f"csm of the group G at {csm + 5:,.2f}", f"{csm:,.2f}", f"cadangan unsign {wrong}")
    unsign(project, wrong)
    sign(project, first).ok()
    sign(project, wrong).refused("csm of the group G", f"cadangan unsign {first}")
    sign(project, rounded).ok()
