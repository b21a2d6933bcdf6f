"""Converts the operands in an expression of `compute`, where DuckDB alone would overflow, round or refuse them."""

import re

from schemas.configuration.sql import Connection, Node, parsed, written

_WHOLE = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT")
_NUMBERS = (*_WHOLE, "DECIMAL", "DOUBLE")
_CHOICES = ("CASE_EXPR", "OPERATOR_COALESCE", "if")
_DAY_0 = "DATE '1970-01-01'"
_DATE_FORMS = [form.replace("-", mark) for form in ("%d-%m-%Y", "%Y-%m-%d") for mark in "-/."]

# What a cast is given, by its operand's type and its own.
_CASTS = {
    **{("DATE", to): f"{{}} - {_DAY_0}" for to in _NUMBERS},
    **{(kind, "DATE"): f"{_DAY_0} + trunc({{}})::INTEGER" for kind in _NUMBERS},
    **{(kind, to): "trunc({})" for kind in ("DECIMAL", "DOUBLE") for to in _WHOLE},
    **{("VARCHAR", to): "regexp_replace({}, '[^-+0-9]', '?')" for to in _WHOLE},  # '3.5' is no whole number.
    ("VARCHAR", "DATE"): f"coalesce(try_strptime({{0}}, {_DATE_FORMS})::DATE::VARCHAR, {{0}})",
}


def _operands(node: Node) -> list[Node]:
    if node["class"] == "CASE":
        return [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    named = [node[key] for key in ("child", "left", "right", "input", "lower", "upper") if key in node]
    operands = [argument["expression"] for argument in node.get("arguments", ())] or node.get("children") or named
    return operands[1:] if node.get("function_name") == "if" else operands


def _conversion(operation: str, full_type: str, kinds: list[str], has_blank: bool) -> str | None:
    """SQL around one operand. `kinds` are the types of them all."""
    kind = full_type.partition("(")[0]
    if kind == "TIMESTAMP":  # As a date and an interval give.
        return "{}::DATE"
    if kind == "INTERVAL" and "BIGINT" in kinds and operation != "*":  # A date less a date counts days.
        return "epoch({}) / 86400"
    if operation in ("+", "-", "*", "/", "%") and kind in (*_WHOLE, "BOOLEAN"):
        return "{}::INTEGER" if {"DATE", "TIMESTAMP"} & {*kinds} else "{}::BIGINT"
    if operation in ("+", "-", "*") and kind == "DECIMAL":
        return "{}::" + re.sub("[0-9]+,", "38,", full_type)
    if operation in ("year", "month", "day", "date_part") and kind == '"NULL"':  # A column that is all blank.
        return "{}::DATE"
    if operation in ("left", "right", "substring") and kind in ("DECIMAL", "DOUBLE"):
        return "trunc({})::BIGINT"
    if operation in _CHOICES and "VARCHAR" in kinds and (kind in _NUMBERS or has_blank):
        return "{}::VARCHAR"
    if re.fullmatch("COMPARE_(NOT_?)?(IN|EQUAL)", operation) and kinds[0] == "VARCHAR" and kind in _WHOLE:
        return "{}::VARCHAR"
    if operation == "greatest" and kind == "DOUBLE":  # Or else 0 / 0 would be the greatest.
        return "list_filter([{}], lambda x: NOT isnan(x))[1]"
    return _CASTS.get((kind, operation))


def _node(sql: str) -> Node:
    node: Node = parsed(f"SELECT {sql}")["statements"][0]["node"]["select_list"][0]
    return node


def converted(sql: str, connection: Connection) -> str:
    """`sql` selects one expression, of the columns of the table `inputs`."""
    select = parsed("SELECT 1")

    def convert(node: Node) -> Node:
        if node.get("type_name", "").upper() == "FLOAT":  # It has only seven digits.
            return dict(_node("0::DOUBLE")["type_expr"])
        if node.get("class") in (None, "TYPE") or not (operands := _operands(node)):
            return node
        texts, operation = [], node.get("function_name") or node.get("type_expr", {}).get("type_name") or node["type"]
        for operand in operands:
            select["statements"][0]["node"]["select_list"] = [operand]
            texts.append(f"({written(select).removeprefix('SELECT ')})")
        types = [*map(str, connection.sql(f"SELECT {', '.join(texts)} FROM inputs").types)]
        operation = operation.upper() if node["class"] == "CAST" else operation
        kinds = [name.partition("(")[0] for name in types]
        for operand, text, full_type in zip(operands, texts, types, strict=True):
            conversion = _conversion(operation, full_type, kinds, "('')" in texts)
            if conversion and conversion != "{}::" + full_type:
                operand.clear()
                operand.update(_node(conversion.format(text)))
        return node

    return written(parsed(sql, convert))
