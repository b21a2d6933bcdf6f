"""Splits an actual payment into claim and investment component, as the projection splits an expected one (85)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months, with_timing
from pipeline.actuarial.contracts.covers import cover_amount, is_claimed
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies.projecting import Projector
from pipeline.ifrs17.from_policies.sources import Sources, opening_stresses, stresses_of
from pipeline.ifrs17.groups import curves_in
from pipeline.ifrs17.inputs import finding_of, stored
from pipeline.intake.rules.triage import sort_again
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.inputs.policies import AMOUNT, NOTED_EXIT

_cause, _left, _issued = pl.col("cause"), pl.col("left"), pl.col("issue_date")
_OUTCOMES = ("scheduled", "surrender_value", "projected_fund")


def up_to(amounts: pl.Expr, limit: pl.Expr) -> pl.Expr:
    """The part of each row's amount that lies within its policy's limit, the earlier rows first."""
    so_far = amounts.cum_sum().over("policy_id")
    return pl.min_horizontal(so_far, limit) - pl.min_horizontal(so_far - amounts, limit)


def _rows_of(store: Store, table: str, claimants: pl.DataFrame) -> list[pl.DataFrame]:
    is_wanted = pl.col("policy_id").is_in(claimants["policy_id"].implode())
    return [store.scan(table).filter(is_wanted).collect(engine="streaming")] if store.parts(table) else []


def _pays_claims_in_force(rows: pl.DataFrame, model: Model) -> pl.Expr:
    """Whether a policy is an annuity, or has some amount of a cover that pays a living insured and goes on."""
    has_cover = [
        (pl.col("product") == name) & (cover_amount(cover) > 0)
        for name, plan in model.plans.items()
        for cover in plan.product.covers.values()
        if cover.effect not in ("ends", "death") and (not cover.kept_column or AMOUNT + cover.kept_column in rows)
    ]
    return pl.any_horizontal(model.per_product(lambda product: product.kind == "annuity"), *has_cover)


def _causes(rows: pl.DataFrame, model: Model, record: Ifrs17Record) -> pl.DataFrame:
    """Each policy's `cause` and the day on which it `left`, with what its product pays.

    A row with no `is_valued` has left the extract. It matured if its term had ended, and otherwise counts as a death.
    """
    status, is_valued, products = pl.col("status"), pl.col("is_valued"), model.plans.values()
    ending = {name for plan in products for name, cover in plan.product.covers.items() if cover.effect == "ends"}
    term_ends = _issued.dt.offset_by(pl.format("{}mo", "term_months"))
    cause = (
        pl.when(is_valued & (status != "died"))
        .then(pl.lit("in_force"))
        .when(is_valued.is_null() & (term_ends <= pl.col("last_paid")))
        .then(pl.lit("maturity"))
        .when(is_valued.is_null() | (status == "died") | pl.any_horizontal(False, *map(is_claimed, sorted(ending))))
        .then(pl.lit("death"))
        .when(status.is_in(["lapsed", "surrendered"]))
        .then(pl.lit("surrender"))
        .otherwise(pl.lit("maturity"))
    )
    dated = pl.when(cause == "maturity").then(term_ends).otherwise(pl.coalesce("exit_date", NOTED_EXIT))
    left = pl.coalesce(dated, "last_paid")
    return rows.select(
        *("policy_id", "policy_count", "curve", "curve_at"),
        is_valued=is_valued.fill_null(False),
        has_vanished=is_valued.is_null(),
        closing_fund=pl.when(is_valued.is_not_null()).then("fund_value"),
        cause=cause,
        left=pl.when(cause == "in_force").then(record.valuation_date).otherwise(left.clip(None, record.valuation_date)),
        has_fund=model.per_product(lambda product: product.fund is not None),
        pays_claims_in_force=_pays_claims_in_force(rows, model),
        is_renewable=model.per_product(lambda product: product.renewable is not None),
        is_surrenderable=model.per_product(lambda product: product.has_surrender_value),
        matures_as_savings=model.per_product(lambda x: bool(x.matures or x.fund) and x.kind != "pure_endowment"),
    )


def _outcomes(policies: pl.DataFrame, projector: Projector, record: Ifrs17Record) -> pl.DataFrame:
    """For one policy of each row: the savings that were `scheduled` in the period, and its values as it left."""
    paid_until = pl.when("is_valued").then(record.valuation_date).otherwise(_left)
    months = policies.select(
        paid=completed_months(_issued, paid_until), left=completed_months(_issued, _left - timedelta(1))
    )
    on_leaving = projector.staying(months["left"])
    scheduled = projector.staying(months["paid"])["investment_component"]
    outcomes = dict(zip(_OUTCOMES, (scheduled, on_leaving["on_surrender"], on_leaving["fund_value"]), strict=True))
    return policies.select("policy_id", **outcomes)


def _projected(
    causes: pl.DataFrame, closing_rows: list[pl.DataFrame], store: Store, sources: Sources, record: Ifrs17Record
) -> Iterator[pl.DataFrame]:
    """The `_outcomes` of each policy: from the opening, from its start, or else from the month before it left."""
    stresses, curves = stresses_of(record), curves_in(stored(store, "curves"))
    closing, _ = stresses.models(sources.closing)
    waiting = causes.filter(~pl.col("is_renewable")).select("policy_id", "is_valued", "left", "curve", "curve_at")

    def taken(rows: list[pl.DataFrame]) -> pl.DataFrame:
        nonlocal waiting
        if not rows:
            return waiting.clear()
        found = pl.concat(rows).drop(waiting.columns[1:], strict=False).join(waiting, on="policy_id")
        waiting = waiting.join(found, on="policy_id", how="anti")
        return found.with_columns(premiums_due=0.0)

    # One that left before the opening is taken back to that month, but a fund cannot be.
    from_the_opening = causes.filter((_left > record.start) | pl.col("has_fund") | pl.col("has_vanished"))
    if (old := taken(_rows_of(sources.opening, "policies", from_the_opening))).height:
        opening, _ = opening_stresses(stresses, sources.previous).models(sources.opening)
        yield _outcomes(old, Projector.in_force(with_timing(old, record.start), opening, curves), record)
    if (new := taken(_rows_of(store, "joining", waiting))).height:
        yield _outcomes(new, Projector.from_their_start(new, closing, curves, record), record)
    if (others := taken(closing_rows)).height:
        others = others.with_columns(
            pl.lit("in_force", others["status"].dtype).alias("status"), exit_date=pl.lit(None, pl.Date)
        )
        for (day,), rows in others.group_by((_left.dt.month_start() - timedelta(1)).clip(None, record.start)):
            fitting = sort_again(rows, model := closing.at(day)).policies["policy_id"]
            if (rows := rows.filter(pl.col("policy_id").is_in(fitting.implode()))).height:
                yield _outcomes(rows, Projector.in_force(with_timing(rows, day), model, curves), record)


def _limits(payments: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """For each policy that was paid: its savings that were `scheduled`, and those that its cause adds `on_leaving`."""
    (model, _), groups = stresses_of(record).models(sources.closing), store.read("issued_groups")
    claimants = payments.group_by("policy_id").agg(pl.last("group_id"), last_paid=pl.max("month_end"))
    claimants = claimants.join(groups.select("group_id", "curve", curve_at=record.valuation_date), on="group_id")
    valued = [rows.with_columns(is_valued=True) for rows in _rows_of(sources.closing, "policies", claimants)]
    ended = [rows.with_columns(is_valued=False) for rows in _rows_of(sources.closing, "leavers", claimants)]
    product = pl.col("product").cast(pl.String).cast(pl.Enum(list(model.plans)), strict=False)
    earlier = [
        rows.with_columns(product).drop_nulls("product") for rows in _rows_of(sources.opening, "policies", claimants)
    ]
    rows = pl.concat(
        [*valued, *ended, *earlier, pl.DataFrame(schema={"is_valued": pl.Boolean})], how="diagonal_relaxed"
    )
    if rows.is_empty():
        return pl.DataFrame()
    causes = _causes(rows.unique("policy_id", keep="first").join(claimants, on="policy_id"), model, record)
    none = pl.DataFrame(schema={"policy_id": pl.String} | dict.fromkeys(_OUTCOMES, pl.Float64))
    outcomes = pl.concat([none, *_projected(causes, valued + ended, store, sources, record)])
    facts = causes.join(outcomes, on="policy_id", how="left").with_columns(pl.col(_OUTCOMES).fill_nan(0).fill_null(0))

    fund, projected, count = pl.col("closing_fund"), pl.col("projected_fund"), pl.col("policy_count")
    kept_share = pl.when(projected > 0).then(pl.col("surrender_value") / projected).otherwise(1)
    surrender_value = pl.when("has_fund", fund > 0).then(fund * kept_share).otherwise("surrender_value")
    is_withdrawal = (_cause == "in_force") & pl.col("has_fund") & ~pl.col("pays_claims_in_force")
    is_all_savings = (
        pl.when(cause="surrender").then("is_surrenderable").when(cause="maturity").then("matures_as_savings")
    )
    on_leaving = (
        pl.when(is_all_savings)
        .then(math.inf)
        .when(cause="death")
        .then(surrender_value)
        .when(is_withdrawal)
        .then(pl.max_horizontal(fund, projected))
        .otherwise(0.0)
    )
    return facts.with_columns(pl.col("scheduled") * count, on_leaving=on_leaving * count)


def with_investment_components(
    rows: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record
) -> pl.DataFrame:
    """Splits the `claims` of the rows by policy that give no `investment_component`."""
    claims = pl.col("claims")
    to_split = (claims > 0) & pl.col("investment_component").is_null()
    payments = rows.filter(to_split).sort("month_end", "row", maintain_order=True)
    if payments.is_empty() or (limits := _limits(payments, store, sources, record)).is_empty():
        return rows
    payments = payments.join(limits, on="policy_id", how="left", maintain_order="left")
    payments = payments.with_columns(rest=claims - up_to(claims, pl.col("scheduled").fill_null(0)))
    reason = (
        'must be given, since "{policy_id}" stands for {policy_count} policies, and it is not known how many claimed. '
        "Give the part that a surrender would have paid, and the rest as claims"
    )
    has_savings = (_cause == "in_force") & (pl.col("surrender_value") > 0)
    several = payments.filter(has_savings, pl.col("policy_count") > 1, pl.col("rest") > 1e-3 * claims)
    if refusals := list(refusal_of(several, "actuals", "several_policies", "investment_component", reason)):
        raise Refusals(refusals)
    is_of_cause = ~pl.col("pays_claims_in_force") | (pl.col("month_end") >= _left)
    of_cause = up_to(pl.when(is_of_cause).then("rest").otherwise(0.0), pl.col("on_leaving").fill_null(0))
    payments = payments.with_columns(own=(pl.col("rest") - of_cause).round(6))
    doubtful = payments.filter("has_fund", "pays_claims_in_force", pl.col("own") > 0, cause="in_force")
    reason = (
        "is paid on a policy in force that has both a fund and a cover, and counts as a claim on the cover. "
        "Give investment_component: the amount if it is a withdrawal, and otherwise 0"
    )
    for doubt in refusal_of(doubtful, "actuals", "claim_or_withdrawal", "claims", reason):
        record.warnings.append(replace(finding_of(doubt, record), severity="warning"))
    split = payments.with_columns(claims="own", investment_component=claims - pl.col("own"))
    return pl.concat([rows.remove(to_split), split.select(rows.columns)])
