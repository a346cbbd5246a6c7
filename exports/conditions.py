"""Who holds a cover, in standard SQL. A condition that needs DuckDB is left for the user's table to supply."""

import re
from collections.abc import Callable
from typing import Literal

from ..portfolio.expressions.columns import Field
from ..sql import literal
from ..tariff.features import HOLDS, LACKS, Feature
from .reading import as_number, as_text, is_empty, is_number

ValueKind = Literal["text", "number", "flag"]

_INPUT = r"input_(\d+)"
_TEXT = r"'(?:[^']|'')*'"
_WORDS = "AND|OR|NOT|IN|IS|NULL|BETWEEN|COALESCE|lower|upper"
_STANDARD = re.compile(rf"(?:{_TEXT}|{_INPUT}|\d+(?:\.\d+)?\b|(?:{_WORDS})\b|!=|<>|[<>]=?|[-=+*(), ])*+")
"""Matches a condition that has only what every SQL engine understands."""
_MOST_PENDING = 60
"""SQLite's parser holds 100 tokens at once, and the view around a condition takes about 35."""
_AS_A_FLAG = re.compile(r"(?:^|(?<!\w)\(|AND |OR |NOT )@(?:$|\)| AND| OR)")
"""Matches an input, written as @, that stands as a condition by itself."""


def input_kinds(feature: Feature) -> list[ValueKind] | None:
    """Return how the condition of a holding reads each of its columns, or None if standard SQL cannot say it."""
    expression = feature.origin.expression
    if not (feature.is_holding and expression):
        return None
    sql = _condition(feature)
    if not _STANDARD.fullmatch(sql) or _most_pending(sql) > _MOST_PENDING:
        return None
    kinds: list[ValueKind] = []
    for place, use in enumerate(expression.uses):
        marked = re.sub(rf"\binput_{place}\b", "@", re.sub(_TEXT, "''", sql))
        count = marked.count("@")
        if use == "text" or (use is None and len(re.findall(r"(?:lower|upper)\(@|@ IS", marked)) == count):
            kinds.append("text")
        elif use in ("arithmetic", "ordered") or (use is None and marked.count("COALESCE(@") == count):
            kinds.append("number")
        elif use is None and len(_AS_A_FLAG.findall(marked)) == count:
            kinds.append("flag")
        else:
            return None
    return kinds


def _most_pending(sql: str) -> int:
    """Return about how many tokens a parser must hold at once: each open bracket, and the few that lead up to it."""
    leading = [0]  # For each open bracket, how many tokens it has so far.
    most = 0
    for token in re.findall(rf"{_TEXT}|[\w.]+|[<>!=]+|\S", sql):
        if token == "(":
            most = max(most, sum(1 + min(tokens, 4) for tokens in leading))
            leading.append(0)
            continue
        if token == ")":
            leading.pop()
        leading[-1] += 2 if token in ("COALESCE", "lower", "upper") else 1
    return most


def holding_sql(feature: Feature, columns_of: Callable[[Field], list[str]]) -> tuple[str, list[str]]:
    """Return SQL for whether a row holds a cover, as its level, and for each way in which that cannot be told."""
    values = []
    faults = []
    spellings = dict(feature.groups)
    for field, kind in zip(feature.origin.inputs, input_kinds(feature) or [], strict=True):
        columns = columns_of(field)
        text = as_text(*columns)
        truths = ", ".join(map(literal, spellings[HOLDS]))
        flag_words = ", ".join(map(literal, [*spellings[HOLDS], *spellings[LACKS]]))
        number = as_number(columns, text)
        flag = f"case when lower({text}) in ({truths}) or {number} <> 0 then 1 when {text} <> '' then 0 end = 1"
        values.append({"text": f"nullif({text}, '')", "number": number, "flag": flag}[kind])
        if kind != "text":
            is_word = f"lower({text}) in ({flag_words})" if kind == "flag" else is_empty(text, feature)
            faults.append(f"not ({is_word} or {is_number(text)})")
    inputs = ", ".join(f"{value} as input_{place}" for place, value in enumerate(values)) or "1 as one"
    level = f"case when {_condition(feature)} then {literal(HOLDS)} else {literal(LACKS)} end"
    return f"(select {level}\n        from (select {inputs}) as inputs)", faults


def _condition(feature: Feature) -> str:
    assert feature.origin.expression
    return feature.origin.expression.sql.removeprefix("CAST((").removesuffix(") AS BOOLEAN)")
