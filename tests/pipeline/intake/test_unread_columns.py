"""A column that would change a reserve, or that contradicts the run, is never only listed as ignored."""

import random
from datetime import date

import polars as pl
import pytest
from helpers import csv_text
from remedies import BYSTANDER, adjusted, assert_remedy_works, columns, outcome, row
from samples import parquet, read

UNREAD, OTHER_DATE = "unread_column", "other_date"
LOAN = {"product": "LOAN", "premium_term": 1}


def two(header, first, second, without="", **more):
    return [row(without, **more, **{header: first}), row(without, policy_id="B", **more, **{header: second})]


# The rows, the settings at first, the rule, words of its remedy, the settings that follow it, and the plain book.
CASES = {
    "a loan's status": (
        two("STS_KREDIT", "Lancar", "Lunas"), {}, UNREAD, 'status = "STS_KREDIT"',
        columns(status="STS_KREDIT") | {"values": {"status": {"Lancar": "in_force", "Lunas": "surrendered"}}}, [row()],
    ),
    "a flag": (
        two("isActive", "Y", "N"), {}, UNREAD, 'status = "isActive"',
        columns(status="isActive") | {"values": {"status": {"Y": "in_force", "N": "lapsed"}}}, [row()],
    ),
    "statuses under any header": (
        two("Kolom 9", "Aktif", "Tebus"), {}, UNREAD, 'status = "Kolom 9"', columns(status="Kolom 9"), [row()],
    ),
    "a kept status": (
        two("loan_state", "Active", "Lapsed"), {"keep": ["loan_state"]}, "two_candidates", 'status = "loan_state"',
        columns(status="loan_state"), [row()],
    ),
    "an exit after the date": (
        [row(status="Tebus", TglPenebusan="2026-02-14"), BYSTANDER], {}, UNREAD, 'exit_date = "TglPenebusan"',
        columns(exit_date="TglPenebusan"), [row(), BYSTANDER],
    ),
    "a status's date": (
        [row(status="Batal", TGL_STATUS="2026-01-20"), BYSTANDER | {"TGL_STATUS": "2023-05-20"}], {}, UNREAD,
        'exit_date = "TGL_STATUS"',
        columns(exit_date="TGL_STATUS") | adjusted(when={"status": "in_force"}, set={"exit_date": ""}),
        [row(), BYSTANDER],
    ),
    "a premium term": (
        [row(PREMPAYYRS=10)], {}, UNREAD, 'premium_term = "PREMPAYYRS"', columns(premium_term="PREMPAYYRS"),
        [row(premium_term=10)],
    ),
    "a premium term against a default": (
        [row(**{"Lama Setor": 10})], {"defaults": {"premium_term": 1}}, UNREAD, 'premium_term = "Lama Setor"',
        columns(premium_term="Lama Setor"), [row(premium_term=10)],
    ),
    "months of premiums": (
        [row(**{"Jumlah Bulan Bayar": 120})], {}, UNREAD, 'premium_term_months = "Jumlah Bulan Bayar"',
        columns(premium_term_months="Jumlah Bulan Bayar"), [row(premium_term=10)],
    ),
    "a temporary annuity": (
        [row("term", product="LIFE", payout_years=15)], {}, UNREAD, 'term = "payout_years"',
        columns(term="payout_years"), [row(product="LIFE", term=15)],
    ),
    "a count": (
        [row(**{"Jml Peserta": 40})], {}, UNREAD, 'policy_count = "Jml Peserta"', columns(policy_count="Jml Peserta"),
        [row(policy_count=40)],
    ),
    "a count of lives": (
        [row(no_of_lives=3)], {}, UNREAD, "policy_count =", columns(policy_count="no_of_lives"), [row(policy_count=3)],
    ),
    "a loan's rate": (
        [row(int_rate="18.5%", **LOAN)], {}, UNREAD, 'loan_rate = "int_rate"', columns(loan_rate="int_rate"),
        [row(loan_rate=0.185, **LOAN)],
    ),
    "a ceded share": (
        [row(product="CEDED", **{"RI %": 25})], {}, UNREAD, 'ceded_share = "RI %"', columns(ceded_share="RI %"),
        [row(product="CEDED", ceded_sum=25_000_000)],
    ),
    "a rating": (
        two("EM_PERSEN", 0, 50), {}, UNREAD, 'extra_mortality = "EM_PERSEN"', columns(extra_mortality="EM_PERSEN"),
        two("mortality_multiplier", 1, 1.5),
    ),
    "a frequency in words": (
        [row(Pola="Bulanan")], {}, UNREAD, 'premium_frequency = "Pola"', columns(premium_frequency="Pola"),
        [row(premium_frequency=12)],
    ),
    "a sex against a default": (
        two("Kel", "Pria", "Wanita", "sex"), {"defaults": {"sex": "M"}}, UNREAD, 'sex = "Kel"', columns(sex="Kel"),
        two("sex", "M", "F"),
    ),
    "a currency": (
        [row(Denom="USD")], {}, UNREAD, 'currency = "Denom"',
        columns(currency="Denom") | adjusted(when={"currency": "USD"}, set={"product": "US"}), [row(product="US")],
    ),
    "something else": ([row(no_of_lives=3)], {}, UNREAD, 'policy_count = ""', columns(policy_count=""), [row()]),
    "of no use after all": ([row(no_of_lives=3)], {}, UNREAD, "under ignore", {"ignore": ["NO_OF_LIVES"]}, [row()]),
    "a new column": (
        [row(Nama="x", Baru=1)], {"ignore": ["Nama"]}, "new_column", '"Baru"', {"ignore": ["Nama", "Baru"]}, [row()],
    ),
    "its own date": ([row(AsOfDate="30/11/2025")], {}, OTHER_DATE, "under ignore", {"ignore": ["AsOfDate"]}, [row()]),
    "its own month": (
        [row(Posisi="202511")], {}, OTHER_DATE, '"Posisi"', {"input": {"as_of": date(2025, 11, 30)}}, [row()],
    ),
    "made too early": (
        [row(extract_date="2025-12-02")], {}, OTHER_DATE, "ignore", {"ignore": ["extract_date"]}, [row()],
    ),
    "an attained age": (
        [row(issue_age=40, X=35, current_age=40)], {}, OTHER_DATE, "issue age",
        columns(issue_age="X"), [row()],
    ),
    "its title": (
        "Daftar polis\nPosisi 30 November 2025\n" + csv_text([row()]), {}, OTHER_DATE, "[input] as_of",
        {"input": {"as_of": date(2025, 11, 30)}}, [row()],
    ),
    "its months in force": (
        [row(duration_months=63)], {}, OTHER_DATE, "6 months earlier", {"input": {"as_of": date(2025, 6, 30)}}, [row()],
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_is_told_and_its_remedy_gives_the_right_reserves(project, case):
    assert_remedy_works(project, *CASES[case])


def test_a_value_far_down_a_parquet_file_is_found(project, monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 150)
    rows = [row(policy_id=str(n), **{"Kolom 9": "Aktif" if n < 400 else "Batal"}) for n in range(401)]
    _, (finding,) = outcome(project, parquet(pl.DataFrame(rows)), "policies.parquet")
    assert (finding.field, finding.places[0].row, finding.places[0].value) == ("status", 401, "Batal")


@pytest.mark.parametrize(
    ("header", "cells", "is_told"),
    [
        *((header, [120, 240], True) for header in ("PREM_MONTHS", "PremMth", "no_of_premiums", "Bulan Premi")),
        *((header, [120, 240], True) for header in ("Jml Bln MPP", "Lama Setor")),
        *((header, [120, 240], False) for header in ("Premi per Bulan", "no_of_premiums_paid", "Bulan Cuti Premi")),
        ("Bulan Bayar", [3, 7], False),
        ("PREM_MONTHS", [0, 999], False),
    ],
)
def test_the_months_of_a_whole_life_policys_premiums(project, header, cells, is_told):
    _, manifest = read(project.write(two(header, *cells, "term", product="WL")))
    assert [(x.rule, x.field) for x in manifest.warnings] == [(UNREAD, "premium_term")] * is_told


def test_a_guarantee_period_is_not_offered_as_the_term(project):
    _, findings = outcome(project, [row("term", product="LIFE", MASA_GARANSI=10, guarantee_period=10)])
    assert not [finding for finding in findings if "term =" in finding.reason]


def test_a_column_that_is_ignored_is_not_read_and_cannot_also_be_named(project):
    assert outcome(project, [row(Status="Menikah")], ignore=["status"]) == outcome(project, [row()])
    (finding,) = outcome(project, [row(X=1)], ignore=["X"], **columns(policy_count="X"))[1]
    assert finding.field == "ignore" and "in use as policy_count" in finding.reason


def harmless(number):
    """Synthetic, and of the kinds that a policy system exports beside what a valuation needs."""
    pick = random.Random(number).choice
    day = f"{pick(range(13, 29))}/{pick(range(1, 12)):02}/2025"
    return {
        "No": number + 1, "Nama Tertanggung": f"Nama {number}", "Nama Pemegang Polis": f"Nama {number}",
        "No KTP": 3171_0000_0000_0001 + number, "NPWP": f"0{number}.123", "Alamat": f"Jalan {number}",
        "Kota": pick(["Medan", "Depok"]), "State": pick(["JK", "JB", "SU"]), "Kode Pos": pick([10110, 40115]),
        "No HP": f"0812{number}", "Email": "x@example.invalid", "Status Perkawinan": pick(["Kawin", "Lajang"]),
        "Jumlah Anak": pick([0, 1, 3]), "Pekerjaan": pick(["Guru", "Dokter"]), "Agama": pick(["A", "B"]),
        "Berat Badan": pick([55, 80]), "Kode Agen": f"AG{number}", "Status Agen": pick(["Aktif", "Batal"]),
        "agent_gender": pick("MF"), "Agent Rating": pick([1, 5]), "commission_rate": pick([0.3, 0.05]),
        "Kode Cabang": pick([1, 2, 4, 12]), "Kanal": pick(["Agency", "Banca"]), "No SPAJ": 5_000 + number,
        "Tgl SPAJ": "14/02/2020", "Tgl Cetak Polis": "28/03/2020", "Tgl Bayar Terakhir": day, "paid_to_date": day,
        "Metode Bayar": pick(["Transfer", "Autodebet"]), "Status Bayar": pick(["Lunas", "Menunggak"]),
        "No Rekening": 77_000 + number, "Mata Uang Rekening": pick(["IDR", "USD"]), "Bank": pick(["B1", "B2"]),
        "Ahli Waris": "Nama", "Usia Ahli Waris": pick([8, 61]), "Usia": 40, "Usia Saat Ini": 41,
        "uw_status": pick(["STD", "REF"]), "Frekuensi Laporan": pick(["A", "B"]), "grace_period_days": 45,
        "Masa Tunggu": pick([0, 3]), "premium_due_day": 25, "Jumlah Klaim": pick([0, 2]), "policy_year": 6,
        "Tgl Valuasi": "31/12/2025", "extract_date": "2026-01-05", "updated_at": "2025-11-30 10:00:00",
        "Total Premi Dibayar": 21_000_000, "record_status": "A", "Keterangan": pick(["", "Pindah alamat"]),
        "No Peserta": number, "Nomor Sertifikat": 900 + number, "Ukuran Baju": pick(["S", "M", "L", "XL"]),
    }  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("product", ["END", "CEDED", "LOAN", "LIFE"])
def test_harmless_columns_raise_no_warning(project, product):
    rows = [row(policy_id=str(n), product=product, premium_term=1, **harmless(n)) for n in range(60)]
    title = "Polis terbit sejak Januari 2001\nPer 31 Desember 2025, dicetak 05/01/2026\n"
    assert len(harmless(0)) > 40 and outcome(project, title + csv_text(rows))[1] == []
    bare = [row("term" * (product == "LIFE"), policy_id=str(n), product=product, **harmless(n)) for n in range(60)]
    assert {finding.rule for finding in outcome(project, bare)[1]} <= {"yearly_loan_premiums"}
