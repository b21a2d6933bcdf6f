"""Saves a valuation, and forecasts from it."""

import tomllib

from helpers import Project, csv_text

import cadangan


class Valued:
    def __init__(self, folder, rows, settings):
        self.project = Project(folder).write(rows, settings)
        self.project.save().ok()

    def settings(self, sales=None, top=None, **section):
        """`sales` is rows, or the bytes of a file, with any other keys of the table `sales` under `selling`."""
        if sales is not None:
            (file := self.project.folder / "sales.csv").write_bytes(
                sales if isinstance(sales, bytes) else csv_text(sales).encode()
            )
            section["sales"] = {"file": str(file)} | section.pop("selling", {})
        saved = tomllib.loads(self.project.config.read_text()) | {"warehouse": str(self.project.warehouse)}
        return saved | {"forecast": {"discount": 0.1} | section} | (top or {})

    def forecast(self, *arguments, **keys):
        return cadangan.forecast(self.settings(*arguments, **keys))


def as_sales(rows):
    """Policies in force, as typical ones."""
    past = ("issue_date", "status", "fund_value", "vested_bonus", "claimed", "holiday_months")
    return [{key: x for key, x in row.items() if key not in past} for row in rows]
