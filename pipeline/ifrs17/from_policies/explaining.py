"""The views that explain a run from policies: its confidence level, its changes by cause, and its bridge."""

from collections.abc import Iterator
from statistics import NormalDist

import polars as pl

from pipeline.actuarial.measurement.group import Group
from pipeline.actuarial.measurement.months import month_of
from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.ifrs17.from_policies.batches import NEW_BASES, OLD_BASES
from pipeline.ifrs17.from_policies.brought_forward import as_input
from pipeline.ifrs17.from_policies.sets import issued_and_held, set_flows, stored_treaties
from pipeline.ifrs17.from_policies.sources import Sources, runs_of, stresses_of
from pipeline.ifrs17.from_policies.stresses import rise
from pipeline.ifrs17.groups import flows_of, groups_in
from pipeline.ifrs17.inputs import stored
from pipeline.ifrs17.measuring import inputs_of
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import CheckError
from schemas.results.tables import TABLES

_is_issued, _is_paa = ~pl.col("held"), pl.col("model") == "paa"
_best_estimate = pl.col("issued")


def closing_groups(store: Store, values: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """Each group's terms and closing balances, with the values of its policies. Those are null if it has none."""
    balances = store.read("ifrs17_balances").filter(as_at=record.valuation_date)
    closing = values.filter(step="closing", as_at=record.valuation_date).drop("as_at")
    groups = store.read("ifrs17_groups").join(balances, on="group_id", maintain_order="left")
    return groups.join(closing, on="group_id", how="left", maintain_order="left")


def check_against_policies(groups: pl.DataFrame) -> None:
    """A group's flows on its curve must be worth what its policies are, each projected on that curve by itself."""
    size = _best_estimate.abs() + pl.col("claims").abs() + pl.col("fund") + 1
    gap = (pl.col("pv_future") - _best_estimate.fill_null(0)).abs()
    if (differing := groups.filter(_is_issued, ~_is_paa, ~(gap <= 1e-7 * size.fill_null(1)))).height:
        raise CheckError(
            f"The run failed its own check: the cash flows of group {differing['group_id'][0]} do not give the value "
            "of its policies. Nothing was saved. Look for extreme rates in its basis or its curve."
        )


def confidence(groups: pl.DataFrame, record: Ifrs17Record) -> Iterator[tuple[object, ...]]:
    """Of a normal distribution, of which the stress is the quantile `stress_level` (119)."""
    with_risk = groups.filter(_is_issued, ~_is_paa, _best_estimate.is_not_null())
    stress = stresses_of(record).stress
    losses = {name: rise(name).clip(lower_bound=0).sum() for name in stress.names}  # No group's gain offsets a loss.
    totals = with_risk.group_by("currency").agg(pl.sum("risk_adjustment"), **losses)
    combined = stress.combined(pl.col, totals, "the policies in {currency}")
    totals = totals.select("currency", "risk_adjustment", stressed_by=combined)
    for currency, risk_adjustment, stressed_by in totals.sort("currency").rows():
        sigma = stressed_by / NormalDist().inv_cdf(runs_of(record).stress_level)
        if sigma <= 0:
            reason = (
                f"does not raise the value of the policies in {currency}, so it gives no confidence level. "
                "Name a scenario or a set of risks that is worse than the best estimate, in more than its interest"
            )
            raise Refusal("no_stress", "ifrs17.runs.stress", reason, ("configuration", None))
        yield currency, record.valuation_date, risk_adjustment, sigma, NormalDist().cdf(risk_adjustment / sigma)


def _changes(groups: list[Group], compared: pl.DataFrame, record: Ifrs17Record) -> Iterator[tuple[object, ...]]:
    """For each group, the effect of its changed bases at locked-in rates, and the two effects of a corrected set."""
    start, end, by_set = (
        month_of(record.start),
        month_of(record.valuation_date),
        compared.partition_by("group_id", "step", as_dict=True),
    )
    for group in (group for group in groups if group.model != "paa"):
        effect = 0.0
        for step, sign in ((NEW_BASES, 1), (OLD_BASES, -1)):
            if (rows := by_set.get((group.id, step))) is not None:
                effect += (-sign if group.is_held else sign) * group.locked_value(flows_of(rows), end).net_outflow
        yield group.id, effect, *group.correction(start)


def changes_by_cause(store: Store, record: Ifrs17Record) -> pl.DataFrame:
    """The change for future service. Experience is what the other causes leave of it."""
    compared = issued_and_held(set_flows(store, NEW_BASES, OLD_BASES), stored_treaties(store))
    changes = _changes(groups_in(inputs_of(store, record)), as_input("cash_flows", compared), record)
    schema = {"group_id": pl.String} | dict.fromkeys(("assumptions", "corrected_pv", "corrected_risk"), pl.Float64)
    effects = pl.DataFrame(list(changes), schema, orient="row")
    of_cash_flows = pl.col("change_pv") + pl.col("variance")
    moves = store.read("ifrs17_movements").join(effects, on="group_id", maintain_order="left")
    return moves.with_columns(
        experience=of_cash_flows - pl.col("assumptions") - pl.col("corrected_pv"),
        risk=pl.col("change_risk") - pl.col("corrected_risk"),
        total=of_cash_flows + pl.col("change_risk"),
        corrections=pl.col("corrected_pv") + pl.col("corrected_risk"),
    ).select(*TABLES["ifrs17_changes"])


def bridge(store: Store, groups: pl.DataFrame, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """From the closing valuation's reserve, before reinsurance, to the liability net of it."""
    booked = sources.closing.scan("booked").join(sources.closing.scan("cells"), on="cell")
    is_member = pl.col("policy_id").is_in(store.read("ifrs17_members")["policy_id"].implode())
    is_measured = is_member if sources.closing.manifest().configuration.takaful_products else pl.lit(True)
    sums = (
        booked.with_columns(is_measured=is_measured)
        .group_by("currency")
        .agg(
            pl.sum("reserve"),
            pl.col("unfloored_reserve").filter("is_measured").sum(),
            takaful=-pl.col("reserve").filter(~pl.col("is_measured")).sum(),
        )
    )
    reserves = sums.cast(dict.fromkeys(("reserve", "unfloored_reserve", "takaful"), pl.Float64)).collect()
    remaining_coverage = pl.col("lrc_excluding_loss") + pl.col("loss_component")
    totals = groups.group_by("currency").agg(
        pl.col("risk_adjustment", "csm").filter(_is_issued).sum(),
        pl.sum("liability"),
        best_estimate=_best_estimate.sum(),
        premium_allocation=(remaining_coverage - _best_estimate.fill_null(0)).filter(_is_issued & _is_paa).sum(),
        incurred_claims=(pl.col("lic") + pl.col("lic_risk")).filter(_is_issued).sum(),
        reinsurance_held=pl.col("liability").filter("held").sum(),
    )
    sets = stored(store, "cash_flows").filter(step="closing", as_at=record.valuation_date)
    owed = sets.join(groups, on="group_id").group_by("currency").agg(-pl.col("premiums_due").sort().sum())
    steps = (
        totals.join(reserves, on="currency", how="full", coalesce=True)
        .join(owed, on="currency", how="left")
        .fill_null(0.0)
        .select(
            "currency",
            "reserve",
            *(["takaful"] if reserves["takaful"].abs().sum() else []),
            (pl.col("unfloored_reserve") - pl.col("reserve") - pl.col("takaful")).alias("floors"),
            *(["premiums_due"] if owed["premiums_due"].sum() else []),
            (pl.col("best_estimate") - pl.col("unfloored_reserve") - pl.col("premiums_due")).alias(
                "assumptions_and_rates"
            ),
            *("risk_adjustment", "csm", "premium_allocation", "incurred_claims", "reinsurance_held", "liability"),
        )
    )
    rows = steps.unpivot(index="currency", variable_name="step", value_name="amount").sort(
        "currency", maintain_order=True
    )
    return rows.with_columns(as_at=record.valuation_date).select(*TABLES["ifrs17_bridge"])
