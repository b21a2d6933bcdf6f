"""One policy's profit tests as text."""

from collections.abc import Iterable

from pipeline.profit.one_policy import PolicyTest
from pipeline.reports.formats import Format
from pipeline.reports.profit.summary import described
from pipeline.reports.terminal import indented_table, pairs, printable
from schemas.results.view_columns import ALL_FLOWS

_HOW_TO_READ = (
    "Each amount is for one policy at the start, and has its interest to the year's end.",
    "The signature is the opening reserve and the premiums, less the other flows and the closing reserve.",
    "The vector is the signature for each policy in force at the year's start.",
)


def _years(tested: PolicyTest) -> str:
    years = tested.years
    flows = (flow for flow in (*ALL_FLOWS, "to_tabarru") if (years[flow] != 0).any())
    amounts = ["opening_reserve", *flows, "closing_reserve"]
    rows = years.select("year", "in_force", *amounts, "signature", "vector", "discount", "running_npv")
    return indented_table(rows.columns, rows.rows(), money=[*amounts, "signature", "vector", "running_npv"])


def _measures(tested: PolicyTest) -> str:
    stored, money, percent = tested.stored, Format.MONEY, Format.PERCENT
    measures = {
        "policy_count": Format.COUNT(tested.policy_count),
        "npv, with that count": money(stored["npv"]),
        "premiums_pv, with that count": money(stored["premiums_pv"]),
        "margin": percent(stored["margin"]),
    }
    if stored["strain"] is not None:
        measures |= {"strain, with that count": money(stored["strain"]), "strain_irr": percent(stored["strain_irr"])}
    if tested.test.is_new:
        measures |= {"irr": percent(stored["irr"]), "payback_year": Format.WHOLE(stored["payback_year"])}
    if tested.test.target:
        measures["solved_premium, for one policy"] = money(stored["solved_premium"])
    return pairs((name, text or "none") for name, text in measures.items())


def profit_explanation(tests: Iterable[PolicyTest]) -> str:
    sections = ["\n".join(["Profit tests", *(f"  {sentence}" for sentence in _HOW_TO_READ)])]
    for tested in tests:
        settings = described(tested.test, tested.basis)
        sections += [
            printable(f"Profit test {tested.name}")
            + "\n"
            + pairs((name.replace("_", " "), text) for name, text in settings.items()),
            _years(tested),
            _measures(tested),
        ]
    return "\n\n".join(sections)
