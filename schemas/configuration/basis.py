"""A valuation basis: mortality, interest and method."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.configuration.experience import Bonus, Improvement, Incidence
from schemas.configuration.experience import Expenses as Expenses
from schemas.configuration.look_ups import NumberOrLookUp, Varying, look_ups_in, require_first_year
from schemas.configuration.paths import DynamicLapse, Paths, is_drawn
from schemas.configuration.reading import FileShapes, FileSource, is_file_settings
from schemas.configuration.section import LOWEST_RATE as LOWEST_RATE
from schemas.configuration.section import Flag, KeyFault, Multiple, Name, Number, Rate, Section, Share, Whole
from schemas.configuration.timing import ClaimTiming, LapseTiming
from schemas.configuration.ultimate import Ultimate
from schemas.limits import MAX_AGE, MAX_YEARS

Method = Literal["net_level", "fpt", "crvm", "illinois", "canadian", "new_jersey", "zillmer", "gross_premium"]

# Keys that mean nothing to a product without a cover, a fund or a bonus.
KEYS_FOR_FEATURES = ("incidence", "fund_return", "premium_holiday", "bonus", "withdrawal", "paths", "dynamic_lapse")
# Keys that mean something under one method only.
METHOD_OF_KEY = {
    "zillmer_rate": "zillmer",
    "zillmer_years": "zillmer",
    "expenses": "gross_premium",
    "lapse": "gross_premium",
    "lapse_timing": "gross_premium",
    **dict.fromkeys(KEYS_FOR_FEATURES, "gross_premium"),
}
# What happens at the valuation date, or in the year after it. Only a scenario or a stress can have these keys.
EVENTS = ("mass_lapse", "first_year_deaths", "fund_shock")
MONTHLY_GROSS_KEYS = ("lapse_timing", *KEYS_FOR_FEATURES, *EVENTS)
# What a scenario's shocks leave in a basis, where they cannot move a setting itself. No configuration has these keys.
TRACES_OF_SHOCKS = ("lapse_shocks", "fund_return_shifts")
AT_INTEREST = "interest"  # As `fund_return`, it has the funds earn the basis's own forward rates.
NEEDS_GROSS_MONTHS = 'step = "month" and method = "gross_premium"'
MONTHLY_METHODS = ("net_level", "gross_premium")
CLAIMS_OF_STEP = {
    "year": ("end_of_year", "mid_year", "udd"),
    "month": ("end_of_month", "mid_month", "udd", "start_of_month"),
}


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


def one_of(expected: str) -> Discriminator:
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=f"must be {expected}")


SpotTerm = Annotated[float, Field(ge=0, le=MAX_YEARS)]


class SpotCurve(Section):
    """Yearly effective spot rates by term in years, or the file that holds them."""

    spot: Annotated[
        Annotated[dict[SpotTerm, Rate], Field(min_length=1), Tag("[table]")] | FileShapes,
        one_of("rates by term, such as { 1 = 0.06, 10 = 0.07 }, or a file"),
    ]
    ultimate: Ultimate | None = None
    # What shocks add to the rates of a curve with an `ultimate`, by term, once it is fitted. No configuration has it.
    shift: dict[SpotTerm, Number] | None = None


_Table = FileShapes | Annotated[Law, Tag("[table]")]
TableSource = Annotated[_Table, one_of("a table's name, a file or a law")]


class BySex(Section):
    male: TableSource
    female: TableSource


MortalitySource = Annotated[
    _Table | Annotated[BySex, Tag("[by sex]")], one_of("a table's name, a file, a law, or { male = …, female = … }")
]
Interest = Annotated[
    Annotated[Rate, Tag("[number]")]
    | Annotated[list[Rate], Field(min_length=1), Tag("[list]")]
    | Annotated[Vasicek, Tag("[table]")]
    | Annotated[VasicekHistory, Tag("[history]")]
    | Annotated[SpotCurve, Tag("[spot]")],
    one_of("a rate such as 0.055 (no quotes), a list of rates, a Vasicek model or a spot curve"),
]
Claims = Annotated[
    Annotated[ClaimTiming, Tag("[text]")] | Annotated[Number, Field(gt=0, le=2), Tag("[number]")],
    one_of('a timing such as "mid_year", or a factor'),
]

FundReturn = Annotated[
    Annotated[Varying[Annotated[Number, Field(gt=-1, le=10)]], Tag("[rates]")]
    | Annotated[Literal["interest"], Tag("[text]")],
    Discriminator(lambda value: "[text]" if isinstance(value, str) else "[rates]"),
]


class LapseShock(Section):
    scale: Number
    limit: Number  # The most by which it lowers a yearly rate.


class Basis(Section):
    mortality: MortalitySource
    mortality_multiplier: NumberOrLookUp[Multiple] = 1.0
    select_factors: list[Multiple] = Field(default_factory=list, max_length=MAX_YEARS)
    age: Literal["last", "nearest", "next"] = "last"
    interest: Interest
    claims: Claims = "end_of_year"
    instalments: Literal["udd", "woolhouse"] = "udd"
    method: Method = "net_level"
    zillmer_rate: Share | None = None
    zillmer_years: Annotated[Whole, Field(ge=1, le=MAX_YEARS)] | None = None
    expenses: Expenses | None = None
    lapse: Varying[Share] | None = None
    floor_at_zero: Flag = False
    step: Literal["year", "month"] = "year"
    fractional: Literal["udd", "constant_force", "year_end"] | None = None
    floors: list[Literal["zero", "surrender_value", "unearned_premium", "zeroised"]] = Field(default_factory=list)
    schedules: Flag = True
    lapse_timing: LapseTiming | None = None
    improvement: Improvement | None = None
    incidence: dict[Name, Incidence] | None = None
    fund_return: FundReturn | None = None
    premium_holiday: Varying[Share] | None = None
    bonus: Bonus | None = None
    net_floor: Flag | None = None  # Whether the ceded reserve is capped at the gross one.
    floor_below_fund: Flag | None = None  # It changes no figure, and only ends a warning.
    withdrawal: Varying[Share] | None = None
    first_year_deaths: Share | None = None  # It is added to the yearly death rate for the next twelve months.
    lapse_shocks: list[LapseShock] | None = None  # On the values of a look-up, in turn.
    fund_return_shifts: list[Number] | None = None  # By the year after the valuation date. The last goes on.
    mass_lapse: Share | None = None
    fund_shock: Annotated[Number, Field(ge=-1, le=1)] | None = None
    paths: Paths | None = None
    dynamic_lapse: DynamicLapse | None = None

    @model_validator(mode="before")
    @classmethod
    def _monthly_defaults(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("step") == "month":
            return {"claims": "end_of_month", **data, "fractional": data.get("fractional") or "udd"}
        return data

    @model_validator(mode="after")
    def _keys_suit_the_step(self) -> Self:
        timings = CLAIMS_OF_STEP[self.step]
        if self.claims not in timings and (self.is_monthly or isinstance(self.claims, str)):
            choices = ", ".join(f'"{timing}"' for timing in timings)
            raise KeyFault("claims", f'with step = "{self.step}" it must be one of {choices}. Change it, or the step')
        if self.is_monthly and self.method not in MONTHLY_METHODS:
            reason = f'{self.method} works only by the year. Remove step = "month", or use net_level or gross_premium'
            raise KeyFault("method", reason)
        if self.is_monthly and self.instalments != "udd":
            raise KeyFault("instalments", 'step = "month" values each instalment on its own date. Remove the key')
        if self.fractional and not self.is_monthly:
            raise KeyFault("fractional", 'works only with step = "month". Set that, or remove the key')
        if not self.schedules and not (self.is_monthly and self.is_gross):
            reason = 'may be false only with step = "month" and method = "gross_premium". Set those, or remove the key'
            raise KeyFault("schedules", reason)
        return self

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

    @model_validator(mode="after")
    def _projection_can_value_it(self) -> Self:
        for_features = [key for key in MONTHLY_GROSS_KEYS if getattr(self, key) is not None]
        if (keys := [*self.projected_keys, *for_features]) and not (self.is_monthly and self.is_gross):
            raise KeyFault(keys[0], f"as it is given works only with {NEEDS_GROSS_MONTHS}. Set those, or remove it")
        require_first_year(self, "fund_return")
        if isinstance(self.fund_return, Mapping) and (highest := max(self.fund_return.values())) > 1:
            raise KeyFault("fund_return", f"{highest:g} looks like a percentage. Write 0.07 for 7%")
        if self.paths and self.fund_return is not None:
            raise KeyFault("fund_return", "cannot stand beside paths, which give the funds' returns. Remove it")
        if self.file_of_paths and isinstance(self.interest, list):
            raise KeyFault("interest", "cannot go by policy year beside a file of paths. Give one rate or a spot curve")
        return self

    @property
    def file_of_paths(self) -> FileSource | None:
        return None if is_drawn(self.paths) else cast(FileSource | None, self.paths)

    @property
    def has_fund_returns(self) -> bool:
        return self.fund_return is not None or self.paths is not None

    @property
    def projected_keys(self) -> list[str]:
        """Its settings that cells cannot follow, whatever the product. With any, the projection books its policies."""
        expenses = self.expenses or Expenses()
        uses = {
            "improvement": self.improvement,
            "expenses.commission": expenses.commission,
            "expenses.initial_share": expenses.initial_share,
            "lapse_timing": self.lapses_paid != "end_of_month",
            "fractional": self.fractional == "year_end",
            "floors": "zeroised" in self.floors,
            "first_year_deaths": self.first_year_deaths,
        }
        looked_up = [use.path for use in look_ups_in(self) if not use.path.startswith(KEYS_FOR_FEATURES)]
        return [key for key, is_in_use in uses.items() if is_in_use] + looked_up

    @property
    def lapses_paid(self) -> str:
        return self.lapse_timing or "end_of_month"

    @property
    def is_gross(self) -> bool:
        return self.method == "gross_premium"

    @property
    def is_monthly(self) -> bool:
        return self.step == "month"

    @property
    def is_monthly_gross(self) -> bool:
        """Whether the projection alone can value its policies."""
        return self.is_monthly and self.is_gross

    @property
    def periods_a_year(self) -> int:
        return 12 if self.is_monthly else 1

    @property
    def all_floors(self) -> list[str]:
        return list(dict.fromkeys(["zero", *self.floors] if self.floor_at_zero else self.floors))

    @property
    def inflation(self) -> float:
        return self.expenses.inflation if self.expenses else 0.0

    @property
    def splits_by_duration(self) -> bool:
        """Whether a yearly schedule counts a rate's years from the valuation date. No monthly one does."""
        return not self.is_monthly and (isinstance(self.interest, SpotCurve) or bool(self.inflation))

    @property
    def discounts_from_today(self) -> bool:
        """Whether each row of a monthly schedule is valued on today's curve, and not by its policy year."""
        return self.is_monthly and self.is_gross and isinstance(self.interest, SpotCurve | Vasicek)


def changed(inherited: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A basis's keys with others in their place. Those of another method stay behind; `claims` follows the step."""
    keys = dict(inherited)
    if "method" in changes:
        keys = {key: value for key, value in keys.items() if METHOD_OF_KEY.get(key) in (None, changes["method"])}
    if changes.get("method", "gross_premium") != "gross_premium" or changes.get("step") == "year":
        keys = {key: value for key, value in keys.items() if key not in ("schedules", *MONTHLY_GROSS_KEYS)}
    if "lapse" in changes:
        keys.pop("lapse_shocks", None)
    for key, rival in (("paths", "fund_return"), ("fund_return", "paths")):
        if changes.get(key) not in (None, {}):
            keys.pop(rival, None)
    steps = (keys.get("step", "year"), changes.get("step"))
    if steps in (("year", "month"), ("month", "year")):
        keys = {key: value for key, value in keys.items() if key not in ("fractional", "instalments")}
        for old, new in zip(*(CLAIMS_OF_STEP[step] for step in steps), strict=False):
            if inherited.get("claims") == old:
                keys["claims"] = new
    return keys | dict(changes)
