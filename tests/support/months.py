"""A book that is valued at month ends, and measured under IFRS 17 between them."""

from datetime import date

from helpers import Project, csv_text, policy, toml
from ifrs17_oracle import day

import cadangan

DECEMBER = 12 * 2024 + 12
BASIS = {"step": "month", "method": "gross_premium", "mortality": "rates.csv", "interest": 0.06}
SCENARIOS = {"margin": {"mortality_scale": 1.1}, "stress": {"mortality_scale": 1.5}}
RUNS = {"margin": "margin", "stress": "stress", "stress_level": 0.995}


def claims_of(rate, since=0):
    """The value at 6% of a year's cover for 1,000,000 with deaths spread evenly, once so many months have run."""
    return sum(1e6 * rate / (12 - since * rate) * 1.06 ** -((month - since) / 12) for month in range(since + 1, 13))


def contract(policy_id, product, issued, premium, **more):
    own = {"product": product, "issue_date": issued, "term": 1, "sum_assured": 1_000_000, "gross_premium": premium}
    return policy(policy_id, **own | {"status": "in_force", "exit_date": None} | more)


class Months(Project):
    """Everyone dies at 12% a year, and the curve is flat."""

    def __init__(self, folder, products, basis=None):
        super().__init__(folder)
        self.products, self.basis, self.rates, self.actuals = products, BASIS | (basis or {}), {}, []
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "rates.csv").write_text(
            "age,qx\n" + "".join(f"{age},{0.12 if age < 60 else 1}\n" for age in range(61))
        )

    def value(self, month, policies, rate=0.06, **top):
        """A policy that is not yet issued stands in for an empty book."""
        self.rates[month] = rate
        rows = [*policies, contract("later", next(iter(self.products)), date(2040, 1, 1), 1)]
        settings = {"valuation_date": day(month), "bases": {"b": self.basis}, "products": self.products}
        columns = {"max_excluded": 1, "columns": {"exit_date": "exit_date"}, "scenarios": SCENARIOS}
        self.write(rows, settings | columns | top).save().ok()

    def settings(self, start, end, runs=None, risks=None, **keys):
        curves = [{"curve": "IDR", "as_at": day(month), "term": 1, "rate": rate} for month, rate in self.rates.items()]
        (self.folder / "curves.csv").write_text(csv_text(curves))
        (self.folder / "actuals.csv").write_text(csv_text(self.actuals))
        own = {"curves": "curves.csv", "actuals": "actuals.csv" if self.actuals else "expected"} | keys
        own["runs"] = {"opening": day(start), "closing": day(end)} | RUNS | (runs or {})
        (self.folder / "ifrs17.toml").write_text(toml({"ifrs17": own} | ({"risks": risks} if risks else {})))
        return self.folder / "ifrs17.toml"

    def measure(self, start, end, *flags, **keys):
        return self.save(*flags, command="ifrs17", config=self.settings(start, end, **keys))

    def in_memory(self, start, end, **keys):
        return cadangan.ifrs17(self.settings(start, end, **keys))

    def one(self, query):
        ((found,),) = self.sql(query)
        return found
