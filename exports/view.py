"""The tariff's formula in standard SQL: the view that rates a table of policies."""

import re
from collections.abc import Callable, Mapping, Sequence

from ..portfolio.expressions.columns import Field, folded
from ..sql import identifier, literal
from ..tariff import formula
from ..tariff.features import Feature
from ..tariff.text import FormulaText, InSql, band_sql
from ..tariff.value import MEASURES, Tariff, Term
from .conditions import holding_sql, input_kinds
from .derived import ExportedLookup, is_joined, sources, supplied_columns
from .reading import DOUBLE, TEXT, as_number, as_text, folded_name, if_present, is_empty, is_number

_ABSENT = "'no such column'"


def required_columns(tariff: Tariff) -> list[str]:
    return [*{column.lower(): column for each in tariff.features for column in _columns_read(each)}.values()]


def optional_columns(tariff: Tariff) -> list[str]:
    """Return the columns that only its earlier steps rate by, and those of its maps."""
    own = set(map(str.lower, required_columns(tariff)))
    read = (
        [each.column] if input_kinds(each) is None else _columns_read(each)
        for each in tariff.inputs.values()
        if not is_joined(each, tariff)
    )
    every = {column.lower(): column for columns in read for column in columns}
    return [column for key, column in every.items() if key not in own]


def _columns_read(feature: Feature) -> list[str]:
    return [column for field in sources(feature) for column in supplied_columns(field)]


def empty_view(tariff: Tariff, source: str) -> str:
    """Return a query with the view's columns that reads none of the tariff's tables."""
    rates = ", ".join(f"cast(null as {DOUBLE}) as rate_{name}" for name in (*MEASURES, "premium"))
    parts = "".join(
        f", cast(null as {DOUBLE}) as {_column(f'pure_premium_{each.name}')}" for each in tariff.named_covers
    )
    return f"select p.*, {rates}, substr('', 2) as rate_unseen{parts} from {source} as p"


def _column(rate: str) -> str:
    """Return SQL for a column's name. A plain one has no quotes, so that PostgreSQL finds it in any case."""
    return f"rate_{rate}" if re.fullmatch(r"\w+", rate, re.ASCII) else identifier(f"rate_{rate}")


def view(
    tariff: Tariff, source: str, spellings: Mapping[str, Mapping[str, str]], lookups: Sequence[ExportedLookup]
) -> str:
    on = _InView(tariff, source, lookups)
    levels = [on.join(feature, spellings.get(name, {})) for name, feature in tariff.inputs.items()]
    is_rated = " and ".join(on.is_readable)
    figures = formula.rates(tariff, on)
    parts = {
        f"pure_premium_{name}": each for name, each in formula.cover_parts(tariff, figures["pure_premium"], on).items()
    }
    rates = {name: f"cast({each or 'null'} as {DOUBLE})" for name, each in (figures | parts).items()}
    if is_rated:
        rates = {name: f"case when {is_rated}\n    then {each} end" for name, each in rates.items()}
    unseen = [
        f"case when {on.aliases[feature.name]}_is_seen = 1 then '' else {literal(f',{feature.name}')} end"
        for feature in tariff.features
    ]
    rates["unseen"] = f"substr({' || '.join(unseen) or literal('')}, 2)"
    selected = ",\n".join(f"    {rates[name]} as {_column(name)}" for name in (*figures, "unseen", *parts))
    return "\n".join(
        [
            f"select\n    p.*,\n{selected}\nfrom {source} as p",
            *on.supply(),
            *on.lookup_joins.values(),
            *levels,
            *map(on.join_pair, on.pairs),
        ]
    )


def _spellings_of(column: str) -> list[str]:
    """Return the names that a table may have a column under: on PostgreSQL, with quotes or without."""
    return [*dict.fromkeys([folded_name(column), column])]


class _InView(InSql):
    """Each feature is joined to its row of `tariff_levels`, whose columns it gives as `f0_frequency` and so on."""

    def __init__(self, tariff: Tariff, source: str, lookups: Sequence[ExportedLookup]) -> None:
        self.aliases = {name: f"f{index}" for index, name in enumerate(tariff.inputs)}
        self.lookup_joins: dict[int, str] = {}
        self.pairs: dict[tuple[str, ...], str] = {}
        """The alias of each pair or map that the formula has read."""
        self.is_readable: list[str] = []
        """What a row must meet to have a rate."""
        self._tariff, self._source, self._lookups = tariff, source, lookups
        self._optional = {column.lower() for column in optional_columns(tariff)}
        self._lacks: dict[str, str] = {}
        self._years: list[FormulaText] = []

    def relativity(self, table: str, term: Term) -> FormulaText:
        name, *others = term.features
        alias = self.pairs.setdefault(term.features, f"t{len(self.pairs)}") if others else self.aliases[name]
        return FormulaText(f"coalesce({alias}_{table}, {term.absent:g})")

    def join_pair(self, features: tuple[str, ...]) -> str:
        alias, (first, second) = self.pairs[features], (self.aliases[name] for name in features)
        columns = ", ".join(f"{each} as {alias}_{each}" for each in ("level_name", "other_level", *self._tariff.tables))
        return (
            f"left join (select {columns}\n    from tariff_pairs where factor = {literal(features[0])}"
            f" and other_factor = {literal(features[1])}) as {alias}\n"
            f"    on {alias}_level_name = {first}_level_name and {alias}_other_level = {second}_level_name"
        )

    def stand_in(self, step: Tariff, term: Term, earlier: FormulaText) -> FormulaText:
        if not (lacking := " or ".join(self._lacks[name] for name in step.retired if name in self._lacks)):
            return earlier
        same = [f"cells.level_{index} = {self.aliases[name]}_level_name" for index, name in enumerate(term.features)]
        cell = " and ".join(same) or "1 = 1"
        mean = f"select cells.mean_earlier_rate from tariff_cells_{step.year} as cells where {cell}"
        return FormulaText(f"coalesce(case when {lacking} then ({mean}) end, {earlier})")

    def clip(self, value: FormulaText, low: FormulaText, high: FormulaText) -> FormulaText:
        return FormulaText(f"case when {value} < {low} then {low} when {value} > {high} then {high} else {value} end")

    def at_least(self, value: FormulaText, low: FormulaText) -> FormulaText:
        held = f"case when step.rate < {low} then {low} else step.rate end"
        return FormulaText(f"(select {held}\n        from (select {value} as rate) as step)")

    def after(self, earlier: FormulaText, work: Callable[[FormulaText], FormulaText]) -> FormulaText:
        self._years.append(work(earlier))
        return FormulaText("years.rate")

    def last_of_the_years(self, value: FormulaText) -> FormulaText:
        """Walk the years in a loop. Nested, they would overflow SQLite's parser, and multiply PostgreSQL's plan."""
        if len(self._years) < 2:
            return FormulaText(f"({self._years[0]})") if self._years else value
        cases = "".join(f"\n        when {at} then {each}" for at, each in enumerate(self._years))
        count = len(self._years)
        return FormulaText(
            f"(with recursive years (done, rate) as (\n        select 0, cast(0 as {DOUBLE}) union all"
            f" select years.done + 1, cast(case years.done{cases}\n        end as {DOUBLE})"
            f" from years where years.done < {count}\n    ) select rate from years where done = {count})"
        )

    def supply(self) -> list[str]:
        """Return a natural join to no rows, which changes no row. It supplies, empty, names that the table lacks."""
        required, source = required_columns(self._tariff), self._source
        doubtful = [each for each in required if folded_name(each) != each] + optional_columns(self._tariff)
        names = [name for each in doubtful for name in _spellings_of(each)]
        columns = [f"{if_present(source, each, identifier(each), 'null')} as {identifier(each)}" for each in names]
        shared = [identifier(each) for each in required if each not in doubtful][:1]
        # With a false condition in place of the limit, SQLite would scan the table again for each of its rows.
        join = f"natural left join (select {', '.join(shared + columns)} from {source} limit 0) as supplied"
        return [join] * bool(doubtful)

    def join(self, feature: Feature, spellings: Mapping[str, str]) -> str:
        alias, is_looked_up = self.aliases[feature.name], is_joined(feature, self._tariff)
        is_own, faults = any(feature.name == each.name for each in self._tariff.features), list[str]()
        if is_worked_out := input_kinds(feature) is not None:
            names, (text, faults) = [], holding_sql(feature, self._columns)
        else:
            names = self._columns(feature.field) if is_looked_up else self._own_columns(feature.column)
            text = as_text(*names)
        factor = f"where factor = {literal(feature.name)}"
        for column in _columns_read(feature) if is_looked_up or is_worked_out else [feature.column]:
            if folded_name(column) != column or column.lower() in self._optional:
                faults.append(self._is_absent(column))
        if feature.is_banded:
            faults.append(f"not ({is_empty(text, feature)} or {is_number(text)})")
        # As a join, the test is written once and adds no depth to the formula.
        flag = f"left join (select 1 as {alias}_fault) as x{alias} on {' or '.join(faults)}\n" * bool(faults)
        if faults and is_own:
            self.is_readable.append(f"{alias}_fault is null")
        elif faults:
            self._lacks[feature.name] = f"{alias}_fault = 1"

        columns = ", ".join(f"{each} as {alias}_{each}" for each in ("level_name", "is_seen", *self._tariff.tables))
        levels = f"left join (select {columns}\n    from tariff_levels {factor}) as {alias}"
        levels = f"{flag}{levels}\n    on {f'{alias}_fault is null and ' * bool(faults)}{alias}_level_name ="
        if is_worked_out:
            return f"{levels} {text}"
        if feature.is_banded:
            band = band_sql(feature, "step.rate", list(map(literal, feature.band_levels)))
            band = f"(select {band}\n        from (select {as_number(names, text)} as rate) as step)"
            return f"{levels} {band}"
        # Spaces can go unless that makes two levels one, as it would 1 2 and 12.
        squeezed = {(value.lower().replace(" ", ""), level) for value, level in spellings.items()}
        key = "lower(replace({}, ' ', ''))" if len(dict(squeezed)) == len(squeezed) else "lower({})"
        ours, theirs = (key.format(each) if feature.fold else each for each in ("spelling", text))
        return (
            f"left join (select {ours} as {alias}_spelling, min(level_name) as {alias}_spelt\n"
            f"    from tariff_spellings {factor} group by {ours}) as s{alias} on {alias}_spelling = {theirs}\n"
            f"{levels} {alias}_spelt"
        )

    def _own_columns(self, column: str) -> list[str]:
        """Return SQL for a column of the table, under each name that it may have."""
        is_sure = folded_name(column) == column and column.lower() not in self._optional
        return [f"p.{identifier(column)}"] if is_sure else [*map(identifier, _spellings_of(column))]

    def _columns(self, field: Field) -> list[str]:
        """Return the same for a column of the table or of a lookup, which is then joined."""
        if not field.origin.lookup:
            return self._own_columns(field.column)
        place, lookup = next(each for each in enumerate(self._lookups, start=1) if each[1].gives(field))
        keys, name = [*map(self._columns, field.origin.inputs)], f"tariff_lookup_{place}"
        same = " and ".join(f"lookup_{place}_{at} = {as_text(*key)}" for at, key in enumerate(keys))
        self.lookup_joins.setdefault(place, f"left join {name} on {same}")
        return [f"lookup_{place}_{[*map(folded, lookup.columns)].index(folded(field.column), len(keys))}"]

    def _is_absent(self, column: str) -> str:
        firsts = {name: f"coalesce(cast({identifier(name)} as {TEXT}), '')" for name in _spellings_of(column)}
        lacks = (f"{if_present(self._source, *each, _ABSENT)} = {_ABSENT}" for each in firsts.items())
        return f"({' and '.join(lacks)})"
