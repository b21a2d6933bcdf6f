"""The outcome of `cadangan validate`, in the forms that CI systems read."""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from pipeline.reports.summary import counts_text
from pipeline.reports.terminal import findings_text, printable
from schemas.errors import EXAMPLES, Finding
from schemas.results.manifest import Manifest

_NOT_XML = re.compile("[\ufffe\uffff]")  # Beside those that `printable` spells out.


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    refusal: str | None = None  # Why `run` would refuse the input.
    strict: bool = False
    manifest: Manifest | None = None  # None if reading never started.
    folder: Path = Path()  # Where the files' names start.

    def fails(self, finding: Finding) -> bool:
        return self.strict if finding.severity == "warning" else self.refusal is not None

    @property
    def passed(self) -> bool:
        return self.refusal is None and not any(map(self.fails, self.findings))

    @property
    def verdict(self) -> str:
        counts = f"{counts_text(self.manifest)}.\n" if self.manifest and not self.manifest.refusals else ""
        return counts + (self.refusal or ("The input passed." if self.passed else "Warnings fail with --strict."))


def as_text(outcome: Outcome) -> str:
    return "\n".join(filter(None, [findings_text(outcome.findings), outcome.verdict]))


def as_json(outcome: Outcome) -> str:
    manifest = outcome.manifest
    document = {
        "passed": outcome.passed,
        **(manifest.counts if manifest else dict.fromkeys(("rows_read", "valued", "excluded", "rejected"), 0)),
        "findings": [
            asdict(finding) | {"places": list(map(asdict, finding.places[:EXAMPLES]))} for finding in outcome.findings
        ],
        "notices": manifest.notices if manifest else [],
        "inputs": [file.model_dump() for file in manifest.inputs] if manifest else [],
    }
    return json.dumps(document, indent=2)


def _xml_text(text: str) -> str:
    return _NOT_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), printable(text))


def as_junit(outcome: Outcome) -> str:
    """A test case for the whole input, and one for each broken rule."""
    cases = [("input", outcome.verdict, outcome.verdict, not outcome.passed)]
    for finding in outcome.findings:
        name = " ".join(filter(None, [finding.field, finding.rule]))
        cases.append((name, finding.title, findings_text([finding]), outcome.fails(finding)))
    totals = {"tests": str(len(cases)), "failures": str(sum(case[-1] for case in cases)), "errors": "0"}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="cadangan validate")
    seen = Counter[str]()
    for name, message, detail, fails in cases:
        seen[name := _xml_text(name)] += 1  # CI systems merge cases of one name, as of one rule in two files.
        unique = name if seen[name] == 1 else f"{name} ({seen[name]})"
        case = ElementTree.SubElement(suite, "testcase", classname="cadangan.validate", name=unique)
        attributes = {"message": _xml_text(message.replace("\n", " "))} if fails else {}
        text = "\n".join(map(_xml_text, detail.split("\n")))
        ElementTree.SubElement(case, "failure" if fails else "system-out", attributes).text = text
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode").encode("ascii", "xmlcharrefreplace").decode()


def _escaped(text: str, more: str = "") -> str:
    return "".join(f"%{ord(c):02X}" if c in f"%{more}" else c for c in printable(text))


def as_github(outcome: Outcome) -> str:
    """Workflow commands, with paths from the working folder, which is where Actions checks out."""
    lines = []
    for finding in outcome.findings:
        level = "error" if outcome.fails(finding) else "warning"
        rows = f" [{finding.count:,} rows]" if finding.count > 1 else ""
        for place in finding.places[:EXAMPLES] or [None]:
            where = {"title": finding.rule}
            if place and place.file:
                path = outcome.folder / place.file
                name = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
                where = {"file": name.as_posix(), "line": str(place.row or 1)} | where
            properties = ",".join(f"{key}={_escaped(value, ':,')}" for key, value in where.items())
            lines.append(
                f"::{level} {properties}::" + _escaped(f"{finding.title}{rows}" + (f" ({place})" if place else ""))
            )
    return "\n".join([*lines, outcome.verdict])


FORMATS: dict[str, Callable[[Outcome], str]] = {
    "text": as_text,
    "json": as_json,
    "junit": as_junit,
    "github": as_github,
}
