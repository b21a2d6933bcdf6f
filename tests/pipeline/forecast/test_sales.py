"""New sales, against a plain calculation, and as a file."""

from collections import defaultdict
from datetime import date
from itertools import product

import pytest
from forecasts import Valued
from helpers import config, csv_text, policy

import cadangan
from cadangan import InputError

pytestmark = pytest.mark.slow

Q, LAPSE, TERM, SUM, PREMIUM, COUNT, GROWTH = 0.01, 0.1, 30, 1e6, 120_000, 24, 0.5
EXPENSES = {"initial": 9_000, "per_policy": 2_400, "commission": {1: 0.3, 2: 0.05}, "inflation": 0.08}
SALE = {"policy_id": "S", "product": "END", "sex": "M", "issue_age": 40, "term_months": TERM}
SALE |= {"premium_frequency": 4, "sum_assured": SUM, "gross_premium": PREMIUM, "policy_count": COUNT}
LINKED_SALE = SALE | {"product": "LINK", "premium_frequency": 1, "premium_term": 1, "gross_premium": 1e6}
TWO_YEARS = {"years": 2, "growth": GROWTH}
LINES = ("policies", "premiums", "investment_income", "benefits", "expenses", "reinsurance", "reserve", "ceded_reserve")


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("sales")).joinpath("q.csv").write_text(
        "age,qx\n" + "".join(f"{age},{Q if age < 99 else 1}\n" for age in range(100))
    )
    (folder / "costs.csv").write_text("policy_year,value\n2,10\n")
    basis = {"step": "month", "method": "gross_premium", "fractional": "constant_force", "claims": "end_of_month"}
    basis |= {"mortality": "q.csv", "interest": {"spot": {1: 0.02, 5: 0.06}}, "lapse": LAPSE, "expenses": EXPENSES}
    fund = {"allocation": 0.9, "management_charge": 0.012, "cost_of_insurance": 0}
    products = {
        "END": {"kind": "endowment", "lapses": "always", "reinsurance": {"kind": "coinsurance", "share": 0.25}},
        "LINK": {"kind": "unit_linked", "fund": fund, "basis": "linked"},
        "OLD": {"kind": "term", "basis": "net"},
        "DATED": {"kind": "term", "basis": "dated"},
    }
    products["END"]["basis"] = "b"
    scenarios = {"best": {"interest": 0.09, "mortality_scale": 2}, "run": {"mass_lapse": 0.4}}
    settings = config(basis, products, scenarios=scenarios)
    settings["bases"] |= {
        "linked": basis | {"lapse": 0, "expenses": {}, "fund_return": 0.2, "mortality_multiplier": 1e-12},
        "net": {"mortality": "q.csv", "interest": 0.04},
        "dated": basis | {"expenses": {"per_policy": {"file": "costs.csv", "by": ["policy_year"]}}},
    }
    return Valued(folder, [policy(gross_premium=5e6), policy("none", gross_premium=5e6, policy_count=0)], settings)


def flows_of(start, first, q):
    """Of one policy that was issued at month `start`, and is in force just before policy month `first`.

    Each is the month in which it is paid, whether it opens that month, its line, and its amount.
    """
    alive, dies, lapses = 1.0, 1 - (1 - q) ** (1 / 12), 1 - (1 - LAPSE) ** (1 / 12)
    for j in range(first, TERM):
        premium = alive * PREMIUM / 4 * (j % 3 == 0)
        commission = premium * (0.3 if j < 12 else 0.05)
        yield start + j, True, "premiums", premium
        yield start + j, True, "expenses", commission + alive * 200 * 1.08 ** ((start + j) / 12) + 9_000 * (j == 0)
        yield start + j, True, "reinsurance", 0.25 * (premium - commission)
        claims = alive * SUM * dies
        yield start + j + 1, False, "benefits", claims
        yield start + j + 1, False, "reinsurance", -0.25 * claims
        alive *= (1 - dies) * (1 - lapses * (j < TERM - 1))
    yield start + TERM, True, "benefits", alive * SUM
    yield start + TERM, True, "reinsurance", -0.25 * alive * SUM


def plain_forecast(years, q=2 * Q, reserved_q=Q):
    """A sale in mid-month is half at the month's start and half at its end. The second half is booked as just paid."""

    def v(month):
        return (1 + min(max(0.02 + 0.01 * (month / 12 - 1), 0.02), 0.06)) ** (-month / 12)

    found = defaultdict(float)
    for month, is_late in ((month, is_late) for month in range(12 * years) for is_late in (0, 1)):
        start, count = month + is_late, COUNT * (1 + GROWTH) ** (month // 12) / 24
        for when, opens, line, amount in flows_of(start, 0, q):
            year = when // 12 + 1 if opens and not is_late else -(-when // 12)
            found[year, line] += count * amount
            sign = 1 if line == "premiums" else -1
            found[year, "investment_income"] += sign * count * amount * (1.09 ** (year - when / 12) - 1)
        for year in (year for year in range(month // 12 + 1, 9) if 12 * year - month <= TERM):
            j = 12 * year - start
            alive = count * (1 - q) ** (j / 12) * (1 - LAPSE) ** (min(j, TERM - 1) / 12)
            found[year, "policies"] += alive
            for when, opens, line, amount in flows_of(start, j, reserved_q):
                value = 0 if is_late and opens and when == 12 * year else alive * amount * v(when) / v(12 * year)
                found[year, "ceded_reserve" if line == "reinsurance" else "reserve"] += (
                    -value if line in ("premiums", "reinsurance") else value
                )
    for year in range(1, 9):
        found[year, "investment_income"] += 0.09 * (found[year - 1, "reserve"] - found[year - 1, "ceded_reserve"])
    return found


def profits_of(found):
    def net(year):
        return found[year, "reserve"] - found[year, "ceded_reserve"]

    def cash(year):
        return sum(found[year, x] for x in LINES[1:3]) - sum(found[year, x] for x in LINES[3:6])

    return [cash(year) - net(year) + net(year - 1) for year in range(9)]


def test_each_line_of_each_year_and_the_value_of_new_business(valued):
    result = valued.forecast([SALE], selling={"years": 3, "growth": GROWTH}, experience="best", tax=0.3)
    rows, expected = result.forecast.filter(business="new"), plain_forecast(3)
    assert rows["year"].to_list() == list(range(7)) and rows["year_end"][6] == date(2031, 12, 31)
    for row, profit in zip(rows.to_dicts(), profits_of(expected), strict=False):
        wanted = {line: expected[row["year"], line] for line in LINES} | {"profit": profit, "tax": 0.3 * profit}
        assert {line: float(row[line]) for line in wanted} == pytest.approx(wanted, abs=0.05), row["year"]
    value = sum(0.7 * profit / 1.1**year for year, profit in enumerate(profits_of(plain_forecast(1))))
    assert float(result.embedded_value.filter(business="new")["value"].item()) == pytest.approx(value, abs=0.1)


def test_sales_hold_capital_and_the_first_year_s_bear_its_cost(valued):
    def held(years):
        best, stressed = plain_forecast(years, Q, Q), plain_forecast(years, Q, 2 * Q)
        rise = {key: stressed[key] - best[key] for key in stressed}
        return [1.5 * (rise.get((x, "reserve"), 0) - rise.get((x, "ceded_reserve"), 0)) for x in range(7)]

    top = {"capital": {"risks": "own"}, "risks": {"own": {"stresses": {"deaths": {"mortality_scale": 2}}}}}
    keys = {"top": top, "experience": "best", "tax": 0.3, "capital_ratio": 1.5}
    without, result = valued.forecast(**keys), valued.forecast([SALE], selling={"years": 3, "growth": GROWTH}, **keys)
    added = result.forecast_capital["capital"] - without.forecast_capital["capital"]
    assert added.cast(float)[:7].to_list() == pytest.approx(held(3), abs=0.3) and added[1] > 1_000
    cost = sum(capital * (0.1 - 0.09 * 0.7) / 1.1 ** (year + 1) for year, capital in enumerate(held(1)))
    assert float(result.embedded_value["cost_of_capital"][1]) == pytest.approx(cost, abs=0.05)
    assert result.embedded_value.row(0) == without.embedded_value.row(0)

    required = cadangan.capital(valued.settings(top=top)).capital_years.filter(line="required")["amount"].cast(float)
    years = without.forecast_capital.select("capital", "distributable").cast(float)
    assert years["capital"][: len(required)].to_list() == pytest.approx((1.5 * required).to_list(), abs=0.01)
    worth = sum(amount / 1.1**year for year, amount in enumerate(years["distributable"]))
    assert worth == pytest.approx(float(without.embedded_value["value"].item()), abs=0.1) and required[0] > 0


def plain_fund_values():
    """By year, for TWO_YEARS of LINKED_SALE: the value of the management charges to come, and of the maturities.

    Each charge is a thousandth of the fund at a month's end. A sale at a year's very end has just paid its premium.
    """

    def v(month):
        return (1 + min(max(0.02 + 0.01 * (month / 12 - 1), 0.02), 0.06)) ** (-month / 12)

    charges, maturities, grown = [0.0] * 7, [0.0] * 7, 1.2 ** (1 / 12)
    fund = [900_000 * (grown * 0.999) ** j for j in range(TERM + 1)]
    for month, is_late, year in product(range(24), (0, 1), range(1, 7)):
        start, count = month + is_late, COUNT * (1 + GROWTH) ** (month // 12) / 24 / v(12 * year)
        if month < 12 * year <= month + TERM:
            left = range(12 * year - start, TERM)
            charges[year] += count * sum(0.001 * grown * fund[j] * v(start + j + 1) for j in left)
            maturities[year] += count * fund[TERM] * v(start + TERM)
    return charges, maturities


def capital_of_sales(valued, stress):
    keys = {"top": {"capital": {"risks": "own"}, "risks": {"own": {"stresses": {"funds": stress}}}}, "capital_ratio": 1}
    without, result = valued.forecast(**keys), valued.forecast([LINKED_SALE], selling=TWO_YEARS, **keys)
    assert not result.warnings
    return (result.forecast_capital["capital"] - without.forecast_capital["capital"]).cast(float)[:7].to_list()


def test_the_funds_of_sales_are_shocked_afresh_at_each_year_s_end(valued):
    """No fund is in force, so today's ratio is 0."""
    expected = [0.3 * charges for charges in plain_fund_values()[0]]
    assert capital_of_sales(valued, {"fund_shock": -0.3}) == pytest.approx(expected, abs=0.15)
    assert min(expected[1:5]) > 1_000


def test_sales_hold_the_greater_of_their_funds_loss_and_today_s_ratio(valued):
    """A fall in the assets gives today a loss of 0.4% of the value of the benefits and expenses."""
    outgoings = "death_benefits + survival_benefits + surrenders + expenses + commissions"
    ((today,),) = valued.project.sql(f"SELECT sum({outgoings})::DOUBLE FROM present_values")
    pairs = [(0.3 * charges, 0.004 * maturities) for charges, maturities in zip(*plain_fund_values(), strict=True)]
    assert pairs[1][0] > pairs[1][1] and pairs[3][0] < pairs[3][1]
    found = capital_of_sales(valued, {"fund_shock": -0.3, "asset_change": -0.004 * today})
    assert found == pytest.approx([*map(max, pairs)], abs=0.15)


def test_capital_that_would_mislead_is_warned_of(valued):
    """No fund is in force, higher interest is a gain, and the experience is not the best estimate."""

    def warnings(sale, stress, **keys):
        top = {"capital": {"risks": "own"}, "risks": {"own": {"stresses": {"a": stress}}}}
        return [(x.rule, x.field) for x in valued.forecast([sale], top=top, capital_ratio=1, **keys).warnings]

    unheld = [("sales_without_capital", "risks.own.stresses.a")]
    assert warnings(LINKED_SALE, {"fund_return": 0.01}) == unheld
    assert warnings(SALE, {"interest_shift": 0.01, "asset_change": 0}) == unheld
    assert warnings(SALE, {"fund_return": 0.01}, experience="best") == [("other_survivors", "forecast.experience")]


def test_the_income_holds_the_funds_return_before_charges(valued):
    """A single premium of 1,000,000 for a year, with no deaths, lapses or expenses."""
    sale = SALE | {"product": "LINK", "term_months": 12, "premium_frequency": 1, "gross_premium": 1e6}
    rows = valued.forecast([sale | {"policy_count": 1}], experience="best").forecast.filter(business="new")
    kept = 1.2 ** (1 / 12) * 0.999
    fund = [900_000 * kept**month for month in range(13)]
    # The months that have run at the first year's end are 0 to 12, and the two ends have half the weight.
    income = 0.0
    for months in range(13):
        earned = 100_000 * (1.09 ** (months / 12) - 1)
        for month in range(months):
            charge = 0.001 * fund[month] * 1.2 ** (1 / 12)
            earned += fund[month] * (1.2 ** (1 / 12) - 1) + charge * (1.09 ** ((months - month - 1) / 12) - 1)
        income += earned / (24 if months in (0, 12) else 12)
    assert float(rows["investment_income"][1]) == pytest.approx(income, abs=0.01)
    assert float(rows["benefits"].sum()) == pytest.approx(fund[12], abs=0.02)


def test_a_file_as_users_save_it_gives_the_same_forecast(valued):
    clean = valued.forecast([SALE]).forecast
    from_excel = csv_text([SALE | {"sum_assured": "1.000.000,00"}]).replace('"1.000.000,00"', "@")
    from_excel = from_excel.replace(",", ";").replace("@", "1.000.000,00").replace("\n", "\r\n")
    assert valued.forecast(from_excel.encode("utf-16")).forecast.equals(clean)
    own = {"No": "S", "Rencana": "E1"} | {key: SALE[key] for key in list(SALE)[2:]}
    reading = {"columns": {"policy_id": "No", "product": "Rencana"}, "values": {"product": {"E1": "END"}}}
    assert valued.forecast([own], selling=reading).forecast.equals(clean)
    last_year = SALE | {"issue_date": date(2025, 3, 1)}
    assert valued.forecast([last_year]).forecast.equals(clean)
    assert valued.forecast([SALE, SALE | {"policy_id": "T", "policy_count": 0}]).forecast.equals(clean)


@pytest.mark.parametrize(
    ("rows", "selling", "words"),
    [
        ([SALE | {"issue_age": "forty"}], {}, ["issue_age", "sales.csv, row 2", "forty"]),
        ([SALE | {"product": "ENDD"}], {}, ["product", "[forecast.sales.values", "ENDD"]),
        ([SALE, SALE], {}, ["policy_id", "row 3"]),
        ([SALE | {"status": "lapsed"}], {}, ["would exclude it as lapsed", "row 2"]),
        ([SALE | {"product": "OLD", "term_months": 24}], {}, ["yearly or net premium basis", "row 2"]),
        ([SALE | {"product": "DATED", "issue_date": date(2024, 9, 1)}], {}, ["per_policy", "row 2"]),
        ([SALE], {"file": "none.csv"}, ["forecast.sales.file: No such file"]),
        ([SALE], {"columns": {"sexx": "S"}}, ["forecast.sales.columns.sexx: unknown column"]),
        ([SALE], {"growth": 10}, ["forecast.sales.growth: 10 looks like a percentage"]),
    ],
)
def test_a_sale_that_cannot_be_followed_refuses_the_run(valued, rows, selling, words):
    with pytest.raises(InputError) as refused:
        valued.forecast(rows, selling=selling)
    assert all(word in str(refused.value) for word in words), refused.value


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"experience": "bset"}, 'has no scenario "bset". Did you mean "best"?'),
        ({"experience": "run"}, "has mass_lapse"),
        ({"experience": "best", "top": {"scenarios": {"best": {"interest": 0.08}}}}, "best has changed since run"),
        ({"capital_ratio": 1.2}, "forecast.capital_ratio: needs the section [capital]"),
        ({"capital_ratio": 120}, "Write 1.2 for 120%"),
        ({"tax": 22}, "forecast.tax: 22 looks like a percentage"),
    ],
)
def test_settings_that_do_not_suit_the_valuation_are_refused(valued, keys, reason):
    with pytest.raises(InputError) as refused:
        valued.forecast(**keys)
    assert reason in str(refused.value)
