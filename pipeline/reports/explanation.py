"""One policy's calculation as text, from its inputs to the booked figure."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.actuarial.methods.method import Lines, Money
from pipeline.analysis.calculation import Calculation, NotValued
from pipeline.reports.settings_text import settings
from pipeline.reports.summary import run_title
from pipeline.reports.terminal import pairs, printable, table
from schemas.errors import Place
from schemas.policies import FIELDS
from schemas.view_columns import KEPT

_EXCLUSIONS = {
    "expired": "its term ended on or before the valuation date",
    "not_yet_issued": "its issue date is after the valuation date",
    "died": "its status is died, and no guaranteed benefit remains",
}


def money(amount: float | Decimal | None) -> Decimal | None:
    return None if amount is None else Decimal(f"{amount:.2f}") + 0  # Adding 0 drops the sign of -0.00.


def _figures(items: Lines) -> str:
    shown = [(name, money(value) if isinstance(value, Money) else value) for name, value in items]
    return table(["", ""], shown, "  ").split("\n", 2)[2]


def _schedule(calculation: Calculation) -> str:
    gross = ["lapse"] if calculation.cell["method"] == "gross_premium" else []
    rates = calculation.rows.select(pl.col("t").cast(pl.Int16), pl.when("in_term").then(pl.col("q", "i", *gross)))
    rows = calculation.schedule.join(rates, on="t", maintain_order="left")
    amounts = ("valuation_premium", "benefit_due", "prospective", "reserve")
    names = ["t", "age", "q", "i", *gross]
    lines = [
        [
            *(row[name] for name in names),
            *(money(row[name]) for name in amounts),
            "<- now" * (row["t"] == calculation.policy["duration"]),
        ]
        for row in rows.to_dicts()
    ]
    return table([*names, "premium", "benefit due", "net level", "reserve", ""], lines, "  ")


def _interpolation(calculation: Calculation) -> list[tuple[str, Any]]:
    terms, booked, t = calculation.terms, calculation.booked, calculation.policy["duration"]
    is_gross = calculation.cell["method"] == "gross_premium"
    closing = f"(1 − w)·V({t + 1}) + w·surrender value" if is_gross else f"V({t + 1})"
    if calculation.rows["p"][t] == 0:
        closing = "the death benefit, since no one survives the year"
    unearned = terms["interpolated"] - (1 - terms["elapsed"]) * terms["opening"] - terms["elapsed"] * terms["closing"]
    lines = [
        ("t, the completed policy years", t),
        ("s, the part of the next year that has run", terms["elapsed"]),
        (f"Opening: V({t}) less the benefit{' and the expense' if is_gross else ''} due then", money(terms["opening"])),
        (f"Closing: {closing}", money(terms["closing"])),
        ("Share of the yearly premium that is paid but unearned", terms["unearned"]),
        (f"Unearned premium{', net of its expense share' if is_gross else ''}", money(unearned)),
        ("(1 − s)·opening + s·closing + unearned premium", money(terms["interpolated"])),
    ]
    if calculation.plan.assumptions.basis.floor_at_zero and terms["interpolated"] < 0:
        lines.append(("Lifted to zero by floor_at_zero", money(0)))
    if booked["policy_count"] != 1:
        lines.append(("Times the policy count", booked["policy_count"]))
    lines.append((f"Booked reserve, {booked['currency']}", booked["reserve"]))
    if booked["surrender_value"] is not None:
        lines.append(("Surrender value", booked["surrender_value"]))
    return lines


def policy_inputs(calculation: Calculation) -> list[tuple[str, Any]]:
    policy, age = calculation.policy, calculation.plan.assumptions.basis.age
    found = {field: policy.get(field) for field in FIELDS if field != "policy_id"}
    for years in ("term", "premium_term"):
        found[years if (found[f"{years}_months"] or 0) % 12 else f"{years}_months"] = None
    if age != "last":
        found |= {"issue_age": policy[f"{age}_age"], "issue_age_2": policy[f"{age}_age_2"]}
    found |= {field: money(policy[field]) for field in ("sum_assured", "gross_premium")}
    found |= {name.removeprefix(KEPT): value for name, value in policy.items() if name.startswith(KEPT)}
    source = ("read from", str(Place(policy["file"], policy["row"])))
    return [source, *((name, value) for name, value in found.items() if value is not None)]


def explanation(policy_id: str, found: Calculation | NotValued, adjustments: Sequence[str] = ()) -> str:
    adjusted = {"Adjustments": "\n".join(f"  {printable(line)}" for line in adjustments)} if adjustments else {}
    heading = printable(f"Policy {policy_id}. {run_title(found.manifest)}")
    if isinstance(found, NotValued):
        lines = [
            f"Excluded as {reason}: {_EXCLUSIONS.get(reason, f'its status is {reason}')} ({Place(file, row)})."
            for reason, file, row in found.excluded.select("reason", "file", "row").rows()
        ]
        lines += [
            f"Rejected: {field} {reason} ({Place(file, row, value)})."
            for file, row, _, field, value, reason, _ in found.rejects.head(50).rows()
        ]
        return "\n".join([heading, *map(printable, lines), *(f"\n{name}\n{body}" for name, body in adjusted.items())])
    sections = {
        "Inputs": pairs(policy_inputs(found)),
        **adjusted,
        f"Product {found.policy['product']}": pairs(settings(found.plan.product).items()),
        f"Basis {found.plan.assumptions.name}": pairs(settings(found.plan.assumptions.basis).items()),
        f"Method: {found.cell['method']}": "  " + found.reason,
        "Premium": _figures(found.method.lines(found)),
        "Schedule, for one policy. Each reserve stands before the payments due at t": _schedule(found),
        f"Reserve at {found.manifest.valuation_date}": _figures(_interpolation(found)),
    }
    text = "\n\n".join([heading, *(f"{printable(name)}\n{body}" for name, body in sections.items())])
    if abs(float(found.booked["reserve"]) - found.terms["reserve"]) > 0.011 + 1e-14 * abs(found.terms["reserve"]):
        text += (
            f"\n\nVersion {found.manifest.version} booked that. This version computes {found.terms['reserve']:,.2f}."
        )
    return text
