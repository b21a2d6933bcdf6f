"""What the rules of features need to know: whether a row suits its basis, and whether each look-up has its rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from pipeline.actuarial.arrays.vectors import SPAN, look_up
from pipeline.actuarial.contracts.covers import CLAIMS, cover_amount
from pipeline.actuarial.contracts.model import Model, under_any
from pipeline.actuarial.contracts.own_terms import months_between_renewals
from pipeline.actuarial.contracts.settings import PlanSetting, settings_of
from pipeline.intake.columns.implied import yearly_premium
from pipeline.intake.rules.table_facts import contract_age
from schemas.configuration.combinations import misfits
from schemas.configuration.look_ups import LookUp
from schemas.findings.feature_rules import holds_something
from schemas.inputs.policies import AMOUNT, KEY, LIVES
from schemas.limits import MAX_YEARS


def has_features(models: Sequence[Model]) -> bool:
    """Whether any row could have a setting that needs the projection."""
    products = (plan.product for plan in models[0].plans.values())
    bases = (assumptions.basis for model in models for assumptions in model.bases.values())
    return any(product.projected_keys for product in products) or any(basis.projected_keys for basis in bases)


def _unsuited_basis(models: Sequence[Model]) -> pl.Expr:
    lacking = []
    for plans in zip(*(model.numbered_plans for model in models), strict=True):
        lacking.append(next((what for plan in plans for _, what in misfits(plan.product, plan.basis)), None))
    return look_up(lacking, pl.col("plan"), pl.String)


def _claims_unknown_cover(model: Model) -> pl.Expr:
    is_unknown = pl.lit(False)
    for name, plan in model.plans.items():
        if covers := plan.product.covers:
            known = pl.Series(
                [title.lower() for title, cover in covers.items() if cover.is_claimed_once], dtype=pl.String
            )
            is_unknown |= (pl.col("product") == name) & ~CLAIMS.list.eval(
                pl.element().is_in(known.implode())
            ).list.all()
    return is_unknown & holds_something("claimed")


def _look_ups(rows: pl.DataFrame, models: Sequence[Model]) -> Iterator[tuple[PlanSetting, list[int]]]:
    """Each distinct use of a look-up, with the numbers of the plans that make it."""
    uses: dict[tuple[object, ...], tuple[PlanSetting, list[int]]] = {}
    for number in rows["plan"].unique().sort():
        for model in models:
            for setting in settings_of(model.numbered_plans[number]).values():
                if setting.table:
                    cover = setting.cover and (setting.cover.amount_or_default, _last_age(setting))
                    alike = (id(setting.table), setting.birthday, setting.base_year, setting.is_of_second_life, cover)
                    uses.setdefault((*alike, _is_of_mortality(setting)), (setting, []))[1].append(number)
    return iter(uses.values())


def _last_age(setting: PlanSetting) -> int | None:
    """From which a cover's setting is not needed. A waiver goes on paying after it stops taking claims."""
    assert setting.cover
    return None if setting.cover.effect == "waives" and setting.path.endswith(".benefit") else setting.cover.until_age


def _is_of_mortality(setting: PlanSetting) -> bool:
    return setting.path.endswith((".mortality_multiplier", ".improvement.rate"))


def _gaps(rows: pl.DataFrame, setting: PlanSetting) -> pl.DataFrame:
    """The rows that lack a value in a year that their projection needs, with the first such `year`."""
    first_year, years = pl.col("duration"), ((pl.col("months_valued") + 11) // 12).fill_null(SPAN)
    if _is_of_mortality(setting):
        first_year = pl.when("counts_from_issue").then(0).otherwise(first_year)
        rows = rows.filter("two_lives") if setting.is_of_second_life else rows
    if cover := setting.cover:
        rows = rows.filter(cover_amount(cover) > 0)
        if until_age := _last_age(setting):
            years = pl.min_horizontal(years, until_age - pl.col("contract_age"))
    if rows.is_empty():
        return rows.with_columns(year=0)
    from_year = rows.select(first_year.clip(0, MAX_YEARS).cast(pl.Int64)).to_series().to_numpy()
    return rows.with_columns(year=setting.by_year(rows).first_gap(from_year)).filter(pl.col("year") < years)


def _keys_in_words(setting: PlanSetting) -> pl.Expr:
    assert isinstance(setting.given, LookUp)
    age, year = "issue_age" if setting.birthday == "last" else f"{setting.birthday}_age", pl.col("year")
    moving = {
        "policy_year": year + 1,
        "age": pl.col(f"{age}_2" if setting.is_of_second_life else age) + year,
        "age_2": pl.col(f"{age}_2") + year,
        "calendar_year": pl.col("issue_date").dt.year() + year,
        "month_ahead": pl.lit(1),
    }
    values = (moving[key] if key in moving else pl.col(KEY + key) for key in setting.given.by)
    return pl.concat_str((x.cast(pl.String).str.strip_suffix(".0").fill_null("blank") for x in values), separator=", ")


def look_up_facts(
    height: int,
    uses: Iterable[tuple[PlanSetting, pl.DataFrame]],
    gaps_in: Callable[[pl.DataFrame, PlanSetting], pl.DataFrame],
) -> list[pl.Series]:
    """For each row, a look-up that fails it, the keys that find nothing there, and one that it takes too far.

    Each of the `uses` has the rows that make it, with their `index`.
    """
    names = ("no_assumption", "no_assumption_keys", "past_last_age")
    failing, keys, outrun = (pl.Series(name, dtype=pl.String).clear(height) for name in names)
    for setting, users in uses:
        assert isinstance(setting.given, LookUp) and setting.table
        name = f"{setting.given.file or 'query'} of {setting.path}"
        if setting.table.as_meant:
            outrun.scatter(gaps_in(users, replace(setting, table=setting.table.as_meant))["index"], name)
        if (gaps := gaps_in(users, setting)).height:
            failing.scatter(gaps["index"], f"{name}, for its {', '.join(setting.given.by)}")
            keys.scatter(gaps["index"], gaps.with_columns(keys=_keys_in_words(setting))["keys"])
    return [failing, keys, outrun]


def _no_assumption(rows: pl.DataFrame, models: Sequence[Model]) -> list[pl.Series]:
    base = models[0]
    ages = [f"{name}_age{life}" for name in ("nearest", "next") for life in LIVES]
    needed = rows.select(
        *("plan", "issue_date", "duration", "months_valued", "two_lives", "sum_assured", *ages),
        pl.selectors.starts_with(KEY, AMOUNT),
        yearly_premium(),
        index=pl.int_range(pl.len()),
        issue_age="last_age",
        issue_age_2="last_age_2",
        contract_age=contract_age(base),
        counts_from_issue=base.per_product(lambda product: product.lives == "last_survivor"),
        is_valued=pl.col("exclusion").is_null() & pl.col("sex").is_not_null() & pl.col("unsuited_basis").is_null(),
    )
    needed = needed.filter("is_valued").drop_nulls(["plan", "issue_date", "issue_age"])
    uses = ((setting, needed.filter(pl.col("plan").is_in(plans))) for setting, plans in _look_ups(needed, models))
    return look_up_facts(rows.height, uses, _gaps)


def with_feature_facts(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    base, months, is_valued = models[0], pl.col("months"), pl.col("exclusion").is_null()
    period = months_between_renewals(base)
    outlasts_period = period.is_not_null() & (months > period).fill_null(True)
    rows = rows.with_columns(
        unsuited_basis=pl.when(is_valued).then(_unsuited_basis(models)),
        claims_unknown_cover=is_valued & _claims_unknown_cover(base),
        premiums_do_not_renew=outlasts_period & (pl.col("paying_months") < months.fill_null(12 * SPAN)),
        has_year_ends=under_any(models, lambda plan: plan.basis.fractional == "year_end"),
    )
    return rows.with_columns(_no_assumption(rows, models))
