"""Gives each contract its own cash and what it owes or is owed, and each product a row for all that names no policy."""

from datetime import date

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.analysis.walk import Walk
from pipeline.assumptions.stored import models_of
from pipeline.earnings.arrears import commissions_due
from pipeline.earnings.contracts import KEY, event_of_entry
from pipeline.earnings.months import log_growth
from pipeline.intake.claims import unpaid_claims
from pipeline.warehouse.store import Store
from schemas.inputs.transactions import SIGNS
from schemas.results.manifest import BASE
from schemas.results.tables import MONEY

SIDES = ("opening", "closing")
BALANCES = ("unpaid", "ceded_unpaid", "premiums_due", "commission_due")
_FOR_THE_OLD_TERM = ("maturity", "survival")  # They fall due on the day that it ends.
_OFTEN_REPEATED = ("premium", "surrender")  # Their limits would let a repeated row pass.
_CLAIMS = ("death", "claim", "recovery")

_kind, _event = pl.col("kind"), pl.col("event")


def balances(run: Store) -> pl.DataFrame:
    """The BALANCES of a valuation, by `policy_id` and `product`. A premium for a fund counts only once it is in it."""
    parts = [unpaid_claims(run).select(*KEY, unpaid="amount", ceded_unpaid="ceded_amount")]
    if run.parts("policies"):
        with_funds = [name for name, product in run.manifest().configuration.products.items() if product.fund]
        product, due = pl.col("product").cast(pl.String), pl.col("premiums_due")
        if (owing := run.scan("policies").filter(due != 0, ~product.is_in(with_funds)).collect()).height:
            owing = owing.with_columns(commission_due=commissions_due(owing, models_of(run)[BASE]))
            amounts = pl.col("premiums_due", "commission_due") * pl.col("policy_count")
            parts.append(owing.select("policy_id", product, amounts.round(2).cast(MONEY)))
    rows = pl.concat([pl.DataFrame(schema=dict.fromkeys(BALANCES, MONEY)), *parts], how="diagonal")
    return rows.group_by(KEY).sum()


def _product_forces(walk: Walk, days: int) -> dict[str, float]:
    """The force of interest for a day, on each product's own basis: the opening one, if it has that."""
    plans, months = {**walk.new_basis.plans, **walk.old_basis.plans}, np.array([days * 12 / 365.25])
    return {name: log_growth(plan.assumptions, 0 * months, months)[0] / days for name, plan in plans.items()}


def unvalued(keys: pl.DataFrame, walk: Walk, share: int) -> pl.DataFrame:
    """Contracts for those policies, which neither run values."""
    before, after = (x.fates(share).select("policy_id", "reason") for x in (walk.opening, walk.closing))
    rows = keys.join(before.rename({"reason": "was"}), on="policy_id", how="left").join(
        after, on="policy_id", how="left"
    )
    reason, entry = pl.coalesce("reason", "was"), event_of_entry(pl.col("was"))
    event = (
        pl.when(reason.is_in(["rejected", "set_aside"]))
        .then(reason)
        .when(entry.is_in(["reinstated", "renewed"]))
        .then(pl.lit("ended_before"))
        .otherwise(entry)
    )
    return rows.select(*KEY, event=event, has_died=reason == "died").with_columns(is_entrant=_event != "ended_before")


def _sums(rows: pl.DataFrame, figure: pl.Expr, size: int) -> Floats:
    """By contract, in the order of the rows, so that the number of threads changes no digit."""
    weights = rows.select(figure.cast(pl.Float64).fill_null(0)).to_series().to_numpy()
    return np.bincount(rows["contract"].to_numpy(), weights, size).astype(np.float64)


def with_cash(
    contracts: pl.DataFrame, transactions: pl.DataFrame, owed: dict[str, pl.DataFrame], walk: Walk
) -> pl.DataFrame:
    """Adds each side's BALANCES, the net `cash`, and `actual:KIND`, which is carried to the closing date.

    A renewed policy's cash goes by its date. Its claims stay with the old term if that had any unpaid at the opening.
    """
    closing: date = walk.new.valuation_date
    days, size = (closing - walk.old.valuation_date).days, contracts.height
    force = pl.col("force").fill_null(pl.col("product").replace_strict(_product_forces(walk, days)))
    growth = pl.col("growth").fill_null((force * days).exp() - 1)
    contracts = contracts.with_columns(force.alias("force"), growth)
    keys = contracts.select(*KEY, "starts_on").with_row_index("contract")
    sequels = keys.drop_nulls("starts_on").join(owed["opening"].select(*KEY, "unpaid"), on=KEY, how="left")
    places = keys.filter(pl.col("starts_on").is_null()).drop("starts_on")
    places = places.join(sequels.rename({"contract": "sequel"}), on=KEY, how="left")
    was_unpaid = pl.col("unpaid_before").fill_null(0) > 0
    places = places.rename({"unpaid": "unpaid_before"})

    def placed(rows: pl.DataFrame, is_of_sequel: pl.Expr) -> pl.DataFrame:
        rows = rows.join(places, on=KEY, nulls_equal=True, maintain_order="left")
        return rows.with_columns(pl.coalesce(pl.when(is_of_sequel).then("sequel"), "contract").alias("contract"))

    figures = {}
    for side in SIDES:
        for name in BALANCES:
            rows = placed(owed[side], (side == "closing") & (~was_unpaid | name.endswith("_due")))
            figures[f"{side}_{name}"] = _sums(rows, pl.col(name), size)
    stays = _kind.is_in(_FOR_THE_OLD_TERM) | (was_unpaid & _kind.is_in(_CLAIMS))
    rows = placed(transactions, (pl.col("date") >= pl.col("starts_on")) & ~stays)
    to_closing = (contracts["force"].gather(rows["contract"]) * (closing - rows["date"]).dt.total_days()).exp()
    is_repeated = pl.struct("contract", "date", "amount").hash().is_duplicated()
    repeats = {f"repeats:{x}": pl.Series(_sums(rows.filter(kind=x), is_repeated, size) > 0) for x in _OFTEN_REPEATED}
    rows = rows.select("contract", "kind", pl.col("amount").cast(pl.Float64), carried=to_closing)
    for kind in SIGNS:
        of_kind, amount = rows.filter(kind=kind), pl.col("amount")
        cash = _sums(of_kind, amount, size)
        carried = cash if kind == "investment_income" else _sums(of_kind, amount * pl.col("carried"), size)
        is_left = np.abs(cash) >= 0.005  # The interest on a payment that was reversed in full stays in `investment`.
        figures |= {f"cash:{kind}": cash * is_left, f"actual:{kind}": carried * is_left}
    return contracts.hstack(pl.DataFrame(figures)).with_columns(**repeats)


def with_surrender_values(contracts: pl.DataFrame, opening: Store) -> pl.DataFrame:
    """As booked at the opening. Only those that were surrendered, or paid as if they were, need theirs."""
    is_wanted = ((_event == "surrendered") | (pl.col("cash:surrender") != 0)) & ~pl.col("is_entrant")
    values = pl.DataFrame(schema={"policy_id": pl.String, "surrender_value": pl.Float64})
    if len(ids := contracts.filter(is_wanted)["policy_id"].drop_nulls()) and opening.parts("booked"):
        booked = opening.scan("booked").select(pl.col(name).cast(dtype) for name, dtype in values.schema.items())
        values = booked.filter(pl.col("policy_id").is_in(ids.implode())).collect()
    rows = contracts.join(values, on="policy_id", how="left", maintain_order="left")
    return rows.with_columns(pl.col("surrender_value").fill_null(0))
