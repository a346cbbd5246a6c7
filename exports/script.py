"""An edition as standard SQL: lookup tables, and a view that rates a table of policies."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..common.levels import MISSING, as_exponent, written_out
from ..common.wording import listing, printable
from ..portfolio.reading import has_row_for_each_cover
from ..portfolio.sections.engine import Engine
from ..portfolio.settings import Portfolio
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_rates
from ..sql import identifier
from ..tariff.features import Feature
from ..tariff.value import Tariff
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from .bills import billing_columns, why_unbilled
from .conditions import input_kinds
from .contents import identity, level_rows, pair_rows
from .derived import ExportedLookup, as_exported, exported_lookups, expressions
from .lookups import LookupInScript
from .reading import DOUBLE, TEXT, folded_name, real_spellings, table_name
from .statements import table_statements
from .view import empty_view, optional_columns, required_columns, view

VIEW = "rated_policies"
_REPLACE = f"/* /* */ drop view if exists {VIEW}; create -- */ create or replace\nview {VIEW} as\n"
_ON_REPLACING = """\
-- The view is replaced and not dropped, which keeps its grants and the views on it. SQLite can only drop it, and reads
-- that from the next line, since its comments do not nest. The view first lets go of the tables that follow.
"""


def write_script(results: WarehouseFile, edition: Edition, out: Path, table: str, engine: Engine) -> None:
    """Write an edition's script to `out`. Its view rates the user's `table`."""
    tariff = as_exported(read_rates(results, edition))
    source = table_name(table)
    columns = [identifier(folded_name(column)) for column in required_columns(tariff)] or ["policy"]
    lookups = exported_lookups(results, engine, tariff)
    spellings = {name: _spellings(feature) for name, feature in tariff.inputs.items() if not feature.is_banded}
    is_created = table == table.lower()  # Under another spelling, a second table could be made unnoticed.

    statements = ["begin"]
    if is_created:
        statements.append(f"create table if not exists {source} ({', '.join(f'{name} {TEXT}' for name in columns)})")
    statements.append(f"{_ON_REPLACING}{_REPLACE}{empty_view(tariff, source)}")
    statements += [*_levels(tariff), *_spellings_table(spellings), *_pairs(tariff), *_stand_ins(tariff)]
    billed = None if why_unbilled(tariff, edition.portfolio) else edition.portfolio.exposure
    origin = edition.file_format.date_origin
    in_script = [LookupInScript(results, place, lookup, origin) for place, lookup in enumerate(lookups, start=1)]
    statements += [statement for lookup in in_script for statement in lookup.statements()]
    statements += [f"{_REPLACE}{view(tariff, source, spellings, in_script, billed)}", "commit"]

    heading = _heading(edition, tariff, table, columns, lookups, is_created=is_created)
    with replacing(out) as draft:
        text = "".join(f"-- {printable(line)}".rstrip() + "\n" for line in heading) + "\n" + ";\n\n".join(statements)
        draft.write_text(text + ";\n", encoding="utf-8", newline="")


def _heading(
    edition: Edition,
    tariff: Tariff,
    table: str,
    columns: Sequence[str],
    lookups: Sequence[ExportedLookup],
    *,
    is_created: bool,
) -> list[str]:
    """Return the lines of the comment that opens the script: which edition it is, and what the view needs."""
    on_creating = ", and is created empty if it does not exist" if is_created else ""
    heading = [
        *(f"{key}: {value}" for key, value in identity(edition).items()),
        "",
        f"The view {VIEW} has each row of the table {table}, with its rates per unit of exposure. That table needs the",
        f"columns {', '.join(columns)}{on_creating}.",
        "A level that the tariff lacks has the average relativity, and rate_unseen names its factor.",
        "Text that is no number, in a column that is banded, is named there too, and its row has no rate.",
        "rate_technical is the expected cost, before any cap, adjustment, limit or selected change.",
        *_on_bills(tariff, edition.portfolio),
    ]
    axes = {tariff.inputs[name].column for name in tariff.axes}
    if optional := ", ".join(identifier(column) for column in optional_columns(tariff) if column not in axes):
        heading.append(f"The change limit also reads {optional}, where the table has it. Else a cell's mean stands in.")
    if axes:
        heading.append(
            f"A new place is rated from the map, where the table has {listing(map(identifier, sorted(axes)))}."
        )
    for place, lookup in enumerate(lookups, start=1):
        names = ", ".join(f"lookup_{place}_{index} is {identifier(name)}" for index, name in enumerate(lookup.columns))
        heading.append(f"tariff_lookup_{place} has the rows of {listing(lookup.files)}. There, {names}.")
    if tariff.named_covers:
        heading.append("The rates are over the covers that a row holds. rate_pure_premium_COVER is each one's part.")
    if has_row_for_each_cover(edition.portfolio) and (tariff.loadings.fixed_expense or tariff.loadings.minimum_premium):
        heading.append(
            "Each row bears the whole fixed expense and minimum. With a row for each cover, charge them once."
        )
    worked_out = [feature.column for feature in tariff.inputs.values() if input_kinds(feature) is not None]
    if derived := [(name, text) for name, text in expressions(tariff) if name not in worked_out]:
        heading += ["", "The view takes derived columns as they are given. In DuckDB's SQL, they were worked out as:"]
        heading += [f"    {identifier(name)} = {' '.join(text.split())}" for name, text in derived]
    return heading


def _on_bills(tariff: Tariff, portfolio: Portfolio) -> Iterator[str]:
    """Give the lines of the heading on `rate_total` and `rate_renewal`."""
    if why := why_unbilled(tariff, portfolio):
        yield f"rate_total and rate_renewal are NULL, since {why}."
        return
    assert portfolio.exposure
    with_charges = ", with its part of its policy's fee, minimum and rounding" if tariff.loadings.policy else ""
    yield f"rate_total is the row's whole premium{with_charges}."
    if cap := tariff.loadings.renewal_cap:
        yield f"rate_renewal is that for a unit of exposure, under a cap of {-cap.down:+.1%} to {cap.up:+.1%}."
    if columns := listing(map(identifier, billing_columns(tariff, portfolio.exposure)), 30):
        yield f"They read {columns}, where the table has them. Dates must be as in 2027-01-31."
        yield "With no time a row is for a year. With no size it has neither, and with no premium no renewal."


def _levels(tariff: Tariff) -> Iterator[str]:
    """Give the statements that make `tariff_levels`: each level's edges, if it is a band, and its relativities."""
    seen = {(feature.name, level) for feature in tariff.features for level in feature.levels}
    figures = (f"{name} {DOUBLE}" for name in ("from_value", "below_value", *tariff.tables))
    columns = [f"factor {TEXT}", f"level_name {TEXT}", "is_seen integer", *figures]
    rows = (
        [name, level, int((name, level) in seen), *_edges(feature, level), *relativities]
        for name, feature in tariff.inputs.items()
        for level, relativities in level_rows(tariff, feature).items()
    )
    return table_statements("tariff_levels", columns, slice(2), rows)


def _spellings_table(spellings: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """Give the statements that make `tariff_spellings`, from each factor's levels by their spellings."""
    rows = ([name, spelling, level] for name, levels in spellings.items() for spelling, level in levels.items())
    return table_statements(
        "tariff_spellings", [f"factor {TEXT}", f"spelling {TEXT}", f"level_name {TEXT}"], slice(2), rows
    )


def _pairs(tariff: Tariff) -> Iterator[str]:
    """Give the statements that make `tariff_pairs`, if the tariff has a pair or a map."""
    if pairs := pair_rows(tariff):
        keys = (f"{column} {TEXT}" for column in ("factor", "other_factor", "level_name", "other_level"))
        rows = (
            [*names, *levels, *figures] for names, by_levels in pairs.items() for levels, figures in by_levels.items()
        )
        yield from table_statements(
            "tariff_pairs", [*keys, *(f"{column} {DOUBLE}" for column in tariff.tables)], slice(4), rows
        )


def _stand_ins(tariff: Tariff) -> Iterator[str]:
    """Give the statements that make each year's table of mean earlier rates, for rows that lack a retired factor."""
    for step in tariff.steps if tariff.optional else []:
        if term := step.limit and step.limit.stand_in:
            columns = [f"mean_earlier_rate {DOUBLE}", *(f"level_{index} {TEXT}" for index in range(len(term.levels)))]
            rows = zip(term.values, *term.levels, strict=True)
            yield from table_statements(f"tariff_cells_{step.year}", columns, slice(1, None), rows)


def _edges(feature: Feature, level: str) -> Sequence[float | None]:
    """Return a band's lower and upper edge. An open end is None, as are both for a level that is no band."""
    if not feature.is_banded or level == MISSING:
        return None, None
    place = feature.band_levels.index(level)
    return [None, *map(float, feature.bands), None][place : place + 2]


def _spellings(feature: Feature) -> dict[str, str]:
    """Return a feature's level for each spelling that a database may hold, such as 1.0 for the level 1."""
    levels = {level: level for level in feature.levels}
    levels |= {value.strip(): group for group, values in feature.groups for value in values if group in levels}
    levels |= {str(value).strip(): MISSING for value in feature.unknown if MISSING in levels}
    for text, level in list(levels.items()):
        levels = dict.fromkeys(_variants(text, is_folded=feature.fold), level) | levels
    return levels


def _variants(text: str, *, is_folded: bool) -> list[str]:
    """Return other ways in which a database may hold a text. Not every one can change the case of accented letters."""
    digits = written_out(text) if is_folded else text
    if digits.removeprefix("-").isdecimal():
        variants = [digits, f"{digits}.0", f"{digits}.00", *real_spellings(digits)]
        if is_folded:
            variants.append(as_exponent(digits))
    elif is_folded and not text.isascii():
        cases = (text, text.upper(), text.lower(), text.title())
        variants = [unicodedata.normalize(form, cased) for form in ("NFC", "NFD") for cased in cases]
    else:
        variants = {MISSING: [""], "true": ["1"], "false": ["0"]}.get(text, [])
    with_en_dashes = text.replace("-", "–")
    if is_folded and "–" in with_en_dashes:
        variants += [with_en_dashes, text.replace("–", "-")]
    return variants
