"""Writes the basis that a study proposes: a whole configuration, and the tables that it names."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl
import polars.selectors as cs
import tomli_w
import xlsxwriter

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.experience.graduation import factored_rates
from pipeline.actuarial.experience.lapses import proposed_look_up, proposed_steps
from pipeline.assumptions.mortality.mortality_tables import open_ends
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.assumptions.stored import models_of
from pipeline.files.csv_safety import inert
from pipeline.study.job import StudyJob
from pipeline.study.paths import moved
from pipeline.valuation.run import Job
from pipeline.warehouse.store import Store
from schemas.configuration.config import Config
from schemas.configuration.look_ups import LookUp, steps_of
from schemas.configuration.study import StudyRecord
from schemas.errors import Finding, InputError, Place
from schemas.inputs.policies import KEY, SINGLE_PREMIUM
from schemas.results.manifest import BASE

CONFIGURATION = "valuation.toml"
NO_MARGIN = "A proposal is a best estimate, and has no margin. Review it, and add your own margins, before you use it"

_STEEP = 0.25  # How far the factor of the oldest ages may lie from the mean one, as a share of that, without a warning.
_REFUSED = "No proposal was written, and the study was not saved."


@dataclass
class _Change:
    """What the proposal gives one basis: its new keys, its files, and the figures that they must read back as."""

    keys: dict[str, Any] = field(default_factory=dict)
    files: dict[str, pl.DataFrame] = field(default_factory=dict)
    death_rates: pl.DataFrame | None = None
    lapse_rows: pl.DataFrame | None = None


def require_free(folder: Path, names: Collection[str] = (CONFIGURATION,)) -> None:
    """Raises an `InputError` if the proposal would overwrite anything."""
    taken = [folder] if folder.exists() and not folder.is_dir() else [folder / name for name in names]
    if existing := [path for path in taken if path.exists() or path.is_symlink()]:
        reason = "is there already, and a proposal overwrites nothing. Name a new folder"
        raise InputError(_REFUSED, [Finding("file_exists", reason, "--propose", (Place(str(existing[0])),))])


def _unused(name: str, taken: Collection[str]) -> str:
    """The name, with a number after it if another has it in any letter case."""
    folded, candidate, number = {other.casefold() for other in taken}, name, 1
    while candidate.casefold() in folded:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def _mortality_file(rates: pl.DataFrame) -> pl.DataFrame:
    sex = pl.col("sex").replace({"M": "male", "F": "female"})
    if rates["issue_age"].is_not_null().any():
        return rates.select(sex, "issue_age", "age", "qx")
    wide = rates.with_columns(sex).pivot("sex", index="age", values="qx").sort("age")
    return wide.select("age", cs.by_name("male", "female", require_all=False))


def _look_up_file(rows: pl.DataFrame) -> pl.DataFrame:
    def cell(value: object, key: str) -> str | None:
        if key == "premium_frequency" and value == SINGLE_PREMIUM:
            return "single"
        if isinstance(value, float):
            return str(value).removesuffix(".0")
        return None if value is None else str(value)

    columns = {column.name.removeprefix(KEY): column for column in rows}
    cells = {key: [cell(value, key) for value in column] for key, column in columns.items()}
    return pl.DataFrame(cells, dict.fromkeys(cells, pl.String))


def _suffix(cells: pl.DataFrame) -> str:
    """A spreadsheet would run a key such as =A in a CSV file, and an apostrophe before it would make another key."""
    texts = [*cells.columns, *(text for column in cells for text in column.drop_nulls())]
    return ".csv" if all(inert(text) == text for text in texts) else ".xlsx"


def _content(name: str, rows: pl.DataFrame) -> bytes:
    if name.endswith(".csv"):
        return rows.write_csv().encode()
    with xlsxwriter.Workbook(out := BytesIO(), {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate([rows.columns, *rows.rows()]):
            for column, text in enumerate(cells):
                if text is not None:
                    sheet.write_string(row, column, text)
    return out.getvalue()


def _change(assumptions: Assumptions, factors: pl.DataFrame, lapses: pl.DataFrame, stem: str) -> _Change:
    change, lapse = _Change(), assumptions.basis.lapse
    if factors.height:
        rates = assumptions.mortality.rates.with_columns(pl.col("sex").cast(pl.String))
        change.death_rates, file = factored_rates(rates, factors), f"mortality-{stem}.csv"
        change.files[file] = _mortality_file(change.death_rates)
        # A table that stops with lives left is to stop so again, whatever its last rate has become.
        change.keys["mortality"] = {"file": file, "close": False} if open_ends(change.death_rates).height else file
    if lapses.height and isinstance(lapse, LookUp):
        change.lapse_rows = proposed_look_up(assumptions.look_ups["lapse"].rows, lapse.scale, lapses)
        cells = _look_up_file(change.lapse_rows)
        change.files[file := f"lapse-{stem}{_suffix(cells)}"] = cells
        by = [name.removeprefix(KEY) for name in change.lapse_rows.columns[:-1]]
        change.keys["lapse"] = {"file": file, "by": by, "decimal": "."}
    elif (lapses["proposed"] != lapses["assumed"]).any():
        change.keys["lapse"] = {str(year): rate for year, rate in proposed_steps(steps_of(lapse), lapses).items()}
    return change


def _changes(store: Store, record: StudyRecord) -> dict[str, _Change]:
    graduation, lapses, stems, changes = store.read("study_graduation"), store.read("study_lapses"), list[str](), {}
    for name, assumptions in models_of(store, record)[BASE].bases.items():
        stems.append(_unused(re.sub(r"[^A-Za-z0-9_-]", "_", name)[:100], stems))
        change = _change(assumptions, graduation.filter(basis=name), lapses.filter(basis=name), stems[-1])
        if change.keys:
            changes[name] = change
    return changes


def _with_changes(written: dict[str, Any], config: Config, changes: Mapping[str, _Change]) -> dict[str, Any]:
    """Each changed basis keeps its name, and what was built on the old one is built on its copy."""
    copies: dict[str, str] = {}
    for name in changes:
        copies[name] = _unused(f"{name[:180]}_before", [*config.bases, *copies.values()])

    def pointed(table: Mapping[str, Any], key: str) -> dict[str, Any]:
        return {**table, key: copies[table[key]]} if table.get(key) in copies else dict(table)

    old = {name: pointed(basis, "extends") for name, basis in written["bases"].items()}
    bases = {name: basis | (changes[name].keys if name in changes else {}) for name, basis in old.items()}
    products = {}
    for name, product in written["products"].items():
        products[name] = dict(product)
        if config.products[name].basis is None:  # There was only one to choose.
            products[name]["basis"] = config.basis_of(name)
        if "surrender" in product:
            products[name]["surrender"] = pointed(product["surrender"], "basis")
    return written | {"bases": bases | {copy: old[name] for name, copy in copies.items()}, "products": products}


def _misread(folder: Path, changes: Mapping[str, _Change]) -> list[Finding]:
    """Reads the proposal as `run` would, and compares the rates that come out with those that went in."""
    try:
        job = Job.load(folder / CONFIGURATION)
    except InputError as error:
        return list(error.findings)
    reader = AssumptionReader(manifest := job.manifest(), folder)
    rates, look_ups = reader.read()["rates"].filter(pl.col("scenario").is_null()), reader.look_ups()
    faults = list(manifest.refusals)
    for name, change in () if faults else changes.items():
        lapse, pairs = job.config.bases[name].lapse, {}
        if change.death_rates is not None:
            pairs["mortality"] = _until_certain_death(change.death_rates), rates.filter(basis=name)
        if change.lapse_rows is not None and isinstance(lapse, LookUp):
            pairs["lapse"] = change.lapse_rows, look_ups[lapse.stored_name]
        for key, (meant, read) in pairs.items():
            if not meant.sort(meant.columns).equals(read.select(meant.columns).sort(meant.columns)):
                reason = (
                    f"cannot be written to a file that reads back as the same rates{_first_lost(meant, read)}. "
                    "Study without --propose, "
                    "and change it yourself by the views study_graduation and study_lapses"
                )
                faults.append(Finding("no_proposal", reason, f"bases.{name}.{key}", (Place("configuration"),)))
    return faults


def _first_lost(meant: pl.DataFrame, read: pl.DataFrame) -> str:
    """The keys of a row that does not come back, in words. The rate is the last column."""
    lost = meant.join(read.cast(meant.schema, strict=False), on=meant.columns, how="anti", nulls_equal=True)
    keys = lost.drop(meant.columns[-1]).head(1).to_dicts()
    return "".join(
        f', for {key.removeprefix(KEY)} "{x!s:.60}"' for row in keys for key, x in row.items() if x is not None
    )


def _until_certain_death(rates: pl.DataFrame) -> pl.DataFrame:
    """A table is read up to its first rate of 1."""
    last_age = pl.col("age").filter(pl.col("qx") == 1).min().over("sex", "issue_age")
    return rates.filter((pl.col("age") <= last_age).fill_null(True))


def _doubts(changes: Mapping[str, _Change]) -> list[Finding]:
    place = (Place(CONFIGURATION),)
    doubts = [Finding("no_margin", NO_MARGIN, None, place, severity="warning")]
    for name, change in changes.items():
        if (rates := change.death_rates) is not None and _until_certain_death(rates).height < rates.height:
            age = rates.filter(qx=1).select(pl.min("age")).item()
            reason = f"reaches a rate of 1 at age {age} in the proposal, so a run will reject any older life"
            doubts.append(Finding("shorter_table", reason, f"bases.{name}.mortality", place, severity="warning"))
    return doubts


def _steep_ends(graduation: pl.DataFrame) -> Iterator[Finding]:
    """Smoothing carries a trend on through the ages with few deaths, and all older ages take its last factor."""
    mean = (pl.col("factor") * pl.col("expected")).sum() / pl.sum("expected")
    ends = graduation.group_by("basis", "sex", maintain_order=True).agg(pl.last("age", "factor"), mean=mean)
    for basis, sex, age, factor, mean_factor in ends.rows():
        if abs(factor / mean_factor - 1) > _STEEP:
            reason = (
                f"takes the factor {factor:.2f} for {sex} from age {age} on, though its mean factor is "
                f"{mean_factor:.2f}. Few deaths may lie behind that. See the report, and compare with order = 1"
            )
            yield Finding(
                "steep_factor", reason, f"bases.{basis}.mortality", (Place(CONFIGURATION),), severity="warning"
            )


def write_proposal(store: Store, job: StudyJob, folder: Path) -> None:
    """Writes it into `folder`, and proves that it reads back. If it does not, it leaves nothing, and raises."""
    with store.editing_record(StudyRecord) as record:
        changes, study = _changes(store, record), record.study
        proposed = _with_changes(moved(job.as_written, job.valuation.folder, folder), record.configuration, changes)
        heading = f"# Proposed by a study of the experience from {study.start} to {study.end}.\n# {NO_MARGIN}.\n\n"
        contents = {name: _content(name, rows) for change in changes.values() for name, rows in change.files.items()}
        contents[CONFIGURATION] = (heading + tomli_w.dumps(proposed)).encode()
        require_free(folder, contents)
        is_new, written = not folder.exists(), list[Path]()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in contents.items():
                with (folder / name).open("xb") as file:
                    written.append(folder / name)
                    file.write(content)
            if faults := _misread(folder, changes):
                raise InputError(_REFUSED, faults)
        except BaseException:
            for path in written:
                path.unlink()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
        record.warnings += [*_doubts(changes), *_steep_ends(store.read("study_graduation"))]
        record.notices.append(f"Wrote the proposal to {folder}: {', '.join(contents)}.")
