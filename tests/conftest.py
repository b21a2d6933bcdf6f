import gc

import pytest
from helpers import Project, cli, every_refusal_is_read  # noqa: F401 (a fixture of every test)
from hypothesis import HealthCheck, settings
from whole_company import Company

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=4)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=500)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "book")


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The `init` example, valued at two month ends. Tests only read it."""
    found = Project(tmp_path_factory.mktemp("example"))
    cli("init", found.folder, "--policies", 400).ok()
    found.run("--date", "2025-11-30").ok()
    found.run().ok()
    return found


@pytest.fixture(scope="session")
def company(tmp_path_factory):
    """Tests only read it. Each has the mark `on_the_company`, so that one worker makes it for all."""
    return Company(tmp_path_factory.mktemp("company"))


def pytest_collection_finish():
    gc.freeze()  # What has been imported and collected stays, so no later search for garbage need walk it.
