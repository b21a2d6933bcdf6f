"""A position is a frame of policies, each with a `currency`, a `line`, a reserve as `amount`, and its `ceded` part.

The line is the product, or the column to group by. A step of the movement is the difference of two positions that have
the same rows. A patch has new values for some of a position's rows, whose places it gives as `row`.
"""

from dataclasses import replace

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.analysis.basis_change import KINDS
from pipeline.analysis.expected_change import CAUSES
from pipeline.intake.rules.triage import Sorted, sort_again
from pipeline.valuation.batches import Batch
from schemas.results.tables import MONEY, TOTAL

EXITS = ("died", "surrendered", "lapsed", "matured", "expired", "not_yet_issued", "set_aside", "rejected", "vanished")
STEPS = (
    "opening",
    "new_business",
    "reinstated",
    *(f"exit_{cause}" for cause in EXITS),
    "expected_change",
    *(f"expected_{cause}" for cause in (*CAUSES, "time_value", "roll_down", "floors", "remainder", "reinsurance")),
    "fund_return",
    "bonuses_declared",
    "renewed",
    "paid_up_conversions",
    "data_changes",
    "basis_change",
    *(f"basis_{kind}" for kind in (*KINDS, "other")),
    "pooling",
    "exchange_rates",
    "closing",
)

STEP = pl.Enum(STEPS)
AMOUNTS = ("amount", "ceded")
POSITION = ("policy_id", "currency", "line", *AMOUNTS)
_BOOKED = dict.fromkeys(("reserve", "ceded_reserve", "unfloored_reserve", "time_value"), MONEY)


def posted(position: pl.DataFrame, step: str | pl.Expr, sign: int = 1) -> pl.DataFrame:
    amounts = pl.col(AMOUNTS).cast(TOTAL)
    name = (pl.lit(step) if isinstance(step, str) else step).cast(STEP).alias("step")
    return position.select("policy_id", "currency", "line", name, amounts if sign > 0 else -amounts)


def change(before: pl.DataFrame, after: pl.DataFrame, step: str | pl.Series) -> pl.DataFrame:
    """A policy that changes its line or currency leaves one and enters another."""
    stays = before["currency"].eq_missing(after["currency"]) & before["line"].eq_missing(after["line"])
    before, after = (posted(side, step if isinstance(step, str) else pl.lit(step)) for side in (before, after))
    gained = after.with_columns(pl.when(stays).then(pl.col(x) - before[x]).otherwise(x).alias(x) for x in AMOUNTS)
    left = before.filter(~stays).with_columns(-pl.col(AMOUNTS))
    return pl.concat([gained, left]).filter(pl.any_horizontal(pl.col(AMOUNTS) != 0))


def patched(position: pl.DataFrame, patch: pl.DataFrame) -> pl.DataFrame:
    """With the patch's values, on the rows that its `row` gives."""
    places = pl.repeat(None, position.height, dtype=pl.UInt32, eager=True)
    places.scatter(patch["row"], pl.int_range(patch.height, dtype=pl.UInt32, eager=True))
    return position.with_columns(
        pl.when(places.is_not_null()).then(column.gather(places)).otherwise(column.name).alias(column.name)
        for column in patch
        if column.name in position
    )


def sorted_under(policies: pl.DataFrame, model: Model, wanted: pl.Series | bool = True) -> Sorted:
    """`row` is a policy's place among those given. Each keeps its `pool_share`."""
    chosen = policies.drop("currency", "line", *AMOUNTS).with_row_index("row").filter(wanted)
    outcome = sort_again(chosen.with_columns(pl.col("row").cast(pl.Int64), file=pl.lit("")), model)
    shares = policies["pool_share"].gather(outcome.policies["row"])
    return replace(outcome, policies=outcome.policies.with_columns(shares))


def revalued(
    policies: pl.DataFrame, model: Model, wanted: pl.Series | bool = True, months_passed: int = 0
) -> pl.DataFrame:
    """A patch, for those policies that are in force under the model and that it can value."""
    fitting = sorted_under(policies, model, wanted).policies
    booked = Batch(fitting, model, months_passed).amounts(*_BOOKED) if fitting.height else pl.DataFrame(schema=_BOOKED)
    named = booked.rename({"reserve": "amount", "ceded_reserve": "ceded"})
    return fitting.select("row", currency=model.per_product(lambda product: product.currency, pl.String)).hstack(named)
