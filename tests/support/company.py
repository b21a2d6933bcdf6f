"""A small synthetic company in three extracts, each with its own headers and codes."""

from helpers import BASIS, TODAY, toml

FILES = {
    "polis.csv": """\
NO_POLIS;CIF;PRODUK;TGL_LAHIR;JK;TGL_MULAI;MASA_ASURANSI;UP;PREMI;CARA_BAYAR;STATUS;EM_PERSEN;EP_PERMIL;CABANG
001;C1;DWG;14/02/1980;L;25/03/2020;20;200.000.000,00;750.000,00;B;AKTIF;50;2,5;JKT
002;C1;DWG;14/02/1980;L;15/06/2018;15;250.000.000,00;14.000.000,00;T;AKTIF;0;0,0;JKT
003;C2;DWG;21/09/1990;P;17/01/2022;10;100.000.000,00;9.000.000,00;T;BATAL;0;0,0;SBY
""",
    "rider.csv": """NO_POLIS;KODE_RIDER;TGL_MULAI;MASA_RIDER;MANFAAT;PREMI_TAHUNAN
001;ADB;25/03/2022;10;150.000.000,00;900.000,00
003;ADB;17/01/2022;10;50.000.000,00;200.000,00
""",
    "kredit.csv": """No Sertifikat,Bank,DOB,Sex,Tgl Akad,Tenor (Bulan),Plafon,Bunga (%),Grace Period,Premi Sekaligus
001,Synthetic,1985-05-20,2,2025-07-14,36,90000000,11.5,9,1500000
""",
}
YRT = {"kind": "yrt", "rates": "tmi-2011", "retention": 300_000_000, "per": "CIF"}
MONTHLY = BASIS | {"step": "month", "method": "gross_premium", "lapse": {1: 0.05}}
PRODUCTS = {
    "DWG": {"kind": "endowment", "reinsurance": YRT},
    "ADB": {"kind": "term", "reinsurance": YRT},
    "KREDIT": {"kind": "term", "loan": {"repayment": "annuity"}},
}
EXTRACTS = {
    "riders": {
        "portfolio": "rider.csv",
        "columns": {"policy_id": ["NO_POLIS", "KODE_RIDER"], "product": "KODE_RIDER"}
        | {"sum_assured": "MANFAAT", "term": "MASA_RIDER"},
        "parent": {"extract": "base", "id": "NO_POLIS"},
    },
    "base": {
        "portfolio": "polis.csv",
        "columns": {"instalment_premium": "PREMI", "extra_mortality": "EM_PERSEN", "flat_extra": "EP_PERMIL"},
        "values": {"premium_frequency": {"B": 12, "T": 1}},
    },
    "loans": {
        "portfolio": "kredit.csv",
        "prefix": "K-",
        "columns": {"policy_id": "No Sertifikat", "loan_rate": "Bunga (%)"}
        | {"grace_months": "Grace Period", "gross_premium": "Premi Sekaligus"},
        "values": {"sex": {"2": "F"}},
        "defaults": {"product": "KREDIT", "premium_frequency": "Sekaligus"},
    },
}


def settings(top=None, **changes):
    """`changes` has keys for the extracts, by name."""
    extracts = [{"name": name} | extract | changes.get(name, {}) for name, extract in EXTRACTS.items()]
    keys = {"valuation_date": TODAY, "keep": ["CIF", "CABANG"], "bases": {"b": MONTHLY}, "products": PRODUCTS}
    return keys | {"extracts": extracts} | (top or {})


def write(project, top=None, files=None, **changes):
    project.folder.mkdir(parents=True, exist_ok=True)
    for name, text in (FILES | (files or {})).items():
        (project.folder / name).write_text(text)
    project.config.write_text(toml(settings(top, **changes)))
    return project
