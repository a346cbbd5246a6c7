"""Working out an edition's derived and looked-up columns for rows that are to be rated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice, notice
from ...extracts.table import FileTable
from ...extracts.validation import Validated, describe_reject, validate
from ...facts.expressions.derivation import Derivation
from ...facts.expressions.failures import all_failures, failed_rows, on_unmatched
from ...portfolio.expressions.columns import Field, LookupTable, folded, lineage, raw_fields
from ...portfolio.reading import KINDS, Reading, rated_extract, sections
from ...portfolio.sections.engine import Engine
from ...sql import literal
from ...tariff.value import Tariff
from ...warehouse.database import Database, WarehouseFile
from ...warehouse.opening import reading
from ..editions.edition import Edition


def as_given(field: Field, table: FileTable, taken: Collection[str] = ()) -> Field:
    """Return how to get a field from some rows: from its raw columns, or else from a column of its own name.

    Names that are `taken` have another meaning now than they had for this field.
    """
    if all(table.has(each.column) for each in raw_fields([field])):
        return field
    if table.has(field.column) and folded(field.column) not in taken:
        return Field(field.column, field.kind)
    inputs = tuple(as_given(each, table, taken) for each in field.origin.inputs)
    return field._replace(origin=replace(field.origin, inputs=inputs))


def fields_as_given(tariff: Tariff, table: FileTable) -> dict[str, Field]:
    """Return how to get each feature's column from some rows. A name in the rows means what it means today."""
    own = {feature.name: feature.field for feature in tariff.features}
    taken = {folded(each.column) for each in lineage(own.values()) if each.origin or each in own.values()}
    found = {name: as_given(each.field, table, () if name in own else taken) for name, each in tariff.inputs.items()}
    for name, each in tariff.inputs.items():  # Where nothing else tells, a policy held last year what it holds now.
        if each.is_holding and not all(table.has(raw.column) for raw in raw_fields([found[name]])):
            found[name] = found.get(each.column, found[name])
    return found


def on_derived(results: Database, table: FileTable, derivation: Derivation, fields: Sequence[Field]) -> list[Notice]:
    """Return the notices on rows with no match in a lookup, and on given columns that are worked out instead."""
    notices, read = [], {folded(each.column) for each in raw_fields(fields)}
    for lookup, misses in derivation.unmatched.values():
        [(count, line)] = results.rows(f"select count(*), min(line) from {derivation.query} where {misses}")
        notices += [on_unmatched(table.place(line), lookup, count)] if count else []
    given = {each.column: 1 for each in lineage(fields) if table.has(each.column) and folded(each.column) not in read}
    if not given:
        return notices
    return [
        *notices,
        notice(
            "unused_setting",
            "{columns:quoted list} is worked out from the raw columns, so the rows' own is not used.",
            columns=given,
        ),
    ]


def derivation_of(
    results: WarehouseFile, engine: Engine, table: FileTable, read: Reading, found: Validated, rows: str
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
    table = FileTable("The risk", [*given], relation, 1, 1, "row", is_all_data=True)
    section = sections(edition.portfolio)[rated_extract(edition.portfolio)]
    table = table.with_aliases(section.aliases or {})
    own = {each: as_given(each, table) for each in fields if each.origin}
    own = {each: field for each, field in own.items() if all(table.has(raw.column) for raw in raw_fields([field]))}
    if not own:
        return {}
    roles = {key: [each for each in own.values() if each.kind == KINDS[key]] for key in ("factors", "bands")}
    read = Reading.of("exposure", roles, options=edition.file_format.model_dump(exclude_defaults=True))
    try:
        found = validate(results.connection, table, read, into="memory.explained")
    except DataError as error:
        raise SettingsError(f"{str(error).splitlines()[0]} Write it plainly, as in 1234.5 or 1980-12-31.") from None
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
