"""Runs Prefect's server on loopback until standard input closes, so that it cannot outlive its parent.

Usage: python -m flows.server_process embedded|full PORT. It prints the port that it took.
"""

import gc
import os
import socket
import sys
import threading

_GRACE_SECONDS = 10


def main() -> None:
    is_embedded, port = sys.argv[1] == "embedded", int(sys.argv[2])
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ["PREFECT_SERVER_UI_API_URL"] = f"http://127.0.0.1:{port}/api"
    if is_embedded:
        os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"

    gc.set_threshold(200_000)  # Importing makes many objects and no garbage.
    import numpy  # noqa: F401 (on Windows, importing it hangs once a thread waits on standard input)
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=is_embedded, final=True), log_level="error"))

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True
        threading.Event().wait(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])
    os._exit(0)  # Unloading Prefect takes seconds, and everything is written by now.


if __name__ == "__main__":
    main()
