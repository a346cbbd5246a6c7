"""Working out an edition's derived and looked-up columns for rows that are to be rated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice, notice
from ...extracts.table import FileTable
from ...extracts.validation import Validated, describe_reject, validate
from ...facts.expressions.derivation import Derivation
from ...facts.expressions.failures import all_failures, failed_rows, unmatched_lookup_notice
from ...facts.expressions.mismatches import mismatch_notice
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
    if has_raw_columns(table, field):
        return field
    if table.has(field.column) and folded(field.column) not in taken:
        return Field(field.column, field.kind)
    inputs = tuple(as_given(source, table, taken) for source in field.origin.inputs)
    return field._replace(origin=replace(field.origin, inputs=inputs))


def fields_as_given(tariff: Tariff, table: FileTable) -> dict[str, Field]:
    """Return how to get each feature's column from some rows. A name in the rows means what it means today."""
    current = {feature.name: feature.field for feature in tariff.features}
    taken = {folded(field.column) for field in lineage(current.values()) if field.origin or field in current.values()}
    fields = {
        name: as_given(feature.field, table, () if name in current else taken)
        for name, feature in tariff.inputs.items()
    }
    for name, feature in tariff.inputs.items():  # Where nothing else tells, a policy held last year what it holds now.
        if feature.is_holding and not has_raw_columns(table, fields[name]):
            fields[name] = fields.get(feature.column, fields[name])
    return fields


def has_raw_columns(table: FileTable, field: Field) -> bool:
    """Return whether some rows have every raw column that a field is worked out from."""
    return all(table.has(raw.column) for raw in raw_fields([field]))


def on_derived(results: Database, table: FileTable, derivation: Derivation, fields: Sequence[Field]) -> list[Notice]:
    """Return the notices on rows with no match in a lookup, and on given columns that are worked out instead."""
    notices = []
    joins = derivation.joins.values()
    misses = ", ".join(f"[count(*) filter ({join.misses}), min(line) filter ({join.misses})]" for join in joins)
    [counts] = results.rows(f"select {misses} from {derivation.query}") if joins else [()]
    for join, (count, line) in zip(joins, counts, strict=True):
        if count:
            notices.append(unmatched_lookup_notice(table.place(line), join.lookup, count))
        if count > table.rows / 2:
            notices.append(mismatch_notice(results, derivation.query, join, table.name))
    read = {folded(raw.column) for raw in raw_fields(fields)}
    unused = {
        field.column: 1 for field in lineage(fields) if table.has(field.column) and folded(field.column) not in read
    }
    if unused:
        notices.append(
            notice(
                "unused_setting",
                "{columns:quoted list} is worked out from the raw columns, so the rows' own is not used.",
                columns=unused,
            )
        )
    return notices


def derivation_of(
    results: WarehouseFile, engine: Engine, table: FileTable, read: Reading, validated: Validated, rows: str
) -> Derivation:
    """Return the derivation over some validated rows, with the edition's own lookups."""
    return Derivation(
        rows, replace(read, findings=validated.findings), table.name, lookup_rows=partial(lookup_rows, results, engine)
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
    derived = {field: as_given(field, table) for field in fields if field.origin}
    derivable = {field: source for field, source in derived.items() if has_raw_columns(table, source)}
    if not derivable:
        return {}
    roles = {key: [field for field in derivable.values() if field.kind == KINDS[key]] for key in ("factors", "bands")}
    read = Reading.of("exposure", roles, options=edition.file_format.model_dump(exclude_defaults=True))
    try:
        validated = validate(results.connection, table, read, into="memory.explained")
    except DataError as error:
        raise SettingsError(f"{str(error).splitlines()[0]} Write it plainly, as in 1234.5 or 1980-12-31.") from None
    derivation = derivation_of(results, engine, table, read, validated, "memory.explained")
    failures = all_failures(derivation, roles, {})
    failed = failed_rows(results, derivation.query, failures)
    for _, *reject in results.rows(f"from {validated.rejects} union all from {failed}"):
        raise SettingsError(describe_reject(table.name, *reject))
    values = ", ".join(f"coalesce({derivation.value(field)}::text, '')" for field in derivable.values())
    return dict(zip(derivable, results.rows(f"select {values} from {derivation.query}")[0], strict=True))


def lookup_rows(results: WarehouseFile, engine: Engine, lookup: LookupTable) -> str:
    """Return a relation of an edition's lookup. One that could show single policies is fetched from the store."""
    if results.rows("from duckdb_tables() where schema_name = 'lookups' and table_name = $name", name=lookup.name):
        return f"lookups.{lookup.name}"
    with reading(results.folder, engine) as store:
        rows = store.connection.sql(f"from lookups.{lookup.name}").to_arrow_table()
    results.connection.register(lookup.name, rows)
    return lookup.name
