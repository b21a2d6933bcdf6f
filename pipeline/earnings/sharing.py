"""Shares what names only a product among that product's contracts, by what each is owed or was expected to pay."""

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.earnings.contracts import CAUSES
from pipeline.earnings.sums import called_for
from schemas.inputs.transactions import SIGNS
from schemas.results.earnings_tables import KINDS_OF_LINE, LINE_OF_ITEM

# Where a basis expects nothing of a kind, these give the proportions.
_OTHERWISE = {"top_up": "fund_months", "withdrawal": "fund_months", "commission": "expected:expense"}
_CALLED = tuple(called_for())
_CAP = 1.1  # A benefit may differ by this factor from the basis's.
_rise = pl.col("closing_unpaid") - pl.col("opening_unpaid")
_is_of_product = pl.col("policy_id").is_null()
_is_data_change = pl.col("event").is_in([event for event, cause in CAUSES.items() if cause == "data_changes"])


def totals(contracts: pl.LazyFrame, **figures: pl.Expr) -> pl.DataFrame:
    """By product. They are added as integers, so their order changes no digit."""
    exact = {name: (x * MONEY_UNITS).round().cast(pl.Int128) for name, x in figures.items()}
    sums = contracts.select("product", **exact).group_by("product").sum()
    return sums.with_columns(pl.col(pl.Int128).cast(pl.Float64) / MONEY_UNITS).collect()


def of_product(sums: pl.DataFrame, figure: pl.Expr) -> pl.Expr:
    """For each contract, a figure of its product's row of `sums`."""
    figures = sums.select(figure).to_series()
    return pl.col("product").replace_strict(sums["product"], figures, default=0.0, return_dtype=pl.Float64)


def _weight(kind: str) -> pl.Expr:
    if kind == "investment_income":
        in_fund = pl.col("fund_months")
        return pl.when(in_fund > 0).then(in_fund).otherwise(pl.col("opening_reserve") * pl.col("growth"))
    if kind == "unpaid":
        return _weight("death") + _weight("claim")
    expected = pl.col(f"expected:{kind}")
    return pl.when(_is_data_change).then(0.0).otherwise(expected) if kind in KINDS_OF_LINE["benefits"] else expected


def with_claims(contracts: pl.LazyFrame) -> pl.LazyFrame:
    """Adds what each is owed first of a benefit that names no policy: at least `owed:KIND`, and at most `cap:KIND`.

    That is a benefit which its fate calls for, or an unpaid claim that fell with no payment of its own.
    """
    paid = pl.sum_horizontal(pl.col(f"cash:{kind}") for kind in KINDS_OF_LINE["benefits"])
    fall = (-_rise).clip(0) * ((paid == 0) & ~_is_of_product)
    has_died, figures = pl.col("has_died") & pl.col("has_death_benefit"), {}
    settled = {"death": fall * has_died, "claim": fall * ~has_died}
    highest = {
        "death": pl.col("sum:death") + pl.col("sum:accident"),
        "claim": pl.col("sum:claimed"),
        "surrender": pl.max_horizontal("surrender_value", "sum:surrender"),
        "maturity": pl.col("expected:maturity"),
    }
    for kind, least in called_for().items():
        figures[f"called:{kind}"] = least
        figures[f"owed:{kind}"] = least + settled.get(kind, 0.0)
        figures[f"cap:{kind}"] = (least > 0) * _CAP * highest[kind] + settled.get(kind, 0.0)
    return contracts.with_columns(**figures)


def _in_proportion(contracts: pl.LazyFrame, kinds: list[str]) -> dict[str, pl.Expr]:
    """With no weights, the product's own row keeps it."""
    weights = {kind: _weight(kind).clip(lower_bound=0) for kind in kinds}
    others = {f"other:{kind}": pl.col(_OTHERWISE[kind]) for kind in kinds if kind in _OTHERWISE}
    sums, found = totals(contracts, **weights, **others), {}
    for kind, weight in weights.items():
        share = _is_of_product.cast(pl.Float64)
        for name, figure in ((f"other:{kind}", others.get(f"other:{kind}")), (kind, weight)):
            if figure is not None:
                total = of_product(sums, pl.col(name))
                share = pl.when(total > 0).then(figure / total).otherwise(share)
        found[kind] = share
    return found


def _first(contracts: pl.LazyFrame, amount: pl.Expr, owed: pl.Expr, cap: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """Each contract's share of its product's `amount` for what it is `owed`, and the share that is left for all."""
    sums = totals(contracts.filter(_is_of_product | (owed > 0)), amount=amount * _is_of_product, owed=owed, cap=cap)
    has_both = (pl.col("amount") > 0) & (pl.col("owed") > 0)
    taken = pl.when(has_both).then((pl.col("cap") / pl.col("amount")).clip(0, 1)).otherwise(0.0)
    return owed * of_product(sums, (taken / pl.col("owed")).fill_nan(0)), 1 - of_product(sums, taken)


def _parts(contracts: pl.LazyFrame, kinds: list[str]) -> dict[str, tuple[pl.Expr, pl.Expr]]:
    """Of each kind, a contract's share for what it is owed, and its share of the rest."""
    parts = {}
    for kind, share in _in_proportion(contracts, kinds).items():
        first, left = pl.lit(0.0), pl.lit(1.0)
        if kind in _CALLED:
            first, left = _first(contracts, *(pl.col(f"{x}:{kind}") for x in ("cash", "owed", "cap")))
        parts[kind] = first, left * share
    return parts


def shares(contracts: pl.LazyFrame, kinds: list[str]) -> dict[str, pl.Expr]:
    """Each contract's share of its product's amount of each kind. The contracts are those of `with_claims`."""
    return {kind: first + rest for kind, (first, rest) in _parts(contracts, kinds).items()}


def shared(contracts: pl.LazyFrame, products: pl.DataFrame) -> pl.LazyFrame:
    """With each contract's cash after the sharing, what it got of each line, and what it still `lacks`.

    It also gets its `unpaid_rise`, and the part of that which is a `shared_rise` by its expected claims.
    """
    kinds = [kind for kind in SIGNS if products[f"cash:{kind}"].abs().sum()]
    values = {f"shared_{line}": pl.lit(0.0) for line in KINDS_OF_LINE}
    lacks = {kind: pl.col(f"called:{kind}") for kind in _CALLED}
    for kind, (first, rest) in _parts(contracts, kinds).items():
        cash = of_product(products, pl.col(f"cash:{kind}"))
        for name in (f"cash:{kind}", f"actual:{kind}"):
            values[name] = ~_is_of_product * pl.col(name) + (first + rest) * of_product(products, pl.col(name))
        values[f"shared_{LINE_OF_ITEM[kind]}"] += ~_is_of_product * (first + rest) * cash
        if kind in lacks:
            lacks[kind] -= first * cash
    called = pl.sum_horizontal(pl.col(f"called:{kind}") for kind in _CALLED)
    contracts = contracts.with_columns(**values, lacks=pl.sum_horizontal(x.clip(0) for x in lacks.values()))

    as_owed = by_expectation = pl.lit(0.0)
    if products.select(_rise.abs().sum()).item():
        first, left = _first(contracts, _rise, pl.col("lacks"), pl.col("lacks"))
        as_owed = first * of_product(products, _rise)
        by_expectation = left * _in_proportion(contracts, ["unpaid"])["unpaid"] * of_product(products, _rise)
    return contracts.with_columns(
        unpaid_rise=~_is_of_product * _rise + as_owed + by_expectation,
        shared_rise=by_expectation,
        shared_unpaid_claims=~_is_of_product * (as_owed + by_expectation),
        is_unpaid=pl.col("lacks") - as_owed > (1 - 1 / _CAP) * called,
    )
