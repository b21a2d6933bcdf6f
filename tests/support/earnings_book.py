"""A year of a synthetic book, lived day by day from known rates. It shares no code with the product's earnings.

A cohort is a million like policies. Those that leave on one day, for one cause, are a row of their own.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from helpers import config, csv_text, policy
from oracle import contract
from oracle_inputs import add_months, builtin, months_between

from pipeline.earnings import steps
from pipeline.intake.transactions import store_transactions, transactions_setup
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.earnings import EarningsRecord

START, END = date(2024, 12, 31), date(2025, 12, 31)
INTEREST, RETURN, LAPSE, UPKEEP, COMMISSION, CEDED = 0.05, 0.08, 0.1, 24, 0.04, 0.4
SUM, COHORT = 10_000, 1_000_000
NET = {"mortality": "tmi-2019", "interest": INTEREST, "claims": "udd"}
GROSS = NET | {"step": "month", "method": "gross_premium", "claims": "mid_month", "lapse": LAPSE}
GROSS |= {"expenses": {"per_policy": UPKEEP, "commission": COMMISSION}}
BASES = {
    "net": NET,
    "gross": GROSS,
    "floored": GROSS | {"floors": ["zero"]},
    "linked": GROSS | {"fund_return": RETURN, "floors": ["zeroised"]},
}
FUND = {"allocation": 0.9, "admin_fee": 30, "management_charge": 0.015, "cost_of_insurance": 0.012}
FUND |= {"surrender_charge": 0.1, "death_rule": "sum"}
PRODUCTS = {
    "net": {"kind": "endowment", "basis": "net", "survival": {8: 0.1}},
    "floored": {"kind": "term", "basis": "floored"},
    "linked": {"kind": "unit_linked", "basis": "linked", "fund": FUND},
    "reinsured": {
        "kind": "endowment",
        "basis": "gross",
        "surrender": {"basis": "net", "share": 0.7},
        "reinsurance": {"kind": "coinsurance", "share": CEDED},
    },
    "renewable": {"kind": "term", "basis": "gross", "renewable": {"years": 1}},
}
_PREMIUMS = {"net": 600, "floored": 400, "linked": 1_200, "reinsured": 600, "renewable": 200}
# Each product has these. The second matures in the year, if it can.
_COHORTS = [(date(2017, 5, 10), 12, 20), (date(2015, 10, 21), 4, 10), (date(2019, 8, 31), 1, 20)]


def sign_of(kind):
    return 1 if kind in ("premium", "top_up", "investment_income", "recovery") else -1


@dataclass(frozen=True)
class Experience:
    """As multiples of what the bases expect, but for the rates of return."""

    deaths: float = 1
    lapses: float = 1
    expenses: float = 1
    interest: float = INTEREST
    fund_return: float = RETURN


class Year:
    """`opening` and `closing` are the two extracts. `cash` has the transactions, without any investment income."""

    def __init__(self, experience):
        self.experience, self.opening, self.closing, self.cash, self.excess = experience, [], [], [], Counter()
        self._leavers = []
        for name in PRODUCTS:
            for issued, frequency, term in _COHORTS:
                terms = {"issue_date": issued, "premium_frequency": frequency, "term": term, "issue_age": 50}
                terms |= {"term": 1} if name == "renewable" else {}
                row = policy(product=name, sum_assured=SUM, gross_premium=_PREMIUMS[name], **terms)
                self._live(row | {"fund_value": 9_000 if name == "linked" else None, "exit_date": None})

    def carried(self, amount, day):
        return amount * (1 + self.experience.interest) ** ((END - day).days / 365)

    def _fates(self, row):
        """What one policy that stays pays and is paid, and those who leave: each with its day, status and benefit."""
        name, issued, rates = row["product"], row["issue_date"], self.experience
        product, fund, payments, exits, alive = PRODUCTS[name], row["fund_value"] or 0, [], [], COHORT
        basis = BASES[product["basis"]]
        for month in range(months_between(issued, START), months_between(issued, END) + 1):
            starts, ends = add_months(issued, month), add_months(issued, month + 1)
            first, last = max(starts, START), min(ends, END)
            if starts > START and name != "renewable" and month == 12 * row["term"]:
                payments.append((starts, "maturity", fund + SUM * (product["kind"] == "endowment")))
                return payments, exits, alive, {"status": "matured"}
            if starts > START:
                premium = row["gross_premium"] / row["premium_frequency"]
                premium *= month % (12 // row["premium_frequency"]) == 0
                payments.append((starts, "premium", premium))
                payments.append((starts, "survival", SUM * product.get("survival", {}).get(month / 12, 0)))
                if "expenses" in basis:
                    payments.append((starts, "commission", COMMISSION * premium * rates.expenses))
                    payments.append((starts, "expense", UPKEEP / 12 * rates.expenses))
                if fund:
                    fund += FUND["allocation"] * premium - (FUND["admin_fee"] + FUND["cost_of_insurance"] * SUM) / 12
            part, halfway = (last - first) / (ends - starts), first + (last - first + timedelta(1)) / 2
            growth = part * fund * ((1 + rates.fund_return) ** (1 / 12) - 1)
            self.excess[name] += alive * (self.carried(fund + growth, last) - self.carried(fund, first))
            closing_fund = (fund + growth) * (1 - part * FUND["management_charge"] / 12)
            yearly = builtin("tmi-2019", "M")[50 + month // 12]
            deaths = round(alive * rates.deaths * part * yearly / (12 - month % 12 * yearly))
            exits.append((halfway, "died", deaths, SUM + (fund + closing_fund) / 2))
            lapses = round((alive - deaths) * rates.lapses * part * (1 - (1 - basis.get("lapse", 0)) ** (1 / 12)))
            if month + 1 != 12 * row["term"] and not (name == "renewable" and month % 12 == 11):
                value = closing_fund * (1 - FUND["surrender_charge"])
                if "surrender" in product:
                    value = contract(row, product, basis | {"expenses": {}}, START, NET).cash_value(month + 1, 0)
                exits.append((last, "surrendered", lapses, value))
                alive -= lapses
            alive, fund = alive - deaths, closing_fund
        return payments, exits, alive, {"fund_value": round(fund, 6) or None}

    def _live(self, row):
        payments, exits, alive, at_the_end = self._fates(row)
        fates = [(day, {"status": x, "exit_date": day}, count, [benefit]) for day, x, count, benefit in exits if count]
        stayer = f"P{len(self.opening) + len(fates):04}"
        for left_on, changes, count, (benefit,) in fates:
            missed = sum(sign_of(kind) * self.carried(x, day) for day, kind, x in payments if day >= left_on)
            self._leavers.append(
                (row["product"], changes["status"], count, self.carried(benefit, left_on) + missed, stayer)
            )
        for left_on, changes, count, benefits in [*fates, (date.max, at_the_end, alive, [])]:
            own = row | {"policy_id": f"P{len(self.opening):04}", "policy_count": count, "status": "in_force"}
            self.opening.append(own)
            self.closing.append(own | changes)
            kind = "death" if changes.get("status") == "died" else "surrender"
            for day, paid, amount in [
                *(x for x in payments if x[0] < left_on),
                *((left_on, kind, x) for x in benefits),
            ]:
                self.pay(own, day, paid, amount * count)

    def cost_of(self, status, product, closing):
        """The benefits and missed income of those who left so, less the reserve of a like policy that stayed."""
        booked = closing.read("booked").select("policy_id", "reserve", "policy_count").rows()
        held = {policy_id: float(reserve) / count for policy_id, reserve, count in booked}
        leavers = (x[2:] for x in self._leavers if x[:2] == (product, status))
        return sum(count * (outgo - held.get(stayer, 0)) for count, outgo, stayer in leavers)

    def pay(self, row, day, kind, amount):
        """The expenses name only their product, as a ledger has them."""
        if amount:
            named = {"policy_id": None if kind == "expense" else row["policy_id"], "product": row["product"]}
            self.cash.append({"date": day, "kind": kind, "amount": round(amount, 2)} | named)
            if row["product"] == "reinsured" and kind not in ("expense", "recovery", "reinsurance_premium"):
                self.pay(row, day, "reinsurance_premium" if kind == "premium" else "recovery", CEDED * amount)

    def with_investment_income(self, opening):
        """On assets that equal the opening provisions, and on all the cash."""
        income = Counter(self.excess)
        for name, reserve in opening.read("summary").select("product", "net_reserve").rows():
            income[name] += self.carried(float(reserve), START) - float(reserve)
        for row in self.cash:
            amount = row["amount"] * sign_of(row["kind"])
            income[row["product"]] += self.carried(amount, row["date"]) - amount
        earned = {"date": END, "kind": "investment_income"}
        return self.cash + [earned | {"amount": round(x, 2), "product": name} for name, x in income.items()]


def valued(rows, day, bases=BASES, products=PRODUCTS, **top):
    columns = {name: name for name in ("exit_date", "premiums_due", "policy_loan") if any(name in row for row in rows)}
    settings = config(products=products, bases=bases, valuation_date=day, columns=columns, max_excluded=1, **top)
    value_into(store := MemoryStore(), Job.load(settings), Runner(), pl.from_dicts(rows, infer_schema_length=None))
    return store


class Explained:
    """An earnings run in memory. `cash` is rows, or a file's text."""

    def __init__(self, opening, closing, cash, folder, **settings):
        header = "date,kind,amount,policy_id\n"
        (file := folder / "cash.csv").write_text(cash if isinstance(cash, str) else csv_text(cash) if cash else header)
        start, end = (run.manifest().valuation_date for run in (opening, closing))
        self.store = store = MemoryStore()
        store.save(EarningsRecord(configuration={}, start=start, valuation_date=end))
        setup = transactions_setup({"transactions": {"file": str(file)} | settings})
        store_transactions(store, EarningsRecord, setup, opening, closing)
        steps.roll(store, opening, closing)
        steps.add_up(store, opening, closing)
        self.record = store.record(EarningsRecord)
        self.sources = {(name, x): float(amount) for _, name, x, amount in store.read("earnings").rows()}
        self.lines = {(name, x): float(amount) for _, name, x, amount in store.read("income_statement").rows()}

    def total(self, source):
        return sum(amount for (_, name), amount in (self.sources | self.lines).items() if name == source)

    def of(self, policy_id):
        """The sum of each of its figures."""
        rows = self.store.read("policy_earnings").filter(policy_id=policy_id)
        return {column.name: float(column.sum()) for column in rows if column.dtype.is_decimal()}

    def events(self):
        rows = self.store.read("policy_earnings").drop_nulls("policy_id")
        return {name: "+".join(x) for name, x in rows.group_by("policy_id").agg("event").rows()}

    def named(self, rule):
        """The policies that a warning names."""
        return [place.policy_id for x in self.record.warnings if x.rule == rule for place in x.places]
