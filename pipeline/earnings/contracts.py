"""What became of each policy between two valuations, what it holds at each step, and what was expected of it.

A *contract* is a policy until its term ends. So a policy that renews has two, as does one that changes its product.
"""

from collections.abc import Iterator

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.contracts.at_issue import as_at_issue, with_start
from pipeline.actuarial.contracts.calendar import day_after_issue, with_timing
from pipeline.actuarial.contracts.covers import CLAIMS
from pipeline.actuarial.contracts.own_terms import months_between_renewals, next_renewal
from pipeline.analysis.positions import patched, revalued
from pipeline.analysis.walk import Aged, Sides, Walk, became, is_renewed
from pipeline.earnings.expectation import expectation
from pipeline.earnings.sums import NO_LIMIT, SUMS, with_cover_sums
from schemas.inputs.policies import NOTED_EXIT
from schemas.inputs.transactions import SIGNS

# The source that takes what an event changes. Any other event changes nothing that was expected.
CAUSES = {
    **dict.fromkeys(("new", "renewed"), "new_business"),
    "died": "mortality",
    **dict.fromkeys(("claimed", "matured_early"), "other_claims"),
    **dict.fromkeys(("lapsed", "surrendered", "paid_up", "reinstated"), "lapses"),
    **dict.fromkeys(("vanished", "rejected", "set_aside", "not_yet_issued", "changed_product"), "data_changes"),
}
KEY = ("policy_id", "product")
_FLAGS = (
    *("has_new_premium", "has_sums"),
    *("is_one", "is_living"),  # A count of 1, and that with a closing row which is valued and has not died.
    *("is_entrant", "is_valued"),  # Whether the opening run did not value it, and whether both runs do.
    *("is_alive", "has_died"),  # The first holds only of one that both value.
)
_FIGURES = (
    *("opening_reserve", "opening_ceded", "reserve_if_stayed", "closing_reserve", "closing_ceded"),
    *("fund_return", "bonuses_declared", "data_changes", "pooling", "basis_change"),  # The steps of the movement.
    *("fund_gap", "fund_months", "excess_return", "missed", "instalment", "is_premium_optional", "policy_loan"),
    *("sum_assured", "yearly_premium", "years_owed", "opening_fund", "closing_fund", "premiums_so_far"),
    *(f"sum:{name}" for name in SUMS),
    *(f"expected_cost_of_{cause}" for cause in ("deaths", "claims", "lapses")),
    *(f"expected:{kind}" for kind in SIGNS if kind != "investment_income"),
    *(f"allocation:{kind}" for kind in ("premium", "top_up", "withdrawal")),
)
CONTRACTS = pl.Schema(
    dict.fromkeys((*KEY, "rider_of", "event", "cause_of_change"), pl.String())
    | {"starts_on": pl.Date()}  # Of a term that follows another.
    | dict.fromkeys(_FLAGS, pl.Boolean())
    | dict.fromkeys((*_FIGURES, "growth", "force"), pl.Float64())
)
_LEAVING = ("died", "lapsed", "surrendered")

_reason, _event, _ends_on, _left_on = map(pl.col, ("reason", "event", "ends_on", "left_on"))
_amount, _count = pl.col("amount").cast(pl.Float64), pl.col("policy_count")


def _known(rows: pl.DataFrame, *more: str) -> pl.DataFrame:
    return rows.select(cs.by_name(*CONTRACTS, *more, require_all=False)).cast({"product": pl.String})


def event_of_entry(reason: pl.Expr) -> pl.Expr:
    """By the `reason` for which the opening run did not value it."""
    events = {"not_yet_issued": "new", "expired": "renewed", "rejected": "rejected", "set_aside": "set_aside"}
    return reason.fill_null("not_yet_issued").replace_strict(events, default="reinstated", return_dtype=pl.String)


def _held(side: str) -> list[pl.Expr]:
    return [_amount.alias(f"{side}_reserve"), pl.col("ceded").cast(pl.Float64).alias(f"{side}_ceded")]


def _of_all(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Float64) * _count


_yearly_premium = (_of_all("gross_premium") + _of_all("top_up_premium").fill_null(0)).fill_null(NO_LIMIT)
_is_living = (pl.col("status") != "died") & (_count == 1)


def _years(walk: Walk) -> int:
    """That the period touches."""
    return (walk.new.valuation_date - walk.old.valuation_date).days // 366 + 1


def _term_ends(policies: pl.DataFrame, walk: Walk) -> pl.DataFrame:
    """With the timing at the opening date, and the day that each term `ends_on`, if that is in the period."""
    policies, model = with_timing(policies, walk.old.valuation_date), walk.old_basis
    months = pl.min_horizontal("term_months", next_renewal(model, pl.col("duration_months")))
    ends_on = pl.when(months - pl.col("duration_months") < 1_200).then(day_after_issue(months.clip(0, 2_400)))
    policies = policies.with_columns(ends_on=ends_on.cast(pl.Date), renews=months_between_renewals(model).is_not_null())
    return policies.with_columns(pl.when(_ends_on <= walk.new.valuation_date).then(_ends_on))


def _continuing(start: pl.DataFrame, end: pl.DataFrame, aged: Aged, walk: Walk) -> pl.DataFrame:
    """The opening rows, each with its event and the steps of its reserve."""
    steps = {
        step: (after["amount"] - before["amount"]).cast(pl.Float64)
        for step, before, after in walk.changes(aged, end, splits_savings=True, splits_basis=False)
    }
    event = (
        pl.when(start["product"].cast(pl.String) != end["product"].cast(pl.String))
        .then(pl.lit("changed_product"))
        .when(_ends_on.is_not_null() & (pl.col("renews") | is_renewed(start, end)))
        .then(pl.lit("expired"))
        .when(became("died", start, end))
        .then(pl.lit("died"))
        .when(became("paid_up", start, end))
        .then(pl.lit("paid_up"))
        .when(became("in_force", start, end) & (start["status"] == "paid_up"))
        .then(pl.lit("reinstated"))
        .otherwise(pl.lit("stayed"))
    )
    claims = [side.select(CLAIMS.list.len().fill_null(0)).to_series() for side in (start, end)]
    has_lost_spouse = end["spouse_share"].eq_missing(0) & start["spouse_share"].ne_missing(0)
    cause_of_change = pl.when(claims[1] > claims[0]).then(pl.lit("other_claims")).when(has_lost_spouse)
    rows = _term_ends(start, walk).with_columns(event=event)
    is_valued = ~_event.is_in(["changed_product", "expired"])
    of_closing = end.select(
        *_held("closing"),
        is_alive=pl.col("status") != "died",
        is_living=_is_living,
        claimed_after="claimed",
        closing_fund=_of_all("fund_value"),
        premium_after=_yearly_premium,
    )
    of_closing = of_closing.with_columns(
        fund_gap=(end["fund_value"] - aged.data["fund_value"]) * end["policy_count"], **steps
    )
    return rows.with_columns(
        *(pl.when(is_valued).then(column).alias(column.name) for column in of_closing),
        has_died=end["status"] == "died",
        left_on=pl.when(_event == "died").then(end["exit_date"].fill_null(end[NOTED_EXIT])),
        cause_of_change=cause_of_change.then(pl.lit("mortality")),
        is_valued=is_valued,
        has_new_premium=start["gross_premium"].ne_missing(end["gross_premium"]),
        has_sequel=~is_valued,
    )


def _leaving(exits: pl.DataFrame, walk: Walk) -> pl.DataFrame:
    """One that left after its term's end had renewed."""
    has_ended, left_later = _ends_on.is_not_null(), _reason.is_in(_LEAVING) & (_left_on >= _ends_on).fill_null(False)
    ran_out = _reason.is_in(["expired", "matured", "vanished"]) | left_later
    event = (
        pl.when(has_ended & ran_out)
        .then(pl.lit("expired"))
        .when(_reason.is_in(["expired", "matured"]))
        .then(pl.lit("matured_early"))
        .otherwise(_reason)
    )
    rows = _term_ends(exits, walk).with_columns(event=event, has_died=_reason == "died")
    has_sequel = (_event == "expired") & has_ended & (pl.col("renews") | left_later)
    after = {"is_living": pl.lit(False), "claimed_after": pl.lit(None, pl.String), "premium_after": pl.lit(0.0)}
    return rows.with_columns(pl.when(_event != "expired").then(_left_on), has_sequel=has_sequel, **after)


def _costs(rows: pl.DataFrame, aged: Aged, walk: Walk) -> pl.DataFrame:
    """With the expected cost of each way of leaving or claiming: its outgo, less the reserve that it releases."""
    model, stayed = walk.old_basis, pl.col("reserve_if_stayed")
    chance = {name.removeprefix("chance:"): pl.col(name) for name in rows.columns if name.startswith("chance:")}

    def rise(wanted: pl.Expr, **changes: pl.Expr) -> pl.Expr:
        """In the reserve, if the policy's data were so."""
        if not (chosen := rows.select(wanted & pl.col("runs_on")).to_series()).any():
            return pl.lit(0.0)
        patch = revalued(aged.data.with_columns(**changes), model, chosen)
        other = patched(aged.position.with_columns(amount=0), patch)["amount"].cast(pl.Float64)
        return pl.when(chosen).then(other - stayed).otherwise(0.0)

    pays_the_dead = model.per_product(
        lambda x: bool(x.guaranteed or x.guarantee_years is not None or x.spouse_share is not None)
    )
    dead = {"status": pl.lit("died", rows["status"].dtype), "exit_date": pl.lit(rows["halfway"])}
    on_death = pl.when(pays_the_dead).then(rise(pays_the_dead & (chance["death"] > 0), **dead)).otherwise(-stayed)
    staying = 1 - chance["death"] - chance["claim"] - chance["surrender"]
    has_spouse = model.per_product(lambda x: x.spouse_share is not None) & pl.col("spouse_share").ne_missing(0)
    on_spouses_death = chance["spouse"] * rise(has_spouse, spouse_share=pl.lit(0.0))
    on_claims = []
    for name in (name.removeprefix("cover ") for name in chance if name.startswith("cover ")):
        claimed = pl.concat_str("claimed", pl.lit(name), separator="+", ignore_nulls=True)
        on_claims.append(chance[f"cover {name}"] * rise(chance[f"cover {name}"] > 0, claimed=claimed))
    left_in_fund = (pl.col("fund_value") - rows["withdrawn"]).clip(lower_bound=0)
    left_guaranteed = pl.col("guaranteed_fund") * (left_in_fund / pl.col("fund_value")).fill_nan(1)
    on_withdrawals = rise(pl.col("withdrawn") > 0, fund_value=left_in_fund, guaranteed_fund=left_guaranteed)
    return rows.with_columns(
        expected_cost_of_deaths=pl.col("outgo:death") + chance["death"] * on_death + staying * on_spouses_death,
        expected_cost_of_claims=pl.col("outgo:claim") + chance["claim"] * on_death + staying * sum(on_claims),
        expected_cost_of_lapses=(pl.col("outgo:surrender") - chance["surrender"] * stayed)
        + (pl.col("expected:withdrawal") + staying * on_withdrawals),
    )


def _old(rows: pl.DataFrame, aged: Aged, walk: Walk) -> pl.DataFrame:
    """The contracts of opening policies. One that left on an unknown day is taken to have left halfway."""
    opening, closing = walk.old.valuation_date, walk.new.valuation_date
    halfway = (opening + (_ends_on.fill_null(closing) - opening) / 2).cast(pl.Date)
    has_left = _event.is_in([event for event in CAUSES if event not in ("paid_up", "reinstated")])
    runs_on = (_event != "expired") & (_ends_on.is_null() | ~pl.col("renews"))
    rows = rows.with_columns(
        runs_on=runs_on,
        halfway=halfway,
        left_on=pl.when(has_left).then(_left_on.fill_null(halfway)),
        reserve_if_stayed=aged.position["amount"].cast(pl.Float64) * runs_on,
    )
    rows = _costs(rows.hstack(expectation(rows, walk.old_basis.at(opening), closing)), aged, walk)
    rows = with_cover_sums(rows).with_columns(
        *_held("opening"),
        sum_assured=_of_all("sum_assured"),
        opening_fund=_of_all("fund_value"),
        yearly_premium=pl.max_horizontal(_yearly_premium, "premium_after"),
        years_owed=_years(walk),
        premiums_so_far=_of_all("gross_premium")
        * (pl.min_horizontal("duration_months", "premium_term_months") / 12).ceil(),
        is_one=_count == 1,
        has_sums=True,
    )
    return _known(rows, "ends_on", "has_sequel")


def _new(rows: pl.DataFrame, walk: Walk) -> pl.DataFrame:
    """The contracts of closing rows that have an `event`. What was expected since their start only shares out cash."""
    model = walk.new_basis
    rows = with_start(rows, model, pl.lit(model.valuation_date))
    rows = rows.with_columns(is_living=_is_living, claimed_after="claimed")
    has_started = (pl.col("start_date") > walk.old.valuation_date) & _event.is_in(["new", "renewed"])
    started, others = rows.filter(has_started), rows.remove(has_started)
    if started.height:
        starts = pl.col("starts").cast(pl.Int16)
        nothing_run = dict.fromkeys(("elapsed", "month_elapsed", "unearned", "outstanding"), pl.lit(0.0))
        at_start = as_at_issue(started, model).with_columns(
            duration=starts // 12, duration_months=starts, left_on=pl.lit(None, pl.Date), **nothing_run
        )
        expected = expectation(at_start, model, model.valuation_date, are_new=True)
        started = started.hstack(expected.select("^(expected|sum):.*$", "fund_months", "instalment"))
        started = with_cover_sums(started.with_columns(claimed=pl.lit(None, pl.String), has_sums=True))
        started = started.with_columns(**{"sum:claimed": pl.col("sum:claimed") * (_event == "new")})
    rows = pl.concat([started, others], how="diagonal")
    rows = rows.with_columns(
        *_held("closing"),
        sum_assured=_of_all("sum_assured"),
        closing_fund=_of_all("fund_value"),
        yearly_premium=_yearly_premium,
        years_owed=(pl.lit(model.valuation_date) - pl.col("issue_date")).dt.total_days() // 365 + 1,
        is_one=_count == 1,
        has_died=pl.col("status") == "died",
        is_entrant=True,
    )
    return _known(rows)


def _parts(sides: Sides, walk: Walk) -> Iterator[pl.DataFrame]:
    _, _, entries, exits, start, end = sides
    new = [entries.with_columns(event=event_of_entry(_reason))] if entries.height else []
    if start.height:
        aged = walk.aged(start)
        yield (old := _old(_continuing(start, end, aged, walk), aged, walk))
        sequels = old.select(
            _event.replace("expired", "renewed"), starts_on=pl.when(_event == "expired").then(_ends_on)
        )
        new.append(end.hstack(sequels).filter(old["has_sequel"]))
    if exits.height:
        yield (old := _old(_leaving(exits, walk), walk.aged(exits.drop("reason", "left_on")), walk))
        ended = old.filter("has_sequel").select(
            *KEY, "rider_of", "has_died", event=pl.lit("renewed"), starts_on="ends_on"
        )
        yield ended.with_columns(is_entrant=True)
    if new and (rows := pl.concat(new, how="diagonal_relaxed")).height:
        yield _new(rows, walk)


def completed(*parts: pl.DataFrame) -> pl.DataFrame:
    """As CONTRACTS, with 0 for a figure that is blank."""
    rows = pl.concat([pl.DataFrame(schema=CONTRACTS), *parts], how="diagonal_relaxed").select(*CONTRACTS)
    return rows.with_columns(pl.col(_FIGURES).fill_null(0), pl.col(_FLAGS).fill_null(False))


def valued_contracts(walk: Walk, share: int, left_out: list[str]) -> pl.DataFrame:
    """Of the policies that either run values, but not of the products that are `left_out`."""
    return completed(*_parts(walk.sides(share, left_out), walk))
