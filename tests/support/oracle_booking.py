"""What both oracles book from a contract's interpolated reserve: floors, surrender values and reinsurance."""

import math

from oracle_inputs import add_months, step, table


class Booking:
    def part_run(self, period):
        first = self.months // period * period
        start, end = (add_months(self.policy["issue_date"], months) for months in (first, first + period))
        return (self.today - start).days / (end - start).days

    def unexpired_premium(self):
        gap, months = 12 // self.m, round(12 * self.n) if self.n < 155 else 12 * self.cover_years
        paid = self.months - self.months % gap
        if self.policy.get("status") == "died":
            return 0
        if self.premium_months <= gap:
            paid, gap = 0, months
        elif paid >= self.premium_months or self.policy.get("status") == "paid_up":
            return 0
        start, end = (add_months(self.policy["issue_date"], j) for j in (paid, min(paid + gap, months)))
        return self.G / self.m * (end - self.today).days / (end - start).days

    @property
    def cover_years(self):
        """Of a contract for life."""
        lives = ["", "_2"] if "lives" in self.product else [""]
        years = [len(table(self.basis["mortality"], self.policy[f"sex{life}"])) - self.age(life) for life in lives]
        guaranteed = max(map(int, self.product.get("guaranteed", ())), default=0)
        return max(guaranteed, (max if self.product.get("lives") == "last_survivor" else min)(years))

    def floored(self, reserve):
        """With the count."""
        count, floors = self.policy.get("policy_count", 1), self.basis.get("floors", [])
        amounts = [reserve * count, *[0] * bool(floors or self.basis.get("floor_at_zero"))]
        if "surrender_value" in floors and "surrender" in self.product:
            amounts.append(self.surrender_value())
        return max([*amounts, self.unexpired_premium() * count] if "unearned_premium" in floors else amounts)

    def booked(self):
        return self.floored(self.interpolated())

    def ceded_reserve(self):
        treaty = self.product.get("reinsurance")
        if not treaty:
            return 0
        formula = treaty.get("share", 1) * max(0, self.S - treaty.get("retention", 0))
        fraction = (formula if self.policy.get("ceded_sum") is None else self.policy["ceded_sum"]) / self.S
        if treaty["kind"] == "yrt":
            rates = self.death_rates(
                {"mortality": treaty["rates"], "mortality_multiplier": treaty.get("rate_multiplier", 1)}
            )
            return (
                fraction * self.yrt(rates) * self.policy.get("policy_count", 1) * (self.policy.get("status") != "died")
            )
        basis = self.basis | {"expenses": self.basis.get("expenses", {}) | {"initial": 0, "per_policy": {}}}
        cash_basis = self.cash_values and self.cash_values.basis
        return fraction * type(self)(self.policy, self.product, basis, self.today, cash_basis).booked()

    def at_risk(self, period):
        month = (period + 1) * (1 if self.is_monthly else 12)
        refunded = "refund" in self.product.get("surrender", ())
        return max(0, self.death(period) - (0 if refunded else self.cash_value(month, self.death(period))))

    def surrender_value(self):
        if not self.is_monthly and not self.cash_values:
            s, t = self.part_run(12), self.duration
            return ((1 - s) * self.surrender(t) + s * self.surrender(t + 1)) * self.policy.get("policy_count", 1)
        if self.is_monthly or self.cash_values.is_monthly:
            s, on_death = self.part_run(1), self.death(self.months if self.is_monthly else self.duration)
            earlier = self.death(self.months - 1) if self.is_monthly else on_death
            start = self.cash_value(self.months, earlier)
            if self.cash_values:
                share = step(self.product["surrender"]["share"], max(1, math.ceil(self.months / 12)))
                start = max(0, start - share * (self if self.is_monthly else self.cash_values).due(self.months))
            blend = (1 - s) * start + s * self.cash_value(self.months + 1, on_death)
            return blend * self.policy.get("policy_count", 1)
        share = step(self.product["surrender"]["share"], self.duration + 1) * (self.policy.get("status") != "died")
        return share * max(0, self.cash_values.interpolated()) * self.policy.get("policy_count", 1)
