"""What a column's name stands for in a section: a derived column, a lookup's, or the extract's own."""

from collections.abc import Sequence

from ..common.errors import SettingsError
from ..common.wording import listing, quoted
from .expressions.columns import Expression, Field, Kind, Origin, folded
from .sections.covers import holding_name
from .sections.extracts import Extract

MOST_NODES = 20_000
"""The most parts that an expression may have, once each derived column in it is written out."""
HELD = "held: "
"""Among a section's parsed expressions, one that says who holds a cover has this before its text."""


class Naming:
    """An expression sees the derived columns before it, so one may take the name of the column that it reads."""

    def __init__(self, section: Extract, title: str) -> None:
        self._section, self._title = section, title
        self._derived = {folded(name): (place, name) for place, name in enumerate(section.columns or {})}
        self._origins: dict[str, Origin] = {}
        self._nodes: dict[Origin, int] = {}

    def field(self, column: str, kind: Kind) -> Field:
        return self._field(column, kind, len(self._derived), ())

    @property
    def derived(self) -> list[Field]:
        return [self.field(name, "input") for name in self._section.columns or {}]

    @property
    def where(self) -> Field | None:
        """The condition, as a derived column that no name stands for."""
        text = self._section.where
        return Field("where", "input", self._expression("where", text, len(self._derived), ())) if text else None

    def holding(self, cover: str, held: str) -> Field:
        """Return whether a row holds a cover, as a derived column that no name stands for."""
        name = holding_name(cover)
        return Field(name, "level", self._expression(name, HELD + held, len(self._derived), ()))

    @property
    def matches(self) -> list[list[Field]]:
        """Each lookup's match columns."""
        return [[self.field(name, "key") for name in lookup.match] for lookup in self._section.lookups or []]

    def _field(self, column: str, kind: Kind, before: int, path: Sequence[str]) -> Field:
        place, name = self._derived.get(folded(column), (before, column))
        if place < before:
            if name not in self._origins:
                self._origins[name] = self._expression(name, (self._section.columns or {})[name], place, path)
            return Field(name, kind, self._origins[name])
        lookups = [(each.match, each.table) for each in self._section.lookups or [] if each.table]
        found = [(match, table) for match, table in lookups if folded(column) in table.texts | table.inputs]
        if len(found) > 1:
            files = listing(path for _, table in found for path in table.files)
            raise SettingsError(f"[{self._title}] uses {quoted(column)}, which {files} both give. Rename it in one.")
        for match, table in found:
            keys = (self._field(each, "key", len(self._derived), self._onward(path, column)) for each in match)
            return Field(column, kind, Origin.of(keys, table))
        return Field(column, kind)

    def _expression(self, name: str, text: str, before: int, path: Sequence[str]) -> Origin:
        expression: Expression = (self._section.parsed or {})[text]
        inputs = [self._field(each, "input", before, self._onward(path, f"{name} ")) for each in expression.inputs]
        origin = Origin.of(inputs, expression)
        uses = [expression.sql.count(f"input_{place}") for place in range(len(inputs))]
        inside = sum(times * self._nodes.get(each.origin, 0) for times, each in zip(uses, inputs, strict=True))
        if self._nodes.setdefault(origin, expression.nodes + inside) > MOST_NODES:
            raise SettingsError(
                f"In [{self._title}], {quoted(name)} has over {MOST_NODES:,} parts once the derived columns that it"
                " uses are written out, which is the limit."
            )
        return origin

    def _onward(self, path: Sequence[str], name: str) -> Sequence[str]:
        if name in path:
            circle = " needs ".join(quoted(each.strip()) for each in [*path[path.index(name) :], name])
            raise SettingsError(f"In [{self._title}], a lookup matches on a column that it gives itself: {circle}.")
        return [*path, name]
