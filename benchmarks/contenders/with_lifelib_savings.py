"""lifelib's CashValue_ME on its 10,000 model points. Given a folder, it saves its inputs there. Otherwise it values."""

import sys
from pathlib import Path

import lifelib
import modelx
import pandas as pd
from common import report, timed

model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME").Projection
model.model_point_table = model.model_point_10000
seconds, _ = timed(model.pv_net_cf)
months, points = range(model.max_proj_len()), model.model_point()
# Where a fund falls below 0, lifelib carries on and Cadangan lapses the policy. The answers leave those few out.
stays_positive = pd.concat(
    [(model.av_pp_at(t, "BEF_INV") >= 0) | (t >= 12 * model.policy_term()) for t in months], axis=1
).all(axis=1)

if len(sys.argv) == 1:
    report(seconds, *(model.pv_claims(kind)[stays_positive].sum() for kind in ("DEATH", "LAPSE", "MATURITY")))
else:
    folder, is_single = Path(sys.argv[1]), points["premium_type"] == "SINGLE"
    model.mort_table.rename_axis("age").to_csv(folder / "mortality.csv")
    rates = (
        model.mort_table.rename_axis("age")
        .rename(columns=lambda duration: int(duration) + 1)
        .rename_axis(columns="policy_year")
    )
    (13.2 * (1 - (1 - rates) ** (1 / 12))).T.stack().rename("value").to_csv(folder / "charges.csv")
    returns = [(1 + model.inv_return_mth(t)) ** 12 - 1 for t in months]
    pd.DataFrame({"month_ahead": [t + 1 for t in months], "value": returns}).to_csv(folder / "returns.csv", index=False)
    model.disc_rate_ann.rename_axis("year").rename("spot").to_csv(folder / "spots.csv")
    model.product_spec_table.to_csv(folder / "products.csv")
    model.surr_charge_table.to_csv(folder / "surrender_charges.csv")
    book = {
        "product": points["spec_id"],
        "sex": "M",
        "issue_age": points["age_at_entry"],
        "duration_months": points["duration_mth"],
        "term": model.policy_term(),
        "premium_term": model.policy_term().where(~is_single, 1),
        "premium_frequency": is_single.map({True: 1, False: 12}),
        "sum_assured": points["sum_assured"],
        "instalment_premium": points["premium_pp"],
        "policy_count": points["policy_count"],
        "fund_value": model.av_pp_at(0, "BEF_INV").clip(lower=0),
        "is_compared": stays_positive,
    }
    pd.DataFrame(book).rename_axis("policy_id").reset_index().to_parquet(folder / "points.parquet")
