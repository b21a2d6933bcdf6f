"""Books with guarantees, and files of paths for them."""

import math
import random

from helpers import TODAY, config, csv_text, policy

GROSS = {"step": "month", "method": "gross_premium"}
HULL_WHITE = {"rates": {"speed": 0.1, "volatility": 0.012}, "correlation": -0.3}
DRAWN = {"count": 100, "fund_volatility": 0.18, **HULL_WHITE}
# A single premium of 1,000,000 has just gone into the fund, for ten years.
SAVER = policy(product="SAVE", issue_date=TODAY, term=10, premium_term=1, sum_assured=1e6)
SAVER |= {"gross_premium": 1e6, "fund_value": 1e6}


def saving(fund, basis=None, **top):
    """No one leaves, unless the basis says so."""
    own = GROSS | {"mortality_multiplier": 0, "paths": DRAWN} | (basis or {})
    return config(
        {key: x for key, x in own.items() if x is not None}, {"SAVE": {"kind": "unit_linked", "fund": fund}}, **top
    )


def random_paths(count, months, seed=1, force=0.06, volatility=0.2, rate_volatility=0.03):
    """As `feature_oracle` takes them. They fit no curve exactly."""
    draw, paths = random.Random(seed), []
    for _ in range(count):
        deflators = [1.0]
        for _ in range(months):
            deflators.append(deflators[-1] * math.exp(-draw.gauss(force, rate_volatility) / 12))
        returns = [
            math.expm1(draw.gauss((force - volatility**2 / 2) / 12, volatility / 12**0.5)) for _ in range(months)
        ]
        paths.append({"returns": returns, "deflators": deflators})
    return paths


def rows_of(paths):
    return [
        {"path": number, "month": month, "return": earned, "deflator": path["deflators"][month]}
        for number, path in enumerate(paths, 1)
        for month, earned in enumerate(path["returns"], 1)
    ]


def file_of(folder, rows):
    (file := folder / "paths.csv").write_text(rows if isinstance(rows, str) else csv_text(rows))
    return {"file": str(file)}
