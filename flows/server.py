"""Finds or starts the Prefect server. Use it before Prefect is imported, which reads its settings once."""

import http.client
import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from pipeline.runtime.progress import stage
from schemas.errors import CadanganError

_START_SECONDS = 300


@contextmanager
def prefect_server(*, full: bool = False, port: int = 0) -> Iterator[str | None]:
    """Uses PREFECT_API_URL, or else starts a server for the length of the block and gives its address.

    The embedded server records runs. Only a `full` one also has the scheduler and the UI. Prefect can start
    an embedded server itself, but that one writes to our terminal, survives a kill, and fails when two
    start at once on a new database.
    """
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if os.environ.get("PREFECT_API_URL"):
        with stage("Connecting to the Prefect server at PREFECT_API_URL"):
            _check_connection()
        yield None
        return
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    log = home / "cadangan-server.log"
    with ExitStack() as stack:
        with (
            stage("Waiting for a local Prefect server to start: some seconds, and longer the first time"),
            FileLock(home / "cadangan-server.lock"),  # One at a time, since a start migrates the database.
        ):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.server_process", "full" if full else "embedded", str(port)],
                env=os.environ | _own_database(home),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stack.enter_context(log.open("w")),
                # Ctrl-C is for us: the server must stay up to record it. Windows needs the second of these.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            stack.callback(_stop, process)
            port = int((process.stdout and process.stdout.readline()) or 0)
            os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
            stack.callback(os.environ.pop, "PREFECT_API_URL")
            for name in ("NO_PROXY", "no_proxy"):
                os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
            with ThreadPoolExecutor(1) as waiter:
                ready = waiter.submit(_is_ready, port)
                importlib.import_module("flows.valuation")  # Takes seconds, as the server's start does.
            if not ready.result():
                raise CadanganError(f"The Prefect server did not start. See {log}, or run with --direct.")
        _check_connection()
        stack.callback(importlib.import_module("flows.records").settle)
        yield f"http://127.0.0.1:{port}"


def _own_database(home: Path) -> dict[str, str]:
    """A server migrates its database as it starts, which would break the user's own Prefect if that is older."""
    url = f"sqlite+aiosqlite:///{home.absolute() / 'cadangan.db'}"
    return {
        **dict.fromkeys(("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL"), url),
        "PREFECT_SERVER_MEMO_STORE_PATH": str(home / "cadangan-memo.toml"),  # What that database is known to hold.
    }


def _is_ready(port: int) -> bool:
    """The port listens from the start, so this one request waits until the server answers or dies."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=_START_SECONDS)
    with suppress(OSError, http.client.HTTPException):
        connection.request("GET", "/api/health", headers={"Connection": "close"})
        return connection.getresponse().status == 200
    return False


def _check_connection() -> None:
    """A server's health check needs no password, so this asks for something that does."""
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
            client.request("POST", "/flows/count")
    except Exception as error:
        if (status := getattr(getattr(error, "response", None), "status_code", None)) in (401, 403):
            raise CadanganError(
                f"The Prefect server refused the credentials ({status}). For a self-hosted server, set "
                "PREFECT_API_AUTH_STRING to its user:password. PREFECT_API_KEY is for Prefect Cloud only."
            ) from None
        raise CadanganError(
            f"The Prefect server at PREFECT_API_URL does not answer ({error}). "
            "Start it, unset the variable, or run with --direct."
        ) from None


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.communicate(timeout=20)  # Closing its input is the signal.
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
