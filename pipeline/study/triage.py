"""Sorts the policies of either source into those with exposure, those without, and those that are rejected."""

from collections.abc import Iterator

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.settings import PlanSetting, rate_settings
from pipeline.actuarial.experience.expected import entry_age, lapses_end
from pipeline.actuarial.experience.exposure import cause, completed_years, day_number, with_observation
from pipeline.files.values.numbers import read_numbers
from pipeline.intake.rules.across_rows import ROW_COLUMNS
from pipeline.intake.rules.feature_facts import look_up_facts
from pipeline.intake.rules.triage import Sorted, sift
from schemas.configuration.study import StudyRecord
from schemas.findings.feature_rules import PAST_LAST_AGE
from schemas.findings.rules import Rules
from schemas.findings.study_rules import exit_doubts, exposure_rules, name_rules
from schemas.inputs.policies import KEY, RIDER_COLUMNS, STATUS
from schemas.limits import MAX_AGE, MAX_YEARS
from schemas.results.study_tables import CELL_KEYS, SUMMARY_KEYS
from schemas.results.view_columns import KEPT

NUMBER = "number:"  # Prefix of a kept column as a number, where it has bands.

_GIVEN = (
    *("file", "row", "policy_id", "extract", "product", "basis", "sex", "issue_date", "status", "exit_date"),
    *("issue_age", "nearest_age", "next_age", "issue_age_2", "nearest_age_2", "next_age_2"),
    *("term_months", "sum_assured", "policy_count", "mortality_multiplier", "flat_extra", *RIDER_COLUMNS),
)
_OBSERVED = (
    *("age", "has_one_life", "first_day", "last_day", "first_year", "last_year", "lapses_end"),
    *("cause", "decrement", "has_cut_year", "shares_lapses"),
)
_is_exposed = pl.col("unexposed").is_null()


class Triage:
    """Takes policies as a run stores them, with `entry_date`, `seen_until` and the keys of the basis's look-ups."""

    def __init__(self, record: StudyRecord, model: Model) -> None:
        self._record, self._model, self._study = record, model, record.study
        self._banded = [name for name in self._study.bands_in_use if self.is_kept(name)]
        self.keys = list(dict.fromkeys(key for _, use in record.rate_look_ups() for key in use.look_up.fixed_keys))
        self._products, self._bases = pl.Enum(list(model.plans)), pl.Enum(list(model.bases))
        dtypes = {"policy_id": pl.String, "product": self._products, "basis": self._bases}
        dtypes |= {"issue_date": pl.Date, "exit_date": pl.Date, "issue_age": pl.Int16, "status": STATUS}
        dtypes |= {self._study.amount: pl.Float64}
        self._rules = Rules(dtypes, [*name_rules(), *exposure_rules(self._study.amount, self._banded)])
        self._doubts = Rules(dtypes, [*exit_doubts(), PAST_LAST_AGE])

    def is_kept(self, name: str) -> bool:
        return name in self._record.kept and name not in CELL_KEYS

    @property
    def _stored_columns(self) -> list[str]:
        grouped = [name for name in self._study.columns_in_use if name not in (*SUMMARY_KEYS, *CELL_KEYS)]
        sources = [KEPT + name if self.is_kept(name) else name for name in grouped]
        others = [*(NUMBER + name for name in self._banded), *(KEY + key for key in self.keys), self._study.amount]
        return list(dict.fromkeys([*_GIVEN, *_OBSERVED, *sources, *others]))

    def sort(self, policies: pl.DataFrame) -> Sorted:
        good, rejects, warnings = sift(self._with_facts(self._with_names(policies)), self._rules, self._doubts)
        return Sorted(
            policies=good.filter(_is_exposed).select(self._stored_columns),
            excluded=good.filter(~_is_exposed).select(*ROW_COLUMNS, "cause", reason="unexposed"),
            leavers=pl.DataFrame(),
            rejects=rejects,
            warnings=warnings,
        )

    def _with_names(self, policies: pl.DataFrame) -> pl.DataFrame:
        """The product and the basis that each row is studied on, or null where the configuration has no such name."""
        product = pl.col("product").cast(pl.String)
        of_products = {name: plan.assumptions.name for name, plan in self._model.plans.items()}
        of_product = product.replace_strict(of_products, default=next(iter(self._model.bases)))
        basis = pl.coalesce(pl.lit(self._study.basis, pl.String), pl.col("basis").cast(pl.String), of_product)
        rows = policies.with_columns(stored_product=product, stored_basis=basis).with_columns(
            product=pl.col("stored_product").cast(self._products, strict=False),
            basis=pl.col("stored_basis").cast(self._bases, strict=False),
        )
        if "basis" in self.keys:
            rows = rows.with_columns(pl.col("stored_basis").str.to_lowercase().alias(KEY + "basis"))
        return rows.with_columns(
            plan=pl.col("product").to_physical().cast(pl.UInt32) * len(self._model.bases)
            + pl.col("basis").to_physical()
        )

    def _with_facts(self, rows: pl.DataFrame) -> pl.DataFrame:
        model, is_on_own_life = self._model, ~pl.col("shares_life").fill_null(False)
        rows = rows.with_columns(
            *(self._as_number(rows[KEPT + name]).alias(NUMBER + name) for name in self._banded),
            pl.col("flat_extra").fill_null(0),
            age=entry_age(model),
            has_one_life=model.per_product(lambda product: product.lives == "single") & is_on_own_life,
            shares_lapses=False,
            lapses_end=lapses_end(model),
            cause=cause(),
            issue_year=pl.col("issue_date").dt.year(),
        )
        rows = with_observation(rows, self._study)
        is_in_term = (pl.col("expiry") > day_number(self._record.valuation_date)).fill_null(True)
        gaps = look_up_facts(rows.height, self._uses(rows), _first_gaps)
        return rows.with_columns(*gaps, **self._table_facts(), is_in_term=is_in_term)

    def _as_number(self, text: pl.Series) -> pl.Series:
        """Null where the text can be read in two ways and `[input]` does not say which."""
        readings, decimal = read_numbers(text), self._record.configuration.input.decimal
        if decimal:
            return readings.first if decimal == "." else readings.second
        return readings.undisputed()

    def _table_facts(self) -> dict[str, pl.Expr]:
        """A life must be in its table from issue, and the table must reach the last year that is studied."""
        age, last_year = pl.col("age"), pl.col("last_year")
        outside, outlived = [pl.lit(False)], [_is_exposed & (last_year >= MAX_YEARS)]
        for name, assumptions in self._model.bases.items():
            if (mortality := assumptions.mortality).rates.is_empty():  # Its file was refused, which is said once.
                continue
            needs_table = _is_exposed & pl.col("has_one_life") & (pl.col("basis") == name)
            path = mortality.path(pl.col("sex"), age.clip(0, MAX_AGE))
            is_covered = mortality.covers(path) & (age <= MAX_AGE)
            has_ended = mortality.highest_rate_before(path + last_year.clip(0, MAX_YEARS)).is_infinite()
            outside.append(needs_table & ~is_covered)
            outlived.append(needs_table & is_covered & (has_ended | (age + last_year > mortality.last_age(path))))
        return {"outside_table": pl.any_horizontal(outside), "outlived_table": pl.any_horizontal(outlived)}

    def _uses(self, rows: pl.DataFrame) -> Iterator[tuple[PlanSetting, pl.DataFrame]]:
        """Each look-up of rates, with the rows that need it, and the `last_year` in which they do."""
        last_day = pl.min_horizontal("last_day", pl.col("lapses_end") - 1)
        for name in dict.fromkeys(name for name, _ in self._record.rate_look_ups()):
            exposed = rows.with_row_index().filter(_is_exposed, pl.col("last_year") < MAX_YEARS, basis=name)
            for purpose, setting in rate_settings(self._model.bases[name]).items():
                if setting.table and purpose == "lapse":
                    may_lapse = exposed.filter(last_day >= pl.col("first_day"))
                    yield setting, may_lapse.with_columns(last_year=completed_years(last_day))
                elif setting.table:
                    yield setting, exposed.filter("has_one_life")


def _first_gaps(rows: pl.DataFrame, setting: PlanSetting) -> pl.DataFrame:
    """The rows that lack a value which they need, each with the first such `year`."""
    if rows.is_empty():
        return rows
    first_gap = setting.by_year(rows).first_gap(rows["first_year"].cast(pl.Int64).to_numpy())
    return rows.with_columns(year=first_gap).filter(pl.col("year") <= pl.col("last_year"))
