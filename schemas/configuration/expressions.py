"""The SQL expressions of `compute`, which may use nothing but their own row."""

import re
from dataclasses import dataclass
from functools import lru_cache

from schemas.limits import EXPRESSION_LENGTH

# A header such as LIMIT or To needs no quotes. The words of other clauses have no other use in an expression.
_HEADER = (
    "all|analy[sz]e|anti|any|array|asc|asof|at|authorization|binary|both|by|check|collate|collation|columns?|constraint"
    "|create|cross|default|desc|describe|do|except|fetch|for|foreign|freeze|full|generated|glob|group|having|initially"
    "|inner|into|join|lambda|lateral|leading|left|limit|map|natural|offset|on|only|order|outer|pivot|placing|primary"
    "|qualify|references|returning|right|semi|show|similar|some|struct|to|trailing|unique|using|where|window"
)
_SPELLING = re.compile(rf"""(?i)'[^']*'|"[^"]*"|\b({_HEADER})\b(?!\s*\()|(?<=[-%=|])(-)|\b(substr)(?=\s*\()""")
_MICROSECONDS = "86400000000"  # In a day.


@dataclass(frozen=True)
class Expression:
    sql: str = ""  # A SELECT of it, with its columns under their `names`.
    columns: tuple[str, ...] = ()
    fault: str | None = None

    @property
    def names(self) -> list[str]:
        """DuckDB would not tell our `term` from a file's `Term`."""
        return [f"c{number}" for number in range(len(self.columns))]


def _respelt(match: re.Match[str]) -> str:
    """`x--1` is a subtraction, and no comment."""
    return f'"{match[1]}"' if match[1] else " -" if match[2] else "substring" if match[3] else match[0]


def _parse(text: str) -> Expression:
    from schemas.configuration import sql  # DuckDB takes a while to import.

    columns = dict[str, str]()

    def checked(node: sql.Node) -> sql.Node:
        if node.get("class") in ("SUBQUERY", "WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE"):
            raise ValueError("may use only its own row, so it cannot have SELECT, OVER, * or $. Use a join for that")
        if (name := node.get("function_name")) and name not in sql.row_functions():
            raise ValueError(f"has no function {name} for one row. Correct it")
        if name == "//":
            raise ValueError("cannot have //, which keeps the fraction of a file's numbers. Write floor(a / b)")
        if node.get("text") == _MICROSECONDS:
            raise ValueError(f"cannot have {_MICROSECONDS}, since a date less a date counts days. Remove the division")
        if node.get("class") == "COLUMN_REF":
            node["column_names"] = [columns.setdefault(".".join(node["column_names"]), f"c{len(columns)}")]
        return sql.repeatable(node)

    if len(text) > EXPRESSION_LENGTH:
        raise ValueError(f"is longer than {EXPRESSION_LENGTH:,} characters. Split it over several adjustments")
    text = _SPELLING.sub(_respelt, text)
    sql.check_cases(text)
    try:  # Only one whole expression passes in both places.
        sql.parsed(f"SELECT CASE WHEN {text} THEN 1 END")
        sql.parsed(f"SELECT ({text})")
    except ValueError:
        raise ValueError('is no SQL expression. Write it as "MANFAAT * 12", or CASE WHEN … THEN … END') from None
    return Expression(sql.written(sql.parsed(f"SELECT ({text}) AS result", checked)), tuple(columns))


@lru_cache(256)
def parse(text: str) -> Expression:
    try:
        return _parse(text)
    except ValueError as error:
        return Expression(fault=str(error))
