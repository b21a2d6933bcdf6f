"""A slow, plain valuation by summing expected cash flows. It shares no code with the engine.

There are no cells, commutation columns or recursions here: each value is a sum over future years of
amount × probability × discount, for one policy, in Python floats.
"""

import math
from decimal import Decimal
from functools import cache
from itertools import accumulate, pairwise
from operator import mul

from oracle_booking import Booking
from oracle_inputs import months_between, spot_discount, step, table, tariff


def contract(policy, product, basis, today, surrender_basis=None):
    from monthly_oracle import MonthlyContract

    return (MonthlyContract if basis.get("step") == "month" else Contract)(
        policy, product, basis, today, surrender_basis
    )


class Contract(Booking):
    is_monthly = False

    def __init__(self, policy, product, basis, today, surrender_basis=None):
        self.policy, self.product, self.basis, self.today = policy, product, basis, today
        self.S, self.m = policy["sum_assured"], policy.get("premium_frequency") or 1
        self.months = months_between(policy["issue_date"], today)
        self.duration = self.months // 12
        self.q = self.death_rates(basis)
        self.i = [self._interest(t) for t in range(160)]
        self.last_alive = self.q.index(1.0)
        self.n = policy.get("term") or 155
        self.guaranteed, self.staged = self.scheduled("guaranteed"), self.scheduled("survival")
        deferred = max(product.get("first_payment", 1), 1) if product["kind"] == "annuity" else None
        self.h = min(policy.get("premium_term") or deferred or self.n, self.last_alive + 1)
        self.premium_months = 12 * min(policy.get("premium_term") or deferred or self.n, self.n)
        self.h *= policy.get("status") != "paid_up"
        self.rows = range(min(self.n, self.last_alive) + 1)
        self.cash_values = surrender_basis and contract(policy, product, surrender_basis, today)
        self.remember("benefits annuity reserve guaranteed_value a1 modification survival discount death due")
        self.remember("lapse expense share premium factor surrender returned_on_death if_alive")
        self.P = self.h and self.benefits(0) / self.annuity(0, self.h)

    def remember(self, methods):
        for name in methods.split():
            setattr(self, name, cache(getattr(self, name)))

    def age(self, life=""):
        if self.policy.get(f"issue_age{life}") is not None:
            return self.policy[f"issue_age{life}"]
        months = months_between(self.policy[f"birth_date{life}"], self.policy["issue_date"])
        return months // 12 + {"last": 0, "nearest": months % 12 >= 6, "next": 1}[self.basis.get("age", "last")]

    def scheduled(self, key):
        back = self.product.get("payments_from") == "maturity"
        payments = {self.n - int(t) if back else int(t): x for t, x in self.product.get(key, {}).items()}
        return {t: self.S * x for t, x in payments.items() if t > 0}

    def death_rates(self, basis):
        def of(life, rating, t):
            rates, x = table(basis["mortality"], self.policy[f"sex{life}"]), self.age(life) + t
            if x >= len(rates) - 1 or rates[x] == 1:
                return 1.0
            factors, flat = basis.get("select_factors", []), 0 if life else self.policy.get("flat_extra") or 0
            select = factors[t] if t < len(factors) else 1
            return min(1.0, rates[x] * select * basis.get("mortality_multiplier", 1) * rating + flat)

        first = [of("", self.policy.get("mortality_multiplier") or 1, t) for t in range(160)]
        if self.product.get("lives", "single") == "single":
            return first
        second = [of("_2", 1, t) for t in range(160)]
        if self.product["lives"] == "joint":
            return [1 - (1 - one) * (1 - other) for one, other in zip(first, second, strict=True)]
        alive = (accumulate((1 - Decimal(q) for q in own), mul, initial=1) for own in (first, second))
        either = [one + other - one * other for one, other in zip(*alive, strict=True)]
        return [float(1 - then / now) if now else 1.0 for now, then in pairwise(either)]

    def _interest(self, t):
        interest = self.basis["interest"]
        if isinstance(interest, list):
            return interest[min(t, len(interest) - 1)]
        if not isinstance(interest, dict):
            return interest
        if "spot" not in interest:
            return interest["mean"] + (interest["start"] - interest["mean"]) * math.exp(-interest["speed"] * (t + 1))
        ahead = max(t - self.duration, 0)
        return spot_discount(interest["spot"], ahead) / spot_discount(interest["spot"], ahead + 1) - 1

    def survival(self, t, u):
        return math.prod(1 - q for q in self.q[t:u])

    def discount(self, t, u):
        return 1 / math.prod(1 + i for i in self.i[t:u])

    def factor(self, t):
        claims, i = self.basis.get("claims", "end_of_year"), self.i[t]
        named = {"end_of_year": 1, "mid_year": math.sqrt(1 + i), "udd": i / math.log1p(i) if i else 1}
        return named.get(claims, claims)

    def a1(self, t):
        m, v, q = self.m, 1 / (1 + self.i[t]), self.q[t]
        if self.basis.get("instalments") == "woolhouse":
            return 1 - (m - 1) / (2 * m) * (1 - v * (1 - q))
        return sum(v ** (j / m) * (1 - q * j / m) for j in range(m)) / m

    def death(self, t):
        own = self.product["kind"] in ("whole_life", "term", "endowment")
        return self.S * step(self.product.get("death", {}), t + 1, own) if t < self.n else 0

    def if_alive(self, t):
        kind = self.product["kind"]
        matures = kind in ("endowment", "pure_endowment") and t == self.n
        annuity = kind == "annuity" and t >= self.product.get("first_payment", 1)
        return self.staged.get(t, 0) + self.S * (matures + annuity)

    @property
    def G(self):
        return self.policy.get("gross_premium") or 0

    def returned_on_death(self, t):
        shares = self.product.get("return_of_premium", {}).get("death", {})
        return step(shares, t + 1) * self.G * min(t + 1, self.h) if self.is_gross and t < self.n else 0

    def returned_at(self, t):
        share = self.product.get("return_of_premium", {}).get("maturity", 0)
        return share * self.G * min(t, self.h) if self.is_gross and t == self.n else 0

    def due(self, t):
        return self.if_alive(t) + self.guaranteed.get(t, 0) + self.returned_at(t)

    def guaranteed_value(self, t):
        return sum(x * self.discount(t, u) for u, x in self.guaranteed.items() if u >= t)

    def benefits(self, t):
        total = self.guaranteed_value(t)
        for u in self.rows[t:]:
            claims = self.q[u] * self.factor(u) * self.death(u) / (1 + self.i[u])
            total += self.survival(t, u) * self.discount(t, u) * (self.if_alive(u) + claims)
        return total

    def annuity(self, t, k):
        return sum(self.survival(t, u) * self.discount(t, u) * self.a1(u) for u in range(t, k))

    def net_level(self, t):
        return self.benefits(t) - self.P * self.annuity(t, self.h)

    def life_premium(self, start, years):
        cover = sum(
            self.survival(start, u) * self.q[u] * self.factor(u) * self.discount(start, u + 1)
            for u in range(start, self.last_alive + 1)
        )
        return self.S * cover / self.annuity(start, start + years)

    def modification(self):
        """The method that applies, its allowance and its period."""
        method, h, a1 = self.basis.get("method", "net_level"), self.h, self.a1(0)
        if method == "gross_premium":
            return method, 0, h
        if method == "net_level" or h <= 1:
            return "net_level", 0, h
        cost = self.benefits(0) - (1 - self.q[0]) / (1 + self.i[0]) * self.benefits(1)
        renewal = self.benefits(1) / self.annuity(1, h)
        if method == "zillmer":
            return method, self.basis["zillmer_rate"] * self.S, min(h, self.basis.get("zillmer_years", h))
        if method == "new_jersey":
            k = min(h, 20)
            return method, self.net_level(1) * self.annuity(0, k) / self.annuity(1, k), k
        if method == "crvm":
            later = [self.death(t) for t in range(1, min(10, self.n))]
            cap = self.life_premium(1, 19) * ((sum(later) / len(later) or self.S) / self.S)
            return method, max(0, a1 * min(renewal, cap) - cost), h
        if method == "illinois" and self.life_premium(0, 20) * (1 + 1e-12) < self.P:
            return method, a1 * self.life_premium(1, 19) - cost, min(h, 20)
        if method == "canadian" and self.life_premium(0, 155) * (1 + 1e-12) < self.P:
            whole = self.annuity(0, h)
            return method, (a1 * self.life_premium(0, 155) - cost) * whole / (whole - a1), h
        return "fpt", a1 * renewal - cost, h

    @property
    def is_gross(self):
        return self.basis.get("method") == "gross_premium"

    def premium(self, t):
        if t >= self.h or t >= self.n:
            return 0
        if self.is_gross:
            return self.policy["gross_premium"]
        _, allowance, k = self.modification()
        beta = self.P + allowance / self.annuity(0, k)
        return beta - allowance / self.a1(0) if t == 0 else beta if t < k else self.P

    def lapse(self, t):
        return step(self.basis.get("lapse", {}), t + 1) if t + 1 < self.n and self.may_lapse(t + 1) else 0

    def may_lapse(self, end):
        """In the period that ends then."""
        for_nothing = self.product["kind"] == "annuity" and "surrender" not in self.product
        rule = self.product.get("lapses", "while_paying" if for_nothing else "always")
        return rule == "always" or (rule == "while_paying" and self.has_premium_from(end))

    def has_premium_from(self, t):
        return t < self.h

    def expense(self, t):
        expenses = self.basis.get("expenses", {})
        growth = (1 + expenses.get("inflation", 0)) ** max(t - self.duration, 0)
        return (
            step(expenses.get("per_policy", {}), t + 1) * growth + expenses.get("initial", 0) * (t == 0)
            if t < self.n
            else 0
        )

    def share(self, t):
        return step(self.basis.get("expenses", {}).get("premium_share", {}), t + 1)

    def surrender(self, t):
        """Paid at anniversary t."""
        return self.cash_value(12 * t, self.death(t - 1)) if t <= self.n else 0

    def cash_value(self, month, on_death):
        """Just before the payments due in that month."""
        terms = self.product.get("surrender")
        if not terms or self.policy.get("status") == "died":
            return 0
        if "refund" in terms:
            return terms["refund"] * self.G / self.m * (1 - month / (12 * self.n))
        if "table" in terms:
            values, part = self.policy.get("cash_values") or tariff(terms["table"], self.policy["sex"]), month % 12 / 12
            blend = (1 - part) * values.get(month // 12, 0) + part * values.get(month // 12 + 1, 0)
            return self.S * blend / terms.get("per", 1000)
        share = step(self.product["surrender"]["share"], max(1, math.ceil(month / 12)))
        return share * max(0, self.cash_values.reserve_in_month(month, on_death))

    def reserve_in_month(self, month, on_death):
        t = max(0, math.ceil(month / 12) - 1)
        if t > self.last_alive:
            return on_death
        s, paid_ahead = month / 12 - t, -month % (12 // self.m)
        closing = self.reserve(t + 1) if t < self.last_alive else on_death
        return (1 - s) * (self.reserve(t) - self.due(t)) + s * closing + self.premium(t) * paid_ahead / 12

    def reserve(self, t):
        """The value at t of all outgo less all premiums, under the basis's method."""
        total, in_force = 0, 1
        for u in self.rows[t:]:
            q, w = self.q[u], self.lapse(u)
            at_start = self.due(u) + self.expense(u) - self.premium(u) * self.a1(u) * (1 - self.share(u))
            at_end = q * (self.factor(u) * (self.death(u) + self.returned_on_death(u)) + self.guaranteed_value(u + 1))
            at_end += (1 - q) * w * self.surrender(u + 1) if w else 0
            total += in_force * (at_start * self.discount(t, u) + at_end * self.discount(t, u + 1))
            in_force *= (1 - q) * (1 - w)
        return total

    def unearned(self):
        t = self.duration
        return self.premium(t) * (1 - self.share(t)) / self.m * (1 - self.part_run(12 // self.m))

    def interpolated(self):
        t, s, w = self.duration, self.part_run(12), self.lapse(self.duration)
        if self.policy.get("status") == "died":
            return (1 - s) * (self.guaranteed_value(t) - self.guaranteed.get(t, 0)) + s * self.guaranteed_value(t + 1)
        if t == self.last_alive:
            closing = self.death(t) + self.returned_on_death(t) + self.guaranteed_value(t + 1)
        else:
            closing = (1 - w) * self.reserve(t + 1) + (w and w * self.surrender(t + 1))
        return (1 - s) * (self.reserve(t) - self.due(t) - self.expense(t)) + s * closing + self.unearned()

    def yrt(self, rates):
        return (1 - self.part_run(12)) * rates[self.duration] * self.at_risk(self.duration)
