"""The manual lists every value of `rejects.rule`, and no other."""

import re
from types import SimpleNamespace

from helpers import ROOT, config

from pipeline.intake.file_rules import rejections
from pipeline.valuation.run import Job
from schemas.findings.policy_rules import UNIQUE_IDS
from schemas.findings.study_rules import exit_rules, exposure_rules, name_rules
from schemas.inputs.policies import FIELDS, RATIOS

COVER = {"effect": "repeats", "benefit": 0.01, "amount": "NAME"}
SETTINGS = config(
    {"step": "month", "method": "gross_premium", "incidence": {"hospital": {"rate": 0.1}}},
    {"END": {"kind": "term", "covers": {"hospital": COVER}}},
    keep=["NAME"],
    adjust=[{"compute": {"NAME": "sum_assured / 2"}}],
)
RIDERS_WITH_EVERY_COLUMN = SimpleNamespace(
    present=list(FIELDS),
    in_percent=RATIOS,
    layout=SimpleNamespace(ignored=[]),
    parents=SimpleNamespace(base=SimpleNamespace(name="base")),
)


def listed(heading):
    page = (ROOT / "docs/reference/rules.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return sorted(re.findall(r"^\| `(\w+)` \|", section, re.M))


def test_the_manual_lists_each_rule_once():
    rules = rejections(Job.load(SETTINGS).config, RIDERS_WITH_EVERY_COLUMN, has_features=True).rules | UNIQUE_IDS.rules
    of_valuations = {rule.name for rule in rules.values()}
    assert listed("The rules of a valuation") == sorted(of_valuations)
    of_studies = {rule.name for rule in (*exit_rules(), *name_rules(), *exposure_rules("sum_assured", ["NAME"]))}
    assert listed("The further rules of a study") == sorted(of_studies - of_valuations)
