"""One small portfolio in each of the forms that people save, and the means to write and read such files."""

import gzip
import io
import os
import shutil
import subprocess
import zipfile
from datetime import date, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
import polars as pl
import pytest
import xlwt
from helpers import POLICY, csv_text, policy

from cadangan import InputError
from pipeline.valuation import steps
from pipeline.valuation.run import Job
from pipeline.warehouse.store import MemoryStore

HEADER = "policy_id,product,sex,issue_age,issue_date,term,sum_assured\n"
ROWS = [
    policy("007", sum_assured=1_234_567.89),
    policy("Bé 2", sex="F", issue_date=date(2019, 4, 3), sum_assured=5_000_000),
]
CLEAN = csv_text(ROWS)
INDONESIAN = """LAPORAN POLIS AKTIF;;;;;;;;
Per 31 Desember 2025;;;;;;;;
;;;;;;;;
No;No. Polis; PRODUK ;Jenis Kelamin (L/P);;Usia Masuk;Tgl Mulai;Masa Asuransi (tahun);Uang Pertanggungan (Rp)
1;007;end;L;;35;25/03/2020;20,0;1.234.567,89
;;;;;;;;
2; Bé 2 ;END;P;;35;03/04/2019 00:00:00;20;Rp 5.000.000,-
;Jumlah;;;;;;;6.234.567,89
"""


def read(project):
    """The policies that validation lets through, and the manifest."""
    job, store = Job.load(project.config), MemoryStore()
    store.save(job.manifest())
    steps.ingest(store, job.folder)
    steps.validate(store)
    return store.read("policies"), store.manifest()


def policies(project):
    return read(project)[0].select(list(POLICY)).to_dicts()


def refusal(project):
    with pytest.raises(InputError) as refused:
        read(project)
    (finding,) = refused.value.findings
    return finding.rule, [place.row for place in finding.places], finding.reason


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([cell[0] if isinstance(cell, tuple) else cell for cell in row])
            for place, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.cell(sheet.max_row, place).number_format = cell[1]
    book.save(out := io.BytesIO())
    return out.getvalue()


def rewritten(content, change, part="xl/"):
    """A workbook with `change` made to the text of each part whose path starts so."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if name.startswith(part) else old.read(name))
    return out.getvalue()


def xls(rows):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            content, style = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(r, c, content, xlwt.easyxf(num_format_str=style))
    book.save(out := io.BytesIO())
    return out.getvalue()


needs_libreoffice = pytest.mark.skipif(
    not shutil.which("soffice") and not os.environ.get("CI"), reason="needs LibreOffice"
)


@cache
def _profile():
    """One for this process, so that LibreOffice need not make it at each start."""
    return TemporaryDirectory(prefix="libreoffice-")


def recalculated(paths, kind="xlsx"):
    """The paths of these workbooks as LibreOffice saves them."""
    out = paths[0].parent / "recalculated"
    profile = f"-env:UserInstallation={Path(_profile().name).as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", out, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=200)
    return [out / f"{path.stem}.{kind}" for path in paths]


def parquet(frame):
    frame.write_parquet(out := io.BytesIO())
    return out.getvalue()


SHEET = [
    ["Extract"],
    [],
    list(POLICY),
    [(7, "000"), "END", "M", 35, (datetime(2020, 3, 25), "dd/mm/yy"), 20.0, 1_234_567.89],
    ["Bé 2", "END", "F", "35", 43558, 20, "Rp 5.000.000"],
    ["Total", None, None, None, None, None, "=SUM(G4:G5)"],
]
FORMS = {
    "clean": CLEAN,
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR and no last line end": CLEAN.replace("\n", "\r").rstrip(),
    "doubled CR and Ctrl-Z": CLEAN.replace("\n", "\r\r\n") + "\x1a",
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252 bars": CLEAN.replace(",", "|").encode("cp1252"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "spaces before quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "quoted thousands": CLEAN.replace("1234567.89", '"1,234,567.89"').replace("5000000", "5E+06"),
    "rows end in a separator": HEADER + "".join(line + ",\n" for line in CLEAN.splitlines()[1:]),
    "header ends in a separator": CLEAN.replace("\n", ",\n", 1),
    "short totals row": CLEAN + "\nTotal: 2 policies\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "Indonesian": INDONESIAN,
    "xlsx": xlsx(Notes=[["Product", "END"]], Data=SHEET),
    "xls": xls(SHEET),
    "Parquet": parquet(pl.DataFrame(ROWS).with_columns(pl.col("issue_date").cast(pl.Datetime), tags=[1, 2])),
}
