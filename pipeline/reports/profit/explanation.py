"""One policy's profit tests as text."""

from collections.abc import Iterable

from pipeline.profit.one_policy import PolicyTest
from pipeline.reports.explanation import money
from pipeline.reports.profit.summary import as_percent, described
from pipeline.reports.terminal import pairs, printable, table
from schemas.results.view_columns import ALL_FLOWS

_HOW_TO_READ = (
    "Each amount is for one policy at the start, and has its interest to the year's end.",
    "The signature is the opening reserve and the premiums, less the other flows and the closing reserve.",
    "The vector is the signature for each policy in force at the year's start.",
)


def _years(tested: PolicyTest) -> str:
    years = tested.years
    amounts = ["opening_reserve", *(flow for flow in ALL_FLOWS if (years[flow] != 0).any()), "closing_reserve"]
    names = ["year", "in_force", *amounts, "signature", "vector", "discount", "running_npv"]
    rows = [
        [row[name] if name in ("year", "in_force", "discount") else money(row[name]) for name in names]
        for row in years.to_dicts()
    ]
    return table([name.replace("_", " ") for name in names], rows, "  ")


def _measures(tested: PolicyTest) -> str:
    stored = tested.stored
    measures = {
        "policy_count": tested.policy_count,
        "npv, with that count": money(stored["npv"]),
        "premiums_pv, with that count": money(stored["premiums_pv"]),
        "margin %": as_percent(stored["margin"]),
    }
    if stored["strain"] is not None:
        measures |= {
            "strain, with that count": money(stored["strain"]),
            "strain_irr %": as_percent(stored["strain_irr"]),
        }
    if tested.test.is_new:
        measures |= {"irr %": as_percent(stored["irr"]), "payback_year": stored["payback_year"]}
    if tested.test.target:
        measures["solved_premium, for one policy"] = money(stored["solved_premium"])
    return pairs((name, "none" if value is None else value) for name, value in measures.items())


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
