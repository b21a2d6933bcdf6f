"""Applies the rules to a chunk of rows. Each row ends in exactly one of three tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import to_money
from pipeline.actuarial.contracts.model import Model
from pipeline.files.formats.workbooks import RECALCULATE
from pipeline.files.values.columns import as_shown
from pipeline.intake.columns.implied import instalments, yearly_premium
from pipeline.intake.rules.feature_facts import has_features
from pipeline.intake.rules.row_context import with_facts
from pipeline.intake.sources import as_faults
from schemas.configuration.look_ups import look_ups_in
from schemas.findings.feature_rules import feature_rules
from schemas.findings.policy_rules import policy_rules
from schemas.findings.rules import Rule, Rules
from schemas.inputs.policies import (
    AMOUNT,
    FEATURE_OF_FIELD,
    FIELDS,
    KEY,
    LATER_POLICY_COLUMNS,
    LIVES,
    NOTED_EXIT,
    SET_ASIDE,
    read_dtypes,
)
from schemas.results.tables import TABLES
from schemas.results.view_columns import KEPT

_UNCALCULATED = f"is a formula that was never calculated. {RECALCULATE}"


@dataclass(frozen=True)
class Sorted:
    policies: pl.DataFrame
    excluded: pl.DataFrame
    leavers: pl.DataFrame  # Like `policies`, the excluded ones that have ended. IFRS 17 projects new ones from issue.
    rejects: pl.DataFrame  # One row for each fault.
    warnings: pl.DataFrame


def faults(rows: pl.DataFrame, breaches: Sequence[tuple[Rule, pl.Series]]) -> pl.DataFrame:
    """The breaches in the shape of `rejects`, with each value as the file has it."""
    rejects = [pl.DataFrame(schema=TABLES["rejects"])]
    for rule, broken in breaches:
        text = f"text:{rule.field}"
        value = as_shown(pl.col(text)) if text in rows else pl.lit(None, pl.String)
        value = value if rule.shown is None else rule.shown
        reason = pl.lit(rule.reason) if rule.detail is None else pl.format(rule.reason, rule.detail)
        shown = rows.select(as_faults(pl.lit(rule.name), rule.field, value, reason)).filter(broken)
        is_formula = pl.col("value").str.starts_with("=") & (rule.field != "policy_id")
        rejects.append(shown.with_columns(reason=pl.when(is_formula).then(pl.lit(_UNCALCULATED)).otherwise("reason")))
    return pl.concat(rejects)


def sift(rows: pl.DataFrame, rules: Rules, doubts: Rules | None) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The rows that break no rule, the rejects, and the warnings for the former."""
    breaches = rules.breaches(rows)
    good = rows.filter(~pl.any_horizontal(broken for _, broken in breaches)) if breaches else rows
    return good, faults(rows, breaches), faults(good, doubts.breaches(good) if doubts else [])


def sort_rows(chunk: pl.DataFrame, rules: Rules, models: Sequence[Model], doubts: Rules | None = None) -> Sorted:
    good, rejects, warnings = sift(with_facts(chunk, models), rules, doubts)
    has_left = pl.col("monthly_gross") & ~pl.col("exclusion").is_in(["not_yet_issued", SET_ASIDE])
    keeps_second_age = _looks_up_second_age(models)
    return Sorted(
        policies=as_policies(good, keeps_second_age).filter(pl.col("exclusion").is_null()).drop("exclusion"),
        leavers=as_policies(good.filter(has_left), keeps_second_age).drop("exclusion"),
        excluded=_excluded(good, models[0]),
        rejects=rejects,
        warnings=warnings,
    )


def _excluded(rows: pl.DataFrame, model: Model) -> pl.DataFrame:
    needed = ("policy_id", "exclusion", "product", "file", "row", "policy_count", "sum_assured", "extract")
    excluded = rows.select(*needed, yearly_premium(), pl.coalesce("exit_date", NOTED_EXIT)).drop_nulls("exclusion")
    return excluded.with_columns(
        to_money(pl.col("sum_assured", "gross_premium")),
        pl.col("policy_count").fill_null(1),
        reason="exclusion",
        currency=model.per_product(lambda product: product.currency),
    ).select(pl.col(name).cast(dtype) for name, dtype in TABLES["excluded"].items())


def _looks_up_second_age(models: Sequence[Model]) -> bool:
    sections = [*(x.product for x in models[0].plans.values()), *(x.basis for m in models for x in m.bases.values())]
    return any("age_2" in use.look_up.by for section in sections for use in look_ups_in(section))


def as_policies(rows: pl.DataFrame, keeps_second_age: bool) -> pl.DataFrame:
    """The rows as the engine takes them: defaults filled in, and a second life only where it counts."""
    months, paying = pl.col("months").cast(pl.Int16), pl.col("paying_months").cast(pl.Int16)
    has_two_lives = pl.col("joint") | pl.col("has_spouse")

    def second(column: str) -> pl.Expr:
        return pl.col(column) if keeps_second_age and "_age" in column else pl.when(has_two_lives).then(column)

    return rows.select(
        "file",
        "row",
        "policy_id",
        "product",
        "sex",
        "issue_date",
        "sum_assured",
        yearly_premium(),
        "birth_date",
        "nearest_age",
        cs.starts_with(KEPT),
        "exclusion",
        issue_age="last_age",
        term=(months + 11) // 12,
        premium_term=(paying + 11) // 12,
        premium_frequency=instalments(),
        sex_2=second("sex_2"),
        birth_date_2=second("birth_date_2"),
        issue_age_2=second("last_age_2"),
        nearest_age_2=second("nearest_age_2"),
        mortality_multiplier=pl.col("mortality_multiplier").fill_null(1.0),
        policy_count=pl.col("policy_count").fill_null(1).cast(pl.Int32),
        status=pl.col("status").fill_null("in_force"),
        term_months=months,
        premium_term_months=paying,
        next_age="next_age",
        next_age_2=second("next_age_2"),
        basis="basis",
        loan_rate="loan_rate",
        ceded_sum="ceded_sum",
        **{name: (pl.col(name) if name in rows else pl.lit(None)).cast(x) for name, x in LATER_POLICY_COLUMNS.items()},
        **{column: column for column in rows.columns if column.startswith((KEY, AMOUNT))},
    )


def sort_again(policies: pl.DataFrame, model: Model) -> Sorted:
    """Sorts one run's valid policies under another model, where they may have expired or no longer fit."""
    dtypes = read_dtypes(model.plans)
    rows = policies.with_columns(
        pl.col("product").cast(pl.String).cast(dtypes.pop("product"), strict=False),
        *(pl.lit(policies.get_column(field, default=None)).cast(dtype).alias(field) for field, dtype in dtypes.items()),
        *(pl.lit(False).alias(f"unreadable:{field}") for field in FIELDS),
        *(pl.col(f"issue_age{life}").alias(f"last_age{life}") for life in LIVES),
        months="term_months",
        months_to_end=None,
        premium_months="premium_term_months",
        paying_months="premium_term_months",
    )
    rows = rows.with_columns((~pl.col("basis").is_in(list(model.bases))).fill_null(False).alias("unreadable:basis"))
    present = ["product", "basis", "issue_age", "issue_age_2", "term", "premium_term"]
    rules, products = policy_rules(model.plans, present), {name: plan.product for name, plan in model.plans.items()}
    of_features = feature_rules(products, FEATURE_OF_FIELD, {}, has_features([model]))
    return sort_rows(rows, Rules(rules.dtypes, [*rules.rules.values(), *of_features]), [model])
