"""The tariff's formula in standard SQL: the view that rates a table of policies."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from string import ascii_uppercase

from ..extracts.values import NOT_AVAILABLE, UNKNOWN
from ..portfolio.columns import Field, folded
from ..sql import identifier, literal
from ..tariff import formula
from ..tariff.features import Feature
from ..tariff.text import Expression, InSql, band_sql
from ..tariff.value import Tariff, Term
from .derived import ExportedLookup, is_joined, supplied_columns

TEXT, DOUBLE = "varchar(1000)", "double precision"
_NO_VALUE = ("", *NOT_AVAILABLE, *UNKNOWN, *(f".{letter}" for letter in ascii_uppercase + "_"))
_ABSENT = "'no such column'"


def required_columns(tariff: Tariff) -> list[str]:
    return [*{column.lower(): column for each in tariff.features for column in supplied_columns(each.field)}.values()]


def optional_columns(tariff: Tariff) -> list[str]:
    """Return the columns that only its earlier steps rate by."""
    own = set(map(str.lower, required_columns(tariff)))
    every = {each.column.lower(): each.column for each in tariff.inputs.values() if not is_joined(each, tariff)}
    return [column for key, column in every.items() if key not in own]


def view(
    tariff: Tariff, source: str, spellings: Mapping[str, Mapping[str, str]], lookups: Sequence[ExportedLookup]
) -> str:
    on, optional, joins = _InView(tariff, source, lookups), optional_columns(tariff), []
    if optional:
        # A natural join to no rows changes no row. It supplies, empty, each of these columns that the table lacks.
        shared = [*map(identifier, required_columns(tariff)[:1])]
        columns = [f"{_if_present(source, each, identifier(each), 'null')} as {identifier(each)}" for each in optional]
        joins = [f"natural left join (select {', '.join(shared + columns)} from {source} where 1 = 0) as retired"]
    levels = [on.join(feature, spellings.get(name, {})) for name, feature in tariff.inputs.items()]
    joins += [*on.lookup_joins.values(), *levels]
    rates = {name: each or f"cast(null as {DOUBLE})" for name, each in formula.rates(tariff, on).items()}
    unseen = [
        f"case when {on.aliases[feature.name]}_is_seen = 1 then '' else {literal(f',{feature.name}')} end"
        for feature in tariff.features
    ]
    rates["unseen"] = f"substr({' || '.join(unseen) or literal('')}, 2)"
    selected = ",\n".join(f"    {sql} as rate_{name}" for name, sql in rates.items())
    return "\n".join([f"select\n    p.*,\n{selected}\nfrom {source} as p", *joins, *on.stand_ins])


def _if_present(source: str, column: str, value: str, otherwise: str) -> str:
    """Return SQL for a value of the table's first row. If it lacks the column, the name finds the outer query's."""
    return f"(select (select {value} from {source} limit 1) from (select {otherwise} as {identifier(column)}) as a)"


def _number(column: str, text: str, feature: Feature) -> str:
    """Return SQL for a banded column's number, as the reader takes it: also from 20%, 65+ and <18."""
    words = ", ".join(map(literal, dict.fromkeys([*_NO_VALUE, *(str(each).upper() for each in feature.unknown)])))
    bare = reduce(lambda inner, mark: f"replace({inner}, '{mark}', '')", "<>=%+", text)
    side = f"case when {text} like '<%' and {text} not like '<=%' then 1e-6 else 0 end"
    return (
        f"case when upper({text}) in ({words}) then null when {bare} = {text} or {text} like '%e+%'"
        f" then cast({column} as {DOUBLE}) else cast({bare} as {DOUBLE}) - {side} end"
    )


class _InView(InSql):
    """Each feature is joined to its row of `tariff_levels`, whose columns it gives as `f0_frequency` and so on."""

    def __init__(self, tariff: Tariff, source: str, lookups: Sequence[ExportedLookup]) -> None:
        self.aliases = {name: f"f{index}" for index, name in enumerate(tariff.inputs)}
        self.stand_ins: list[str] = []
        self.lookup_joins: dict[int, str] = {}
        self._tariff, self._source, self._lookups = tariff, source, lookups
        self._optional = {column.lower() for column in optional_columns(tariff)}

    def relativity(self, table: str, term: Term) -> Expression:
        [name] = term.features
        return Expression(f"coalesce({self.aliases[name]}_{table}, 1)")

    def stand_in(self, step: Tariff, term: Term, earlier: Expression) -> Expression:
        if not (lacks := [each for name in step.retired if (each := self._lacks(self._tariff.inputs[name]))]):
            return earlier
        alias = f"cells_{step.year}"
        same = [f"{alias}.level_{index} = {self.aliases[name]}_level_name" for index, name in enumerate(term.features)]
        lacking = " or ".join(lacks)
        self.stand_ins.append(f"left join tariff_{alias} as {alias} on {' and '.join([*same, f'({lacking})'])}")
        return Expression(f"coalesce({alias}.mean_earlier_rate, {earlier})")

    def clip(self, value: Expression, low: Expression, high: Expression) -> Expression:
        return Expression(f"case when {value} < {low} then {low} when {value} > {high} then {high} else {value} end")

    def at_least(self, value: Expression, low: Expression) -> Expression:
        return self.using(value, lambda rate: Expression(f"case when {rate} < {low} then {low} else {rate} end"))

    def using(self, value: Expression, work: Callable[[Expression], Expression]) -> Expression:
        return Expression(f"(select {work(Expression('step.rate'))}\n        from (select {value} as rate) as step)")

    def join(self, feature: Feature, spellings: Mapping[str, str]) -> str:
        alias, lacks = self.aliases[feature.name], self._lacks(feature)
        column = identifier(feature.column) if lacks else f"p.{identifier(feature.column)}"
        column = self._column(feature.field) if is_joined(feature, self._tariff) else column
        text, factor = f"coalesce(trim(cast({column} as {TEXT})), '')", f"where factor = {literal(feature.name)}"
        columns = ", ".join(f"{each} as {alias}_{each}" for each in ("level_name", "is_seen", *self._tariff.tables))
        levels = f"left join (select {columns}\n    from tariff_levels {factor}) as {alias}\n    on "
        levels += f"not ({lacks}) and {alias}_level_name =" if lacks else f"{alias}_level_name ="
        if feature.bands:
            band = band_sql(feature, "step.rate", list(map(literal, feature.band_levels)))
            return f"{levels} (select {band}\n        from (select {_number(column, text, feature)} as rate) as step)"
        # Spaces can go unless that makes two levels one, as it would 1 2 and 12.
        squeezed = {(value.lower().replace(" ", ""), level) for value, level in spellings.items()}
        key = "lower(replace({}, ' ', ''))" if len(dict(squeezed)) == len(squeezed) else "lower({})"
        ours, theirs = (key.format(each) if feature.fold else each for each in ("spelling", text))
        return (
            f"left join (select {ours} as {alias}_spelling, min(level_name) as {alias}_spelt\n"
            f"    from tariff_spellings {factor} group by {ours}) as s{alias} on {alias}_spelling = {theirs}\n"
            f"{levels} {alias}_spelt"
        )

    def _column(self, field: Field) -> str:
        """Return SQL for a column of the table, or of a lookup, which is then joined."""
        if not field.origin.lookup:
            return f"p.{identifier(field.column)}"
        place, lookup = next(each for each in enumerate(self._lookups, start=1) if each[1].gives(field))
        keys, name = [*map(self._column, field.origin.inputs)], f"tariff_lookup_{place}"
        same = " and ".join(
            f"lookup_{place}_{at} = coalesce(trim(cast({key} as {TEXT})), '')" for at, key in enumerate(keys)
        )
        self.lookup_joins.setdefault(place, f"left join {name} on {same}")
        return f"lookup_{place}_{[*map(folded, lookup.columns)].index(folded(field.column), len(keys))}"

    def _lacks(self, feature: Feature) -> str | None:
        """Return SQL for whether the table lacks the feature's column, if it may."""
        if feature.column.lower() not in self._optional or is_joined(feature, self._tariff):
            return None
        first = f"coalesce(cast({identifier(feature.column)} as {TEXT}), '')"
        return f"{_if_present(self._source, feature.column, first, _ABSENT)} = {_ABSENT}"
