"""Random synthetic books with a policy of every kind of product, for the laws."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

import feature_book
import polars as pl
from helpers import TODAY
from hypothesis import Phase, settings
from hypothesis import strategies as st
from path_books import DRAWN
from strategies import NET_METHODS

import cadangan

# Each example holds every product, and takes seconds. So the usual profile draws one, and the long one twenty.
few_books = settings(max_examples=max(1, settings().max_examples // 25), phases=[Phase.generate])

ON_SCHEDULES = {
    "term": {"kind": "term", "reinsurance": feature_book.YRT},
    "education": {"kind": "endowment", "guaranteed": {9: 0.3}, "surrender": {"basis": "net", "share": {2: 0.8}}},
    "whole life": {"kind": "whole_life", "basis": "net", "reinsurance": feature_book.COINSURANCE},
    "saver": {"kind": "pure_endowment", "basis": "net"},
}
FLOORS = [["zero"], ["surrender_value", "unearned_premium"], ["zeroised"]]


@dataclass(frozen=True)
class Book:
    """Its products are on the monthly gross premium basis `best`, or on the yearly basis `net`."""

    settings: dict
    rows: list

    def with_rows(self, rows):
        return replace(self, rows=list(rows))

    def with_settings(self, **keys):
        return replace(self, settings=self.settings | keys)

    def with_basis(self, name="best", **keys):
        """The basis of this name is `best` with these keys."""
        bases = self.settings["bases"]
        return self.with_settings(bases=bases | {name: bases["best"] | keys})

    def under_takaful(self):
        """Only the products that may be sharia, each as such."""
        takaful, products = {"takaful": {"ujrah": {1: 0.6, 2: 0.3}}}, self.settings["products"]
        chosen = {name: products[name] | takaful for name in ("term", *feature_book.MAY_BE_TAKAFUL)}
        chosen["group"]["renewable"] = chosen["group"]["renewable"] | {"pool": "policy"}
        return self.with_settings(products=chosen).with_rows(row for row in self.rows if row["product"] in chosen)

    def on_paths(self):
        """Only products with guarantees, and one without a fund, on a basis with paths."""
        folder = Path(self.settings["products"]["linked"]["fund"]["cost_of_insurance"]["file"]).parent
        products = feature_book.guaranteed_products(folder) | {"term": ON_SCHEDULES["term"]}
        products = {name: x | {"basis": "best"} for name, x in products.items()}
        draw, bases = random.Random(str(self.rows[0])), self.settings["bases"]
        rows = [feature_book.row(name, x, draw, f"P{number:02}") for number, (name, x) in enumerate(products.items())]
        best = {key: x for key, x in bases["best"].items() if key != "fund_return"}
        best |= {"paths": DRAWN, "dynamic_lapse": {"slope": 1}}
        return self.with_settings(products=products, bases=bases | {"best": best}).with_rows(rows)

    def product(self, row):
        return self.settings["products"][row["product"]]

    @property
    def frame(self):
        return pl.from_dicts(self.rows, infer_schema_length=None)

    def value(self):
        return cadangan.value(self.frame, self.settings)

    def profit(self, **tests):
        """Each test expects what `best` does, and discounts at the rate that it earns."""
        defaults = {"basis": "best", "discount": self.settings["bases"]["best"]["interest"]}
        return cadangan.profit(self.frame, self.settings | {"profit": {x: defaults | tests[x] for x in tests}})


def book_of(folder, seed):
    draw = random.Random(seed)
    products = {name: {"basis": "best"} | x for name, x in (feature_book.products(folder) | ON_SCHEDULES).items()}
    products["group"]["renewable"] |= {"pool": "product"}
    best = {
        "step": "month",
        "method": "gross_premium",
        "mortality": "tmi-2019",
        "interest": draw.randrange(10, 90) / 1_000,
        "claims": draw.choice(["end_of_month", "mid_month"]),
        "lapse": {1: draw.randrange(5, 30) / 100, 3: 0.04},
        "expenses": {"initial": 400_000, "per_policy": 90_000, "premium_share": {1: 0.3, 2: 0.04}},
        "incidence": {name: {"rate": 0.004} for name in feature_book.COVERS},
        "fund_return": draw.randrange(0, 100) / 1_000,
        "withdrawal": draw.randrange(1, 20) / 100,
        "bonus": {"reversionary": 0.015, "terminal": {8: 0.2}, "dividend": {2: 0.003}},
        "floors": draw.choice(FLOORS),
        "net_floor": draw.choice([True, False]),
    }
    net = {"mortality": "tmi-2011", "interest": 0.04, "method": draw.choice(NET_METHODS[:-1])}
    names = [*products, "group", "group"]
    rows = [feature_book.row(name, products[name], draw, f"P{number:02}") for number, name in enumerate(names)]
    keys = {"valuation_date": TODAY, "keep": ["daily"], "defaults": {"daily": ""}, "products": products}
    return Book(keys | {"bases": {"best": best, "net": net}}, rows)


def books(folder):
    """`folder` takes the files of the products' look-ups."""
    return st.integers(0, 10**6).map(lambda seed: book_of(folder, seed))
