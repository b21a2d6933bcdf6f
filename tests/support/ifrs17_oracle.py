"""IFRS 17's roll-forward in plain Python, payment by payment, and random groups to try it on. All are synthetic.

It shares no code with the engine, and goes another way where it can. Finance is interest that is added month by
month, and is no remainder. Profit is the cash received less the liability's growth, and is no sum of lines.
"""

import random
from calendar import monthrange
from collections import defaultdict, namedtuple
from dataclasses import dataclass, field
from datetime import date

from helpers import csv_text, toml

START = 12 * 2024 + 12
SIGNS = {"premiums": -1, "acquisition": 1, "expenses": 1, "claims": 1, "investment_component": 1}
SERVICE, OUTGO = ("claims", "expenses"), ("claims", "expenses", "investment_component")
Payment = namedtuple("Payment", "kind month time amount")


def day(month):
    year, passed = divmod(month - 1, 12)
    return date(year, passed + 1, monthrange(year, passed + 1)[1])


@dataclass
class Group:
    """Its money is positive here even if it is held. It covers the group `covers` by this `share`."""

    id: str
    model: str
    options: dict
    covers: str | None = None
    share: float = 0
    new: dict = field(default_factory=dict)  # Payments, by the time of recognition.
    closing: dict = field(default_factory=dict)  # Payments, by month.
    actuals: dict = field(default_factory=dict)  # Amounts by kind, by month.


@dataclass
class Case:
    step: int
    end: int
    rates: dict  # By month: the rate for a term of 0, and that for 3 years and more.
    groups: list

    def worth(self, dated, paid, at):
        def discount(time):
            years, (short, long) = (time - dated) / 12, self.rates[dated]
            return (1 + short + (long - short) * min(years, 3) / 3) ** -years

        return discount(paid) / discount(at)


def _contracts(draw, start, model):
    term, size, saving = draw.randint(4, 30), 10 ** draw.uniform(2, 8), draw.choice([0, 3]) + 8 * (model == "vfa")
    load, payments = draw.uniform(0.85, 1.35), []
    for passed in range(term):
        month, alive = start + passed + 1, size * 0.98**passed
        amounts = {"premiums": (1.3 * load + saving) * alive, "acquisition": alive * (1 if passed == 0 else 0.02)}
        payments += [Payment(kind, month, month - 1, x) for kind, x in (amounts | {"expenses": 0.1 * alive}).items()]
        amounts = {"claims": alive, "investment_component": saving * alive, "risk_release": 0.07 * alive}
        payments += [Payment(kind, month, month, x) for kind, x in (amounts | {"coverage_units": alive}).items()]
    return payments


def _ceded(payments, share):
    kept = {"claims": share, "risk_release": share, "coverage_units": 1}
    premiums = [
        Payment("premiums", x.month, x.month - 1, 1.1 * share * x.amount)
        for x in payments
        if x.kind == "coverage_units"
    ]
    return [x._replace(amount=x.amount * kept[x.kind]) for x in payments if x.kind in kept] + premiums


def random_case(seed, *, calm=False):
    """With `calm`, all goes as expected, and no contract joins later."""
    draw = random.Random(seed)
    step, end = draw.choice([1, 3, 6, 12]), START + 36
    rates = {month: (draw.uniform(0, 0.08), draw.uniform(0.02, 0.1)) for month in range(START, end + 1)}
    groups = []
    for number, model in enumerate(("gmm", "gmm", "vfa", "paa")):
        options = {
            name: draw.random() < 0.5 for name in ("oci", "discount_risk", "discount_units", "expense_acquisition")
        }
        group = Group(f"G{number}", model, options | {"premium_future_share": draw.choice([1, 0.4])})
        group.new = {START + later: _contracts(draw, START + later, model) for later in (0, 4)[: 1 if calm else 2]}
        expected = []
        for month in range(START + 1, end + 1):
            expected += group.new.get(month - 1, [])
            surprise = 0 if calm else 0.1
            group.actuals[month] = {
                kind: total(expected, [kind], month - 1, month) * draw.uniform(1 - surprise, 1 + surprise)
                for kind in SIGNS
            }
            group.actuals[month]["underlying_return"] = draw.uniform(-0.02, 0.04) * total(expected, OUTGO, month - 1)
            revision = dict.fromkeys(("claims", "risk_release"), draw.uniform(1 - surprise, 1 + surprise))
            expected = [x._replace(amount=x.amount * revision.get(x.kind, 1)) for x in expected if x.month > month]
            group.closing[month] = expected
        groups.append(group)
    for issued in (groups[0], groups[3]):
        held = Group(f"R{issued.id}", issued.model, issued.options, issued.id, draw.uniform(0.1, 0.9))
        held.new = {time: _ceded(own, held.share) for time, own in issued.new.items()}
        held.closing = {month: _ceded(own, held.share) for month, own in issued.closing.items()}
        for month, own in issued.actuals.items():
            expected = held.closing.get(month - 1, []) + held.new.get(month - 1, [])
            held.actuals[month] = {
                "claims": held.share * own["claims"],
                "premiums": total(expected, ["premiums"], month - 1, month),
            }
        groups.append(held)
    return Case(step, end, rates, groups)


def write_case(case, folder):
    """It gives the configuration's path."""
    files = defaultdict(list)
    for month, rates in case.rates.items():
        files["curves"] += [{"curve": "c", "as_at": day(month), "term": 3 * n, "rate": x} for n, x in enumerate(rates)]
    for group in case.groups:
        terms = {"portfolio": group.id, "cohort": 2025, "profitability": "remaining", "currency": "IDR", "curve": "c"}
        own = {"model": group.model, "locked_at": day(START), "held": bool(group.covers)} | group.options
        files["groups"].append({"group_id": group.id} | terms | own)
        files["covers"] += [{"held_id": group.id, "group_id": group.covers, "share": group.share}] * bool(group.covers)
        sets = [("new", day(time + 1).replace(day=1), time, own) for time, own in group.new.items()]
        for step, as_at, time, payments in sets + [("closing", day(m), m, own) for m, own in group.closing.items()]:
            months = defaultdict(lambda: defaultdict(float), {time + 1: defaultdict(float)})
            for payment in payments:
                months[payment.month][payment.kind] += payment.amount
            key = {"group_id": group.id, "as_at": as_at, "step": step}
            files["cash_flows"] += [key | {"month_end": day(month)} | own for month, own in months.items()]
        files["actuals"] += [{"group_id": group.id, "month_end": day(m)} | own for m, own in group.actuals.items()]
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in files.items():
        (folder / f"{name}.csv").write_text(csv_text(rows))
    period = {1: "month", 3: "quarter", 6: "half_year", 12: "year"}[case.step]
    settings = {"start": day(START), "end": day(case.end), "period": period} | {name: f"{name}.csv" for name in files}
    (folder / "ifrs17.toml").write_text(toml({"ifrs17": settings}))
    return folder / "ifrs17.toml"


def total(payments, kinds, after=0, until=10**6):
    return sum(x.amount for x in payments if x.kind in kinds and after < x.month <= until)


def share_of(now, later):
    return now / (now + later) if now + later else 1


class Books:
    """One group's balances, as they go from period to period."""

    def __init__(self, case, group):
        self.case, self.group, self.options, self.sign = case, group, group.options, -1 if group.covers else 1
        self.csm = self.loss = self.unamortised = self.unearned = self.liability = 0
        self.new_losses, self.loss_finance, self.loss_change = [], 0, 0

    def value(self, payments, kinds, at, dated=START):
        """Of those after `at`. A premium counts against the others, and the risk adjustment may be undiscounted."""
        value = 0
        for x in (x for x in payments if x.kind in kinds and x.month > at):
            is_discounted = x.kind != "risk_release" or self.options["discount_risk"]
            value += (
                self.sign
                * SIGNS.get(x.kind, 1)
                * x.amount
                * (self.case.worth(dated, x.time, at) if is_discounted else 1)
            )
        return value

    def fulfilment(self, payments, at, dated=START):
        return self.value(payments, [*SIGNS, "risk_release"], at, dated)

    def interest(self, payments, kinds, since, until):
        """At locked-in rates, month by month, on what is left once the month's opening payments are made."""
        kinds = [kind for kind in kinds if kind != "risk_release" or self.options["discount_risk"]]
        return sum(
            self.value([x for x in payments if x.time > month], kinds, month)
            * (self.case.worth(START, month, month + 1) - 1)
            for month in range(since, until)
        )

    def roll(self, start, end, covered):
        """`covered` is the books of the group that this one covers. It gives the period's figures."""
        group = self.group
        self.start, self.end, self.closing = start, end, group.closing[end]
        self.new = [(time, own) for time, own in group.new.items() if start <= time < end]
        self.sets = [(start, group.closing.get(start, [])), *self.new]
        self.expected = [x for _, own in self.sets for x in own]
        self.actual = defaultdict(float)
        for month in range(start + 1, end + 1):
            for kind, amount in group.actuals[month].items():
                self.actual[kind] += self.sign * amount
        self.units_left = total(self.closing, ["coverage_units"])
        self.provided = share_of(total(self.expected, ["coverage_units"], start, end), self.units_left)
        paid = self.unamortised + self.actual["acquisition"]
        at_once = group.model == "paa" and self.options["expense_acquisition"]
        self.amortised = paid if at_once else self.provided * (paid + total(self.closing, ["acquisition"]))
        self.unamortised, opening_liability = paid - self.amortised, self.liability
        figures = self.allocate_premiums(covered) if group.model == "paa" else self.roll_margin(covered)
        net_cash = -sum(sign * self.actual[kind] for kind, sign in SIGNS.items())
        balances = {"csm": self.csm, "loss_component": self.loss, "unamortised_acquisition": self.unamortised}
        return (
            figures | balances | {"liability": self.liability, "income": net_cash - self.liability + opening_liability}
        )

    def recovery(self, covered):
        return -self.group.share * covered.loss if self.units_left else 0

    def allocate_premiums(self, covered):
        self.unearned += self.actual["premiums"] - self.actual["investment_component"]
        to_come = self.sign * (total(self.closing, ["premiums"]) - total(self.closing, ["investment_component"]))
        revenue = self.provided * (self.unearned + to_come)
        self.unearned -= revenue
        carried = self.unearned - self.unamortised
        shortfall = max(0, self.fulfilment(self.closing, self.end, self.end) - carried) if self.units_left else 0
        self.loss = self.recovery(covered) if covered else shortfall
        self.liability = carried + self.loss
        return {"revenue": revenue}

    def units(self, payments, after, until=10**6):
        own = [x for x in payments if x.kind == "coverage_units" and after < x.month <= until]
        return sum(
            x.amount * (self.case.worth(START, x.time, self.end) if self.options["discount_units"] else 1) for x in own
        )

    def roll_margin(self, covered):
        start, end, is_vfa = self.start, self.end, self.group.model == "vfa"

        def in_period(*kinds):
            return self.sign * total(self.expected, kinds, start, end)

        def surprise(kind):
            return self.actual[kind] - in_period(kind)

        def gap_to_current_rates(payments, at):
            return self.fulfilment(payments, at, at) - self.fulfilment(payments, at)

        values = [(time, self.fulfilment(own, time)) for time, own in self.new]
        if covered:
            self.new_losses = [(time, -self.group.share * loss) for time, loss in covered.new_losses]
            margins = [(time, -value) for time, value in values] + self.new_losses
        else:
            self.new_losses = [(time, max(0, value)) for time, value in values]
            margins = [(time, max(0, -value)) for time, value in values]
        margins.append((start, self.csm))
        margin = sum(x * (1 if is_vfa else self.case.worth(START, time, end)) for time, x in margins)
        margin_interest = margin - sum(x for _, x in margins)
        loss = self.loss + sum(x for _, x in self.new_losses)

        unwinding = sum(self.interest(own, [*SIGNS, "risk_release"], time, end) for time, own in self.sets)
        rate_changes = gap_to_current_rates(self.closing, end) - gap_to_current_rates(self.sets[0][1], start)
        future_premiums = self.options["premium_future_share"] * surprise("premiums")
        change = self.fulfilment(self.closing, end) - self.fulfilment(self.expected, end)
        change += surprise("investment_component") + surprise("acquisition") - future_premiums
        finance = self.actual["underlying_return"] if is_vfa else unwinding + rate_changes
        change += unwinding + rate_changes - finance

        released = in_period(*SERVICE, "risk_release")
        if covered:
            has_units = total(self.expected, ["coverage_units"]) > 0
            self.loss_finance, self.loss_change = (
                -self.group.share * x * has_units for x in (covered.loss_finance, covered.loss_change)
            )
            self.loss = self.recovery(covered)
            allocated = loss + self.loss_finance + self.loss_change - self.loss
            margin += self.loss_change - change
        else:
            outgo = sum(self.value(own, [*OUTGO, "risk_release"], time) for time, own in self.sets)
            earned = sum(self.interest(own, [*OUTGO, "risk_release"], time, end) for time, own in self.sets)
            self.loss_finance = loss * earned / outgo if outgo and not is_vfa else 0
            later = self.value(self.expected, [*SERVICE, "risk_release"], end)
            allocated = (loss + self.loss_finance) * share_of(released, later)
            loss += self.loss_finance - allocated
            margin, self.loss = max(0, margin - loss - change), max(0, loss + change - margin)
            self.loss_change = self.loss - loss
            if not self.units_left:
                allocated, self.loss = allocated + self.loss, 0
        release = margin * share_of(self.units(self.expected, start, end), self.units(self.closing, end))
        self.csm = margin - release
        self.liability = self.fulfilment(self.closing, end, end) + self.csm
        oci = (self.actual["underlying_return"] if is_vfa else rate_changes) * self.options["oci"]
        return {
            "revenue": released - allocated + release + self.amortised + surprise("premiums") - future_premiums,
            "finance_expenses": finance + margin_interest - oci,
            "oci_expense": oci,
            "unwinding": unwinding,
            "rate_changes": rate_changes,
            "csm_release": release,
            "loss_allocated": allocated,
        }


def figures_of(case):
    """By group and period end."""
    books, figures = {group.id: Books(case, group) for group in case.groups}, {}
    for start in range(START, case.end, case.step):
        for name, own in books.items():
            figures[name, day(start + case.step)] = own.roll(start, start + case.step, books.get(own.group.covers))
    return figures
