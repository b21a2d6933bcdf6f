"""The seeded, synthetic files that the benchmarks value, and the peers' environments. Each is made once."""

import random
import shutil
import subprocess
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.example import write_example

MILLION = 1_000_000
PEERS = {
    "gaspatchio": ["gaspatchio==0.9.0"],
    "halley": ["halley==0.1.0"],
    "heavylight": ["heavylight==1.0.11", "pandas", "pyarrow"],
}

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
        """What `cadangan init` writes."""
        config = self.folder / f"example-{policies}" / "valuation.toml"
        if not config.exists():
            write_example(config.parent, policies)
        return config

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
        return self._variant(name, f'{text}[bases.all]\nmortality = "tmi-2019"\nclaims = "mid_year"\n{BASES[name]}')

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
            draw, row = random.Random(1).choices, pl.int_range(MILLION)
            columns = {"sex": "MF", "issue_age": range(20, 61), "term": range(10, 31), "millions": range(10, 1_000)}
            pl.DataFrame({name: draw(values, k=MILLION) for name, values in columns.items()}).select(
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
