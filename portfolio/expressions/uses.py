"""What an expression's parse shows of the types that it expects of its columns."""

import re
from collections.abc import Iterator
from typing import Any, Literal

from ...common.wording import quoted

Node = dict[str, Any]
ExpectedType = Literal["text", "date", "ordered", "arithmetic"]
"""An ordered column is a number or a date. So is one in arithmetic, and how it was written never matters there."""

_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?( .*)?")
_LOCAL_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
_ARITHMETIC = {*"+ - * / // % ** ^".split(), "abs", "round", "floor", "ceil", "year", "month", "years_between"}  # noqa: SIM905
_CHOICES = {"nullif", "ifnull", "if", "list_value", "least", "greatest"}


def children(node: object) -> list[Node]:
    """Return the expressions directly inside a node, in order."""
    if not isinstance(node, dict | list):
        return []
    inside: list[Node] = []
    for part in node.values() if isinstance(node, dict) else node:
        is_an_expression = isinstance(part, dict) and "class" in part
        inside += [part] if is_an_expression else children(part)
    return inside


def constant(node: Node) -> str | None:
    """Return a node's text, if it is a constant."""
    return node.get("literal", {}).get("text") if node["class"] == "CONSTANT" else None


def column_name(column: Node) -> str:
    """Return a column's name. R puts points in names, which SQL would take for a table's."""
    return ".".join(column["column_names"])


def uses_in(node: Node) -> Iterator[tuple[Node, ExpectedType | None]]:
    """Give each column that is directly inside a node, and how the node uses it."""
    parts = children(node)
    yield from ((part, _use(node, parts)) for part in parts if part["class"] == "COLUMN_REF")


def _use(node: Node, parts: list[Node]) -> ExpectedType | None:
    """Return the type that a node expects of the columns among its parts, if that shows."""
    kind = node["type"]
    name = node.get("function_name", "").lower()
    texts = [constant(part) or "" for part in parts if part.get("literal", {}).get("kind") == "STRING"]
    is_comparison = kind.startswith("COMPARE_")
    is_ordering = re.search("LESS|GREATER|BETWEEN", kind)
    if is_ordering and (local := next(filter(_LOCAL_DATE.fullmatch, texts), None)):
        raise ValueError(f"compares with {quoted(local)}. Write a date with its year first, as in date '2025-12-31'")
    if texts and (is_comparison or kind in ("OPERATOR_COALESCE", "CASE_EXPR") or name in _CHOICES):
        if all(map(_ISO_DATE.fullmatch, texts)):
            return "date"
        return "arithmetic" if is_ordering and all(re.fullmatch(r"-?[\d.]+", text) for text in texts) else "text"
    if name in ("||", "concat", "concat_ws"):
        return "text"
    if name in ("least", "greatest"):
        return "ordered"
    return "arithmetic" if name in _ARITHMETIC or is_comparison else None
