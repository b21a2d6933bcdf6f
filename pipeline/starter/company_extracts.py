"""The seven extracts of the synthetic company, at either of its month ends.

Its tariffs and funds are rough: enough to be believable, and no part of any valuation.
"""

from collections.abc import Callable
from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.starter.draws import below, one_of, uniform

NOVEMBER, DECEMBER = date(2025, 11, 30), date(2025, 12, 31)

_age, _term, _product = pl.col("issue_age"), pl.col("term"), pl.col("product")
_amount, _premium, _months = pl.col("sum_assured"), pl.col("gross_premium"), pl.col("months")
_is_first = pl.col("number") == 0  # It is new in December, so that no extract is the same in both months.
_RISK = 0.0008 * 1.08 ** (_age - 30)  # A year's, at the age at issue.


def _named(prefix: str, number: pl.Expr) -> pl.Expr:
    return pl.format(prefix + "{}", number.cast(pl.String).str.zfill(8))


def _issued_within(days: int | pl.Expr) -> pl.Expr:
    return DECEMBER - pl.duration(days=pl.when(_is_first).then(16).otherwise(below(5, days)))


def _lives(numbers: pl.DataFrame, prefix: str) -> pl.DataFrame:
    return numbers.with_columns(
        policy_id=_named(prefix, pl.col("number")),
        sex=one_of(1, {"M": 11, "F": 9}),
        issue_age=21 + below(2, 20) + below(3, 15),
        sum_assured=(10 ** (1.4 + uniform(4) * 1.5) / 5).round().cast(pl.Int64) * 5_000_000,
        channel=one_of(6, {"agency": 3, "bank": 2}),
    )


def _at(book: pl.DataFrame, day: date, exits: dict[str, int]) -> pl.DataFrame:
    """Those issued by that day, with their `months` in force. About 1.5% leave in the last quarter of the year."""
    leaves_on = DECEMBER - pl.duration(days=below(7, 92))
    has_left = (uniform(8) < 0.015) & (leaves_on <= day) & (leaves_on > pl.col("issue_date"))
    return book.filter(pl.col("issue_date") <= day).with_columns(
        status=pl.when(has_left).then(one_of(9, exits)).otherwise(pl.lit("in_force")),
        exit_date=pl.when(has_left).then(leaves_on),
        months=completed_months(pl.col("issue_date"), pl.lit(day)),
    )


def individual(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    products = one_of(10, {"ENDOW": 7, "TERM": 3, "TAKAFUL": 2, "WHOLE": 4, "PAR": 3, "DOLLAR": 1})
    book = _lives(numbers, "P").with_columns(product=pl.when(_is_first).then(pl.lit("ENDOW")).otherwise(products))
    book = book.with_columns(
        term=pl.when(_product != "WHOLE").then(one_of(11, {10: 1, 15: 1, 20: 2})),
        sum_assured=pl.when(_product == "DOLLAR").then(_amount // 5_000).otherwise(_amount),
    )
    paying, years = _term.fill_null(20), _term.fill_null(78 - _age)
    shares = {"TERM": 0.0, "TAKAFUL": 0.0, "PAR": 1.3, "DOLLAR": 1.1}
    savings = _product.replace_strict(shares, default=1.0) * 1.055**-years
    risk = _RISK * 1.06 ** (paying / 2) * pl.when(savings == 0).then(1.3).otherwise(0.6)
    rate = 1.2 * (savings * 0.052 / (1 - 1.055**-paying) + risk)
    fee = pl.when(_product == "DOLLAR").then(20).otherwise(300_000)
    book = book.with_columns(
        issue_date=_issued_within(paying * 365 - 30),
        premium_term=paying,
        gross_premium=(rate * _amount + fee).round_sig_figs(3).round().cast(pl.Int64),
    )
    return _at(book, day, {"lapsed": 5, "surrendered": 4, "died": 1})


def _in_indonesian(book: pl.DataFrame) -> pl.DataFrame:
    statuses = {"in_force": "Aktif", "lapsed": "Batal", "surrendered": "Tebus", "died": "Meninggal"}
    columns = {
        "No Polis": pl.col("policy_id"),
        "No Nasabah": _named("C", pl.col("number") * 4 // 5),
        "Produk": _product,
        "Jenis Kelamin": pl.col("sex").replace({"M": "Pria", "F": "Wanita"}),
        "Usia Masuk": _age,
        "Tanggal Mulai": pl.col("issue_date"),
        "Masa Asuransi": _term,
        "Masa Bayar": pl.col("premium_term"),
        "Cara Bayar": one_of(12, {"Tahunan": 5, "Triwulanan": 1, "Bulanan": 4}),
        "Uang Pertanggungan": _amount,
        "Premi Tahunan": _premium,
        "Bonus Terkumpul": pl.when(_product == "PAR").then(_amount * 16 // 1_000 * (_months // 12)),
        "Saluran": pl.col("channel"),
        "Status": pl.col("status").replace(statuses),
        "Tanggal Keluar": pl.col("exit_date"),
    }
    return book.select(**columns)


def _riders(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    """On a third of the conventional individual policies in rupiah, for as long as those pay."""
    book = individual(numbers, day).filter((uniform(13) < 1 / 3) | _is_first, ~_product.is_in(["DOLLAR", "TAKAFUL"]))
    book = book.with_columns(product=one_of(14, {"ILLNESS": 2, "WAIVER": 1, "HOSPITAL": 1}))
    benefit = pl.when(_product == "ILLNESS").then(_amount // 2).when(_product == "WAIVER").then(_premium)
    book = book.with_columns(sum_assured=benefit.otherwise(250_000 * (1 + below(15, 4))))
    rate = _product.replace_strict({"ILLNESS": 3.0, "WAIVER": 14.0}, default=None) * _RISK
    columns = {
        "No Polis": pl.col("policy_id"),
        "Kode Rider": _product,
        "Tanggal Mulai": pl.col("issue_date"),
        "Masa Asuransi": pl.col("premium_term"),
        "Manfaat": _amount,
        "Premi Tahunan": (rate.fill_null(0.33 * 1.018 ** (_age - 20)) * _amount)
        .round_sig_figs(3)
        .round()
        .cast(pl.Int64),
    }
    return book.select(**columns)


def _loans(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    months = 12 * (1 + below(10, 10))
    book = _lives(numbers, "L").with_columns(term_months=months, issue_date=_issued_within(months * 30))
    return _at(book, day, {"surrendered": 9, "died": 1}).select(
        *("policy_id", "sex", "issue_age", "issue_date", "term_months", "sum_assured", "status", "exit_date"),
        loan_rate=(800 + below(11, 1_000)) / 10_000,
        single_premium=((_RISK * 1.1 * _amount + 25_000) * pl.col("term_months") / 12)
        .round_sig_figs(3)
        .round()
        .cast(pl.Int64),
    )


def _group(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    """Schemes of 40, each of which started on the first of a month and renews every year."""
    scheme = pl.col("number") // 40
    start = pl.date(2025 - scheme % 3, 12 - scheme * 5 % 12, 1)
    book = _lives(numbers, "").with_columns(issue_date=start, sum_assured=50_000_000 * (1 + below(10, 4)))
    return _at(book, day, {"lapsed": 9, "died": 1}).select(
        *("sex", "issue_age", "issue_date", "sum_assured", "status", "exit_date"),
        scheme=_named("G", scheme),
        member=pl.col("number") % 40 + 1,
        term=1,
        gross_premium=_amount * 3 // 1_000,
    )


def _linked(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    """The funds grow by about 4% a year after charges, and gain a further 1% in December."""
    book = _lives(numbers, "U").with_columns(
        issue_date=_issued_within(10 * 365), gross_premium=1_200_000 * (4 + below(10, 17))
    )
    invested = 0.8 * (_months + 1) - 0.36 * (_months + 1).clip(upper_bound=12)
    growth = 1.04 ** (_months / 24) * (1.01 if day == DECEMBER else 1)
    return _at(book, day, {"surrendered": 9, "died": 1}).select(
        *("policy_id", "sex", "issue_age", "issue_date", "gross_premium", "channel", "status", "exit_date"),
        sum_assured=10 * _premium,
        fund=one_of(11, {"equity": 2, "balanced": 2, "bond": 1}),
        fund_value=(_premium / 12 * invested * growth).round(2),
    )


def _guaranteed(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    """Single premiums for ten years, in the funds of the linked policies. The premium is the least that is paid."""
    book = _lives(numbers, "S").with_columns(issue_date=_issued_within(8 * 365), sum_assured=_amount // 5)
    growth = (0.99 + 0.07 * uniform(12)) ** (_months / 12) * (1.01 if day == DECEMBER else 1)
    return _at(book, day, {"surrendered": 9, "died": 1}).select(
        *("policy_id", "sex", "issue_age", "issue_date", "sum_assured", "status", "exit_date"),
        gross_premium=_amount,
        fund=one_of(11, {"balanced": 2, "bond": 1}),
        fund_value=(0.96 * _amount * growth).round(2),
    )


def _annuities(numbers: pl.DataFrame, day: date) -> pl.DataFrame:
    book = _lives(numbers, "A").with_columns(
        issue_date=_issued_within(12 * 365),
        issue_age=56 + below(10, 7),
        spouse_share=one_of(11, {0.0: 2, 0.6: 2, 1.0: 1}),
        escalation_rate=one_of(12, {0.0: 3, 0.03: 1}),
    )
    with_spouse, price = (
        pl.when(pl.col("spouse_share") > 0),
        13.5 + 2 * pl.col("spouse_share") + 190 * pl.col("escalation_rate"),
    )
    return _at(book, day, {"died": 1}).select(
        *("policy_id", "sex", "issue_age", "issue_date", "spouse_share", "escalation_rate", "status", "exit_date"),
        pension=_amount // 8,
        price=(_amount // 8 * price).round_sig_figs(4).round().cast(pl.Int64),
        guarantee_years=one_of(13, {0: 2, 5: 1, 10: 1}),
        sex_2=with_spouse.then(pl.col("sex").replace({"M": "F", "F": "M"})),
        issue_age_2=with_spouse.then(_age - 4 + below(14, 7)),
    )


# Each extract, with its share of the numbers. The riders have the individual policies' numbers, and add about 12%.
EXTRACTS: dict[str, tuple[float, Callable[[pl.DataFrame, date], pl.DataFrame]]] = {
    "individual": (0.38, lambda numbers, day: _in_indonesian(individual(numbers, day))),
    "riders": (0.38, _riders),
    "loans": (0.22, _loans),
    "group": (0.12, _group),
    "linked": (0.13, _linked),
    "annuities": (0.03, _annuities),
    "guaranteed": (0.0002, _guaranteed),  # Each is valued on a thousand paths.
}
