"""The tariff's formula in standard SQL: the view that rates a table of policies."""

import re
from collections.abc import Callable, Mapping, Sequence

from ..portfolio.expressions.columns import Field
from ..portfolio.sections.extracts import Exposure
from ..sql import identifier, literal
from ..tariff import formula
from ..tariff.features import Feature
from ..tariff.text import FormulaText, InSql, band_sql, number
from ..tariff.value import MEASURES, Tariff, Term
from . import bills
from .conditions import holding_sql, input_kinds
from .derived import is_joined, sources, supplied_columns
from .lookups import LookupInScript
from .reading import DOUBLE, TEXT, as_number, as_text, folded_name, if_present, is_empty, is_number

_ABSENT = "'no such column'"


def required_columns(tariff: Tariff) -> list[str]:
    """Return the columns that the user's table must have."""
    return [*{column.lower(): column for feature in tariff.features for column in _columns_read(feature)}.values()]


def optional_columns(tariff: Tariff) -> list[str]:
    """Return the columns that the table may lack: those that only a tariff's earlier steps or its maps rate by."""
    required = set(map(str.lower, required_columns(tariff)))
    read: dict[str, str] = {}
    for feature in tariff.inputs.values():
        if not is_joined(feature, tariff):
            columns = [feature.column] if input_kinds(feature) is None else _columns_read(feature)
            read |= {column.lower(): column for column in columns}
    return [column for key, column in read.items() if key not in required]


def _columns_read(feature: Feature) -> list[str]:
    return [column for field in sources(feature) for column in supplied_columns(field)]


def empty_view(tariff: Tariff, source: str) -> str:
    """Return a query with the view's columns that reads none of the tariff's tables."""
    rates = ", ".join(f"cast(null as {DOUBLE}) as rate_{name}" for name in (*MEASURES, "premium"))
    parts = "".join(
        f", cast(null as {DOUBLE}) as {_column(f'pure_premium_{cover.name}')}" for cover in tariff.named_covers
    )
    last = "".join(f", cast(null as {DOUBLE}) as rate_{name}" for name in ("technical", *bills.COLUMNS))
    return f"select p.*, {rates}, substr('', 2) as rate_unseen{parts}{last} from {source} as p"


def _column(rate: str) -> str:
    """Return SQL for a column's name. A plain one has no quotes, so that PostgreSQL finds it in any case."""
    return f"rate_{rate}" if re.fullmatch(r"\w+", rate, re.ASCII) else identifier(f"rate_{rate}")


def view(
    tariff: Tariff,
    source: str,
    spellings: Mapping[str, Mapping[str, str]],
    lookups: Sequence[LookupInScript],
    billed: Exposure | None,
) -> str:
    """Return the query that rates each row of the table `source`. `spellings` has each factor's levels by text.

    The rows get a total and a renewal premium if the section is given by which they are `billed`.
    """
    in_view = _InView(tariff, source, lookups, bills.billing_columns(tariff, billed) if billed else [])
    level_joins = [in_view.join(feature, spellings.get(name, {})) for name, feature in tariff.inputs.items()]
    is_rated = " and ".join(in_view.is_readable)
    figures = formula.rates(tariff, in_view)
    by_cover = formula.cover_parts(tariff, figures["pure_premium"], in_view)
    parts = {f"pure_premium_{name}": part for name, part in by_cover.items()}
    parts["technical"] = formula.technical(tariff, in_view) if tariff.has_premium else None
    current = f"({formula.present(tariff.current, in_view)})" if tariff.current else None
    rates = {name: f"cast({figure or 'null'} as {DOUBLE})" for name, figure in (figures | parts).items()}
    if is_rated:
        rates = {name: f"case when {is_rated}\n    then {rate} end" for name, rate in rates.items()}
    unseen = [
        f"case when {in_view.aliases[feature.name]}_is_seen = 1 then '' else {literal(f',{feature.name}')} end"
        for feature in tariff.features
    ]
    rates["unseen"] = f"substr({' || '.join(unseen) or literal('')}, 2)"
    joins = [*in_view.supply(), *in_view.lookup_joins.values(), *level_joins, *map(in_view.join_pair, in_view.pairs)]
    rows = "\n".join([f"from {source} as p", *joins])
    amounts = dict.fromkeys(bills.COLUMNS, "null")
    if billed:
        billing = bills.Billing(tariff, billed, in_view, in_view.own_columns, in_view.is_absent)
        amounts = billing.figures(rates["premium"], current)
        if billing.is_grouped:
            rows += "\n" + billing.join_policies(rates["premium"], current, rows)
    rates |= {name: f"cast({amount} as {DOUBLE})" for name, amount in amounts.items()}
    selected = ",\n".join(f"    {rates[name]} as {_column(name)}" for name in (*figures, "unseen", *parts, *amounts))
    return f"select\n    p.*,\n{selected}\n{rows}"


def _spellings_of(column: str) -> list[str]:
    """Return the names that a table may have a column under: on PostgreSQL, with quotes or without."""
    return [*dict.fromkeys([folded_name(column), column])]


class _InView(InSql):
    """Writes the formula and its joins for the view.

    Each feature is joined to its row of `tariff_levels`, whose columns it gives as `f0_frequency` and so on.
    """

    def __init__(self, tariff: Tariff, source: str, lookups: Sequence[LookupInScript], others: Sequence[str]) -> None:
        """Start a view that reads some `others` of the table's columns too, if it has them."""
        self.aliases = {name: f"f{index}" for index, name in enumerate(tariff.inputs)}
        self.lookup_joins: dict[int, str] = {}
        self.pairs: dict[tuple[str, ...], str] = {}
        """The alias of each pair or map that the formula has read."""
        self.is_readable: list[str] = []
        """What a row must meet to have a rate."""
        self._tariff = tariff
        self._source = source
        self._lookups = lookups
        required = set(map(str.lower, required_columns(tariff)))
        read = {column.lower(): column for column in (*others, *optional_columns(tariff))}
        self._optional = {key: column for key, column in read.items() if key not in required}
        self._lacks: dict[str, str] = {}
        """For an earlier edition's feature, SQL for whether a row lacks it or cannot be read."""
        self._years: list[FormulaText] = []
        """Each year's rate, oldest first, in terms of the year before."""

    def relativity(self, table: str, term: Term) -> FormulaText:
        name, *others = term.features
        alias = self.pairs.setdefault(term.features, f"t{len(self.pairs)}") if others else self.aliases[name]
        return FormulaText(f"coalesce({alias}_{table}, {number(term.absent)})")

    def join_pair(self, features: tuple[str, ...]) -> str:
        """Return the join that gives a row its relativities in a pair or a map."""
        alias = self.pairs[features]
        first, second = (self.aliases[name] for name in features)
        columns = ", ".join(
            f"{column} as {alias}_{column}" for column in ("level_name", "other_level", *self._tariff.tables)
        )
        return (
            f"left join (select {columns}\n    from tariff_pairs where factor = {literal(features[0])}"
            f" and other_factor = {literal(features[1])}) as {alias}\n"
            f"    on {alias}_level_name = {first}_level_name and {alias}_other_level = {second}_level_name"
        )

    def stand_in(self, step: Tariff, term: Term, earlier: FormulaText) -> FormulaText:
        lacking = " or ".join(self._lacks[name] for name in step.retired if name in self._lacks)
        if not lacking:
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
        cases = "".join(f"\n        when {done} then {rate}" for done, rate in enumerate(self._years))
        count = len(self._years)
        return FormulaText(
            f"(with recursive years (done, rate) as (\n        select 0, cast(0 as {DOUBLE}) union all"
            f" select years.done + 1, cast(case years.done{cases}\n        end as {DOUBLE})"
            f" from years where years.done < {count}\n    ) select rate from years where done = {count})"
        )

    def supply(self) -> list[str]:
        """Return a natural join to no rows, which changes no row. It supplies, empty, names that the table lacks."""
        source = self._source
        required = required_columns(self._tariff)
        doubtful = [column for column in required if folded_name(column) != column] + [*self._optional.values()]
        if not doubtful:
            return []
        names = [name for column in doubtful for name in _spellings_of(column)]
        columns = [f"{if_present(source, name, identifier(name), 'null')} as {identifier(name)}" for name in names]
        shared = [identifier(column) for column in required if column not in doubtful][:1]
        # With a false condition in place of the limit, SQLite would scan the table again for each of its rows.
        return [f"natural left join (select {', '.join(shared + columns)} from {source} limit 0) as supplied"]

    def join(self, feature: Feature, spellings: Mapping[str, str]) -> str:
        """Return the joins that give a row its level of a feature, and record the ways in which that can fail."""
        alias = self.aliases[feature.name]
        is_looked_up = is_joined(feature, self._tariff)
        is_worked_out = input_kinds(feature) is not None
        if is_worked_out:
            names = []
            text, faults = holding_sql(feature, self._columns)
        else:
            names = self._columns(feature.field) if is_looked_up else self.own_columns(feature.column)
            text = as_text(*names)
            faults = []
        for column in _columns_read(feature) if is_looked_up or is_worked_out else [feature.column]:
            if folded_name(column) != column or column.lower() in self._optional:
                faults.append(self.is_absent(column))
        for field in sources(feature) if is_looked_up or is_worked_out else []:
            faults += self._range_faults(field)
        if feature.is_banded:
            faults.append(f"not ({is_empty(text, feature)} or {is_number(text)})")
        if faults and any(feature.name == rated.name for rated in self._tariff.features):
            self.is_readable.append(f"{alias}_fault is null")
        elif faults:
            self._lacks[feature.name] = f"{alias}_fault = 1"

        if is_worked_out:
            return self._join_level(feature, faults, text)
        if feature.is_banded:
            band = band_sql(feature, "step.rate", list(map(literal, feature.band_levels)))
            band = f"(select {band}\n        from (select {as_number(names, text)} as rate) as step)"
            return self._join_level(feature, faults, band)
        return f"{self._join_spelling(feature, spellings, text)}\n{self._join_level(feature, faults, f'{alias}_spelt')}"

    def _join_level(self, feature: Feature, faults: Sequence[str], level: str) -> str:
        """Return the join to the row of `tariff_levels` that the SQL `level` names. A row with a fault joins none."""
        alias = self.aliases[feature.name]
        columns = ", ".join(f"{name} as {alias}_{name}" for name in ("level_name", "is_seen", *self._tariff.tables))
        levels = f"(select {columns}\n    from tariff_levels where factor = {literal(feature.name)}) as {alias}"
        if not faults:
            return f"left join {levels}\n    on {alias}_level_name = {level}"
        # As a join, the test is written once and adds no depth to the formula.
        return (
            f"left join (select 1 as {alias}_fault) as x{alias} on {' or '.join(faults)}\n"
            f"left join {levels}\n    on {alias}_fault is null and {alias}_level_name = {level}"
        )

    def _join_spelling(self, feature: Feature, spellings: Mapping[str, str], text: str) -> str:
        """Return the join to `tariff_spellings` that gives the level of the SQL `text`, as `f0_spelt` and so on."""
        alias = self.aliases[feature.name]
        # Spaces can go unless that makes two levels one, as it would 1 2 and 12.
        squeezed = {(spelling.lower().replace(" ", ""), level) for spelling, level in spellings.items()}
        if not feature.fold:
            key = "{}"
        elif len(dict(squeezed)) == len(squeezed):
            key = "lower(replace({}, ' ', ''))"
        else:
            key = "lower({})"
        spelling_key = key.format("spelling")
        return (
            f"left join (select {spelling_key} as {alias}_spelling, min(level_name) as {alias}_spelt\n"
            f"    from tariff_spellings where factor = {literal(feature.name)} group by {spelling_key}) as s{alias}"
            f" on {alias}_spelling = {key.format(text)}"
        )

    def own_columns(self, column: str) -> list[str]:
        """Return SQL for a column of the table, under each name that it may have."""
        is_sure = folded_name(column) == column and column.lower() not in self._optional
        return [f"p.{identifier(column)}"] if is_sure else [*map(identifier, _spellings_of(column))]

    def _columns(self, field: Field) -> list[str]:
        """Return SQL for a column of the table, under each name that it may have, or of a lookup, which is joined."""
        if not field.origin.lookup:
            return self.own_columns(field.column)
        lookup = self._lookup_of(field)
        self.lookup_joins.setdefault(lookup.place, lookup.join([*map(self._columns, field.origin.inputs)]))
        return [lookup.column_of(field)]

    def _lookup_of(self, field: Field) -> LookupInScript:
        return next(lookup for lookup in self._lookups if lookup.exported.gives(field))

    def _range_faults(self, field: Field) -> list[str]:
        """Return SQL for each way in which a row has a value that the ranges behind a looked-up column cannot place."""
        if not field.origin.lookup:
            return []
        faults = self._lookup_of(field).faults([*map(self._columns, field.origin.inputs)])
        return [*faults, *(fault for key in field.origin.inputs for fault in self._range_faults(key))]

    def is_absent(self, column: str) -> str:
        """Return SQL for whether the table lacks a column under every name that it may have."""
        lacks = []
        for name in _spellings_of(column):
            text = f"coalesce(cast({identifier(name)} as {TEXT}), '')"
            lacks.append(f"{if_present(self._source, name, text, _ABSENT)} = {_ABSENT}")
        return f"({' and '.join(lacks)})"
