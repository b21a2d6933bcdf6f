"""Values some policies and works out their capital, all in memory."""

from dataclasses import dataclass

import polars as pl

from pipeline.capital import steps
from pipeline.capital.setup import CapitalSetup
from pipeline.files.sections import refusal
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.capital import CapitalRecord


@dataclass
class Result:
    store: MemoryStore

    @property
    def lines(self):
        return dict(self.store.read("capital").rows())

    @property
    def warnings(self):
        return [(x.rule, x.field) for x in self.store.record(CapitalRecord).warnings]

    def by_year(self, line):
        return self.store.read("capital_years").filter(line=line)["amount"].to_list()

    def by_product(self, risk):
        rows = self.store.read("stress_losses").filter(risk=risk)
        return {product: float(loss) for product, loss in rows["product", "loss"].rows()}


def valued(rows, settings):
    value_into(store := MemoryStore(), Job.load(settings), Runner(), pl.from_dicts(rows, infer_schema_length=None))
    return store


def capital_of(valuation, stresses=None, correlations=None, tables=None, **capital):
    """The other keywords are those of `[capital]`."""
    risks = {"stresses": stresses} | ({"correlations": str(correlations)} if correlations else {})
    settings = {"capital": capital | {"risks": "own"}, "risks": {"own": risks}} if stresses else {"capital": capital}
    setup = CapitalSetup.of(Request(settings | {"tables": tables or {}}))
    if faults := list(setup.faults_with(valuation)):
        raise refusal(settings, faults)
    store, day = MemoryStore(), valuation.manifest().valuation_date
    store.save(CapitalRecord(configuration=setup.section.settings, valuation_date=day))
    steps.read_rule(store, valuation, setup)
    steps.stress_book(store, valuation, store.record(CapitalRecord).rule, Runner())
    steps.add_up(store, valuation)
    return Result(store)
