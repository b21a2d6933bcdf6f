"""Reads a small file of given content, and follows the advice that a message gives about it."""

import re
import tomllib

import pytest

from cadangan import InputError
from schemas.configuration.reading import FileSettings, InputOptions


class SmallFile:
    def __init__(self, folder, reader, settings=FileSettings):
        self.path, self._reader, self._settings = folder / "table", reader, settings

    def __call__(self, content, **settings):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self._reader(self._settings(file="table", **settings), self.path.parent, InputOptions())

    def rows(self, content, **settings):
        """Of a file that must raise no warning."""
        found = self(content, **settings)
        assert found.warnings == []
        return found.frame.rows()

    def refusal(self, content, **settings):
        with pytest.raises(InputError) as refused:
            self(content, **settings)
        (finding,) = refused.value.findings
        return finding

    def warning(self, content, **settings):
        (finding,) = self(content, **settings).warnings
        return finding


def advised(message, choice="…"):
    """The settings that a message first shows, as a user would paste them, with their `choice` where it leaves one."""
    table = re.search(r'\{ file = "[^"]*", (?:…, )?(\w+ = (?:\{.*?\}|\[.*?\]|"[^"]*"|\w+)) \}', message)
    return tomllib.loads(table[1].replace("…", str(choice)))
