"""What one `cadangan study` does, in actxps: python with_actxps.py CENSUS

Deaths and lapses are exposed by policy year and calendar year. Each is summarised by count and by amount, with
expected rates, intervals and credibility. It prints the deaths and the lapses from 2017 on.
"""

import sys

import actxps
import polars as pl

age = pl.col("issue_age") + pl.col("pol_yr") - 1
EXPECTED = {"died": 0.00005 * 1.09**age, "lapsed": 0.02 + 0.1 / pl.col("pol_yr")}

census = (
    pl.read_csv(sys.argv[1], schema_overrides={"issue_date": pl.Date, "exit_date": pl.Date})
    .select("policy_id", "product", "sex", "issue_age", "issue_date", "sum_assured", "status", "exit_date")
    .rename({"policy_id": "pol_num", "exit_date": "term_date"})
    .cast({"sum_assured": pl.Float64})
)


def claims_since_2017(decrement: str) -> int:
    by_calendar_year = actxps.ExposedDF(
        census, "2025-12-31", "2016-01-01", decrement, cal_expo=True, default_status="in_force"
    )
    pieces = by_calendar_year.expose_split()
    del by_calendar_year
    pieces.data = pieces.data.with_columns(q=EXPECTED[decrement])
    for weight in (None, "sum_assured"):
        groups = pieces.group_by("product", "pol_yr")
        groups.exp_stats(expected="q", wt=weight, credibility=True, conf_int=True, col_exposure="exposure_pol")
    return pieces.data.select(((pl.col("status") == decrement) & (pl.col("term_date").dt.year() > 2016)).sum()).item()


print(*map(claims_since_2017, EXPECTED))
