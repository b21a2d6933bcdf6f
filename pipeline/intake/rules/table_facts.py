"""How each row fits the tables that it needs: of mortality, and of cash values."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import polars as pl

from pipeline.actuarial.bases.assumptions import LifeTable
from pipeline.actuarial.contracts.model import Model, under_any
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.reinsurance import ceded_sums
from pipeline.actuarial.reserves.methods import METHODS
from schemas.inputs.policies import LIVES
from schemas.limits import MAX_AGE, MAX_YEARS

# Two lives' chances multiply, and below 1e-16 the product is lost beside 1.
_JOINT_CERTAINTY = 1 - 1e-7


def _users(
    rows: pl.DataFrame, models: Sequence[Model], tables_of: Callable[[Plan], Iterable[LifeTable]]
) -> Iterator[tuple[LifeTable, pl.Expr]]:
    """Each distinct table, and whether a row uses it. A refused table is reported once, not on every row."""
    users: dict[tuple[int, str], tuple[LifeTable, set[int]]] = {}
    in_use = rows["plan"].unique().drop_nulls().to_list()
    for model in models:
        for number in in_use:
            for table in tables_of(model.numbered_plans[number]):
                if table.mortality.rates.height:
                    users.setdefault((id(table.mortality), table.age), (table, set()))[1].add(number)
    for table, numbers in users.values():
        yield table, pl.lit(True) if len(numbers) == len(in_use) else pl.col("plan").is_in(sorted(numbers))


def _path(table: LifeTable, age: pl.Expr, life: str) -> pl.Expr:
    return table.mortality.path(pl.col(f"sex{life}"), age.clip(upper_bound=MAX_AGE))


def _covers(table: LifeTable, life: str) -> pl.Expr:
    age = pl.col(f"{table.age}_age{life}")
    return table.mortality.covers(_path(table, age, life)) & (age <= MAX_AGE)


def _stops_early(table: LifeTable, life: str, months: pl.Expr) -> pl.Expr:
    """Whether cover for these months, or for life if they are null, runs past the end of an open table."""
    age = pl.col(f"{table.age}_age{life}")
    path = _path(table, age, life)
    is_longer = (months > 12 * (table.mortality.last_age(path) + 1 - age)).fill_null(True)
    insured = pl.col("two_lives") if life else True
    return table.mortality.is_open(path) & _covers(table, life) & is_longer & insured


def _has_ended(table: LifeTable, life: str) -> pl.Expr:
    """Whether a rate of 1 lies before the policy year in progress."""
    path = _path(table, pl.col(f"{table.age}_age{life}"), life)
    peak = table.mortality.highest_rate_before(path + pl.col("duration").clip(0, MAX_YEARS + 1))
    multiplier = pl.col("mortality_multiplier").clip(0, 50).fill_nan(1).fill_null(1)
    flat_extra = pl.when(pl.col("flat_extra").is_between(0, 1) & (pl.col("duration") > 0)).then("flat_extra")
    rated = peak if life else peak * multiplier + flat_extra.fill_null(0)
    return _covers(table, life) & (rated >= pl.when("joint").then(_JOINT_CERTAINTY).otherwise(1.0))


def years_to_last_age(rows: pl.DataFrame, model: Model) -> pl.Expr:
    """From issue until the insured reach the last age of their plan's table."""
    years = pl.lit(None, pl.Int32)
    first_death = model.per_product(lambda product: product.lives == "joint")
    for table, uses in _users(rows, [model], lambda plan: [plan.assumptions]):
        lives = []
        for life in LIVES:
            age = pl.col(f"{'next' if table.age == 'next' else 'nearest'}_age{life}")
            left = table.mortality.last_age(_path(table, age, life)) - age
            lives.append(pl.when("joint").then(left) if life else left)
        on_table = pl.when(first_death).then(pl.min_horizontal(lives)).otherwise(pl.max_horizontal(lives))
        years = pl.when(uses).then(on_table).otherwise(years)
    return years


def _may_cede(model: Model) -> dict[int, pl.Expr]:
    """Whether a row may cede at each treaty's rates. What its life's other policies retain is not known yet."""
    may_cede = dict[int, pl.Expr]()
    for plan in model.plans.values():
        least, most = (ceded_sums(plan.product.treaties, retained) for retained in (0.0, math.inf))
        may_cede |= {id(rates): least[place] + most[place] > 0 for place, rates in plan.treaty_rates.items()}
    return may_cede


def table_facts(rows: pl.DataFrame, models: Sequence[Model], living: pl.Expr) -> dict[str, pl.Expr]:
    """Whether each life is `in_table`, and whether the policy has `outlived` it or runs `past_table_end`."""
    lives = LIVES if rows["sex_2"].is_not_null().any() else LIVES[:1]
    last_death = models[0].per_product(lambda product: product.lives == "last_survivor")
    covered: dict[str, list[pl.Expr]] = {life: [pl.lit(True)] for life in LIVES}
    has_sex: dict[str, list[pl.Expr]] = {life: [pl.lit(True)] for life in LIVES}
    outlived, past_end = [pl.lit(False)], [pl.lit(False)]
    spouse_is_paid = pl.col("two_lives") & ~pl.col("joint")  # Also once the first life has died.
    spouse_outlived, spouse_past_end = [pl.lit(False)], [pl.lit(False)]

    def for_whole_life(plan: Plan) -> list[LifeTable]:
        return [assumed for assumed in plan.all_assumptions if METHODS[assumed.basis.method].uses_whole_life]

    for table, uses in _users(rows, models, lambda plan: plan.all_assumptions):
        for life in lives:
            covered[life].append(_covers(table, life) | ~uses)
            if len(sexes := table.mortality.rates["sex"].unique()) == 1:
                has_sex[life].append((pl.col(f"sex{life}") == sexes[0]).fill_null(True) | ~uses)
        ended, *other = (_has_ended(table, life) for life in lives)
        for second in other:
            spouse_outlived.append(uses & second)
            ended = pl.when(last_death).then(ended & second).otherwise(ended | (second & pl.col("joint")))
        outlived.append(uses & ended)
        if table.mortality.has_open_end:
            past_end += [uses & _stops_early(table, life, pl.col("months_valued")) for life in lives]
            spouse_past_end += [uses & _stops_early(table, life, pl.col("months")) for life in lives[1:]]
    for table, uses in _users(rows, models, for_whole_life):
        if table.mortality.has_open_end:
            past_end += [uses & _stops_early(table, life, pl.lit(None, pl.Int32)) for life in lives]
    may_cede, outside_treaty = _may_cede(models[0]), [pl.lit(False)]
    for table, uses in _users(rows, models[:1], lambda plan: plan.yrt_rates.values()):
        is_ceded = may_cede[id(table.mortality)]
        for life in lives:
            lacks = ~_covers(table, life) & (pl.col("joint") if life else True) & pl.all_horizontal(covered[life])
            outside_treaty.append(uses & is_ceded & (lacks | _stops_early(table, life, pl.col("months_valued"))))
    past_table_end = (living & pl.any_horizontal(past_end)) | (spouse_is_paid & pl.any_horizontal(spouse_past_end))
    has_outlived = (living & pl.any_horizontal(outlived)) | (spouse_is_paid & pl.any_horizontal(spouse_outlived))
    return {
        **{f"in_table{life}": pl.all_horizontal(checks) for life, checks in covered.items()},
        **{f"table_has_sex{life}": pl.all_horizontal(checks) for life, checks in has_sex.items()},
        "outlived": has_outlived & ~past_table_end.fill_null(False),
        "past_table_end": past_table_end,
        "outside_treaty": living & pl.any_horizontal(outside_treaty),
    }


def contract_age(model: Model) -> pl.Expr:
    birthday = model.per_plan(lambda plan: plan.assumptions.contract_age)
    return pl.coalesce(pl.when(birthday == name).then(f"{name}_age") for name in ("last", "nearest", "next"))


def tariff_facts(rows: pl.DataFrame, models: Sequence[Model], living: pl.Expr) -> dict[str, pl.Expr]:
    """Whether a product's cash value table lacks the row's contract, or ends before a year that its reserve needs."""
    base, months = models[0], pl.col("months")
    tariffs = {name: plan.tariff for name, plan in base.plans.items() if plan.tariff}
    if not tariffs:
        return dict.fromkeys(("lacks_cash_values", "cash_values_end_early"), pl.lit(False))
    age = contract_age(base)
    contracts = rows.select("product", "sex", "months", "paying_months", age=age).with_row_index()
    last = pl.repeat(None, rows.height, dtype=pl.Int16, eager=True)
    for name, tariff in tariffs.items():
        of_product = contracts.filter(product=name)
        last.scatter(
            of_product["index"],
            tariff.last_year(tariff.contracts(of_product, pl.col("age"), months, pl.col("paying_months"))),
        )
    projects = under_any(models, lambda plan: plan.projects_surrender_values)
    all_but_last = pl.coalesce((months - 1) // 12, years_to_last_age(rows, base))
    needed = pl.when(projects).then(all_but_last).otherwise(pl.min_horizontal(pl.col("duration") + 1, all_but_last))
    has_table = living & pl.col("product").is_in(list(tariffs))
    is_readable = pl.col("sex").is_not_null() & age.is_not_null() & (months.is_not_null() | ~pl.col("needs_term"))
    return {
        "lacks_cash_values": has_table & is_readable & last.is_null(),
        "cash_values_end_early": has_table & (needed > last),
    }
