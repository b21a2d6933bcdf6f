"""What Windows needs, as far as any system can show it."""

from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from helpers import cli, csv_text, policy

from pipeline.runtime.system import shell_word, way_to
from pipeline.warehouse import atomic


@pytest.mark.parametrize(
    ("path", "start", "way"),
    [
        (PureWindowsPath(r"Z:\data\a.csv"), PureWindowsPath(r"C:\close"), "Z:/data/a.csv"),
        (PureWindowsPath(r"\\server\share\a.csv"), PureWindowsPath(r"C:\close"), "//server/share/a.csv"),
        (PurePosixPath("/data/a.csv"), PurePosixPath("/close"), "../data/a.csv"),
    ],
)
def test_a_file_on_another_drive_is_named_by_its_whole_path(path, start, way):
    assert way_to(path, start).as_posix() == way


def test_a_suggested_command_is_quoted_for_the_users_shell():
    words = (r"close\valuation.toml", r"year end\valuation.toml", "R&D")
    assert [shell_word(word, on_windows=True) for word in words] == [words[0], f'"{words[1]}"', '"R&D"']
    assert shell_word("year end", on_windows=False) == "'year end'"


def test_init_expands_a_pattern_that_the_shell_passed_on(tmp_path):
    (folder := tmp_path / "close [1]").mkdir()
    for name in ("a.csv", "b[1].csv", ".hidden.csv"):
        (folder / name).write_text(csv_text([policy()]))
    for draft, pattern, count in (("all", "*.csv", 2), ("one", "b[1].csv", 1)):
        cli("init", tmp_path / draft, "--from", folder / pattern).ok()
        assert (tmp_path / draft / "valuation.toml").read_text().count("[[extracts]]") == count
    cli("init", tmp_path / "none", "--from", folder / "*.xlsx").refused("*.xlsx", "no such file")


def test_a_file_that_another_program_holds_is_named_and_left_whole(example, tmp_path, monkeypatch):
    def held_open(source, target):
        raise PermissionError(13, "Access is denied")

    (out := tmp_path / "summary.csv").write_text("last month")
    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr(atomic, "RENAME_PAUSES", ())
    result = example.command("export", "summary", out).refused("summary.csv could not be replaced", "such as Excel")
    assert "free space" not in result.err and list(tmp_path.iterdir()) == [out] and out.read_text() == "last month"
