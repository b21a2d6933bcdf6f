"""The suspects for a field that is read from no column, and so falls back on a default."""

from collections.abc import Collection

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.vocabulary import currency_code, plain
from pipeline.intake.doubts.suspects import Suspect, value

_ENDED = (
    *("lunas", "tutup", "berakhir", "tidakaktif", "nonaktif", "closed", "paidoff", "fullypaid", "repaid"),
    *("terminated", "cancelled", "canceled", "inactive", "expired"),
)
_MONTHS = ("month", "months", "mth", "mths", "mos", "m", "bulan", "bln")
_NO_TERM = ("per", "paid", "terbayar", "dibayar", "due", "missed", "holiday", "cuti", "elapsed", "berjalan", "gap")
_FLAT = ("flat", "permil", "permille", "promil", "mil", "mille", "seribu", "thousand")
_CURRENCIES = ("IDR", "USD", "SGD", "AUD", "EUR", "GBP", "JPY", "MYR", "CNY", "HKD")


class Code(Suspect):
    """A column of our own codes, which differ from the default that the rows have."""

    is_told_by_values = True

    def is_named(self, says: HeaderWords) -> bool:
        return False

    def read(self, text: pl.Series) -> pl.Series:
        return self.readers.of(self.field).roughly(text).cast(pl.String)

    def matters(self) -> pl.Expr:
        return value != self.of_row(self.field).cast(pl.String)


class Product(Code):
    field = "product"


class Basis(Code):
    field = "basis"


class Sex(Code):
    field = "sex"

    def is_telling(self, texts: Collection[str]) -> bool:
        return len({*texts} - {""}) <= 4


class Frequency(Code):
    """In words. A column of numbers is told by its header, as a rival in `column_map`."""

    field = "premium_frequency"

    def read(self, text: pl.Series) -> pl.Series:
        return super().read(text).set(text.str.contains("^[0-9]"), None)


class Currency(Code):
    field = "currency"

    def read(self, text: pl.Series) -> pl.Series:
        codes = super().read(text)
        return codes.set(~codes.is_in(_CURRENCIES).fill_null(False) | text.str.contains("^[0-9]"), None)

    def matters(self) -> pl.Expr:
        currencies = {name: currency_code(product.currency) for name, product in self.config.products.items()}
        return value != pl.col("product").cast(pl.String).replace_strict(currencies, default=None)


class Status(Code):
    """Mostly statuses that we know. One that we do not know may be an ended one."""

    field, least_fit = "status", 0.5

    def matters(self) -> pl.Expr:
        return value.ne_missing("in_force") & pl.col("text").is_not_null() & (self.of_row("status") == "in_force")


class StatusInOwnCodes(Status):
    least_fit, is_told_by_values = 0.0, False

    def is_named(self, says: HeaderWords) -> bool:
        is_a_place = says.has("state") and says.only("status")
        return says("status") and says.only("status", "policy", "label") and not is_a_place

    def is_telling(self, texts: Collection[str]) -> bool:
        """One code on every row is taken to mean in force, unless it is a word for the opposite."""
        return 1 < len(texts) <= 20 or any(plain(text) in _ENDED for text in texts)


class ExitDate(Suspect):
    field = "exit_date"

    def is_named(self, says: HeaderWords) -> bool:
        return says("date") and (says("exit") or says.has("term", "dod"))

    def read(self, text: pl.Series) -> pl.Series:
        return self.dates(text)

    def left_later(self) -> pl.Expr:
        return (value > self.day) & (self.of_row("status") != "in_force") & (self.of_row("issue_date") <= self.day)

    def matters(self) -> pl.Expr:
        is_in_term = (self.of_row("duration_months") < self.of_row("term_months")).fill_null(True)
        return is_in_term & (self.left_later() | ((value <= self.day) & (self.of_row("status") == "in_force")))

    def remedy(self, header: str) -> str:
        return f"{super().remedy(header)}, and give each row its status"


class StatusDate(ExitDate):
    """It also dates reinstatements, so it says nothing against a policy in force."""

    def is_named(self, says: HeaderWords) -> bool:
        return says("date") and says("status")

    def matters(self) -> pl.Expr:
        return self.left_later()


class PremiumTerm(Suspect):
    field = "premium_term"

    @property
    def months(self) -> pl.Expr:
        """For which the row pays as it is read, or null for life."""
        return pl.coalesce(self.of_row("premium_term_months"), self.of_row("term_months"))

    def is_named(self, says: HeaderWords) -> bool:
        return says("premium") and (says("length") or (says("end") and says("age"))) and not says("date")

    def read(self, text: pl.Series) -> pl.Series:
        numbers = super().read(text)
        return numbers.set((numbers % 1 != 0).fill_null(False), None)

    def matters(self) -> pl.Expr:
        is_limited = value.is_between(1, 98) | ((value % 12 == 0) & value.is_between(12, 12 * 98))  # 99 is for life.
        return ((value != self.months) & (12 * value != self.months)).fill_null(is_limited)

    def remedy(self, header: str) -> str:
        return f"{super().remedy(header)}, or premium_term_months if it is in months"


class PremiumMonths(PremiumTerm):
    """A count of months, or of the premiums themselves. One of those that are paid or overdue is no term."""

    def is_named(self, says: HeaderWords) -> bool:
        is_in_months = (says("premium") or says.has("ppt", "mpp")) and says.has(*_MONTHS)
        is_a_count = (says("numbered") or says.has("count", "cnt")) and says.has("premiums", "payments")
        return (is_in_months or is_a_count) and not says("date") and not says.has(*_NO_TERM)

    def matters(self) -> pl.Expr:
        return (value != self.months).fill_null(value.is_between(1, 12 * 98) & (value != 999)) & (value > 0)

    def is_telling(self, texts: Collection[str]) -> bool:
        """Not if they are the months of the year in which premiums fall due."""
        figures = self.read(pl.Series([*texts], dtype=pl.String)).drop_nulls()
        return (figures > 12).any() or (12 % figures == 0).all()

    def remedy(self, header: str) -> str:
        return f'If it counts months, set premium_term_months = "{header}" under [columns]'


class PremiumEnd(PremiumTerm):
    def is_named(self, says: HeaderWords) -> bool:
        return says("premium") and says("end")

    def read(self, text: pl.Series) -> pl.Series:
        return self.readers.of("end_date").roughly(text)

    def matters(self) -> pl.Expr:
        return (completed_months(self.of_row("issue_date"), value) < self.months - 13).fill_null(value.is_not_null())

    def remedy(self, header: str) -> str:
        return "Give the premium term as a column of years or months, and name that under [columns]"


class AnnuityTerm(Suspect):
    field = "term"

    def is_named(self, says: HeaderWords) -> bool:
        return says("length") and not says("premium", "date") and not says.has("duration", "dur")

    def matters(self) -> pl.Expr:
        is_annuity = self.is_of_product(lambda product: product.kind == "annuity")
        return is_annuity & self.of_row("term").is_null() & value.is_between(1, 98)


class Count(Suspect):
    field, most = "policy_count", 99_999  # More than that is an amount.

    def is_named(self, says: HeaderWords) -> bool:
        counts_policies = (says("number") and says("policy")) or (says("numbered") and says("policies"))
        is_bare = (
            says.only("number", "policies", "label") and not says.only("label") and not says.has("total", "jumlah")
        )
        return (counts_policies or is_bare) and not says("premium", "length", "date")

    def matters(self) -> pl.Expr:
        return value != self.of_row("policy_count")


class LoanRate(Suspect):
    field, most = "loan_rate", 100

    def is_named(self, says: HeaderWords) -> bool:
        return says("interest", "rate") and not says("premium", "cession", "rating", "valuation")

    def matters(self) -> pl.Expr:
        loans = {name: product.loan for name, product in self.config.products.items() if product.loan}
        rates = {name: loan.rate for name, loan in loans.items() if loan.repayment == "annuity"}
        by_product = pl.col("product").cast(pl.String).replace_strict(rates, default=None, return_dtype=pl.Float64)
        rate = pl.coalesce("loan_rate", by_product)
        return ((value - rate).abs() > 1e-9) & ((value / 100 - rate).abs() > 1e-9) & pl.col("product").is_in([*rates])


class Cession(Suspect):
    field, most = "ceded_sum", float("inf")

    def is_sought(self, read: Collection[str]) -> bool:
        return super().is_sought(read) and "ceded_share" not in read

    def is_named(self, says: HeaderWords) -> bool:
        return says("cession") and not says("premium", "id", "date", "length")

    def matters(self) -> pl.Expr:
        return self.is_of_product(lambda product: product.reinsurance) & value.is_not_null()

    def remedy(self, header: str) -> str:
        return f'Under [columns], set ceded_share = "{header}" if it is a share, or ceded_sum if it is the sum ceded'


class Rating(Suspect):
    field, most = "extra_mortality", 5_000

    def is_sought(self, read: Collection[str]) -> bool:
        return super().is_sought(read) and "mortality_multiplier" not in (*read, *self.config.columns)

    def is_named(self, says: HeaderWords) -> bool:
        is_rating = says("rating") or (says.has("rating") and says.only("class", "label"))
        return is_rating and not says("premium", "id") and not says.has(*_FLAT)

    def is_telling(self, texts: Collection[str]) -> bool:
        return {*texts} - {""} not in ({"1"}, {"100"}, {"100%"})

    def remedy(self, header: str) -> str:
        return f"{super().remedy(header)} if 0 is a standard life, or mortality_multiplier if 1 is"


class FlatExtra(Suspect):
    field, most = "flat_extra", 1_000

    def is_named(self, says: HeaderWords) -> bool:
        return says("rating") and says.has(*_FLAT)


class Grace(Suspect):
    """On other products a grace period is for paying the premium, and changes no reserve."""

    field, minds_other_words = "grace_months", False

    def is_named(self, says: HeaderWords) -> bool:
        return says.has("grace", "tenggang") and not says.has("days", "hari") and not says("premium", "date")

    def matters(self) -> pl.Expr:
        return self.is_of_product(lambda product: product.loan) & (value > 0)


FIELD_SUSPECTS = (
    *(Product, Basis, Sex, Frequency, Currency, StatusInOwnCodes, Status, ExitDate, StatusDate),
    *(PremiumMonths, PremiumTerm, PremiumEnd, AnnuityTerm, Count, LoanRate, Cession, Rating, FlatExtra, Grace),
)
