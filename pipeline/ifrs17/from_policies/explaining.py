"""The views that explain a run from policies: its confidence level, its changes by cause, and its bridge."""

from collections.abc import Iterator
from statistics import NormalDist

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.ifrs17.from_policies.sets import by_treaty
from pipeline.ifrs17.from_policies.sources import Sources, runs_of
from pipeline.warehouse.store import Store
from schemas.errors import CheckError
from schemas.ifrs17 import Ifrs17Record
from schemas.results import TABLES

_is_issued, _is_paa = ~pl.col("held"), pl.col("model") == "paa"
_best_estimate = pl.col("best_estimate_issued")


def closing_groups(store: Store, values: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """Each group's terms and closing balances, with the values of its policies. Those are null if it has none."""
    balances = store.read("ifrs17_balances").filter(as_at=record.valuation_date)
    closing = values.filter(step="closing", as_at=record.valuation_date).drop("as_at")
    groups = store.read("ifrs17_groups").join(balances, on="group_id", maintain_order="left")
    return groups.join(closing, on="group_id", how="left", maintain_order="left")


def check_against_policies(groups: pl.DataFrame) -> None:
    """A group's flows on its curve must be worth what its policies are, each projected on that curve by itself."""
    size = _best_estimate.abs() + pl.col("best_estimate_claims").abs() + pl.col("best_estimate_fund") + 1
    gap = (pl.col("pv_future") - _best_estimate.fill_null(0)).abs()
    if (differing := groups.filter(_is_issued, ~_is_paa, ~(gap <= 1e-7 * size.fill_null(1)))).height:
        raise CheckError(
            f"The run failed its own check: the cash flows of group {differing['group_id'][0]} do not give the value "
            "of its policies. Nothing was saved. Look for extreme rates in its basis or its curve."
        )


def confidence(groups: pl.DataFrame, record: Ifrs17Record) -> Iterator[tuple[object, ...]]:
    """Of a normal distribution, of which the stress is the quantile `stress_level` (119)."""
    with_risk = groups.filter(_is_issued, ~_is_paa, _best_estimate.is_not_null())
    totals = with_risk.group_by("currency").agg(
        pl.sum("risk_adjustment"), (pl.col("stress_issued") - _best_estimate).sum()
    )
    for currency, risk_adjustment, stressed_by in totals.sort("currency").rows():
        sigma = stressed_by / NormalDist().inv_cdf(runs_of(record).stress_level)
        if sigma <= 0:
            reason = (
                f"does not raise the value of the policies in {currency}, so it gives no confidence level. "
                "Name a scenario that is worse than the best estimate, in more than its interest"
            )
            raise Refusal("no_stress", "ifrs17.runs.stress", reason, ("configuration", None))
        yield currency, record.valuation_date, risk_adjustment, sigma, NormalDist().cdf(risk_adjustment / sigma)


def changes_by_cause(store: Store, values: pl.DataFrame, record: Ifrs17Record) -> pl.DataFrame:
    """The change for future service. Experience is what the assumptions and the risk adjustment leave of it."""
    closing = values.filter(step="closing", as_at=record.valuation_date)
    treaties = store.scan("treaties", schema=pl.Schema(dict.fromkeys(("group_id", "held_id"), pl.String))).collect()
    effects = pl.concat(
        [
            closing.select("group_id", assumptions="assumptions_issued"),
            by_treaty(closing, treaties).select("group_id", assumptions=-pl.col("assumptions_ceded")),
        ]
    )
    with_margins = store.read("ifrs17_groups").filter(~_is_paa)
    moves = store.read("ifrs17_movements").join(with_margins, on="group_id", how="semi", maintain_order="left")
    moves = moves.join(effects, on="group_id", how="left", maintain_order="left").fill_null(0.0)
    of_cash_flows = pl.col("change_pv") + pl.col("variance")
    return moves.with_columns(
        experience=of_cash_flows - pl.col("assumptions"),
        risk="change_risk",
        total=of_cash_flows + pl.col("change_risk"),
    ).select(*TABLES["ifrs17_changes"])


def bridge(groups: pl.DataFrame, sources: Sources, record: Ifrs17Record) -> pl.DataFrame:
    """From the closing valuation's reserve, before reinsurance, to the liability net of it."""
    booked = sources.closing.scan("booked").join(sources.closing.scan("cells"), on="cell")
    reserves = booked.group_by("currency").agg(pl.sum("reserve", "unfloored_reserve").cast(pl.Float64)).collect()
    remaining_coverage = pl.col("lrc_excluding_loss") + pl.col("loss_component")
    totals = groups.group_by("currency").agg(
        pl.col("risk_adjustment", "csm").filter(_is_issued).sum(),
        pl.sum("liability"),
        best_estimate=_best_estimate.sum(),
        premium_allocation=(remaining_coverage - _best_estimate.fill_null(0)).filter(_is_issued & _is_paa).sum(),
        incurred_claims=(pl.col("lic") + pl.col("lic_risk")).filter(_is_issued).sum(),
        reinsurance_held=pl.col("liability").filter("held").sum(),
    )
    steps = (
        totals.join(reserves, on="currency", how="left")
        .fill_null(0.0)
        .select(
            "currency",
            "reserve",
            (pl.col("unfloored_reserve") - pl.col("reserve")).alias("floors"),
            (pl.col("best_estimate") - pl.col("unfloored_reserve")).alias("assumptions_and_rates"),
            *("risk_adjustment", "csm", "premium_allocation", "incurred_claims", "reinsurance_held", "liability"),
        )
    )
    rows = steps.unpivot(index="currency", variable_name="step", value_name="amount").sort(
        "currency", maintain_order=True
    )
    return rows.with_columns(as_at=record.valuation_date).select(*TABLES["ifrs17_bridge"])
