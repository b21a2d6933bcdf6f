"""Families: plans that differ only in the sizes of their benefits, and whose cells can therefore share one grid.

Working through a grid has a fixed cost, which hundreds of small products would otherwise each have to pay.
"""

from collections.abc import Callable, Hashable, Sequence

import polars as pl

from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.product import Product

# What the members of a family may differ in. Each is read through `of_each` or `from_vector`.
_FREE_KEYS = {"basis": True, "currency": True, "death": True, "survival": True, "guaranteed": True}


def _shape(plan: Plan) -> Hashable:
    """It is the same under every scenario, since it holds only the name of the basis."""
    product = plan.product
    if product.projected_keys:
        return plan.name, plan.assumptions.name
    guaranteed_years = [year for year, amount in product.guaranteed.items() if amount]
    span_of_guarantee = bool(product.guaranteed), min(guaranteed_years, default=0), max(guaranteed_years, default=0)
    terms = product.model_dump_json(exclude={**_FREE_KEYS, "surrender": {"share"}})
    return terms, span_of_guarantee, plan.assumptions.name


def family_numbers(plans: Sequence[Plan]) -> list[int]:
    """For each plan, the number of the first plan of its family."""
    firsts: dict[Hashable, int] = {}
    return [firsts.setdefault(_shape(plan), number) for number, plan in enumerate(plans)]


def of_each(plan: Plan, fact: Callable[[Plan], object]) -> pl.Expr:
    """A fact about each row's own `plan`, where this one may stand for its family."""
    if not plan.family:
        return pl.lit(fact(plan))
    return pl.col("plan").replace_strict({number: fact(member) for number, member in plan.family.items()})


def from_vector(
    plan: Plan,
    vector_of: Callable[[Product], list[float]],
    place: pl.Expr | pl.Series,
    numbers: Callable[[], pl.Series],
) -> pl.Expr:
    """Each row's `place` in a vector of its own product. `numbers` gives the number of each row's plan."""
    vectors = [vector_of(member.product) for member in plan.family.values() or [plan]]
    if not any(map(any, vectors)):
        return pl.lit(0.0)
    if all(vector == vectors[0] for vector in vectors):
        return look_up(vectors[0], place, pl.Float64)
    starts = {number: member * len(vectors[0]) for member, number in enumerate(plan.family)}
    start = pl.lit(numbers().replace_strict(starts, return_dtype=pl.Int32))
    return look_up([value for vector in vectors for value in vector], start + place, pl.Float64)
