"""An edition as standard SQL: lookup tables, and a view that rates a table of policies."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..common.levels import MISSING, as_exponent, written_out
from ..common.wording import listing, printable
from ..portfolio.sections.engine import Engine
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_rates
from ..sql import identifier, literal
from ..tariff.features import Feature
from ..tariff.text import number
from ..tariff.value import Tariff
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from .conditions import input_kinds
from .contents import identity, level_rows, pair_rows
from .derived import ExportedLookup, as_exported, exported_lookups, expressions
from .reading import DOUBLE, TEXT, folded_name, table_name
from .view import empty_view, optional_columns, required_columns, view

VIEW = "rated_policies"
_REPLACE = f"/* /* */ drop view if exists {VIEW}; create -- */ create or replace\nview {VIEW} as\n"
_ON_REPLACING = """\
-- The view is replaced and not dropped, which keeps its grants and the views on it. SQLite can only drop it, and reads
-- that from the next line, since its comments do not nest. The view first lets go of the tables that follow.
"""


def write_script(results: WarehouseFile, edition: Edition, out: Path, table: str, engine: Engine) -> None:
    tariff, source = as_exported(read_rates(results, edition)), table_name(table)
    columns = [identifier(folded_name(each)) for each in required_columns(tariff)] or ["policy"]
    lookups = exported_lookups(results, engine, tariff)
    spellings = {name: _spellings(feature) for name, feature in tariff.inputs.items() if not feature.is_banded}
    spelt = ([name, *pair] for name, found in spellings.items() for pair in found.items())
    is_created = table == table.lower()  # Under another spelling, a second table could be made unnoticed.
    statements = [
        "begin",
        *[f"create table if not exists {source} ({', '.join(f'{each} {TEXT}' for each in columns)})"] * is_created,
        f"{_ON_REPLACING}{_REPLACE}{empty_view(tariff, source)}",
        *_levels(tariff),
        *_table("tariff_spellings", [f"factor {TEXT}", f"spelling {TEXT}", f"level_name {TEXT}"], slice(2), spelt),
        *_pairs(tariff),
        *_stand_ins(tariff),
        *(each for place, lookup in enumerate(lookups, start=1) for each in _lookup(results, place, lookup)),
        f"{_REPLACE}{view(tariff, source, spellings, lookups)}",
        "commit",
    ]
    heading = [
        *(f"{key}: {value}" for key, value in identity(edition).items()),
        "",
        f"The view {VIEW} has each row of the table {table}, with its rates per unit of exposure. That table needs the",
        f"columns {', '.join(columns)}{', and is created empty if it does not exist' * is_created}.",
        "A level that the tariff lacks has relativity 1, and rate_unseen names its factor.",
        "Text that is no number, in a column that is banded, is named there too, and its row has no rate.",
    ]
    axes = {tariff.inputs[name].column for name in tariff.axes}
    if optional := ", ".join(identifier(each) for each in optional_columns(tariff) if each not in axes):
        heading.append(f"The change limit also reads {optional}, where the table has it. Else a cell's mean stands in.")
    if axes:
        heading.append(
            f"A new place is rated from the map, where the table has {listing(map(identifier, sorted(axes)))}."
        )
    for place, lookup in enumerate(lookups, start=1):
        names = ", ".join(f"lookup_{place}_{at} is {identifier(name)}" for at, name in enumerate(lookup.columns))
        heading.append(f"tariff_lookup_{place} has the rows of {listing(lookup.files)}. There, {names}.")
    if tariff.named_covers:
        heading.append("The rates are over the covers that a row holds. rate_pure_premium_COVER is each one's part.")
    worked_out = [each.column for each in tariff.inputs.values() if input_kinds(each) is not None]
    if derived := [(name, text) for name, text in expressions(tariff) if name not in worked_out]:
        heading += ["", "The view takes derived columns as they are given. In DuckDB's SQL, they were worked out as:"]
        heading += [f"    {identifier(name)} = {' '.join(text.split())}" for name, text in derived]
    with replacing(out) as draft:
        text = "".join(f"-- {printable(line)}".rstrip() + "\n" for line in heading) + "\n" + ";\n\n".join(statements)
        draft.write_text(text + ";\n", encoding="utf-8", newline="")


def _levels(tariff: Tariff) -> Iterator[str]:
    seen = {(feature.name, level) for feature in tariff.features for level in feature.levels}
    figures = (f"{each} {DOUBLE}" for each in ("from_value", "below_value", *tariff.tables))
    rows = (
        [name, level, int((name, level) in seen), *_edges(feature, level), *relativities]
        for name, feature in tariff.inputs.items()
        for level, relativities in level_rows(tariff, feature).items()
    )
    return _table(
        "tariff_levels", [f"factor {TEXT}", f"level_name {TEXT}", "is_seen integer", *figures], slice(2), rows
    )


def _pairs(tariff: Tariff) -> Iterator[str]:
    if pairs := pair_rows(tariff):
        keys = (f"{each} {TEXT}" for each in ("factor", "other_factor", "level_name", "other_level"))
        rows = ([*names, *levels, *figures] for names, own in pairs.items() for levels, figures in own.items())
        yield from _table("tariff_pairs", [*keys, *(f"{each} {DOUBLE}" for each in tariff.tables)], slice(4), rows)


def _lookup(results: WarehouseFile, place: int, lookup: ExportedLookup) -> Iterator[str]:
    """A database may hold a key of 7 as a number with decimals, so that has a row too."""
    rows, keys = results.rows(lookup.query), len(lookup.origin.inputs)
    decimals = [(*(f"{key}.0" if key.isdecimal() else key for key in row[:keys]), *row[keys:]) for row in rows]
    columns = [f"lookup_{place}_{at} {TEXT}" for at in range(len(lookup.columns))]
    return _table(f"tariff_lookup_{place}", columns, slice(keys), {row[:keys]: row for row in decimals + rows}.values())


def _stand_ins(tariff: Tariff) -> Iterator[str]:
    for step in tariff.steps if tariff.optional else []:
        if term := step.limit and step.limit.stand_in:
            columns = [f"mean_earlier_rate {DOUBLE}", *(f"level_{index} {TEXT}" for index in range(len(term.levels)))]
            rows = zip(term.values, *term.levels, strict=True)
            yield from _table(f"tariff_cells_{step.year}", columns, slice(1, None), rows)


def _table(name: str, columns: list[str], key: slice, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    def value(each: object) -> str:
        if isinstance(each, str):
            return literal(each)
        return "null" if each is None else str(number(each) if isinstance(each, float) else each)

    yield f"drop table if exists {name}"
    keys = ", ".join(column.split()[0] for column in columns[key])
    yield f"create table {name} (\n    " + ",\n    ".join([*columns, *[f"primary key ({keys})"] * bool(keys)]) + "\n)"
    values = [f"    ({', '.join(map(value, row))})" for row in rows]
    for start in range(0, len(values), 500):
        yield f"insert into {name} values\n" + ",\n".join(values[start : start + 500])


def _edges(feature: Feature, level: str) -> Sequence[float | None]:
    if not feature.is_banded or level == MISSING:
        return None, None
    place = feature.band_levels.index(level)
    return [None, *map(float, feature.bands), None][place : place + 2]


def _spellings(feature: Feature) -> dict[str, str]:
    """Return what a database may hold for each level. Not every one can change the case of accented letters."""
    found = {level: level for level in feature.levels}
    found |= {value.strip(): group for group, values in feature.groups for value in values if group in found}
    found |= {str(value).strip(): MISSING for value in feature.unknown if MISSING in found}
    for value, level in list(found.items()):
        others = {MISSING: [""], "true": ["1"], "false": ["0"]}.get(value, [])
        if (digits := written_out(value) if feature.fold else value).removeprefix("-").isdecimal():
            others = [digits, f"{digits}.0", f"{digits}.00", *[as_exponent(digits)] * feature.fold]
        elif feature.fold and not value.isascii():
            cases = (value, value.upper(), value.lower(), value.title())
            others = [unicodedata.normalize(form, each) for form in ("NFC", "NFD") for each in cases]
        if feature.fold and "–" in (dashed := value.replace("-", "–")):
            others = [*others, dashed, value.replace("–", "-")]
        found = dict.fromkeys(others, level) | found
    return found
