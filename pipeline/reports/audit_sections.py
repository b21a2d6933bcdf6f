"""The report's audit trail: what was wrong with the data, which run this is, and what went into it."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.reports.formats import Format, label
from pipeline.reports.section import Section, texts, words
from pipeline.reports.settings_text import setting_text, settings
from pipeline.reports.summary import how_read
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from schemas.configuration.basis import Basis
from schemas.configuration.product import Product
from schemas.errors import EXAMPLES
from schemas.results.manifest import BASE, Manifest, RunRecord


def faults(manifest: RunRecord, view: str = "rejects") -> Section:
    of_files = [*manifest.warnings, *getattr(manifest, "refusals", ())]
    rows = [
        (
            finding.severity,
            finding.field,
            finding.reason,
            finding.count
            if finding.count > 1 or finding not in of_files
            else None,  # The others are about whole files.
            "; ".join(map(str, finding.places[:EXAMPLES])),
        )
        for finding in manifest.all_findings
    ]
    if not rows:
        return Section("data-faults", say("Data faults"), say("No row was rejected, and no warning was raised."))
    if isinstance(manifest, Manifest):
        note = say(
            "Rows with an error are in no total, and the view {view} lists them all. A warning takes no row out.",
            view=view,
        )
    else:
        note = say("A warning changes no figure.")
    table = pl.DataFrame(
        rows, ["severity", "field", "fault", "rows", "examples"], orient="row", infer_schema_length=None
    )
    return Section("data-faults", say("Data faults"), note, table, formats=words("severity"))


def _described(sections: Mapping[str, Basis | Product]) -> Iterator[tuple[str, str]]:
    for name, section in sections.items():
        yield name, "; ".join(f"{key}: {value}" for key, value in settings(section).items())


def _effect(base: Mapping[str, Basis], shocked: Mapping[str, Basis]) -> str:
    """Each assumption as applied, before and after. Bases with the same change are named together."""
    changes: dict[str, list[str]] = {}
    for name, basis in base.items():
        old, new = settings(basis), settings(shocked[name])
        for key in old | new:
            if old.get(key) != new.get(key):
                changes.setdefault(f"{key} from {old.get(key, 'none')} to {new.get(key, 'none')}", []).append(name)
    return "; ".join(f"{', '.join(names)}: {change}" for change, names in changes.items()) or say("None")


def scenarios(manifest: Manifest) -> Iterator[Section]:
    configured, bases = manifest.configuration.scenarios, manifest.bases

    def sets(name: str) -> str:
        return "; ".join(f"{key}: {setting_text(value)}" for key, value in configured[name].items())

    if scenario := manifest.scenario:
        note = say("This run is on a scenario. The section Bases shows the assumptions with it in place.")
        yield Section("scenarios", say("Scenarios"), note, texts([(scenario, sets(scenario))], "scenario", "sets"))
    elif configured:
        rows = ((name, sets(name), _effect(bases[BASE], bases[name])) for name in configured)
        note = say("What each scenario sets, and its effect on each basis.")
        yield Section("scenarios", say("Scenarios"), note, texts(rows, "scenario", "sets", "effect"))


def run_facts(warehouse: Warehouse, run: Run, record: RunRecord) -> Section:
    digest = run.digest or say("None: a run of format 1 has no hashes")
    facts = {say("Run"): run.id, say("Label"): record.label, say("User"): record.user, say("Digest"): digest}
    for part, source in record.sources.items():
        named = say("{run}, digest {digest}", run=source.run_id, digest=source.digest)
        facts[say("{part} run", part=label(part))] = named
    table = texts((fact for fact in facts.items() if fact[1]), "item", "value")
    return Section("run", say("Run"), choice_of(warehouse).of(run.kind).standing(run.listed), table)


def bases_applied(manifest: Manifest) -> Section:
    bases = texts(_described(manifest.bases[BASE]), "basis", "assumptions")
    return Section("bases", say("Bases"), say("As applied, with any model fitted."), bases)


def audit_trail(warehouse: Warehouse, run: Run, manifest: Manifest) -> Iterator[Section]:
    yield run_facts(warehouse, run, manifest)
    yield bases_applied(manifest)
    products = texts(_described(manifest.configuration.products), "product", "terms")
    yield Section("products", say("Products"), say("Benefits are multiples of the sum assured."), products)
    yield from inputs_and_notices(manifest)


def inputs_and_notices(manifest: RunRecord) -> Iterator[Section]:
    packages = ", ".join(f"{name} {version}" for name, version in manifest.packages.items())
    inputs = ((file.role, file.file, file.sha256) for file in manifest.inputs)
    note = say("Cadangan {version}, with {packages}.", version=manifest.version, packages=packages)
    yield Section(
        "inputs", say("Inputs"), note, texts(inputs, "role", "file", "sha256"), formats={"sha256": Format.HASH}
    )
    readings = [
        (file.file, *how_read(file), ", ".join(file.ignored))
        for file in manifest.inputs
        if not file.is_builtin and (file.detected or file.columns)
    ]
    if readings:
        note = say("What was detected in each file, and which of its columns were used as what.")
        table = texts(readings, "file", "detected", "used", "ignored")
        yield Section("how-files-were-read", say("How files were read"), note, table)
    if manifest.notices:
        note = say("What else the run said of its inputs, such as of adjustments and control totals.")
        yield Section("notices", say("Notices"), note, texts(zip(manifest.notices), "notice"))
