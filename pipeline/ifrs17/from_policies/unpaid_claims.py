"""The liability for incurred claims, from the unpaid claims of the two valuations."""

from collections.abc import Iterator

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.ifrs17.crosschecks import Inputs
from pipeline.ifrs17.from_policies.brought_forward import as_input, known_covers, known_members
from pipeline.ifrs17.from_policies.payments import up_to
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.ifrs17.from_policies.takaful import is_takaful
from pipeline.intake.claims import unpaid_claims
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import EXAMPLES, Finding, Place
from schemas.inputs.ifrs17 import OUTGO

_group_id = pl.col("group_id")


def _claims(valuation: Store, members: pl.DataFrame, amount: str = "amount") -> pl.DataFrame:
    """With the `group_id` of those whose policy has one. Their `amount` is the column of that name."""
    claims = unpaid_claims(valuation).select("policy_id", "product", amount=amount)
    claims = claims if amount == "amount" else claims.filter(pl.col("amount") > 0)
    claims = claims.join(members.select("policy_id", "group_id"), on="policy_id", how="left")
    return claims.filter(_group_id.is_not_null() | ~is_takaful(valuation))


def _by_group(valuation: Store, members: pl.DataFrame, *, ceded: bool = False) -> pl.DataFrame:
    """Each issued group's `lic`, or the part that is `ceded`.

    A claim that is in no group is shared among those of its product, by their sums assured or their ceded sums.
    """
    claims = _claims(valuation, members, "ceded_amount" if ceded else "amount")
    lic = pl.sum("amount").cast(pl.Float64).alias("lic")
    parts = [claims.drop_nulls("group_id").group_by("group_id").agg(lic)]
    if (of_products := claims.filter(_group_id.is_null()).group_by("product").agg(lic)).height:
        valued = valuation.scan("booked").join(valuation.scan("cells").select("cell", "product"), on="cell")
        valued = valued.filter(pl.col("ceded_sum") > 0) if ceded else valued
        insured = pl.col("ceded_sum").cast(pl.Float64) if ceded else pl.col("exact_sum")
        cover = insured.ceil().clip(1).cast(pl.Int128) * pl.col("policy_count")
        in_groups = valued.join(members.lazy(), on="policy_id")
        sums = in_groups.group_by("product", "group_id").agg(cover=cover.sum()).collect()
        for product in of_products.join(sums, on="product", how="anti")["product"].sort():
            day, which = valuation.manifest().valuation_date, "ceded policies" if ceded else "policies"
            reason = (
                f"the unpaid claims of {product} at {day} are in no group, as none of its {which} is in force. "
                "Give each a policy_id that is a member, or give this as a file"
            )
            raise Refusal("unplaced_claims", "ifrs17.incurred", reason, ("configuration", None))
        share = pl.col("cover").cast(pl.Float64) / pl.sum("cover").over("product").cast(pl.Float64)
        parts.append(sums.join(of_products, on="product").select("group_id", pl.col("lic") * share))
    return pl.concat(parts).group_by("group_id").agg(pl.col("lic").sort().sum()).sort("group_id")


def held_ids(store: Store, sources: Sources) -> pl.DataFrame:
    """The `held_id` of each issued group that cedes, or did so before."""
    known = known_covers(store, sources).select("group_id", "held_id")
    return pl.concat([store.scan("treaties", schema=known.schema).collect(), known]).unique("group_id", keep="first")


def _recoverable(valuation: Store, members: pl.DataFrame, treaties: pl.DataFrame) -> pl.DataFrame:
    """Each held group's `lic`, as a positive amount."""
    ceded = _by_group(valuation, members, ceded=True)
    for group_id in ceded.join(treaties, on="group_id", how="anti")["group_id"]:
        reason = (
            f"group {group_id} has ceded unpaid claims at {valuation.manifest().valuation_date}, but no held group, "
            "as none of its policies in force is ceded. Name one in the file covers, or give this as a file"
        )
        raise Refusal("unplaced_claims", "ifrs17.incurred", reason, ("configuration", None))
    return ceded.join(treaties, on="group_id").group_by(group_id="held_id").agg(pl.col("lic").sort().sum())


def with_opening_claims(opening: pl.DataFrame, store: Store, sources: Sources) -> pl.DataFrame:
    """For a first run. A `lic` that the file gives stands. Among balances, a held group's is negative."""
    members = known_members(store, sources)
    held = _recoverable(sources.opening, members, held_ids(store, sources)).with_columns(-pl.col("lic"))
    unpaid = pl.concat([_by_group(sources.opening, members), held])
    given = opening.join(unpaid, on="group_id", how="left", maintain_order="left", suffix="_unpaid")
    valued = sources.opening.scan("booked").select("policy_id").join(members.lazy(), on="policy_id")
    ended = unpaid.join(
        pl.concat([opening.select("group_id"), valued.select("group_id").collect()]), on="group_id", how="anti"
    )
    return as_input("opening", given.with_columns(pl.coalesce("lic", "lic_unpaid")), ended.sort("group_id"))


def _unsplit_claims(valuation: Store) -> Iterator[Finding]:
    products = valuation.manifest().configuration.products
    with_savings = pl.col("product").is_in([name for name, product in products.items() if product.has_surrender_value])
    claims = unpaid_claims(valuation).filter(
        pl.col("policy_id").is_null(), with_savings, ~is_takaful(valuation), kind="outstanding"
    )
    if claims.height:
        reason = (
            "is blank on an unpaid claim whose product has a surrender value. So all of it is an expense, and none is "
            "investment component. Give the policy, and value that date again"
        )
        places = tuple(Place(*row) for row in claims.select("file", "row").head(EXAMPLES).rows())
        yield Finding("unsplit_claim", reason, "claims.policy_id", places, claims.height, "warning")


def closing_claims(inputs: Inputs, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """A row of `incurred` for each group that is recognised."""
    members = store.read("ifrs17_members")
    held = _recoverable(sources.closing, members, held_ids(store, sources))
    unpaid = pl.concat([_by_group(sources.closing, members), held])
    record.warnings += _unsplit_claims(sources.closing)
    recognised = pl.concat(
        [inputs["opening"].select("group_id"), inputs["cash_flows"].filter(step="new").select("group_id")]
    )
    for group_id in unpaid.join(recognised, on="group_id", how="anti")["group_id"].sort():
        reason = f"group {group_id} has unpaid claims at {record.valuation_date}, but no opening row. Add one"
        raise Refusal("missing_opening", "group_id", reason, ("opening", None))
    rows = recognised.unique().join(unpaid, on="group_id", how="left").sort("group_id")
    return as_input("incurred", rows.with_columns(pl.col("lic").fill_null(0), as_at=record.valuation_date))


def as_incurred(cash: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """Turns the cash by policy into what was incurred, and what was `paid`."""

    def owed(valuation: Store) -> pl.DataFrame:
        claims = _claims(valuation, store.read("ifrs17_members")).drop_nulls("group_id")
        return claims.group_by("policy_id", "group_id").agg(owed=pl.sum("amount").cast(pl.Float64))

    return _incurred(cash, owed(sources.opening), owed(sources.closing), record)


def as_recovered(cash: pl.DataFrame, store: Store, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """The same for the rows by group. A held group is owed the ceded part of what its policies are owed."""

    def owed(valuation: Store) -> pl.DataFrame:
        claims = _claims(valuation, store.read("ifrs17_members"), "ceded_amount")
        held = claims.join(held_ids(store, sources), on="group_id").group_by(group_id="held_id")
        return held.agg(owed=pl.sum("amount").cast(pl.Float64)).with_columns(policy_id="group_id")

    rows = _incurred(cash.with_columns(policy_id="group_id"), owed(sources.opening), owed(sources.closing), record)
    return rows.drop("policy_id")


def _incurred(cash: pl.DataFrame, opening: pl.DataFrame, after: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """Payments first settle what was `owed` at the opening. What is newly owed at the closing is incurred."""
    before = opening.select("policy_id", before="owed")
    claims, savings, settled = pl.col("claims"), pl.col("investment_component"), pl.col("settled")
    settling = cash.join(before, on="policy_id").sort("month_end", "row", "policy_id")
    payment = claims.fill_null(0) + savings.fill_null(0)
    settling = settling.with_columns(
        settled=up_to(payment.clip(lower_bound=0), pl.col("before")), paid=pl.sum_horizontal(OUTGO)
    )
    of_claims = pl.min_horizontal(claims.fill_null(0).clip(lower_bound=0), settled)
    settling = settling.with_columns(claims - of_claims, savings - (settled - of_claims))

    still_owed = before.join(settling.group_by("policy_id").agg(settled.sum()), on="policy_id", how="left")
    newly = pl.col("owed") - (pl.col("before") - settled.fill_null(0)).fill_null(0)
    new = after.join(still_owed, on="policy_id", how="left").filter(newly > 0.005).sort("policy_id")
    incurred = new.select("policy_id", "group_id", claims=newly, paid=0.0, month_end=record.valuation_date)
    others = cash.join(before, on="policy_id", how="anti", maintain_order="left")
    return pl.concat([others, settling.select(cash.columns), incurred], how="diagonal")
