"""The tables and the rate history that come with Cadangan, and where each came from."""

from importlib.resources import files
from pathlib import Path

from pipeline.files.formats.input_file import File
from schemas import limits

TABLES = {
    "tmi-1999": "Tabel Mortalita Indonesia II, Persatuan Aktuaris Indonesia; from SOA tables 50013 and 50014",
    "tmi-2011": "Tabel Mortalita Indonesia III; from one public secondary copy",
    "tmi-2019": "Tabel Mortalita Indonesia IV, Asosiasi Asuransi Jiwa Indonesia; from two public secondary copies",
    "cso-1980": "1980 CSO, age nearest birthday; Society of Actuaries tables 42 and 36",
    "cso-1980-basic": "1980 CSO without the valuation margin; Society of Actuaries tables 20 and 17",
    "cso-1980-d": "1980 CSO table D, the 50% male blend; Society of Actuaries table 120",
}
HISTORIES = {"bi-rate": "Bank Indonesia's month-end policy rate, 2010-2022; from public copies"}


def data_folder() -> Path:
    return Path(str(files("cadangan_data")))


def builtin_file(name: str) -> File:
    return File(data_folder() / "tables" / f"{name}.csv", name, limits.TABLE_BYTES)
