"""The steps that each project one batch of policies. Repeating one writes the same parts again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.contracts.calendar import with_timing
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.measurement.curves import SpotCurve
from pipeline.actuarial.measurement.months import month_of
from pipeline.ifrs17.from_policies.brought_forward import known_members
from pipeline.ifrs17.from_policies.projecting import Projector, Timelines
from pipeline.ifrs17.from_policies.sources import Sources, runs_of, scenario_models
from pipeline.ifrs17.groups import curves_in, month_number
from pipeline.ifrs17.inputs import stored
from pipeline.intake.rules.triage import sort_again
from pipeline.valuation.projected_tables import added_up
from pipeline.warehouse.store import Store
from schemas.ifrs17 import Ifrs17Record

SET = ("group_id", "step", "as_at")  # The keys of a set of cash flows.
GROUP_TERMS = ("portfolio", "currency", "cohort", "profitability", "curve", "locked_at")


@dataclass(frozen=True)
class Part:
    """Some parts of the table `joining`, or of a valuation's `policies`."""

    sources: Sources
    of: Literal["new", "opening", "closing"]
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.of}-{self.parts[0]}"


def _numbered_curves(store: Store, names: pl.Series, dates: pl.Series) -> tuple[list[SpotCurve], pl.Expr]:
    """The distinct curves of these names and dates, and the number of each row's."""
    keys = pl.DataFrame({"name": names, "day": dates})
    distinct, curves = keys.unique(maintain_order=True).with_row_index(), curves_in(stored(store, "curves"))
    numbers = keys.join(distinct, on=keys.columns, how="left", maintain_order="left")["index"]
    return [curves[name, month_of(day)] for _, name, day in distinct.rows()], pl.lit(numbers)


def _store_values(store: Store, name: str, sets: pl.DataFrame, values: Mapping[str, pl.DataFrame]) -> None:
    """Adds up each row's values under each scenario, as whole numbers, so that their order makes no difference."""
    columns = [column.alias(f"{scenario}_{column.name}") for scenario, frame in values.items() for column in frame]
    exact = pl.DataFrame(columns).select((pl.all() * MONEY_UNITS).round().cast(pl.Int128))
    store.put("value_parts", name, added_up(sets.select(SET).hstack(exact)))


def _project_sets(store: Store, name: str, sets: pl.DataFrame, projector: Projector, model: Model) -> pl.DataFrame:
    """`sets` has each row's SET, and the month's end from which it is `projected`. It gives their values."""
    distinct = sets.unique(maintain_order=True).with_columns(group=pl.int_range(pl.len()))
    values, flows = projector.flows(model, sets.join(distinct, on=sets.columns, maintain_order="left")["group"])
    dated = flows.join(distinct, on="group").with_columns(month=pl.col("projected") + pl.col("month"))
    store.put("flow_parts", name, added_up(dated.drop("group", "projected")))
    return values


def _from_their_start(store: Store, contracts: pl.DataFrame, record: Ifrs17Record) -> Projector:
    start_date, starts = pl.col("start_date"), pl.col("starts").cast(pl.Int16)
    month_before = month_number(start_date) - 1
    curves, numbers = _numbered_curves(store, contracts["curve"], contracts["locked_at"])
    first_month = contracts.select(month_before.min()).item()
    timelines = Timelines(curves, first_month, month_of(record.start), month_of(record.valuation_date))
    # One that starts on the 1st stands wholly at its month's start, and one on the last day wholly at its end.
    at_the_start = 1 - (start_date.dt.day() - 1) / (start_date.dt.days_in_month() - 1)
    standing = contracts.select(
        duration_months=starts - 1,
        month_elapsed=at_the_start,
        is_new=pl.lit(1),
        curve_start=timelines.place(numbers, month_before),
    )
    nothing_run = dict.fromkeys(("elapsed", "month_elapsed", "unearned", "outstanding"), pl.lit(0.0))
    policies = contracts.with_columns(duration=starts // 12, duration_months=starts, **nothing_run)
    return Projector(policies, standing, timelines)


def _profitability(values: Mapping[str, pl.DataFrame]) -> pl.Expr:
    """By the fulfilment cash flows at recognition. The risk adjustment is never negative, hence the greater value."""
    best_estimate = pl.lit(values["best_estimate"]["issued"])
    fulfilment = pl.max_horizontal(best_estimate, pl.lit(values["margin"]["issued"]))
    under_stress = pl.max_horizontal(best_estimate, pl.lit(values["stress"]["issued"]))
    others = pl.when(under_stress < 0).then(pl.lit("resilient")).otherwise(pl.lit("remaining"))
    return pl.when(fulfilment > 0).then(pl.lit("onerous")).otherwise(others)


def project_new(store: Store, part: Part) -> None:
    """Gives each new contract its group, and projects the new sets."""
    record, contracts = store.record(Ifrs17Record), store.read("joining", part.parts)
    models, projector = (
        scenario_models(part.sources.closing, runs_of(record)),
        _from_their_start(store, contracts, record),
    )
    values = {scenario: projector.values(model) for scenario, model in models.items()}
    members = contracts.with_columns(profitability=_profitability(values)).with_columns(
        group_id=pl.concat_str("portfolio", "currency", "cohort", "profitability", separator="/"),
        recognised_at=pl.col("start_date").dt.month_start().clip(lower_bound=record.start + timedelta(1)),
    )
    store.put(
        "new_members", part.name, members.select("policy_id", "group_id", "recognised_at", "start_date", *GROUP_TERMS)
    )
    sets = members.select(
        "group_id", step=pl.lit("new"), as_at="recognised_at", projected=month_number(pl.col("start_date")) - 1
    )
    _project_sets(store, part.name, sets, projector, models["best_estimate"])
    _store_values(store, part.name, sets, values)


def _in_force(store: Store, policies: pl.DataFrame, dates: pl.Series, month: int) -> Projector:
    """On each policy's `curve`, as it stood at its one of the `dates`."""
    curves, numbers = _numbered_curves(store, policies["curve"], dates)
    timelines = Timelines(curves, month, month, month)
    return Projector(policies, pl.select(curve_start=timelines.place(numbers, month)), timelines)


def project_in_force(store: Store, part: Part) -> None:
    """Projects the closing sets of one valuation's date."""
    record, is_closing = store.record(Ifrs17Record), part.of == "closing"
    valuation, day = (
        (part.sources.closing, record.valuation_date) if is_closing else (part.sources.opening, record.start)
    )
    members = store.read("ifrs17_members") if is_closing else known_members(store, part.sources)
    curves = store.read("issued_groups").select("group_id", "curve", "locked_at")
    policies = valuation.read("policies", part.parts).join(members, on="policy_id", maintain_order="left")
    policies = with_timing(policies.join(curves, on="group_id", maintain_order="left"), day)
    models = scenario_models(valuation, runs_of(record))
    best_estimate = models.pop("best_estimate")
    projector = _in_force(store, policies, pl.repeat(day, policies.height, eager=True), month_of(day))
    sets = policies.select("group_id", step=pl.lit("closing"), as_at=day, projected=pl.lit(month_of(day), pl.Int64))
    values = {"best_estimate": _project_sets(store, part.name, sets, projector, best_estimate)}
    values |= {name: projector.values(model) for name, model in models.items() if is_closing or name == "margin"}
    _store_values(store, part.name, sets, values)
    if is_closing:
        is_old = pl.col("recognised_at").is_null() | (pl.col("recognised_at") <= record.start)
        _value_changed_bases(store, part, policies.filter(is_old), best_estimate)


def _is_unchanged(old: Assumptions, new: Assumptions) -> bool:
    """But for its interest, its floors and its schedules, which play no part here."""
    unused = {key: getattr(new.basis, key) for key in ("interest", "floors", "schedules")}
    if old.basis.model_copy(update=unused).model_dump() != new.basis.model_dump():
        return False
    same_look_ups = all(table.rows.equals(old.look_ups[path].rows) for path, table in new.look_ups.items())
    return same_look_ups and old.mortality.rates.equals(new.mortality.rates)


def _on_opening_bases(closing: Model, opening: Model) -> Model:
    """The closing products on the opening assumptions."""
    moved = opening.at(closing.valuation_date)
    model = closing.on_bases({name: moved.bases.get(name, basis) for name, basis in closing.bases.items()})
    plans, bases = dict(model.plans), dict(model.bases)
    for name in plans.keys() & moved.plans.keys():  # A product may have moved to another basis.
        earlier = moved.plans[name].assumptions
        plans[name] = replace(plans[name], assumptions=bases.setdefault(earlier.name, earlier))
    return Model(closing.valuation_date, plans, bases)


def _value_changed_bases(store: Store, part: Part, policies: pl.DataFrame, closing: Model) -> None:
    """What the change of assumptions adds to the value of the older policies, at locked-in rates."""
    record = store.record(Ifrs17Record)
    opening = scenario_models(part.sources.opening, runs_of(record)).get("best_estimate")
    if opening is None or policies.is_empty():
        return
    before = _on_opening_bases(closing, opening)
    numbers = pl.DataFrame({"old": before.with_plans(policies)["plan"], "new": closing.with_plans(policies)["plan"]})
    changed = [
        pl.all_horizontal(pl.col("old") == old, pl.col("new") == new)
        for old, new in numbers.unique().rows()
        if not _is_unchanged(before.numbered_plans[old].assumptions, closing.numbered_plans[new].assumptions)
    ]
    if not changed:
        return
    policies = policies.filter(numbers.select(pl.any_horizontal(changed)).to_series())
    fitting = sort_again(policies, before).policies["policy_id"]  # The old tables may lack a policy's new age.
    if (policies := policies.filter(pl.col("policy_id").is_in(fitting.implode()))).is_empty():
        return
    projector = _in_force(store, policies, policies["locked_at"], month_of(record.valuation_date))
    change = (projector.values(closing) - projector.values(before)).select("issued", "ceded")
    sets = policies.select("group_id", step=pl.lit("closing"), as_at=record.valuation_date)
    _store_values(store, f"{part.name}-changes", sets, {"assumptions": change})
