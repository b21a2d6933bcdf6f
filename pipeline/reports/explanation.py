"""One policy's calculation as text, from its inputs to the booked figure."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from pipeline.actuarial.contracts.reinsurance import Treaty
from pipeline.analysis.calculation import Calculation, NotValued
from pipeline.analysis.policy_projection import Standpoint
from pipeline.reports.formats import Format
from pipeline.reports.methods import method_reason, presentation_of
from pipeline.reports.methods.presentation import Lines, Money
from pipeline.reports.settings_text import settings
from pipeline.reports.summary import run_title
from pipeline.reports.terminal import indented_table, pairs, printable, table
from schemas.errors import Place
from schemas.inputs.policies import FIELDS, fields_in
from schemas.results.manifest import BASE
from schemas.results.view_columns import KEPT, LATER_FLOWS

_FLOWS = ("premiums", "expenses", "survival_benefits", "death_benefits", "surrenders", *LATER_FLOWS)
_EXCLUSIONS = {
    "expired": "its term ended on or before the valuation date",
    "not_yet_issued": "its issue date is after the valuation date",
    "set_aside": "an adjustment has exclude = true",
    "died": "its status is died, and no guaranteed benefit remains",
}
_money = Format.MONEY


def _figures(items: Lines) -> str:
    shown = [(name, _money(value) if isinstance(value, Money) else value) for name, value in items]
    return table(["", ""], shown, "  ").split("\n", 2)[2]


def _schedule(calculation: Calculation) -> str:
    """Every anniversary. A monthly basis adds the months around today, and its last."""
    basis, now = calculation.plan.basis, calculation.period
    rates = ["q", "i", "lapse"] if basis.is_gross else ["q", "i"]
    vectors = calculation.rows
    if basis.discounts_from_today:  # As today's reserve meets the curve.
        vectors = vectors.with_columns(i=calculation.plan.assumptions.interest["i"].head(vectors.height).shift(now))
    shown = vectors.select(pl.when("in_term").then(pl.col(rates))).head(calculation.schedule.height)
    rows = calculation.schedule.hstack(shown)
    if basis.is_monthly:
        month = pl.col("month")
        rows = rows.filter((month % 12 == 0) | month.is_between(now - 1, now + 2) | (month == month.max()))
        names, amounts = ["month", "date", *rates], {name: name for name in ("premium", "death_benefit", "benefit_due")}
        amounts |= {"surrender_value": "surrender_value"} if calculation.plan.product.surrender else {}
    else:
        names = ["t", "age", *rates]
        amounts = {"premium": "valuation_premium", "benefit_due": "benefit_due", "net_level": "prospective"}
    amounts["reserve"] = "reserve"
    lines = [
        [
            *(row[name] for name in names),
            *(_money(row[column]) for column in amounts.values()),
            "<- now" if row[names[0]] == now else "",
        ]
        for row in rows.to_dicts()
    ]
    return table([*names, *(name.replace("_", " ") for name in amounts), ""], lines, "  ")


def _on_schedule(calculation: Calculation) -> dict[str, str]:
    return {
        "Premium": _figures(presentation_of(calculation).lines(calculation)),
        "Schedule, for one policy. Each reserve stands before the payments due on its row": _schedule(calculation),
    }


def _projection(calculation: Calculation, standpoint: Standpoint) -> str:
    """The first thirteen months, every later anniversary and the last month."""
    month, months = pl.col("month"), standpoint.months
    shown = months.filter((pl.col("ahead") <= 12) | (month % 12 == 0) | (month == month.max()))
    flows = [flow for flow in _FLOWS if (months[flow] != 0).any()]
    product = calculation.plan.product
    held = [name for name, is_shown in (("fund", product.fund), ("cover", product.participating)) if is_shown]
    of_takaful = ["ujrah", "tabarru", "tabarru_benefits"] if product.takaful else []
    amounts = [*held, *flows, *of_takaful, "discount", "running_value"]
    if calculation.terms["ceded_sum"]:
        amounts += ["ceded_premiums", "ceded_benefits", "running_ceded_value"]
    names = ["month", "in_force", "deaths", "lapses", *(["other_exits"] if product.covers else []), *amounts]
    return indented_table(names, shown.select(names).rows(), money=set(amounts) - {"discount"})


def _projections(calculation: Calculation) -> dict[str, str]:
    sections = {}
    means = ", as the means of its deflated flows over the curve's discount" if calculation.plan.is_on_paths else ""
    for standpoint in calculation.standpoints:
        when = (
            "Opening: from just after" if standpoint.first_month == calculation.period else "Closing: from just before"
        )
        title = f"{when} the payments of month {standpoint.first_month}, with weight {standpoint.weight:.6f}"
        sections[f"Projection of one policy{means}. {title}"] = _projection(calculation, standpoint)
    return sections


def _looked_up(calculation: Calculation) -> dict[str, str]:
    settings = calculation.settings
    title = "Look-ups and improvement, as they apply to this policy"
    return {title: table(settings.columns, settings.rows(), "  ")} if settings.width > 1 else {}


def _projected_blend(calculation: Calculation) -> Lines:
    terms = calculation.terms
    lines: Lines = [
        ("j, the completed months", calculation.period),
        ("s, the part of the next that has run", terms["s"]),
    ]
    for standpoint in calculation.standpoints:
        name = "Opening" if standpoint.first_month == calculation.period else "Closing"
        lines.append((f"{name}: the value of the net outgo", _money(standpoint.months["running_value"][-1])))
    total = "(1 − s)·opening + s·closing"
    if calculation.plan.product.fund:
        lines.append(("The fund, which is the unit reserve", _money(terms["fund_value"])))
        total += " + fund"
    lines.append((total, _money(terms["interpolated"])))
    if calculation.plan.is_on_paths:
        time_value = terms["projected_time_value"]
        lines.append(("Of that, the value on the central path", _money(terms["interpolated"] - time_value)))
        lines.append(("And the time value, which the other paths add", _money(time_value)))
    return lines


def _blend(calculation: Calculation) -> Lines:
    terms, basis, t = calculation.terms, calculation.plan.basis, calculation.period
    is_gross = calculation.cell["method"] == "gross_premium"
    closing = f"(1 − w)·V({t + 1}) + w·surrender value" if is_gross and not basis.is_monthly else f"V({t + 1})"
    if not calculation.survives:
        closing = f"the death benefit, since no one survives the {basis.step}"
    outgo = "the benefit and the expense" if is_gross else "the benefit"
    opening = f"V({t}) less {outgo} due then"
    if basis.is_monthly:
        opening += ", plus the premium"
    lines: Lines = [
        ("j, the completed months" if basis.is_monthly else "t, the completed policy years", t),
        (f"s, the part of the next {basis.step} that has run", terms["s"]),
        (f"Opening: {opening}", _money(terms["opening"])),
        (f"Closing: {closing}", _money(terms["closing"])),
    ]
    if basis.is_monthly:
        return [*lines, ("(1 − s)·opening + s·closing", _money(terms["interpolated"]))]
    unearned = terms["interpolated"] - (1 - terms["s"]) * terms["opening"] - terms["s"] * terms["closing"]
    return [
        *lines,
        ("Share of the yearly premium that is paid but unearned", terms["unearned"]),
        ("Unearned premium, net of its expense share" if is_gross else "Unearned premium", _money(unearned)),
        ("(1 − s)·opening + s·closing + unearned premium", _money(terms["interpolated"])),
    ]


def _parties(calculation: Calculation) -> Lines:
    terms, lines = calculation.terms, Lines()
    for party, owner in (("tabarru", "the tabarru' fund"), ("ujrah", "the company")):
        lines.append((f"The net outgo of {owner}", _money(terms[f"unfloored_{party}"])))
        for name in calculation.plan.floors:
            lines.append((f"Its floor: {name.replace('_', ' ')}", _money(terms[f"{party}_floor:{name}"])))
        lines.append((f"The {party} reserve, for one policy", _money(terms[f"floored_{party}"])))
    return lines


def _reserve(calculation: Calculation) -> Lines:
    terms, booked = calculation.terms, calculation.booked
    lines = _projected_blend(calculation) if calculation.plan.needs_projection else _blend(calculation)
    if pool := calculation.pool:
        lines += [
            ("Its pool of unexpired risk", pool["pool"]),
            ("What the pool's rows exceed their unearned premium reserves by", _money(pool["shortfall"])),
            ("What its other rows are below theirs by", _money(pool["surplus"])),
            ("The share of its own excess that each row holds", pool["pool_share"]),
            ("Less the rest of this policy's excess", _money(terms["pool_offset"])),
        ]
    if calculation.plan.product.takaful:
        lines += _parties(calculation)
    for name in () if calculation.plan.product.takaful else calculation.plan.floors:
        floor = terms[f"floor:{name}"]
        is_lifted = terms["interpolated"] - terms["pool_offset"] < floor and floor == terms["floor"]
        applies = ", to which the reserve is lifted" if is_lifted else ""
        lines.append((f"Floor: {name.replace('_', ' ')}{applies}", _money(floor)))
    if booked["policy_count"] != 1:
        lines.append(("Times the policy count", booked["policy_count"]))
    lines.append((f"Booked reserve, {booked['currency']}", booked["reserve"]))
    if booked["surrender_value"] is not None:
        lines.append(("Surrender value", booked["surrender_value"]))
    if calculation.plan.product.renewable:
        lines.append(("Unexpired risk, which is part of the reserve", _money(terms["unexpired_risk"])))
    return lines


def _cession(calculation: Calculation, treaty: Treaty) -> Lines:
    plan, policy, is_first = calculation.plan, calculation.policy, treaty is calculation.plan.treaties[0]
    ceded, cedable = (calculation.terms[name + treaty.suffix] for name in ("ceded_sum", "cedable"))
    amount, is_own = policy["sum_assured"], is_first and policy["ceded_sum"] is not None
    lines: Lines = [("Treaty", treaty.terms.name)] if treaty.terms.name else []
    if (retained := policy["retained_before"]) and treaty.terms.per and not is_own:
        lines.append(("Retained by this life's earlier policies, which lowers the retention", _money(retained)))
    formula = f"share·max(0, S{'' if is_first else ' − the earlier ceded sums'} − retention)"
    lines.append(("Ceded sum, " + ("as given" if is_own else formula), _money(ceded)))
    if not ceded:
        return lines
    whole = "The reserve without initial and per-policy expenses, after any floors"
    whole += " and its pool" if calculation.pool else ""
    whole = "The tabarru' fund's reserve, after any floors" if plan.product.takaful else whole
    if treaty.rates and plan.needs_projection:
        whole = "The value of recoveries less treaty premiums, if all were ceded"
    elif treaty.rates:
        now = calculation.rows.row(calculation.period, named=True)
        lines.append(("At risk now: the death benefit less the surrender value", _money(now["at_risk"] * amount)))
        lines.append(("ρ, the treaty's yearly rate now", now[f"treaty_rate{treaty.suffix}"]))
        whole = (
            "The value of recoveries less treaty premiums on it" if plan.basis.is_monthly else "(1 − s)·ρ times that"
        )
    return [*lines, (whole, _money(cedable)), ("Times the ceded fraction", ceded / amount)]


def _cessions(calculation: Calculation) -> Lines:
    lines = [line for treaty in calculation.plan.treaties for line in _cession(calculation, treaty)]
    cap = calculation.terms["tabarru_reserve"]
    if calculation.plan.basis.net_floor and calculation.terms["ceded_sum"]:
        lines.append(
            ("At most the booked reserve, by net_floor", calculation.booked["reserve"] if cap is None else _money(cap))
        )
    return [
        *lines,
        ("Ceded reserve", calculation.ceded),
        ("Net reserve", calculation.booked["reserve"] - calculation.ceded),
    ]


def _product_terms(calculation: Calculation) -> dict[str, str]:
    plan = calculation.plan
    return settings(plan.product) | ({"lapses": plan.lapses} if plan.basis.lapse else {})


def policy_inputs(calculation: Calculation) -> list[tuple[str, Any]]:
    policy, age = calculation.policy, calculation.plan.assumptions.basis.age
    inputs = {field: policy.get(field) for field in FIELDS if field != "policy_id"}
    for years in ("term", "premium_term"):
        inputs[years if (inputs[f"{years}_months"] or 0) % 12 else f"{years}_months"] = None
    if age != "last":
        inputs |= {"issue_age": policy[f"{age}_age"], "issue_age_2": policy[f"{age}_age_2"]}
    inputs |= {field: _money(policy[field]) for field in fields_in("money") if policy.get(field) is not None}
    inputs |= {name.removeprefix(KEPT): value for name, value in policy.items() if name.startswith(KEPT)}
    source = ("read from", str(Place(policy["file"], policy["row"], extract=policy["extract"])))
    return [source, *((name, value) for name, value in inputs.items() if value is not None)]


def explanation(policy_id: str, case: Calculation | NotValued, adjustments: Sequence[str] = ()) -> str:
    adjusted = {"Adjustments": "\n".join(f"  {printable(line)}" for line in adjustments)} if adjustments else {}
    heading = printable(f"Policy {policy_id}. {run_title(case.manifest)}")
    if isinstance(case, NotValued):
        lines = [
            f"Excluded as {reason}: {_EXCLUSIONS.get(reason, f'its status is {reason}')} ({Place(file, row)})."
            for reason, file, row in case.excluded.select("reason", "file", "row").rows()
        ]
        lines += [
            f"Rejected: {field} {reason} ({Place(file, row, value)})."
            for file, row, _, field, value, reason, *_ in case.rejects.head(50).rows()
        ]
        return "\n".join([heading, *map(printable, lines), *(f"\n{name}\n{body}" for name, body in adjusted.items())])
    sections = {
        "Inputs": pairs(policy_inputs(case)),
        **adjusted,
        f"Product {case.policy['product']}": pairs(_product_terms(case).items()),
        f"Basis {case.plan.assumptions.name}": pairs(
            settings(case.manifest.bases[BASE][case.plan.assumptions.name]).items()
        ),
        f"Method: {case.cell['method']}": "  " + method_reason(case),
        **(_looked_up(case) if case.plan.needs_projection else _on_schedule(case)),
        **_projections(case),
        f"Reserve at {case.manifest.valuation_date}": _figures(_reserve(case)),
        **({"Reinsurance": _figures(_cessions(case))} if case.plan.product.reinsurance else {}),
    }
    text = "\n\n".join([heading, *(f"{printable(name)}\n{body}" for name, body in sections.items())])
    if abs(float(case.booked["reserve"]) - case.terms["reserve"]) > 0.011 + 1e-14 * abs(case.terms["reserve"]):
        computed = _money(case.terms["reserve"])
        text += f"\n\nVersion {case.manifest.version} booked that. This version computes {computed}."
    return text
