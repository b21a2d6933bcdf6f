"""The step that rolls a run's stored inputs forward, and stores the results."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from pipeline.actuarial.measurement.months import month_of
from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.actuarial.measurement.roll_forward import open_groups, roll_forward
from pipeline.files.formats.source import listed
from pipeline.ifrs17.conversion import converted_journal, dates_of
from pipeline.ifrs17.crosschecks import Inputs, crosscheck
from pipeline.ifrs17.groups import groups_in, opening_at, with_options
from pipeline.ifrs17.inputs import naming_files, stored
from pipeline.ifrs17.tables import Tables
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import Finding, Place
from schemas.inputs.ifrs17 import LAYOUTS
from schemas.results.ifrs17_tables import IFRS17_TABLES
from schemas.results.tables import TABLES
from schemas.wording import count_of


def _require_account_codes(journal: pl.DataFrame, record: Ifrs17Record) -> None:
    """A ledger would drop a row that has no code, and the journal would then not balance."""
    uncoded = journal.filter(pl.col("account_code").is_null())["account"].unique(maintain_order=True).to_list()
    if uncoded and (record.configuration.accounts or record.configuration.held_accounts):
        reason = f"has no code for {listed(uncoded, 10)}, to which the journal posts. Add each under [ifrs17.accounts]"
        raise Refusal("missing_account", "ifrs17.accounts", reason, ("configuration", None))


def _doubts(inputs: Inputs, results: dict[str, pl.DataFrame], record: Ifrs17Record) -> Iterator[Finding]:
    groups, actuals = inputs["groups"], inputs["actuals"]
    is_measured = pl.col("group_id").is_in(results["ifrs17_balances"]["group_id"].implode())
    with_returns = actuals.filter(pl.col("month_end").is_between(record.start, record.valuation_date, closed="right"))
    has_return = pl.col("group_id").is_in(with_returns.drop_nulls("underlying_return")["group_id"].implode())
    in_force = results["ifrs17_balances"].filter(pl.col("pv_future") != 0)["group_id"].implode()
    negative_revenue = results["ifrs17_profit"].filter(pl.col("revenue") < -0.005)["group_id"].implode()
    opening_figures = pl.col("csm", "loss_component", "fair_value", "lrc_excluding_loss")
    blank_openings = inputs["opening"].filter(pl.col("row").is_not_null(), pl.all_horizontal(opening_figures.is_null()))
    doubts = {
        "unmeasured_group": (
            ~is_measured,
            "have no opening row and no new set in these periods, so they are in no figure",
        ),
        "blank_opening": (
            pl.col("group_id").is_in(blank_openings["group_id"].implode()) & bool(record.sources),
            "have a blank opening row, so they open with no margin. Give their csm, even if it is 0",
        ),
        "no_underlying_return": (
            (pl.col("model") == "vfa") & pl.col("group_id").is_in(in_force) & ~has_return,
            "have no underlying_return in the actuals, so all the growth of their funds is taken off the margin",
        ),
        "negative_revenue": (
            ~pl.col("held") & pl.col("group_id").is_in(negative_revenue),
            "have negative revenue. A loss component may exceed the claims and expenses that it is allocated to",
        ),
    }
    file = next((file.file for file in record.inputs if file.role == "groups"), None)
    for rule, (is_doubtful, reason) in doubts.items():
        if (doubtful := groups.filter(is_doubtful)).height:
            places = (Place(file, doubtful["row"][0]),) if file else ()
            names = listed(doubtful["group_id"].to_list())
            yield Finding(rule, f"the groups {names} {reason}", "group_id", places, severity="warning")


def _note_other_actuals(actuals: pl.DataFrame, dates: list[date], record: Ifrs17Record) -> None:
    outside = actuals.filter(~pl.col("month_end").is_between(dates[0], dates[-1], closed="right")).height
    if outside:
        rows = count_of(outside, "row of actuals is of a month", "rows of actuals are of months")
        record.notices.append(f"{rows} outside the run, and in no figure.")


def inputs_of(store: Store, record: Ifrs17Record) -> Inputs:
    inputs = {name: stored(store, name) for name in LAYOUTS}
    inputs["groups"] = with_options(inputs["groups"], record.configuration)
    return inputs | {name: opening_at(inputs[name], record.start) for name in ("opening", "locked_curves")}


def measure(store: Store) -> None:
    with store.editing_record(Ifrs17Record) as record, naming_files(record):
        dates = dates_of(record)
        start, months = month_of(record.start), [month_of(day) for day in dates]
        inputs = inputs_of(store, record)
        crosscheck(inputs, dates)

        groups, tables = groups_in(inputs), Tables(record.configuration)
        opening = open_groups(groups, start)
        for group_id, balances in opening.items():
            tables.add_balances(group_id, start, balances)
        for outcome in roll_forward(groups, months, opening):
            tables.add(outcome)

        results = tables.frames() | {"ifrs17_groups": inputs["groups"].select(*TABLES["ifrs17_groups"])}
        results["ifrs17_journal"] = converted_journal(results, record)
        _require_account_codes(results["ifrs17_journal"], record)
        record.warnings += _doubts(inputs, results, record)
        _note_other_actuals(inputs["actuals"], dates, record)
        for table, rows in results.items():
            store.put(table, "all", rows)
        record.table_rows = {table: store.count(table) for table in IFRS17_TABLES}
