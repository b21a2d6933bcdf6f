"""Small builders that the tests share."""

import contextlib
import csv
import io
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pytest

import cadangan
from cadangan.cli import main
from pipeline.warehouse.views import literal

ROOT = Path(__file__).parents[2]
TODAY = date(2025, 12, 31)
COMMAND = [sys.executable, "-m", "cadangan"]
BASIS = {"mortality": "tmi-2019", "interest": 0.05}
POLICY = {
    "policy_id": "A1",
    "product": "END",
    "sex": "M",
    "issue_age": 35,
    "issue_date": date(2020, 3, 25),
    "term": 20,
    "sum_assured": 100_000_000,
}


def policy(policy_id="A1", **changes):
    return POLICY | {"policy_id": policy_id} | changes


def config(basis=None, products=None, **top):
    products = products or {"END": {"kind": "endowment"}, "WL": {"kind": "whole_life"}}
    return {"valuation_date": TODAY, "bases": {"b": BASIS | (basis or {})}, "products": products} | top


def value(policies, settings=None):
    return cadangan.value(pl.from_dicts(policies, infer_schema_length=None), settings or config())


def toml(data):
    """Any mapping as TOML, with inline tables."""

    def text(item):
        if isinstance(item, dict):
            return "{ " + ", ".join(f"{json.dumps(str(key))} = {text(x)}" for key, x in item.items()) + " }"
        if isinstance(item, list):
            return "[" + ", ".join(map(text, item)) + "]"
        return item.isoformat() if isinstance(item, date) else json.dumps(item)

    return "".join(f"{key} = {text(item)}\n" for key, item in data.items())


def csv_text(policies):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in policies for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(policies)
    return out.getvalue()


_UNREAD = set()  # The refusals of the test under way, until it reads what they said.


@pytest.fixture(autouse=True)
def every_refusal_is_read():
    """A status alone does not show that a command failed for the right reason."""
    _UNREAD.clear()
    yield
    assert not _UNREAD, "Check the reason of each refusal, as with Result.refused."


@dataclass(eq=False)
class Result:
    status: int
    _out: str
    _err: str

    def __post_init__(self):
        if self.status in (1, 2, 3):
            _UNREAD.add(self)

    @property
    def out(self):
        _UNREAD.discard(self)
        return self._out

    @property
    def err(self):
        _UNREAD.discard(self)
        return self._err

    def json(self):
        return json.loads(self.out, parse_float=Decimal)

    def ok(self):
        assert self.status == 0, self.out + self.err
        return self

    def refused(self, reason, *more, status=1):
        """It failed, and said each of these."""
        told = self.out + self.err
        assert self.status == status and all(words and words in told for words in (reason, *more)), told
        return self


def cli(*arguments):
    """Runs the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    assert "unexpectedly" not in err.getvalue(), err.getvalue()
    return Result(status, out.getvalue(), err.getvalue())


def process(*arguments, command=COMMAND, **options):
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options)
    return Result(done.returncode, done.stdout, done.stderr)


def threaded():
    """The environment for a process with several threads."""
    return os.environ | {"POLARS_MAX_THREADS": "3"}


def script(text, *arguments):
    return process(*arguments, command=[sys.executable, "-c", text])


_IN_TURN = """
import json, sys
from helpers import cli
results = [cli(*arguments) for arguments in json.loads(sys.argv[1])]
print(json.dumps([(x.status, x.out, x.err) for x in results]))
"""


def in_one_process(*commands, env):
    """Gives the result of each, and imports Prefect only once for them all."""
    listed = json.dumps(commands, default=str)
    done = process(listed, command=[sys.executable, "-c", _IN_TURN], cwd=Path(__file__).parent, env=env)
    return [Result(*result) for result in json.loads(done.ok().out)]


def wait_for(condition, seconds=200, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return found


_UNLOADED = ".unloaded"  # A file, so that a copy of the warehouse has it too.
_DUCKDB = duckdb.connect()
_READING_FOLDERS = ("explain", "compare", "simulate", "report")


class Project:
    """A folder with a configuration, a portfolio and, after a run, a warehouse."""

    def __init__(self, folder):
        self.folder = folder
        self.config, self.warehouse = folder / "valuation.toml", folder / "warehouse"
        self.database = self.warehouse / "valuation.duckdb"

    def write(self, policies=(POLICY,), settings=None, name="policies.csv"):
        """`policies` is rows, or a file's text or bytes, or None if the file is written apart."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if policies is not None:
            content = policies if isinstance(policies, str | bytes) else csv_text(policies)
            (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        self.config.write_text(toml({"portfolio": name} | (settings or config())))
        return self

    def run(self, *flags):
        return cli("run", self.config, "--direct", *flags)

    def save(self, *flags, command="run", config=None):
        """As `run`, but DuckDB is loaded only when `sql` or `command` needs it. That is half of a small run."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("pipeline.runs.saving.load", lambda *_: (self.warehouse / _UNLOADED).touch())
            return cli(command, config or self.config, "--direct", *flags)

    def _load(self):
        if (mark := self.warehouse / _UNLOADED).exists():
            cli("publish", "--warehouse", self.warehouse).ok()
            mark.unlink()

    def validate(self, *flags):
        return cli("validate", self.config, *flags)

    def findings(self):
        """{(rule, field): rows} from validate."""
        found = self.validate("--format", "json").json()["findings"]
        return {(f["rule"], f["field"]): [place["row"] for place in f["places"]] for f in found}

    def command(self, *arguments):
        if arguments[0] not in _READING_FOLDERS:
            self._load()
        return cli(*arguments, "--warehouse", self.warehouse)

    def sql(self, query):
        """The file is attached, since starting DuckDB takes longer than most queries."""
        self._load()
        _DUCKDB.execute(f"ATTACH {literal(str(self.database))} AS valuation (READ_ONLY); USE valuation")
        try:
            return _DUCKDB.execute(query).fetchall()
        finally:
            _DUCKDB.execute("USE memory; DETACH valuation")

    def runs(self):
        return sorted(path.name for path in (self.warehouse / "runs").glob("*"))
