"""One group's calculation, period by period, in the steps of the standard."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.reports.ifrs17.statements import in_money
from pipeline.reports.ifrs17.summary import run_title
from pipeline.reports.terminal import pairs, printable, table
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import CadanganError, did_you_mean

_MODELS = {"gmm": "the general model", "vfa": "the variable fee approach", "paa": "the premium allocation approach"}
# Each balance's steps: what it says, the movement that it shows, and that one's sign.
_MARGIN = (
    ("New contracts (38)", "new_csm", 1),
    ("Interest at the locked-in rates (44(b))", "finance_csm", 1),
    ("Changes for future service (44(c))", "csm_adjustment", 1),
    ("Released for the cover provided (44(e))", "csm_release", -1),
)
_LOSS = (
    ("New onerous contracts (47)", "new_loss", 1),
    ("Finance (51(c))", "loss_finance", 1),
    ("Allocated to the cover provided (50(a))", "loss_allocated", -1),
    ("Changes for future service (48, 50(b))", "loss_change", 1),
)
_FUTURE_SERVICE = (
    ("New estimates of the cash flows (B96(b))", "change_pv", 1),
    ("New estimate of the risk adjustment (B96(d))", "change_risk", 1),
    ("Premiums, acquisition and savings not as expected (B96(a), (c))", "variance", 1),
)
_REVENUE = (
    ("Expected claims and expenses (B124(a))", "expected_service", 1),
    ("Risk adjustment released (B124(b))", "risk_release", 1),
    ("Allocated to the loss component (B124(a)(i))", "loss_allocated", -1),
    ("Margin released (B124(c))", "csm_release", 1),
    ("Premiums not as expected, for past and current service (B124(d))", "premium_experience", 1),
    ("Acquisition cash flows recovered (B125)", "acquisition_amortised", 1),
)
_BY_PERIOD = {
    "ifrs17_changes": "The change for future service, by cause",
    "ifrs17_finance": "Finance on the fulfilment cash flows, by cause",
    "ifrs17_coverage": "By remaining coverage and incurred claims (100)",
    "ifrs17_profit": "Profit or loss (80)",
    "ifrs17_journal": "Journal, with debits positive",
}


def has_group(store: Store, group_id: str) -> bool:
    return group_id in store.read("ifrs17_groups")["group_id"]


def _steps(steps: tuple[tuple[str, str, int], ...], moves: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(words, moves[name] if sign > 0 else 0 - moves[name]) for words, name, sign in steps]


def _measurement(model: str, moves: dict[str, Any], opening: dict[str, Any], closing: dict[str, Any]) -> Iterator[str]:
    balances = [("Contractual service margin", "csm", _MARGIN)] if model != "paa" else []
    for heading, name, steps in [*balances, ("Loss component", "loss_component", _LOSS)]:
        lines = [("Opening", opening.get(name, Decimal("0.00"))), *_steps(steps, moves), ("Closing", closing[name])]
        if any(amount for _, amount in lines):
            yield table([heading, ""], lines, "  ")
    if model != "paa":
        yield table(["The change for future service", ""], _steps(_FUTURE_SERVICE, moves), "  ")
        yield table(["Revenue", ""], _steps(_REVENUE, moves), "  ")


def group_explanation(store: Store, group_id: str) -> str:
    record, groups = store.record(Ifrs17Record), store.read("ifrs17_groups")
    if group_id not in groups["group_id"]:
        hint = did_you_mean(group_id, groups["group_id"])
        raise CadanganError(f'Run {record.run_id} has no group "{group_id}". {hint}')

    def of_group(view: str) -> pl.DataFrame:
        return in_money(store.scan(view).filter(group_id=group_id).drop("group_id").collect())

    terms = groups.row(by_predicate=pl.col("group_id") == group_id, named=True)
    kind = "Reinsurance held" if terms["held"] else "Contracts issued"
    facts = [
        (name.replace("_", " ").capitalize(), value)
        for name, value in terms.items()
        if name not in ("group_id", "model", "held")
    ]
    if members := of_group("ifrs17_members").height:
        facts.append(("Policies ever in it", members))
    parts = [
        printable(f"Group {group_id}. {run_title(record)}"),
        f"{kind}, under {_MODELS[terms['model']]}. A number in brackets is a paragraph of IFRS 17.\n{pairs(facts)}",
    ]
    balances, opening = of_group("ifrs17_balances"), dict[str, Any]()
    by_date = {row["as_at"]: row for row in balances.iter_rows(named=True)}
    for moves in of_group("ifrs17_movements").iter_rows(named=True):
        opening, closing = opening or by_date.get(record.start, {}), by_date[moves["period_end"]]
        parts += [f"The period to {moves['period_end']}", *_measurement(terms["model"], moves, opening, closing)]
        for view, heading in _BY_PERIOD.items():
            rows = of_group(view).filter(period_end=moves["period_end"]).drop("period_end")
            rows = rows.drop("currency", *(() if record.exchange else ["converted_amount"]), strict=False)
            if rows.height:
                parts.append(f"  {heading}\n{table(rows.columns, rows.rows(), '  ')}")
        opening = closing
    by_name = balances.unpivot(index="as_at", variable_name="balance").pivot("as_at", index="balance")
    parts.append(
        f"Balances\n{table(by_name.columns, by_name.rows(), '  ')}"
        if balances.height
        else "It is not recognised in this run."
    )
    return "\n\n".join(parts)
