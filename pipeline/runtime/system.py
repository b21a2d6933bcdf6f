"""Paths and command lines that serve on Windows as they do elsewhere."""

import os
import re
import shlex
from pathlib import PurePath

IS_WINDOWS = os.name == "nt"


def way_to(path: PurePath, start: PurePath) -> PurePath:
    """From the folder `start`. Both are absolute. No relative path leads to another drive."""
    return PurePath(os.path.relpath(path, start)) if path.anchor == start.anchor else path


def shell_word(text: str, *, on_windows: bool = IS_WINDOWS) -> str:
    """As one argument of a command that the user is told to type. cmd.exe knows only double quotes."""
    if not on_windows:
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:=/\\-]+", text) else '"' + text.replace('"', '""') + '"'
