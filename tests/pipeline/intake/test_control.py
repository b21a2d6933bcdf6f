"""The portfolio is tied to the source system's totals."""

from decimal import Decimal

import pytest
from helpers import config, policy, value
from samples import read, refusal, xlsx

from cadangan import InputError
from schemas.errors import NotReadyError

BOOK = [
    policy("A", sum_assured=1_000.10, gross_premium=50),
    policy("B", product="w1", term=None, sum_assured=2_000, instalment_premium=5, premium_frequency=12),
    policy("C", sum_assured=300, gross_premium=7, policy_count=2, status="lapsed"),
    policy("D", sum_assured=40, sex="?"),
    policy("E", sum_assured=5),
    policy("E", sum_assured=6, status="lapsed"),
]
IN_ALL = {"rows": 6, "sum_assured": 3_651.10, "gross_premium": 124}


def settings(control, **more):
    return config(control=control, max_rejects=3, values={"product": {"w1": "WL"}}, **more)


def with_file(project, content, **control):
    project.write(BOOK, settings({"file": "control-{date:%Y%m}.csv", **control}))
    (project.folder / "control-202512.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return project


def test_the_sum_assured_reconciles_from_the_file_to_the_valuation(project):
    doubled = [{"when": {"product": "WL"}, "scale": {"sum_assured": 2}}]
    said = project.write(BOOK, settings(IN_ALL, adjust=doubled, batch_size=2)).run().ok().err
    assert "agree, in all: rows 6, sum_assured 3,651.10, gross_premium 124.00." in said
    assert "3,651.10 read, +2,000.00 by adjustments, less 600.00 excluded and 51.00 rejected, leaves 5,000.10" in said
    assert project.sql("SELECT sum(sum_assured) FROM summary") == [(Decimal("5000.10"),)]
    assert project.sql("SELECT currency, policy_count, sum_assured, gross_premium FROM excluded") == [
        ("IDR", 2, 300, 7)
    ]


@pytest.mark.parametrize(
    ("name", "stated", "figures"),
    [
        ("rows", 7, "is 7, but the portfolio has 6, which is 1 less"),
        ("sum_assured", 3_651.09, "is 3,651.09, but the portfolio has 3,651.10, which is 0.01 more"),
        ("gross_premium", 0, "is 0.00, but the portfolio has 124.00"),
    ],
)
def test_a_difference_refuses_the_run_and_shows_both_figures(name, stated, figures):
    with pytest.raises(InputError, match=f"{name}: the control total {figures}"):
        value(BOOK, settings(IN_ALL | {name: stated}))


def test_a_total_of_unrounded_amounts_agrees():
    rows = [policy(str(number), sum_assured=1_000.004) for number in range(10)]
    assert value(rows, config(control={"sum_assured": 10_000.04})).reserves.height == 10


FILES = {
    "in all": "rows,sum_assured\n6,3651.1\n",
    "a total alone": "product,rows,gross_premium\nTotal,6,124\n",
    "the file's codes": "Produk;Jumlah Polis;Total UP;Premi\nend;5;1.651,10;64\nW1;1;2.000;\nJumlah;6;3.651,10;\n",
    "our names, by branch": "Control\n\nbranch,product,records\nX,END,2\nY,END,3\nX,WL,1\nX,OLD,0\n,,6\n",
    "thousands": xlsx(Control=[["Plan", "Sum assured (000)"], ["END", 1.6511], ["WL", 2]]),
}


@pytest.mark.parametrize("form", FILES)
def test_a_file_gives_the_totals(project, form):
    _, manifest = read(with_file(project, FILES[form]))
    assert manifest.notices[-2].startswith("The control totals agree")
    assert [file.file for file in manifest.inputs if file.role == "control"] == ["control-202512.csv"]


def test_each_product_is_held_to_its_line(project):
    def reasons(text):
        with pytest.raises(InputError) as refused:
            read(with_file(project, text))
        return [(found.places[0].row, found.reason) for found in refused.value.findings if "control" in found.rule]

    ((row, reason),) = reasons("product,rows\nEND,5\nWL,1\nTERM,4\n")
    assert row == 4 and 'for "TERM" is 4, but the portfolio has 0' in reason
    assert 'no line for "w1", but the portfolio has 1' in reasons("product,rows\nEND,5\n")[0][1]
    assert len(reasons("product,rows\nEND,4\nWL,2\n")) == 2


def test_a_file_that_checks_nothing_is_refused_until_a_column_is_named(project):
    with pytest.raises(InputError, match=r'gives none of.*columns = \{ sum_assured = "…" \}'):
        read(with_file(project, "product,Nilai\nEND,1651.1\nWL,2000\n"))
    read(with_file(project, "product,Nilai\nEND,1651.1\nWL,2000\n", columns={"sum_assured": "Nilai"}))
    assert refusal(project.write(settings=config(control={})))[0] == "configuration"
    with pytest.raises(NotReadyError, match=r"later\.csv"):
        read(project.write(settings=config(control="later.csv")))
