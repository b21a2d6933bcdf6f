"""Reads a run's files into its store, and says where a refused row came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from pipeline.assumptions.interest.interest_rates import read_named_curves
from pipeline.ifrs17.curves import with_ultimates
from pipeline.side_files.long_files import read_long_file
from pipeline.side_files.named_tables import Tables, name_of
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import NOT_FILES, Ifrs17Record
from schemas.configuration.joins import TableFiles
from schemas.configuration.reading import FileSettings, InputOptions
from schemas.errors import Finding, InputError, Place
from schemas.inputs.ifrs17 import LAYOUTS, LAYOUTS_WITH_POLICIES

# The roll-forward reads the tables INPUT. A run from policies makes them, from the tables GIVEN and its projections.
INPUT, GIVEN = "input_", "given_"
_FOR_THE_FIRST_RUN = ("groups", "opening", "members", "covers", "locked_curves")


def read_files(store: Store, folder: Path, options: InputOptions, files: TableFiles, previous: Store | None) -> None:
    """The faults of every file are raised together."""
    with store.editing_record(Ifrs17Record) as record:
        settings, findings = record.configuration, list[Finding]()
        tables = Tables(files, folder, options, record)
        prefix, layouts = (GIVEN, LAYOUTS_WITH_POLICIES) if settings.runs else (INPUT, LAYOUTS)
        for name, layout in layouts.items():
            if (source := getattr(settings, name)) is None or (name, source) in NOT_FILES:
                continue
            if name in _FOR_THE_FIRST_RUN and "previous" in record.sources:
                record.notices.append(f"The {name} come from run {record.sources['previous'].run_id}, not from a file.")
                continue
            path = name_of(source, record.valuation_date)
            if not FileSettings.of(source).query and not (folder / path).is_file():
                reason = f'there is no file "{path}". Check the path, which starts from the configuration\'s folder'
                place = Place(record.inputs[0].file if record.inputs else "configuration")
                findings.append(Finding("missing_file", reason, f"ifrs17.{name}", (place,)))
                continue
            read = read_named_curves if name == "curves" else partial(read_long_file, layout=layout)
            try:
                side_file = read(tables.resolved(source, f"ifrs17.{name}"), folder, options)
            except InputError as error:
                findings += error.findings
                continue
            store.put(prefix + name, "all", side_file.frame)
            side_file.record_in(record, name)
        if findings:
            raise InputError("The input was refused.", findings)
        earlier = stored(previous, "curves") if previous else None
        with naming_files(record):
            store.put(prefix + "curves", "all", with_ultimates(stored(store, "curves", prefix), earlier, record))


def stored(store: Store, name: str, prefix: str = INPUT) -> pl.DataFrame:
    """With nulls in any column that an earlier release did not have."""
    schema = pl.Schema((LAYOUTS_WITH_POLICIES if prefix == GIVEN else LAYOUTS)[name].schema)
    return store.scan(prefix + name, schema=schema).match_to_schema(schema, missing_columns="insert").collect()


def finding_of(refusal: Refusal, record: Ifrs17Record) -> Finding:
    """What no file gave was projected or brought forward, or else the configuration should name a file for it."""
    files = {file.role: file.file for file in record.inputs}
    places = []
    for name, row in refusal.places:
        if name in files:
            places.append(Place(files[name], row))
        elif name in ("incurred", "opening") and "previous" not in record.sources:
            places.append(Place(f"{files.get('configuration', 'the configuration')}, which names no file as {name}"))
    return Finding(refusal.rule, refusal.reason, refusal.field, tuple(dict.fromkeys(places)), refusal.count)


@contextmanager
def naming_files(record: Ifrs17Record) -> Iterator[None]:
    """Turns a refusal into an error that names the user's own files."""
    try:
        yield
    except (Refusal, Refusals) as refused:
        refusals = refused.refusals if isinstance(refused, Refusals) else [refused]
        raise InputError("The input was refused.", [finding_of(refusal, record) for refusal in refusals]) from None
