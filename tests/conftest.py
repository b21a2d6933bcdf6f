import gc
from collections import Counter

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
    """Tests only read it."""
    return Company(tmp_path_factory.mktemp("company"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole group, and so makes its fixtures once. A group is a file, unless a mark names it.

    The company compiles the projection, while the other worker reads files and has no need of it. Quick files go last,
    so that the workers end together.
    """
    groups = {item: _group_of(item) for item in items}
    slow = Counter(groups[item] for item in items if item.get_closest_marker("slow"))
    first = ("company", "tests/pipeline/files/", "prefect")
    items.sort(key=lambda x: ([not groups[x].startswith(start) for start in first], -slow[groups[x]], groups[x]))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups[item]))


def _group_of(item):
    if mark := item.get_closest_marker("xdist_group"):
        return mark.args[0]
    return "company" if "company" in item.fixturenames else item.nodeid.partition("::")[0]


def pytest_collection_finish():
    gc.freeze()  # What has been imported and collected stays, so no later search for garbage need walk it.
