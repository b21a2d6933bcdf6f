"""Gives a rider what its own file has no column for, from its base policy in another extract."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.intake.columns.column_map import PARENT_ID, Layout
from pipeline.intake.columns.implied import issue_date, status_on, term_months
from pipeline.warehouse.store import Store
from schemas.configuration.extracts import Extract
from schemas.findings.rules import Rule
from schemas.findings.warning_rules import to_confirm
from schemas.inputs.policies import NOTED_EXIT, STATUS, ways_to_give
from schemas.results.view_columns import KEPT

_AGE = ("birth_date", "issue_age")
_OTHERS = ("sex", "status", "premium_frequency", "mortality_multiplier", "extra_mortality", "flat_extra")
_IN_MONTHS = {"term": "term_months", "premium_term": "premium_term_months"}
_BASE = "base:"


def as_parents(rows: pl.DataFrame, rejected: pl.Series, expired: pl.Series, day: date) -> pl.DataFrame:
    """What the table `parents` keeps of each adjusted row."""
    return rows.with_columns(issue_date(day), status_on(day)).select(
        "policy_id",
        "issue_date",
        *_AGE,
        *_OTHERS,
        *("sum_assured", "policy_count", "loan_rate", "grace_months"),
        term_months(day),
        pl.coalesce(pl.col("premium_term") * 12, "premium_term_months").alias("premium_term_months"),
        cs.starts_with(KEPT),
        "entry_date",
        pl.coalesce("exit_date", NOTED_EXIT),
        *(
            pl.coalesce(cs.by_name(link, require_all=False), "policy_id").alias(link)
            for link in ("rider_of", "base_id")
        ),
        is_rejected=pl.col("row").is_in(rejected.implode()),
        has_expired=pl.col("row").is_in(expired.implode()),
    )


def inherited_columns(layout: Layout, extract: Extract, kept: Sequence[str]) -> list[str]:
    """An age and a birth date count as one column. The extract's own `defaults` count as columns too."""

    def lacks(*columns: str) -> bool:
        return not any(x in layout.positions or x.removeprefix(KEPT) in extract.defaults for x in columns)

    named = [
        _IN_MONTHS.get(x, x) for x in (extract.parent.inherit if extract.parent else ()) if lacks(*ways_to_give(x))
    ]
    return [*(_AGE if lacks(*_AGE) else ()), *filter(lacks, (*_OTHERS, *(KEPT + name for name in kept))), *named]


def orphan_rules(base: str) -> list[Rule]:
    reasons = {
        "no_base_policy": f"has no base policy in the extract {base}. Add that, or correct the id, or remove this row",
        "base_policy_rejected": f"has a base policy in the extract {base} that is rejected. Correct that one",
    }
    return [Rule(name, "policy_id", ~pl.col(name), reason) for name, reason in reasons.items()]


def rider_doubts(paid_up: str | None, is_confirmed: pl.Expr) -> Iterator[Rule]:
    is_valued = pl.col("exclusion").is_null()
    reason = "is valued, but the term of its base policy has ended. Correct the rider's term, or give it a status. "
    holds = ~(pl.col("base_has_expired") & is_valued) | is_confirmed
    yield Rule("outlives_base_policy", "policy_id", holds, reason + to_confirm("sum_assured"))
    if paid_up is None:  # A rider that has paid all its premiums is spared, since it is rightly paid up.
        reason = (
            "is paid_up only because the base policy is, so the rider is valued as cover with no more premiums. In the "
            'parent of its extract, set paid_up = "lapsed" if such a rider ends, "in_force" if it goes on '
            'paying, or "paid_up" if it is free'
        )
        is_made_paid_up = pl.col("base_is_paid_up") & pl.col("status").eq_missing("paid_up") & is_valued
        yield Rule("rider_made_paid_up", "status", ~is_made_paid_up | pl.col("is_past_last_premium"), reason)


def _is_same_life(issued: pl.Expr) -> pl.Expr:
    """As the base policy's. An age gives the year of birth only to within one."""
    own, base = pl.col("birth_date"), pl.col(f"{_BASE}birth_date")
    own_year = pl.coalesce(own.dt.year(), issued.dt.year() - pl.col("issue_age"))
    base_year = pl.coalesce(base.dt.year(), pl.col(f"{_BASE}issue_date").dt.year() - pl.col(f"{_BASE}issue_age"))
    return (pl.col("sex") == pl.col(f"{_BASE}sex")) & pl.coalesce(own == base, (own_year - base_year).abs() <= 1)


def _inherited(column: str, columns: Sequence[str], day: date) -> pl.Expr:
    """An age is as at the rider's own issue. A term ends with the base policy's, and no premium is due after it."""
    of_base, months_later = pl.col(_BASE + column), completed_months(pl.col(f"{_BASE}issue_date"), issue_date(day))
    if column == "issue_age":
        return pl.when(pl.col(f"{_BASE}birth_date").is_null()).then(of_base + months_later // 12)
    if column == "term_months":
        return of_base - months_later
    if column == "premium_term_months":
        term = _inherited("term_months", columns, day) if "term_months" in columns else term_months(day)
        paying = pl.coalesce(of_base, f"{_BASE}term_months") - months_later
        return pl.min_horizontal(paying, term)
    return of_base


@dataclass(frozen=True)
class Parents:
    """The rows of the extract `base`, which are the parts of the table `parents` whose names start so."""

    store: Store
    base: Extract
    part_prefix: str
    paid_up: str | None  # As in `Parent`.

    def _of(self, ids: pl.Series) -> pl.DataFrame:
        """An id that stands twice will be rejected, and so counts as that already."""
        parts = [part for part in self.store.parts("parents") if part.startswith(self.part_prefix)]
        bases = self.store.scan("parents", parts).filter(pl.col("policy_id").is_in(ids.unique().implode())).collect()
        bases = bases.with_columns(pl.col("is_rejected") | pl.col("policy_id").is_duplicated())
        return bases.unique("policy_id").select(pl.all().name.prefix(_BASE))

    def hand_down(self, rows: pl.DataFrame, columns: Sequence[str], day: date) -> pl.DataFrame:
        """Fills in `columns`, and adds RIDER_COLUMNS and the facts for the rules above."""
        ids = rows.select(self.base.prefix + pl.col(PARENT_ID)).to_series()
        rows = rows.with_columns(ids.alias(f"{_BASE}policy_id"))
        rows = rows.join(self._of(ids), on=f"{_BASE}policy_id", how="left", maintain_order="left")
        rows = rows.with_columns(issue_date=f"{_BASE}issue_date") if "issue_date" in columns else rows
        issued = issue_date(day)
        values = {column: _inherited(column, columns, day) for column in columns}
        fields = [column for column in columns if not column.startswith(KEPT)]
        base_is_paid_up = pl.col(f"{_BASE}status").eq_missing("paid_up") & ("status" in columns)
        if "status" in columns:
            handed = pl.lit(self.paid_up or "paid_up", STATUS)
            values["status"] = pl.when(base_is_paid_up).then(handed).otherwise(values["status"])
            values[NOTED_EXIT] = pl.coalesce(NOTED_EXIT, f"{_BASE}exit_date")  # The date belongs to the status.
            values["base_id"] = pl.col(f"{_BASE}base_id")
        values["entry_date"] = pl.coalesce("entry_date", f"{_BASE}entry_date")
        rows = rows.with_columns(
            *(value.alias(column) for column, value in values.items()),
            *(values[field].cast(pl.String).str.strip_suffix(".0").alias(f"text:{field}") for field in fields),
            rider_of=f"{_BASE}rider_of",
            base_is_paid_up=base_is_paid_up,
            base_has_expired=pl.col(f"{_BASE}has_expired").fill_null(False),
            no_base_policy=pl.col(f"{_BASE}is_rejected").is_null(),
            base_policy_rejected=pl.col(f"{_BASE}is_rejected").fill_null(False),
        )
        return rows.with_columns(shares_life=_is_same_life(issued) | ("status" in columns)).drop(cs.starts_with(_BASE))
