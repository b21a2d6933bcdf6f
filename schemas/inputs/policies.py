"""The columns of a portfolio. Each is declared here once, and all else that is known of it is derived."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import polars as pl

from schemas.inputs.field import Feature, Field, Range
from schemas.limits import MAX_AGE, MAX_AMOUNT, MAX_COUNT, MAX_YEARS

SINGLE_PREMIUM = 0  # The frequency that a code such as "Sekaligus" is read as.
LIVES = ("", "_2")  # Suffixes of each life's columns.

_FOR_LIFE = 'If it is a code for life, such as 999 or 0, blank it under [values.FIELD], as in 999 = ""'
_IN_YEARS = f"Correct it, or if it is in months, name it as FIELD_months under [columns]. {_FOR_LIFE}"
_AS_SHARE = "Write 0.5 or 50%, or add [[adjust]] with scale = { FIELD = 0.01 }"
_SEX = Field("code", codes=("M", "F"))
_AGE = Field("whole", "years", Range(0, MAX_AGE))
_TERM = Field("whole", "years", Range(1, MAX_YEARS), remedy=_IN_YEARS)
_TERM_MONTHS = Field("whole", "months", Range(1, 12 * MAX_YEARS), remedy=f"Correct it. {_FOR_LIFE}")
_MONTHS = Field("whole", "months", Range(0, 12 * MAX_YEARS))
_MONEY = Field("number", "money", Range(0, MAX_AMOUNT))
_SHARE = Field("number", "share", Range(0, 1), remedy=_AS_SHARE)
_FUND = Feature("fund", 'kind = "unit_linked"')

# Words with two common meanings are no headers: `usia` may be the age today, and `premi` one instalment.
# fmt: off
_OF_RELEASE_1 = {
    "policy_id": Field("text", required=True,
        headers="policy no, policy number, policy num, policy, pol no, pol id, contract id, contract no, point id, "
        "no polis, nomor polis, nomer polis, id polis, nopol, polis",
        further_headers="no pinjaman, nomor pinjaman, no kredit, nomor kredit, loan id, loan no, loan number, "
        "pol number"),
    "product": Field("code", required=True,
        headers="product code, product id, plan, plan code, produk, kode produk",
        further_headers="prod name, prod code, prod cd"),
    "sex": replace(_SEX, required=True, headers="gender, jenis kelamin, jns kelamin, kelamin, jk, l/p"),
    "issue_date": Field("date", required=True, years_ahead=10,
        headers="date of issue, start date, commencement date, inception date, entry date, policy date, "
        "tanggal mulai, tanggal terbit, tanggal polis, tanggal mulai asuransi, mulai asuransi",
        further_headers="tanggal akad, tanggal akad kredit, tanggal realisasi, tanggal pencairan, disbursement date"),
    "sum_assured": replace(_MONEY, required=True,
        headers="sum insured, face amount, sa, uang pertanggungan, up, nilai pertanggungan, jumlah pertanggungan",
        further_headers="plafon, plafond, plafon kredit, plafond kredit, plafon pinjaman, plafond pinjaman, "
        "loan amount, sum assd"),
    "issue_age": replace(_AGE, headers="age at entry, entry age, age at issue, usia masuk, umur masuk"),
    "birth_date": Field("date", headers="date of birth, dob, tanggal lahir"),
    "term": replace(_TERM,
        headers="policy term, term years, benefit term, masa asuransi, masa pertanggungan, jangka waktu",
        further_headers="pol term y, policy term y"),
    "premium_term": replace(_TERM,
        headers="payment term, premium payment term, premium paying term, ppt, masa bayar, masa bayar premi, "
        "masa pembayaran, masa pembayaran premi, masa premi, mpp",
        further_headers="prem paybl y, prem term y"),
    "premium_frequency": Field("code", codes=(1, 2, 4, 12), blank=1,
        headers="payment freq, payment frequency, premium freq, frequency, premium mode, payment mode, "
        "cara bayar, cara pembayaran, frekuensi, frekuensi bayar, frekuensi premi, frekuensi pembayaran",
        further_headers="prem freq, prem mode"),
    "gross_premium": replace(_MONEY,
        headers="annual premium, annual gross premium, yearly premium, premi bruto, premi tahunan, premi bruto tahunan",
        further_headers="annual prem, ann prem"),
    "sex_2": _SEX,
    "issue_age_2": replace(_AGE, further_headers="age2 atentry, age2 at entry"),
    "birth_date_2": Field("date"),
    "mortality_multiplier": Field("number", "ratio", Range(0, 50, "right"), blank=1,
        remedy="Write 1.5 for 150%. If 0 is a standard life, name it as extra_mortality",
        headers="mortality factor, faktor mortalita, pengali mortalita"),
    "policy_count": Field("whole", None, Range(0, MAX_COUNT), blank=1,
        headers="count, number of policies, jumlah polis",
        further_headers="init pols if, no pols if"),
    "status": Field("code", codes=("in_force", "lapsed", "surrendered", "matured", "died", "paid_up"),
        blank="in_force", at_issue="in_force", headers="policy status, status polis"),
}
_OF_RELEASE_2 = {
    "term_months": replace(_TERM_MONTHS, stands_in_for="term", further_headers="pol term m, policy term m"),
    "premium_term_months": replace(_TERM_MONTHS, stands_in_for="premium_term",
        further_headers="prem paybl m, prem term m"),
    "end_date": Field("date", stands_in_for="term", is_stored=False, years_ahead=70,
        further_headers="expiry date, expiration date, maturity date, date of maturity, policy end date, "
        "cover end date, tanggal akhir, tanggal berakhir, tanggal selesai, tanggal jatuh tempo, akhir asuransi, "
        "tanggal akhir asuransi, akhir pertanggungan, tanggal akhir pertanggungan, tanggal akhir kontrak, "
        "tanggal habis kontrak"),
    "duration_months": Field("whole", "months", Range(-12 * MAX_YEARS, 12 * MAX_YEARS),
        stands_in_for="issue_date", is_stored=False,
        further_headers="durationif m, duration m, months in force, elapsed months, bulan berjalan"),
    "instalment_premium": replace(_MONEY, stands_in_for="gross_premium", is_stored=False,
        further_headers="installment premium, modal premium, premium instalment, premium installment, "
        "premium per instalment, premium per installment, premi angsuran, angsuran premi, premi cicilan, "
        "cicilan premi, premi berkala, premi per bayar, premi per pembayaran, premi per cara bayar"),
    "currency": Field("code", is_stored=False,
        further_headers="currency code, ccy, mata uang, kode mata uang, valuta, kode valuta"),
    "basis": Field("code"),
    "loan_rate": Field("number", "ratio", Range(0, 1, "left"),
        remedy="Write 0.12 or 12%, or add [[adjust]] with scale = { FIELD = 0.01 }",
        further_headers="loan interest, loan interest rate, suku bunga, bunga pinjaman, bunga kredit, "
        "suku bunga pinjaman, suku bunga kredit"),
    "ceded_sum": replace(_MONEY,
        further_headers="sum ceded, ceded sum assured, reinsured sum, sum reinsured, up reas, up reasuransi, up sesi"),
}
# A new column goes last here. An older configuration may meet a column of its name that it does not mean, so each
# is read only if a setting names it or a product has its feature. An older run has nulls in it.
_LATER = {
    "exit_date": Field("date", at_issue=None, years_ahead=10,
        further_headers="date of exit, termination date, date of termination, tanggal keluar"),
    "extra_mortality": replace(_SHARE, range=Range(-0.99, 49), is_stored=False, further_headers="ekstra mortalita"),
    "ceded_share": replace(_SHARE, is_stored=False, further_headers="share ceded"),
    "flat_extra": replace(_SHARE, remedy="Write 0.002 or 2‰, or add [[adjust]] with scale = { FIELD = 0.001 }",
        further_headers="flat extra mortality"),
    "grace_months": replace(_MONTHS, further_headers="months of grace"),
    "fund_value": replace(_MONEY, feature=_FUND, at_issue=0,
        further_headers="account value, nilai dana, nilai investasi, saldo dana"),
    "top_up_premium": replace(_MONEY, feature=_FUND, further_headers="regular top up, top up berkala"),
    "holiday_months": replace(_MONTHS, feature=_FUND, at_issue=0, further_headers="premium holiday months"),
    "vested_bonus": replace(_MONEY, feature=Feature("participating", "participating = true"), at_issue=0,
        further_headers="accrued bonus, attaching bonus"),
    "claimed": Field("text", feature=Feature("covers", "its covers"), at_issue=None, further_headers="covers claimed"),
    "escalation_rate": replace(_SHARE, range=Range(-0.5, 1),
        feature=Feature("escalation", 'escalation = { amount = "original" }, or "current"'),
        further_headers="tingkat eskalasi"),
    "guarantee_years": Field("whole", "years", Range(0, MAX_YEARS),
        feature=Feature("guarantee_years", "guarantee_years = 0"), further_headers="guaranteed years"),
    "spouse_share": replace(_SHARE, feature=Feature("spouse_share", "spouse_share = 0"),
        further_headers="share for spouse"),
    "entry_date": Field("date", is_stored=False),
    "premiums_due": replace(_MONEY, at_issue=0),
    "policy_loan": replace(_MONEY, at_issue=0),
    "guaranteed_amount": replace(_MONEY, feature=Feature("fund.maturity_guarantee", "fund.maturity_guarantee = 0")),
    "guaranteed_fund": replace(_MONEY, at_issue=0,
        feature=Feature("fund.guarantee_period", 'a fund.guarantee_period of "year" or "term"')),
}
# fmt: on
POLICY_FIELDS = _OF_RELEASE_1 | _OF_RELEASE_2 | _LATER


def fields_in(*units: str) -> tuple[str, ...]:
    return tuple(name for name, field in POLICY_FIELDS.items() if field.unit in units)


FIELDS = {name: field.kind for name, field in POLICY_FIELDS.items()}
FIRST_FIELDS = tuple(_OF_RELEASE_1)  # In release 1, `keep` could take any other name.
ONLY_IF_NAMED = tuple(_LATER)
REQUIRED = tuple(name for name, field in POLICY_FIELDS.items() if field.required)
STANDS_IN_FOR = {name: field.stands_in_for for name, field in POLICY_FIELDS.items() if field.stands_in_for}
FEATURE_OF_FIELD = {name: field.feature.key for name, field in POLICY_FIELDS.items() if field.feature}
DEFAULTS = {name: field.blank for name, field in POLICY_FIELDS.items() if field.blank is not None}
BLANK_IS_ONE = tuple(name for name in DEFAULTS if FIELDS[name] != "code")
RATIOS = fields_in("ratio", "share")
SEX, STATUS = _SEX.read_as, POLICY_FIELDS["status"].read_as


def ways_to_give(field: str) -> list[str]:
    """The field itself, and those that stand in for it."""
    return [field, *(other for other, primary in STANDS_IN_FOR.items() if primary == field)]


def read_dtypes(products: Collection[str]) -> dict[str, Any]:
    return {name: field.read_as for name, field in POLICY_FIELDS.items()} | {"product": pl.Enum(list(products))}


def is_in_range(name: str, value: pl.Expr | None = None) -> pl.Expr:
    """Whether a field, or another `value`, lies in that field's range."""
    limits = POLICY_FIELDS[name].range
    assert limits
    return limits.holds(pl.col(name) if value is None else value)


RIDER_COLUMNS = {
    "rider_of": pl.String,  # The policy at the head of a rider's contract.
    "base_id": pl.String,  # The policy whose status it takes, if any.
    "shares_life": pl.Boolean,  # Whether its death is its base policy's.
}
# An exit date that is stored for a study, and plays no part in a reserve: one found by its header, or a base policy's.
NOTED_EXIT = "noted_exit_date"
SET_ASIDE = "set_aside"  # Flags the rows that an adjustment excludes, and is their reason.
# What the table `policies` has gained since format 2.
LATER_POLICY_COLUMNS = {
    **{name: field.stored_as for name, field in _LATER.items() if field.is_stored},
    **RIDER_COLUMNS,
    "retained_before": pl.Float64,  # On the same life, by its earlier policies.
    "extract": pl.String,
    NOTED_EXIT: pl.Date,
}
# A policy also has a column for each fixed key of a look-up, and for each kept column that is a cover's amount.
KEY, AMOUNT = "key:", "amount:"
