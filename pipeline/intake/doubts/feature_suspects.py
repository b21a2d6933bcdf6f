"""The suspects for a feature's column that is not read, so that a fund, a bonus or a spouse would be left out."""

from typing import ClassVar

import polars as pl

from pipeline.files.values.header_words import HeaderWords
from pipeline.intake.doubts.suspects import Suspect, value
from schemas.limits import MAX_AMOUNT, MAX_YEARS
from schemas.policies import POLICY_FIELDS

_VALUE = ("value", "balance", "nilai", "saldo")


class OfAFeature(Suspect):
    """A header is told by one of `words`, and the column matters where it is above 0 on one of the `kinds`."""

    words: ClassVar[tuple[str, ...]]
    kinds: ClassVar[tuple[str, ...]] = ("unit_linked",)
    most, minds_other_words = float(MAX_AMOUNT), False

    def is_named(self, says: HeaderWords) -> bool:
        is_of_a_seller = says.has("agent", "agen", "agency", "broker", "commission", "komisi", "sales")
        return says.has(*self.words) and not says("date", "id") and not is_of_a_seller

    def matters(self) -> pl.Expr:
        return self.is_of_product(lambda product: product.kind in self.kinds) & (value > 0)

    def remedy(self, header: str) -> str:
        feature = POLICY_FIELDS[self.field].feature
        assert feature
        return f"{super().remedy(header)}, and see that the product has {feature.setting}"


class FundValue(OfAFeature):
    field, words = "fund_value", ("fund", "dana", "investasi", "account")
    kinds = ("unit_linked", "whole_life", "endowment", "term")

    def is_named(self, says: HeaderWords) -> bool:
        return super().is_named(says) and says.has(*_VALUE) and not says.has("bank")


class TopUp(OfAFeature):
    field, words = "top_up_premium", ("topup", "top")


class Holiday(OfAFeature):
    field, words, most = "holiday_months", ("holiday", "cuti"), 12 * MAX_YEARS


class VestedBonus(OfAFeature):
    field, words, kinds = "vested_bonus", ("bonus", "bonuses"), ("whole_life", "endowment")


class EscalationRate(OfAFeature):
    field, kinds, most = "escalation_rate", ("annuity",), 100
    words = ("escalation", "eskalasi", "indexation", "kenaikan")


class GuaranteeYears(OfAFeature):
    field, words, kinds = "guarantee_years", ("guarantee", "guaranteed", "garansi", "certain"), ("annuity",)
    most = 12 * MAX_YEARS


class SpouseShare(OfAFeature):
    field, kinds, most = "spouse_share", ("annuity",), 100
    words = ("spouse", "pasangan", "janda", "duda", "widow", "reversion", "reversionary", "survivor")

    def is_named(self, says: HeaderWords) -> bool:
        return super().is_named(says) and not says("age", "sex")


FEATURE_SUSPECTS = (FundValue, TopUp, Holiday, VestedBonus, EscalationRate, GuaranteeYears, SpouseShare)
