"""Oversized and explosive input is refused by name, in a process whose memory is capped."""

import gzip
import json
import sys

import pytest
from helpers import ROOT, Project, config, process
from samples import CLEAN, FORMS, rewritten

from schemas.limits import MIB

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
from helpers import cli
for path in sys.argv[1:]:
    print(cli("validate", path, "--format", "json").out.replace("\\n", ""))
"""


def workbook_with(change):
    return rewritten(FORMS["xlsx"], change, "xl/worksheets/sheet2.xml")


def test_a_file_that_unpacks_too_far_is_refused_before_its_rows_are_read(project):
    ragged = gzip.compress(f"{CLEAN}too,short\n".encode()) + gzip.compress(b"\n" * (16 * MIB)) * 3
    project.write(ragged).validate().refused("over 200 times its size")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on a process's memory")
def test_each_limit(tmp_path, monkeypatch):
    laughs = '<!DOCTYPE a [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>'
    portfolios = {
        "limit of 1 MiB": CLEAN + "x" * (40 * MIB),
        "limit of 2,000 columns": CLEAN.replace("\n", "," * 5_000 + "\n"),
        "limit of 131,072 characters": CLEAN + '"' + "x\n" * MIB,
        "times its size": gzip.compress(CLEAN.encode()) + gzip.compress(b"\n" * (16 * MIB)) * 256,
        "200 times": workbook_with(lambda xml: xml + " " * (64 * MIB)),
        "1,048,576 rows": workbook_with(lambda xml: xml.replace('<row r="6"', '<row r="999999999999"')),
        "2,000 columns": workbook_with(lambda xml: xml.replace('r="G5"', 'r="XFD5"')),
        "DTD": workbook_with(lambda xml: laughs + xml),
    }
    projects = {
        words: Project(tmp_path / str(n)).write(content) for n, (words, content) in enumerate(portfolios.items())
    }
    projects["limit of 16 MiB"] = table = Project(tmp_path / "table").write(settings=config({"mortality": "q.csv"}))
    (table.folder / "q.csv").write_text("age,qx\n" + "1,0.1\n" * (3 * MIB))
    projects["more than the limit of 1 MiB"] = long = Project(tmp_path / "config").write()
    long.config.write_text("# comment\n" * MIB)

    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "support"))
    monkeypatch.setenv("POLARS_MAX_THREADS", "2")
    result = process(*(project.config for project in projects.values()), command=[sys.executable, "-c", CAPPED]).ok()
    for words, line in zip(projects, result.out.splitlines(), strict=True):
        (finding,) = json.loads(line)["findings"]
        assert words in finding["reason"]
