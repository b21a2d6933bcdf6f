"""The SQL expressions of `compute`. Polars reads them, once they are seen to use nothing but their own row.

Polars would run a subquery, and so open a file, while it is still parsing. So the text is taken apart here first.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

LONGEST = 2_000
FUNCTIONS = (
    *(
        "abs",
        "round",
        "floor",
        "ceil",
        "sqrt",
        "pow",
        "power",
        "exp",
        "ln",
        "log10",
        "mod",
        "sign",
        "least",
        "greatest",
    ),
    *("coalesce", "nullif", "ifnull", "if", "cast", "try_cast", "extract", "date_part", "year", "month", "day"),
    *("lower", "upper", "trim", "left", "right", "substr", "length", "concat", "replace", "starts_with", "ends_with"),
)
_KEYWORDS = (
    *("case", "when", "then", "else", "end", "and", "or", "not", "in", "is", "null", "between", "like", "ilike"),
    *("true", "false", "as", "from", "distinct"),
)
_OUTSIDE_THE_ROW = ("select", "with", "values", "table", "union", "over", "exists")
_TYPES = ("int", "integer", "bigint", "double", "float", "varchar", "text", "date")
_TOKEN = re.compile(
    r"""(?P<text>'(?:[^'\\]|'')*')|"(?P<quoted>(?:[^"]|"")+)"|(?P<word>[^\W\d]\w*)"""
    r"|(?P<other>[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?|<=|>=|<>|!=|\|\||::|[-+*/%(),<>=])|(?P<stray>\S)"
)


@dataclass(frozen=True)
class Expression:
    sql: str  # With its columns as c0, c1 and so on.
    columns: tuple[str, ...]

    def evaluate(self, inputs: list[pl.Series], rows: int) -> pl.Series:
        """`inputs` has a series for each of `columns`."""
        frame = pl.select(row=pl.int_range(rows)).hstack([x.alias(f"c{n}") for n, x in enumerate(inputs)])
        return frame.sql(f"SELECT row, ({self.sql}) AS result FROM self")["result"]


def _is_column(word: str, before: str, after: str) -> bool:
    """Of a bare word, between these tokens. Raises for one that may not be used."""
    if word in _OUTSIDE_THE_ROW:
        raise ValueError(f"may use only its own row, so it cannot have {word.upper()}. Put a column's name in quotes")
    if word in _KEYWORDS:
        return False
    if after == "(":
        if word not in FUNCTIONS:
            raise ValueError(f"has no function {word}. Choose from: {', '.join(FUNCTIONS)}")
        return False
    is_type = word in _TYPES and before in ("as", "::")
    is_literal = word in ("date", "interval") and after.startswith("'")
    is_date_part = word in ("year", "month", "day") and after == "from"
    return not (is_type or is_literal or is_date_part)


@lru_cache(256)
def parse(text: str) -> Expression:
    """Raises a ValueError that says what is wrong, and where."""
    if len(text) > LONGEST:
        raise ValueError(f"is longer than {LONGEST:,} characters. Split it over several adjustments")
    tokens, columns, pieces, depth = [*_TOKEN.finditer(text)], dict[str, str](), [], 0
    words = ["", *(token[0].lower() for token in tokens), ""]
    for number, token in enumerate(tokens):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if token["stray"] or depth < 0 or depth > 50:
            raise ValueError(f"cannot have {token[0]} at character {token.start() + 1}. Write text in 'single quotes'")
        if token["quoted"] or (token["word"] and _is_column(words[number + 1], words[number], words[number + 2])):
            name = token["word"] or token["quoted"].replace('""', '"')
            pieces.append(columns.setdefault(name, f"c{len(columns)}"))
        else:
            pieces.append(token[0])
    if depth:
        raise ValueError("has a bracket that is not closed. Close it")
    expression = Expression(" ".join(pieces), tuple(columns))
    _check_syntax(expression)
    return expression


def _check_syntax(expression: Expression) -> None:
    with suppress(pl.exceptions.PolarsError):  # What depends on the columns' types shows when a file is read.
        try:
            expression.evaluate([pl.Series(dtype=pl.Float64) for _ in expression.columns], 0)
        except (pl.exceptions.SQLInterfaceError, pl.exceptions.SQLSyntaxError) as error:
            if "pars" in str(error):
                raise ValueError(
                    'is no SQL expression. Write it as "MANFAAT * 12", or CASE WHEN … THEN … END'
                ) from None
