"""For the tests on real Prefect servers. Everything listens on loopback."""

import base64
import json
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from helpers import policy, wait_for

SECRETS = {
    "policy_id": "SECRET-ID",
    "sum_assured": 987_654_321,
    "issue_date": date(2017, 7, 17),
    "branch": "SECRET-BRANCH",
}
GOOD = [policy(**SECRETS), policy("SECRET-2", branch="x")]
BAD = [policy(**SECRETS | {"sex": "SECRET-SEX"})]

PASSWORD = "admin:made-up"


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as started:
        try:
            yield started
        finally:
            started.terminate()
            try:
                started.wait(60)
            finally:
                started.kill()


def assert_no_secrets(env):
    for path in filter(Path.is_file, Path(env["PREFECT_HOME"]).rglob("*")):
        content = path.read_bytes()
        if path.parent.name == "storage":  # Pickled exceptions, in base64.
            content += base64.b64decode(content)
        assert not [text for text in (b"SECRET-", b"987654321", b"987,654,321", b"2017-07-17") if text in content], path


def api(server, path, body=None, method="POST"):
    request = urllib.request.Request(
        f"{server.address}/api/{path}",
        json.dumps(body or {}).encode(),
        {"Content-Type": "application/json", "Authorization": f"Basic {base64.b64encode(PASSWORD.encode()).decode()}"},
        method=method,
    )

    def answer():
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
                return response.read() or "null"
        except urllib.error.HTTPError as error:
            if error.code != 503:  # The server's word for a busy database. Prefect's own client tries again too.
                raise
            return None

    return json.loads(wait_for(answer, seconds=60, pause=0.5))
