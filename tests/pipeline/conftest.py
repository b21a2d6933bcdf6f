import shutil

import pytest
from helpers import Project, config, policy


@pytest.fixture(scope="session")
def _two_months(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("two-months"))
    settings = config(keep=["branch"], max_rejects=1, scenarios={"low": {"interest": 0.04}})
    rows = [policy(branch="x"), policy("B", issue_age=40), policy("C", status="lapsed"), policy("D", sex="?")]
    project.write(rows[:1], settings).run("--date", "2025-11-30").ok()
    project.write(rows, settings).run("--label", "Final <1>").ok()
    return project


@pytest.fixture
def months(_two_months, tmp_path):
    """A warehouse of its own with the runs `november` and `december`. December has rows in every table."""
    project = Project(shutil.copytree(_two_months.folder, tmp_path / "book"))
    project.november, project.december = (run_id for (run_id,) in project.sql("SELECT run_id FROM runs"))
    project.files = project.warehouse / "runs" / project.december
    return project
