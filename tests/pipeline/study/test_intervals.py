"""A ratio lies in its own interval, even where the claims exceed the exposure."""

from datetime import date
from statistics import NormalDist

import polars as pl
import pytest
from censuses import GROSS, counted, left, life, studied

Z = NormalDist().inv_cdf(0.975)


@pytest.mark.parametrize(("issued", "days"), [(date(2020, 11, 17), 320), (date(2020, 1, 20), 19)])
def test_one_lapse_in_a_part_of_a_year_gets_the_score_interval_of_a_poisson_count(project, issued, days):
    result = studied(project, [left("A", "lapsed", date(2025, 1, 10), issue_date=issued)], basis=GROSS)
    exposure = days / (366 if issued.month == 1 else 365)
    low, high = (1 + Z**2 / 2 + sign * Z * (1 + Z**2 / 4) ** 0.5 for sign in (-1, 1))
    for name, expected in (("rate", exposure), ("ae", 0.1 * exposure)):
        (found,) = counted(result, "lapse", f"{name}_low", name, f"{name}_high")
        assert found == pytest.approx((low / expected, 1 / expected, high / expected))


@pytest.mark.parametrize("exposure", ["annual", "central"])
def test_every_ratio_lies_in_its_interval(project, exposure):
    rows = [life("stays")]
    for month in range(1, 13):
        changes = {"issue_date": date(2020, month, 1), "sum_assured": 1e7 * month, "policy_count": month % 3 + 1}
        rows += [left(f"{status}{month}", status, date(2025, 1, 20), **changes) for status in ("died", "lapsed")]
    summary = studied(project, rows, {"by": ["policy_id"], "exposure": exposure}, basis=GROSS).summary
    for name in ("rate", "ae"):
        assert summary.select(pl.col(name).is_between(f"{name}_low", f"{name}_high").all(ignore_nulls=False)).item()
