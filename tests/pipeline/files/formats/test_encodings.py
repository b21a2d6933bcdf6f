"""Every kind of text is read in each encoding that the manual promises."""

from pathlib import Path

import pytest
from helpers import config
from samples import CLEAN, ROWS, SHEET, policies, refusal, rewritten, xlsx

from pipeline.files.configuration import read_configuration
from pipeline.files.formats.encoding import encoding_of
from pipeline.files.formats.input_file import File
from pipeline.files.formats.tabular import open_table
from schemas.configuration.reading import InputOptions

ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LINES = CLEAN.splitlines()
TEXTS = {
    "CSV": CLEAN,
    "Prophet": "!," + "\n*,".join(LINES) + "\n",
    "HTML": "<table>" + "".join("<tr><td>" + line.replace(",", "<td>") for line in LINES) + "</table>",
}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_table_in_any_encoding(tmp_path, kind, encoding):
    (tmp_path / "a").write_bytes(TEXTS[kind].encode(encoding))
    with open_table(File.at(Path("a"), tmp_path), InputOptions(), str) as table:
        column = table.names.index("policy_id")
        assert table.whole([column], column)[str(column)].to_list() == ["007", "Bé 2"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_configuration_is_not_read_in_the_encoding_that_it_names_for_its_portfolio(tmp_path, encoding):
    text = '# Dibuat oleh André\nportfolio = "café.csv"\n[input]\nencoding = "windows-1252"\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    assert read_configuration(tmp_path / "a.toml")[0]["portfolio"] == "café.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("word", ["é", "Nur’aini", "Rp\u00a05", "2‰"])
def test_one_late_character_decides_wherever_the_blocks_are_cut(encoding, word):
    for pad in range(8):
        text = "policy_id,name\n" + "A1,Budi\n" * 40 + f"A{'2' * pad},{word}\nA3,Siti\n"
        content = text.encode(encoding)
        assert content.decode(encoding_of(content[i : i + 168] for i in range(0, len(content), 168))) == text


@pytest.mark.parametrize("text", ["age,value\n≤39,0.1\n≥45,0.3\n", "id,name\n" + "A1,ÄÖÜ\n" * 50])
def test_valid_utf_8_is_read_as_such_however_odd_it_looks(text):
    assert encoding_of([text.encode()]) == "utf-8"


@pytest.mark.parametrize(
    ("written", "named"), [("utf-8-sig", "cp1252"), ("utf-16", "utf-8"), ("utf-16-be", "utf-16"), ("cp850", "cp850")]
)
def test_the_setting_gives_way_only_to_a_mark(project, written, named):
    assert policies(project.write(CLEAN.encode(written), config(input={"encoding": named}))) == ROWS


@pytest.mark.parametrize("name", ["Müller", "Müller2"])
def test_another_encoding_is_refused_with_its_remedy_whatever_the_length(project, name):
    rule, _, reason = refusal(project.write(CLEAN.replace("Bé 2", name).encode("cp850")))
    assert rule == "encoding" and "[input] encoding" in reason


def test_a_workbook_in_latin_1(project):
    def latin(xml):
        return ('<?xml version="1.0" encoding="ISO-8859-1"?>' + xml.replace("&#233;", "é")).encode("latin-1")

    content = rewritten(xlsx(Data=SHEET), latin, ("xl/worksheets/", "xl/sharedStrings"))
    assert policies(project.write(content)) == ROWS
