"""The TOML table that may stand wherever a file is named."""

import pytest
from helpers import config

from schemas.configuration.config import Config, parse_config
from schemas.configuration.reading import FileSettings
from schemas.errors import InputError

FORM = {"file": "a.xlsx", "sheet": 2, "header_row": 7, "columns": {"qx": 2019}, "where": {"Year": 2019}, "close": True}


def test_settings_stand_for_any_path_and_survive_the_manifest():
    bases = {
        "b": {"mortality": FORM, "interest": {"model": "vasicek", "history": FORM}},
        "g": {"mortality": {"male": FORM, "female": "x.csv"}, "interest": {"spot": FORM}, "method": "gross_premium"},
    }
    data = config() | {"bases": bases, "products": {"P": {"kind": "term", "basis": "b"}}}
    parsed = parse_config(data | {"scenarios": {"s": {"mortality": FORM}}}, "c")
    b, g = Config.model_validate_json(parsed.model_dump_json()).bases.values()
    expected = FileSettings(**FORM)
    assert {b.mortality, b.interest.history, g.mortality.male, g.interest.spot} == {expected}
    assert parsed.bases_under("s")["g"].mortality == expected
    assert (expected.columns, expected.where) == ({"qx": "2019"}, {"Year": ["2019"]})


@pytest.mark.parametrize(
    ("form", "key"), [({"sheet": "A"}, "file"), (FORM | {"unit": "%"}, "unit"), (FORM | {"shet": "A"}, "shet")]
)
def test_a_bad_setting_is_named(form, key):
    with pytest.raises(InputError) as error:
        parse_config(config({"mortality": form}), "c")
    assert [finding.field for finding in error.value.findings] == [f"bases.b.mortality.{key}"]
