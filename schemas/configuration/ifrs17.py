"""The section `[ifrs17]` of a configuration, and the record of a run that was made from it."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, Field, ValidationError, field_validator, model_validator

from schemas.configuration.period import Period, Text
from schemas.configuration.reading import FileSource
from schemas.configuration.risks import RecordedRisks
from schemas.configuration.section import Flag, KeyFault, Name, Number, Section, Share, describe
from schemas.configuration.ultimate import Ultimate
from schemas.errors import did_you_mean
from schemas.kinds import IFRS17
from schemas.results.ifrs17_tables import ACCOUNTS
from schemas.results.manifest import RunRecord

PERIOD_MONTHS = {"month": 1, "quarter": 3, "half_year": 6, "year": 12}
OPTIONS = ("oci", "discount_risk", "discount_units", "expense_acquisition", "premium_future_share")
EXPECTED = "expected"  # As `actuals`, it asks for a trial.
FROM_VALUATIONS = "valuation"  # As `incurred`, it asks for their unpaid claims.
FROM_TRANSACTIONS = "transactions"  # As `actuals`, it asks for the files of that top-level key.
NOT_FILES = (("actuals", EXPECTED), ("actuals", FROM_TRANSACTIONS), ("incurred", FROM_VALUATIONS))
BASE_SCENARIO = "base"


def is_month_end(day: date) -> bool:
    return (day + timedelta(days=1)).day == 1


def _month_end(day: date) -> date:
    if not 1900 < day.year < 2200 or not is_month_end(day):
        raise ValueError("must be the last day of a month, such as 2025-12-31")
    return day


MonthEnd = Annotated[date, AfterValidator(_month_end)]


class FromRuns(Period):
    """The two valuation runs from which the cash flows are projected."""

    portfolio: Name = "product"
    best_estimate: Name = BASE_SCENARIO
    margin: Name
    stress: Name
    stress_level: Annotated[Number, Field(gt=0.5, lt=1)]
    models: dict[Name, Literal["gmm", "vfa", "paa"]] = Field(default_factory=dict)
    contract: Name | None = None


class UltimateOfCurves(Ultimate):
    """For the curves of one name or of any, that are dated on or after `since`."""

    curve: Name | None = None
    since: MonthEnd | None = None


class Ifrs17(Section):
    start: MonthEnd | None = None
    end: MonthEnd | None = None
    period: Literal["month", "quarter", "half_year", "year"] | None = None
    runs: FromRuns | None = None
    groups: FileSource | None = None
    curves: FileSource
    cash_flows: FileSource | None = None
    actuals: FileSource
    incurred: FileSource | None = None
    covers: FileSource | None = None
    opening: FileSource | None = None
    members: FileSource | None = None
    locked_curves: FileSource | None = None
    oci: Flag = False
    discount_risk: Flag = False
    discount_units: Flag = False
    expense_acquisition: Flag = False
    premium_future_share: Share = 1
    accounts: dict[str, Text] = Field(default_factory=dict)  # The company's code for each of ACCOUNTS.
    held_accounts: dict[str, Text] = Field(default_factory=dict)  # Those that differ for reinsurance held.
    ultimate: list[UltimateOfCurves] = Field(default_factory=list)

    @field_validator("ultimate", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> list[UltimateOfCurves]:
        """Those of a list count from 1 in a message."""
        entries, is_list = dict[object, UltimateOfCurves](), isinstance(given, list)
        for number, keys in enumerate(given if is_list else [given], 1):
            place = [str(number)] if is_list else []
            try:
                entry = UltimateOfCurves.model_validate(keys)
            except ValidationError as error:
                key, reason = describe(error.errors()[0])
                path = ".".join(filter(None, [*place, key]))
                raise (KeyFault(path, reason) if path else ValueError(reason)) from None
            if entries.setdefault((entry.curve, entry.since), entry) is not entry:
                raise KeyFault(str(number), "has the curve and the since of an earlier entry. Change one, or remove it")
        return list(entries.values())

    @field_validator("accounts", "held_accounts", mode="before")
    @classmethod
    def _known_accounts(cls, codes: Any) -> Any:
        for account in codes if isinstance(codes, dict) else ():
            if account not in ACCOUNTS:
                raise KeyFault(account, f"is no account of the journal. {did_you_mean(account, ACCOUNTS)}")
        return codes

    @model_validator(mode="before")
    @classmethod
    def _transactions_are_cash(cls, keys: Any) -> Any:
        """So the valuations' unpaid claims must turn them into incurred amounts."""
        if not isinstance(keys, dict) or keys.get("actuals") != FROM_TRANSACTIONS:
            return keys
        if keys.get("incurred") not in (None, FROM_VALUATIONS):
            raise KeyFault("incurred", f'comes from the valuations with actuals = "{FROM_TRANSACTIONS}". Remove it')
        return keys | {"incurred": FROM_VALUATIONS}

    @model_validator(mode="after")
    def _files_or_runs(self) -> Self:
        if self.runs:
            for key in ("start", "end", "period", "cash_flows"):
                if getattr(self, key) is not None:
                    raise KeyFault(key, "comes from the two runs of [ifrs17.runs]. Remove it")
            return self
        for key in ("start", "end", "groups", "cash_flows"):
            if getattr(self, key) is None:
                raise KeyFault(key, "is needed. Add it, or project the cash flows with [ifrs17.runs]")
        if self.start and self.end and self.start >= self.end:
            raise KeyFault("end", "must be after start")
        for key in ["members"] if self.members else [key for key, word in NOT_FILES if getattr(self, key) == word]:
            raise KeyFault(key, "needs [ifrs17.runs]. Add that, or change this")
        return self

    @property
    def is_trial(self) -> bool:
        return self.actuals == EXPECTED

    def ultimate_of(self, curve: str, day: date) -> UltimateOfCurves | None:
        """Of the entries that have begun by that day, the latest that names the curve, or else that names none."""
        begun = [x for x in self.ultimate if x.curve in (None, curve) and (x.since or day) <= day]
        return max(begun, key=lambda entry: (entry.curve is not None, entry.since or date.min), default=None)

    def account_codes(self, *, is_held: bool) -> dict[str, str]:
        """Exchange differences go with the finance expenses, unless they have a code of their own."""
        codes = self.accounts | self.held_accounts if is_held else self.accounts
        return {"exchange": codes["finance_expenses"]} | codes if "finance_expenses" in codes else codes


class ExchangeRates(BaseModel):
    """By date and currency code, the price of one unit in the currency `into`."""

    into: str
    rates: dict[date, dict[str, float]]


class Ifrs17Record(RunRecord):
    """Its `valuation_date` is the end of its last period."""

    kind = IFRS17

    configuration: Ifrs17
    start: date
    period_months: int
    exchange: ExchangeRates | None = None
    risks: dict[str, RecordedRisks] = Field(default_factory=dict)  # The sets that `margin` and `stress` name.
