"""The SQL views, over the tables of schema `store`."""

from collections.abc import Sequence

from schemas.view_columns import CASH_FLOWS, GIVEN_AMOUNTS, GROSS_UNITS, KEPT, RESERVES_COLUMNS, SCHEDULE_AMOUNTS

_OF_CELL = (
    "product",
    "currency",
    "basis",
    "method",
    "sex",
    "issue_age",
    "term",
    "premium_term",
    "premium_frequency",
    "status",
)
_PLAIN = {
    "commutation": "basis sex age qx lx deaths Dx Nx Cx Mx Sx Rx Cx_bar Mx_bar",
    "summary": "currency product policies sum_assured reserve",
    "rejects": "file row policy_id field value reason rule",
    "excluded": "policy_id reason product file row",
    "cash_flows": f"currency product year {' '.join(CASH_FLOWS)} year_end",
    "scenario_summary": "scenario currency product reserve change",
    "rates": "scenario basis sex issue_age age qx",
}
_MARKED = ("reserves", "reserve_schedules", "commutation", "summary", "cash_flows")  # These show a run's scenario.

_ALL_RUNS = {
    "runs": "SELECT * EXCLUDE (run, kept) FROM store.runs ORDER BY completed_at, run_id",
    "trend": """
        SELECT r.valuation_date, s.currency, s.product, s.policies, s.sum_assured, s.reserve, r.run_id
        FROM store.summary s JOIN store.runs r USING (run)
        WHERE r.scenario IS NULL AND NOT EXISTS (
            SELECT 1 FROM store.runs later
            WHERE later.scenario IS NULL AND later.valuation_date = r.valuation_date
                AND later.completed_at > r.completed_at
        )
        ORDER BY r.valuation_date, s.currency, s.product""",
}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | None) -> str:
    return "CAST(NULL AS VARCHAR)" if text is None else "'" + text.replace("'", "''") + "'"


def _schedule_amount(parts: dict[str, str | None]) -> str:
    terms = []
    for unit, amount in parts.items():
        term = f"u.{unit} * x.{amount}" if amount else f"u.{unit}"
        terms.append(f"CASE WHEN u.{unit} <> 0 THEN {term} ELSE 0 END" if unit in GROSS_UNITS else term)
    return " + ".join(terms)


def _bodies(kept: Sequence[str]) -> dict[str, tuple[list[str], list[tuple[str, str]]]]:
    """Each view's columns, and its tables with their aliases. The first is `x`; the others join it by cell."""
    sources = {name: f"CAST(x.{exact} AS DECIMAL(18, 2)) AS {name}" for name, exact in GIVEN_AMOUNTS.items()}
    sources |= {name: f"c.{name}" for name in _OF_CELL}
    reserves = [sources.get(name, f"x.{name}") for name in RESERVES_COLUMNS]
    reserves += [f"x.{quoted(KEPT + column)} AS {quoted(column)}" for column in kept]
    schedules = ["x.policy_id", "u.t", "u.age"]
    schedules += [f"{_schedule_amount(parts)} AS {name}" for name, parts in SCHEDULE_AMOUNTS.items()]
    return {
        "reserves": (reserves, [("booked", "x"), ("cells", "c")]),
        "reserve_schedules": (schedules, [("booked", "x"), ("units", "u")]),
        **{
            name: ([f"x.{quoted(column)}" for column in columns.split()], [(name, "x")])
            for name, columns in _PLAIN.items()
        },
    }


def _joined(tables: list[tuple[str, str]]) -> str:
    joins = [
        f"JOIN store.{table} {alias} ON {alias}.run = x.run AND {alias}.cell = x.cell" for table, alias in tables[1:]
    ]
    return " ".join([f"store.{tables[0][0]} x", *joins])


def views_of_run(run: int, scenario: str | None, kept: Sequence[str]) -> dict[str, str]:
    """The run's number is written into each view, so that DuckDB skips the other runs' row groups."""
    views = {}
    for name, (columns, tables) in _bodies(kept).items():
        mark = [f"{literal(scenario)} AS scenario"] if name in _MARKED else []
        own = " AND ".join(f"{alias}.run = {run}" for _, alias in tables)
        views[name] = f"SELECT {', '.join(columns + mark)} FROM {_joined(tables)} WHERE {own}"
    return views | _ALL_RUNS


def views_of_history(kept: Sequence[str]) -> dict[str, str]:
    views = {}
    for name, (columns, tables) in _bodies(kept).items():
        mark = ["r.scenario"] if name in _MARKED else []
        selected = ", ".join(["r.run_id", *columns, *mark])
        views[name] = f"SELECT {selected} FROM {_joined(tables)} JOIN store.runs r ON r.run = x.run"
    return views | _ALL_RUNS
