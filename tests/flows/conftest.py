import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import threaded
from servers import PASSWORD, running

from flows.server import _own_database


@pytest.fixture(scope="session")
def env(tmp_path_factory):
    """One Prefect home for all, since making its database is slow. The first test of the first file finds it new."""
    own = {name: text for name, text in threaded().items() if not name.startswith("PREFECT_")}
    home = tmp_path_factory.mktemp("prefect")
    (home / "prefect.db").write_bytes(b"The user's own")
    return own | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db",
        **dict.fromkeys(("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"), PASSWORD),
    }


@pytest.fixture(scope="module")
def server(env):
    """One that the user runs, and names in PREFECT_API_URL. Its port listens at once, so a client waits for it."""
    command = [sys.executable, "-m", "flows.server_process", "embedded", 0]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(command, env=env | _own_database(Path(env["PREFECT_HOME"])), **pipes) as started:
        yield SimpleNamespace(address=f"http://127.0.0.1:{started.stdout.readline().strip()}")
        started.communicate(timeout=60)
