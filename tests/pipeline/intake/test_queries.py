"""`[tables]`, and what a query of them may and may not do."""

import random
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from helpers import TODAY, config

from pipeline.side_files.named_tables import Tables
from pipeline.valuation.run import Job
from schemas.errors import InputError, NotReadyError


@pytest.fixture
def answer(tmp_path):
    def of(query, content="a,b\n1,2\n", **settings):
        (tmp_path / "t_202512.csv").write_text(content)
        job = Job.load(config(tables={"t": {"file": "t_{date:%Y%m}.csv", **settings}, "late": "late.csv"}))
        return Tables(job.config.tables, tmp_path, job.config.input, job.manifest()).answer(query, "key", TODAY)

    return of


def fault(answer, *arguments, **settings):
    with pytest.raises(InputError) as refusal:
        answer(*arguments, **settings)
    (finding,) = refusal.value.findings
    return finding


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12", "-", "-3"], [None, -3, 12]),
        (["1.234,5", "Rp 2.000", "NULL"], [None, Decimal("1234.5"), Decimal(2_000)]),
        (["4,75%", "0,05"], [Decimal("0.0475"), Decimal("0.05")]),
        (["0,123456789012", "1"], [0.123456789012, 1.0]),
        (["01/02/2025", "31/01/2025"], [date(2025, 1, 31), date(2025, 2, 1)]),
        (["04.03.2025", "31.01.2025"], [date(2025, 1, 31), date(2025, 3, 4)]),
        (["007", "8"], ["007", "8"]),
        (["9007199254740993", "1"], [1, 9007199254740993]),
        (["12345678901234567890", "1"], ["1", "12345678901234567890"]),
        (["5", "n/a"], ["5", "n/a"]),
        (["NA", "x'); DROP TABLE t; --", "$date"], ["$date", "NA", "x'); DROP TABLE t; --"]),
        (["", ""], [None, None]),
    ],
)
def test_a_column_is_a_number_or_a_date_where_all_its_cells_are(answer, cells, expected):
    found = answer("SELECT x FROM t ORDER BY x NULLS FIRST", "id|x\n" + "".join(f"1|{cell}\n" for cell in cells))
    assert [(type(x), x) for x in found["x"]] == [(type(x), x) for x in expected]


def test_a_table_is_read_as_users_save_it(answer):
    saved = "Daftar NAB\n\nDana;Harga Unit\n1;1.500,25\n\n2;2.000\nTotal;3.500,25\n"
    found = answer('SELECT dana, "Harga Unit" AS price, $date AS day FROM T', saved, text="dana")
    assert found.rows() == [("1", Decimal("1500.25"), TODAY), ("2", Decimal(2_000), TODAY)]


def test_a_table_may_have_no_rows(answer):
    assert answer("SELECT count(*), coalesce(sum(b), 0) FROM t WHERE a = 'x'", "a,b\n").row(0) == (0, 0)


def test_a_sum_of_money_is_exact(answer):
    found = answer("SELECT sum(units * price) FROM t", "units,price\n" + "0.1,1234567890123.45\n" * 1_000)
    assert found.item() == Decimal("123456789012345")


def test_no_result_depends_on_the_order_of_the_rows(answer):
    draws = random.Random(1)
    rows = [f"{draws.uniform(-1, 1) * 10 ** draws.randrange(12)!r}\n" for _ in range(500)]
    orders = [draws.sample(rows, len(rows)) for _ in range(3)]
    assert len({sum(map(float, order)) for order in orders}) > 1
    assert len({answer("SELECT sum(x / 3), first(x) FROM t", "x\n" + "".join(x)).row(0) for x in orders}) == 1


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT a\nFROM t WHERE", 'near "WHERE", in its line 2'),
        ("SELECT c FROM t", 'Referenced column "c" not found'),
        ("FROM tt", 'Did you mean "t"?'),
        ("FROM 't_202512.csv'", "can reach only the files named under [tables]"),
        ("FROM t WHERE a IN (FROM read_csv('t_202512.csv'))", "cannot use read_csv, since a query can reach no file"),
        ("COPY t TO 'out.csv'", "must be one SELECT"),
        ("FROM t; FROM t", "must be one SELECT"),
        ("PIVOT t ON a USING sum(b)", "A PIVOT must list its columns"),
        ("FROM t WHERE a = $day", "only $date is known"),
        ("SELECT current_date", "a run must be repeatable"),
        ("SELECT a * random() FROM t", "a run must be repeatable"),
        ("FROM t USING SAMPLE 1", "a run must be repeatable"),
        ("SELECT " + "CASE " * 20 + "a" + " WHEN 1 THEN 2 WHEN 3 THEN 4 END" * 20, "more than 3 of CASE"),
        ("SELECT list(a) FROM t", "not a number, a date or a text"),
        ("SELECT error('no price for ' || a) FROM t", "no price for 1"),
    ],
)
def test_a_faulty_query_is_refused_with_its_place(answer, query, words):
    finding = fault(answer, query)
    assert words in finding.reason and finding.field == "key" and query.split()[0] in finding.places[0].file


def test_the_connection_itself_reaches_no_file(tmp_path):
    from schemas.configuration.sql import connected

    (tmp_path / "own.csv").write_text("a\n1\n")
    for statement in (f"FROM read_csv('{tmp_path / 'own.csv'}')", "SET enable_external_access = true"):
        with pytest.raises(ValueError, match=r"disabled by configuration|locked"), connected({}) as connection:
            connection.execute(statement)


@pytest.mark.parametrize(
    ("limit", "value", "query", "words"),
    [
        ("QUERY_SECONDS", 0.2, "SELECT max(hash(range)) FROM range(1e15::BIGINT)", "limit of 0.2 seconds"),
        ("QUERY_BYTES", 32 << 20, "FROM range(1e15::BIGINT)", "limit of 32 MiB"),
    ],
)
def test_a_query_is_stopped_at_its_limits(answer, monkeypatch, limit, value, query, words):
    answer("FROM t")
    monkeypatch.setattr(f"schemas.limits.{limit}", value)
    assert words in fault(answer, query).reason


def test_the_cell_that_keeps_a_column_as_text_is_named(answer):
    place = fault(answer, "SELECT sum(b) FROM t", "a,b\n1,2.5\n2,3\n3,#N/A\n").places[1]
    assert (place.file, place.row, place.value) == ("t_202512.csv", 4, "#N/A")


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        ("a;b\n1;1.500\n", {}, '{ file = "t_{date:%Y%m}.csv", decimal = "," }'),
        ("a,b,B\n1,2,3\n", {}, "heads two columns"),
        ("a,b\n1,2\n", {"text": ["c"]}, 'has no column "c"'),
    ],
)
def test_a_table_that_would_need_a_guess_is_refused(answer, content, settings, words):
    finding = fault(answer, "FROM t", content, **settings)
    assert words in finding.reason and finding.places[0].file == "t_202512.csv"


def test_a_scheduled_run_may_wait_for_a_table(answer):
    with pytest.raises(NotReadyError, match=r"tables\.late: There is no such file"):
        answer("FROM late")


def test_a_typed_file_keeps_its_values(tmp_path):
    stored = pl.DataFrame({"id": ["01"], "units": [1.5], "day": [TODAY], "price": [Decimal("1234.567")]})
    stored.write_parquet(tmp_path / "t.parquet")
    job = Job.load(config(tables={"t": "t.parquet"}, input={"decimal": ","}))
    tables = Tables(job.config.tables, tmp_path, job.config.input, job.manifest())
    assert tables.answer("FROM t", "key", TODAY).rows() == stored.rows()


def asked(folder, query, text=(), **contents):
    """The rows of the result, and the row and field of each warning."""
    for name, content in contents.items():
        (folder / f"{name}.csv").write_text(content)
    job = Job.load(config(tables={name: {"file": f"{name}.csv", "text": [*text]} for name in contents}))
    tables = Tables(job.config.tables, folder, job.config.input, job.manifest())
    return tables.answer(query, "key", TODAY).rows(), [(x.places[0].row, x.field) for x in tables.record.warnings]


def test_a_row_that_may_be_a_total_is_data_with_a_warning_until_its_column_is_listed_as_text(tmp_path):
    units = "fund,id,units\nTotal Return,1001,200\nBond,1001,30\nTotal of all,,230\nJumlah,1001,230\n"
    assert asked(tmp_path, "SELECT sum(units) FROM t", t=units) == ([(230,)], [(2, "fund")])
    assert asked(tmp_path, "SELECT sum(units) FROM t", ["fund"], t=units) == ([(230,)], [])
    with_subtotal = "id,fund,units\nA1,Bond,30\nA1,Total,30\n"
    assert asked(tmp_path, "SELECT sum(units) FROM t", t=with_subtotal)[1] == [(3, "fund")]


def test_a_cell_that_keeps_dates_as_text_gets_a_warning_if_the_query_uses_them(tmp_path):
    days = "until,n\n31/10/2025,1\n30/11/2025,2\n31/12/9999,3\n"
    assert asked(tmp_path, "SELECT max(until) FROM t", t=days)[1] == [(4, "until")]
    assert asked(tmp_path, "SELECT max(n) FROM t", t=days) == ([(3,)], [])


def test_a_number_that_loses_its_dollars_gets_a_warning(tmp_path):
    prices = "fund,price\nA,Rp 1500\nB,USD 2.5\n"
    assert asked(tmp_path, "SELECT min(price) FROM t", t=prices) == ([(Decimal("2.5"),)], [(3, "price")])
    assert asked(tmp_path, "SELECT max(price) FROM t", ["price"], t=prices) == ([("USD 2.5",)], [])


def test_a_code_does_not_match_another_with_a_leading_zero(tmp_path):
    tables = {"units": "fund,units\n1,10\n", "prices": "Fund,price\n1,2\n01,300\n"}
    assert asked(tmp_path, "SELECT sum(units * price) FROM units JOIN prices USING (fund)", **tables) == ([(20,)], [])


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT a, b AS A FROM t", "two columns as a"),
        ("SELECT year(age(DATE '2000-01-01')) AS n", "Give both dates"),
        ("SELECT (SELECT x FROM (VALUES (1), (2)) p(x) WHERE x >= t.a) AS price FROM t", "More than one row"),
    ],
)
def test_a_result_that_could_be_either_of_two_is_refused(answer, query, words):
    assert words in fault(answer, query).reason
