"""Numbers and dates: known spellings, random conventions, and random rubbish."""

import contextlib
import csv
import io
from datetime import date, timedelta

import polars as pl
import pytest
from helpers import POLICY, Project, policy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import FORMS, policies

from cadangan import InputError
from pipeline.files.values.dates import read_dates
from pipeline.files.values.numbers import read_numbers

NUMBERS = {
    "1.234.567,89": (None, 1234567.89),
    "1,234,567.89": (1234567.89, None),
    "Rp 5.000.000": (None, 5e6),
    "Rp. 5.000,-": (None, 5e3),
    "IDR 1,500": (1500, 1.5),
    "1 234 567,5": (None, 1234567.5),
    "1E+08": (1e8, 1e8),
    "1,5E+08": (None, 1.5e8),
    "4,75 %": (None, 0.0475),
    "0.500": (0.5, None),
    "1234.500": (1234.5, None),
    "(1.000,50)": (None, -1000.5),
    "250-": (-250, -250),
    "−7": (-7, -7),
    **dict.fromkeys(["1,23,456", "1.2.3", "12 34", "5 juta", "1e", "--5", "Rp", "0x10", "1_000"], (None, None)),
}
MARCH_25 = date(2020, 3, 25)
DATES = {
    **dict.fromkeys(
        [
            "2020-03-25", "2020/3/25", "20200325", "2020-03-25T14:30:00+07:00", "2020-03-25 14:30:00.000",
            "25 Maret 2020", "25-MAR-20", "25MAR2020:00:00:00", "March 25th, 2020", "Rabu, 25 Mar 2020 14.30 WIB",
            "43915", "43915.5",
        ],
        (MARCH_25, MARCH_25),
    ),
    "25/03/2020": (MARCH_25, None),
    "25032020": (MARCH_25, None),
    "3/25/20 2:30 PM": (None, MARCH_25),
    "03.04.98": (date(1998, 4, 3), date(1998, 3, 4)),
    "17 Agustus 45": (date(1945, 8, 17), date(1945, 8, 17)),
    **dict.fromkeys(["2021-02-29", "31/04/2020", "13/13/2020", "2020"], (None, None)),
    **dict.fromkeys(["250320", "9999-12-31", "25 Marc 2020", "0"], (None, None)),
}  # fmt: skip


def test_numbers_with_a_point_and_with_a_comma():
    found = read_numbers(pl.Series(list(NUMBERS)), percent=True)
    assert dict(zip(NUMBERS, zip(found.first, found.second, strict=True), strict=True)) == NUMBERS
    assert read_numbers(pl.Series(["5%"])).first[0] is None


def test_dates_day_first_and_month_first():
    found = read_dates(pl.Series(list(DATES)), 2035)
    assert dict(zip(DATES, zip(found.first, found.second, strict=True), strict=True)) == DATES


@given(
    st.lists(
        st.one_of(st.none(), st.text(max_size=12), st.text("0123456789.,-/ :eE%Rp()mei\ue000٣", max_size=24)),
        max_size=40,
    )
)
@settings(max_examples=settings().max_examples * 2)
def test_the_parsers_take_any_text(texts):
    column = pl.Series(texts, dtype=pl.String)
    for found in (read_numbers(column, percent=True), read_dates(column, 2035, periods=True)):
        for values in (found.first, found.second):
            assert len(values) == len(texts)
            assert not (values.is_not_null() & column.is_null()).any()


MONTHS = "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember"
DATE_STYLES = [
    *(
        lambda day, form=form: day.strftime(form)
        for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%Y%m%d", "%d%m%Y", "%d-%b-%y", "%m/%d/%y %H:%M")
    ),
    lambda day: f"{day.day} {MONTHS.split()[day.month - 1]} {day.year}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
HEADERS = [
    list(POLICY),
    ["No Polis", "Produk", "Jenis Kelamin", "Usia Masuk", "Tanggal Mulai", "Masa Asuransi", "Uang Pertanggungan"],
]
lives = st.fixed_dictionaries(
    {
        "sex": st.sampled_from("MF"),
        "issue_date": st.integers(0, 6000).map(lambda days: date(2025, 12, 1) - timedelta(days)),
        "sum_assured": st.one_of(
            st.integers(1, 999).map(lambda n: n * 1000.0), st.integers(1, 10**12).map(lambda n: n / 100)
        ),
    }
)


@pytest.mark.slow
@given(st.lists(lives, min_size=1, max_size=4), st.data())
@settings(max_examples=settings().max_examples * 2)
def test_random_conventions_give_the_same_policies_or_a_named_ambiguity(tmp_path_factory, drawn, data):
    def any_of(*options):
        return data.draw(st.sampled_from(options))

    rows = [policy(f"0é{n}", **own) for n, own in enumerate(drawn)]
    marks, grouping, prefix = any_of(",.", ".,"), any_of(",", ""), any_of("", "Rp ")
    style, sexes = any_of(*DATE_STYLES), any_of("MF", "LP", "PW", ["Laki-laki", "Wanita"])
    writer = csv.writer(
        out := io.StringIO(newline=""), delimiter=any_of(*",;\t|"), lineterminator=any_of("\n", "\r\n", "\r")
    )
    writer.writerows(any_of([], [["Daftar polis"], []]))
    writer.writerow(map(any_of(str, str.upper), any_of(*HEADERS)))
    for row in rows:
        amount = f"{row['sum_assured']:{grouping}.2f}".removesuffix(".00").translate(str.maketrans(",.", marks))
        written = {
            "sex": sexes[row["sex"] == "F"],
            "issue_date": style(row["issue_date"]),
            "sum_assured": prefix + amount,
        }
        writer.writerow((row | written).values())
    content = out.getvalue().encode(any_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    try:
        assert policies(Project(tmp_path_factory.mktemp("any")).write(content)) == rows
    except InputError as error:
        assert {finding.rule for finding in error.findings if finding.severity == "error"} <= {
            "ambiguous_decimal",
            "ambiguous_date_order",
            "ambiguous_sex_code",
        }


@pytest.mark.slow
@pytest.mark.parametrize("form", ["Indonesian", "xlsx", "xls", "Parquet"])
def test_a_corrupted_portfolio_is_read_or_refused_without_a_crash(tmp_path, form):
    @given(st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from(b'\x00\xff";,\n9x ')), min_size=1, max_size=4))
    @settings(max_examples=settings().max_examples // 3)
    def check(changes):
        content = bytearray(FORMS[form].encode() if form == "Indonesian" else FORMS[form])
        for place, byte in changes:
            content[int(place * len(content))] = byte
        with contextlib.suppress(InputError):
            assert len(policies(Project(tmp_path).write(bytes(content)))) == 2

    check()
