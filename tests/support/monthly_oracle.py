"""A plain projection of one policy, forwards and month by month. It shares no code with the engine."""

import math
from collections import Counter

from oracle import Contract, contract
from oracle_inputs import add_months, months_between, spot_discount, step


class MonthlyContract(Contract):
    """Every `j` is a month from issue, and every `r` a month ahead."""

    is_monthly = True

    def __init__(self, policy, product, basis, today, surrender_basis=None):
        self.policy, self.product, self.basis, self.today = policy, product, basis, today
        self.S, self.m = policy["sum_assured"], policy.get("premium_frequency") or 1
        self.months = months_between(policy["issue_date"], today)
        self.duration, self.is_dead = self.months // 12, policy.get("status") == "died"
        self.q = self.death_rates(basis)
        self.last_alive = self.q.index(1.0)
        self.N = policy.get("term_months") or 12 * (policy.get("term") or 155)
        self.n = self.N / 12
        self.guaranteed, self.staged = (
            {round(12 * t): x for t, x in self.scheduled(key).items()} for key in ("guaranteed", "survival")
        )
        self.last = max(self.guaranteed) if self.is_dead else min(self.N, 12 * self.last_alive + 11)
        deferred = max(product.get("first_payment", 1), 1) if product["kind"] == "annuity" else None
        years = policy.get("premium_term") or deferred or 155
        self.premium_months = min(policy.get("premium_term_months") or 12 * years, self.N)
        self.H = 0 if policy.get("status") in ("died", "paid_up") else self.premium_months
        self.cash_values = surrender_basis and contract(policy, product, surrender_basis, today)
        self.remember("project discount_ahead net_reserves cash_value death dying if_alive _interest lapse share claim")
        self.P = 0
        if self.H and not self.is_gross:
            benefits, self.P = self.reserve(0), 1
            self.project.cache_clear()
            self.P = benefits / sum(values["premiums"] for _, values in self.project(0).values())
            self.project.cache_clear()

    def dying(self, j):
        q = 0 if self.is_dead else self.q[j // 12]
        return 1 - (1 - q) ** (1 / 12) if self.basis.get("fractional") == "constant_force" else q / (12 - j % 12 * q)

    def lapse(self, j):
        yearly = step(self.basis.get("lapse", {}), j // 12 + 1)
        return 0 if self.is_dead or j + 1 >= self.N or not self.may_lapse(j + 1) else 1 - (1 - yearly) ** (1 / 12)

    def has_premium_from(self, j):
        return any(month % (12 // self.m) == 0 for month in range(j, min(self.H, j + 12)))

    def discount_ahead(self, r):
        if "spot" in self.basis["interest"]:
            return spot_discount(self.basis["interest"]["spot"], r / 12)
        return math.prod((1 + self._interest(year)) ** -min(1, r / 12 - year) for year in range(math.ceil(r / 12)))

    def month_discount(self, j, r):
        """Over the month from r to r + 1, for a policy that stands at j today."""
        if isinstance(self.basis["interest"], dict) and self.is_gross:
            return self.discount_ahead(r + 1) / self.discount_ahead(r)
        return (1 + self._interest((j + r) // 12)) ** (-1 / 12)

    def claim_discount(self, a, b):
        spread = (a - b) / math.log(a / b) if abs(a / b - 1) > 1e-7 else (a + b) / 2
        timings = {"start_of_month": a, "end_of_month": b, "mid_month": math.sqrt(a * b), "udd": spread}
        return timings[self.basis.get("claims", "end_of_month")]

    def death(self, j):
        if self.is_dead or not 0 <= j < self.N:
            return 0
        cover, loan = Contract.death(self, j // 12), self.product.get("loan")
        if not loan:
            return cover
        rate = self.policy.get("loan_rate")
        rate = (loan.get("rate") if rate is None else rate) if loan["repayment"] == "annuity" else 0
        grace = self.policy.get("grace_months") or 0
        instalment, balance = 1 / sum((1 + rate / 12) ** -k for k in range(1, self.N - grace + 1)), 1
        for _ in range(j - grace):
            balance = balance * (1 + rate / 12) - instalment
        return cover * balance

    def if_alive(self, j):
        kind, k = self.product["kind"], self.product.get("payment_frequency", 1)
        first = 12 * self.product["first_payment"] if "first_payment" in self.product else 12 // k
        annuity = (kind == "annuity" and j >= first and (j - first) % (12 // k) == 0) / k
        matures = kind in ("endowment", "pure_endowment") and j == self.N
        return 0 if self.is_dead else self.staged.get(j, 0) + self.S * (annuity + matures)

    def paid_through(self, j):
        return self.G / self.m * len(range(0, min(j + 1, self.H), 12 // self.m)) if self.is_gross else 0

    def returned_on_death(self, j):
        shares = self.product.get("return_of_premium", {}).get("death", {})
        return step(shares, j // 12 + 1) * self.paid_through(j) if j < self.N else 0

    def returned_at(self, j):
        return self.product.get("return_of_premium", {}).get("maturity", 0) * self.paid_through(j) if j == self.N else 0

    def claim(self, j):
        return self.death(j) + self.returned_on_death(j)

    def premium(self, j):
        yearly = self.G if self.is_gross else self.P
        return yearly / self.m if j < self.H and j % (12 // self.m) == 0 else 0

    def expense(self, j, r=0):
        expenses = self.basis.get("expenses", {})
        if self.is_dead or j >= self.N:
            return 0
        running = (
            step(expenses.get("per_policy", {}), j // 12 + 1) / 12 * (1 + expenses.get("inflation", 0)) ** (r / 12)
        )
        return running + expenses.get("initial", 0) * (j == 0)

    def project(self, j):
        """{(r, "start" or "during"): (amounts, present values)}, for a policy just before its payments at j."""
        flows, alive, dead, v = {}, 1.0, 0.0, 1.0
        for r, u in enumerate(range(j, max([self.last, *self.guaranteed]) + 1)):
            start = Counter(survival_benefits=(alive + dead) * self.guaranteed.get(u, 0))
            during, later = Counter(), v * self.month_discount(j, r)
            if alive:
                start["survival_benefits"] += alive * (self.if_alive(u) + self.returned_at(u))
                start["premiums"] = alive * self.premium(u)
                start["expenses"] = alive * self.expense(u, r) + start["premiums"] * self.share(u // 12)
                deaths = alive * self.dying(u)
                lapses = (alive - deaths) * self.lapse(u)
                during["death_benefits"] = deaths * self.claim(u)
                during["surrenders"] = lapses and lapses * self.cash_value(u + 1, self.death(u))
                alive, dead = alive - deaths - lapses, dead + deaths
            flows[r, "start"] = start, Counter({name: v * amount for name, amount in start.items()})
            flows[r, "during"] = (
                during,
                Counter(
                    death_benefits=during["death_benefits"] * self.claim_discount(v, later),
                    surrenders=during["surrenders"] * later,
                ),
            )
            v = later
        return flows

    @staticmethod
    def outgo(amounts):
        return sum(amounts.values()) - 2 * amounts["premiums"]

    def reserve(self, j):
        return sum(self.outgo(values) for _, values in self.project(j).values())

    def net_reserves(self):
        """All at once and backwards, since surrender values need every month's."""
        reserves, guaranteed, following = {}, 0, 0
        for j in range(max([self.last, *self.guaranteed]), -1, -1):
            v, q = self.month_discount(j, 0), self.dying(j)
            claims = q * (self.death(j) * self.claim_discount(1, v) + v * guaranteed)
            following = reserves[j] = self.due(j) - self.premium(j) + claims + (1 - q) * v * following
            guaranteed = self.guaranteed.get(j, 0) + v * guaranteed
        return reserves

    def reserve_in_month(self, month, on_death):
        return self.net_reserves()[month] if month <= self.last else on_death

    def cash_flows(self):
        """{month: amounts, with their `present_value`}, for one policy."""
        j, s, months = self.months, self.part_run(1), {}

        def post(month, weight, amounts, value):
            months.setdefault(month, Counter()).update({name: weight * x for name, x in amounts.items()})
            months[month]["present_value"] += weight * value

        for (r, when), (amounts, values) in self.project(j).items():
            if r or when == "during":
                post(r + (when == "during"), 1 - s, amounts, self.outgo(values))
        if j < self.last:
            for (r, _), (amounts, values) in self.project(j + 1).items():
                post(r + 1, s, amounts, self.outgo(values))
            return months
        post(1, s, {"death_benefits": self.claim(j)}, self.claim(j))
        for u, amount in self.guaranteed.items():
            if u > j:
                value = amount * math.prod(self.month_discount(j + 1, r) for r in range(u - j - 1))
                post(u - j, s, {"survival_benefits": amount}, value)
        return months

    def yrt(self, rates):
        def value(j):
            total, alive, v = 0, 1.0, 1.0
            for r, u in enumerate(range(j, min(self.last + 1, self.N))):
                later = v * self.month_discount(j, r)
                total += (
                    alive * self.at_risk(u) * (self.dying(u) * self.claim_discount(v, later) - v * rates[u // 12] / 12)
                )
                alive, v = alive * (1 - self.dying(u)) * (1 - self.lapse(u)), later
            return total

        j, s = self.months, self.part_run(1)
        closing = value(j + 1) if j < self.last else self.at_risk(j)
        return (1 - s) * (value(j) + rates[j // 12] / 12 * self.at_risk(j)) + s * closing

    def interpolated(self):
        return sum(month["present_value"] for month in self.cash_flows().values())

    def unearned(self):
        paid = self.months - self.months % (12 // self.m)
        start, end = (add_months(self.policy["issue_date"], j) for j in (paid, min(paid + 12 // self.m, self.N)))
        return self.premium(paid) * (1 - self.share(paid // 12)) * (end - self.today).days / (end - start).days
