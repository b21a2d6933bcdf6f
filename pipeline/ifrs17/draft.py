"""Drafts the groups, the members and the opening balances of a first run, from its opening valuation."""

import polars as pl

from pipeline.assumptions.stored import models_of
from pipeline.ifrs17.from_policies.contracts import require_portfolios, with_hosts
from pipeline.ifrs17.from_policies.takaful import is_takaful
from pipeline.ifrs17.run import Ifrs17Setup
from pipeline.warehouse.folders import Run
from pipeline.warehouse.store import FolderStore
from schemas.configuration.ifrs17 import FromRuns
from schemas.errors import CadanganError
from schemas.inputs.ifrs17 import LAYOUTS
from schemas.results.manifest import BASE
from schemas.results.view_columns import KEPT

FILES = ("groups", "members", "opening")
UNFILLED = "FILL IN"  # A blank would be read as 0, but this is no number.

_COHORT = ("portfolio", "currency", "cohort")


def _opening_valuation(setup: Ifrs17Setup) -> Run:
    runs = setup.sources()
    opening, previous = runs["opening"], runs.get("previous")
    if previous:
        raise CadanganError(
            f"Run {previous.id} closed on {opening.valuation_date}, and the next run takes its groups and balances. "
            "So run the command without --draft, or remove that run to start afresh."
        )
    if not opening.record["valued"]:
        raise CadanganError(
            f"Run {opening.id} valued no policy, so no draft is needed. Run the command without --draft."
        )
    return opening


def _policies(valuation: FolderStore, column: str) -> pl.DataFrame:
    """Those that were valued and those that had ended, each with its contract's cohort, and whether it `cedes`."""
    kept = valuation.manifest().kept
    if column not in ("product", "extract", *kept):
        raise CadanganError(f'The opening valuation did not keep the column "{column}". Keep it, and value it again.')
    model = models_of(valuation)[BASE]
    ceding = valuation.scan("booked").filter(pl.col("ceded_sum") > 0).select("policy_id").collect()
    policies = pl.concat(
        valuation.scan(table)
        .remove(is_takaful(valuation))
        .select(
            *("policy_id", "file", "row", "product", "rider_of"),
            month=pl.col("issue_date").dt.month_start(),
            portfolio=pl.col(KEPT + column if column in kept else column).cast(pl.String).replace("", None),
            currency=model.per_product(lambda product: product.currency, pl.String),
            cohort=pl.col("issue_date").dt.year().cast(pl.String),
            is_valued=pl.lit(table == "policies"),
            is_lapsed=pl.col("status") == "lapsed",
        )
        .collect()
        for table in ("policies", "leavers")
        if valuation.parts(table)
    )
    require_portfolios(policies.filter("is_valued"), column)
    policies = with_hosts(policies.unique("policy_id", keep="first"), model)
    portfolios = policies.select(host="policy_id", of_host="portfolio")
    policies = policies.join(portfolios, on="host").with_columns(portfolio=pl.coalesce("of_host", "portfolio"))
    return policies.with_columns(
        group_id=pl.concat_str(*_COHORT, pl.lit("remaining"), separator="/"),
        cedes=pl.col("policy_id").is_in(ceding["policy_id"].implode()),
    )


def _groups(policies: pl.DataFrame, settings: FromRuns) -> pl.DataFrame:
    """A lapsed policy may be reinstated, so it has a group even if nothing else in that group is in force."""
    cohorts = policies.drop_nulls("group_id").group_by("group_id", *_COHORT)
    issued = cohorts.agg(pl.any("is_valued", "is_lapsed", "cedes")).filter(pl.col("is_valued") | pl.col("is_lapsed"))
    model = pl.col("portfolio").replace_strict(settings.models, default="gmm", return_dtype=pl.String)
    issued = issued.with_columns(model=model, held=False).sort("group_id")
    held = issued.filter("cedes").with_columns(
        pl.col("group_id") + "/held", pl.col("model").replace("vfa", "gmm"), held=True
    )
    return pl.concat([issued, held])


def draft(setup: Ifrs17Setup) -> dict[str, pl.DataFrame]:
    """By the names of FILES. Each group locks in the curve of the opening date, as at a transition (C23)."""
    if (settings := setup.settings.runs) is None:
        raise CadanganError("--draft starts from two valuations. Name them under [ifrs17.runs].")
    opening = _opening_valuation(setup)
    policies, day = _policies(FolderStore.of(opening), settings.portfolio), opening.valuation_date
    groups = _groups(policies, settings).with_columns(
        profitability=pl.lit("remaining"), curve="currency", locked_at=day
    )
    to_give = pl.when("is_valued").then(pl.lit(UNFILLED)).otherwise(pl.lit("0"))
    is_paa, blank = pl.col("model") == "paa", pl.lit(None, pl.String)
    return {
        "groups": groups.select(*LAYOUTS["groups"].required, "held"),
        "members": policies.join(groups, on="group_id", how="semi").select("policy_id", "group_id").sort("policy_id"),
        "opening": groups.select(
            "group_id",
            as_at=day,
            csm=pl.when(~is_paa).then(to_give),
            loss_component=blank,
            fair_value=blank,
            lrc_excluding_loss=pl.when(is_paa).then(to_give),
        ),
    }
