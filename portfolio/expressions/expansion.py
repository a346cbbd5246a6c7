"""How large an expression grows when a database writes it out.

`nullif(x, 0)` becomes `case when x = 0 then null else x end`, which has x twice. So each nesting doubles the work, as
does each derived column in a chain, since a filter is given the expressions in place of their names.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import duckdb

from .columns import folded
from .functions import REPEATING
from .uses import Node, children, column_name

MOST_PARTS = 20_000
MOST_WRITTEN_DEPTH = 400
MOST_CHAINED = 120
_TOO_MANY_PARTS = (
    f"has over {MOST_PARTS:,} parts once it is written out, which is the limit. A derived column counts each time that"
    " it is used, and nullif, split_part, years_between, between and case x when each repeat what they are given."
    " Nest fewer of them, as in if(x in (998, 999), null, x), or use a lookup"
)


class Expansion(NamedTuple):
    """An expression's extent, with its functions and the derived columns that it reads written out."""

    parts: int = 1
    depth: int = 1
    chained: int = 0
    """The most derived columns in it that each read the one before."""


def expansion_of(root: Node, derived: Mapping[str, Expansion]) -> Expansion:
    """Return an expression's extent, given those of earlier derived columns. A ValueError says that it is too large."""
    expansion = _expand(root, derived)
    if expansion.parts > MOST_PARTS:
        raise ValueError(_TOO_MANY_PARTS)
    if expansion.depth > MOST_WRITTEN_DEPTH:
        raise ValueError(f"is nested more than {MOST_WRITTEN_DEPTH} deep once its derived columns are written out")
    if expansion.chained >= MOST_CHAINED:
        raise ValueError(
            f"ends a chain of over {MOST_CHAINED} derived columns that read each other, which is the limit"
        )
    return expansion._replace(chained=expansion.chained + 1)


def _expand(node: Node, derived: Mapping[str, Expansion]) -> Expansion:
    if node["class"] == "COLUMN_REF":
        return derived.get(folded(column_name(node)), Expansion())
    inside = [_expand(child, derived) for child in children(node)]
    return Expansion(
        parts=1 + sum(_times_written(node, place) * child.parts for place, child in enumerate(inside)),
        depth=1 + max((child.depth for child in inside), default=0),
        chained=max((child.chained for child in inside), default=0),
    )


def _times_written(node: Node, place: int) -> int:
    """Return how many times a database may write out the argument that a node has at some place."""
    if times := REPEATING.get(node.get("function_name", "").lower()):
        is_named = any(argument["name"] for argument in node["arguments"])  # Named arguments come in any order.
        return max(times) if is_named or place >= len(times) else times[place]
    if place == 0 and node["class"] == "BETWEEN":
        return 2
    if place == 0 and node["type"] in ("COMPARE_IN", "COMPARE_NOT_IN"):
        # PostgreSQL compares once with all the constants, and once more with each other choice.
        return max(1, sum(map(_reads_a_column, children(node)[1:])))
    return 1


def _reads_a_column(node: Node) -> bool:
    return node["class"] == "COLUMN_REF" or any(map(_reads_a_column, children(node)))


@dataclass
class _OpenCase:
    """The tokens so far of a `case` whose `end` is yet to come."""

    subject: int = 0
    """The tokens between `case` and the first `when`."""
    whens: int = 0
    others: int = 0

    def add(self, tokens: int) -> None:
        """Count some more tokens, where they now stand."""
        if self.whens:
            self.others += tokens
        else:
            self.subject += tokens


def check_cases(text: str) -> None:
    """Refuse nested `case x when` before it is parsed, since the parser itself copies x for each `when`."""
    data = text.encode()
    starts = [start for start, kind in duckdb.tokenize(text) if kind != duckdb.token_type.comment]
    cases = [_OpenCase()]
    previous = b""
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=False):
        token = re.split(rb"\s|/\*|--", data[start:stop].lower(), maxsplit=1)[0]
        word = b"" if previous == b"." else token  # In cover.end, the word is part of a name.
        previous = token
        if word == b"case":
            cases.append(_OpenCase())
        elif word == b"when":
            cases[-1].whens += 1
        elif word == b"end" and len(cases) > 1:
            ended = cases.pop()
            tokens = ended.subject * ended.whens + ended.others
            if tokens > 5 * MOST_PARTS:  # A part takes a few tokens, so this is well over the limit.
                raise ValueError(_TOO_MANY_PARTS)
            cases[-1].add(tokens)
        else:
            cases[-1].add(1)
