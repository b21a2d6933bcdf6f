"""Each file beside the portfolio has its own settings, and is read and recorded once."""

from helpers import POLICY, config
from samples import read, refusal, xlsx

from pipeline.assumptions.exchange_rates import read_exchange_rates
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.valuation.run import Job


def test_each_file_has_its_own_sheet_and_its_own_record(project):
    sheets = {
        name: [["age", "qx", "ex"], *([x, q, 9] for x in range(30, 70))] for name, q in (("A", 0.02), ("B", 0.01))
    }
    mortality = {"male": {"file": "q.xlsx", "sheet": "A"}, "female": {"file": "q.xlsx", "sheet": "B"}}
    portfolio = xlsx(Old=[list(POLICY), list(POLICY.values())], New=[list(POLICY), list(POLICY.values())])
    project.write(portfolio, config({"mortality": mortality}, input={"sheet": "New"}))
    (project.folder / "q.xlsx").write_bytes(xlsx(**sheets))
    records = [file for file in read(project)[1].inputs if file.role == "mortality"]
    assert [(file.detected["sheet"], file.columns, file.ignored) for file in records] == [
        (sheet, {"age": "age", "qx": "qx"}, ["ex"]) for sheet in "AB"
    ]
    result = project.validate("--strict").ok()
    assert "q.xlsx: ignored the columns ex." in result.out + result.err


def test_a_tables_own_sex_codes_are_given_as_advised(project):
    basis = {"mortality": "q.fac"}
    rows = "".join(f"*,{x},{sex},{0.02 - sex / 100}\n" for x in range(30, 70) for sex in (0, 1))
    (project.write(settings=config(basis)).folder / "q.fac").write_text("!3,AGE,SEX,QX\n" + rows)
    assert "[values.sex]" in refusal(project)[2]
    project.write(settings=config(basis, values={"sex": {"0": "M", "1": "F"}}))
    rates = AssumptionReader(Job.load(project.config).manifest(), project.folder).rates("q.fac")
    assert rates.filter(age=30).select("sex", "qx").rows() == [("M", 0.02), ("F", 0.01)]


def test_any_file_is_read_once_and_a_refusal_recorded(project):
    (project.write().folder / "kurs-2025-12-31.csv").write_text("currency,rate\nUSD,16000\n")
    manifest = Job.load(project.config).manifest()
    reader, before = AssumptionReader(manifest, project.folder), len(manifest.inputs)
    for _ in range(2):
        assert reader.file("exchange", "kurs-{date}.csv", read_exchange_rates).rows() == [("USD", 16_000)]
        assert reader.rates("absent.csv", "treaty").is_empty()
    assert [(file.role, file.file) for file in manifest.inputs[before:]] == [("exchange", "kurs-2025-12-31.csv")]
    assert [(found.rule, found.field) for found in manifest.refusals] == [("missing_file", "treaty")]
