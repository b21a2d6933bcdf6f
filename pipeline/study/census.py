"""Reads a census as a portfolio is read, but holds each row only to what a study needs of it."""

from dataclasses import dataclass, replace

import polars as pl

from pipeline.intake import file_rules
from pipeline.intake.columns.parents import as_parents
from pipeline.intake.file_reading import FileReader, Sorter
from pipeline.intake.reader import Portfolio
from pipeline.intake.rules.across_rows import ROW_COLUMNS
from pipeline.intake.rules.row_context import with_contract
from pipeline.intake.rules.triage import Sorted, as_policies, sift
from pipeline.study.triage import Triage
from schemas.configuration.study import StudyRecord
from schemas.findings.rules import Rule, Rules
from schemas.findings.study_rules import LIVE, exit_rules
from schemas.inputs.policies import FIELDS, KEY, NOTED_EXIT, REQUIRED, SET_ASIDE, STATUS, ways_to_give

_ALWAYS_NEEDED = (
    *(*REQUIRED, "issue_age", "birth_date", "term", "status", "exit_date", "entry_date", "basis", "currency"),
    *("policy_count", "mortality_multiplier", "extra_mortality", "flat_extra"),
)
# What a column of `by`, a key of a look-up or an amount is worked out from, besides the field of its own name.
_MADE_FROM = {
    "gross_premium": ("premium_frequency",),
    "premium_term": ("premium_frequency",),
    "premium_term_months": ("premium_term", "premium_frequency"),
    "issue_age_2": ("birth_date_2",),
    "age_2": ("issue_age_2", "birth_date_2"),
    "ceded_sum": ("ceded_share",),
}
# The valuation's rules that ask whether it can value a row, and not whether the row's own facts are sound.
_ONLY_FOR_RESERVES = (
    *("outside_table", "outlived_table", "past_table_end", "outside_treaty", "missing_second_life"),
    *("payment_after_term", "not_whole_years", "needs_monthly_step", "grace_without_loan", "needs_gross_months"),
    *("returns_on_net_basis", "returns_unknown_premiums", "refunds_instalments", "ceded_without_treaty"),
    *("lacks_cash_values", "cash_values_end_early", "unused_by_product"),
)
_DOUBTS = (
    *("age_contradicts_birth_date", "contradicts_term", "marked_currency", "dash"),
    *("high_extra_mortality", "high_flat_extra", "ambiguous_percent"),
)


def _needed_fields(record: StudyRecord) -> set[str]:
    study, products = record.study, record.configuration.products.values()
    names = {*_ALWAYS_NEEDED, study.amount, *study.columns_in_use}
    names |= {key for _, use in record.rate_look_ups() for key in use.look_up.by}
    if any(record.conventions.lapses(product) == "while_paying" for product in products):
        names.add("premium_term")
    names |= {source for name in names for source in _MADE_FROM.get(name, ())}
    return {field for name in names for field in ways_to_give(name)}


def _concerns_a_study(rule: Rule, of_covers: set[str]) -> bool:
    is_blank_for_a_reserve = rule.name == "missing" and rule.field in ("gross_premium", "loan_rate")
    return rule.name not in (*_ONLY_FOR_RESERVES, *of_covers) and not is_blank_for_a_reserve


@dataclass(frozen=True)
class CensusReader(FileReader):
    def sorter(self, portfolio: Portfolio) -> Sorter:
        record = self.store.record(StudyRecord)
        triage, needed = Triage(record, self.models[0]), _needed_fields(record)
        of_valuation = file_rules.rejections(self.config, portfolio, has_features=False)
        of_covers = {f"bad_{name}" for name in self.config.cover_columns}
        kept_rules = [x for x in of_valuation.rules.values() if x.field in needed and _concerns_a_study(x, of_covers)]
        rules = Rules(of_valuation.dtypes, [*kept_rules, *exit_rules()])
        every_doubt = file_rules.doubts(self.config, portfolio, self.valuation_date).rules.values()
        doubts = Rules(rules.dtypes, [x for x in every_doubt if x.field in needed and x.name in _DOUBTS])
        blanks = [pl.lit(None, rules.dtypes[field]).alias(field) for field in FIELDS if field not in needed]

        def sort(chunk: pl.DataFrame) -> Sorted:
            rows = chunk.with_columns(*blanks, left_on=pl.coalesce("exit_date", NOTED_EXIT))
            rows = with_contract(_without_undated_conversions(rows) if self.parents else rows, self.models)
            good, rejects, warnings = sift(rows, rules, doubts)
            outcome = triage.sort(_as_census(good.remove(SET_ASIDE)))
            aside = good.filter(SET_ASIDE).select(*ROW_COLUMNS, reason=pl.lit(SET_ASIDE))
            excluded = pl.concat([outcome.excluded, aside], how="diagonal")
            rejects, warnings = pl.concat([rejects, outcome.rejects]), pl.concat([warnings, outcome.warnings])
            return replace(outcome, excluded=excluded, rejects=rejects, warnings=warnings)

        return sort

    def for_riders(self, chunk: pl.DataFrame, rejected: pl.Series, outcome: Sorted) -> pl.DataFrame:
        """A rider takes its base policy's status with its date, even where that lies after the valuation date."""
        return as_parents(chunk, rejected, rejected.clear(), self.valuation_date).with_columns(chunk["status"])


def _without_undated_conversions(riders: pl.DataFrame) -> pl.DataFrame:
    """A rider that lapsed when its base policy became paid-up stays exposed, since no census dates that."""
    is_undated = pl.col("base_is_paid_up") & (pl.col("status") == "lapsed") & pl.col("left_on").is_null()
    return riders.with_columns(status=pl.when(is_undated).then(pl.lit("paid_up", STATUS)).otherwise("status"))


def _as_census(rows: pl.DataFrame) -> pl.DataFrame:
    """A policy that has left was in force while it was observed, so that is the status which a look-up sees."""
    policies = as_policies(rows, keeps_second_age=True).with_columns(
        rows["entry_date"],
        status=rows["stated:status"].fill_null("in_force"),
        exit_date=rows["left_on"],
        seen_until=pl.lit(None, pl.Date),
    )
    if (key := KEY + "status") in policies:
        return policies.with_columns(
            pl.when(pl.col(key).is_in(LIVE)).then(key).otherwise(pl.lit("in_force")).alias(key)
        )
    return policies
