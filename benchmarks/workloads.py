"""The seeded, synthetic files that the benchmarks value, and the peers' environments. Each is made once."""

import random
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.starter.company import write_company
from pipeline.starter.example import write_example, yearly_policies

MILLION = 1_000_000
PEERS = {
    "actxps": ["actxps==1.1.0", "polars==0.20.31"],  # It fails under a later Polars.
    "gaspatchio": ["gaspatchio==0.9.0"],
    "halley": ["halley==0.1.0"],
    "heavylight": ["heavylight==1.0.11", "pandas", "pyarrow"],
    "lifelib": ["lifelib==0.17.2", "pandas", "pyarrow", "openpyxl"],
    "lifelib_capital": ["lifelib==0.17.6", "pandas", "openpyxl"],
    "lifelib_guarantees": ["lifelib==0.17.6", "pandas", "openpyxl", "scipy"],
    "numba": ["numba==0.68.1", "pyarrow"],
}
CONTENDERS = Path(__file__).parent / "contenders"

_PEER_CONFIG = """
valuation_date = 2025-12-31
bases.net = { mortality = "tmi-2019", interest = 0.05 }
products = { endowment.kind = "endowment", term.kind = "term", whole_life.kind = "whole_life" }
"""
_GROSS = """
method = "gross_premium"
lapse = { 1 = 0.10, 2 = 0.05, 6 = 0.02 }
expenses = { per_policy = { 1 = 400_000, 2 = 100_000 }, premium_share = { 1 = 0.4, 2 = 0.04 }, inflation = %s }
"""
BASES = {
    "net_level": "interest = 0.055",
    "gross": "interest = 0.055" + _GROSS % 0,
    "gross_curve": "interest = { spot = { 1 = 0.055, 10 = 0.068, 30 = 0.072 } }" + _GROSS % 0.03,
}
BASES["monthly"] = BASES["gross_curve"] + 'step = "month"'
_LOANS = """
valuation_date = 2025-12-31
products.CREDIT = { kind = "term", loan.repayment = "annuity", surrender.refund = 0.4 }
[bases.all]
mortality = "tmi-2019"
floors = ["unearned_premium"]
"""


def _drawn(columns: Mapping[str, Sequence[object]]) -> pl.DataFrame:
    draw = random.Random(1).choices
    return pl.DataFrame({name: draw(values, k=MILLION) for name, values in columns.items()})


class Workloads:
    def __init__(self, folder: Path, peer_python: str) -> None:
        self.folder, self._peer_python = folder.absolute(), peer_python
        self.folder.mkdir(parents=True, exist_ok=True)

    def fresh(self, name: str = "out") -> Path:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    def peer(self, name: str) -> Path:
        python = self.folder / name / "bin" / "python"
        if not python.exists():
            subprocess.run([self._peer_python, "-m", "venv", self.folder / name], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *PEERS[name]], check=True, capture_output=True)
        return python

    def example(self, policies: int = MILLION) -> Path:
        """What `cadangan init` wrote in release 1."""
        config = self.folder / f"example-{policies}" / "valuation.toml"
        if not config.exists():
            config.parent.mkdir(exist_ok=True)
            with config.with_name("policies.csv").open("wb") as stream:
                for start in range(0, policies, MILLION):
                    yearly_policies(start, min(start + MILLION, policies)).write_csv(stream, include_header=not start)
            shutil.copy(Path(__file__).with_name("release_1.toml"), config)
        return config

    def todays_example(self) -> Path:
        config = self.folder / "init" / "valuation.toml"
        if not config.exists():
            write_example(config.parent, MILLION)
        return config

    def workbook(self) -> tuple[Path, Path]:
        """200,000 of the example's policies as CSV, and as xlsx with typed cells and shared strings."""
        text, sheet = (self.example().with_name(f"200k.{suffix}") for suffix in ("csv", "xlsx"))
        if not sheet.exists():
            (book := yearly_policies(0, 200_000)).write_csv(text)
            book.write_excel(sheet)
        return text, sheet

    def loans(self, *, own_rates: bool = False) -> Path:
        """Loans with 30 terms, from 6 to 180 months, and with 30 rates, or a rate for each and no schedules."""
        name = "loans-own" if own_rates else "loans"
        config, book = self.folder / f"{name}.toml", self.folder / f"{name}.csv"
        if not book.exists():
            row, months = pl.int_range(MILLION), pl.col("term_months")
            draws = {"sex": "MF", "issue_age": range(20, 61), "term_months": range(6, 181, 6), "rate": range(30)}
            _drawn(draws | {"run": range(1_000), "millions": range(10, 1_000)}).select(
                *("sex", "issue_age", "term_months"),
                policy_id=pl.format("L{}", row.cast(pl.String).str.zfill(8)),
                product=pl.lit("CREDIT"),
                issue_date=date(2025, 12, 31) - pl.duration(days=months * 30 * pl.col("run") // 1_000),
                premium_term=1,
                sum_assured=pl.col("millions") * MILLION,
                gross_premium=pl.col("millions") * months * pl.col("issue_age") * 20,
                loan_rate=(0.08 + (row * 0.15 / MILLION if own_rates else pl.col("rate") / 200)).round(8),
            ).write_csv(book)
        config.write_text(
            f'portfolio = "{book.name}"{_LOANS}{BASES["monthly"]}\nschedules = {str(not own_rates).lower()}'
        )
        return config

    def company(self, policies: int = MILLION) -> tuple[Path, Path]:
        """The example's rows in one file, and in six extracts with riders and a retention by life.

        A sixth of the rows are riders, which take their life from a base policy. A life has four rows on average.
        """
        example = self.example(policies)
        one, six = example.with_name("one.toml"), example.with_name("six.toml")
        if not six.exists():
            number = pl.int_range(pl.len())
            book = pl.scan_csv(example.with_name("policies.csv"), infer_schema=False).with_columns(
                part=number % 6, life=pl.format("C{}", (number * 7919) % (policies // 4))
            )
            is_rider, lives = pl.col("part") == 1, ["sex", "issue_age", "issue_date", "status", "life"]
            from_base = pl.when(is_rider).then(pl.col(lives).shift()).otherwise(pl.col(lives))
            terms = {"product": "TERM", "term": "30", "premium_term": "10"}
            of_riders = (pl.when(is_rider).then(pl.lit(x)).otherwise(name).alias(name) for name, x in terms.items())
            book = book.with_columns(from_base, *of_riders, base=pl.col("policy_id").shift()).collect()
            book.drop("part", "base").write_csv(example.with_name("one.csv"))
            for (part,), rows in book.group_by("part"):
                inherited = ["sex", "issue_age", "status", "life"] if part == 1 else ["base"]
                rows.drop("part", *inherited).write_csv(example.with_name(f"part-{part}.csv"))
        text = example.read_text().replace('keep = ["', 'keep = ["life", "', 1)
        treaty = '[products.TERM]\nreinsurance = { kind = "coinsurance", retention = 200_000_000%s }'
        one.write_text(text.replace("policies.csv", "one.csv").replace("[products.TERM]", treaty % ""))
        extracts = [f'[[extracts]]\nname = "{part}"\nportfolio = "part-{part}.csv"\n' for part in range(6)]
        extracts[1] += 'parent = { extract = "0", id = "base" }\n'
        text = re.sub(r"(?m)^portfolio = .*$", "", text).replace("[products.TERM]", treaty % ', per = "life"')
        six.write_text("\n".join([text, *extracts]))
        return one, six

    def term_book(self, policies: int = MILLION) -> Path:
        """Policies in force like those of lifelib's BasicTerm_ME, on its tariff. Its rates lie beside them."""
        path = self.folder / "term" / f"{policies}.parquet"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            subprocess.run([self.peer("lifelib"), CONTENDERS / "with_lifelib.py", path.parent], check=True)
            draws = {"sex": "MF", "issue_age": range(20, 60), "term": (10, 15, 20), "policy_count": range(1, 101)}
            book = _drawn(draws | {"run": range(1_000), "thousands": range(10, 1_001)}).head(policies)
            book.join(pl.read_csv(path.with_name("tariff.csv")), ["issue_age", "term"], maintain_order="left").select(
                *draws,
                policy_id=pl.int_range(policies),
                product=pl.lit("term"),
                duration_months=pl.col("term") * 12 * pl.col("run") // 1_000,
                sum_assured=pl.col("thousands") * 1e3,
                premium_frequency=12,
                instalment_premium=(pl.col("thousands") * 1e3 * pl.col("rate")).round(2),
            ).write_parquet(path)
        return path

    def savings_book(self) -> Path:
        """The folder of lifelib's CashValue_ME: its 10,000 model points and its rates."""
        folder = self.folder / "savings"
        if not (folder / "points.parquet").exists():
            folder.mkdir(exist_ok=True)
            subprocess.run([self.peer("lifelib"), CONTENDERS / "with_lifelib_savings.py", folder], check=True)
        return folder

    def mixed_book(self) -> Path:
        """The 300 policies with every feature that the tests value, drawn again with other ages, dates and amounts."""
        config = self.folder / "mixed" / "valuation.toml"
        if not config.exists():
            shutil.copytree(Path(__file__).parents[1] / "tests" / "cases" / "products" / "random-book", config.parent)
            seeds = pl.read_csv(config.with_name("policies.csv"), infer_schema_length=None, try_parse_dates=True)
            draws = _drawn(
                {"seed": range(seeds.height), "years": range(-4, 5), "days": range(300), "size": range(50, 200)}
            )
            seeds[draws["seed"]].with_columns(
                (pl.col("sum_assured", "gross_premium", "fund_value", "vested_bonus") * draws["size"] / 100).round(),
                policy_id=pl.format("P{}", pl.int_range(MILLION).cast(pl.String).str.zfill(8)),
                issue_age=pl.col("issue_age") + draws["years"],
                issue_date=(pl.col("issue_date") + pl.duration(days=draws["days"])).clip(
                    upper_bound=date(2025, 12, 30)
                ),
            ).write_csv(config.with_name("policies.csv"))
        return config

    def whole_company(self, policies: int = MILLION) -> Path:
        """What `cadangan init --company` writes."""
        folder = self.fresh(f"whole-company-{policies}")
        write_company(folder, policies)
        return folder / "valuation.toml"

    def company_accounts(self, config: Path) -> tuple[Path, Path]:
        """Its IFRS 17 run on its two scenarios, and the same with a set of three stresses in place of `stress`."""
        text = config.read_text().replace('margin = "margins"', 'margin = "margin"')
        three = "[risks.three.stresses]\nmortality = { mortality_scale = 1.2 }\nlongevity = { mortality_scale = 0.8 }\n"
        by_scenarios, by_risks = config.with_name("by_scenarios.toml"), config.with_name("by_risks.toml")
        by_scenarios.write_text(text.replace('"one_in_200"', '"stress"'))
        by_risks.write_text(text.replace('"one_in_200"', '"three"') + three + "lapse = { lapse_scale = 1.5 }\n")
        return by_scenarios, by_risks

    def ifrs17_groups(self) -> Path:
        """1,000 groups, each with an opening and a closing set of 600 months, and a year of actuals."""
        folder, start, end = self.folder / "ifrs17", date(2024, 12, 31), date(2025, 12, 31)
        folder.mkdir(exist_ok=True)
        groups = pl.select(number=pl.int_range(1_000)).with_columns(group_id=pl.format("G{}", "number"))
        sets = groups.join(pl.DataFrame({"as_at": [start, end]}), how="cross")
        months = sets.join(pl.select(month=pl.int_range(1, 601)), how="cross")
        in_force = 1e7 * (1 + pl.col("number")) * 0.993 ** pl.col("month") * (1 + pl.col("as_at").dt.year() % 2 / 50)
        shares = {"premiums": 1.0, "acquisition": 0.03, "claims": 0.6, "expenses": 0.07, "investment_component": 0.2}
        flows = months.select(
            "group_id",
            "as_at",
            step=pl.lit("closing"),
            month_end=pl.col("as_at").dt.offset_by(pl.format("{}mo", "month")).dt.month_end(),
            **{kind: in_force * x for kind, x in (shares | {"risk_release": 0.04, "coverage_units": 90}).items()},
        )
        terms = {"portfolio": "life", "cohort": "2024", "profitability": "remaining", "currency": "IDR", "model": "gmm"}
        files = {
            "groups": groups.select(
                "group_id", **{k: pl.lit(x) for k, x in terms.items()}, curve=pl.lit("c"), locked_at=start
            ),
            "curves": pl.DataFrame(
                {
                    "curve": "c",
                    "as_at": [start, start, end, end],
                    "term": [1, 30] * 2,
                    "rate": [0.06, 0.07, 0.055, 0.068],
                }
            ),
            "cash_flows": flows,
            "actuals": flows.filter(pl.col("month_end") <= end).select("group_id", "month_end", pl.col(*shares) * 1.01),
            "opening": groups.select("group_id", csm=1e8 * (1 + pl.col("number"))),
        }
        for name, rows in files.items():
            rows.write_csv(folder / f"{name}.csv")
        keys = "".join(f'{name} = "{name}.csv"\n' for name in files)
        (folder / "ifrs17.toml").write_text(f"[ifrs17]\nstart = {start}\nend = {end}\n{keys}")
        return folder / "ifrs17.toml"

    def _variant(self, name: str, text: str) -> Path:
        (path := self.example().with_name(f"{name}.toml")).write_text(text)
        return path

    def without_scenarios(self) -> Path:
        return self._variant("plain", self.example().read_text().partition("[scenarios.")[0])

    def five_scenarios(self) -> Path:
        return self._variant("five", self.example().read_text() + "[scenarios.fifth]\nmortality = 'tmi-2011'\n")

    def on_basis(self, name: str) -> Path:
        """The example's products, all on one basis, with surrender values from a net premium basis."""
        text = self.without_scenarios().read_text()
        for old in ("net", "modified", "gross"):
            text = text.replace(f'\nbasis = "{old}"', '\nbasis = "all"')
        claims = "mid_month" if name == "monthly" else "mid_year"
        return self._variant(name, f'{text}[bases.all]\nmortality = "tmi-2019"\nclaims = "{claims}"\n{BASES[name]}')

    def many_products(self, each: int) -> Path:
        """2,000 of the example's policies, of three of its products, each of which is sold in `each` versions.

        Every version has benefits of its own, so no two can share a schedule.
        """
        config, kinds = self.folder / f"products-{each}" / "valuation.toml", ("ENDOW", "TERM", "WHOLE")
        config.parent.mkdir(exist_ok=True)
        book = yearly_policies(0, 4_000).filter(pl.col("product").is_in(kinds)).head(2_000)
        version = pl.int_range(pl.len()).over("product") % each
        book.with_columns(product=pl.format("{}-{}", "product", version)).write_csv(config.with_name("policies.csv"))
        versions = (
            f'[products.{kind}-{number}]\nextends = "{kind}"\ndeath = {{ 1 = {1 - number / 1_000}, 2 = 1 }}\n'
            for kind in kinds
            for number in range(each)
        )
        config.write_text("\n".join([Path(__file__).with_name("release_1.toml").read_text(), *versions]))
        return config

    def with_profit_test(self) -> Path:
        """The example by the month. Its reserves are on its own basis, and its experience is lighter."""
        experience = '[bases.best]\nextends = "all"\nmortality_multiplier = 0.8\n'
        test = '[profit.value]\nbusiness = "in_force"\nbasis = "best"\nreserves = "all"\ndiscount = 0.11\n'
        return self._variant("profit", f"{self.on_basis('monthly').read_text()}\n{experience}{test}")

    def _rewritten(self, name: str, separator: str, *columns: pl.Expr, headers: dict[str, str] | None = None) -> Path:
        path = self.example().with_name(name)
        if not path.exists():
            book = pl.read_csv(self.example().with_name("policies.csv"), infer_schema=False).with_columns(columns)
            book.rename(headers or {}).write_csv(path, separator=separator, line_terminator="\r\n", include_bom=True)
        return path

    def indonesian(self) -> Path:
        def rupiah(column: str) -> pl.Expr:
            grouped = pl.col(column).str.reverse().str.replace_all(r"(\d{3})", "${1}.").str.reverse()
            return ("Rp " + grouped.str.strip_prefix(".") + ",00").alias(column)

        frequencies = {"1": "Tahunan", "2": "Semesteran", "4": "Triwulanan", "12": "Bulanan"}
        return self._rewritten(
            "indonesian.csv",
            ";",
            rupiah("sum_assured"),
            rupiah("gross_premium"),
            pl.col("issue_date").str.to_date().dt.strftime("%d/%m/%Y"),
            pl.col("sex", "sex_2").replace({"M": "L", "F": "P"}),
            pl.col("premium_frequency").replace(frequencies),
            headers={
                "policy_id": "No Polis",
                "product": "Produk",
                "sex": "Jenis Kelamin",
                "issue_age": "Usia Masuk",
                "issue_date": "Tanggal Mulai",
                "term": "Masa Asuransi",
                "premium_frequency": "Cara Bayar",
                "sum_assured": "Uang Pertanggungan",
            },
        )

    def all_bad(self) -> Path:
        """Three faults in every row, one of them a different text in each."""
        faults = {"sum_assured": pl.col("policy_id") + "x", "sex": pl.lit("?"), "issue_date": pl.lit("2020-02-30")}
        return self._rewritten("bad.csv", ",", *(fault.alias(name) for name, fault in faults.items()))

    def peer_config(self) -> Path:
        (path := self.folder / "peers.toml").write_text(_PEER_CONFIG)
        return path

    def peer_book(self, *, distinct: bool = False) -> Path:
        """Equal parts endowment, term and whole life. With `distinct`, each policy has a rating of its own."""
        path = self.folder / ("distinct.parquet" if distinct else "shared.parquet")
        if not path.exists():
            row = pl.int_range(MILLION)
            columns = {"sex": "MF", "issue_age": range(20, 61), "term": range(10, 31), "millions": range(10, 1_000)}
            _drawn(columns).select(
                "sex",
                "issue_age",
                policy_id=pl.format("P{}", row.cast(pl.String).str.zfill(8)),
                product=pl.lit(pl.Series(["endowment", "term", "whole_life"])).gather(row % 3),
                term=pl.when(row % 3 < 2).then("term"),
                sum_assured=pl.col("millions") * 1e6,
                issue_date=date(2025, 12, 31),
                mortality_multiplier=1 + row / MILLION / 2 * distinct,
            ).write_parquet(path)
        return path
