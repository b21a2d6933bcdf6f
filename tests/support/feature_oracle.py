"""A plain projection of one policy with covers, a fund, bonuses or annuity terms. It shares no code with the engine.

Where the engine carries one number in force and a share for each cover, this follows a chain of states: one for each
set of covers that has been claimed, and one for each way in which a dead life can still be paid. Zeroisation is the
textbooks' backward recursion.
"""

import csv
import math
from collections import Counter, defaultdict
from functools import cache
from itertools import product as all_outcomes
from pathlib import Path

from oracle_inputs import add_months, months_between, spot_discount, step, table

INCOME = ("premiums", "ceded_premiums", "tabarru")
FLOWS = (
    *("premiums", "death_benefits", "survival_benefits", "surrenders", "expenses"),
    *("cover_benefits", "dividends", "commissions", "to_fund"),
)
TABARRU = ("tabarru", "tabarru_benefits")
_TEXT_KEYS = ("sex", "sex_2", "product", "channel")


@cache
def _rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def looked_up(look_up, keys):
    rows = _rows(look_up["file"])
    for key in look_up["by"]:
        wanted, filled = keys.get(key), [row for row in rows if row[key]]
        if key in _TEXT_KEYS:
            matching = [row for row in filled if row[key].lower() == str(wanted).lower()]
        else:
            starts = [float(row[key]) for row in filled if wanted is not None and float(row[key]) <= wanted]
            matching = [row for row in filled if starts and float(row[key]) == max(starts)]
        rows = matching or [row for row in rows if not row[key]]
    (row,) = rows
    return float(row["value"]) * look_up.get("scale", 1)


class FeatureContract:
    """Every `j` is a month from issue, and every `r` a month ahead."""

    def __init__(self, policy, product, basis, today):
        self.path = None  # With each month's `returns`, and the `deflators` from today on. Otherwise the central one.
        self.policy, self.product, self.basis = {k: x for k, x in policy.items() if x is not None}, product, basis
        self.S, self.G, self.m = policy["sum_assured"], policy.get("gross_premium") or 0, policy["premium_frequency"]
        self.today, self.now = today, months_between(policy["issue_date"], today)
        self.covers, self.fund = product.get("covers", {}), product.get("fund", {})
        self.is_linked, self.by_years = product["kind"] == "unit_linked", basis.get("fractional") == "year_end"
        self.q, self.life_rate, self.by_year = cache(self.q), cache(self.life_rate), {}
        self.having, self.cover_sum, self.incidence = cache(self.having), cache(self.cover_sum), cache(self.incidence)
        self.term = self.N = policy.get("term_months") or 12 * 125
        if renewable := product.get("renewable"):
            self.N = next(j for j in range(self.now + 1, 9_999) if j % (12 * renewable["years"]) == 0 or j == self.term)
        self.H = 0 if self.status in ("paid_up", "died") else policy.get("premium_term_months") or self.term
        self.ceded = product.get("reinsurance", {}).get("share", 0)

    @property
    def status(self):
        return self.policy.get("status", "in_force")

    def keys(self, year, life=""):
        own = self.policy
        lives = {"sex": own[f"sex{life}"], "age": own[f"issue_age{life}"] + year}
        return own | lives | {"policy_year": year + 1, "calendar_year": own["issue_date"].year + year}

    def get(self, section, key, j, default=0.0):
        given = section.get(key, default)
        if not isinstance(given, dict) or "file" not in given:
            return step(given, j // 12 + 1, default if key == "death" else 0.0)
        if (id(given), j // 12) not in self.by_year:
            self.by_year[id(given), j // 12] = looked_up(given, self.keys(j // 12))
        return self.by_year[id(given), j // 12]

    # Rates

    def life_rate(self, year, life, is_treaty=False):
        keys, source = (
            self.keys(year, life),
            self.product["reinsurance"]["rates"] if is_treaty else self.basis["mortality"],
        )
        rate = [*table(source, keys["sex"]), *[1.0] * 200][keys["age"]]
        if rate == 1:
            return 1.0
        multiplier, scale = (
            (1, None) if is_treaty else (self.basis.get("mortality_multiplier", 1), self.basis.get("improvement"))
        )
        rate *= looked_up(multiplier, keys) if isinstance(multiplier, dict) else multiplier
        for calendar_year in range(scale["base_year"] + 1, keys["calendar_year"] + 1) if scale else ():
            is_flat = not isinstance(scale["rate"], dict)
            rate *= 1 - (
                scale["rate"] if is_flat else looked_up(scale["rate"], keys | {"calendar_year": calendar_year})
            )
        if not life:
            rate = rate * self.policy.get("mortality_multiplier", 1) + self.policy.get("flat_extra", 0)
        return min(rate, 1.0)

    def q(self, year, is_treaty=False):
        lives = self.product.get("lives", "single")
        if lives == "single":
            return self.life_rate(year, "", is_treaty)

        def alive(years):
            x, y = (math.prod(1 - self.life_rate(t, life, is_treaty) for t in range(years)) for life in ("", "_2"))
            return x * y if lives == "joint" else x + y - x * y

        return 1 - alive(year + 1) / alive(year) if alive(year) > 0 else 1.0

    def at_start(self, j):
        return (j % 12 == 0) if self.by_years else 1 / 12

    def at_end(self, j):
        return (j % 12 == 11) if self.by_years else 1 / 12

    def monthly(self, rate, j):
        return 1 - (1 - min(rate, 1)) ** self.at_end(j)

    def dying(self, rate, j):
        return rate / (12 - j % 12 * rate) if self.basis.get("fractional", "udd") == "udd" else self.monthly(rate, j)

    def lapsing(self, j):
        default = "while_paying" if self.product["kind"] == "annuity" else "always"
        rule, is_last = self.product.get("lapses", default), j == self.N - 1
        if rule == "while_paying" and not any(self.is_due(later) for later in range(j + 1, j + 13)):
            return 0
        if rule == "never" or (is_last and self.basis.get("lapse_timing", "end_of_month") == "end_of_month"):
            return 0
        return self.monthly(self.get(self.basis, "lapse", j), j)

    def discount(self, r):
        interest = self.basis["interest"]
        return spot_discount(interest["spot"], r / 12) if isinstance(interest, dict) else (1 + interest) ** (-r / 12)

    def deflator(self, r):
        return self.path["deflators"][min(r, len(self.path["returns"]))] if self.path else self.discount(r)

    def within(self, key, r):
        a = self.deflator(r)
        b = a * self.discount(r + 1) / self.discount(r)
        spread = (a - b) / math.log(a / b) if a != b else a
        timings = {"start_of_month": a, "mid_month": math.sqrt(a * b), "udd": spread}
        timings["end_of_month"] = self.deflator(r + 1)
        return timings[self.basis.get(key, "end_of_month")]

    # Amounts

    def is_due(self, j):
        return j < min(self.H, self.term) and j % (12 // self.m) == 0

    def balance(self, j):
        return 1 - j / self.term if "loan" in self.product else 1

    def insured(self, j, living):
        whole = self.S * self.get(self.product, "death", j, float(self.product["kind"] != "annuity")) * self.balance(j)
        return self.less_advances(whole, living)

    def with_claims(self, state, names, j):
        """A state also holds, as a pair, what each advance has paid."""
        return state | names | {(name, self.cover_sum(name, j)) for name in names if name in self.having("advances")}

    def less_advances(self, benefit, living):
        """The average over the states."""
        if not (self.having("advances") and sum(living.values())):
            return benefit
        paid = {state: sum(x[1] for x in state if isinstance(x, tuple)) for state in living}
        return sum(n * max(0, benefit - paid[state]) for state, n in living.items()) / sum(living.values())

    def combined(self, insured, fund, j):
        fund *= self.get(self.fund, "multiple", j, 1)
        return insured + fund if self.fund.get("death_rule") == "sum" else max(insured, fund)

    def cover_sum(self, name, j):
        cover = self.covers[name]
        amount = cover.get("amount", "gross_premium" if cover["effect"] == "waives" else "sum_assured")
        falls = "amount" not in cover and cover["effect"] in ("ends", "once", "death")
        level = float(self.policy.get(amount, 0)) if isinstance(amount, str) else amount
        return level * self.get(cover, "benefit", j, 1) * (self.balance(j) if falls else 1)

    def is_offered(self, name, j):
        return self.cover_sum(name, j) > 0 and self.keys(j // 12)["age"] < self.covers[name].get("until_age", 999)

    def incidence(self, name, j):
        if not self.is_offered(name, j) or j < self.covers[name].get("waiting_months", 0):
            return 0
        return self.get(self.basis["incidence"][name], "rate", j) * self.get(
            self.basis["incidence"][name], "multiplier", j, 1
        )

    def having(self, *effects):
        return [name for name, cover in self.covers.items() if cover["effect"] in effects]

    def on_surrender(self, j, fund, bonus):
        return fund * (1 - self.get(self.fund, "surrender_charge", j)) + bonus * self.get(
            self.product, "bonus_surrender", j
        )

    def refund(self, j):
        return self.product.get("surrender", {}).get("refund", 0) * self.G / self.m * (1 - j / self.term)

    def own(self, column, key):
        return self.policy.get(column, self.product.get(key, 0))

    @property
    def first_payment(self):
        gap = 12 // self.product.get("payment_frequency", 1)
        return 12 * self.product["first_payment"] if "first_payment" in self.product else gap

    def annuity(self, j):
        k, f, rises = self.product.get("payment_frequency", 1), self.first_payment, self.product.get("escalation", {})
        if self.product["kind"] != "annuity" or j < f or j % (12 // k):
            return 0
        years = (j - f) // 12 - ((max(f, self.now) - f) // 12 if rises.get("amount") == "current" else 0)
        return self.S / k * (1 + self.policy.get("escalation_rate", rises.get("rate", 0))) ** years

    def state_after_death(self, j):
        return "heirs" if "first_payment" not in self.product or j >= self.first_payment else "no heirs"

    def share_due(self, j):
        rests = self.is_linked and j <= self.now + self.policy.get("holiday_months", 0)
        return self.is_due(j) * (not rests) / self.m * (1 - self.is_linked * self.get(self.basis, "premium_holiday", j))

    def allocated(self, j):
        top_up = self.policy.get("top_up_premium", 0) * self.get(self.fund, "top_up_allocation", j, 1)
        return self.share_due(j) * (self.G * self.get(self.fund, "allocation", j, 1) + top_up)

    @property
    def at_maturity(self):
        return self.policy.get("guaranteed_amount", self.S * self.fund.get("maturity_guarantee", 0))

    def lapse_factor(self, j, fund, guaranteed):
        if not (terms := self.basis.get("dynamic_lapse")) or not (self.at_maturity or guaranteed):
            return 1
        if self.at_maturity:
            fund, guaranteed = fund + sum(map(self.allocated, range(j + 1, min(self.H, self.N)))), self.at_maturity
        return min(max(1 + terms["slope"] * (fund / guaranteed - 1), terms["least"]), terms["most"])

    def fund_growth(self, j, r):
        if "paths" in self.basis:
            return 1 + self.path["returns"][r] if self.path else self.discount(r) / self.discount(r + 1)
        given = self.basis["fund_return"]
        if isinstance(given, dict) and "month_ahead" in given.get("by", ()):
            return (1 + looked_up(given, self.keys(j // 12) | {"month_ahead": r + 1})) ** (1 / 12)
        return (1 + self.get(self.basis, "fund_return", j)) ** (1 / 12)

    # The chain

    def project(self, start, resumed=None):
        """[(r, step, flow, amount, discount)] for one policy, from step 4 of this month or step 1 of the next.

        `states` then has the state after each step 1. Given one of them, with its month, it goes on from there.
        """
        basis, policy, entries = self.basis, self.policy, []
        costs, declared = basis.get("expenses", {}), basis.get("bonus", {}) if self.product.get("participating") else {}
        claimed = frozenset(filter(None, policy.get("claimed", "").split("+")))
        living, dead, spouse = {self.with_claims(claimed, claimed, self.now): 1.0}, Counter(), 1.0
        if self.status == "died":
            living, dead = {}, Counter({self.state_after_death(self.now): 1.0})
        fund, bonus, treaty = (
            policy.get("fund_value", 0),
            policy.get("vested_bonus", 0),
            self.product.get("reinsurance", {}),
        )

        first, self.states, takaful = start, {}, self.product.get("takaful", {})
        period, guaranteed = self.fund.get("guarantee_period", "month"), policy.get("guaranteed_fund", 0)
        if resumed:
            first, (living, dead, spouse, guaranteed, fund, bonus) = resumed
            dead = Counter(dead)

        for j in range(first, self.N + 1):
            r, alive, is_exhausted = j - start, sum(living.values()), False
            v, later = self.deflator(r), self.deflator(r + 1)

            def post(number, flow, amount, factor, is_shared=True, r=r):
                entries.append((r, number, flow, amount, factor))
                if takaful:  # The tabarru' fund has its own account, and only that is coinsured.
                    is_benefit = flow in ("death_benefits", "cover_benefits") or (flow, self.is_linked) == (
                        "surrenders",
                        False,
                    )
                    if is_benefit or (flow, number) == ("to_fund", 5):
                        entries.append((r, number, "tabarru_benefits", amount, factor))
                    is_shared = is_benefit or flow == "tabarru"
                if treaty.get("kind") == "coinsurance" and is_shared:
                    ceded = "ceded_premiums" if flow in INCOME else "ceded_benefits"
                    entries.append((r, number, ceded, self.ceded * amount, factor))

            if j > self.now and not (resumed and j == first):
                if j % 12 == 0 and j > 0:
                    post(1, "dividends", alive * self.S * self.get(declared, "dividend", j - 1), v)
                    bonus = bonus * (1 + self.get(declared, "on_bonus", j - 1)) + self.S * self.get(
                        declared, "reversionary", j - 1
                    )
                if period != "month" and (j == self.N or (period == "year" and j % 12 == 0)):
                    post(1, "to_fund", alive * max(0, guaranteed - fund), v)
                    fund = guaranteed = max(fund, guaranteed)
                is_guaranteed = j < self.first_payment + 12 * self.own("guarantee_years", "guarantee_years")
                widowed = spouse * self.own("spouse_share", "spouse_share")
                paid = alive + sum(
                    n * (1 if state == "heirs" and is_guaranteed else widowed) for state, n in dead.items()
                )
                certain = self.S * self.product.get("guaranteed", {}).get(j / 12, 0) * (alive + sum(dead.values()))
                post(1, "survival_benefits", paid * self.annuity(j) + certain, v)
                if j == self.N:
                    final = self.less_advances(self.S * (self.product["kind"] == "endowment"), living) + bonus
                    final += max(fund, self.at_maturity)
                    post(
                        1,
                        "survival_benefits",
                        alive * (final + (self.S + bonus) * self.get(declared, "terminal", j - 1)),
                        v,
                    )
                    post(1, "to_fund", -alive * fund, v)
                    break
                self.states[j] = (dict(living), dict(dead), spouse, guaranteed, fund, bonus)
            if j > self.now:
                share = self.share_due(j)
                premium, top_up = share * self.G, share * policy.get("top_up_premium", 0)
                post(2, "premiums", alive * (premium + top_up), v)
                if takaful and not self.is_linked:
                    post(2, "tabarru", alive * premium * (1 - self.get(takaful, "ujrah", j)), v)
                post(2, "commissions", alive * premium * self.get(costs, "commission", j), v)
                post(2, "expenses", alive * (premium + top_up) * self.get(costs, "premium_share", j), v)
                upkeep = (
                    self.get(costs, "per_policy", j) * self.at_start(j) * (1 + costs.get("inflation", 0)) ** (r / 12)
                )
                post(2, "expenses", alive * upkeep, v, is_shared=False)
                for name in self.having("waives"):
                    waived = sum(n for state, n in living.items() if name in state)
                    post(2, "cover_benefits", waived * share * self.cover_sum(name, j), v)
                if self.is_linked:
                    before, fund = fund, fund + self.allocated(j)
                    charge = self.get(self.fund, "admin_fee", j) + fund * self.get(self.fund, "admin_share", j)
                    rate, for_admin = self.get(self.fund, "cost_of_insurance", j), charge
                    if self.fund.get("rated_charges"):
                        rate = rate * policy.get("mortality_multiplier", 1) + policy.get("flat_extra", 0)
                    charge += rate * (self.combined(self.insured(j, living), fund, j) - fund)
                    for name in (name for name in self.covers if self.is_offered(name, j) and name not in claimed):
                        charge += self.get(self.covers[name], "charge", j) * self.cover_sum(name, j)
                    if takaful and charge:
                        for_risk = min(fund, charge * self.at_start(j)) * (1 - for_admin / charge)
                        post(3, "tabarru", alive * for_risk * (1 - self.get(takaful, "ujrah", j)), v)
                    fund -= charge * self.at_start(j)
                    is_exhausted, fund = fund < 0 and j >= 12 * self.fund.get("no_lapse_years", 0), max(fund, 0)
                    post(3, "to_fund", alive * (fund - before), v)
                    guaranteed = 0 if period == "month" else max(0, guaranteed + fund - before)

            leaving, factor = 0, self.lapse_factor(j, fund, guaranteed)
            if self.is_linked:
                gross = fund * self.fund_growth(j, r)
                closing = gross * (1 - self.at_end(j) * self.get(self.fund, "management_charge", j))
                least_growth = (1 + self.get(self.fund, "guaranteed_return", j)) ** (1 / 12)
                if "guaranteed_return" in self.fund and period == "month":
                    closing = max(closing, fund * least_growth)
                guaranteed *= least_growth
                post(4, "to_fund", alive * (closing - gross), later)
                leaving, fund = fund + self.fund.get("exit_growth", 1) * (closing - fund), closing

            if alive:
                at_claims, at_lapses = self.within("claims", r), self.within("lapse_timing", r)
                rates = {name: self.monthly(self.incidence(name, j), j) for name in self.having("ends")}
                rates[None] = self.dying(self.q(j // 12), j)
                staying = math.prod(1 - rate for rate in rates.values())
                exits = {
                    name: rate and alive * (1 - staying) * rate / sum(rates.values()) for name, rate in rates.items()
                }
                added, deaths = bonus + (self.S + bonus) * self.get(declared, "terminal", j), exits[None]
                returned = step(self.product.get("return_of_premium", {}).get("death", 0), j // 12 + 1)
                returned *= self.G / self.m * (min(j, self.H - 1) // (12 // self.m) + 1)
                post(
                    5,
                    "death_benefits",
                    deaths * (self.combined(self.insured(j, living), leaving, j) + added + returned),
                    at_claims,
                )
                for name in self.having("ends"):
                    post(
                        5,
                        "cover_benefits",
                        exits[name] * (self.combined(self.cover_sum(name, j), leaving, j) + added),
                        at_claims,
                    )
                post(5, "to_fund", -alive * (1 - staying) * leaving, at_claims)
                dead[self.state_after_death(j)] += alive * (1 - staying)
                if treaty.get("kind") == "yrt":
                    at_risk = self.ceded * (self.combined(self.insured(j, living), leaving, j) - leaving)
                    post(5, "ceded_benefits", deaths * at_risk, at_claims)
                    post(
                        2,
                        "ceded_premiums",
                        (j > self.now) * alive * at_risk * self.at_start(j) * self.q(j // 12, True),
                        v,
                    )
                for name in self.having("death"):
                    share = deaths and min(1, self.incidence(name, j) / self.q(j // 12))
                    post(6, "cover_benefits", deaths * share * self.cover_sum(name, j), at_claims)
                for name in self.having("repeats"):
                    prices = (1 + basis["incidence"][name].get("inflation", 0)) ** (r / 12)
                    post(
                        6,
                        "cover_benefits",
                        alive * self.at_end(j) * self.incidence(name, j) * prices * self.cover_sum(name, j),
                        at_claims,
                    )
                living, claims, lapses = self.next_states(living, staying, j, is_exhausted, factor)
                post(6, "cover_benefits", claims, at_claims)
                post(7, "surrenders", lapses * (self.refund(j + 1) + self.on_surrender(j, leaving, bonus)), at_lapses)
                post(7, "to_fund", -lapses * leaving, at_lapses)
                taken = fund * self.monthly(self.get(basis, "withdrawal", j), j) * (j < self.N - 1)
                post(7, "surrenders", sum(living.values()) * self.on_surrender(j, taken, 0), later)
                post(7, "to_fund", -sum(living.values()) * taken, later)
                fund, guaranteed = fund - taken, guaranteed * (1 - taken / (fund or 1))
            if self.own("spouse_share", "spouse_share"):
                spouse *= 1 - self.dying(self.life_rate(j // 12, "_2"), j)
        return entries

    def next_states(self, living, staying, j, is_exhausted, factor):
        """Each survivor may claim each cover that is left, and may then lapse unless the premiums are waived."""
        following, claims, lapses = defaultdict(float), 0, 0
        rates = {name: self.monthly(self.incidence(name, j), j) for name in self.having("once", "waives", "advances")}
        for state, number in living.items():
            left = [name for name in rates if name not in state]
            for outcome in all_outcomes((True, False), repeat=len(left)):
                new = {name for name, is_claimed in zip(left, outcome, strict=True) if is_claimed}
                moving = number * staying * math.prod(rates[name] if name in new else 1 - rates[name] for name in left)
                claims += moving * sum(self.cover_sum(name, j) for name in new - {*self.having("waives")})
                rate = min(1, factor * self.lapsing(j))
                lapsing = 1 if is_exhausted else 0 if (state | new) & {*self.having("waives")} else rate
                lapses += moving * lapsing
                following[self.with_claims(state, new, j)] += moving * (1 - lapsing)
        return following, claims, lapses

    # The reserve

    @staticmethod
    def zeroised(entries, flows):
        """Going back from the end, what must be held at each step 2 so that no later month needs more capital."""
        outgo = Counter()
        for r, number, flow, amount, factor in entries:
            outgo[r + (number > 1)] += (flow in flows) * (-amount if flow in INCOME else amount) * factor
        held = 0
        for r in range(max(outgo, default=0), -1, -1):
            held = max(0, held + outgo[r])
        return held

    def part_run(self, first, last):
        start, end = (add_months(self.policy["issue_date"], j) for j in (first, last))
        return (self.today - start).days / (end - start).days

    def figures(self, paths=(None,)):
        """For one policy: the mean present value of each flow, and the columns of `reserves`."""
        s, values, ceded_flows = self.part_run(self.now, self.now + 1), Counter(), ("ceded_benefits", "ceded_premiums")
        strain = ceded_strain = tabarru_strain = 0
        for start, weight in ((self.now, 1 - s), (self.now + 1, s)):
            entries = []
            for path in paths if weight else ():
                self.path = path
                entries += [(r, n, flow, x, v / len(paths)) for r, n, flow, x, v in self.project(start) if x]
            for _, _, flow, amount, factor in entries:
                values[flow] += weight * amount * factor
            if "zeroised" not in self.basis.get("floors", ()):
                continue
            repaid = [(r, n, flow, -x, v) for r, n, flow, x, v in entries if flow in TABARRU]
            strain += weight * self.zeroised([x for x in entries if x[2] in FLOWS] + repaid, FLOWS + TABARRU)
            tabarru_strain += weight * self.zeroised(entries, TABARRU)
            ceded_strain += weight * self.zeroised(entries, ceded_flows)
        fund, bonus = self.policy.get("fund_value", 0), self.policy.get("vested_bonus", 0)
        unfloored = fund + sum(values[flow] for flow in FLOWS) - 2 * values["premiums"]
        cash = self.refund(self.now + s) + self.on_surrender(self.now, fund, bonus) if self.status != "died" else 0
        floors = {"zero": 0, "surrender_value": cash, "zeroised": fund + strain}
        floors = {name: floors[name] for name in self.basis.get("floors", ())}
        if renewable := self.product.get("renewable"):
            paid = self.now - self.now % (12 // self.m)
            unearned = (
                self.is_due(paid) * self.G / self.m * (1 - self.part_run(paid, min(paid + 12 // self.m, self.term)))
            )
            floors["unearned"] = unearned * (1 - renewable.get("acquisition", 0))
        ceded = values["ceded_benefits"] - values["ceded_premiums"]
        booked = {"reserve": max([unfloored, *floors.values()])}
        if takaful := self.product.get("takaful"):
            of_tabarru = {"zero": 0, "zeroised": tabarru_strain, "surrender_value": 0 if self.is_linked else cash}
            of_company = {"zero": 0, "zeroised": strain, "surrender_value": cash - fund if self.is_linked else 0}
            if renewable:
                ujrah = self.get(takaful, "ujrah", self.now)
                of_tabarru["unearned"] = unearned * (1 - ujrah)
                of_company["unearned"] = unearned * (ujrah - renewable.get("acquisition", 0))
            outgo, floors = values["tabarru_benefits"] - values["tabarru"], {name: of_tabarru[name] for name in floors}
            booked["tabarru_reserve"] = max([outgo, *floors.values()])
            booked["ujrah_reserve"] = max([unfloored - fund - outgo, *(of_company[name] for name in floors)])
            del booked["reserve"]  # It is the sum of the rounded parts.
        if self.product.get("reinsurance", {}).get("kind") == "coinsurance":
            ceded = max(
                [ceded, *(ceded_strain if name == "zeroised" else self.ceded * x for name, x in floors.items())]
            )
        booked |= {"unfloored_reserve": unfloored, "ceded_reserve": ceded}
        return {flow: values[flow] for flow in FLOWS} | booked | {"surrender_value": cash, "unit_reserve": fund}
