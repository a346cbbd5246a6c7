"""Reading a portfolio's lookups into the store. A table is named by its content, so an edition keeps its own."""

import hashlib
import json
from collections.abc import Mapping
from functools import partial
from itertools import chain

from ...common.errors import DataError
from ...common.levels import natural_order
from ...common.notices import Notice
from ...common.wording import counted, listing, quoted
from ...portfolio.expressions.columns import Field, LookupRange, LookupTable, folded
from ...portfolio.reading import ExtractName, Reading, format_options, naming_of, roles_of, sections
from ...portfolio.reading_options import Findings
from ...portfolio.sections.extracts import Lookup
from ...portfolio.settings import Portfolio
from ...sql import literal, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import line_sql
from ..formats.opening import parts_of_file, read_as, sha256, watching
from ..patterns import required_files
from ..table import FileTable
from ..validation import describe_reject, validate
from ..values.keys import SPREADSHEET_ORIGIN, dated_sql, form_sql
from .current import load_current
from .range_ends import end_sql, settle_range
from .ranges import slice_ranges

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
                columns = {"match": lookup.match, "inputs": _ends(lookup)}
                keys = {setting: names for setting, names in columns.items() if names}
                reading = Reading(extract, keys, options=format_options(lookup))
                table = _load(store, portfolio, lookup, reading.with_options(aliases=aliases), notices)
                filled.append(lookup.model_copy(update={"table": table}))
            changed[extract] = section.model_copy(update={"lookups": filled})
    return portfolio.model_copy(update=changed), notices


def _mentioned(portfolio: Portfolio, extract: ExtractName) -> Wanted:
    """Return the names that an extract's settings use, any of which a lookup may supply."""
    section = sections(portfolio)[extract]
    roles = roles_of(portfolio, extract)
    naming = naming_of(portfolio, extract)
    fields = chain(*roles.values(), *naming.matches, naming.ranged)
    inputs = {(folded(name), False) for expression in (section.parsed or {}).values() for name in expression.inputs}
    return inputs | {(folded(field.column), field.kind in ("level", "key")) for field in fields}


def _ends(lookup: Lookup) -> list[str]:
    """Return the lookup's columns that hold the ends of its ranges."""
    return sorted({end for ends in (lookup.between or {}).values() for end in ends})


def _load(store: Store, portfolio: Portfolio, lookup: Lookup, keys: Reading, notices: list[Notice]) -> LookupTable:
    """Store a lookup's keys and ranges, and those of its other columns that are used. Its notices join `notices`."""
    wanted = _mentioned(portfolio, keys.extract)
    files = dict.fromkeys(required_files(portfolio.folder, lookup.files, f"[[{keys.extract}.lookups]]"), "")
    between = dict(sorted((lookup.between or {}).items()))
    readings: dict[str, Reading] = {}
    selects: list[str] = []
    findings: list[Findings] = []

    def work(reading: Reading, table: FileTable) -> None:
        supplied = _supplied_columns(table, lookup, wanted)
        supplied["inputs"] += _ends(lookup)
        reading = Reading(reading.extract, reading.columns | supplied, options=reading.options)
        readings[table.name] = reading
        rows = f"scratch.lookup_part_{len(selects)}"
        validated = validate(store.connection, table, reading, into=rows)
        for line, *reject in store.rows(f"from {validated.rejects} order by line limit 1"):
            raise DataError(f"{describe_reject(table.place(line), *reject)} A lookup must be whole. Correct the file.")
        selects.append(_sound_rows(rows, table, reading, validated.findings, between, len(selects)))
        notices.extend(validated.notices)
        findings.append(validated.findings)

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
    match = [stored[field] for field in reading.fields_of("match")]
    origin = lookup.date_origin or findings[0].get("date_origin")
    rows = _in_one_form(store, selects, match, origin or SPREADSHEET_ORIGIN)
    content: list[object] = [[*files.values()], [file_reading.to_json() for file_reading in readings.values()]]
    ranges = None
    if between:
        ranges, rows = _with_ranges(store, rows, match, between, origin)
        content.append([span.model_dump() for span in ranges])
    else:
        _check_keys_are_unique(store, rows, match, lookup.match or [])
    name = f"lookup_{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]}"
    store.execute(f"create table if not exists lookups.{name} as select * exclude (place, position) from {rows}")
    texts = {field.column: stored[field] for field in reading.fields_of("factors")}
    inputs = {field.column: stored[field] for field in reading.fields_of("inputs") if field.column not in _ends(lookup)}
    return LookupTable(
        name=name,
        files=files,
        keys=match,
        texts=texts,
        inputs=inputs,
        types={column: _common_types([of_file["types"][column] for of_file in findings]) for column in inputs},
        ranges=ranges,
        date_origin=None if origin == SPREADSHEET_ORIGIN else origin,
    )


def _sound_rows(
    rows: str, table: FileTable, reading: Reading, findings: Findings, between: Mapping[str, list[str]], part: int
) -> str:
    """Return one file's rows, each with its `place` in words, its `position` among all, and its ranges' ends."""
    line = line_sql(rows, table.first_line)
    added = [f"{literal(f'{table.name}, {table.unit} ')} || {line} as place", f"{part << 32} + {line} as position"]
    dropped = ["line", "fault", "fault_value"]
    for place, (start, end) in enumerate(between.values()):
        added.append(f"{end_sql(start, reading, findings, is_last=False)} as start_{place}")
        added.append(f"{end_sql(end, reading, findings, is_last=True)} as end_{place}")
        dropped += [f"{reading.stored[Field(column, 'input')]}(_odd|_until)?" for column in (start, end)]
    kept = f"columns(lambda name: not regexp_full_match(name, '{'|'.join(dropped)}'))"
    return f"(select {kept} from (select *, {', '.join(added)} from {rows} as stored where fault is null))"


def _in_one_form(store: Store, parts: list[str], keys: list[str], origin: int) -> str:
    """Return the rows of all a lookup's files. A key of days that they write in different forms is written as dates."""
    rows: str = union(parts)
    for key in keys if len(parts) > 1 else []:
        if len({store.value(f"select {form_sql(key)} from {part}") for part in parts} - {None}) > 1:
            rows = f"(select * replace ({dated_sql(key, origin)} as {key}) from {rows})"
    return rows


def _with_ranges(
    store: Store, rows: str, keys: list[str], between: Mapping[str, list[str]], origin: int | None
) -> tuple[list[LookupRange], str]:
    """Return a lookup's ranges, and a table of its rows as they are stored. Stop unless the ranges are sound."""
    store.execute(f"create or replace table scratch.lookup_ends as from {rows}")
    settled = [
        settle_range(store, "scratch.lookup_ends", place, column, ends, origin)
        for place, (column, ends) in enumerate(between.items())
    ]
    structs = ", ".join(f"start_{place}, end_{place}" for place in range(len(between)))
    bounds = ", ".join(columns for _, columns in settled)
    store.execute(
        f"create or replace table scratch.lookup_bounds as select * exclude ({structs}), {bounds}"
        " from scratch.lookup_ends"
    )
    return slice_ranges(store, "scratch.lookup_bounds", keys, [span for span, _ in settled])


def _supplied_columns(table: FileTable, lookup: Lookup, wanted: Wanted) -> dict[str, list[str]]:
    """Return the folded names of a lookup file's wanted columns: texts under `factors`, and others under `inputs`."""
    for column in (column for column in lookup.match or [] if not table.has(column)):
        raise DataError(
            f"{table.lacks(column)}\nIf the lookup has a range for it, name the two ends in place of match, as in"
            f' between = {{ {quoted(column)} = ["from", "to"] }}.'
        )
    matched = {table.index(column) for column in [*(lookup.match or []), *_ends(lookup)]}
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
            ' If the rows have ranges or dates of validity, add between = { start = ["valid_from", "valid_to"] }.'
        )
