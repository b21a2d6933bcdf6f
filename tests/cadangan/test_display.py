"""Progress has live bars on a terminal, and is plain lines anywhere else."""

import os
import re
import subprocess
from contextlib import suppress

import pytest
from helpers import COMMAND, config, policy

pty = pytest.importorskip("pty")


@pytest.mark.slow
def test_bars_on_a_terminal_and_plain_lines_in_a_pipe(project):
    project.write([policy(), policy("B", **{"[red]note\x1b[2J": 1})], config(batch_size=1))
    piped = project.run().ok()
    assert "\x1b" not in piped.err and "in force: 2\n  batch 1 of 2\n  batch 2 of 2\nChecking" in piped.err

    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*COMMAND, "run", project.config, "--direct"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env, text=True) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # How a terminal ends.
            while more := os.read(screen, 65_536):
                shown += more
        out = run.stdout.read()
    os.close(screen)
    text = shown.decode()
    assert run.returncode == 0 and out.splitlines()[1:-1] == piped.out.splitlines()[1:-1]
    assert re.search(r"0:00:\d\d.*━.* Loading DuckDB", text) and re.search(r"Loading DuckDB \(\d+\.\d s\)", text)
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")  # The cursor is back.
    assert "[red]note" in text and "\x1b[2J" not in text
