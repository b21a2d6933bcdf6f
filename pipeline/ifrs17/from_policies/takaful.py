"""Sharia policies join no group, since they have a standard of their own. Those that already have a group keep it."""

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.ifrs17.from_policies.sources import Sources
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import Finding


def is_takaful(*valuations: Store) -> pl.Expr:
    """Whether any of them has a row's `product` so."""
    names = {name for valuation in valuations for name in valuation.manifest().configuration.takaful_products}
    return pl.col("product").cast(pl.String).is_in(sorted(names)).fill_null(False)


def takaful_policies(sources: Sources) -> pl.DataFrame:
    """The `policy_id` and `product` of those in either valuation, whether in force or not."""
    valuations, schema = (sources.opening, sources.closing), pl.Schema({"policy_id": pl.String, "product": pl.String})
    tables = (
        valuation.scan(table, schema=schema).select(*schema).cast(schema)
        for valuation in valuations
        for table in ("policies", "excluded")
    )
    return pl.concat(tables).filter(is_takaful(*valuations)).unique().collect()


def without_takaful(rows: pl.DataFrame, sources: Sources, members: pl.DataFrame) -> pl.DataFrame:
    """But for the rows of those that are `members`."""
    left_out = takaful_policies(sources).join(members, on="policy_id", how="anti")
    return rows.join(left_out, on="policy_id", how="anti", maintain_order="left")


def tell_of_takaful(sources: Sources, members: pl.DataFrame, record: Ifrs17Record) -> None:
    policies = takaful_policies(sources).join(members, on="policy_id", how="left")
    if products := sorted({*policies.filter(pl.col("group_id").is_null())["product"]}):
        record.notices.append(f"The takaful policies of {listed(products)} are left out, with their cash and claims.")
    if groups := sorted({*policies["group_id"].drop_nulls()}):
        reason = (
            f"the groups {listed(groups)} hold takaful policies, which are measured as if the tabarru' fund were the "
            "company's. To remove them, start afresh from files of groups and members that leave them out"
        )
        record.warnings.append(Finding("takaful_in_groups", reason, "group_id", count=len(groups), severity="warning"))
