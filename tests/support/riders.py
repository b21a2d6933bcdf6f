"""Synthetic base policies and their riders, in two extracts."""

from datetime import date

from helpers import config, csv_text, policy, toml

GROSS = {"step": "month", "method": "gross_premium", "incidence": {"illness": {"rate": 0.005}}}
PRODUCTS = {
    "END": {"kind": "endowment", "basis": "b"},
    "ILLNESS": {"kind": "term", "basis": "b", "death": 0, "covers": {"illness": {"effect": "once"}}},
}
ISSUED = date(2023, 1, 1)


def base(policy_id, **changes):
    return policy(policy_id, **{"issue_date": ISSUED, "gross_premium": 4e6, "status": "in_force"} | changes)


def rider(policy_id, base_id, **changes):
    terms = {"product": "ILLNESS", "issue_date": ISSUED, "term": 10, "sum_assured": 1e8, "gross_premium": 6e5}
    return {"policy_id": policy_id, "base_id": base_id} | terms | changes


def write(project, base_rows, riders, parent=None, basis=None, **top):
    """`parent` has more keys for the riders' own."""
    extracts = [
        {"name": "base", "portfolio": "base.csv"},
        {"name": "riders", "portfolio": "riders.csv", "parent": {"extract": "base", "id": "base_id"} | (parent or {})},
    ]
    project.folder.mkdir(parents=True, exist_ok=True)
    for name, rows in (("base", base_rows), ("riders", riders)):
        (project.folder / f"{name}.csv").write_text(csv_text(rows))
    project.config.write_text(toml(config(GROSS | (basis or {}), PRODUCTS, extracts=extracts) | top))
    return project
