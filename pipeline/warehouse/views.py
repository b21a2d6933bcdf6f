"""The SQL views, over the tables of schema `store`.

A view's columns keep their places for good: those of release 1, then the kept ones, then `scenario`, then later ones.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from schemas.kinds import KINDS, LISTINGS, VALUATION, Kind
from schemas.results.valuation_tables import VALUATION_TABLES
from schemas.results.view_columns import (
    ALL_FLOWS,
    ALWAYS_GROUPED_BY,
    BESIDE_PROVISIONS,
    BY,
    CONTRIBUTIONS,
    GIVEN_AMOUNTS,
    GROSS_UNITS,
    GROUP_TYPES,
    KEPT,
    LATER_FLOWS,
    MONTHLY_AMOUNTS,
    PATH_VIEWS,
    RESERVES_COLUMNS,
    SCHEDULE_AMOUNTS,
    VALUE_OF,
    later_reserves_columns,
    not_taken,
)

Relations = Mapping[str, str]  # What to read in place of a table, in a database that is not upgraded yet.

# Each `coalesce` gives what can be known of a run of format 1, which did not store the column.
_DERIVED = {
    "term_months": "coalesce(c.term_months, CAST(12 * c.term AS SMALLINT))",
    "duration_months": "coalesce(x.duration_months, datesub('month', x.issue_date, r.valuation_date)::SMALLINT)",
    "unfloored_reserve": "coalesce(x.unfloored_reserve, nullif(x.reserve, 0))",
    "ceded_sum": "coalesce(x.ceded_sum, 0)",
    "ceded_reserve": "coalesce(x.ceded_reserve, 0)",
    "net_reserve": "CAST(x.reserve - coalesce(x.ceded_reserve, 0) AS DECIMAL(18, 2))",
    "unit_reserve": "coalesce(x.unit_reserve, 0)",
    "policy_loan": "coalesce(x.policy_loan, 0)",
    "non_unit_reserve": "CAST(x.reserve - coalesce(x.unit_reserve, 0) AS DECIMAL(18, 2))",
}
_KIND = f"coalesce(nullif(split_part(run_id, '-', 3), ''), '{VALUATION}')"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | None) -> str:
    return "CAST(NULL AS VARCHAR)" if text is None else "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True)
class OwnColumns:
    """The columns that a configuration adds to the views."""

    kept: Sequence[str] = ()
    project_by: Sequence[str] = ()
    by: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # By kind: each column of `by`, and its type.


@dataclass(frozen=True)
class _View:
    """`table` is read as `x`, and its run as `r`. The table `by_cell` is joined to it as `c`."""

    table: str
    columns: list[str]
    by_cell: str | None = None
    shows_scenario: bool = False
    later: list[str] = field(default_factory=list)
    only_where: str | None = None
    id_column: str = "run_id"

    def query(self, relations: Relations, run: int | None) -> str:
        """For one run, or for all. A run's number is written out, so that DuckDB skips the other runs' row groups."""
        tables = {"x": self.table, "r": "runs"} | ({"c": self.by_cell} if self.by_cell else {})
        conditions = [f"{alias}.run = {'x.run' if run is None else run}" for alias in tables]
        if self.by_cell:
            conditions.append("c.cell = x.cell")
        if self.only_where:
            conditions.append(self.only_where)
        run_id = "r.run_id" if self.id_column == "run_id" else f"r.run_id AS {self.id_column}"
        columns = [run_id] if run is None else []
        columns += self.columns
        if self.shows_scenario:
            columns.append("r.scenario")
        columns += self.later
        sources = ", ".join(f"{relation(table, relations)} {alias}" for alias, table in tables.items())
        return f"SELECT {', '.join(columns)} FROM {sources} WHERE {' AND '.join(conditions)}"


def relation(table: str, relations: Relations) -> str:
    return relations.get(table, f"store.{table}")


def _own(names: Iterable[str]) -> list[str]:
    return [f"x.{quoted(name)}" for name in names]


def _amounts(amounts: Mapping[str, Mapping[str, str | None]]) -> list[str]:
    def term(unit: str, amount: str | None) -> str:
        product = f"c.{unit} * x.{amount}" if amount else f"c.{unit}"
        return f"CASE WHEN c.{unit} <> 0 THEN {product} ELSE 0 END" if unit in GROSS_UNITS else product

    return [f"{' + '.join(term(*part) for part in parts.items())} AS {name}" for name, parts in amounts.items()]


def _of_table(table: str, scenario_after: str | None = None, **computed: str) -> _View:
    """A table's columns in their order. Those that are `computed` show another value than the stored one."""
    names = list(VALUATION_TABLES[table])
    columns = [f"{computed[name]} AS {name}" if name in computed else f"x.{quoted(name)}" for name in names]
    place = names.index(scenario_after) + 1 if scenario_after else len(names)
    return _View(table, columns[:place], None, scenario_after is not None, columns[place:])


def _projected_views(own: OwnColumns) -> dict[str, _View]:
    def typed(name: str) -> str:
        sql_type = "VARCHAR" if name.lower() in map(str.lower, own.kept) else GROUP_TYPES.get(name, "VARCHAR")
        return f"CAST(x.{quoted(BY + name)} AS {sql_type}) AS {quoted(name)}"

    def grouped(table: str) -> _View:
        columns = _own(name for name in VALUATION_TABLES[table] if name not in CONTRIBUTIONS)
        later = [name for name in not_taken(CONTRIBUTIONS, own.project_by) if name in VALUATION_TABLES[table]]
        place, zeros = len(ALWAYS_GROUPED_BY), [f"coalesce(x.{name}, 0) AS {name}" for name in later]
        return _View(table, [*columns[:place], *map(typed, own.project_by), *columns[place:]], None, True, zeros)

    values = [f"coalesce(x.{VALUE_OF}{flow}, 0) AS {flow}" for flow in ALL_FLOWS]
    return {
        **{table: grouped(table) for table in ("projected_flows", "projected_policies")},
        "present_values": _View(
            "booked",
            ["x.policy_id", "c.product", "c.currency", *values],
            "cells",
            True,
            only_where=f"x.{VALUE_OF}premiums IS NOT NULL",
        ),
    }


def _views(kept: Sequence[str]) -> dict[str, _View]:
    sources = {name: f"CAST(x.{exact} AS DECIMAL(18, 2))" for name, exact in GIVEN_AMOUNTS.items()}
    sources |= {name: f"c.{name}" for name in VALUATION_TABLES["cells"]} | _DERIVED

    def of_policy(names: Sequence[str]) -> list[str]:
        return [f"{sources.get(name, f'x.{name}')} AS {name}" for name in names]

    reserves = of_policy(RESERVES_COLUMNS) + [f"x.{quoted(KEPT + column)} AS {quoted(column)}" for column in kept]
    month_date = "CAST(x.issue_date + to_months(c.month) AS DATE) AS date"
    later_flows = {flow: f"coalesce(x.{flow}, 0)" for flow in LATER_FLOWS}
    later_totals = {name: _DERIVED[name] for name in ("ceded_reserve", "unit_reserve")}
    later_totals |= {name: f"coalesce(x.{name}, x.reserve)" for name in ("net_reserve", "non_unit_reserve")}
    assets = {name: f"coalesce(x.{name}, 0)" for name in BESIDE_PROVISIONS}
    return {
        "reserves": _View("booked", reserves, "cells", True, of_policy(later_reserves_columns(kept))),
        "reserve_schedules": _View(
            "booked", ["x.policy_id", "c.t", "c.age", *_amounts(SCHEDULE_AMOUNTS)], "units", True
        ),
        "commutation": _of_table("commutation", "Mx_bar"),
        "summary": _of_table("summary", "reserve", **later_totals),
        "rejects": _of_table("rejects"),
        "excluded": _of_table("excluded"),
        "cash_flows": _of_table("cash_flows", "year_end", **later_flows),
        "scenario_summary": _of_table("scenario_summary"),
        "provisions": _of_table("provisions", "converted_total", **assets),
        "cessions": _of_table("cessions", "ceded_reserve"),
        **{table: _of_table(table, [*VALUATION_TABLES[table]][-1]) for table in PATH_VIEWS},
        "rates": _of_table("rates"),
        "monthly_schedules": _View(
            "booked", ["x.policy_id", "c.month", month_date, *_amounts(MONTHLY_AMOUNTS)], "monthly_units", True
        ),
        "monthly_cash_flows": _of_table("monthly_cash_flows", "present_value", **later_flows),
    }


def _of_all_runs(relations: Relations, standing: Iterable[str]) -> dict[str, str]:
    runs, summary, events = (relation(table, relations) for table in ("runs", "summary", "events"))
    listings = {
        view: f"SELECT run_id AS {KINDS[kind].id_column}, completed_at, configuration, inputs, notices, digest "
        f"FROM {runs} WHERE {_KIND} = {literal(kind)} ORDER BY completed_at, run_id"
        for view, kind in LISTINGS.items()
    }
    return listings | {
        "runs": f"SELECT * EXCLUDE (run, kept), {_KIND} AS kind FROM {runs} ORDER BY completed_at, run_id",
        "trend": f"""
            SELECT r.valuation_date, s.currency, s.product, s.policies, s.sum_assured, s.reserve, r.run_id
            FROM {summary} s JOIN {runs} r USING (run)
            WHERE r.run_id IN ({", ".join(map(literal, standing)) or "NULL"})
            ORDER BY r.valuation_date, s.currency, s.product""",
        "events": f'SELECT "at", event, run_id, "user", "by", note FROM {events} ORDER BY number',
    }


def _as_stored(kind: Kind, table: str, by: Mapping[str, str], relations: Relations, run: int | None) -> str:
    """One run's rows keep their order, since no join is needed for them. The columns of `by` follow `currency`."""
    stored = list(kind.tables[table])
    columns = _own(stored)
    if table in kind.grouped_tables:
        place = stored.index("currency") + 1
        columns[place:place] = [
            f"CAST(x.{quoted(BY + name)} AS {by[name]}) AS {quoted(name)}" for name in by if name not in stored
        ]
    view = _View(table, columns, id_column=kind.id_column)
    if run is None:
        return view.query(relations, None)
    return f"SELECT {', '.join(view.columns)} FROM {relation(table, relations)} x WHERE x.run = {run}"


def views(
    shown: Mapping[str, int] | None, columns: OwnColumns, standing: Iterable[str], relations: Relations | None = None
) -> dict[str, str]:
    """Each view's query: for schema `main`, of the run whose number is `shown` for its kind, or of all for `history`.

    `standing` has the id of the valuation that stands for each date.
    """
    relations = relations or {}
    numbers = shown or dict.fromkeys(KINDS)
    of_valuations = _views(columns.kept) | _projected_views(columns)
    queries = {name: view.query(relations, numbers[VALUATION]) for name, view in of_valuations.items()}
    for name, kind in KINDS.items():
        by = columns.by.get(name, {})
        queries |= {table: _as_stored(kind, table, by, relations, numbers[name]) for table in kind.tables}
    return queries | _of_all_runs(relations, standing)
