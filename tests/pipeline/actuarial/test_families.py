"""Products that share a grid get the figures that each gets alone, which the oracle's tests hold."""

from datetime import date

import polars as pl
import pytest
from helpers import config, policy, value

from pipeline.valuation import batches

TARIFF = {"mortality": "tmi-2011", "interest": 0.06}
COSTS = {"method": "gross_premium", "lapse": 0.07, "expenses": {"per_policy": 90_000}, "floors": ["surrender_value"]}


def version(number, **shared):
    return shared | {
        "kind": "endowment",
        "basis": "b",
        "currency": "USD" if number == 2 else "IDR",
        "death": {1: 0.5, 3: 1 + number},
        "survival": {4 + number: 0.1} if number else {},
        "guaranteed": {3: 0.1 + number / 10, 9: 0.3},
        "surrender": {"basis": "tariff", "share": {2: 0.5 + number / 10}},
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "shared"),
    [
        ({"method": "crvm"}, {"reinsurance": {"kind": "coinsurance", "share": 0.3}}),
        (COSTS, {"payments_from": "maturity"}),
        (COSTS | {"step": "month"}, {}),
    ],
)
def test_each_member_of_a_family_has_its_own_figures(basis, shared, monkeypatch):
    products = {f"V{number}": version(number, **shared) for number in range(3)}
    products["V1 without a guarantee"] = products["V1"] | {"guaranteed": {}}
    settings = config(basis, products, scenarios={"low": {"interest_shift": -0.01, "bases": ["b"]}})
    settings["bases"]["tariff"] = TARIFF
    dates = (date(2020, 3, 25), date(2024, 11, 2))
    rows = [
        policy(f"{name} {day}", product=name, issue_date=day, gross_premium=9e6) for day in dates for name in products
    ]

    sizes, unit_schedules = [], batches.unit_schedules
    monkeypatch.setattr(
        batches, "unit_schedules", lambda cells, plan: sizes.append(len(plan.family)) or unit_schedules(cells, plan)
    )
    together = value(rows, settings)
    assert max(sizes) == 3
    for name in products:
        alone = value([row for row in rows if row["product"] == name], settings)
        for view in ("reserves", "summary", "cash_flows", "scenario_summary"):
            assert getattr(together, view).filter(product=name).equals(getattr(alone, view)), view
        of_product = pl.col("policy_id").is_in(alone.reserves["policy_id"].implode())
        assert together.schedules.filter(of_product).collect().equals(alone.schedules.collect())
