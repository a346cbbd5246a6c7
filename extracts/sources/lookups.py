"""Reading a portfolio's lookups into the store. A table is named by its content, so an edition keeps its own."""

import hashlib
import json
from functools import partial
from itertools import chain

from ...common.errors import DataError
from ...common.levels import natural_order
from ...common.notices import Notice
from ...common.wording import counted, listing, quoted
from ...portfolio.expressions.columns import LookupTable, folded
from ...portfolio.reading import ExtractName, Reading, format_options, naming_of, roles_of, sections
from ...portfolio.sections.extracts import Lookup
from ...portfolio.settings import Portfolio
from ...sql import literal, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import line_sql
from ..formats.opening import parts_of_file, read_as, sha256, watching
from ..patterns import required_files
from ..table import FileTable
from ..validation import describe_reject, validate
from .current import load_current

Wanted = set[tuple[str, bool]]
"""Each folded name that a section uses, and whether it is wanted as text."""


def load_lookups(store: Store, portfolio: Portfolio) -> tuple[Portfolio, list[Notice]]:
    """Return the portfolio with each lookup's table filled in, and the current rates."""
    portfolio, notices = load_current(store, portfolio)
    changed: dict[str, object] = {}
    for extract, section in sections(portfolio).items():
        if section.lookups:
            filled = []
            for lookup in section.lookups:
                aliases = (section.aliases or {}) | (lookup.aliases or {})
                reading = Reading(extract, {"match": lookup.match}, options=format_options(lookup))
                table = _load(store, portfolio, lookup, reading.with_options(aliases=aliases), notices)
                filled.append(lookup.model_copy(update={"table": table}))
            changed[extract] = section.model_copy(update={"lookups": filled})
    return portfolio.model_copy(update=changed), notices


def _mentioned(portfolio: Portfolio, extract: ExtractName) -> Wanted:
    """Return the names that an extract's settings use, any of which a lookup may supply."""
    section = sections(portfolio)[extract]
    roles = roles_of(portfolio, extract)
    fields = chain(*roles.values(), *naming_of(portfolio, extract).matches)
    inputs = {(folded(name), False) for expression in (section.parsed or {}).values() for name in expression.inputs}
    return inputs | {(folded(field.column), field.kind in ("level", "key")) for field in fields}


def _load(store: Store, portfolio: Portfolio, lookup: Lookup, keys: Reading, notices: list[Notice]) -> LookupTable:
    """Store a lookup's match columns, and those of its others that the section uses. Its notices join `notices`."""
    wanted = _mentioned(portfolio, keys.extract)
    files = dict.fromkeys(required_files(portfolio.folder, lookup.files, f"[[{keys.extract}.lookups]]"), "")
    readings: dict[str, Reading] = {}
    selects: list[str] = []
    types_by_file: list[dict[str, list[str]]] = []

    def work(reading: Reading, table: FileTable) -> None:
        supplied = _supplied_columns(table, lookup, wanted)
        reading = Reading(reading.extract, reading.columns | supplied, options=reading.options)
        readings[table.name] = reading
        rows = f"scratch.lookup_part_{len(selects)}"
        validated = validate(store.connection, table, reading, into=rows)
        for line, *reject in store.rows(f"from {validated.rejects} order by line limit 1"):
            raise DataError(f"{describe_reject(table.place(line), *reject)} A lookup must be whole. Correct the file.")
        place = f"{literal(f'{table.name}, {table.unit} ')} || {line_sql(rows, table.first_line)}"
        selects.append(
            f"(select * exclude (line, fault, fault_value), {place} as place from {rows} as stored where fault is null)"
        )
        notices.extend(validated.notices)
        types_by_file.append(validated.findings.get("types", {}))

    for path in files:
        file = portfolio.folder / path
        with watching(file, path) as check_unchanged:
            files[path] = sha256(file)
            for reading, name in parts_of_file(keys, path):
                read_as(store.connection, file, name, reading, partial(work, reading))
            check_unchanged()
    (first, reading), *others = readings.items()
    if unlike := [name for name, other in others if other.columns != reading.columns]:
        raise DataError(f"{first} and {listing(unlike)} are one lookup, and do not have the same columns.")
    stored = reading.stored
    rows = union(selects)
    match = [stored[field] for field in reading.fields_of("match")]
    _check_keys_are_unique(store, rows, match, lookup.match)
    content = json.dumps([[*files.values()], [file_reading.to_json() for file_reading in readings.values()]])
    name = f"lookup_{hashlib.sha256(content.encode()).hexdigest()[:32]}"
    store.execute(f"create table if not exists lookups.{name} as select * exclude (place) from {rows}")
    texts = {field.column: stored[field] for field in reading.fields_of("factors")}
    inputs = {field.column: stored[field] for field in reading.fields_of("inputs")}
    types = {column: _common_types([file_types[column] for file_types in types_by_file]) for column in inputs}
    return LookupTable(name=name, files=files, keys=match, texts=texts, inputs=inputs, types=types)


def _supplied_columns(table: FileTable, lookup: Lookup, wanted: Wanted) -> dict[str, list[str]]:
    """Return the folded names of a lookup file's wanted columns: texts under `factors`, and others under `inputs`."""
    matched = {table.index(column) for column in lookup.match}
    header = [name for index, name in enumerate(table.header) if index not in matched]
    header += [name for name, places in table.other_names.items() if len(places) == 1 and places[0] not in matched]
    names = sorted(set(map(folded, header)))
    return {
        "factors": [name for name in names if (name, True) in wanted],
        "inputs": [name for name in names if (name, False) in wanted],
    }


def _common_types(types_by_file: list[list[str]]) -> list[str]:
    """Return the types that a column can have in every file in which it is not empty."""
    filled = [types for types in types_by_file if types != ["empty"]] or types_by_file
    return [kind for kind in filled[0] if all(kind in types for types in filled)]


def _check_keys_are_unique(store: Store, rows: str, keys: list[str], names: list[str]) -> None:
    repeated = store.rows(
        f"select [{', '.join(keys)}] as key, list(place)[:2], count(*) over () from {rows} group by key"
        " having count(*) > 1 order by key limit 1"
    )
    for key, places, count in repeated:
        first, second = sorted(places, key=natural_order)
        values = listing(f"{quoted(name)} is {quoted(value)}" for name, value in zip(names, key, strict=True))
        raise DataError(
            f"{second}: {values}, as in {first}. In all, the lookup repeats {counted(count, 'key')}.\n"
            "A lookup has one row for each key. Remove the repeats, or add the column that tells them apart to match."
        )
