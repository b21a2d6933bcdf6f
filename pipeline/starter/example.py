"""The example that `cadangan init` writes: a configuration and a seeded synthetic book."""

from datetime import date
from itertools import count
from pathlib import Path

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.side_files.builtin import data_folder
from pipeline.starter import draws
from pipeline.warehouse.atomic import replacing
from schemas.errors import CadanganError

VALUATION_DATE = date(2025, 12, 31)
_MIX = {"ENDOW": 30, "TERM": 25, "WHOLE": 20, "EDU17": 12, "SAVER": 5, "PENSION": 5, "COUPLE": 3}
_CHUNK = 500_000


def synthetic_policies(start: int, stop: int) -> pl.DataFrame:
    """Policies numbered from `start` + 1 to `stop`, each of which depends on its number alone."""
    number, age = pl.col("number"), pl.col("issue_age")
    book = yearly_policies(start, stop).with_columns(number=pl.int_range(start + 1, stop + 1, dtype=pl.UInt64))
    draw, place = draws.uniform(28), number.cast(pl.Int64) - len(_MIX)
    is_loan, is_annuity = (place == 1) | ((place > 2) & (draw < 0.1)), (place == 2) | ((place > 2) & (draw > 0.98))
    months = 6 * (2 + (draws.uniform(29) * 29).cast(pl.Int64))
    risk = 0.0009 * 1.075 ** (age + months / 24 - 30) * months / 12
    single = {"premium_term": pl.lit(1), "premium_frequency": pl.lit(1)}
    changes = {
        "CREDIT": (is_loan, {
            "term_months": months,
            "issue_date": VALUATION_DATE - pl.duration(days=(draws.uniform(30) * months * 30).cast(pl.Int64)),
            "gross_premium": (risk * pl.col("sum_assured") / 1_000 + 150).cast(pl.Int64) * 1_000,
        }),
        "ANNUITY": (is_annuity, {
            "issue_age": 55 + age % 11,
            "sum_assured": pl.col("sum_assured") // 5,
            "gross_premium": pl.col("sum_assured") * 3,
        }),
    }  # fmt: skip
    book = book.with_columns(term_months=pl.lit(None, pl.Int64))
    for product, (chosen, of_product) in changes.items():
        blank = dict.fromkeys(("term", "sex_2", "issue_age_2"), pl.lit(None))
        columns = {"product": pl.lit(product)} | single | blank | of_product
        book = book.with_columns(pl.when(chosen).then(new).otherwise(name).alias(name) for name, new in columns.items())
    return book.drop("number").with_columns(
        status=pl.when(pl.int_range(start, stop) < 9).then(pl.lit("in_force")).otherwise("status")
    )


def yearly_policies(start: int, stop: int) -> pl.DataFrame:
    """The same before some become loans and monthly annuities. The benchmarks value these on either step."""
    streams = count()
    number, product, age, term = pl.col("number"), pl.col("product"), pl.col("issue_age"), pl.col("term")

    def below(limit: int | pl.Expr) -> pl.Expr:
        return draws.below(next(streams), limit)

    def one_of(weights: dict[str, int] | dict[int, int]) -> pl.Expr:
        return draws.one_of(next(streams), weights)

    first_ones = pl.lit(pl.Series(list(_MIX))).gather((number - 1) % len(_MIX))
    book = pl.select(number=pl.int_range(start + 1, stop + 1, dtype=pl.UInt64)).with_columns(
        policy_id=pl.format("P{}", number.cast(pl.String).str.zfill(8)),
        product=pl.when(number <= len(_MIX)).then(first_ones).otherwise(one_of(_MIX)),
        sex=pl.when(number <= 2)
        .then(pl.lit(pl.Series(["M", "F"])).gather(number % 2))
        .otherwise(one_of({"M": 11, "F": 9})),
        issue_age=20 + below(26) + below(16),
        branch=one_of({"Jakarta": 8, "Surabaya": 4, "Bandung": 3, "Medan": 3, "Makassar": 2}),
    )
    book = book.with_columns(
        term=pl.when(product == "EDU17")
        .then(17)
        .when(~product.is_in(["WHOLE", "PENSION"]))
        .then(one_of({10: 4, 15: 4, 20: 6, 25: 3, 30: 3})),
        sum_assured=(10 ** (1.3 + (below(800) + below(800)) / 1000) / 5).round().cast(pl.Int64)
        * product.replace_strict({"TERM": 10_000_000, "COUPLE": 10_000_000, "PENSION": 500_000}, default=5_000_000),
        sex_2=pl.when(product == "COUPLE").then(pl.col("sex").replace({"M": "F", "F": "M"})),
        issue_age_2=pl.when(product == "COUPLE").then((age - 3 + below(7)).clip(20, 60)),
    )
    days_ago = below(pl.min_horizontal(term, 20) * 365 + 30 * term.is_not_null())  # A few have just expired.
    book = book.with_columns(
        issue_date=VALUATION_DATE - pl.duration(days=days_ago),
        premium_term=pl.when(product == "SAVER").then(1).when(product == "PENSION").then(10)
        .when(product == "WHOLE").then(one_of({10: 1, 20: 2, 0: 2}).replace(0, None))
        .when((product == "ENDOW") & (term > 10) & (below(4) == 0)).then(10),
        premium_frequency=pl.when(product == "SAVER").then(1).otherwise(one_of({1: 10, 2: 1, 4: 2, 12: 7})),
        status=one_of({"in_force": 972, "lapsed": 17, "surrendered": 7, "died": 4}),
    )  # fmt: skip
    months = completed_months(pl.col("issue_date"), pl.lit(VALUATION_DATE))
    return book.with_columns(
        gross_premium=(_premium_rate() * pl.col("sum_assured") / 1_000 + 150).round().cast(pl.Int64) * 1_000,
        status=pl.when((number <= len(_MIX)) | (months < 3)).then(pl.lit("in_force")).otherwise("status"),
    ).select(
        "policy_id", "product", "sex", "issue_age", "issue_date", "term", "premium_term", "premium_frequency",
        "sum_assured", "gross_premium", "sex_2", "issue_age_2", "status", "branch",
    )  # fmt: skip


def _premium_rate() -> pl.Expr:
    """A rough tariff at 4.5%: enough to be believable, and no part of any valuation."""
    product, age = pl.col("product"), pl.col("issue_age")
    years = pl.coalesce("term", pl.when(product == "PENSION").then(15), 80 - age)

    def annuity(length: pl.Expr) -> pl.Expr:
        return (1 - 1.045**-length) / (0.045 / 1.045)

    risk = 0.0009 * 1.075 ** (age + years / 2 - 30) * product.replace_strict({"COUPLE": 1.7}, default=1.0)
    payout = product.replace_strict({"TERM": 0.0, "COUPLE": 0.0, "EDU17": 2.2, "PENSION": 12.0}, default=1.0)
    cost = payout * 1.045**-years + risk * annuity(years) * pl.when(payout == 0).then(1.0).otherwise(0.2)
    return 1.1 * cost / annuity(pl.coalesce("premium_term", years))


def refuse_to_overwrite(*paths: Path) -> None:
    for path in paths:
        if path.exists() or path.is_symlink():
            raise CadanganError(f"{path} is already there, and init overwrites nothing. Choose another folder.")


def write_example(folder: Path, policies: int) -> None:
    config, portfolio = folder / "valuation.toml", folder / "policies.csv"
    refuse_to_overwrite(config, portfolio)
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(portfolio) as draft, draft.open("wb") as stream:
        for start in range(0, policies, _CHUNK):
            synthetic_policies(start, min(start + _CHUNK, policies)).write_csv(stream, include_header=not start)
    config.write_bytes((data_folder() / "valuation.toml").read_bytes())
