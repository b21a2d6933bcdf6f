"""The results of profit tests. Each table is shown by the view of its name, and its types are those of SQL."""

MEASURES = {**dict.fromkeys(("npv", "premiums_pv", "margin", "irr"), "DOUBLE"), "payback_year": "SMALLINT"}
_OF_STRAIN = dict.fromkeys(("strain", "strain_irr"), "DOUBLE")

_OF_POLICY = dict.fromkeys(("test", "policy_id", "product", "currency"), "VARCHAR")
_OF_PRODUCT = dict.fromkeys(("test", "currency", "product"), "VARCHAR")

PROFIT_TABLES: dict[str, dict[str, str]] = {
    "profits": _OF_POLICY | MEASURES | {"solved_premium": "DOUBLE"} | _OF_STRAIN,
    "profit_summary": _OF_PRODUCT | MEASURES | _OF_STRAIN,
    "profit_years": _OF_PRODUCT | {"year": "SMALLINT"} | dict.fromkeys(("in_force", "signature", "vector"), "DOUBLE"),
}
