"""Installed from a git URL, as a wheel, Cadangan works far from its checkout."""

import ast
import json
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions, version
from pathlib import Path

import duckdb
import pytest
from helpers import ROOT, process

SOURCES = ("cadangan", "data", "flows", "pipeline", "schemas")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def names(requirements):
    return {re.match(r"[\w.-]*", line)[0].lower().replace("_", "-") for line in requirements}


@pytest.mark.slow
def test_install_from_a_git_url(tmp_path):
    source, home, work = tmp_path / "source", tmp_path / "venv", tmp_path / "work"
    for name in SOURCES:
        shutil.copytree(
            ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "warehouse" * (name == "data"))
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = [
        "git",
        "-C",
        source,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        subprocess.run([*git, *arguments], check=True)

    # The dependencies are borrowed from this environment, so that nothing is downloaded. Its own Cadangan is not.
    venv.create(home)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    install = [
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        f"git+{source.as_uri()}",
    ]
    process(*install, command=[scripts / Path(sys.executable).name, "-m", "pip"], cwd=tmp_path).ok()
    shutil.rmtree(source, ignore_errors=True)

    assert {path.name for path in packages.iterdir() if path.is_dir() and "-" not in path.name} == {
        *SOURCES,
        "cadangan_data",
    } - {"data"}
    for folder, installed in (("data/examples", "cadangan_data/examples"), ("pipeline/reports", "pipeline/reports")):
        files = (path for path in (ROOT / folder).glob("*/*.*") if path.suffix != ".pyc")
        assert [path for path in files if not (packages / installed / path.relative_to(ROOT / folder)).exists()] == []
    work.mkdir()
    options = {"command": [scripts / "cadangan"], "cwd": work, "env": os.environ | {"PYTHONPATH": ""}}
    process("init", ".", "--policies", 7, **options).ok()
    process("run", "valuation.toml", "--direct", **options).ok()
    assert process("sql", "SELECT count(*) AS n FROM reserves", "--format", "json", **options).json() == [{"n": 7}]


def test_every_room_is_in_the_wheel():
    rooms = {".".join(path.parent.relative_to(ROOT).parts) for name in SOURCES for path in (ROOT / name).rglob("*.py")}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert rooms - {"data"} == set(listed) - {"cadangan_data"}


@pytest.mark.slow
def test_every_package_that_is_imported_is_declared_and_pinned():
    imported = set()
    for path in (path for name in SOURCES for path in (ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported.update(module.partition(".")[0] for module in modules)
    owners = packages_distributions()
    needed = names(owners[module][0] for module in imported - sys.stdlib_module_names - set(SOURCES))
    declared = names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"])
    assert needed | {"pyarrow"} <= declared <= names((ROOT / "constraints.txt").read_text().splitlines())


def test_a_run_records_the_version_of_every_package_that_can_have_a_part_in_a_figure(example):
    only_show_or_serve = {"filelock", "jinja2", "plotly", "rich", "tomli-w", "tzlocal", "uvicorn", "xlsxwriter"}
    recorded = json.loads(example.sql("SELECT packages FROM runs")[0][0])
    assert recorded.keys() == {"python"} | names(PROJECT["dependencies"]) - only_show_or_serve
    assert recorded["numpy"] == version("numpy")


def test_the_warehouse_can_be_read_into_polars(example):
    with duckdb.connect(example.database, read_only=True) as connection:
        assert connection.sql("FROM summary ORDER BY ALL").pl().rows() == example.sql("FROM summary ORDER BY ALL")
