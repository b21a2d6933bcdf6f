"""Finds the policies whose assumptions have changed in the period, and the model that still has the old ones."""

from dataclasses import replace

import polars as pl

from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.contracts.model import Model
from pipeline.ifrs17.from_policies.sources import Sources, opening_stresses
from pipeline.ifrs17.from_policies.stresses import Stresses
from pipeline.intake.rules.triage import sort_again

_UNUSED_KEYS = ("interest", "fund_return", "paths", "floors", "net_floor", "floor_below_fund", "schedules")


def _is_unchanged(old: Assumptions, new: Assumptions) -> bool:
    unused = {key: getattr(new.basis, key) for key in _UNUSED_KEYS}
    if old.basis.model_copy(update=unused).model_dump() != new.basis.model_dump():
        return False
    look_ups = ((path, table) for path, table in new.look_ups.items() if path.partition(".")[0] not in unused)
    same_look_ups = all(table.rows.equals(old.look_ups[path].rows) for path, table in look_ups)
    return same_look_ups and old.mortality.rates.equals(new.mortality.rates)


def on_opening_bases(closing: Model, sources: Sources, stresses: Stresses) -> Model | None:
    """The closing products on the opening assumptions, if the opening run valued anything."""
    if not sources.opening.manifest().valued:
        return None
    opening, _ = opening_stresses(stresses, sources.previous).models(sources.opening)
    moved = opening.at(closing.valuation_date)
    model = closing.on_bases({name: moved.bases.get(name, basis) for name, basis in closing.bases.items()})
    plans, bases = dict(model.plans), dict(model.bases)
    for name in plans.keys() & moved.plans.keys():  # A product may have moved to another basis.
        earlier = moved.plans[name].assumptions
        plans[name] = replace(plans[name], assumptions=bases.setdefault(earlier.name, earlier))
    return Model(closing.valuation_date, plans, bases)


def with_paths_of(model: Model, other: Model) -> Model:
    """A change of volatility is financial (B97(a)), and no change of assumptions."""
    return model.on_bases({name: x.with_paths_of(other.bases.get(name, x)) for name, x in model.bases.items()})


def with_changed_bases(policies: pl.DataFrame, before: Model, closing: Model) -> pl.DataFrame:
    """Those of them that have other assumptions `before`, and that can be valued on these."""
    keys = policies.select("product", "basis")
    numbers = pl.DataFrame({"old": before.with_plans(keys)["plan"], "new": closing.with_plans(keys)["plan"]})
    changed = [
        pl.all_horizontal(pl.col("old") == old, pl.col("new") == new)
        for old, new in numbers.unique().rows()
        if not _is_unchanged(before.numbered_plans[old].assumptions, closing.numbered_plans[new].assumptions)
    ]
    if not changed:
        return policies.clear()
    policies = policies.filter(numbers.select(pl.any_horizontal(changed)).to_series())
    fitting = sort_again(policies, before).policies["policy_id"]  # The old tables may lack a policy's new age.
    return policies.filter(pl.col("policy_id").is_in(fitting.implode()))
