"""Follows each policy through the warehouse's runs. Consecutive runs that value it as in force make one spell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from pipeline.actuarial.experience.exits import exit_between
from pipeline.actuarial.experience.exposure import day_number, expiry
from pipeline.valuation.rider_exits import gone_with_base
from pipeline.warehouse.store import Store
from schemas.findings.study_rules import LAPSED, LIVE
from schemas.inputs.policies import NOTED_EXIT, STATUS

POLICIES_AT_ONCE = 1_500_000

_EXITS = ("died", "matured", *LAPSED)
_FATE = pl.Schema({"policy_id": pl.String(), "fate": pl.String(), "exit_date": pl.Date()})
_fate = pl.col("fate")


@dataclass(frozen=True)
class SourceRun:
    day: date
    valued: int
    store: Store


@dataclass(frozen=True)
class Ended:
    """Spells whose last run is `run`. `later` is the date of the next run, unless there is none.

    Each has the `part` and the `index` of its row in that run's policies, its `entry_date`, `status`, `exit_date` and
    `seen_until`, its `fate` in the next run, whether its exit `is_estimated`, and whether its `count_changed`.
    """

    run: SourceRun
    later: date | None
    spells: pl.DataFrame


def _valued(run: SourceRun, in_share: pl.Expr) -> pl.DataFrame:
    """The few columns by which a policy is followed."""
    types = {"policy_id": pl.String(), "issue_date": pl.Date(), "term_months": pl.Int16(), "policy_count": pl.Int32()}
    dated = pl.coalesce("exit_date", NOTED_EXIT)
    parts = [
        pl.DataFrame(
            schema={"index": pl.UInt32(), **types, "status": STATUS, "exit_date": pl.Date(), "part": pl.Int32()}
        )
    ]
    for number, part in enumerate(run.store.parts("policies")):
        rows = run.store.scan("policies", [part]).select(*types, "status", dated).collect().with_row_index()
        parts.append(rows.filter(in_share).with_columns(part=pl.lit(number, pl.Int32)))
    return pl.concat(parts, rechunk=True).with_columns(expiry=expiry()).drop("term_months")


def _fates(run: SourceRun, valued: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
    """What the run says of these policies. An annuity may be valued after its death, for a guarantee or a spouse."""
    is_wanted = pl.col("policy_id").is_in(wanted.implode())
    status = pl.col("status").cast(pl.String)
    sources = [
        valued.lazy().select(
            "policy_id",
            pl.when(status.is_in(LIVE)).then(pl.lit("renewed")).otherwise(status).alias("fate"),
            "exit_date",
        ),
        run.store.scan("excluded").select("policy_id", pl.col("reason").alias("fate"), "exit_date"),
        run.store.scan("rejects").select("policy_id", fate=pl.lit("rejected"), exit_date=pl.lit(None, pl.Date)),
    ]
    fates = pl.concat(source.filter(is_wanted).collect().cast(_FATE) for source in sources)
    return fates.unique("policy_id", keep="first", maintain_order=True)


def _gone_with_base(run: SourceRun, later: SourceRun) -> pl.DataFrame:
    """Their fates. A rider on another life than the one that died merely ends."""
    has_survived = (pl.col("reason") == "died") & ~pl.col("shares_life").fill_null(False)
    fate = pl.when(has_survived).then(pl.lit("base_died")).otherwise("reason")
    return gone_with_base(run.store, later.store).select("policy_id", fate.alias("fate"), "exit_date")


def _converted(run: SourceRun, later: SourceRun) -> pl.Series:
    """The riders whose base policy has become paid up. If that ends them, it is no lapse of theirs."""
    if not (run.valued and later.valued):
        return pl.Series(dtype=pl.String)
    paid_up = later.store.scan("policies").filter(status="paid_up").select(base_id="policy_id")
    riders = run.store.scan("policies").select("policy_id", "base_id").drop_nulls()
    return riders.join(paid_up, on="base_id", how="semi").collect()["policy_id"]


def _closed(spells: pl.DataFrame, fates: pl.DataFrame, before: date, after: date, vanished: str | None) -> pl.DataFrame:
    """Gives each spell its exit. One that has neither an exit nor an expiry is seen only until its last run."""
    has_expired = (pl.col("expiry") <= day_number(after)).fill_null(False)
    rows = spells.drop("exit_date").join(fates, on="policy_id", how="left", maintain_order="left")
    rows = rows.with_columns(
        _fate.fill_null(pl.when(has_expired).then(pl.lit("expired")).otherwise(pl.lit("vanished")))
    )
    exit_status = pl.when(_fate.is_in(_EXITS)).then(_fate)
    if vanished == "lapsed":
        exit_status = exit_status.when(_fate == "vanished").then(pl.lit("lapsed"))  # type: ignore[assignment]
    rows = rows.with_columns(has_exit=exit_status.is_not_null(), status=pl.coalesce(exit_status.cast(STATUS), "status"))
    has_exit = pl.col("has_exit")
    is_followed_to_its_end = has_exit | (has_expired & (_fate != "rejected"))
    return rows.with_columns(
        is_estimated=has_exit & pl.col("exit_date").is_null() & ~((_fate == "matured") & has_expired),
        exit_date=pl.when(has_exit).then(exit_between(before, after)),
        seen_until=pl.when(~is_followed_to_its_end).then(before),
    )


def _follow(runs: Sequence[SourceRun], in_share: pl.Expr, vanished: str | None) -> Iterator[Ended]:
    is_live = pl.col("status").is_in(LIVE)
    first_entry = runs[0].day + timedelta(days=1)
    spells = _valued(runs[0], in_share).filter(is_live).with_columns(entry_date=first_entry, count_changed=False)
    for run, later in pairwise(runs):
        valued = _valued(later, in_share)
        earlier = spells.with_row_index("spell").select(
            "policy_id", "spell", "entry_date", "count_changed", old_count="policy_count", old_expiry="expiry"
        )
        live = valued.filter(is_live).join(earlier, on="policy_id", how="left", maintain_order="left")
        # With a new term's issue date, the old term's time would be lost, though its deaths were counted.
        issued = pl.col("issue_date").to_physical()
        is_renewed = ((issued > day_number(run.day)) | (issued >= pl.col("old_expiry"))).fill_null(False)
        live = live.with_columns(
            pl.when(~is_renewed).then(pl.col("spell", "entry_date", "count_changed", "old_count")).name.keep()
        )
        goes_on = pl.repeat(False, spells.height, eager=True).scatter(live["spell"].drop_nulls(), True)
        ending = spells.filter(~goes_on)
        is_converted = pl.col("policy_id").is_in(_converted(run, later).implode()) & (_fate == "lapsed")
        fates = pl.concat([_fates(later, valued, ending["policy_id"]), _gone_with_base(run, later)])
        fates = fates.with_columns(fate=pl.when(is_converted).then(pl.lit("converted")).otherwise(_fate))
        yield Ended(run, later.day, _closed(ending, fates, run.day, later.day, vanished))
        spells = live.select(
            *valued.columns,
            pl.col("entry_date").fill_null(later.day + timedelta(days=1)),
            (pl.col("count_changed") | (pl.col("policy_count") != pl.col("old_count"))).fill_null(False),
        )
    no_date = pl.lit(None, pl.Date)
    in_force = spells.with_columns(exit_date=no_date, seen_until=no_date, fate=pl.lit("in_force"), is_estimated=False)
    yield Ended(runs[-1], None, in_force)


def spells_of(runs: Sequence[SourceRun], vanished: str | None) -> Iterator[Ended]:
    """Every spell once. The policies are dealt into shares by their ids, and only one share of two runs is in memory.

    For example, a policy that is in force in January and February, lapsed in March and in force again in April has
    two spells. The first is observed from 1 February, and the second from 1 May.
    """
    shares = max(1, -(-max(run.valued for run in runs) // POLICIES_AT_ONCE))
    for share in range(shares):
        in_share = pl.col("policy_id").hash() % shares == share if shares > 1 else pl.lit(True)
        yield from _follow(runs, in_share, vanished)
