"""lifelib's BasicTerm_ME. Given a folder, it saves the model's rates and points there. Given a book, it values that."""

import sys
from pathlib import Path

import lifelib
import modelx
import pandas as pd
from common import report, timed

model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME").Projection
path = Path(sys.argv[1])
if path.is_dir():
    model.mort_table.rename_axis("age").to_csv(path / "mortality.csv")
    model.disc_rate_ann.rename_axis("year").rename("spot").to_csv(path / "spots.csv")
    model.premium_table.rename_axis(["issue_age", "term"]).rename("rate").to_csv(path / "tariff.csv")
    model.model_point().assign(instalment_premium=model.premium_pp(), net=model.pv_net_cf()).to_csv(path / "points.csv")
else:
    names = {"issue_age": "age_at_entry", "term": "policy_term", "duration_months": "duration_mth"}
    model.model_point_table = pd.read_parquet(path).rename(columns=names)
    seconds, values = timed(model.pv_net_cf)
    # Its values stand before the payments at the valuation date, and a booked reserve after them.
    report(seconds, (model.premiums(0) - model.expenses(0) - model.commissions(0) - values).sum())
