"""The synthetic company's files for IFRS 17. Its opening margins and its cash are invented, from rough rules."""

from collections.abc import Iterable

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.starter.company_extracts import DECEMBER, EXTRACTS, NOVEMBER, individual
from pipeline.starter.draws import uniform

_COLUMNS = {
    **dict.fromkeys(("policy_id", "product", "status"), pl.String),
    **dict.fromkeys(("issue_date", "exit_date"), pl.Date),
    **dict.fromkeys(("sum_assured", "gross_premium", "instalments", "fund_value"), pl.Float64),
    **dict.fromkeys(("guarantee_years", "escalation_rate", "term_months"), pl.Float64),
}
_INSTALMENTS = {"Tahunan": 1, "Triwulanan": 4, "Bulanan": 12}
_CASH = ("premiums", "acquisition", "claims", "expenses", "investment_component", "underlying_return")
_WITH_FUNDS = ["linked", "guaranteed"]
_MODELS = {"linked": "vfa", "guaranteed": "vfa", "group": "paa"}
_EXPENSES = {"individual": 120_000, "loans": 15_000, "group": 5_000, "annuities": 120_000}
_EXPENSES |= dict.fromkeys(_WITH_FUNDS, 120_000)
_INITIAL_SHARES = {"loans": 0.2, "group": 0.1, "annuities": 0.02, "guaranteed": 0.02}
# Of the premium.
_MARGINS = {"individual": 0.5, "riders": 0.8, "loans": 0.04, "linked": 0.6, "annuities": 0.02, "guaranteed": 0.01}
_RETENTION, _QUOTA_SHARE = 300_000_000, 0.25

_extract, _product, _status = pl.col("extract"), pl.col("product"), pl.col("status")
_amount, _premium, _fund = pl.col("sum_assured"), pl.col("gross_premium"), pl.col("fund_value").fill_null(0)
_is_member = (pl.col("issue_date") <= NOVEMBER) & _product.ne_missing("TAKAFUL")  # IFRS 17 leaves sharia business out.
_is_reinsured = (_extract == "individual") & ~_product.is_in(["DOLLAR", "TAKAFUL"])
_quota_share = pl.when(_product == "WHOLE").then(_QUOTA_SHARE * _amount.clip(upper_bound=_RETENTION)).otherwise(0)
CEDED_SUM = pl.when(_is_reinsured).then((_amount - _RETENTION).clip(lower_bound=0) + _quota_share).otherwise(0)
CEDED_RATE = 0.003  # The reinsurer's premium for a year.


def _in_our_columns(extract: str, numbers: pl.DataFrame) -> pl.DataFrame:
    rows = EXTRACTS[extract][1](numbers, DECEMBER)
    if extract in ("individual", "riders"):
        bases = individual(numbers, DECEMBER).hstack(EXTRACTS["individual"][1](numbers, DECEMBER).select("Cara Bayar"))
        bases = bases.with_columns(instalments=pl.col("Cara Bayar").replace_strict(_INSTALMENTS))
        if extract == "individual":
            return bases
        riders = rows.join(bases, left_on="No Polis", right_on="policy_id", maintain_order="left")
        return riders.with_columns(
            policy_id=pl.concat_str("No Polis", "Kode Rider", separator="/"),
            product="Kode Rider",
            sum_assured="Manfaat",
            gross_premium="Premi Tahunan",
        )
    if extract == "group":
        return rows.with_columns(policy_id=pl.concat_str("scheme", "member", separator="/"), instalments=1)
    if extract == "linked":
        return rows.with_columns(instalments=12)
    return rows.rename(
        {"single_premium": "gross_premium", "price": "gross_premium", "pension": "sum_assured"}, strict=False
    )


def book(extract: str, numbers: pl.DataFrame) -> pl.DataFrame:
    """December's policies that had not left by November, each with the group that it was in then."""
    had_ended = (pl.col("exit_date") <= NOVEMBER).fill_null(False) & (_extract != "annuities")  # A spouse may be paid.
    rows = pl.concat([pl.DataFrame(schema=_COLUMNS), _in_our_columns(extract, numbers)], how="diagonal_relaxed")
    rows = rows.select(*_COLUMNS, extract=pl.lit(extract)).filter(~had_ended)
    renews = (_extract == "group") | (_product == "HOSPITAL").fill_null(False)
    started_this_year = (
        pl.when(renews).then(pl.col("issue_date").dt.month() < 12).otherwise(pl.col("issue_date").dt.year() == 2025)
    )
    return rows.with_columns(
        number=pl.col("policy_id").str.extract("([0-9]+)").cast(pl.UInt64),
        months=completed_months(pl.col("issue_date"), pl.lit(DECEMBER)),
        currency=pl.when(_product == "DOLLAR").then(pl.lit("USD")).otherwise(pl.lit("IDR")),
        cohort=pl.when(started_this_year).then(2025).otherwise(2024),  # The years before 2025 are one cohort.
    ).with_columns(group_id=pl.concat_str("extract", "currency", "cohort", pl.lit("remaining"), separator="/"))


def members(policies: pl.DataFrame) -> pl.DataFrame:
    return policies.filter(_is_member).select("policy_id", "group_id")


def group_totals(books: Iterable[pl.DataFrame]) -> pl.DataFrame:
    keys = ("group_id", "extract", "currency", "cohort")
    sums = {
        "premium": _premium,
        "unearned": _premium * (12 - (pl.col("months") - 1) % 12 - 1) / 12,
        "ceded": CEDED_SUM,
    }
    parts = (rows.filter(_is_member).select(*keys, **sums).group_by(keys).sum() for rows in books)
    return pl.concat(parts).group_by(keys).sum().sort("group_id")


def _held(totals: pl.DataFrame) -> pl.DataFrame:
    return totals.filter(extract="individual", currency="IDR").with_columns(pl.col("group_id") + "/held")


def groups(totals: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([totals.with_columns(held=False), _held(totals).with_columns(held=True)]).select(
        *("group_id", _extract.alias("portfolio"), "cohort", pl.lit("remaining").alias("profitability"), "currency"),
        model=_extract.replace_strict(_MODELS, default="gmm"),
        curve="currency",
        locked_at=pl.date(2024, 12, 31),
        held="held",
    )


def opening(totals: pl.DataFrame) -> pl.DataFrame:
    issued = totals.select(
        "group_id",
        csm=(pl.col("premium") * _extract.replace_strict(_MARGINS, default=None)).round(),
        lrc_excluding_loss=pl.when(_extract == "group").then((0.9 * pl.col("unearned")).round()),
        unamortised_acquisition=pl.when(_extract == "group").then((0.1 * pl.col("unearned")).round()),
    )
    return pl.concat([issued, _held(totals).select("group_id", csm=(-0.002 * pl.col("ceded")).round())], how="diagonal")


def _as_actuals(rows: pl.DataFrame) -> pl.DataFrame:
    schema = {"group_id": pl.String, "policy_id": pl.String, "month_end": pl.Date} | dict.fromkeys(_CASH, pl.Float64)
    rows = pl.concat([pl.DataFrame(schema=schema), rows.with_columns(month_end=DECEMBER)], how="diagonal_relaxed")
    return rows.with_columns(pl.col(_CASH).round().cast(pl.Int64))


def ceded_cash(totals: pl.DataFrame) -> pl.DataFrame:
    return _as_actuals(_held(totals).select("group_id", premiums=CEDED_RATE / 12 * pl.col("ceded")))


def cash(policies: pl.DataFrame) -> pl.DataFrame:
    """December's, by policy."""
    months, instalments, is_new = pl.col("months"), pl.col("instalments"), pl.col("issue_date") > NOVEMBER
    due = pl.when(instalments.is_null()).then(is_new * _premium).when(months % (12 // instalments) == 0)
    premiums = due.then(_premium / instalments).otherwise(0) * (
        (_extract != "linked") | (months < 60) | (uniform(21) < 0.8)
    )
    has_agent = _extract.is_in(["individual", "riders", "linked"])
    in_rupiah = pl.when(pl.col("currency") == "USD").then(1 / 15_000).otherwise(1)
    commission = pl.when(_extract == "riders").then(0.1).when(months < 12).then(0.35).otherwise(0.04)
    at_issue = _premium * _extract.replace_strict(_INITIAL_SHARES, default=0.0)
    at_issue += 600_000 * in_rupiah * _extract.is_in(["individual", "linked"])
    pays_on_death = (_status == "died") & ~_extract.is_in(["riders", "annuities"])
    on_death = pl.when(_extract == "guaranteed").then(pl.max_horizontal(_amount, _fund)).otherwise(_amount + _fund)
    is_in_hospital = (_product == "HOSPITAL").fill_null(False) & (uniform(22) < 0.005)
    pension = _amount / 12 * (1 + pl.col("escalation_rate")) ** (months // 12)
    guaranteed_pension = pl.when(months < 12 * pl.col("guarantee_years")).then(pension)  # An investment component.
    life_pension = pl.when(guaranteed_pension.is_null() & (_status != "died")).then(pension).fill_null(0)
    cash_value = pl.when((_extract == "individual") & ~_product.is_in(["TERM", "TAKAFUL"]) & (months >= 24)).then(
        0.7 * _premium * months / 12
    )
    refund = 0.4 * _premium * (1 - months / pl.col("term_months"))
    of_bonus = 0.5 * 0.016 * _amount * (months // 12)  # All that a young participating policy gets.
    value = cash_value.when(_extract == "loans").then(refund).when(_product == "PAR").then(of_bonus).otherwise(0)
    return _as_actuals(
        policies.select(
            "policy_id",
            premiums=premiums,
            acquisition=has_agent * commission * premiums + is_new * at_issue,
            claims=pays_on_death * on_death + is_in_hospital * 5 * _amount + life_pension,
            expenses=_extract.replace_strict(_EXPENSES, default=0) * in_rupiah / 12 + 0.02 * has_agent * premiums,
            investment_component=pl.when(_status == "surrendered").then(value + _fund).otherwise(guaranteed_pension),
            underlying_return=pl.when(_extract.is_in(_WITH_FUNDS)).then(0.015 * _fund),
        )
    )
