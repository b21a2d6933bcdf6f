"""The report of an IFRS 17 run. Each table adds up the run's periods, and keeps contracts issued and held apart."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl
import polars.selectors as cs

from pipeline.reports.audit_sections import faults, inputs_and_notices, run_facts
from pipeline.reports.first_page import moved_and_why, what_is_wrong
from pipeline.reports.ifrs17.summary import (
    HELD,
    ISSUED,
    headline_totals,
    in_money,
    run_title,
    title,
    totals_by,
    with_terms,
)
from pipeline.reports.section import Report, Section, texts
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store
from schemas.ifrs17 import OPTIONS, Ifrs17Record
from schemas.ifrs17_tables import COVERAGE_COLUMNS, PROFIT

_BY_CONTRACTS = ("contracts",)


def _reconciliation(store: Store, view: str, record: Ifrs17Record) -> pl.DataFrame:
    """Over all periods: the first one's opening, and the last one's closing. A later group opens with nothing."""
    rows, line, end = with_terms(store, view), pl.col("line"), pl.col("period_end")
    is_inner = ((line == "opening") & (end > end.min())) | ((line == "closing") & (end < record.valuation_date))
    order = {name: place for place, name in enumerate(rows["line"].unique(maintain_order=True))}
    rows = rows.with_columns(pl.when(is_inner).then(0.0).otherwise(cs.float()).name.keep())
    rows = rows.sort(line.replace_strict(order, return_dtype=pl.Int32)).rename({"line": "entry"})
    return in_money(totals_by(rows, "contracts", "entry"))


def _margin(store: Store, record: Ifrs17Record) -> Iterator[Section]:
    components = _reconciliation(store, "ifrs17_components", record).filter(contracts=ISSUED)
    steps = {
        "opening": "opening",
        "new_contracts": "new_contracts",
        "finance": "interest",
        "estimates_csm": "changes_in_estimates",
        "csm_release": "released",
        "closing": "closing",
    }
    place = pl.col("entry").replace_strict({line: place for place, line in enumerate(steps)}, default=None)
    movement = components.with_columns(place=place).drop_nulls("place").sort("currency", "place")
    note = "The contractual service margin of the contracts issued is the profit that they have still to earn."
    yield Section(
        "Margin", note, movement.select("currency", step=pl.col("entry").replace(steps), amount="csm"), total="last"
    )
    last = with_terms(store, "ifrs17_runoff").filter(period_end=record.valuation_date).sort("year")
    run_off = in_money(totals_by(last, "contracts", "year"))
    note = "When the closing margin is expected to reach profit or loss, by the year ahead (paragraph 109)."
    issued = run_off.filter(contracts=ISSUED).drop("contracts")
    yield Section("Margin run-off", note, run_off, is_folded=True, headings=_BY_CONTRACTS, plotted=issued)


def _statements(store: Store, record: Ifrs17Record) -> Iterator[Section]:
    profit = totals_by(with_terms(store, "ifrs17_profit"), "contracts").select("currency", "contracts", *PROFIT)
    lines = profit.unpivot(index=["currency", "contracts"], variable_name="entry").pivot("contracts", values="value")
    lines = lines.with_columns(total=pl.sum_horizontal(cs.float())).sort("currency", maintain_order=True)
    note = "For reinsurance held, revenue is minus the premiums allocated, and expenses are minus the recoveries (80)."
    yield Section("Profit or loss", note, in_money(lines))
    closing = with_terms(store, "ifrs17_balances").filter(as_at=record.valuation_date).sort("portfolio")
    balances = totals_by(closing, "contracts", "portfolio").select(
        "currency", "contracts", "portfolio", "csm", *COVERAGE_COLUMNS, "liability"
    )
    note = "A negative liability is an asset (78). Each figure is rounded by itself, so a total may differ by cents."
    yield Section("Balances by portfolio", note, in_money(balances), total="added", headings=_BY_CONTRACTS)


def _reconciliations(store: Store, record: Ifrs17Record) -> Iterator[Section]:
    note = "The liability for remaining coverage (LRC), and for incurred claims (LIC), as in paragraph 100."
    coverage = _reconciliation(store, "ifrs17_coverage", record)
    yield Section("Coverage and claims", note, coverage, total="last", headings=_BY_CONTRACTS)
    note = "As in paragraph 101, without the groups under the premium allocation approach."
    components = _reconciliation(store, "ifrs17_components", record)
    yield Section("Components", note, components, total="last", headings=_BY_CONTRACTS)
    moves = totals_by(with_terms(store, "ifrs17_movements").filter(pl.col("model") != "paa"), "contracts")
    new = moves.select("currency", "contracts", cs.starts_with("new_").name.map(lambda name: name.removeprefix("new_")))
    yield Section("New contracts", "Their effect when they were first recognised (107).", in_money(new))
    parts = (
        "expected_service",
        "risk_release",
        "loss_allocated",
        "csm_release",
        "premium_experience",
        "acquisition_amortised",
    )
    revenue = moves.with_columns(-pl.col("loss_allocated")).select("currency", "contracts", *parts)
    note = "What the revenue is made of, without the groups under the premium allocation approach (106)."
    yield Section("Revenue", note, in_money(revenue))
    finance = totals_by(with_terms(store, "ifrs17_finance"), "contracts")
    note = "On the fulfilment cash flows. It leaves out the margin's interest, and includes what goes to OCI."
    yield Section("Finance", note, in_money(finance))


def _from_policies(store: Store) -> Iterator[Section]:
    note = "From the valuation's reserve, before reinsurance, to the liability after it."
    bridge = in_money(store.read("ifrs17_bridge").drop("as_at"))
    yield Section("Bridge from the reserve", note, bridge, total="last")
    note = "A positive amount lowers the margin, or adds to a loss. Risk is the new estimate of the risk adjustment."
    yield Section(
        "Changes for future service", note, in_money(totals_by(with_terms(store, "ifrs17_changes"), "contracts"))
    )
    levels = store.read("ifrs17_confidence")
    note = "For a normal distribution that is fitted to the one stress. Sigma is its standard deviation (119)."
    yield Section("Confidence level", note, in_money(levels.drop("as_at", "level")).hstack(levels.select("level")))


def _details(store: Store, record: Ifrs17Record) -> Iterator[Section]:
    closing = with_terms(store, "ifrs17_balances").filter(as_at=record.valuation_date)
    profits = store.read("ifrs17_profit").group_by("group_id").agg(pl.sum("profit"))
    groups = closing.join(profits, on="group_id").sort("currency", pl.col("contracts") == HELD, "group_id")
    groups = groups.select("currency", "group_id", "model", "csm", "loss_component", "liability", "profit")
    yield Section("Groups", "The closing balances, and the profit.", in_money(groups), total="added", is_folded=True)
    journal = with_terms(store, "ifrs17_journal").group_by("currency", "account", "account_code").agg(pl.sum("amount"))
    journal = journal if record.configuration.accounts else journal.drop("account_code")
    note = "The net posting to each account, with debits positive. The view ifrs17_journal has every line."
    yield Section("Journal", note, journal.sort(pl.exclude("amount")))
    options = ((option, str(getattr(record.configuration, option)).lower()) for option in OPTIONS)
    yield Section("Options", "A group may override each in its own row.", texts(options, "option", "value"))


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record, standing = store.record(Ifrs17Record), choice_of(warehouse).of(run.kind).standing(run.listed)
    sections = [
        *_statements(store, record),
        *_margin(store, record),
        faults(record),
        *(_from_policies(store) if record.sources else ()),
        *_reconciliations(store, record),
        *_details(store, record),
        run_facts(run, record, standing),
        *inputs_and_notices(record),
    ]
    headlines = dict[str, Decimal]()
    for (currency,), totals in headline_totals(store).group_by("currency", maintain_order=True):
        figures = {
            say("Liability in {currency}, after reinsurance", currency=currency): totals["liability"],
            say("Margin in {currency}, before reinsurance", currency=currency): totals.filter(contracts=ISSUED)["csm"],
            say("Profit in {currency}, before investment income", currency=currency): totals["profit"],
        }
        headlines |= {name: sum(amounts, Decimal(0)) for name, amounts in figures.items()}
    named = {section.name: section for section in sections}
    answers = [*moved_and_why(named["Margin"].table, say("The margin"), record.start), what_is_wrong(record, standing)]
    return Report(record, title(record), run_title(record), run.digest, standing, headlines, named, answers)
