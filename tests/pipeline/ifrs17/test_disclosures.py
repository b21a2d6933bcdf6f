"""The layout of the report, on a synthetic company with no interest, so that each figure can be worked out by hand."""

import re

import pytest
from helpers import cli, toml

from pipeline.reports.ifrs17.disclosures import build_report
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run

# Each group has two years of cover, of which the first is measured. All goes as expected.
GROUPS = {
    # portfolio, currency, premium in each year, acquisition, claims in each year
    "single": ("term", "IDR", (1_000, 0), 100, 400),
    "onerous": ("term", "IDR", (500, 0), 20, 300),
    "dollar": ("term", "USD", (0, 30), 0, 10),
    "arrears": ("credit", "IDR", (0, 600), 0, 100),
    "treaty": ("term", "IDR", (400, 0), 0, 160),
}
USD = {"2024-12-31": 10, "2025-12-31": 14}


def measured(folder, names=GROUPS, *, has_rates=True):
    files = {
        "groups": ["group_id,portfolio,cohort,profitability,currency,model,curve,locked_at,held"],
        "curves": ["curve,as_at,term,rate", *(f"c,{day},1,0" for day in USD)],
        "cash_flows": ["group_id,as_at,step,month_end,premiums,acquisition,claims,coverage_units"],
        "actuals": ["group_id,month_end,premiums,acquisition,claims"],
    }
    for name in names:
        portfolio, currency, (first, second), acquisition, claims = GROUPS[name]
        files["groups"].append(f"{name},{portfolio},2025,remaining,{currency},gmm,c,2024-12-31,{name == 'treaty'}")
        files["actuals"].append(f"{name},2025-12-31,{first},{acquisition},{claims}")
        files["cash_flows"] += [
            f"{name},2025-01-01,new,2025-12-31,{first},{acquisition},{claims},1",
            f"{name},2025-01-01,new,2026-12-31,{second},0,{claims},1",
            f"{name},2025-12-31,closing,2026-12-31,{second},0,{claims},1",
        ]
    settings = {"ifrs17": {"start": "2024-12-31", "end": "2025-12-31"} | {name: f"{name}.csv" for name in files}}
    settings |= {"exchange": {"into": "IDR", "rates": "rates.csv"}} if has_rates else {}
    files["rates"] = ["date,currency,rate", *(f"{day},USD,{rate}" for day, rate in USD.items())]
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    (folder / "ifrs17.toml").write_text(toml(settings))
    summary, warehouse = cli("ifrs17", folder / "ifrs17.toml", "--direct").ok().out, Warehouse(folder / "warehouse")
    return summary, build_report(warehouse, find_run(warehouse, None, "ifrs17"))


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    return measured(tmp_path_factory.mktemp("company"))


def column(report, section, name="amount", **where):
    table = report[section].table
    return dict((table.filter(**where) if where else table).select("entry", name).rows())


# A profitable group earns half of its premiums. So does the onerous one. It loses 120 at once, and 60 comes back.
REVENUE, EXPENSES = 500 + 250 + 15 * 12 + 300, (400 + 50) + (300 + 10 + 120 - 60) + 10 * 12 + 100
DOLLAR_ASSET = 15  # It has earned this much of a premium that is still to come.


def test_reinsurance_is_never_netted_against_revenue(company):
    summary, report = company
    gain = DOLLAR_ASSET * (14 - 12)
    assert column(report, "profit-or-loss") == {
        "insurance_revenue": REVENUE,
        "insurance_service_expenses": -EXPENSES,
        "result_before_reinsurance": REVENUE - EXPENSES,
        "reinsurance_premiums": -200,
        "reinsurance_recoveries": 160,
        "result_of_reinsurance": -40,
        "service_result": REVENUE - EXPENSES - 40,
        "insurance_finance": 0,
        "reinsurance_finance": 0,
        "exchange_differences": gain,
        "profit": REVENUE - EXPENSES - 40 + gain,
    }
    headlines = {headline.name: headline.value for headline in report.headlines}
    assert column(report, "revenue")["insurance_revenue"] == headlines["Insurance revenue in IDR"] == REVENUE
    assert re.search(rf"Insurance revenue +{REVENUE:,}.00\n", summary)
    assert re.search(r"Result of reinsurance +-40.00\n", summary) and "USD, whose rate went from 10 to 14" in summary


def test_a_portfolio_is_an_asset_or_a_liability_as_a_whole(company):
    _, report = company
    term = (400 + 50) + 300 - DOLLAR_ASSET * 14
    assert column(report, "financial-position", "closing") == {
        "insurance_contract_liabilities": term,
        "insurance_contract_assets": 300,
        "reinsurance_contract_assets": 200,
        "reinsurance_contract_liabilities": 0,
        "net_liability": term - 300 - 200,
    }
    assert report["balances-by-portfolio"].table.select("entry", "portfolio").rows() == [
        ("insurance_contract_liabilities", "term"),
        ("insurance_contract_assets", "credit"),
        ("reinsurance_contract_assets", "term"),
    ]


def test_new_contracts_show_their_acquisition_cash_flows_and_the_onerous_ones_apart(company):
    assert company[1]["new-contracts"].table.drop("currency").rows() == [
        ("outflows_without_acquisition", 800 + 20 * 12 + 200, 600, 1_840, -320),
        ("acquisition_cash_flows", 100, 20, 120, 0),
        ("inflows", -1_000 - 30 * 12 - 600, -500, -2_460, 400),
        ("risk_adjustment", 0, 0, 0, 0),
        ("csm", 100 + 10 * 12 + 400, 0, 620, -80),
        ("loss", 0, 120, 120, 0),
    ]


@pytest.mark.parametrize("section", ["coverage-and-claims", "components"])
def test_the_reconciliations_add_up_with_their_exchange_differences(company, section):
    lines = column(company[1], section, "total", contracts="issued")
    assert lines["exchange_differences"] == -DOLLAR_ASSET * (14 - 12)
    assert lines.pop("closing") == sum(lines.values()) == 750 - DOLLAR_ASSET * 14 - 300


def test_without_rates_no_total_adds_two_currencies(tmp_path):
    _, report = measured(tmp_path, ("single", "dollar"), has_rates=False)
    revenue = report["profit-or-loss"].table.filter(entry="insurance_revenue")
    assert revenue.select("currency", "amount").rows() == [("IDR", 500), ("USD", 15)]
    cli("report", tmp_path / "r.html", "--kind", "ifrs17", "--warehouse", tmp_path / "warehouse").ok()
    figures = re.findall('<td class="number"[^>]*>(.*?)<', (tmp_path / "r.html").read_text())
    assert "450.00" in figures and f"{450 - DOLLAR_ASSET:.2f}" not in figures
