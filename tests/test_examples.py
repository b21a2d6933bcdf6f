"""The extracts in `data/examples`, read here without the product's readers, and valued by the plain projections."""

import csv
import shutil
import tomllib
from datetime import datetime

import pytest
from helpers import ROOT, TODAY, Project
from oracle import contract

FREQUENCIES = {"Tahunan": 1, "Semesteran": 2, "Triwulanan": 4, "Bulanan": 12, "Sekaligus": 1}


def valued(name, tmp_path):
    project = Project(shutil.copytree(ROOT / "data" / "examples" / name, tmp_path / name))
    assert "warning" not in project.run().ok().err
    settings = tomllib.loads(project.config.read_text())
    for section in ("bases", "products"):
        settings[section] = {
            name: settings[section].get(own.get("extends"), {}) | own for name, own in settings[section].items()
        }
    found = project.sql(
        "SELECT policy_id, reserve::DOUBLE, ceded_reserve::DOUBLE, surrender_value::DOUBLE FROM reserves"
    )
    return project.folder, settings, {policy_id: figures for policy_id, *figures in found}


def rows_of(path, skip=0):
    return list(csv.DictReader(path.read_text().splitlines()[skip:], delimiter=";"))


def number(text):
    return float(text.removeprefix("Rp ").replace(".", "").replace(",", ".")) if text else None


def facts(row, issued, sum_assured, premium):
    born, issue_date = (datetime.strptime(row[name], "%d/%m/%Y").date() for name in ("Tanggal Lahir", issued))
    return {
        "sex": {"L": "M", "P": "F"}[row["Jenis Kelamin"]],
        "birth_date": born,
        "issue_date": issue_date,
        "sum_assured": number(row[sum_assured]),
        "gross_premium": number(row[premium]),
        "term_months": int(row["Tenor (Bulan)"] or 0),
        "loan_rate": (number(row["Suku Bunga (%)"]) or 0) / 100,
    }


def figures(own):
    surrender_value = own.surrender_value() if "surrender" in own.product else None
    ceded = min(own.ceded_reserve(), own.booked()) if own.basis.get("net_floor") else own.ceded_reserve()
    return pytest.approx([own.booked(), ceded, surrender_value], abs=0.0051)


def test_the_banks_loan_list(tmp_path):
    folder, settings, found = valued("bank-loans", tmp_path)
    expected = {}
    for row in rows_of(folder / "pinjaman.csv"):
        policy = facts(row, "Tgl Akad", "Plafon", "Premi Sekaligus") | {"premium_term": 1}
        product = settings["products"]["LEVEL_INSTALMENTS" if row["Jenis Bunga"] == "Anuitas" else "EQUAL_PRINCIPAL"]
        expected[row["No Pinjaman"]] = figures(contract(policy, product, settings["bases"]["credit"], TODAY))
    assert found == expected


@pytest.mark.slow
def test_the_insurers_extract(tmp_path):
    folder, settings, found = valued("insurer", tmp_path)
    tariff = {(row["Masa Asuransi"], int(row["Usia Masuk"])): row for row in rows_of(folder / "nilai-tunai.csv")}
    expected = {}
    for row in rows_of(folder / "polis-202512.csv", 2):
        if row["Status Polis"] not in ("Aktif", "Bebas Premi"):
            continue
        policy = facts(row, "Tanggal Mulai", "Uang Pertanggungan", "Premi Tahunan") | {
            "term": int(row["Masa Asuransi"].replace("99", "") or 0),
            "premium_term": int(row["Masa Bayar"] or 1),
            "premium_frequency": FREQUENCIES[row["Cara Bayar"]],
        }
        name = settings["values"]["product"][row["Kode Produk"]] + "_USD" * (row["Mata Uang"] == "USD")
        basis = "tariff_2010" if name == "ENDOWMENT" and policy["issue_date"].year < 2020 else None
        if row["Status Polis"] == "Bebas Premi":
            name, policy["status"] = "ENDOWMENT_PAID_UP", "paid_up"
        if name.startswith("TERM"):
            policy["mortality_multiplier"] = 1.5 ** (row["Perokok"] == "Y") * 1.25 ** (row["Kelas Pekerjaan"] in "34")
        product = settings["products"][name]
        cash_basis = settings["bases"].get(product.get("surrender", {}).get("basis"))
        own = contract(policy, product, settings["bases"][basis or product["basis"]], TODAY, cash_basis)
        if name == "ENDOWMENT":
            printed = tariff[row["Masa Asuransi"], own.age()]
            policy["cash_values"] = {year: float(printed[f"Tahun {year}"]) for year in range(2, own.n + 1)}
        expected["/".join(filter(None, (row["No Polis"], row["Kode Rider"])))] = figures(own)
    assert len(found) > 90 and found == expected
