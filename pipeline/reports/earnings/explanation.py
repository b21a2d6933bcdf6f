"""One policy's earnings as text."""

from collections.abc import Iterator
from typing import Any

from pipeline.intake.transactions import stored_transactions
from pipeline.reports.earnings.summary import title
from pipeline.reports.section import with_run
from pipeline.reports.terminal import indented_table, printable
from pipeline.warehouse.store import Store
from schemas.configuration.earnings import EarningsRecord
from schemas.errors import CadanganError
from schemas.results.earnings_tables import SOURCES, WORKINGS

_HOW_TO_READ = (
    "Cash is carried to the closing date at the opening basis's interest, and includes any share of its product's.",
    "A figure such as shared_benefits is that share: of the rows that name no policy, before interest.",
    "An expected cost is the chance of the event, times its benefit and missed income less the reserve released.",
    "A source such as mortality is its expected cost, less the actual cost.",
)


def _amounts(heading: str, names: list[str], contract: dict[str, Any]) -> str:
    rows = [(name, contract[name]) for name in names if contract[name] or name == "profit"]
    return indented_table([heading, "amount"], rows, ["amount"]) if rows else ""


def _contract(contract: dict[str, Any]) -> Iterator[str]:
    yield printable("Policy {policy_id}, product {product}, in {currency}: {event}".format_map(contract))
    yield _amounts("figure", [*WORKINGS], contract)
    yield _amounts("source", [*SOURCES, "profit"], contract)


def policy_explanation(store: Store, policy_id: str) -> str:
    record = store.record(EarningsRecord)
    contracts = store.scan("policy_earnings").filter(policy_id=policy_id).collect()
    if contracts.is_empty():
        raise CadanganError(
            f'Run {record.run_id} has no policy "{policy_id}". It has those that a valuation holds or a transaction '
            "names, unless they are sharia. Check its leading zeros and letter case, or give --run."
        )
    cash = stored_transactions(store).filter(policy_id=policy_id).select("date", "kind", "amount", "file", "row")
    rows = cash.sort("date", maintain_order=True).collect()
    listed = "Its transactions\n" + indented_table(rows.columns, rows.rows(), ["amount"])
    parts = [
        printable(with_run(title(record), record)),
        listed if rows.height else "It has no transaction in the period.",
        *(text for contract in contracts.to_dicts() for text in _contract(contract)),
        "\n".join(_HOW_TO_READ),
    ]
    return "\n\n".join(filter(None, parts))
