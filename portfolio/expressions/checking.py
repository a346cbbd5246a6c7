"""Checking that an expression is one safe scalar over the row, from DuckDB's own parse of it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from math import prod
from typing import NamedTuple

import duckdb

from ...common.wording import quoted, suggestion
from .columns import Expression, folded
from .expansion import Expansion, check_cases, expansion_of
from .functions import FUNCTIONS, GROWING, REFUSED, REFUSED_WORDS, SIZED
from .uses import ExpectedType, Node, children, column_name, constant, uses_in

MOST_CHARACTERS = 10_000
MOST_DEPTH = 100
MOST_SIZE = 100_000
_COLUMN_SIZE = 100
"""A value's size is estimated in characters, with this many for a column of the extract."""
_PARTS = {"BETWEEN", "CASE", "CAST", "COLLATE", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT", "FUNCTION"}
_OTHER_PARTS = {
    "SUBQUERY": "has a subquery, and may read its own row alone",
    "WINDOW": "has a window function, and may read its own row alone",
    "STAR": "has * or COLUMNS, and must name each column",
    "LAMBDA": "has a lambda",
    "PARAMETER": "has a parameter",
    "POSITIONAL_REFERENCE": "has a column's number, and must name it",
}
_TOO_DEEP = f"is nested more than {MOST_DEPTH} deep. Split it into several columns"
_CALLS_TOO_DEEP = "has functions, operators or cases nested more than 80 deep. Split it into several columns"
_QUOTIENT = "whole_quotient"
_CLAUSES = ("where_clause", "group_expressions", "having", "qualify", "sample", "modifiers")
_SCALAR_TYPES = re.compile(
    r"\w*int\w*|double|float\d?|real|dec\w*|numeric|bool\w*|\w*char|text|string|date\w*|timestamp\w*|json"
)


class Parsed(NamedTuple):
    """A checked expression, and what a later one that reads it must know to be held to the limits."""

    expression: Expression
    size: float
    """The most characters that its value could have."""
    expansion: Expansion


def parse(text: str, derived: Mapping[str, Parsed]) -> Parsed:
    """Return the checked expression, given the earlier derived columns by their folded names.

    A ValueError says why it is refused, in words that follow its key.
    """
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. Use a lookup")
    tree = _tree(text)
    [root] = tree["statements"][0]["node"]["select_list"]
    nodes = list(_checked(root, 1))
    expansion = expansion_of(root, {name: column.expansion for name, column in derived.items()})
    size = _size(root, {name: column.size for name, column in derived.items()})
    use_of = {id(column): use for node in nodes for column, use in uses_in(node)}
    names: dict[tuple[str, bool], str] = {}  # A column that is used both as text and not is two inputs.
    uses: dict[tuple[str, bool], set[ExpectedType | None]] = defaultdict(set)
    for node in nodes:
        if node["class"] == "COLUMN_REF":
            key = folded(column_name(node)), use_of.get(id(node)) == "text"
            names.setdefault(key, column_name(node))
            uses[key].add(use_of.get(id(node)))
            node["column_names"] = [f"input_{[*names].index(key)}"]
        elif node.get("function_name") == "//":  # DuckDB's own would not round down if any value had decimals.
            node |= {"function_name": _QUOTIENT, "is_operator": False, "qualified_name": {"path": [_QUOTIENT]}}
    try:
        [(query,)] = _parser().cursor().execute("select json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()
    except duckdb.SerializationException:
        raise ValueError(_CALLS_TOO_DEEP) from None
    sql = query.removeprefix("SELECT ")
    main_uses = [*map(_main_use, uses.values())]
    expression = Expression(text=text, sql=sql, inputs=[*names.values()], uses=main_uses, nodes=len(nodes))
    return Parsed(expression, size, expansion)


def _main_use(uses: set[ExpectedType | None]) -> ExpectedType | None:
    """Return the one type that suits all the ways in which an expression uses a column, if they tell any."""
    if len(uses) == 1:
        return next(iter(uses))
    if "date" in uses:
        return "date"
    return "ordered" if uses & {"arithmetic", "ordered"} else None


@cache
def _parser() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"autoinstall_known_extensions": False, "enable_external_access": False, "threads": 1})


def _tree(text: str) -> Node:
    """Return the parse of `select text`, which must be nothing but one expression."""
    bare = re.sub(r"""'[^']*'|"[^"]*\"""", "", text)
    if _deepest_bracket(bare) > MOST_DEPTH:  # The parser itself can be slow on these.
        raise ValueError(_TOO_DEEP)
    if "\0" in text:
        raise ValueError("has a NUL character")
    check_cases(text)
    try:
        [(answer,)] = _parser().cursor().execute("select json_serialize_sql(?)", [f"select {text}"]).fetchall()
        tree: Node = json.loads(answer)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    if "depth limit" in tree.get("error_message", ""):
        raise ValueError(_TOO_DEEP)
    if tree["error"] and ";" not in bare:
        hint = 'Write text in \'single quotes\', and a column such as "end" or "birth date" in double quotes'
        raise ValueError(f"is no SQL expression: {tree['error_message'].splitlines()[0]}. {hint}")
    if tree["error"] or len(tree["statements"]) != 1:
        raise ValueError("has a second statement, and must be one expression")
    node = tree["statements"][0]["node"]
    is_bare = node["type"] == "SELECT_NODE" and node["from_table"]["type"] == "EMPTY"
    if not is_bare or any(map(node.get, _CLAUSES)) or node["aggregate_handling"] != "STANDARD_HANDLING":
        raise ValueError("has a clause of a query, such as FROM, and must be one expression over its own row")
    if len(node["select_list"]) != 1:
        raise ValueError("is a list of expressions, and must be one")
    if alias := node["select_list"][0].get("alias"):
        raise ValueError(f"ends with the stray word {quoted(alias)}. Write a name that has a space in double quotes")
    return tree


def _deepest_bracket(text: str) -> int:
    """Return how deep a text's brackets are nested."""
    depth = deepest = 0
    for char in text:
        depth += (char in "([{") - (char in ")]}")
        deepest = max(depth, deepest)
    return deepest


def _checked(node: Node, depth: int) -> Iterator[Node]:
    """Give a node and all inside it, or refuse the first that an expression may not have."""
    kind = node["class"]
    if depth > MOST_DEPTH:
        raise ValueError(_TOO_DEEP)
    if kind not in (*_PARTS, "OPERATOR", "TYPE"):
        raise ValueError(_OTHER_PARTS.get(kind, f"has a part that is no scalar ({kind.lower()})"))
    if kind == "COLUMN_REF" and (why := REFUSED_WORDS.get(column_name(node).lower())):
        raise ValueError(f"has {column_name(node)}, which {why}")
    if kind == "TYPE" and not _SCALAR_TYPES.fullmatch(node["type_name"].lower()):
        raise ValueError(f"casts to {node['type_name']}, which is no plain number, text or date")
    if kind == "FUNCTION":
        _check_function(node)
    yield node
    for child in children(node):
        yield from _checked(child, depth + 1)


def _check_function(node: Node) -> None:
    """Refuse a call unless it is a plain one, of a function that an expression may have."""
    name = node["function_name"].lower()
    path = node.get("qualified_name", {}).get("path", [])
    if why := next((why for pattern, why in REFUSED.items() if re.fullmatch(pattern, name)), None):
        raise ValueError(f"calls {name}(), which {why}")
    if name == "age" and len(children(node)) < 2:
        raise ValueError(f"calls age() on one date, which {REFUSED_WORDS['current_date']}")
    if name not in FUNCTIONS:
        near = suggestion(name, filter(str.isidentifier, FUNCTIONS), "functions")
        hint = near if near.startswith("Did") else "The manual lists them"
        raise ValueError(f"calls {quoted(name)}, which is not among the functions of an expression. {hint}")
    if path[:-1] not in ([], ["main"]) or node.get("filter") or node.get("distinct"):
        raise ValueError(f"must call {name} plainly, as {name}(...)")


def _size(node: Node, known: Mapping[str, float]) -> float:
    """Return an upper estimate of a value's size, and refuse one that is huge before it is ever built."""
    if node["class"] == "COLUMN_REF":
        return known.get(folded(column_name(node)), _COLUMN_SIZE)
    if node["class"] == "CONSTANT":
        return len(constant(node) or "")
    parts = children(node)
    name = node.get("function_name", "").lower()
    sizes = [_size(part, known) for part in parts]
    size = sum(sizes) if name in ("||", "concat", "list_value", "list_concat") else max(sizes, default=1)
    if name in ("concat_ws", "format", "printf", "array_to_string", "strftime"):
        layout = parts[1:2] if name == "strftime" else parts[:1]
        size = sum(sizes) * _most_asked(layout, name)
    elif name in ("replace", "regexp_replace") and len(sizes) > 2:
        old = len(constant(parts[1]) or "") if name == "replace" else 1
        size = sizes[0] * max(1, sizes[2] / max(old, 1))
    elif name in SIZED and len(parts) > 1:
        if not (asked := constant(parts[1]) or "").isdecimal():
            raise ValueError(f"could build a huge value: give {name}() its size as a plain number")
        size = prod([sizes[0], float(asked)]) if name == "repeat" else max(size, float(asked))
    size *= GROWING.get(name, 1)
    if size > MOST_SIZE:
        raise ValueError(f"could build a huge value, of over {MOST_SIZE:,} characters")
    return size


def _most_asked(parts: list[Node], name: str) -> float:
    """Return how many times over a format, or a separator, could write the values that it is given."""
    if not parts or name == "concat_ws":
        return 1
    if (text := constant(parts[0])) is None and name != "array_to_string":
        raise ValueError(f"could build a huge value: give {name}() its format as plain text")
    if re.search(r"\d{4}|\*|\{[^}]*\{", text or "") and name in ("format", "printf"):
        raise ValueError(f"could build a huge value: the widths in {name}() must be plain numbers below 1,000")
    return _COLUMN_SIZE if text is None else max(1, text.count("{") + text.count("%"))
