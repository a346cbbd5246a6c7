"""An edition as standard SQL: lookup tables, and a view that rates a table of policies."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..extracts.values import NOT_AVAILABLE
from ..portfolio.levels import MISSING, as_exponent, band_labels, written_out
from ..portfolio.settings import Factor
from ..portfolio.wording import printable
from ..rating.edition import Edition
from ..rating.formula import limited, number, premium_steps, product
from ..sql import identifier, literal
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from .contents import Lookups, identity

VIEW = "rated_policies"
_TEXT, _DOUBLE = "varchar(1000)", "double precision"
_NOT_AVAILABLE = ", ".join(map(literal, ("", *NOT_AVAILABLE)))


def write_script(results: WarehouseFile, edition: Edition, out: Path, table: str) -> None:
    lookups = Lookups(results, edition)
    factors, source = lookups.card.factors, ".".join(map(identifier, table.split(".")))
    columns = {factor.column.lower(): identifier(factor.column) for factor in factors.values()} or {"": "policy"}
    spellings = {name: _spellings(lookups, name) for name, factor in factors.items() if not factor.bands}
    levels = [(name, level) for name in factors for level in lookups.levels(name)]
    statements = [
        f"drop view if exists {VIEW}",
        *_table(
            "tariff_levels",
            [
                f"factor {_TEXT}",
                f"level_name {_TEXT}",
                "is_seen integer",
                *(f"{each} {_DOUBLE}" for each in ("from_value", "below_value", *lookups.bases)),
            ],
            (
                [
                    name,
                    level,
                    int(lookups.is_seen(name, level)),
                    *_edges(factors[name], level),
                    *lookups.relativities(name, level),
                ]
                for name, level in levels
            ),
        ),
        *_table(
            "tariff_spellings",
            [f"factor {_TEXT}", f"spelling {_TEXT}", f"level_name {_TEXT}"],
            ([name, *pair] for name, found in spellings.items() for pair in found.items()),
        ),
        f"create table if not exists {source} ({', '.join(f'{each} {_TEXT}' for each in columns.values())})",
        f"create view {VIEW} as\n{_view(lookups, source, spellings)}",
    ]
    heading = [
        *(f"{key}: {value}" for key, value in identity(edition).items()),
        "",
        f"The view {VIEW} has each row of the table {table}, with its rates per unit of exposure. That table needs the",
        f"columns {', '.join(columns.values())}, and is created empty if it does not exist.",
        "A level that the tariff lacks has relativity 1, and rate_unseen names its factor.",
    ]
    with replacing(out) as draft:
        text = "".join(f"-- {printable(line)}".rstrip() + "\n" for line in heading) + "\n" + ";\n\n".join(statements)
        draft.write_text(text + ";\n", encoding="utf-8", newline="")


def _table(name: str, columns: list[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    def value(each: object) -> str:
        return (
            "null"
            if each is None
            else number(each)
            if isinstance(each, float)
            else str(each)
            if isinstance(each, int)
            else literal(each)
        )

    yield f"drop table if exists {name}"
    yield f"create table {name} (\n    " + ",\n    ".join(columns) + "\n)"
    values = [f"    ({', '.join(map(value, row))})" for row in rows]
    for start in range(0, len(values), 500):
        yield f"insert into {name} values\n" + ",\n".join(values[start : start + 500])


def _edges(factor: Factor, level: str) -> Sequence[float | None]:
    if not factor.bands or level == MISSING:
        return None, None
    place = band_labels(factor.bands).index(level)
    return [None, *map(float, factor.bands), None][place : place + 2]


def _spellings(lookups: Lookups, name: str) -> dict[str, str]:
    """What a database may hold for each level. Not every one can change the case of accented letters."""
    factor, levels = lookups.card.factors[name], lookups.levels(name)
    found = {level: level for level in levels}
    found |= {value.strip(): group for group, values in factor.groups.items() for value in values if group in found}
    for value, level in list(found.items()):
        others = {MISSING: [""], "true": ["1"], "false": ["0"]}.get(value, [])
        if (digits := written_out(value) if factor.fold else value).removeprefix("-").isdecimal():
            others = [digits, f"{digits}.0", f"{digits}.00", *[as_exponent(digits)] * factor.fold]
        elif factor.fold and not value.isascii():
            cases = (value, value.upper(), value.lower(), value.title())
            others = [unicodedata.normalize(form, each) for form in ("NFC", "NFD") for each in cases]
        found = dict.fromkeys(others, level) | found
    return found


def _view(lookups: Lookups, source: str, spellings: dict[str, dict[str, str]]) -> str:
    card = lookups.card
    aliases = {name: f"f{index}" for index, name in enumerate(card.factors)}
    joins = [_join(name, card.factors[name], alias, spellings.get(name, {})) for name, alias in aliases.items()]

    def times(column: str) -> str:
        return product(lookups.bases[column], card, lambda name: f"coalesce({aliases[name]}.{column}, 1)")

    rates = {
        name: times(name) if name in lookups.bases else f"cast(null as {_DOUBLE})" for name in ("frequency", "severity")
    }
    rates |= dict.fromkeys(("pure_premium", "premium"), f"cast(null as {_DOUBLE})")
    if lookups.layers:
        rates |= _premiums(
            lookups, {name: f"{times(name)} * {number(layer.rebalance)}" for name, layer in lookups.layers.items()}
        )
    unseen = [
        f"case when {alias}.is_seen = 1 then '' else {literal(f',{name}')} end" for name, alias in aliases.items()
    ]
    rates["unseen"] = f"substr({' || '.join(unseen) or literal('')}, 2)"
    columns = ",\n".join(f"    {sql} as rate_{name}" for name, sql in rates.items())
    return "\n".join([f"select\n    p.*,\n{columns}\nfrom {source} as p", *joins])


def _premiums(lookups: Lookups, wanted: dict[str, str]) -> dict[str, str]:
    """Each step names its result in a subquery: written out wherever it is used, it would grow fourfold a year."""
    (first, _), *later = lookups.layers.items()
    rate = wanted[first]
    for name, layer in later:
        assert layer.lower is not None
        assert layer.upper is not None
        held = limited("wanted", "previous", layer.lower, layer.upper)
        rate = f"(select {held}\n        from (select {wanted[name]} as wanted,\n        {rate} as previous) as step)"
    loaded, final = premium_steps(lookups.card, rate)
    return {"pure_premium": rate, "premium": f"(select {final}\n        from (select {loaded} as loaded) as step)"}


def _join(name: str, factor: Factor, alias: str, spellings: dict[str, str]) -> str:
    column, own = (
        f"p.{identifier(factor.column)}",
        f"left join tariff_levels as {alias} on {alias}.factor = {literal(name)}",
    )
    text = f"coalesce(trim(cast({column} as {_TEXT})), '')"
    if factor.bands:
        value = f"case when upper({text}) not in ({_NOT_AVAILABLE}) then cast({column} as {_DOUBLE}) end"
        cases = "".join(
            f"\n    when {value} < {number(edge)} then {literal(label)}"
            for edge, label in zip(factor.bands, band_labels(factor.bands), strict=False)
        )
        last = literal(band_labels(factor.bands)[-1])
        missing = f"when {value} is null then {literal(MISSING)}"
        return f"{own} and {alias}.level_name = case\n    {missing}{cases}\n    else {last} end"
    # Spaces can go unless that makes two levels one, as it would 1 2 and 12.
    squeezed = {(value.lower().replace(" ", ""), level) for value, level in spellings.items()}
    key = (
        "{}"
        if not factor.fold
        else "lower(replace({}, ' ', ''))"
        if len(dict(squeezed)) == len(squeezed)
        else "lower({})"
    )
    return (
        f"left join (\n    select {key.format('spelling')} as spelling, min(level_name) as level_name from"
        " tariff_spellings"
        f"\n    where factor = {literal(name)} group by {key.format('spelling')}\n) as s{alias}"
        f" on s{alias}.spelling = {key.format(text)}\n{own} and {alias}.level_name = s{alias}.level_name"
    )
