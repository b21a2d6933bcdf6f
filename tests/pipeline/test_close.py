"""`cadangan close`, without Prefect: what it makes, what it keeps, and how it stops."""

import json
import shutil
import sys
from datetime import date

import duckdb
import pytest
from helpers import Project, cli, config, csv_text, policy
from kills import kill_after
from months import BASIS, RUNS, SCENARIOS, Months, contract

from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request
from pipeline.runs.sameness import change_since

KINDS = ["valuation", "profit", "ifrs17"]
JANUARY, FEBRUARY = "2025-01-31", "2025-02-28"
SOLD = [contract(f"T{day}", "TERM", date(2025, 1, day), 2e5) for day in (3, 9)]
SETTINGS = {
    "valuation_date": date(2025, 1, 31),
    "portfolio": "{date:%Y%m}/*.csv",
    "max_excluded": 1,
    "bases": {"b": BASIS},
    "products": {"TERM": {"kind": "term"}},
    "scenarios": SCENARIOS,
    "profit": {"new": {"discount": 0.1}},
    "ifrs17": {"curves": "curves.csv", "actuals": "actuals.csv", "runs": RUNS},
    "close": {"runs": KINDS},
}


class Book(Project):
    def close(self, *flags):
        return cli("close", self.config, "--direct", *flags)

    def configure(self, **changes):
        return self.write(None, SETTINGS | changes)

    def made_by(self, *flags):
        """The kinds of the runs that a close adds."""
        before = self.runs()
        self.close(*flags).ok()
        ids = [run_id for (run_id,) in self.sql("SELECT run_id FROM runs ORDER BY completed_at")]
        assert sorted(ids) == self.runs()
        return [(x.split("-")[2:] or ["valuation"])[0] for x in ids if x not in before]


@pytest.fixture(scope="module")
def _opened(tmp_path_factory):
    book = Book(Months(tmp_path_factory.mktemp("close"), {}).folder).configure()
    for month in ("202412", "202501", "202502"):
        (book.folder / month).mkdir()
        (book.folder / month / "a.csv").write_text(csv_text(SOLD))
    days = ("2024-12-31", JANUARY, FEBRUARY)
    (book.folder / "curves.csv").write_text("curve,as_at,term,rate\n" + "".join(f"IDR,{x},1,0.06\n" for x in days))
    (book.folder / "actuals.csv").write_text(f"month_end,policy_id,premiums\n{JANUARY},T3,2e5\n{JANUARY},T9,2e5\n")
    book.run("--date", days[0]).ok()
    return book


@pytest.fixture(scope="module")
def _closed(_opened, tmp_path_factory):
    book = Book(shutil.copytree(_opened.folder, tmp_path_factory.mktemp("closed") / "book"))
    assert book.made_by() == KINDS
    return book


@pytest.fixture
def opened(_opened, tmp_path):
    """December is valued, and January is ready to close."""
    return Book(shutil.copytree(_opened.folder, tmp_path / "book"))


@pytest.fixture
def closed(_closed, tmp_path):
    return Book(shutil.copytree(_closed.folder, tmp_path / "book"))


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.slow
def test_a_close_that_fails_at_its_third_run_keeps_the_first_two_and_goes_on_from_there(opened):
    opened.configure(ifrs17=SETTINGS["ifrs17"] | {"curves": "curve.csv"})
    result = opened.close().refused('no file "curve.csv"', 'stopped at "ifrs17"', "start the close again")
    _, valuation, profit = (run_id for (run_id,) in opened.sql("SELECT run_id FROM runs ORDER BY completed_at"))
    assert f"verified and kept: valuation {valuation}, profit {profit}." in result.err
    for printed in (result.out, opened.close().refused('stopped at "ifrs17"').out):  # As made, and as kept.
        assert printed.count("Digest ") == 2 and valuation in printed and profit in printed
    assert opened.configure(close={"runs": KINDS, "reports": "reports/{date:%Y-%m}"}).made_by() == ["ifrs17"]
    reports = sorted(path.name for path in opened.folder.glob("reports/2025-01/*"))
    assert reports == [f"{kind}-{JANUARY}.html" for kind in sorted(KINDS)]
    assert opened.sql("SELECT count(signed_by) FROM runs") == [(0,)]


CHANGES = {
    "a comment": (lambda book: append(book.config, "# Checked\n"), {}),
    "the close": (lambda book: book.configure(close={"runs": KINDS[:1]}), {}),
    "a file saved again": (lambda book: append(book.folder / "rates.csv", ""), {}),
    "an extract": (
        lambda book: (book.folder / "202501/a.csv").write_text(csv_text(SOLD[:1])),
        dict.fromkeys(KINDS[:2], "202501/a.csv has changed"),
    ),
    "one more file": (
        lambda book: (book.folder / "202501/b.csv").write_text(csv_text([policy()])),
        dict.fromkeys(KINDS[:2], "did not read 202501/b.csv"),
    ),
    "a lost table": (
        lambda book: (book.folder / "rates.csv").unlink(),
        dict.fromkeys(KINDS[:2], "rates.csv has changed or gone"),
    ),
    "the actuals": (lambda book: append(book.folder / "actuals.csv", "\n"), {"ifrs17": "actuals.csv has changed"}),
    "transactions": (lambda book: book.configure(transactions="cash.csv"), {"ifrs17": "settings"}),
    "a test": (lambda book: book.configure(profit={"new": {"discount": 0.2}}), {"profit": "settings"}),
    "how files are read": (lambda book: book.configure(input={"decimal": ","}), dict.fromkeys(KINDS, "settings")),
    "the opening": (lambda book: book.run("--date", "2024-12-31").ok(), {"ifrs17": "from other runs"}),
}


def changes_of(project, kinds):
    found, request = {}, Request(project.config)
    for name in kinds:
        kind, run = run_kind(name)(request), max(request.warehouse.runs(name), key=lambda x: x.valuation_date)
        found[name] = change_since(run, kind.plan()[0], project.folder, kind.matched_files)
    return {name: reason for name, reason in found.items() if reason}


@pytest.mark.slow
@pytest.mark.parametrize("what", CHANGES)
def test_a_change_outdates_just_the_runs_that_read_it(closed, what):
    change, expected = CHANGES[what]
    change(closed)
    found = changes_of(closed, KINDS)
    assert found.keys() == expected.keys() and all(expected[name] in found[name] for name in found), found


@pytest.mark.slow
def test_built_in_tables_and_queries_are_known_again_and_a_flag_is_a_change(project):
    join = {"on": "policy_id", "query": "SELECT policy_id, 2 AS policy_count FROM counts"}
    exchange = {"into": "USD", "rates": {"query": "SELECT 'IDR' AS currency, 0.00006 AS rate"}}
    settings = config({"mortality": {"male": "tmi-2019", "female": "soa:36"}}, exchange=exchange, join=[join])
    project.write(settings=settings | {"tables": {"counts": "counts.csv"}})
    (project.folder / "counts.csv").write_text("policy_id\nA1\n")
    project.run().ok()
    assert not changes_of(project, ["valuation"])
    append(project.folder / "counts.csv", "B\n")
    assert "counts.csv" in changes_of(project, ["valuation"])["valuation"]
    for (run_id,) in project.sql("SELECT run_id FROM runs"):
        project.command("remove", run_id).ok()
    project.run("--portfolio", shutil.copy(project.folder / "policies.csv", project.folder / "other.csv")).ok()
    assert "settings" in changes_of(project, ["valuation"])["valuation"]


@pytest.mark.slow
def test_only_the_run_that_stands_is_kept_and_what_rests_on_it_follows(closed):
    closed.configure(bases={"b": BASIS | {"interest": 0.05}}).run().ok()
    assert closed.configure().made_by() == ["valuation", "ifrs17"]


@pytest.mark.slow
def test_a_signed_run_is_kept_and_is_never_passed_over(closed):
    closed.command("sign", JANUARY, "--by", "Actuary").ok()
    assert closed.made_by() == []
    runs = closed.runs()
    append(closed.folder / "202501/a.csv", "\n")
    closed.close().refused("signed by Actuary", "202501/a.csv has changed", "cadangan unsign")
    assert closed.runs() == runs


@pytest.mark.slow
def test_a_kept_run_is_verified_again(closed):
    with duckdb.connect(closed.database) as connection:
        connection.execute("UPDATE store.summary SET reserve = reserve + 1")
    closed.close().refused("DIFFERS", 'stopped at "valuation"')


@pytest.mark.slow
def test_the_next_month_needs_no_edit_and_its_chain_is_guarded(closed):
    closed.configure(close={"runs": ["valuation", "ifrs17"]})
    append(closed.folder / "actuals.csv", f"{FEBRUARY},T3,0\n")
    assert closed.made_by("--date", FEBRUARY) == ["valuation", "ifrs17"]
    ids = [run_id for (run_id,) in closed.sql("SELECT run_id FROM runs ORDER BY completed_at")]
    record = json.loads((closed.warehouse / "runs" / ids[5] / "manifest.json").read_text())
    sources = {part: source["run_id"] for part, source in record["sources"].items()}
    assert record["start"] == JANUARY and sources == {"opening": ids[1], "closing": ids[4], "previous": ids[3]}
    closed.run("--date", FEBRUARY).ok()
    closed.command("sign", FEBRUARY, "--by", "Actuary").ok()
    closed.command("sign", ids[5], "--by", "Actuary").refused("broken chain", f"rests on run {ids[4]} and not")


@pytest.mark.slow
def test_a_section_with_dates_of_its_own_does_not_close_another_month(closed):
    fixed = SETTINGS["ifrs17"] | {"runs": RUNS | {"closing": date(2025, 1, 31)}}
    closed.configure(ifrs17=fixed, close={"runs": ["ifrs17"]})
    closed.close("--date", FEBRUARY).refused(f"[ifrs17] ends at {JANUARY}, and not at {FEBRUARY}")
    closed.configure(close={"runs": ["ifrs17"]})
    closed.close("--date", "2024-12-31").refused("ifrs17.runs.opening", "needs a valuation before 2024-12-31")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"close": {"runs": ["valuation", "ifrs"]}}, 'Did you mean "ifrs17"?'),
        ({"close": {"runs": ["valuation", "valuation"]}}, 'lists "valuation" twice'),
        ({"close": {"runs": ["ifrs17", "valuation"]}}, 'lists "ifrs17" before the valuation'),
        ({"close": {"runs": ["valuation", "study"]}}, "study: is needed"),
        ({"ifrs17": SETTINGS["ifrs17"] | {"ocl": True}}, "ifrs17.ocl"),
    ],
)
def test_a_slip_in_any_section_is_found_before_a_run_is_made(tmp_path, changes, reason):
    book = Book(tmp_path).configure(**changes)
    book.close().refused(reason)
    assert not book.warehouse.exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_kill_during_a_close_loses_nothing_and_repeats_nothing(opened, _closed):
    kills = {  # And how many runs are saved by then, with December's.
        "pipeline.warehouse.folders.write_durably": 1,  # The valuation is finished, but not yet in its place.
        "pipeline.profit.steps.add_up": 2,
        "pipeline.runs.saving.save": 3,  # The profit run is saved, but not loaded.
    }
    for function, runs in kills.items():
        kill_after(function, "close", opened.config, "--direct")
        assert len(opened.runs()) == runs
    assert opened.made_by() == ["ifrs17"] and not list(opened.warehouse.glob("staging/*"))
    opened.command("verify", "--all").ok()
    for view in ("reserves", "profits", "ifrs17_balances"):
        assert opened.sql(f"FROM {view} ORDER BY ALL") == _closed.sql(f"FROM {view} ORDER BY ALL")
