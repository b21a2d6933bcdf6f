"""Builds the groups that the roll-forward takes, from the tables of a run's inputs."""

from datetime import date
from itertools import pairwise

import polars as pl

from pipeline.actuarial.measurement.curves import Lock
from pipeline.actuarial.measurement.flows import KINDS, Flows
from pipeline.actuarial.measurement.group import Actuals, Cover, Curves, FlowSet, Group, Incurred, Stated
from pipeline.actuarial.measurement.months import instant_of, month_of
from pipeline.ifrs17.crosschecks import Inputs
from pipeline.ifrs17.curves import spot_curve, whole_curves
from schemas.configuration.ifrs17 import OPTIONS, Ifrs17
from schemas.inputs.ifrs17 import OUTGO


def month_number(day: pl.Expr) -> pl.Expr:
    """`month_of`, for a column."""
    return 12 * day.dt.year().cast(pl.Int64) + day.dt.month()


def with_options(groups: pl.DataFrame, settings: Ifrs17) -> pl.DataFrame:
    """A group takes the configuration's choice wherever it makes none itself."""
    return groups.with_columns(
        *(pl.col(option).fill_null(getattr(settings, option)) for option in OPTIONS),
        pl.col("held").fill_null(False),
        pl.col("csm_curve").fill_null(pl.col("curve")),
    )


def opening_at(opening: pl.DataFrame, start: date) -> pl.DataFrame:
    return opening.with_columns(pl.col("as_at").fill_null(start)).filter(as_at=start)


def curves_in(points: pl.DataFrame) -> Curves:
    return {(row["curve"], month_of(row["as_at"])): spot_curve(row) for row in whole_curves(points)}


def _signed(rows: pl.DataFrame, groups: dict[str, Group], *money: str) -> pl.DataFrame:
    """A blank is zero, and a held group's money changes its sign."""
    is_held = pl.col("group_id").is_in([group.id for group in groups.values() if group.is_held])
    return rows.with_columns(pl.col(money).fill_null(0) * pl.when(is_held).then(-1.0).otherwise(1.0))


def flows_of(rows: pl.DataFrame) -> Flows:
    months = rows.select(month_number(pl.col("month_end"))).to_series().to_numpy()
    return Flows.of(months, rows["timing"].to_numpy(), rows.select(KINDS).fill_null(0).to_numpy(order="c"))


def _add_sets(groups: dict[str, Group], rows: pl.DataFrame) -> None:
    keys = ("group_id", "step", "as_at")
    rows = _signed(rows, groups, *(kind for kind in KINDS if kind != "coverage_units")).sort(keys, maintain_order=True)
    flows, own_curve = flows_of(rows), month_number(pl.max("curve_at"))
    firsts = rows.with_row_index().group_by(keys, maintain_order=True).agg(pl.first("index", "row"), own_curve)
    bounds = pairwise([*firsts["index"], rows.height])
    for (group_id, step, as_at, _, row, curve_at), (first, end) in zip(firsts.iter_rows(), bounds, strict=True):
        group = groups[group_id]
        own_flows = Flows(flows.months[first:end], flows.times[first:end], flows.amounts[first:end])
        flow_set = FlowSet(as_at, own_flows, row, curve_at)
        if step == "new":
            group.new_sets.append(flow_set)
        else:
            by_step = {
                "closing": group.closing_sets,
                "financial": group.financial_sets,
                "corrected": group.corrected_sets,
            }
            by_step[step][flow_set.time] = flow_set


def _add_actuals(groups: dict[str, Group], rows: pl.DataFrame) -> None:
    rows = _signed(rows.with_columns(pl.col("paid").fill_null(pl.sum_horizontal(OUTGO))), groups, *Actuals._fields)
    units = pl.when(pl.col("coverage_units").count() > 0).then(pl.sum("coverage_units"))
    # Sorted first, so that the same rows always give the same sums.
    months = rows.group_by("group_id", "month_end").agg(pl.min("row"), units, pl.col(Actuals._fields).sort().sum())
    for group_id, day, row, own_units, *amounts in months.sort("month_end").iter_rows():
        group, month = groups[group_id], month_of(day)
        group.actuals[month], group.actual_rows[month] = Actuals(*amounts), row
        if own_units is not None:
            group.actual_units[month] = own_units


def _add_covers(groups: dict[str, Group], rows: pl.DataFrame) -> None:
    dated = (
        rows.drop_nulls("as_at").select("held_id", "group_id", "as_at", "share").rows_by_key(["held_id", "group_id"])
    )
    for row, held_id, group_id, share, _ in rows.filter(pl.col("as_at").is_null()).iter_rows():
        of_new_sets = {instant_of(as_at): own_share for as_at, own_share in dated[held_id, group_id]}
        groups[held_id].covers.append(Cover(group_id, share, row, of_new_sets))


def groups_in(inputs: Inputs) -> list[Group]:
    curves = curves_in(inputs["curves"])
    groups = {
        row["group_id"]: Group(
            *(row["group_id"], row["model"], row["held"], curves, row["curve"], row["csm_curve"]),
            locked_at=month_of(row["locked_at"]),
            row=row["row"],
            **{option: row[option] for option in OPTIONS},
        )
        for row in inputs["groups"].iter_rows(named=True)
    }
    _add_sets(groups, inputs["cash_flows"])
    _add_actuals(groups, inputs["actuals"])
    for _, group_id, as_at, *balances in _signed(inputs["incurred"], groups, *Incurred._fields).iter_rows():
        groups[group_id].incurred[month_of(as_at)] = Incurred(*balances)
    _add_covers(groups, inputs["covers"])
    for _, group_id, curve_at, weight, as_at in inputs["locked_curves"].sort("curve_at").iter_rows():
        group = groups[group_id]
        group.opening_locks.append(Lock(group.current_curve(month_of(curve_at)), weight, month_of(as_at)))
    for row in inputs["opening"].iter_rows(named=True):
        given = {name: amount for name, amount in row.items() if isinstance(amount, float)}
        groups[row["group_id"]].opening = Stated(given, row["row"])
    return list(groups.values())
