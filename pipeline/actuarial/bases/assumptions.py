"""A basis as numbers: its death rates and its interest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.curve import Curve
from pipeline.actuarial.bases.interest import discounts_ahead, interest_factors
from pipeline.actuarial.bases.look_ups import LookUpTable
from pipeline.actuarial.bases.mortality import Mortality
from schemas.configuration.basis import Basis


@dataclass(frozen=True)
class LifeTable:
    """Death rates, and the birthday by which a policy's lives enter them."""

    mortality: Mortality
    age: str

    def issue_age(self, life: str = "") -> pl.Expr:
        return issue_age(self.age, life)

    def path(self, life: str = "") -> pl.Expr:
        return self.mortality.path(pl.col(f"sex{life}"), self.issue_age(life))


def issue_age(birthday: str, life: str = "") -> pl.Expr:
    """Of a cell, whose `issue_age` is as given, or else the age last birthday."""
    age = pl.col(f"issue_age{life}")
    return age if birthday == "last" else age + pl.col(f"{birthday}_is_older{life}").cast(pl.Int16)


@dataclass(frozen=True)
class Assumptions(LifeTable):
    """A basis with its files read and its models fitted."""

    name: str
    basis: Basis
    valuation_date: date
    contract_age: str = "last"  # The birthday by which a contract's own tables are entered. No scenario moves it.
    look_ups: Mapping[str, LookUpTable] = field(default_factory=dict)  # By their keys in the basis.
    given_paths: pl.DataFrame = field(default_factory=pl.DataFrame)  # The rows of its `file_of_paths`.

    def with_paths_of(self, other: "Assumptions") -> "Assumptions":
        """The same with the other's paths, if both have some."""
        if not (self.basis.paths and other.basis.paths):
            return self
        look_ups = {path: table for path, table in self.look_ups.items() if not path.startswith("paths.")}
        look_ups |= {path: table for path, table in other.look_ups.items() if path.startswith("paths.")}
        basis = self.basis.model_copy(update={"paths": other.basis.paths})
        return replace(self, basis=basis, look_ups=look_ups, given_paths=other.given_paths)

    @cached_property
    def curve(self) -> Curve:
        return Curve.of_basis(self.basis, self.valuation_date)

    @cached_property
    def interest(self) -> pl.DataFrame:
        return interest_factors(self.curve, self.basis)

    @cached_property
    def discounts(self) -> dict[str, Floats]:
        """Of a monthly basis."""
        return discounts_ahead(self.curve, self.interest["claim_factor"])
