"""A copy of the folder that the test's module names as RELEASE, without and with its warehouse."""

import shutil
from pathlib import Path

import pytest
from helpers import Project


@pytest.fixture
def book(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.module.RELEASE, tmp_path / "book"))
    return Project(Path.cwd())


@pytest.fixture
def old(book):
    shutil.unpack_archive("warehouse.zip")
    return book
