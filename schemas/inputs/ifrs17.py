"""The files of an IFRS 17 run, and the rules that each of their rows must meet."""

from dataclasses import replace

import polars as pl

from schemas.configuration.ifrs17 import OPTIONS
from schemas.configuration.reading import setting
from schemas.findings.rules import Rule
from schemas.inputs.long_files import Holds, Layout, is_month_end
from schemas.results.ifrs17_tables import BALANCES

OUTGO = ("claims", "expenses", "investment_component")
CASH = ("premiums", "acquisition", *OUTGO)
PROJECTED = (*CASH, "risk_release", "coverage_units")
OF_FUNDS = ("to_fund", "fund_growth")
IN_A_SET = (*PROJECTED, "premiums_due", *OF_FUNDS)
OF_INCURRED_CLAIMS = ("paid", "incurred_risk", "lic_finance")
ACTUAL = (*CASH, *OF_INCURRED_CLAIMS, "underlying_return", "underlying_income", "coverage_units")


def _amounts(*names: str) -> dict[str, Holds]:
    return dict.fromkeys(names, "amount")


def _not_negative(*names: str, unless: pl.Expr | bool = False) -> list[Rule]:
    reason = "must not be negative, even for reinsurance held. Give positive amounts, or turn them with [input] signs"
    return [Rule("negative", name, (pl.col(name) >= 0) | unless, reason) for name in names]


def _share(name: str) -> Rule:
    return Rule("out_of_range", name, pl.col(name).is_between(0, 1), "must lie from 0 to 1. Write 0.3 for 30%")


_GROUPS = Layout(
    {
        **dict.fromkeys(("group_id", "portfolio", "cohort"), "text"),
        "profitability": ("onerous", "resilient", "remaining"),
        "currency": "text",
        "model": ("gmm", "vfa", "paa"),
        "curve": "text",
        "locked_at": "month_end",
    },
    {"held": "flag", "csm_curve": "text", **dict.fromkeys(OPTIONS, "flag"), "premium_future_share": "rate"},
    ["group_id"],
    [
        _share("premium_future_share"),
        Rule("held_vfa", "model", ~pl.col("held") | (pl.col("model") != "vfa"), "must be gmm or paa for a held group"),
    ],
)

_too_long = f"must lie from 0 to 200 years. If the terms are months, set {setting('terms', 'months')}"
CURVE_FILE = Layout(
    {"curve": "text", "as_at": "month_end", "term": "number", "rate": "rate"},
    key=["curve", "as_at", "term"],
    own_rules=[Rule("out_of_range", "term", pl.col("term").is_between(0, 200), _too_long)],
)
# A run stores each curve with the keys of its `ultimate`, so that it keeps them for as long as it is locked in.
ULTIMATE_COLUMNS = {"ultimate_rate": "rate", "ultimate_from_year": "from_year", "ultimate_speed": "speed"}
_CURVES = replace(CURVE_FILE, optional=dict.fromkeys(ULTIMATE_COLUMNS, "number"))

_step, _as_at, _month_end = pl.col("step"), pl.col("as_at"), pl.col("month_end")
_is_new_from_the_first = (_step == "new") & (_as_at.dt.day() == 1)
_is_empty = pl.all_horizontal(pl.col(PROJECTED).fill_null(0) == 0)
_is_cash_at_the_end = pl.all_horizontal(
    (pl.col(name).fill_null(0) == 0) | (pl.col("timing").fill_null(name in ("claims", "investment_component")) >= 1)
    for name in CASH
)
_follows_recognition = _is_empty | (_month_end > _as_at) | ((_month_end == _as_at) & _is_cash_at_the_end)
_CASH_FLOWS = Layout(
    {
        "group_id": "text",
        "as_at": "date",
        "step": ("new", "closing", "financial", "corrected"),
        "month_end": "month_end",
    },
    {"timing": "number", **_amounts(*IN_A_SET), "curve_at": "month_end"},
    own_rules=[
        Rule(
            "not_month_end",
            "as_at",
            is_month_end("as_at") | _is_new_from_the_first,
            "must be the last day of a month, or for a new set the first",
        ),
        Rule(
            "misdated",
            "curve_at",
            pl.col("curve_at").is_null() | ((_step == "new") & (pl.col("curve_at") <= _as_at)),
            "is only for a new set, and must not be after its as_at. Correct it, or blank it",
        ),
        Rule(
            "misdated",
            "month_end",
            (~_step.is_in(["closing", "corrected"]) | (_month_end > _as_at))
            & ((_step != "new") | _follows_recognition),
            "is too early. A closing set has only the months after its as_at, and a new set nothing before it",
        ),
        Rule("out_of_range", "timing", pl.col("timing").is_between(0, 1), "must lie from 0, the month's start, to 1"),
        *_not_negative(*PROJECTED[1:], "premiums_due", unless=_step == "financial"),
    ],
    positive=["premiums"],
)

_ACTUALS = Layout(
    {"group_id": "text", "month_end": "month_end"},
    _amounts(*ACTUAL),
    own_rules=_not_negative("coverage_units"),
    positive=[*CASH, "paid", "incurred_risk"],
)

LAYOUTS = {
    "groups": _GROUPS,
    "curves": _CURVES,
    "cash_flows": _CASH_FLOWS,
    "actuals": _ACTUALS,
    "incurred": Layout(
        {"group_id": "text", "as_at": "month_end", "lic": "amount"},
        {"lic_risk": "amount"},
        ["group_id", "as_at"],
        positive=["lic", "lic_risk"],
    ),
    "covers": Layout(
        {"held_id": "text", "group_id": "text", "share": "rate"},
        {"as_at": "date"},
        ["held_id", "group_id", "as_at"],
        [_share("share")],
    ),
    "locked_curves": Layout(
        {"group_id": "text", "curve_at": "month_end", "weight": "amount"},
        {"as_at": "month_end"},
        ["group_id", "as_at", "curve_at"],
        _not_negative("weight"),
    ),
    "opening": Layout({"group_id": "text"}, {"as_at": "month_end", **_amounts(*BALANCES, "fair_value")}),
}

_is_placed = pl.col("group_id").is_not_null() | pl.col("policy_id").is_not_null()
# The files of a run that starts from valuation runs.
LAYOUTS_WITH_POLICIES = {name: layout for name, layout in LAYOUTS.items() if name != "cash_flows"} | {
    "actuals": replace(
        _ACTUALS,
        required={"month_end": "month_end"},
        optional={"group_id": "text", "policy_id": "text", **_ACTUALS.optional},
        own_rules=[*_ACTUALS.own_rules, Rule("missing", "group_id", _is_placed, "is blank. Give it, or the policy_id")],
    ),
    "members": Layout({"policy_id": "text", "group_id": "text"}, {"recognised_at": "date"}, ["policy_id"]),
}
