"""A blank cession among filled ones."""

import polars as pl
import pytest
from helpers import config, policy
from samples import parquet, read

WHOLE = {"END": {"kind": "endowment", "reinsurance": {"kind": "coinsurance"}}}
HALF = {"END": {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": 0.5}}}


@pytest.mark.parametrize(("field", "filled"), [("ceded_sum", 5e7), ("ceded_share", 0.5)])
def test_it_is_warned_of_until_a_setting_says_what_it_means(project, monkeypatch, field, filled):
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 1)
    content = parquet(pl.DataFrame([policy("A", **{field: None}), policy("B", **{field: filled})]))
    settings = config(products=WHOLE, columns={field: field})
    (warning,) = read(project.write(content, settings))[1].warnings
    assert (warning.rule, warning.places[0].policy_id) == ("blank_cession", "A")
    assert f'"" = 0 under [values.{field}]' in warning.reason and f"scale = {{ {field} = 1 }}" in warning.reason
    for remedy, ceded in (({"values": {field: {"": 0}}}, 0), ({"adjust": [{"scale": {field: 1}}]}, None)):
        found, manifest = read(project.write(content, settings | remedy))
        assert found["ceded_sum"].to_list() == [ceded, 5e7] and not manifest.all_findings


@pytest.mark.parametrize(
    ("products", "blank", "other"),
    [(HALF, {}, 5e7), (WHOLE, {}, ""), (WHOLE, {"status": "lapsed"}, 5e7), (WHOLE, {"ceded_sum": "-"}, 5e7)],
    ids=["a formula", "all blank", "ended", "a dash"],
)
def test_other_blanks_are_not(project, products, blank, other):
    rows = [policy("A", **blank), policy("B", ceded_sum=other)]
    assert "blank_cession" not in [x.rule for x in read(project.write(rows, config(products=products)))[1].warnings]
