"""A column as a value: its name, the kind of thing it holds, and how it comes about if the extract does not have it."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from ..section import Section
from .uses import ExpectedType

Kind = Literal["key", "level", "number", "year", "date", "valuation", "exposure", "count", "money", "premium", "input"]
"""An input is what an expression reads. It has the type that the reader finds for it. A valuation is a derived date
that may also be a bare year.
"""


class Expression(Section):
    """A checked expression. Its SQL calls the columns that it names `input_0`, `input_1` and so on."""

    text: str
    sql: str
    inputs: list[str]
    uses: list[ExpectedType | None]
    """For each input, the type that the expression expects of it, if it shows."""
    nodes: int
    """How many parts it has as written. Stored settings and tariffs have this key."""


class LookupRange(Section):
    """One of a lookup's ranges. The table has the positions of its ends as `low_N` and `high_N`."""

    column: str
    """The extract's column whose value must be in the range."""
    ends: list[str]
    """The lookup's columns for the first and the last value."""
    kind: Literal["number", "date", "code", "numbered_code"]
    """How values are put in order. Codes go by character, and numbered ones, as SW2 and SW10, by their first number."""
    has_day_numbers: bool = False
    """Whether the ends are numbers that could count days, so that a date can be set against them."""
    width: int = 0
    """The length of the codes that start with a digit, if they have one length."""
    is_sliced: bool = False
    """Whether the table's `first_slice` and `last_slice` are of this range."""

    @property
    def is_code(self) -> bool:
        """Whether positions in the range are texts, and not numbers."""
        return self.kind in ("code", "numbered_code")


class LookupTable(Section):
    """A lookup's rows, as the warehouse holds them."""

    name: str
    files: dict[str, str]
    """Each file's SHA-256, by its path."""
    keys: list[str]
    """The table's columns for the lookup's match columns."""
    texts: dict[str, str]
    """The table's column for each column that is wanted as text, by its folded name."""
    inputs: dict[str, str]
    """The table's column for each that is wanted with its type."""
    types: dict[str, list[str]]
    """The SQL types that each input can have, the likeliest first."""
    ranges: list[LookupRange] | None = None
    """The ranges of `between`, if the lookup has any."""
    date_origin: int | None = None
    """The year that the lookup counts days from, where that is not as spreadsheets do."""

    @property
    def sliced(self) -> int:
        """The place of the range that is sliced."""
        return [span.is_sliced for span in self.ranges or []].index(True)


@dataclass(frozen=True, order=True)
class Origin:
    """How a column comes about. Two origins are equal if they give every row the same value."""

    digest: str = ""
    """A digest of the rule and of its inputs, which is empty for a column of the extract itself."""
    inputs: tuple["Field", ...] = field(default=(), compare=False, repr=False)
    """What the expression reads, or the lookup's keys and then the values that must be in its ranges."""
    expression: Expression | None = field(default=None, compare=False, repr=False)
    lookup: LookupTable | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, inputs: Iterable["Field"], how: Expression | LookupTable) -> Self:
        """Return the origin of a column that an expression or a lookup makes from some inputs."""
        given = tuple(inputs)
        rule = how.sql if isinstance(how, Expression) else sorted(how.files.values())
        ends = [] if isinstance(how, Expression) else [[*map(folded, span.ends)] for span in how.ranges or []]
        text = json.dumps([rule, *((folded(source.column), source.origin.digest) for source in given), *ends])
        digest = hashlib.sha256(text.encode()).hexdigest()[:32]
        return cls(digest, given, expression=how) if isinstance(how, Expression) else cls(digest, given, lookup=how)

    def __bool__(self) -> bool:
        return bool(self.digest)


RAW = Origin()


class Field(NamedTuple):
    """A column, read as one kind of value."""

    column: str
    kind: Kind
    origin: Origin = RAW


def lineage(fields: Iterable[Field]) -> list[Field]:
    """Return some fields and all that they come from, each once and after its own inputs."""
    seen: dict[Field, None] = {}

    def visit(column: Field) -> Iterator[Field]:
        if column not in seen:
            seen[column] = None
            for source in column.origin.inputs:
                yield from visit(source)
            yield column

    return [ancestor for wanted in fields for ancestor in visit(wanted)]


def raw_fields(fields: Iterable[Field]) -> list[Field]:
    """Return the extract's own columns that some fields need."""
    return [column for column in lineage(fields) if not column.origin]


def folded(name: str) -> str:
    """Return what a column's names share, in any case and spacing."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()
