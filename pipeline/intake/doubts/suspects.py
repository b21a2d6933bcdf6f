"""What an unread column may be, by its header and its first cells. `unread.UnreadWatch` follows each suspicion."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

import polars as pl

from pipeline.actuarial.arrays.vectors import by_product
from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.files.values.dates import read_dates
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.numbers import without_unit
from pipeline.files.values.stated_dates import DAYS_EARLY, DAYS_LATE
from pipeline.files.values.vocabulary import plain
from pipeline.intake.columns.fields import Fields
from pipeline.intake.columns.implied import product_currency
from schemas.findings.warning_rules import of_products
from schemas.inputs.policies import POLICY_FIELDS, ways_to_give
from schemas.limits import MAX_AGE, MAX_AMOUNT, MAX_YEARS

MOST_CODES = 50
_SET = 'Under [columns], set FIELD = "HEADER"'
_ENDED = (
    *("lunas", "tutup", "berakhir", "tidakaktif", "nonaktif", "closed", "paidoff", "fullypaid", "repaid"),
    *("terminated", "cancelled", "canceled", "inactive", "expired"),
)
_MONTHS = ("month", "months", "mth", "mths", "mos", "m", "bulan", "bln")
_NO_TERM = ("per", "paid", "terbayar", "dibayar", "due", "missed", "holiday", "cuti", "elapsed", "berjalan", "gap")
_FLAT = ("flat", "permil", "permille", "promil", "mil", "mille", "seribu", "thousand")
_CURRENCIES = ("IDR", "USD", "SGD", "AUD", "EUR", "GBP", "JPY", "MYR", "CNY", "HKD")
_SPOUSE = ("spouse", "pasangan", "janda", "duda", "widow", "reversion", "reversionary", "survivor")
_SAVINGS = ("whole_life", "endowment")
# For each feature's column: the words of its header, the kinds of product on which it matters, and its most.
_OF_FEATURES = {
    "fund_value": (("fund", "dana", "investasi", "account"), ("unit_linked", "term", *_SAVINGS), MAX_AMOUNT),
    "top_up_premium": (("topup", "top"), ("unit_linked",), MAX_AMOUNT),
    "holiday_months": (("holiday", "cuti"), ("unit_linked",), 12 * MAX_YEARS),
    "vested_bonus": (("bonus", "bonuses"), _SAVINGS, MAX_AMOUNT),
    "escalation_rate": (("escalation", "eskalasi", "indexation", "kenaikan"), ("annuity",), 100),
    "guarantee_years": (("guarantee", "guaranteed", "garansi", "certain"), ("annuity",), 12 * MAX_YEARS),
    "spouse_share": (_SPOUSE, ("annuity",), 100),
}
value = pl.col("value")


@dataclass(frozen=True)
class Suspect:
    """A field that a column may be, and that falls back on a default without it."""

    field: str
    read: Callable[[pl.Series], pl.Series]  # Null where a cell is no such value.
    matters: pl.Expr  # Of an adjusted row, with its cell's `text` and `value`.
    remedy: str = _SET
    least_fit: float = 0.9  # The share of its filled cells that must read as such values.
    is_telling: Callable[[set[str]], bool] = lambda texts: True  # Of some distinct texts, with "" for a blank.

    rule = "unread_column"

    def reason(self, header: str) -> str:
        remedy = self.remedy.replace("FIELD", self.field).replace("HEADER", header)
        return (
            f'is read from no column, but "{header}" looks like it, and would change the result. '
            f'{remedy}. If it is something else, set {self.field} = "" there, or list it under ignore'
        )


class Contradiction(Suspect):
    """A column that no reserve needs, but that says which date the file is of."""

    rule = "other_date"

    def reason(self, header: str) -> str:
        return self.remedy.replace("HEADER", header) + ". If the column means something else, list it under ignore"


class Suspicions:
    def __init__(self, fields: Fields) -> None:
        self._fields, self._day, self._of_row = fields, fields.day, fields.implied
        self._config = config = fields.config
        read = fields.layout.positions
        self._settled = {*read, *(name for name in config.columns if name not in config.kept)}
        if "ceded_share" in read:
            self._settled.add("ceded_sum")
        if "mortality_multiplier" in (*read, *config.columns):
            self._settled.add("extra_mortality")
        self._of_products = partial(of_products, config.products)
        self._dates = fields.of("exit_date").roughly

    def of(self, header: str, texts: pl.Series) -> list[Suspect]:
        """`texts` are filled cells. A header about something else, such as an agent, can be only a feature's."""
        says = HeaderWords(header)
        suspects = [*self._of_features(says)]
        if not says("other"):
            of_fields = [*self._codes(says, texts), *self._exits(says), *self._terms(says), *self._figures(says)]
            suspects = [*of_fields, *suspects, *self._contradictions(says)]
        return [suspect for suspect in suspects if self._is_sought(suspect.field)]

    def _is_sought(self, field: str) -> bool:
        """Only where no column is read for it, and the user has not spoken."""
        return self._settled.isdisjoint(ways_to_give(field))

    def _numbers(self, text: pl.Series, most: float = 12 * MAX_YEARS) -> pl.Series:
        numbers = self._fields.holding("rate").roughly(without_unit(text))
        return numbers.set(~numbers.is_between(0, most).fill_null(False), None)

    def _whole_numbers(self, text: pl.Series) -> pl.Series:
        numbers = self._numbers(text)
        return numbers.set((numbers % 1 != 0).fill_null(False), None)

    def _code(self, field: str, text: pl.Series) -> pl.Series:
        """A frequency or a currency in words. A column of numbers is told by its header, as a rival in `column_map`."""
        codes = self._fields.of(field).roughly(text).cast(pl.String)
        if field == "currency":
            codes = codes.set(~codes.is_in(_CURRENCIES).fill_null(False), None)
        return codes.set(text.str.contains("^[0-9]"), None) if field in ("premium_frequency", "currency") else codes

    def _codes(self, says: HeaderWords, texts: pl.Series) -> Iterator[Suspect]:
        """Our own codes tell a column under any header, and matter where they differ from the rows' default."""
        may_be_codes = 0 < texts.n_unique() <= MOST_CODES

        def holds(field: str, least_fit: float) -> bool:
            sought = may_be_codes and self._is_sought(field)
            return sought and self._code(field, texts).count() >= least_fit * len(texts)

        for field in ("product", "basis", "sex", "premium_frequency", "currency"):
            if holds(field, 0.9):
                ours = product_currency(self._config) if field == "currency" else self._of_row(field).cast(pl.String)
                suspect = Suspect(field, partial(self._code, field), value != ours)
                yield replace(suspect, is_telling=lambda seen: len(seen - {""}) <= 4) if field == "sex" else suspect
        # A status that we do not know may be an ended one.
        has_ended = value.ne_missing("in_force") & pl.col("text").is_not_null() & (self._of_row("status") == "in_force")
        is_a_place = says.has("state") and says.only("status")
        if says("status") and says.only("status", "policy", "label") and not is_a_place:
            yield Suspect("status", partial(self._code, "status"), has_ended, least_fit=0, is_telling=_are_statuses)
        if holds("status", 0.5):
            yield Suspect("status", partial(self._code, "status"), has_ended, least_fit=0.5)

    def _exits(self, says: HeaderWords) -> Iterator[Suspect]:
        is_of_exits = says("exit") or says.has("term", "dod")
        if not (says("date") and (is_of_exits or says("status"))):
            return
        in_force, remedy = self._of_row("status") == "in_force", f"{_SET}, and give each row its status"
        left_later = (value > self._day) & ~in_force & (self._of_row("issue_date") <= self._day)
        if is_of_exits:
            is_in_term = (self._of_row("duration_months") < self._of_row("term_months")).fill_null(True)
            has_left = (value <= self._day) & in_force
            yield Suspect("exit_date", self._dates, is_in_term & (left_later | has_left), remedy)
        if says("status"):  # It also dates reinstatements, so it says nothing against a policy in force.
            yield Suspect("exit_date", self._dates, left_later, remedy)

    def _terms(self, says: HeaderWords) -> Iterator[Suspect]:
        months = pl.coalesce(self._of_row("premium_term_months"), self._of_row("term_months"))  # Null for life.
        is_in_months = (says("premium") or says.has("ppt", "mpp")) and says.has(*_MONTHS)
        is_a_count = (says("numbered") or says.has("count", "cnt")) and says.has("premiums", "payments")
        # A count of the premiums that are paid or overdue is no term.
        if (is_in_months or is_a_count) and not says("date") and not says.has(*_NO_TERM):
            differs = (value != months).fill_null(value.is_between(1, 12 * 98) & (value != 999)) & (value > 0)
            remedy = 'If it counts months, set premium_term_months = "HEADER" under [columns]'
            yield Suspect("premium_term", self._whole_numbers, differs, remedy, is_telling=self._are_no_due_months)
        if says("premium") and (says("length") or (says("end") and says("age"))) and not says("date"):
            is_limited = value.is_between(1, 98) | ((value % 12 == 0) & value.is_between(12, 12 * 98))  # 99 is life.
            differs = ((value != months) & (12 * value != months)).fill_null(is_limited)
            remedy = f"{_SET}, or premium_term_months if it is in months"
            yield Suspect("premium_term", self._whole_numbers, differs, remedy)
        if says("premium") and says("end"):
            is_early = completed_months(self._of_row("issue_date"), value) < months - 13
            is_early = is_early.fill_null(value.is_not_null())
            remedy = "Give the premium term as a column of years or months, and name that under [columns]"
            yield Suspect("premium_term", self._fields.of("end_date").roughly, is_early, remedy)
        if says("length") and not says("premium", "date") and not says.has("duration", "dur"):
            is_for_life = self._of_products(lambda product: product.kind == "annuity") & self._of_row("term").is_null()
            yield Suspect("term", self._numbers, is_for_life & value.is_between(1, 98))

    def _are_no_due_months(self, texts: set[str]) -> bool:
        """Whether they are other than the months of the year in which premiums fall due."""
        figures = self._whole_numbers(pl.Series([*texts], dtype=pl.String)).drop_nulls()
        return (figures > 12).any() or (12 % figures == 0).all()

    def _figures(self, says: HeaderWords) -> Iterator[Suspect]:
        counts_policies = (says("number") and says("policy")) or (says("numbered") and says("policies"))
        is_bare = says.only("number", "policies", "label") and not (says.only("label") or says.has("total", "jumlah"))
        if (counts_policies or is_bare) and not says("premium", "length", "date"):
            counts = partial(self._numbers, most=99_999)  # More than that is an amount.
            yield Suspect("policy_count", counts, value != self._of_row("policy_count"))
        if says("interest", "rate") and not says("premium", "cession", "rating", "valuation"):
            rates = [product.loan and product.loan.rate for product in self._config.products.values()]
            rate = pl.coalesce("loan_rate", by_product(rates, pl.Float64))
            has_rate = self._of_products(lambda product: product.loan and product.loan.repayment == "annuity")
            differs = ((value - rate).abs() > 1e-9) & ((value / 100 - rate).abs() > 1e-9)
            yield Suspect("loan_rate", partial(self._numbers, most=100), differs & has_rate)
        if says("cession") and not says("premium", "id", "date", "length"):
            is_ceded = self._of_products(lambda product: product.reinsurance) & value.is_not_null()
            remedy = 'Under [columns], set ceded_share = "HEADER" if it is a share, or ceded_sum if it is the sum ceded'
            yield Suspect("ceded_sum", partial(self._numbers, most=float("inf")), is_ceded, remedy)
        is_rating = says("rating") or (says.has("rating") and says.only("class", "label"))
        if is_rating and not says("premium", "id") and not says.has(*_FLAT):
            ratings = partial(self._numbers, most=5_000)
            remedy = f"{_SET} if 0 is a standard life, or mortality_multiplier if 1 is"
            yield Suspect("extra_mortality", ratings, value > 0, remedy, is_telling=_are_not_all_standard)
        if says("rating") and says.has(*_FLAT):
            yield Suspect("flat_extra", partial(self._numbers, most=1_000), value > 0)

    def _of_features(self, says: HeaderWords) -> Iterator[Suspect]:
        """Without these, a fund, a bonus or a spouse would be left out."""
        if says.has("grace", "tenggang") and not says.has("days", "hari") and not says("premium", "date"):
            # On other products a grace period is for paying the premium, and changes no reserve.
            yield Suspect("grace_months", self._numbers, self._of_products(lambda product: product.loan) & (value > 0))
        if says("date", "id") or says.has("agent", "agen", "agency", "broker", "commission", "komisi", "sales"):
            return
        is_ruled_out = {
            "fund_value": says.has("bank") or not says.has("value", "balance", "nilai", "saldo"),
            "spouse_share": says("age", "sex"),
        }
        for field, (words, kinds, most) in _OF_FEATURES.items():
            if says.has(*words) and not is_ruled_out.get(field) and (feature := POLICY_FIELDS[field].feature):
                users = [name for name, product in self._config.products.items() if product.kind in kinds]
                matters = pl.col("product").is_in(users) & (value > 0)
                remedy = f"{_SET}, and see that the product has {feature.setting}"
                yield Suspect(field, partial(self._numbers, most=float(most)), matters, remedy)

    def _contradictions(self, says: HeaderWords) -> Iterator[Suspect]:
        own_day = self._config.input.as_of or self._day

        def dates(text: pl.Series) -> pl.Series:
            """A month stands for its day nearest to the valuation date."""
            month = read_dates(text, self._day.year, month_as="first").first
            return self._dates(text).fill_null(month.replace(own_day.replace(day=1), own_day))

        is_early, is_late = value < own_day - timedelta(DAYS_EARLY), value > own_day + timedelta(DAYS_LATE)
        reason = (
            f'is {self._day}, which the column "HEADER" contradicts. Check that the extract is of that date, or '
            "value it at its own"
        )
        if says("valuation") and says.only("valuation", "date", "month", "extraction", "label"):
            yield Contradiction("valuation_date", dates, is_early | is_late, reason)
        if says("extraction") and says.only("extraction", "date", "month", "label"):
            yield Contradiction("valuation_date", dates, is_early, reason)  # An extract is made some days later.
        if not says("age"):
            return
        # Either age may be by the last, the nearest or the next birthday.
        ages, since_issue = partial(self._numbers, most=MAX_AGE), value - self._of_row("issue_age")
        is_off = ~(since_issue - self._of_row("duration_months") // 12).is_between(-1, 2)
        is_off &= self._of_row("status") == "in_force"
        reason = (
            f'is {self._day}, at which the issue age and the issue date give another age than "HEADER". Check those '
            "two, and that the extract is of that date"
        )
        if says("now") and not says.has("2", "second", "kedua"):
            yield Contradiction("valuation_date", ages, is_off, reason)
        if says.only("age", "policy"):  # It is the age at issue or the age today, so it must be neither.
            yield Contradiction("valuation_date", ages, is_off & ~since_issue.is_between(-1, 1), reason)


def _are_statuses(texts: set[str]) -> bool:
    """One code on every row is taken to mean in force, unless it is a word for the opposite."""
    return 1 < len(texts) <= 20 or any(plain(text) in _ENDED for text in texts)


def _are_not_all_standard(texts: set[str]) -> bool:
    return texts - {""} not in ({"1"}, {"100"}, {"100%"})
