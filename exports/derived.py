"""What an export holds of an edition's lookups and derived columns.

Another system cannot run DuckDB's expressions. So it supplies each derived column itself, and is given the lookups.
The view does work out a plain condition for holding a cover.
"""

from dataclasses import dataclass, replace

from ..common.wording import listing
from ..portfolio.expressions.columns import Field, LookupTable, Origin, folded, lineage
from ..portfolio.sections.engine import Engine
from ..rating.quoting.derived import lookup_rows
from ..tariff.features import Feature
from ..tariff.value import Tariff
from ..warehouse.database import WarehouseFile
from .conditions import input_kinds


@dataclass(frozen=True)
class ExportedLookup:
    """A lookup, cut down to the columns that a tariff needs."""

    origin: Origin
    files: list[str]
    columns: list[str]
    """The names of the match columns, of the ranges' ends, and then of those that the lookup gives."""
    query: str
    """SQL for the lookup's rows, with every column as text, named `column_0` and so on."""
    stored: str
    """SQL for the same rows in the same order, as they are stored."""
    table: LookupTable

    @property
    def key_count(self) -> int:
        """How many of the columns tell which row fits: the match columns and the ranges' ends."""
        return len(self.table.keys) + 2 * len(self.table.ranges or [])

    @property
    def rule(self) -> str:
        """What a row is looked up by, in words."""
        ranges = (f"{span.column} from {span.ends[0]} to {span.ends[1]}" for span in self.table.ranges or [])
        return listing([*self.columns[: len(self.table.keys)], *ranges], most=len(self.columns))

    def gives(self, field: Field) -> bool:
        """Return whether a field is one of this lookup's columns."""
        return field.origin == self.origin and folded(field.column) in map(folded, self.columns[self.key_count :])


def exported_lookups(results: WarehouseFile, engine: Engine, tariff: Tariff) -> list[ExportedLookup]:
    """Return the lookups that a tariff's factors come from, each after those that it matches on."""
    given: dict[tuple[Origin, str], dict[str, Field]] = {}
    for field in lineage(feature.field for feature in tariff.inputs.values()):
        if field.origin.lookup:
            fields = given.setdefault((field.origin, field.origin.lookup.name), {})
            fields.setdefault(folded(field.column), field)
    lookups = []
    for (origin, _), fields in given.items():
        lookup = origin.lookup
        assert lookup
        values = [
            lookup.texts.get(name) or rf"regexp_replace({lookup.inputs[name]}::text, '\.0$', '')" for name in fields
        ]
        places = range(len(lookup.ranges or []))
        ends = [f"{end}_text_{place}" for place in places for end in ("low", "high")]
        columns = ", ".join(f"{sql} as column_{place}" for place, sql in enumerate([*lookup.keys, *ends, *values]))
        names = [field.column for field in origin.inputs[: len(lookup.keys)]]
        names += [end for span in lookup.ranges or [] for end in span.ends]
        names += [field.column for field in fields.values()]
        order = ", ".join([*lookup.keys, *(f"low_{place}" for place in places)])
        stored = f"(from {lookup_rows(results, engine, lookup)} order by {order})"
        lookups.append(
            ExportedLookup(origin, [*lookup.files], names, f"select {columns} from {stored}", stored, lookup)
        )
    return lookups


def expressions(tariff: Tariff) -> list[tuple[str, str]]:
    """Return each derived column that the tariff's factors come from, with its expression, inputs first."""
    names = {feature.origin: feature.column for feature in as_exported(tariff).inputs.values()}
    derived = [
        (names.get(field.origin, field.column), field.origin.expression.text)
        for field in lineage(feature.field for feature in tariff.inputs.values())
        if field.origin.expression
    ]
    return list(dict.fromkeys(derived))


def supplied_columns(field: Field) -> list[str]:
    """Return the columns that a table must have for a field: its own, or those that its lookup matches on."""
    if not field.origin.lookup:
        return [field.column]
    return [column for key in field.origin.inputs for column in supplied_columns(key)]


def sources(feature: Feature) -> list[Field]:
    """Return the fields that the view reads for a feature: its own, or those of a condition that it works out."""
    return [feature.field] if input_kinds(feature) is None else [*feature.origin.inputs]


def is_joined(feature: Feature, tariff: Tariff) -> bool:
    """Return whether a feature is looked up by columns that the table must have. Any other is a column of the table."""
    required = {
        folded(column) for rated in tariff.features for field in sources(rated) for column in supplied_columns(field)
    }
    return bool(feature.origin.lookup) and required >= set(map(folded, supplied_columns(feature.field)))


def as_exported(tariff: Tariff) -> Tariff:
    """Return the tariff with a column of its own for each retired feature whose column now has another meaning."""
    fields = lineage(feature.field for feature in tariff.features)
    meanings = {folded(field.column): field.origin for field in fields}

    def exported(feature: Feature) -> Feature:
        if is_joined(feature, tariff) or meanings.setdefault(folded(feature.column), feature.origin) == feature.origin:
            return feature
        return replace(feature, column=feature.name)

    def exported_step(step: Tariff) -> Tariff:
        features = tuple(map(exported, step.features))
        limit = step.limit and replace(step.limit, earlier=exported_step(step.limit.earlier))
        return replace(step, features=features, limit=limit)

    return exported_step(tariff)
