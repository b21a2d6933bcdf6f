"""The report of an IFRS 17 run, or of a chain of them. Each table adds up the periods."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import polars as pl
import polars.selectors as cs

from pipeline.reports.audit_sections import faults, inputs_and_notices, run_facts
from pipeline.reports.charts import Columns, Waterfall
from pipeline.reports.first_page import moved_and_why
from pipeline.reports.formats import Format, label
from pipeline.reports.ifrs17.accounts import EXCHANGE, HELD, ISSUED, Accounts, Measured
from pipeline.reports.ifrs17.chain import earlier_runs, opening_date
from pipeline.reports.ifrs17.statements import (
    SIDES,
    by_portfolio,
    entries,
    headlines,
    in_money,
    income_statement,
    position,
    totals_by,
)
from pipeline.reports.ifrs17.summary import title
from pipeline.reports.section import Headline, Report, Section, by_id, texts, words
from pipeline.runtime.language import say
from pipeline.warehouse.choice import Choice
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.configuration.ifrs17 import OPTIONS, Ifrs17Record
from schemas.results.ifrs17_tables import COVERAGE_COLUMNS

_RESTATED = "restated_between_runs"
_line, _end, _entry = pl.col("line"), pl.col("period_end"), pl.col("entry")
_is_paa = pl.col("model") == "paa"
_WORDS = words("contracts", "step", "entry")
_section = partial(Section, formats=_WORDS)
_by_contracts = partial(_section, headings=("contracts",))
_STEPS = Waterfall("step", "amount")


def _reconciliation(accounts: Accounts, view: str) -> pl.DataFrame:
    """From the first period's opening to the last one's closing. Those between cancel, unless a run was restated."""
    rows = accounts.rows(view)
    is_inner = ((_line == "opening") & (_end > accounts.first_end)) | ((_line == "closing") & (_end < accounts.end))
    between = rows.filter(is_inner).with_columns(
        cs.float() * pl.when(_line == "opening").then(1).otherwise(-1), line=pl.lit(_RESTATED)
    )
    rows = pl.concat([rows.with_columns(cs.float() * ~is_inner), between])
    names = sorted(rows["line"].unique(maintain_order=True), key=lambda name: name == "closing")
    rows = rows.sort(_line.replace_strict({name: place for place, name in enumerate(names)}, return_dtype=pl.Int32))
    is_ceded = (_line == "revenue") & (pl.col("contracts") == HELD)
    rows = rows.with_columns(entry=pl.when(is_ceded).then(pl.lit("reinsurance_premiums")).otherwise(_line))
    totals = totals_by(rows, "contracts", "entry")
    noise = 0.01 + 1e-9 * pl.max_horizontal(cs.float().abs().max())  # What a run allows of its opening liability.
    return in_money(totals.filter((_entry != _RESTATED) | (pl.max_horizontal(cs.float().abs()) > noise)))


def _statements(accounts: Accounts) -> Iterator[Section]:
    note = say(
        "Income is positive, and expenses are negative. The profit leaves out what the assets earn (80, 82, 86)."
    )
    income = income_statement(accounts)
    yield _section("profit-or-loss", say("Profit or loss"), note, income, total="last", headings=("step",))
    opening, closing = accounts.opening("ifrs17_balances"), accounts.closing("ifrs17_balances")
    sides = position(closing).join(position(opening), on=["currency", "entry"], how="left", maintain_order="left")
    sides = sides.select("currency", "entry", opening=pl.col("amount_right").fill_null(0), closing="amount")
    note = say("Each portfolio is an asset or a liability as a whole, and none is set off against another (78).")
    yield _section("financial-position", say("Financial position"), note, sides, total="last")
    balances = by_portfolio(closing).select("currency", "entry", "portfolio", "csm", *COVERAGE_COLUMNS, "liability")
    note = say(
        "A negative liability is an asset (78). Each figure is rounded by itself, so a total may differ by cents."
    )
    name = say("Balances by portfolio")
    yield _section("balances-by-portfolio", name, note, in_money(balances), total="added", headings=("entry",))


def _margin(accounts: Accounts, components: pl.DataFrame) -> Iterator[Section]:
    steps = {
        "opening": "opening",
        "new_contracts": "new_contracts",
        "finance": "interest",
        "estimates_csm": "changes_in_estimates",
        "csm_release": "released",
        EXCHANGE: EXCHANGE,
        _RESTATED: _RESTATED,
        "closing": "closing",
    }
    place = _entry.replace_strict({line: place for place, line in enumerate(steps)}, default=None)
    movement = components.filter(contracts=ISSUED).with_columns(place=place).drop_nulls("place")
    movement = movement.sort("currency", "place").select("currency", step=_entry.replace(steps), amount="csm")
    note = say("The contractual service margin of the contracts issued is the profit that they have still to earn.")
    yield _section("margin", say("Margin"), note, movement, chart=_STEPS, total="last")
    run_off = in_money(totals_by(accounts.closing("ifrs17_runoff").sort("year"), "contracts", "year"))
    note = say("When the closing margin is expected to reach profit or loss, by the year ahead (paragraph 109).")
    issued = run_off.filter(contracts=ISSUED).drop("contracts")
    caption, x_title = say("Released by contracts issued"), say("Years ahead")
    chart = Columns("year", ["release"], caption=caption, x_title=x_title, rows=issued)
    yield _by_contracts("margin-run-off", say("Margin run-off"), note, run_off, chart=chart, is_folded=True)


def _new_contracts(moves: pl.DataFrame) -> pl.DataFrame:
    amounts = {
        "outflows_without_acquisition": pl.col("new_outflows") - pl.col("new_acquisition"),
        "acquisition_cash_flows": pl.col("new_acquisition"),
        "inflows": pl.col("new_inflows"),
        "risk_adjustment": pl.col("new_risk"),
        "csm": pl.col("new_csm"),
        "loss": pl.col("new_loss"),
    }
    is_issued = pl.col("contracts") == ISSUED
    is_onerous = (pl.col("profitability") == "onerous") | (pl.col("new_loss") >= 0.005)
    kinds = {
        "not_onerous": is_issued & ~is_onerous,
        "onerous": is_issued & is_onerous,
        ISSUED: is_issued,
        HELD: ~is_issued,
    }
    columns = {
        name: entries(moves.filter(~_is_paa), {entry: amount * is_kind for entry, amount in amounts.items()})
        for name, is_kind in kinds.items()
    }
    return in_money(columns[ISSUED].drop("amount").with_columns(x["amount"].alias(name) for name, x in columns.items()))


def _revenue(moves: pl.DataFrame, profit: pl.DataFrame) -> pl.DataFrame:
    parts = {name: pl.col(name) for name in ("expected_service", "risk_release")}
    parts["loss_allocated"] = -pl.col("loss_allocated")
    parts |= {name: pl.col(name) for name in ("csm_release", "premium_experience", "acquisition_amortised")}
    amounts = {name: amount * ~_is_paa for name, amount in parts.items()}
    amounts |= {"premium_allocation": pl.col("revenue") * _is_paa, "insurance_revenue": pl.col("revenue")}
    return in_money(entries(pl.concat([moves, profit], how="diagonal").filter(contracts=ISSUED), amounts))


def _reconciliations(accounts: Accounts, components: pl.DataFrame) -> Iterator[Section]:
    note = say("The liability for remaining coverage (LRC), and for incurred claims (LIC), as in paragraph 100.")
    coverage = _reconciliation(accounts, "ifrs17_coverage")
    yield _by_contracts("coverage-and-claims", say("Coverage and claims"), note, coverage, total="last")
    note = say("As in paragraph 101, without the groups under the premium allocation approach.")
    yield _by_contracts("components", say("Components"), note, components, total="last")
    moves = accounts.rows("ifrs17_movements")
    note = say(
        "Their effect when first recognised, without the groups under the premium allocation approach (107, 108)."
    )
    yield _section("new-contracts", say("New contracts"), note, _new_contracts(moves), total="last")
    note = say("What the revenue of the contracts issued is made of (106).")
    yield _section("revenue", say("Revenue"), note, _revenue(moves, accounts.rows("ifrs17_profit")), total="last")
    finance = totals_by(accounts.rows("ifrs17_finance"), "contracts")
    note = say("On the fulfilment cash flows. It leaves out the margin's interest, and includes what goes to OCI.")
    yield _section("finance", say("Finance"), note, in_money(finance))


def _from_policies(accounts: Accounts) -> Iterator[Section]:
    note = say("From the valuation's reserve, before reinsurance, to the liability after it.")
    bridge = in_money(totals_by(accounts.closing("ifrs17_bridge"), "step"))
    yield _section("bridge-from-the-reserve", say("Bridge from the reserve"), note, bridge, chart=_STEPS, total="last")
    note = say(
        "A positive amount lowers the margin, or adds to a loss. Risk is the new estimate of the risk adjustment."
    )
    changes = in_money(totals_by(accounts.rows("ifrs17_changes"), "contracts"))
    yield _section("changes-for-future-service", say("Changes for future service"), note, changes)
    levels = accounts.runs[-1].tables["ifrs17_confidence"]
    note = say("For a normal distribution that is fitted to the one stress. Sigma is its standard deviation (119).")
    levels = in_money(levels.drop("as_at", "level")).hstack(levels.select("level"))
    yield Section("confidence-level", say("Confidence level"), note, levels, formats={"level": Format.PERCENT})


def _currencies(accounts: Accounts) -> Iterator[Section]:
    if (rates := accounts.exchange_rates).is_empty():
        return
    mean_rate = (pl.col("opening_rate") + pl.col("closing_rate")) / 2
    rates = rates.select("currency", _end.cast(pl.String), "opening_rate", mean_rate.alias("mean_rate"), "closing_rate")
    rates = rates.unpivot(index=["currency", "period_end"], variable_name="entry", value_name="rate")
    rates = rates.with_columns(pl.col("rate").round_sig_figs(14)).sort("currency", "period_end", maintain_order=True)
    note = say("A period's movements are converted at its mean rate, and a balance at the rate of its date (30).")
    formats = _WORDS | {"rate": Format.EXACT}
    yield Section("rates-of-exchange", say("Rates of exchange"), note, rates, formats=formats, is_folded=True)
    note = say("The main figures of the business in each currency, before conversion.")
    yield _section("by-currency", say("By currency"), note, headlines(accounts.unconverted), is_folded=True)


def _details(accounts: Accounts, record: Ifrs17Record) -> Iterator[Section]:
    own = accounts.unconverted
    profits = own.rows("ifrs17_profit").group_by("group_id").agg(pl.sum("profit"))
    groups = own.closing("ifrs17_balances").join(profits, on="group_id")
    groups = groups.sort("currency", pl.col("contracts") == HELD, "group_id")
    groups = groups.select("currency", "contracts", "group_id", "model", "csm", "loss_component", "liability", "profit")
    note = say("The closing balances, and the profit.")
    yield _by_contracts("groups", say("Groups"), note, in_money(groups), total="added", is_folded=True)
    journal = own.rows("ifrs17_journal")
    if accounts.currency:
        journal = journal.with_columns(currency=pl.lit(accounts.currency), amount="converted_amount")
    keys = ["currency", "contracts", "account", *(["account_code"] if journal["account_code"].count() else [])]
    journal = journal.group_by(keys).agg(pl.sum("amount")).sort("currency", pl.col("contracts") == HELD, *keys[2:])
    note = say("The net posting to each account, with debits positive. The view ifrs17_journal has every line.")
    yield _by_contracts("journal", say("Journal"), note, journal)
    options = ((option, str(getattr(record.configuration, option)).lower()) for option in OPTIONS)
    note = say("A group may override each in its own row.")
    yield Section("options", say("Options"), note, texts(options, "option", "value"))


def _chain(runs: Sequence[Run], choice: Choice) -> Iterator[Section]:
    if len(runs) > 1:
        rows = ((x.record["start"], str(x.valuation_date), x.id, choice.standing(x.listed), x.digest) for x in runs)
        note = say("The runs that this report adds up. The sections below describe the last of them.")
        table = texts(rows, "start", "end", "run", "signing", "sha256")
        yield Section("chain-of-runs", say("Chain of runs"), note, table, formats={"sha256": Format.HASH})


def _alerts(runs: Sequence[Run], choice: Choice, coverage: pl.DataFrame) -> Iterator[str]:
    for run in runs[:-1]:
        if overruled := choice.overruled(run.id):
            yield overruled
    if unsigned := [str(run.valuation_date) for run in runs[:-1] if run.valuation_date not in choice.signed]:
        yield say("These earlier periods have no signed run: {days}.", days=", ".join(unsigned))
    if _RESTATED in coverage["entry"]:
        yield say("A run did not open as the one before it closed. The reconciliations show the difference.")


def _headlines(accounts: Accounts) -> Iterator[Headline]:
    for currency, entry, amount in headlines(accounts).rows():
        if entry == "csm":
            yield Headline(say("Margin in {currency}, before reinsurance", currency=currency), amount)
        elif entry == "profit":
            yield Headline(say("Profit in {currency}, before investment income", currency=currency), amount)
        elif amount and entry in (*SIDES, "insurance_revenue", "result_of_reinsurance"):
            yield Headline(say("{entry} in {currency}", entry=label(entry), currency=currency), amount)


def build_report(warehouse: Warehouse, run: Run, since: date | None = None) -> Report:
    """With `since`, it adds up the chain of runs from that date to this run."""
    start = opening_date(since) if since else None
    runs = [*(earlier_runs(warehouse, FolderStore.of(run), start) if start else ()), run]
    accounts = Accounts.of([Measured.saved(warehouse, each) for each in runs], start)
    record, choice = accounts.record, choice_of(warehouse).of(run.kind)
    components = _reconciliation(accounts, "ifrs17_components")
    sections = [
        *_statements(accounts),
        *_margin(accounts, components),
        faults(record),
        *(_from_policies(accounts) if record.sources else ()),
        *_reconciliations(accounts, components),
        *_currencies(accounts),
        *_details(accounts, record),
        *_chain(runs, choice),
        run_facts(warehouse, run, record),
        *inputs_and_notices(record),
    ]
    named = by_id(sections)
    answers = moved_and_why(named["margin"].table, say("The margin"), record.start)
    alerts = [*_alerts(runs, choice, named["coverage-and-claims"].table)]
    return Report.of(run, record, title(record), [*_headlines(accounts)], sections, answers, alerts)
