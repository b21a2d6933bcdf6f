"""A valuation basis: mortality, interest and method."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from schemas.limits import MAX_AGE, MAX_YEARS
from schemas.reading import FileShapes, FileSource, is_file_settings
from schemas.section import AmountSteps, KeyFault, Multiple, MultipleSteps, Number, Section, Share, ShareSteps, Whole

LOWEST_RATE = -0.5

Method = Literal["net_level", "fpt", "crvm", "illinois", "canadian", "new_jersey", "zillmer", "gross_premium"]

# Keys that mean something under one method only.
METHOD_OF_KEY = {
    "zillmer_rate": "zillmer",
    "zillmer_years": "zillmer",
    "expenses": "gross_premium",
    "lapse": "gross_premium",
}


def _plausible_rate(rate: float) -> float:
    if rate > 1:
        raise ValueError(f"{rate:g} looks like a percentage. Write {rate / 100:g} for {rate:g}%")
    if rate < LOWEST_RATE:
        raise ValueError(f"must not be below {LOWEST_RATE}. Write -0.01 for -1%")
    return rate


Rate = Annotated[Number, AfterValidator(_plausible_rate)]


class Law(Section):
    """μ(x) = A + B·cˣ. Gompertz has A = 0."""

    law: Literal["gompertz", "makeham"]
    A: Share | None = None
    B: Annotated[Number, Field(gt=0, le=1)]
    c: Annotated[Number, Field(gt=1, le=10)]
    last_age: Annotated[Whole, Field(ge=1, le=MAX_AGE)] = 130

    @model_validator(mode="after")
    def _constant_suits_the_law(self) -> Self:
        if self.law == "gompertz" and self.A:
            raise KeyFault("A", 'Gompertz has no A. Remove it, or set law = "makeham"')
        if self.law == "makeham" and self.A is None:
            raise KeyFault("A", 'Makeham needs A. Give it, or set law = "gompertz"')
        return self


class Vasicek(Section):
    """dr = speed·(mean − r)dt + volatility·dW, from r(0) = start."""

    model: Literal["vasicek"] = "vasicek"
    speed: Annotated[Number, Field(gt=0, le=1_000)]
    mean: Rate
    volatility: Share
    start: Rate


class VasicekHistory(Section):
    """A Vasicek model that is yet to be fitted to a history of rates."""

    model: Literal["vasicek"]
    history: FileSource
    step: Literal["year", "month"] = "year"


def _shape(value: Any) -> str:
    """The member of a union that a value is meant for. Brackets keep the tag out of key paths."""
    if isinstance(value, Section):
        value = dict(value)
    if isinstance(value, Mapping):
        for tag, keys in (("[history]", {"history"}), ("[spot]", {"spot"}), ("[by sex]", {"male", "female"})):
            if keys & set(value):
                return tag
        return "[file]" if is_file_settings(value) else "[table]"
    return "[text]" if isinstance(value, str) else "[list]" if isinstance(value, list | tuple) else "[number]"


def _one_of(expected: str) -> Discriminator:
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=f"must be {expected}")


SpotTerm = Annotated[float, Field(ge=0, le=MAX_YEARS)]


class SpotCurve(Section):
    """Yearly effective spot rates by term in years, or the file that holds them."""

    spot: Annotated[
        Annotated[dict[SpotTerm, Rate], Field(min_length=1), Tag("[table]")] | FileShapes,
        _one_of("rates by term, such as { 1 = 0.06, 10 = 0.07 }, or a file"),
    ]


_Table = FileShapes | Annotated[Law, Tag("[table]")]
TableSource = Annotated[_Table, _one_of("a table's name, a file or a law")]


class BySex(Section):
    male: TableSource
    female: TableSource


MortalitySource = Annotated[
    _Table | Annotated[BySex, Tag("[by sex]")], _one_of("a table's name, a file, a law, or { male = …, female = … }")
]
Interest = Annotated[
    Annotated[Rate, Tag("[number]")]
    | Annotated[list[Rate], Field(min_length=1), Tag("[list]")]
    | Annotated[Vasicek, Tag("[table]")]
    | Annotated[VasicekHistory, Tag("[history]")]
    | Annotated[SpotCurve, Tag("[spot]")],
    _one_of("a rate such as 0.055 (no quotes), a list of rates, a Vasicek model or a spot curve"),
]
Claims = Annotated[
    Annotated[Literal["end_of_year", "mid_year", "udd"], Tag("[text]")]
    | Annotated[Number, Field(gt=0, le=2), Tag("[number]")],
    _one_of('"end_of_year", "mid_year", "udd" or a factor'),
]


class Expenses(Section):
    per_policy: AmountSteps = Field(default_factory=dict)
    premium_share: MultipleSteps = Field(default_factory=dict)
    inflation: Rate = 0.0

    @model_validator(mode="after")
    def _shares_are_not_percentages(self) -> Self:
        # First-year costs may well exceed the premium, but not threefold.
        if any(share > 3 for share in self.premium_share.values()):
            raise KeyFault("premium_share", "a share above 3 looks like a percentage. Write 0.05 for 5%")
        return self


class Basis(Section):
    mortality: MortalitySource
    mortality_multiplier: Multiple = 1.0
    select_factors: list[Multiple] = Field(default_factory=list, max_length=MAX_YEARS)
    age: Literal["last", "nearest", "next"] = "last"
    interest: Interest
    claims: Claims = "end_of_year"
    instalments: Literal["udd", "woolhouse"] = "udd"
    method: Method = "net_level"
    zillmer_rate: Share | None = None
    zillmer_years: Annotated[Whole, Field(ge=1, le=MAX_YEARS)] | None = None
    expenses: Expenses | None = None
    lapse: ShareSteps | None = None
    floor_at_zero: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        for key, method in METHOD_OF_KEY.items():
            if getattr(self, key) is not None and self.method != method:
                raise KeyFault(key, f'works only with method = "{method}". Set that, or remove the key')
        if self.method == "zillmer" and self.zillmer_rate is None:
            raise KeyFault("zillmer_rate", 'method = "zillmer" needs it: a share of the sum assured')
        if isinstance(self.interest, SpotCurve) and not self.is_gross:
            raise KeyFault("interest", 'a spot curve works only with method = "gross_premium"')
        return self

    @property
    def is_gross(self) -> bool:
        return self.method == "gross_premium"

    @property
    def counts_from_valuation(self) -> bool:
        """Whether a rate counts its years from the valuation date, so that a policy's duration matters."""
        return isinstance(self.interest, SpotCurve) or bool(self.expenses and self.expenses.inflation)
