"""What an unknown header speaks of, word by word. `vocabulary` has the headers that are known whole."""

import re
from functools import lru_cache

from pipeline.files.values.header_units import spaced_words

# English and Indonesian words, by the idea that they stand for.
_WORDS = {
    "policy": "policy policies polis pol pols contract contracts kontrak loan loans pinjaman kredit cover coverage "
    "certificate cert certs sertifikat member members peserta kepesertaan insured tertanggung asuransi insurance "
    "pertanggungan lives jiwa",
    "policies": "policies pols contracts loans certs members lives",
    "member": "member peserta participant certificate cert sertifikat employee karyawan nik nip insured tertanggung "
    "rider coverage life",
    "status": "status sts stat state kondisi inforce force active aktif lapsed closed terminated",
    "exit": "exit keluar termination terminated terminate lapse lapsed surrender surrendered death died meninggal "
    "wafat batal pembatalan tebus penebusan lunas pelunasan payoff prepayment repaid closed close closure cancel "
    "cancelled cancellation berhenti decrement tutup",
    "date": "date dt tanggal tgl day on at dod",
    "premium": "premium premiums prem premi pay paying payment payments paybl payable bayar pembayaran setor iuran "
    "contribution kontribusi",
    "length": "term period periode years yrs duration dur masa lama jangka tenor months mths length",
    "end": "end akhir until sampai cease cessation expiry stop",
    "number": "count cnt jumlah jml banyak banyaknya qty quantity total",
    "numbered": "number num nbr no n init",
    "id": "id no nomor nomer number num nbr kode code seq urut nik nip",
    "interest": "bunga interest int apr coupon",
    "rate": "rate suku margin",
    "cession": "ceded cede cession cessions reas reins reinsurance reinsured reasuransi ri sesi retention retensi "
    "retained quota",
    "rating": "em emr extra ekstra xtra loading substandard substandar mortality mortalita mort ep",
    "extra": "em emr extra ekstra xtra loading additional tambahan",
    "class": "rating rated class kelas grade table tabel level risk risiko bmi okupasi pekerjaan occupation",
    "age": "age usia umur",
    "now": "attained att current curr now today sekarang kini saat tercapai dicapai valuation val valuasi",
    "valuation": "valuation val valuasi asof asat posisi position cutoff snapshot reporting pelaporan",
    "extraction": "extract extraction export exported ekstrak unduh download report laporan data",
    "month": "month bulan period periode",
    "product": "product prod produk plan",
    "currency": "currency ccy curr cur valuta valas",
    "sex": "sex gender kelamin jk",
    "label": "code kode cd desc description flag ind indicator is in if of current the",
    # A column about one of these says nothing of the policy's own reserve.
    "other": "agent agen agency keagenan broker advisor adviser sales seller referral branch cabang office kantor "
    "marital marriage nikah kawin perkawinan pernikahan smoker smoking perokok employment employer job kerja address "
    "alamat home rumah residence residency email mail phone telepon telp hp sms tax pajak npwp kyc aml pep commission "
    "komisi customer nasabah client holder policyholder pemegang owner payer payor beneficiary waris spouse pasangan "
    "child children anak dependants dependents tanggungan family keluarga document dokumen delivery kirim pengiriman "
    "print printed cetak verification verifikasi approval account rekening card kartu billing tagihan collection "
    "autodebit debit mandate statement survey login portal app newsletter marketing salary gaji penghasilan "
    "guarantee guaranteed garansi certain grace waiting tunggu deferral deferred fee discount diskon exchange kurs fx "
    "last terakhir next berikutnya previous arrears overdue tunggakan score claim claims klaim receipt kuitansi",
}
_IDEAS = {idea: frozenset(words.split()) for idea, words in _WORDS.items()}
_KNOWN = frozenset().union(*_IDEAS.values())
_PHRASES = re.compile(r"\b(as|cut) (of|at|off)\b")


@lru_cache(4096)
def _parts(word: str) -> tuple[str, ...]:
    """The known words that a word such as PREMTERM is made of, or none if it is not made of them alone."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - 3, 2, -1):
        if word[:cut] in _KNOWN and (rest := _parts(word[cut:])):
            return (word[:cut], *rest)
    return ()


class HeaderWords:
    def __init__(self, header: str) -> None:
        spaced = _PHRASES.sub(r"\1\2", spaced_words(header[:200].replace("‰", " permil ")))
        self._words = {part for word in re.findall(r"[^\W\d_]+", spaced) for part in _parts(word) or (word,)}

    def __call__(self, *ideas: str) -> bool:
        """Whether it speaks of any of these ideas."""
        return any(self._words & _IDEAS[idea] for idea in ideas)

    def has(self, *words: str) -> bool:
        return not self._words.isdisjoint(words)

    def only(self, *ideas: str) -> bool:
        """Whether it speaks of nothing but these ideas."""
        return bool(self._words) and self._words <= frozenset().union(*(_IDEAS[idea] for idea in ideas))
