"""The steps from two valuations to a measured period, in their order."""

import polars as pl

from pipeline.actuarial.measurement.months import month_of
from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from pipeline.ifrs17.from_policies import batches, brought_forward, contracts, explaining, new_contracts
from pipeline.ifrs17.from_policies.actuals import policies_with_cash
from pipeline.ifrs17.from_policies.assembling import assemble
from pipeline.ifrs17.from_policies.batches import GROUP_TERMS, Part
from pipeline.ifrs17.from_policies.brought_forward import as_input
from pipeline.ifrs17.from_policies.fund_returns import add_financial_sets
from pipeline.ifrs17.from_policies.sets import set_values
from pipeline.ifrs17.from_policies.sources import Sources, predates_corrections, runs_of, stresses_of
from pipeline.ifrs17.groups import curves_in
from pipeline.ifrs17.inputs import INPUT, naming_files, stored
from pipeline.ifrs17.measuring import measure
from pipeline.ifrs17.tables import without_negative_zeros
from pipeline.runs.runner import Runner
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import Finding
from schemas.results.ifrs17_tables import IFRS17_TABLES
from schemas.results.tables import TABLES

_SCRATCH = (
    *("returning", "joining", "new_members", "issued_groups"),
    *("flow_parts", "value_parts", "treaties", "fund_gains"),
)


def _require_curves(store: Store, needed: pl.DataFrame) -> None:
    """`needed` has the name and the date of each."""
    curves = curves_in(stored(store, "curves"))
    lacking = [
        (name, day) for name, day in needed.unique().sort(pl.all()).rows() if (name, month_of(day)) not in curves
    ]
    reasons = [f'there is no curve "{name}" as at {day}. Add its rates' for name, day in lacking]
    if reasons:
        raise Refusals([Refusal("missing_curve", "curve", reason, ("curves", None)) for reason in reasons])


def find_new(store: Store, sources: Sources) -> None:
    """Writes the curves, and the table `joining` of the new contracts, in a part for each batch."""
    store.drop("returning")
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        members, curves = brought_forward.known_members(store, sources), brought_forward.curves(store, sources, record)
        brought_forward.require_members(store, sources, members)
        store.put(INPUT + "curves", "all", curves)
        (model, _), groups = stresses_of(record).models(sources.closing), brought_forward.known_groups(store, sources)
        with_actuals = policies_with_cash(store, record)
        rows = new_contracts.new_rows(sources, record, model, members["policy_id"], with_actuals.drop_nulls())
        if rows.height and rows["rider_of"].count():
            in_groups = members.join(groups, on="group_id").select("policy_id", "group_id", "currency")
            store.put("returning", "all", returning := new_contracts.returning_riders(rows, in_groups, sources, record))
            rows = rows.join(returning, on="policy_id", how="anti", maintain_order="left")
        if rows.is_empty():
            return
        new_contracts.late_reports(rows, record)
        rows = contracts.with_curves(contracts.as_contracts(rows, model, record), groups, curves)
        for number, batch in enumerate(contracts.in_batches(rows, sources.closing.manifest().configuration.batch_size)):
            store.put("joining", f"{number:06}", batch)


def _warn_of_other_models(groups: pl.DataFrame, record: Ifrs17Record) -> None:
    for portfolio, model in runs_of(record).models.items():
        of_portfolio = groups.filter(portfolio=portfolio)
        reason = None
        if of_portfolio.is_empty() and runs_of(record).portfolio != "product":
            reason = "is the portfolio of no group. Check its spelling"
        elif (of_portfolio["model"] != model).any():
            reason = "has groups that were recognised under another model. They keep it"
        if reason:
            record.warnings.append(
                Finding("other_model", reason, f"ifrs17.runs.models.{portfolio}", severity="warning")
            )


def enrol(store: Store, sources: Sources) -> None:
    """Adds the new contracts to the members, and their groups to the groups issued."""
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        members, known = brought_forward.known_members(store, sources), brought_forward.known_groups(store, sources)
        groups = known.filter(pl.col("held").ne_missing(True))
        if store.parts("new_members"):
            new = store.read("new_members")
            members = pl.concat([members.join(new, on="policy_id", how="anti"), new.select(members.columns)])
            added = new.group_by("group_id", *GROUP_TERMS).agg(locked_at=pl.min("curve_at"))
            choices = groups.unique("portfolio", keep="first").select("portfolio", "oci")  # It goes by portfolio.
            added = added.join(groups, on="group_id", how="anti").join(choices, on="portfolio", how="left")
            groups = as_input("groups", groups, added.sort("group_id"))
        every = pl.concat([groups, known.filter("held")])
        needed = [every.select("curve", as_at=record.valuation_date), every.select("curve", as_at="locked_at")]
        if sources.previous is None and sources.opening.parts("policies"):
            needed.append(known.select("curve", as_at=record.start))
        _require_curves(store, pl.concat(needed))
        _warn_of_other_models(groups, record)
        store.put("ifrs17_members", "all", members.sort("policy_id"))
        store.put("issued_groups", "all", groups)


def explain(store: Store, sources: Sources) -> None:
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        groups = explaining.closing_groups(store, set_values(store, stresses_of(record)), record)
        explaining.check_against_policies(groups)
        levels = list(explaining.confidence(groups, record))
        tables = {
            "ifrs17_confidence": pl.DataFrame(levels, TABLES["ifrs17_confidence"], orient="row"),
            "ifrs17_changes": explaining.changes_by_cause(store, record),
            "ifrs17_bridge": explaining.bridge(store, groups, sources, record),
        }
        for table, rows in tables.items():
            store.put(table, "all", without_negative_zeros(rows))
        for table in _SCRATCH:
            store.drop(table)
        record.table_rows = {table: store.count(table) for table in IFRS17_TABLES}


def measure_from_policies(store: Store, sources: Sources, runner: Runner) -> None:
    """The steps after the reading of the files."""
    runner.call("Finding the new contracts", find_new, store, sources)
    if joining := [Part(sources, "new", (part,)) for part in store.parts("joining")]:
        runner.map("Projecting the new contracts", batches.project_new, store, joining, reads=("joining",))
    runner.call("Putting the contracts in their groups", enrol, store, sources)
    closing = [Part(sources, "closing", batch.parts) for batch in plan_batches(sources.closing)]
    in_force = ("ifrs17_members", "issued_groups")
    runner.map("Projecting the closing policies", batches.project_closing, store, closing, reads=in_force)
    if sources.previous is None or predates_corrections(sources.previous):
        opening = [Part(sources, "opening", batch.parts) for batch in plan_batches(sources.opening)]
        runner.map("Projecting the opening policies", batches.project_opening, store, opening, reads=in_force)
    runner.call("Adding up the groups' cash flows", assemble, store, sources)
    if store.parts("fund_gains"):
        runner.map("Projecting the expected funds", batches.project_expected_funds, store, closing)
        runner.call("Setting the funds' returns apart", add_financial_sets, store)
    runner.call("Rolling the groups forward", measure, store)
    runner.call("Explaining the changes", explain, store, sources)
