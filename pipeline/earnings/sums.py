"""What each contract would pay on an event, and which benefits its fate calls for."""

from collections.abc import Mapping

import polars as pl

from pipeline.actuarial.contracts.covers import is_claimed
from schemas.configuration.product import Product

NO_LIMIT = 1e30
SUMS = (
    *("death", "surrender", "recovery"),  # The highest in the period.
    *("least_death", "accident", "ends"),  # The last two are of the covers with the effects `death` and `ends`.
    *("advances", "other_covers"),  # Of those that go on, and were not claimed before.
    *("claimable", "claimed"),  # Of the same: what the closing row's `claimed` allows, and what it calls for.
)
_c, _event = pl.col, pl.col("event")


def of_products(products: Mapping[str, Product], *keys: str) -> pl.Expr:
    """Whether a row's product has any of these."""
    return _c("product").is_in([name for name, x in products.items() if any(getattr(x, key) for key in keys)])


def with_cover_sums(rows: pl.DataFrame) -> pl.DataFrame:
    """From each `sum:EFFECT NAME`. The rows have `claimed` as at the opening, and `claimed_after`."""
    sums = dict.fromkeys(("accident", "ends", "advances", "other_covers", "claimable", "claimed"), pl.lit(0.0))
    is_living = _c("is_living").fill_null(False)
    for column in (name for name in rows.columns if name.startswith("sum:") and " " in name):
        effect, name = column.removeprefix("sum:").split(" ", 1)
        before, after = is_claimed(name), is_claimed(name, "claimed_after")
        if effect in ("death", "ends"):
            sums["accident" if effect == "death" else effect] += _c(column)
            continue
        is_once = effect in ("once", "advances")
        amount = _c(column) * ~before if is_once else NO_LIMIT * (_c(column) > 0)
        sums["advances" if effect == "advances" else "other_covers"] += amount
        sums["claimable"] += amount * (before | after | ~is_living | (effect == "repeats"))
        sums["claimed"] += amount * after * is_once
    return rows.with_columns(**{f"sum:{name}": figure for name, figure in sums.items()})


def called_for() -> dict[str, pl.Expr]:
    """By kind, the least that a contract is owed if it has had no benefit of its own, paid or unpaid."""
    on_leaving = pl.sum_horizontal(_c(f"cash:{kind}") for kind in ("death", "claim", "maturity", "surrender"))
    rise = _c("closing_unpaid") - _c("opening_unpaid")
    has_none = (on_leaving + _c("cash:survival") + _c("cash:withdrawal") * (_event == "surrendered") + rise) == 0
    has_no_claim = (_c("cash:claim") == 0) & (_c("closing_unpaid") == 0) & (_c("opening_unpaid") == 0)
    has_matured = _event.is_in(["stayed", "expired"]) & (on_leaving + rise == 0) & has_none
    has_value = (_event == "surrendered") & (_c("surrender_value") > _c("policy_loan"))
    least_death = (_c("sum:least_death") - _c("sum:accident")).clip(_c("sum:least_death") / 100)
    return {
        "death": ((_event == "died") & has_none) * least_death,
        "claim": (has_no_claim & _c("is_one")) * _c("sum:claimed"),
        "surrender": (has_value & has_none) * _c("surrender_value") / 2,
        "maturity": has_matured * pl.max_horizontal(_c("expected:maturity") - _c("opening_fund") / 3, 0),
    }
