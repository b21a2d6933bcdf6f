"""Compiled code is used again only if it is whole and up to date. A small room of functions stands for the loop."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
from helpers import script

from pipeline.actuarial.projection import compiling

FILES = {
    "outside.py": "import numpy\nDIRECT, THROUGH_MODULE, DEFAULT = 1, 20, 300\nTABLE = numpy.zeros(2_000)",
    "room/steps.py": """
import outside
from outside import DEFAULT, DIRECT, TABLE
from pipeline.actuarial.projection.compiling import compiled

@compiled
def step(more=DEFAULT):
    return DIRECT + outside.THROUGH_MODULE + more + TABLE[1_000] + 4_000
""",
    "room/entry.py": """
from pipeline.actuarial.projection.compiling import entry_point
from room import steps

@entry_point
def fill(out):
    out[0] = steps.step()
""",
}
IN_A_PROCESS = """
import sys, numpy
from cadangan.display import display
from pipeline.runtime.progress import listeners
from room.entry import fill
listeners.append(display())
fill(out := numpy.zeros(1, sys.argv[1]))
assert out[0] == 4_321
"""


@pytest.fixture
def room(tmp_path, monkeypatch):
    (tmp_path / "room").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kept"))
    return tmp_path


def afresh(dtype="float64", meanwhile=lambda: None):
    """The figure after a new import, and whether it was compiled for that."""
    fill = importlib.import_module("room.entry").fill
    meanwhile()
    fill(out := np.zeros(1, dtype))
    for name in ("outside", "room", "room.steps", "room.entry"):
        del sys.modules[name]
    return out[0], bool(fill.stats.cache_misses)


def test_a_damaged_file_is_compiled_again_and_mended(room):
    assert afresh("int64") == (4_321, True)
    (other,) = room.glob("kept/*/*")
    assert afresh() == (4_321, True)
    (path,) = set(room.glob("kept/*/*")) - {other}
    whole = path.read_bytes()
    figure = whole.index(np.float64(4_321).tobytes()) + 6
    for damaged in (
        whole[:figure] + bytes([whole[figure] ^ 1]) + whole[figure + 1 :],
        whole[: len(whole) // 2],
        whole[:512] + bytes(512) + whole[1024:],
        b"",
        other.read_bytes(),
    ):
        path.write_bytes(damaged)
        assert [afresh(), afresh()] == [(4_321, True), (4_321, False)]


def test_any_change_to_the_source_a_constant_or_the_version_is_compiled(room, monkeypatch):
    afresh()
    for name, old, new, figure in (
        ("room/steps.py", "4_000", "5_000", 5_321),
        ("outside.py", "= 1,", "= 2,", 5_322),
        ("outside.py", "20,", "30,", 5_332),
        ("outside.py", "300", "400", 5_432),
        ("outside.py", "zeros(2_000)", "zeros(2_000); TABLE[1_000] = 0.5", 5_432.5),
    ):
        (room / name).write_text((room / name).read_text().replace(old, new))
        assert afresh() == (figure, True)
    assert afresh() == (5_432.5, False)
    monkeypatch.setattr(compiling, "VERSION", "99")
    assert afresh() == (5_432.5, True)


def test_old_code_in_memory_is_not_kept_for_source_that_has_changed_since(room):
    def upgrade():
        (room / "room/steps.py").write_text(FILES["room/steps.py"].replace("4_000", "5_000"))

    assert [afresh(meanwhile=upgrade), afresh()] == [(4_321, True), (5_321, True)]


def test_it_runs_where_no_folder_can_be_made(room, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(room / "outside.py" / "below a file"))
    assert [afresh(), afresh()] == [(4_321, True)] * 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_it_runs_when_the_disk_fills_and_leaves_nothing_there(room):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    assert "set NUMBA_CACHE_DIR" in script(limit + IN_A_PROCESS, "float64").ok().err
    assert not list(room.glob("kept/*/*"))


@pytest.mark.slow
def test_processes_that_compile_at_once_leave_whole_files(room):
    types = ("float64", "float64", "int64")
    processes = [subprocess.Popen([sys.executable, "-c", IN_A_PROCESS, dtype]) for dtype in types]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert [afresh(dtype) for dtype in types] == [(4_321, False)] * 3
