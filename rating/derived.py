"""Working out an edition's derived and looked-up columns for rows that are to be rated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ..extracts.table import Table
from ..extracts.validation import Validated, describe_reject, validate
from ..facts.derivation import Derivation
from ..facts.failures import all_failures, failed_rows
from ..portfolio.columns import Field, LookupTable, folded, raw_fields
from ..portfolio.errors import SettingsError
from ..portfolio.reading import KINDS, Reading, rated_extract, sections
from ..portfolio.settings import Engine
from ..sql import literal
from ..warehouse.database import WarehouseFile
from ..warehouse.store import reading
from .edition import Edition


def as_given(field: Field, table: Table, taken: Collection[str] = ()) -> Field:
    """Return how to get a field from some rows: from its raw columns, or else from a column of its own name.

    Names that are `taken` have another meaning now than they had for this field.
    """
    if all(table.has(each.column) for each in raw_fields([field])):
        return field
    if table.has(field.column) and folded(field.column) not in taken:
        return Field(field.column, field.kind)
    inputs = tuple(as_given(each, table, taken) for each in field.origin.inputs)
    return field._replace(origin=replace(field.origin, inputs=inputs))


def derivation_of(
    results: WarehouseFile, engine: Engine, table: Table, read: Reading, found: Validated, rows: str
) -> Derivation:
    """Return the derivation over some validated rows, with the edition's own lookups."""
    return Derivation(
        rows, replace(read, found=found.found), table.name, lookup_rows=partial(lookup_rows, results, engine)
    )


def derive_values(
    results: WarehouseFile, edition: Edition, engine: Engine, fields: Sequence[Field], given: Mapping[str, str]
) -> dict[Field, str]:
    """Return, as text, those of some derived fields that follow from the given values of one risk's columns."""
    texts = "".join(f", {literal(value)} as c{place}" for place, value in enumerate(given.values()))
    relation = f"(select 1::bigint as line, null::text as flaw{texts})"
    table = Table("The risk", [*given], relation, 1, 1, "row", is_all_data=True)
    section = sections(edition.portfolio)[rated_extract(edition.portfolio)]
    table = table.with_aliases(section.aliases or {})
    own = {each: as_given(each, table) for each in fields if each.origin}
    own = {each: field for each, field in own.items() if all(table.has(raw.column) for raw in raw_fields([field]))}
    if not own:
        return {}
    roles = {key: [each for each in own.values() if each.kind == KINDS[key]] for key in ("factors", "bands")}
    read = Reading.of("exposure", roles, options=edition.file_format.model_dump(exclude_defaults=True))
    found = validate(results.connection, table, read, into="memory.explained")
    derivation = derivation_of(results, engine, table, read, found, "memory.explained")
    failures = all_failures(derivation, roles, {})
    failed = failed_rows(results, derivation.query, failures)
    for _, *reject in results.rows(f"from {found.rejects} union all from {failed}"):
        raise SettingsError(describe_reject(table.name, *reject))
    values = ", ".join(f"coalesce({derivation.value(each)}::text, '')" for each in own.values())
    return dict(zip(own, results.rows(f"select {values} from {derivation.query}")[0], strict=True))


def lookup_rows(results: WarehouseFile, engine: Engine, lookup: LookupTable) -> str:
    """Return a relation of an edition's lookup. One that could show single policies is fetched from the store."""
    if results.rows("from duckdb_tables() where schema_name = 'lookups' and table_name = $name", name=lookup.name):
        return f"lookups.{lookup.name}"
    with reading(results.folder, engine) as store:
        rows = store.connection.sql(f"from lookups.{lookup.name}").to_arrow_table()
    results.connection.register(lookup.name, rows)
    return lookup.name
