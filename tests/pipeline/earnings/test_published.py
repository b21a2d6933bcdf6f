"""The Society of Actuaries' analyses of a year's profit. They take the sources in other orders than ours.

In published_cases.json, `expected_profit` and `largest_difference` are model-computed. The first is what the rounding
of the given reserves leaves, and the second is how far a published figure lies from the unrounded one.
"""

import json
from datetime import timedelta
from pathlib import Path

import pytest
from earnings_book import END, START, Explained, valued
from helpers import policy

CASES = json.loads((Path(__file__).parent / "published_cases.json").read_text())
TIMES = 100  # So that every number of deaths is whole.


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_published_totals(case, tmp_path):
    """The contract runs one more year, and then pays what gives it the case's closing reserve."""
    expected, actual, premium, benefit = (case[key] for key in ("expected", "actual", "premium", "benefit"))
    q, claim = expected["death_rate"], benefit + expected["claim_expense"]
    costs = {name: premium * x["premium_share"] + x["per_policy"] for name, x in (("e", expected), ("a", actual))}
    at_the_end = ((case["closing_reserve"] + premium - costs["e"]) * (1 + expected["interest"]) - q * claim) / (1 - q)
    (rates := tmp_path / "rates.csv").write_text(f"age,qx\n35,{q!r}\n36,{q!r}\n37,1\n")
    basis = {"method": "gross_premium", "mortality": str(rates), "interest": expected["interest"]}
    basis["expenses"] = {key: expected[key] for key in ("premium_share", "per_policy")}
    settings = {"b": basis}, {"END": {"kind": "term", "survival": {2: at_the_end / claim}}}

    count = TIMES * case["policies"]
    deaths = round(count * actual["death_rate"])
    terms = {"issue_date": START, "term": 2, "sum_assured": claim, "gross_premium": premium, "status": "in_force"}
    living, dying = policy("L", policy_count=count - deaths, **terms), policy("D", policy_count=deaths, **terms)
    opening, closing = (
        valued([living, dying], START, *settings),
        valued([living, dying | {"status": "died"}], END, *settings),
    )

    # The year's premium and its expected costs fell on the opening date, so the opening reserve has them.
    overrun, assets = count * (costs["a"] - costs["e"]), float(opening.read("summary")["reserve"].item())
    cash = [
        (START + timedelta(1), "expense", overrun, "L"),
        (END, "investment_income", actual["interest"] * (assets - overrun), "L"),
        (END, "death", deaths * claim, "D"),
        (END, "expense", deaths * (actual["claim_expense"] - expected["claim_expense"]), "D"),
        (END, "premium", (count - deaths) * premium, "L"),
        (END, "expense", (count - deaths) * costs["e"], "L"),
    ]
    rows = [dict(zip(("date", "kind", "amount", "policy_id"), row, strict=True)) for row in cash]
    found = Explained(opening, closing, rows, tmp_path)

    published = case["published"]
    rounding = abs(case["expected_profit"] * (actual["interest"] - expected["interest"])) + case["largest_difference"]
    total = sum(found.total(source) for source in ("investment", "expenses", "mortality")) / TIMES
    assert total == pytest.approx(sum(published[name] for name in case["order"]), abs=rounding + 0.02)
    assert found.total("profit") / TIMES == pytest.approx(total, abs=0.01)
    if "total" in published:
        assert total == pytest.approx(published["total"], abs=abs(case["expected_profit"]) + rounding + 0.02)
    if case["order"].index("mortality") < case["order"].index("expenses"):
        assert found.total("mortality") / TIMES == pytest.approx(published["mortality"], abs=rounding + 0.02)
