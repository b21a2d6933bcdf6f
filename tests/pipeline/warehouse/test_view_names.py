"""A user's own table or view is never replaced or hidden, whatever its name."""

import shutil

import duckdb
import polars as pl
import pytest
from helpers import ROOT, Project, policy

OWN_OBJECTS = {
    "monthly_cash_flows": "CREATE VIEW monthly_cash_flows AS SELECT 'mine' AS note",
    "events": """CREATE TABLE "Events" AS SELECT 'mine' AS note""",
    "history.monthly_schedules": "CREATE TABLE history.monthly_schedules AS SELECT 'mine' AS note",
}


def execute(project, statement):
    with duckdb.connect(project.database) as connection:
        connection.execute(statement)


@pytest.fixture
def old(tmp_path):
    """A warehouse of release 1, whose user has taken the names of later views."""
    shutil.unpack_archive(ROOT / "tests" / "compatibility" / "release_1" / "warehouse.zip", tmp_path)
    project = Project(tmp_path).write()
    execute(project, ";".join(OWN_OBJECTS.values()))
    return project


def assert_still_the_users(project):
    for name in OWN_OBJECTS:
        for flags in ((), ("--run", "2025-11-30")):
            result = project.command("sql", f"FROM {name}", "--format", "json", *flags).ok()
            assert result.json() == [{"note": "mine"}] and f"{name} is a table or a view of your own" in result.err


@pytest.mark.slow
def test_an_upgrade_and_every_later_load_leave_them(old):
    assert_still_the_users(old)
    assert "Cadangan's is history.events" in old.command("publish").ok().err
    old.run().ok()
    old.command("sign", "2025-12-31", "--by", "A").ok()
    assert_still_the_users(old)
    assert [kind for (kind,) in old.sql("SELECT event FROM history.events")] == ["run"] * 4 + ["sign"]
    assert "main.events is a table or a view of your own" in old.command("verify").ok().out


def test_export_gives_our_view_and_a_name_that_is_freed_becomes_ours(old):
    old.command("publish").ok()
    out = old.folder / "out.csv"
    for view, column in (("events", "event"), ("history.monthly_schedules", "month")):
        old.command("export", view, out).ok()
        assert column in pl.read_csv(out)
    execute(old, "ALTER TABLE events RENAME TO my_events")
    for _ in range(2):
        assert "main.events" not in old.command("publish").ok().err
    assert len(old.sql("SELECT event FROM events")) == 3 and old.sql("FROM my_events") == [("mine",)]


def test_a_table_in_place_of_our_view_is_kept_and_stops_no_load_but_fails_verify(project):
    project.write().run().ok()
    execute(project, "DROP VIEW summary; CREATE TABLE summary AS SELECT 1 AS reserve")
    assert "main.summary is a table" in project.write([policy("B")]).run().ok().err
    assert project.sql("FROM summary") == [(1,)] and len(project.sql("FROM history.summary")) == 2
    result = project.command("verify")
    assert result.status == 1 and "Tables have taken the place of these views: main.summary" in result.out


def test_a_database_that_the_user_made_before_the_first_run(project):
    project.write().warehouse.mkdir()
    execute(project, "CREATE VIEW reserves AS SELECT 'mine' AS note")
    execute(project, "CREATE TABLE gone AS SELECT 1; CREATE VIEW broken AS FROM gone; DROP TABLE gone")
    project.run().ok()
    assert project.sql("FROM reserves") == [("mine",)] and len(project.sql("FROM history.reserves")) == 1
