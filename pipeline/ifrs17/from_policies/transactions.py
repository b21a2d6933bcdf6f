"""Turns a run's transactions into rows of actuals."""

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.earnings.sums import of_products
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.from_policies.unpaid_claims import held_ids
from pipeline.intake.transactions import stored_transactions
from pipeline.warehouse.store import Store
from schemas.results.tables import TOTAL

_COLUMNS = {
    "premiums": ("premium", "top_up", "reinsurance_premium"),
    "acquisition": ("commission", "acquisition"),
    "expenses": ("expense",),
    "claims": ("death", "claim", "surrender", "maturity", "survival", "recovery"),
    "investment_component": ("withdrawal",),
    "underlying_return": ("investment_income",),
}
_OF_A_TREATY = ("reinsurance_premium", "recovery")
_kind, _group_id = pl.col("kind"), pl.col("group_id")
IS_OF_A_GROUP = _kind.is_in(["investment_income", *_OF_A_TREATY])  # Even if it names a policy.


def _of_products(sources: Sources, *keys: str) -> pl.Expr:
    products = sources.opening.manifest().configuration.products | sources.closing.manifest().configuration.products
    return of_products(products, *keys)


def monthly(store: Store, sources: Sources) -> pl.DataFrame:
    """The `amount` of each `policy_id`, `product`, `kind` and `month_end`."""
    keys = ("policy_id", "product", "kind", pl.col("date").dt.month_end().alias("month_end"))
    counts = (_kind != "investment_income") | _of_products(sources, "fund", "participating")
    sums = (
        stored_transactions(store)
        .filter(counts)
        .group_by(keys)
        .agg(pl.col("amount").cast(TOTAL).sum().cast(pl.Float64))
    )
    return sums.with_columns(_kind.cast(pl.String)).sort("month_end", "kind", "product", "policy_id").collect()


def _as_actuals(rows: pl.DataFrame, is_savings: pl.Expr | bool = False) -> pl.DataFrame:
    """Each amount in the column of its kind."""
    column_of = {kind: name for name, kinds in _COLUMNS.items() for kind in kinds}
    column = pl.when(is_savings).then(pl.lit("investment_component")).otherwise(_kind.replace_strict(column_of))
    return rows.with_columns(pl.when(column == name).then("amount").alias(name) for name in _COLUMNS)


def of_policies(rows: pl.DataFrame, sources: Sources) -> pl.DataFrame:
    """A claim that leaves the policy in force has no investment component. Other benefits are split later."""
    valued = sources.closing.scan("booked").select("policy_id").collect().to_series()
    is_in_force = pl.col("policy_id").is_in(valued.implode())
    savings = pl.when(_kind == "claim", is_in_force).then(0.0).otherwise("investment_component")
    return _as_actuals(rows).with_columns(investment_component=savings)


def shared_out(rows: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """The rows of products, by `group_id`. Where nothing of a kind was expected, each contract has an equal share."""
    kinds = rows["kind"].unique().sort().to_list()
    sums = shares.group_by("product", "group_id").agg(pl.col(kinds).sort().sum(), contracts=pl.len())
    weights = sums.unpivot(kinds, index=["product", "group_id", "contracts"], variable_name="kind").sort("group_id")
    weight = pl.when(pl.max("value").over("product", "kind") > 0).then("value").otherwise("contracts")
    weights = weights.with_columns(value=weight).filter(pl.col("value") > 0)
    weights = weights.select(
        "product", "kind", "group_id", share=pl.col("value") / pl.sum("value").over("product", "kind")
    )
    for product in rows.join(weights, on=["product", "kind"], how="anti")["product"].sort():
        reason = f"{product} has transactions that belong to no group, as none of its policies is in one. Remove them"
        raise Refusal("unplaced_transactions", "transactions", reason, ("configuration", None))
    shared = rows.drop("group_id").join(weights, on=["product", "kind"], maintain_order="left_right")
    return shared.with_columns(pl.col("amount") * pl.col("share"))


def of_groups(rows: pl.DataFrame, store: Store, sources: Sources) -> pl.DataFrame:
    """Reinsurance goes to the held groups. Investment income counts only as the return on funds or underlying items."""
    vfa = store.read("issued_groups").filter(model="vfa")["group_id"]
    has_return = _of_products(sources, "fund") | _group_id.is_in(vfa.implode())
    rows = rows.filter((_kind != "investment_income") | has_return)
    rows = rows.join(held_ids(store, sources), on="group_id", how="left", maintain_order="left")
    is_ceded = _kind.is_in(_OF_A_TREATY)
    for product, group_id in rows.filter(is_ceded, pl.col("held_id").is_null()).select("product", "group_id").rows():
        reason = (
            f"{product} has reinsurance transactions in the group {group_id}, which cedes nothing. "
            "Give each a policy that is ceded, or the product a treaty"
        )
        raise Refusal("unplaced_transactions", "transactions", reason, ("configuration", None))
    is_savings = (
        (_kind.is_in(["surrender", "maturity"]) & _of_products(sources, "has_surrender_value"))
        | ((_kind == "maturity") & _of_products(sources, "matures") & _of_products(sources, "covers_death"))
        | ((_kind == "survival") & _of_products(sources, "survival", "guaranteed", "participating"))
    )
    held = rows.with_columns(group_id=pl.when(is_ceded).then("held_id").otherwise(_group_id))
    return _as_actuals(held, is_savings).drop("policy_id")
