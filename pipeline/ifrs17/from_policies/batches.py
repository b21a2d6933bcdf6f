"""The steps that each project one batch of policies. Repeating one writes the same parts again."""

from dataclasses import dataclass
from typing import Literal

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import MONEY_UNITS, exact
from pipeline.actuarial.contracts.calendar import with_timing
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.measurement.months import month_of
from pipeline.ifrs17.from_policies import brought_forward
from pipeline.ifrs17.from_policies.changed_bases import on_opening_bases, with_changed_bases, with_paths_of
from pipeline.ifrs17.from_policies.contracts import with_curve_dates
from pipeline.ifrs17.from_policies.premiums import fallen_due
from pipeline.ifrs17.from_policies.projecting import Projector
from pipeline.ifrs17.from_policies.sources import Sources, opening_stresses, runs_of, stresses_of
from pipeline.ifrs17.from_policies.stresses import Stresses, rise
from pipeline.ifrs17.groups import curves_in, month_number
from pipeline.ifrs17.inputs import stored
from pipeline.valuation.projected_tables import added_up
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.inputs.policies import RIDER_COLUMNS
from schemas.results.view_columns import KEPT

SET = ("group_id", "step", "as_at")  # The keys of a set of cash flows.
GROUP_TERMS = ("portfolio", "currency", "cohort", "profitability", "curve", "model")
# Steps of sets that are projected only to be compared with others.
NEW_BASES, OLD_BASES, EXPECTED_FUNDS = "new_bases", "old_bases", "expected_funds"


@dataclass(frozen=True)
class Part:
    """Some parts of the table `joining`, or of a valuation's `policies`."""

    sources: Sources
    of: Literal["new", "opening", "closing"]
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.of}-{self.parts[0]}"


def _store_values(store: Store, name: str, sets: pl.DataFrame, values: pl.DataFrame) -> None:
    sums = values.lazy().with_columns(*sets.select(SET)).group_by(SET).agg(exact(pl.col(values.columns)).sum())
    store.put("value_parts", name, sums.collect(engine="streaming"))


def _project_sets(store: Store, name: str, sets: pl.DataFrame, projector: Projector) -> pl.DataFrame:
    """`sets` has each row's SET, its `model` and the month from which it is `projected`. It gives their values."""
    keys = sets.select(*SET, "projected")
    distinct = keys.unique(maintain_order=True).with_columns(group=pl.int_range(pl.len()))
    numbers = keys.join(distinct, on=keys.columns, maintain_order="left")["group"]
    values, flows = projector.flows(numbers, sets["model"] == "paa")
    dated = flows.join(distinct, on="group").with_columns(month=pl.col("projected") + pl.col("month"))
    store.put("flow_parts", name, added_up(dated.drop("group", "projected")))
    return values


def _tested(contracts: pl.Series, values: pl.DataFrame, stresses: Stresses) -> pl.DataFrame:
    """For each row, its contract's `profitability` (16, 47), and its own part of the `loss` and `recovered_loss`."""
    totals = values.select(exact(pl.all())).group_by(contracts, maintain_order=True).sum()
    totals = totals.with_columns(pl.col(values.columns).cast(pl.Float64) / MONEY_UNITS)
    fulfilment = pl.col("issued") + stresses.margin.combined(rise, totals, "a new contract")
    under_stress = pl.col("issued") + stresses.stress.combined(rise, totals, "a new contract")
    others = pl.when(under_stress < 0).then(pl.lit("resilient")).otherwise(pl.lit("remaining"))
    recovered_share = (pl.col("recoveries") / pl.col("claims")).fill_nan(0).clip(0, 1)
    tested = totals.select(
        contracts.name,
        profitability=pl.when(fulfilment > 0).then(pl.lit("onerous")).otherwise(others),
        loss=fulfilment.clip(lower_bound=0),
        recovered_loss=fulfilment.clip(lower_bound=0) * recovered_share,
    )
    by_row = contracts.to_frame().join(tested, on=contracts.name, maintain_order="left")
    return by_row.select("profitability", pl.col("loss", "recovered_loss") * contracts.is_first_distinct())


def project_new(store: Store, part: Part) -> None:
    """Gives each new contract its group, and projects the new sets."""
    record, rows = store.record(Ifrs17Record), store.read("joining", part.parts)
    stresses = stresses_of(record)
    best_estimate, stressed = stresses.models(part.sources.closing, stresses.names)
    projector = Projector.from_their_start(rows, best_estimate, curves_in(stored(store, "curves")), record)
    values = projector.with_stresses(projector.values(), stressed)
    tested = _tested(rows["contract"], values, stresses)
    members = rows.with_columns(tested["profitability"]).with_columns(
        group_id=pl.concat_str("portfolio", "currency", "cohort", "profitability", separator="/")
    )
    known = brought_forward.known_groups(store, part.sources).select("group_id", "model")
    of_portfolio = pl.col("portfolio").replace_strict(runs_of(record).models, default="gmm", return_dtype=pl.String)
    members = members.join(known, on="group_id", how="left", maintain_order="left")
    members = members.select(
        *("policy_id", "group_id", "recognised_at", "start_date", "curve_at", *GROUP_TERMS[:-1]),
        pl.coalesce("model", of_portfolio),
    )
    store.put("new_members", part.name, members)
    projected = month_number(pl.col("start_date")) - 1
    sets = members.select("group_id", "model", step=pl.lit("new"), as_at="recognised_at", projected=projected)
    _project_sets(store, part.name, sets, projector)
    _store_values(store, part.name, sets, values.hstack(tested.drop("profitability")))


def _in_their_groups(store: Store, part: Part, record: Ifrs17Record) -> pl.DataFrame:
    """A valuation's policies with their timing, and their groups' `model` and `curve` at that date."""
    if part.of == "closing":
        valuation, day, members = part.sources.closing, record.valuation_date, store.read("ifrs17_members")
    else:
        valuation, day, members = part.sources.opening, record.start, brought_forward.known_members(store, part.sources)
    groups = store.read("issued_groups").select("group_id", "model", "curve", curve_at=day)
    unused = cs.starts_with(KEPT) | cs.by_name(*RIDER_COLUMNS)
    policies = valuation.scan("policies", part.parts).drop(unused).collect()
    policies = policies.join(members, on="policy_id", maintain_order="left")
    policies = with_timing(policies.join(groups, on="group_id", maintain_order="left"), day)
    return policies.with_columns(premiums_due=0.0) if record.configuration.is_trial else policies


def _project_in_force(
    store: Store, name: str, step: str, policies: pl.DataFrame, model: Model
) -> tuple[Projector, pl.DataFrame, pl.DataFrame]:
    """It stores the flows, and gives each row's set and its values."""
    day, projector = model.valuation_date, Projector.in_force(policies, model, curves_in(stored(store, "curves")))
    sets = policies.select("group_id", "model", step=pl.lit(step), as_at=day, projected=pl.lit(month_of(day), pl.Int64))
    return projector, sets, _project_sets(store, f"{name}-{step}", sets, projector)


def project_opening(store: Store, part: Part) -> None:
    """A first run's opening sets, or the sets that correct those of an earlier release."""
    record = store.record(Ifrs17Record)
    stresses = opening_stresses(stresses_of(record), part.sources.previous)
    best_estimate, stressed = stresses.models(part.sources.opening, stresses.margin.names)
    step, policies = "corrected" if part.sources.previous else "closing", _in_their_groups(store, part, record)
    projector, sets, values = _project_in_force(store, part.name, step, policies, best_estimate)
    _store_values(store, part.name, sets, projector.with_stresses(values, stressed))


def _is_older(record: Ifrs17Record) -> pl.Expr:
    return pl.col("recognised_at").is_null() | (pl.col("recognised_at") <= record.start)


def project_closing(store: Store, part: Part) -> None:
    """The closing sets. The older policies whose assumptions have changed are projected on the old ones too."""
    record = store.record(Ifrs17Record)
    stresses, policies = stresses_of(record), _in_their_groups(store, part, record)
    best_estimate, stressed = stresses.models(part.sources.closing, stresses.names)
    projector, sets, values = _project_in_force(store, part.name, "closing", policies, best_estimate)
    values = projector.with_stresses(values, stressed)
    del projector  # It holds the policies' figures a second time.
    facts = policies.select(
        fallen_due=fallen_due(best_estimate, record.start),
        participating=best_estimate.per_product(lambda product: bool(product.participating)).cast(pl.Float64),
    )
    _store_values(store, part.name, sets, values.hstack(facts))

    before = on_opening_bases(best_estimate, part.sources, stresses)
    if before and (changed := with_changed_bases(policies, before, best_estimate).filter(_is_older(record))).height:
        _project_in_force(store, part.name, NEW_BASES, changed, best_estimate)
        _project_in_force(store, part.name, OLD_BASES, changed, with_paths_of(before, best_estimate))


def project_expected_funds(store: Store, part: Part) -> None:
    """The closing policies with a fund, had it earned what was expected, and had the curve not moved since.

    Their paths are those on which the flows were first expected, and spread from then. So all that time and the
    markets have done to a guarantee's cost is left out.
    """
    record = store.record(Ifrs17Record)
    best_estimate, _ = stresses_of(record).models(part.sources.closing)
    policies = _in_their_groups(store, part, record).filter(best_estimate.per_product(lambda x: x.fund is not None))
    policies = policies.join(store.read("fund_gains").select("group_id", "scale"), on="group_id", maintain_order="left")
    if policies.height:
        first_expected = pl.max_horizontal("recognised_at", pl.lit(record.start))
        policies = with_curve_dates(policies.drop("curve_at"), first_expected, stored(store, "curves"))
        months = pl.lit(month_of(record.valuation_date) - month_of(record.start))
        policies = policies.with_columns(
            pl.col("fund_value") * pl.col("scale"),
            months_drawn=pl.min_horizontal(months, (pl.col("duration_months") + pl.col("month_elapsed")).round()),
        )
        before = on_opening_bases(best_estimate, part.sources, stresses_of(record)) or best_estimate
        for name, rows, model in (
            (part.name, policies.filter(_is_older(record)), with_paths_of(best_estimate, before)),
            (f"{part.name}-new", policies.remove(_is_older(record)), best_estimate),
        ):
            if rows.height:
                _project_in_force(store, name, EXPECTED_FUNDS, rows, model)
