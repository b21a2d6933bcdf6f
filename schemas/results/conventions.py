"""The conventions that a release has corrected. A stored run is always re-performed and explained by its own."""

from dataclasses import dataclass
from typing import Self

from schemas.configuration.product import Lapses, Product


@dataclass(frozen=True)
class Conventions:
    """The defaults are today's."""

    annuities_always_lapse: bool = False
    crvm_cap_is_on_sum_assured: bool = False

    @classmethod
    def of_format(cls, format_version: int) -> Self:
        before_3 = format_version < 3
        return cls(annuities_always_lapse=before_3, crvm_cap_is_on_sum_assured=before_3)

    def lapses(self, product: Product) -> Lapses:
        return product.lapses or ("always" if self.annuities_always_lapse else product.default_lapses)

    @property
    def since_corrected(self) -> list[str]:
        """In words."""
        texts = {
            "an annuity lapses even when no premium is to come": self.annuities_always_lapse,
            "the cap of CRVM is on the sum assured, whatever the death benefit": self.crvm_cap_is_on_sum_assured,
        }
        return [text for text, applies in texts.items() if applies]
