"""The report's audit trail: what was wrong with the data, which run this is, and what went into it."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.reports.section import Section, label, texts
from pipeline.reports.settings_text import setting_text, settings
from pipeline.reports.summary import how_read
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run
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
        return Section("Data faults", "No row was rejected, and no warning was raised.")
    if isinstance(manifest, Manifest):
        note = "Rows with an error are in no total, and the view {view} lists them all. A warning takes no row out."
        note = say(note, view=view)
    else:
        note = "A warning changes no figure."
    columns = ["severity", "field", "fault", "rows", "examples"]
    return Section("Data faults", note, pl.DataFrame(rows, schema=columns, orient="row", infer_schema_length=None))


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
        note = "This run is on a scenario. The section Bases shows the assumptions with it in place."
        yield Section("Scenarios", note, texts([(scenario, sets(scenario))], "scenario", "sets"))
    elif configured:
        rows = ((name, sets(name), _effect(bases[BASE], bases[name])) for name in configured)
        note = "What each scenario sets, and its effect on each basis."
        yield Section("Scenarios", note, texts(rows, "scenario", "sets", "effect"))


def run_facts(run: Run, record: RunRecord, standing: str) -> Section:
    digest = run.digest or say("None: a run of format 1 has no hashes")
    facts = {say("Run"): run.id, say("Label"): record.label, say("User"): record.user, say("Digest"): digest}
    for part, source in record.sources.items():
        named = say("{run}, digest {digest}", run=source.run_id, digest=source.digest)
        facts[say("{part} run", part=label(part))] = named
    return Section("Run", standing, texts((fact for fact in facts.items() if fact[1]), "item", "value"))


def bases_applied(manifest: Manifest) -> Section:
    bases = _described(manifest.bases[BASE])
    return Section("Bases", "As applied, with any model fitted.", texts(bases, "basis", "assumptions"))


def audit_trail(run: Run, manifest: Manifest, standing: str) -> Iterator[Section]:
    yield run_facts(run, manifest, standing)
    yield bases_applied(manifest)
    products = _described(manifest.configuration.products)
    yield Section("Products", "Benefits are multiples of the sum assured.", texts(products, "product", "terms"))
    yield from inputs_and_notices(manifest)


def inputs_and_notices(manifest: RunRecord) -> Iterator[Section]:
    packages = ", ".join(f"{name} {version}" for name, version in manifest.packages.items())
    inputs = ((file.role, file.file, file.sha256) for file in manifest.inputs)
    note = say("Cadangan {version}, with {packages}.", version=manifest.version, packages=packages)
    yield Section("Inputs", note, texts(inputs, "role", "file", "sha256"))
    readings = [
        (file.file, *how_read(file), ", ".join(file.ignored))
        for file in manifest.inputs
        if not file.is_builtin and (file.detected or file.columns)
    ]
    if readings:
        note = "What was detected in each file, and which of its columns were used as what."
        yield Section("How files were read", note, texts(readings, "file", "detected", "used", "ignored"))
    if manifest.notices:
        yield Section(
            "Notices",
            "What else the run said of its inputs, such as of adjustments and control totals.",
            texts(zip(manifest.notices), "notice"),
        )
