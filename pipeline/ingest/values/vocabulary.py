"""The English and Indonesian headers and codes that are known without any setting.

Words with two common meanings are left out on purpose: `usia` may be the age today, and `premi` one instalment.
"""

import re
from collections.abc import Collection, Mapping

import polars as pl

from pipeline.ingest.formats.source import TYPED
from pipeline.ingest.values.conventions import Readings
from schemas.policies import FIELDS, SEX, SINGLE_PREMIUM, STATUS

_HEADERS = {
    "policy_id": "policy no, policy number, policy num, policy, pol no, pol id, contract id, contract no, point id, "
    "no polis, nomor polis, nomer polis, id polis, nopol, polis",
    "product": "product code, product id, plan, plan code, produk, kode produk",
    "sex": "gender, jenis kelamin, jns kelamin, kelamin, jk, l/p",
    "issue_date": "date of issue, start date, commencement date, inception date, entry date, policy date, "
    "tanggal mulai, tanggal terbit, tanggal polis, tanggal mulai asuransi, mulai asuransi",
    "sum_assured": "sum insured, face amount, sa, uang pertanggungan, up, nilai pertanggungan, jumlah pertanggungan",
    "issue_age": "age at entry, entry age, age at issue, usia masuk, umur masuk",
    "birth_date": "date of birth, dob, tanggal lahir",
    "term": "policy term, term years, benefit term, masa asuransi, masa pertanggungan, jangka waktu",
    "premium_term": "payment term, premium payment term, premium paying term, ppt, masa bayar, masa bayar premi, "
    "masa pembayaran, masa pembayaran premi, masa premi, mpp",
    "premium_frequency": "payment freq, payment frequency, premium freq, frequency, premium mode, payment mode, "
    "cara bayar, cara pembayaran, frekuensi, frekuensi bayar, frekuensi premi, frekuensi pembayaran",
    "gross_premium": "annual premium, annual gross premium, yearly premium, premi bruto, premi tahunan, "
    "premi bruto tahunan",
    "mortality_multiplier": "mortality factor, faktor mortalita, pengali mortalita",
    "policy_count": "count, number of policies, jumlah polis",
    "status": "policy status, status polis",
}
# Notes in a header that change nothing. Any other, such as "(juta)" or "(bulan)", makes the header unknown.
_HARMLESS_NOTE = re.compile(r"[(\[]\s*(rp\.?|idr|usd|rupiah|tahun|thn?|years?|yrs|l/p|p/w|m/f|[dmy/. -]{6,})\s*[)\]]")


def plain(name: str) -> str:
    """A header without case, spaces or punctuation."""
    words = re.findall(r"[^\W_]+|[%‰]", _HARMLESS_NOTE.sub("", name.casefold()))
    return "".join("tanggal" if word == "tgl" else word for word in words)


def _spellings() -> dict[str, str]:
    known = {plain(name): field for field, names in _HEADERS.items() for name in (field, *names.split(", "))}
    return known | {f"{name}2": f"{field}_2" for name, field in known.items() if f"{field}_2" in FIELDS}


FIELD_OF_HEADER = _spellings()


def _codes(words: Mapping[object, str]) -> dict[str, object]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


SEXES = _codes(
    {
        "M": "m male males man men l lk laki lakilaki lelaki pria",
        "F": "f female females woman women w wanita perempuan pr",
    }
)
_FREQUENCIES = _codes(
    {
        1: "1 annual annually yearly tahunan",
        2: "2 semiannual semiannually halfyearly semester semesteran",
        4: "4 quarterly triwulan triwulanan kuartal kuartalan kwartal kwartalan",
        12: "12 monthly bulanan",
        SINGLE_PREMIUM: "single singlepremium sekaligus tunggal",
    }
)
_STATUSES = _codes(
    {
        "in_force": "inforce active aktif berlaku",
        "lapsed": "lapsed lapse batal",
        "surrendered": "surrendered surrender tebus ditebus penebusan",
        "matured": "matured maturity jatuhtempo habiskontrak",
        "died": "died death dead deceased meninggal meninggaldunia klaimmeninggal wafat",
    }
)


def _code(text: pl.Series) -> pl.Series:
    letters = text.str.to_lowercase().str.replace_all(r"([a-z])[-_. ]+", "${1}")
    return letters.str.replace(r"^0?([0-9]+)(?:[.,]0{1,2})?$", "${1}")


def _decode(code: pl.Series, meanings: Mapping[str, object], dtype: pl.DataType) -> Readings:
    values = code.replace_strict(meanings, default=None, return_dtype=dtype)
    return Readings(values, values)


def read_sexes(text: pl.Series) -> Readings:
    """P is perempuan beside L, and pria beside W."""
    code = _code(text)
    female, male = (_decode(code, SEXES | {"p": sex}, SEX).first for sex in "FM")
    return Readings(female, male, proof=(code == "l", code == "w"))


def read_frequencies(text: pl.Series) -> Readings:
    return _decode(_code(text), _FREQUENCIES, pl.Int16())


def read_statuses(text: pl.Series) -> Readings:
    return _decode(_code(text), _STATUSES, STATUS)


def read_products(text: pl.Series, products: Collection[str]) -> Readings:
    """By the exact name, or in any letter case where that leaves no doubt."""
    lower, dtype = [name.lower() for name in products], pl.Enum(list(products))
    any_case = {name.lower(): name for name in products if lower.count(name.lower()) == 1}
    text = text.str.strip_prefix(TYPED)
    values = text.cast(dtype, strict=False).fill_null(_decode(text.str.to_lowercase(), any_case, dtype).first)
    return Readings(values, values)
