"""What a column's name stands for in a section: a derived column, a lookup's, or the extract's own."""

from collections.abc import Sequence

from ..common.errors import SettingsError
from ..common.wording import listing, quoted
from .expressions.columns import Expression, Field, Kind, Origin, folded
from .sections.covers import holding_name
from .sections.extracts import Extract

HELD = "held: "
"""Among a section's parsed expressions, one that says who holds a cover has this before its text."""


class Naming:
    """Tells what each column's name in one section stands for.

    An expression sees the derived columns before it, so one may take the name of the column that it reads.
    """

    def __init__(self, section: Extract, title: str) -> None:
        self._section = section
        self._title = title
        self._derived = {folded(name): (place, name) for place, name in enumerate(section.columns or {})}
        self._origins: dict[str, Origin] = {}

    def field(self, column: str, kind: Kind) -> Field:
        """Return the column that a name stands for, read as one kind of value."""
        return self._field(column, kind, len(self._derived), ())

    @property
    def derived(self) -> list[Field]:
        """The section's derived columns, in order."""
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
        return [[self.field(name, "key") for name in lookup.match or []] for lookup in self._section.lookups or []]

    @property
    def ranged(self) -> list[Field]:
        """The columns whose values must be in a lookup's ranges."""
        return [self.field(name, "input") for lookup in self._section.lookups or [] for name in lookup.between or {}]

    def _field(self, column: str, kind: Kind, before: int, path: Sequence[str]) -> Field:
        """Return what a name stands for after so many derived columns. `path` has the columns that need it."""
        place, name = self._derived.get(folded(column), (before, column))
        if place < before:
            if name not in self._origins:
                self._origins[name] = self._expression(name, (self._section.columns or {})[name], place, path)
            return Field(name, kind, self._origins[name])
        lookups = [(lookup.match or [], lookup.table) for lookup in self._section.lookups or [] if lookup.table]
        givers = [(match, table) for match, table in lookups if folded(column) in table.texts | table.inputs]
        if len(givers) > 1:
            files = listing(path for _, table in givers for path in table.files)
            raise SettingsError(f"[{self._title}] uses {quoted(column)}, which {files} both give. Rename it in one.")
        for match, table in givers:
            onward = self._onward(path, column)
            keys = [self._field(key, "key", len(self._derived), onward) for key in match]
            keys += [self._field(span.column, "input", len(self._derived), onward) for span in table.ranges or []]
            return Field(column, kind, Origin.of(keys, table))
        return Field(column, kind)

    def _expression(self, name: str, text: str, before: int, path: Sequence[str]) -> Origin:
        """Return how a derived column comes about."""
        expression: Expression = (self._section.parsed or {})[text]
        inputs = [self._field(column, "input", before, self._onward(path, f"{name} ")) for column in expression.inputs]
        return Origin.of(inputs, expression)

    def _onward(self, path: Sequence[str], name: str) -> Sequence[str]:
        """Return a chain of columns that need each other, with one more. Stop if it goes round in a circle."""
        if name in path:
            circle = " needs ".join(quoted(step.strip()) for step in [*path[path.index(name) :], name])
            raise SettingsError(f"In [{self._title}], a lookup matches on a column that it gives itself: {circle}.")
        return [*path, name]
