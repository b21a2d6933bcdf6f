"""Profit tests from Python."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cadangan.api import Configuration, Valuation, job_and_frames, valuation_in
from pipeline.profit.run import add_profits, profit_manifest
from pipeline.runs.runner import Runner
from pipeline.valuation.run import read_and_validate, value_validated
from pipeline.warehouse.store import MemoryStore
from schemas.results.profit_tables import PROFIT_TABLES
from schemas.wording import count_of


@dataclass(frozen=True, repr=False, kw_only=True)
class Profits(Valuation):
    """The results of `profit`: all those of `value`, and three more frames with the columns of their SQL views."""

    profits: pl.DataFrame
    profit_summary: pl.DataFrame
    profit_years: pl.DataFrame

    def __repr__(self) -> str:
        tests = count_of(self.profits["test"].n_unique(), "test")
        return f"<Profits: {tests} of {count_of(self.reserves.height, 'policy', 'policies')}>"


def profit(policies: Any, config: Configuration) -> Profits:
    """Values policies and tests their profits in memory, by the same steps as `cadangan profit`. It saves no run.

    Args:
        policies: As for `value`: a frame, a path, or a mapping from the names of extracts to those.
        config: The path of a TOML file with at least one table `[profit.NAME]`, or a mapping with the same keys.

    Raises:
        InputError: If the input is refused, or if a test cannot take one of the valued policies.

    Example:
        No one dies and nothing earns interest, so each year's profit is the premium of 100 less expenses of 30.

        >>> import polars as pl, cadangan
        >>> policy = {"policy_id": "A1", "product": "TERM", "sex": "F", "issue_age": 30, "issue_date": "2025-12-31"}
        >>> policy |= {"term": 2, "sum_assured": 50_000, "gross_premium": 100}
        >>> basis = {"step": "month", "method": "gross_premium", "mortality": "tmi-2019", "mortality_multiplier": 0}
        >>> basis |= {"interest": 0, "expenses": {"initial": 50, "per_policy": 30}}
        >>> config = {"valuation_date": "2025-12-31", "bases": {"best": basis}, "products": {"TERM": {"kind": "term"}}}
        >>> result = cadangan.profit(pl.DataFrame([policy]), config | {"profit": {"pricing": {"discount": 0.1}}})
        >>> result.profit_years["signature"].to_list()
        [-50.0, 70.0, 70.0]
        >>> round(result.profits["npv"].item(), 2)
        71.49
    """
    store, (job, frames) = MemoryStore(), job_and_frames(policies, config)
    store.save(profit_manifest(job, config))
    read_and_validate(store, job, Runner(), frames)
    value_validated(store, Runner())
    add_profits(store, Runner())
    frames_of_tests: dict[str, Any] = {table: store.read(table) for table in PROFIT_TABLES}
    return Profits(**vars(valuation_in(store)), **frames_of_tests)
