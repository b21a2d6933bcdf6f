"""Several treaties on one product. Each must equal a single treaty with its ceded sum, which the oracles check."""

from datetime import date

import openpyxl
import polars as pl
import pytest
from helpers import config, policy, value
from samples import needs_libreoffice, recalculated

import cadangan

SURPLUS = {"name": "surplus", "kind": "yrt", "retention": 5e8, "rates": "tmi-2019", "rate_multiplier": 0.9}
QUOTA = {"name": "quota", "kind": "yrt", "share": 0.3, "rates": "tmi-2011"}
SHARED = {"name": "shared", "kind": "coinsurance", "share": 0.5, "retention": 1e8}
OTHER = {"name": "other", "kind": "coinsurance", "share": 0.2}
TREATIES = [SURPLUS, QUOTA, SHARED, OTHER]
CEDED = {"large": [15e8, 1.5e8, 1.25e8, 0.45e8], "small": [0, 0.3e8, 0, 0.14e8], "own": [1e9, 3e8, 3e8, 0.8e8]}
ROW = {"issue_date": date(2023, 6, 11), "gross_premium": 7e7, "sex_2": "F", "issue_age_2": 52, "sum_assured": 2e9}
ROWS = [
    policy("large", **ROW, policy_count=3),
    policy("small", **ROW | {"sum_assured": 1e8, "gross_premium": 2e6}),
    policy("own", **ROW, ceded_sum=1e9),
]
GROSS = {"step": "month", "method": "gross_premium", "lapse": 0.05, "expenses": {"per_policy": 2e5}}
BASES = {
    "yearly": {"floors": ["zero"]},
    "schedules": GROSS | {"floors": ["zero"]},
    "projected": GROSS | {"floors": ["zeroised"]},
}


def ceding(treaties, basis="schedules", lives="single", top=None, **keys):
    products = {"END": {"kind": "endowment", "lives": lives, "reinsurance": treaties}}
    return config(BASES[basis] | {"net_floor": False} | keys, products, **top or {})


@pytest.mark.slow
@pytest.mark.parametrize(("basis", "lives"), [*((basis, "single") for basis in BASES), ("schedules", "last_survivor")])
def test_each_treaty_takes_its_share_of_what_the_earlier_ones_left(basis, lives):
    found, flows = value(ROWS, ceding(TREATIES, basis, lives)), []
    for place, treaty in enumerate(TREATIES):
        alone = value([x | {"ceded_sum": CEDED[x["policy_id"]][place]} for x in ROWS], ceding(treaty, basis, lives))
        own = found.cessions.filter(treaty=treaty["name"])
        expected = alone.reserves.filter(pl.col("ceded_sum") > 0).sort("policy_id")
        assert own["policy_id", "ceded_sum"].equals(expected["policy_id", "ceded_sum"])
        assert (own["ceded_reserve"] - expected["ceded_reserve"]).abs().cast(float).max() < 0.011
        flows.append(alone.projected_flows)
    totals = found.cessions.group_by("policy_id").agg(pl.sum("ceded_sum", "ceded_reserve")).sort("policy_id")
    assert totals.rows() == found.reserves.sort("policy_id")[totals.columns].rows()
    for flow in ("ceded_premiums", "ceded_benefits"):
        assert found.projected_flows[flow].sum() == pytest.approx(pl.concat(flows)[flow].sum())


def test_net_floor_cuts_each_treaty_by_its_share_of_the_ceded_sum():
    row = [policy(**ROW | {"gross_premium": 2e8})]
    free, capped = (value(row, ceding([SURPLUS, QUOTA], net_floor=x)).cessions["ceded_reserve"] for x in (False, True))
    assert free.sum() > 0 and capped.sum() == 0
    assert float((free - capped)[0] / (free - capped)[1]) == pytest.approx(15 / 1.5)


def test_a_later_treaty_may_keep_its_retention_by_life():
    """The quota share leaves 700 million of each. The life's first policy then uses up the retention."""
    rows = [policy(f"P{n}", **ROW | {"sum_assured": 1e9, "issue_date": date(2020 + n, 1, 1)}, life="L") for n in (1, 2)]
    found = value(rows, ceding([QUOTA, SURPLUS | {"per": "life"}], top={"keep": ["life"]})).cessions
    assert found["ceded_sum"].to_list() == [3e8, 2e8, 3e8, 7e8]


def test_a_single_treaty_without_a_name_is_called_by_its_kind():
    found = value(ROWS[:1], ceding({"kind": "coinsurance", "share": 0.25}))
    assert found.cessions.row(0) == ("large", "END", "IDR", "coinsurance", 5e8, found.reserves["ceded_reserve"].item())


@pytest.mark.parametrize(
    ("treaties", "reason"),
    [
        ([SURPLUS, QUOTA | {"name": "surplus"}], "reinsurance.name.*a name of its own"),
        ([SURPLUS, {"kind": "coinsurance"}], "reinsurance.name.*a name of its own"),
        ([SURPLUS, {"name": "bare", "kind": "yrt"}], "reinsurance.2.rates"),
        ([SURPLUS | {"per": "life"}, QUOTA | {"per": "life"}], "only one of a product's treaties"),
        ([OTHER | {"name": f"T{n}"} for n in range(6)], "at most 5"),
    ],
)
def test_a_faulty_list_is_refused(treaties, reason):
    with pytest.raises(cadangan.InputError, match=f"(?s){reason}"):
        value(ROWS, ceding(treaties))


def test_a_policy_is_rejected_if_any_treaty_that_takes_a_part_of_it_lacks_its_rates(tmp_path):
    (short := tmp_path / "short.csv").write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(45)))
    found = value(ROWS, ceding([OTHER, SURPLUS | {"rates": str(short)}], top={"max_rejects": 2}))
    assert found.rejects["policy_id", "rule"].rows() == [("large", "outside_treaty"), ("own", "outside_treaty")]


@pytest.mark.slow
@needs_libreoffice
def test_the_view_explain_and_the_workbook_have_each_treaty(project):
    project.write(ROWS, ceding(TREATIES)).save().ok()
    names = [treaty["name"] for treaty in TREATIES]
    stored = project.sql("SELECT treaty, ceded_sum FROM cessions WHERE policy_id = 'large' ORDER BY ALL")
    assert stored == sorted(zip(names, CEDED["large"], strict=True))
    told = project.command("explain", "large", "--xlsx", book := project.folder / "large.xlsx").ok().out
    assert [line.split()[-1] for line in told.splitlines() if line.strip().startswith("Treaty")] == names
    figures = dict(openpyxl.load_workbook(recalculated([book])[0], data_only=True)["Policy"].values)
    assert figures["ceded_difference"] == pytest.approx(0, abs=0.011) and figures["ceded_reserve"] > 0
