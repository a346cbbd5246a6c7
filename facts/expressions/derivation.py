"""Derived and looked-up columns, as SQL over one table of typed rows. Pricing and quoting both come through here."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...common.errors import DataError
from ...common.wording import listing, quoted
from ...extracts.formats.typed import as_text
from ...extracts.values.checks import Check
from ...extracts.values.dates import DateStyle, date_sql, until_sql
from ...extracts.values.inputs import is_unreadable
from ...extracts.values.keys import plain_day_sql
from ...extracts.values.kinds import COUNT, Rule, is_absent, value_sql
from ...extracts.values.numbers import NumberStyle
from ...extracts.values.orders import order_sql
from ...portfolio.expressions.columns import Field, LookupRange, LookupTable, Origin, folded, raw_fields
from ...portfolio.expressions.uses import ExpectedType
from ...portfolio.reading import Reading
from ...sql import Sql, literal
from ...warehouse.store.loads import MONEY
from .binding import ANY, BindingError, Types, bind
from .joins import Join, RangedValue, expected_value, joined_sql, position_sql

FAILS = "cannot be worked out"
_NUMERIC = re.compile(r"FLOAT|DOUBLE|DECIMAL\(.*\)|\w*INT(EGER)?|BOOLEAN", re.IGNORECASE)
_TARGETS = {"money": MONEY, "premium": MONEY, "count": COUNT}
_NOUNS = {"text": "text", "date": "dates", "empty": "nothing"}


@dataclass(frozen=True)
class Input:
    """A column of a file or of a lookup, as an expression can read it."""

    value: str
    """SQL for the column's typed value."""
    odd: str
    """SQL for the column's text, which is kept where an expression may need it or the value has not the type."""
    types: list[str]
    """The types that the column's values can have, likeliest first, or "empty" alone."""
    date_origin: int = 1900

    def as_type(self, kind: str) -> tuple[str, Rule | None]:
        """Return SQL for the value in one of its types, and the rule for a row whose value has not that type."""
        is_number = "double" in self.types
        if self.types == ["empty"]:
            return f"null::{kind}", None
        if kind == "text":
            plain = rf"regexp_replace({self.value}::text, '\.0$', '')" if is_number else f"{self.value}::text"
            return f"coalesce({self.odd}, {plain})", None
        unreadable = is_unreadable(self.value, self.odd)
        value = f"{self.value}::{kind}"
        if kind == "integer" and not is_number:
            value = f"strftime({self.value}, '%Y%m%d')::integer"
        if kind == "date" and is_number:
            value = date_sql(f"try_cast({self.value} as bigint)::text", DateStyle(origin=self.date_origin))
            unreadable = f"({unreadable} or ({self.value} is not null and {value} is null))"
        return value, Rule(unreadable, f"is not {'a date' if kind == 'date' else 'a number'}")


class Worked(NamedTuple):
    """An expression's column, and its SQL type."""

    value: str
    kind: str


class Failure(NamedTuple):
    """A way in which a row can fail."""

    check: Check
    expression: str | None = None
    """SQL that raises DuckDB's own error on such a row."""


class Derivation:
    """A query over some typed rows, which grows as derived and looked-up columns are asked for.

    Asking for a field adds what it needs to `query`, so read that last.
    """

    def __init__(
        self,
        rows: str,
        reading: Reading,
        file: str,
        stored: Callable[[Field], str] | None = None,
        lookup_rows: Callable[[LookupTable], str] = lambda lookup: f"lookups.{lookup.name}",
    ) -> None:
        self.query = rows
        self.failures: list[Failure] = []
        """The ways in which a row can fail, in the order in which the columns were added."""
        self.joins: dict[str, Join] = {}
        """Each lookup that is joined, by what its columns' names start with."""
        self._reading = reading
        self._file = file
        self._lookup_rows = lookup_rows
        self._stored = stored or reading.stored.__getitem__
        self._worked: dict[Origin, Worked] = {}

    def value(self, field: Field) -> str:
        """Return SQL for a field's value, in the type of its kind."""
        if not field.origin:
            return self._stored(field)
        if field.kind in ("level", "key"):
            return value_sql(field.kind, self.text(field), None)
        value, kind = self._worked_out(field)
        is_time = kind.upper().startswith(("DATE", "TIMESTAMP"))
        if field.kind == "input":
            return value
        if field.kind in ("date", "valuation"):
            return f"{value}::date" if is_time else date_sql(self.text(field), self._date_style(field))
        if kind == "FLOAT":  # As a double, its 0.7 would be 0.699999988, and in the band below.
            value = f"{value}::text::double"
        if not _NUMERIC.fullmatch(kind):
            return value_sql(field.kind, self.text(field), NumberStyle(has_labels=True))
        if field.kind == "year":
            return f"case when {value}::double % 1 = 0 then try_cast({value} as integer) end"
        return f"try_cast({value} as {_TARGETS.get(field.kind, 'double')})"

    def text(self, field: Field) -> str:
        """Return SQL for a field's value as text, with '' for NULL."""
        if not field.origin:
            text = self._input(field).as_type("text")[0] if field.kind == "input" else f"{self._stored(field)}::text"
        elif (lookup := field.origin.lookup) and field.kind in ("level", "key"):
            text = f"{self._joined(field.origin)}_{lookup.texts[folded(field.column)]}"
        elif lookup:
            text = self._input(field).as_type("text")[0]
        else:
            text = as_text(*self._worked_out(field))
        return f"coalesce({text}, '')"

    def until(self, field: Field) -> str | None:
        """Return SQL for the last day that a date runs to the end of, as a month does, if any of them may."""
        runs_on = self._reading.findings.get("runs_on", [])
        if not field.origin:
            return f"{self._stored(field)}_until" if self._stored(field) in runs_on else None
        if self._worked_out(field).kind.upper() != "DATE":
            return until_sql(self.text(field), self._date_style(field), self.value(field))
        # A date that an expression passes on, as coalesce does, keeps its meaning.
        stored_names = (self._reading.stored.get(raw) for raw in raw_fields([field]))
        inputs = [name for name in stored_names if name in runs_on]
        cases = " ".join(f"when {name} = {self.value(field)} then {name}_until" for name in inputs)
        return f"(case {cases} end)" if inputs else None

    def condition(self, field: Field) -> str:
        """Return SQL for a derived column that says whether a row counts."""
        value, kind = self._worked_out(field)
        is_flag = field.origin.expression and field.origin.expression.sql == "input_0"  # A column of 1 and 0.
        if kind != "BOOLEAN" and not is_flag:
            raise DataError(f"In [{self._reading.extract}], where must be true or false, as status <> 'void' is.")
        return value if kind == "BOOLEAN" else f"try_cast({value} as boolean)"

    def order(self, field: Field) -> str:
        """Return SQL for a text that sorts as an input's values do, whether they are dates, numbers or text."""
        if field.origin.expression:
            value, kind = self._worked_out(field)
        else:
            given = self._input(field)
            value, kind = given.value, "double" if "double" in given.types else given.types[0]
        if kind.upper().startswith(("DATE", "TIMESTAMP")):
            return order_sql("date", value, self.text(field))
        return order_sql("number" if _NUMERIC.fullmatch(kind) else "text", value, self.text(field))

    def _date_style(self, field: Field) -> DateStyle:
        order = self._reading.format.date_order
        return DateStyle(order, self.date_origin, has_names=True, has_periods=True, has_years=field.kind == "valuation")

    @property
    def date_origin(self) -> int:
        """The year that the rows' day numbers count from."""
        return self._reading.format.date_origin or self._reading.findings.get("date_origin", 1900)

    def _worked_out(self, field: Field) -> Worked:
        """Return a derived column in its own type, or a looked-up one in the type that suits its kind."""
        origin = field.origin
        if not origin.expression:
            given = self._input(field)
            is_date = field.kind == "date" or (field.kind == "valuation" and given.types[0] == "date")
            kind = "date" if is_date else "double"
            kind = kind if kind in given.types else "text"
            return Worked(given.as_type(kind)[0], kind)
        if origin not in self._worked:
            self._add_expression(field)
        return self._worked[origin]

    def _add_expression(self, field: Field) -> None:
        """Add a derived column to the query, and the ways in which it can fail to the failures."""
        expression = field.origin.expression
        inputs = field.origin.inputs
        assert expression
        types, kind = self._bind(field)
        name = f"derived_{len(self._worked)}"
        values = []
        for operand, operand_type in zip(inputs, types, strict=True):
            # Where the expression also reads a column as text, a word there is a fault only if it then has no value.
            matters = f"{name} is null" if inputs.count(operand) > 1 else "true"
            values.append(self._operand(operand, operand_type, matters))
        sql = _with_prefix(expression.sql, name)
        columns = "".join(f", {value} as {name}_input_{place}" for place, value in enumerate(values))
        labelled = [f"{literal(f'{operand.column} = ')} || {self.text(operand)}" for operand in dict.fromkeys(inputs)]
        shown = " || ', ' || ".join(labelled) or "''"
        self.query = f"(select *, try({sql}) as {name} from (select *{columns} from {self.query}))"
        self._worked[field.origin] = Worked(name, kind)
        # In a list, a NULL that is the expression's own value differs from the NULL that `try` gives for an error.
        fails = Rule(f"case when {name} is null then try([{sql}]) is null end", FAILS)
        self.failures.append(Failure(Check(field.column, shown, fails), sql))
        if kind in ("DOUBLE", "FLOAT"):
            endless = Rule(f"not isfinite({name})", f"{FAILS}: it is no finite number, as after a division by 0")
            self.failures.append(Failure(Check(field.column, shown, endless)))

    def _bind(self, field: Field) -> tuple[Types, str]:
        """Return the types of a derived column's inputs and of its value, or stop if no types give it a meaning."""
        expression = field.origin.expression
        inputs = field.origin.inputs
        assert expression
        options = tuple(self._options(operand, use) for operand, use in zip(inputs, expression.uses, strict=True))
        if self._reading.findings.get("date_origin") == 1960 and any("double" in types for types in options):
            # In SAS and Stata, a number beside a date may be a day with no format. So the date is never 20230701.
            options = tuple(("date", "text") if types[0] == "date" else types for types in options)
        try:
            return bind(expression.sql, options)
        except BindingError as error:
            message = f"{self._file}: {quoted(field.column)} {FAILS} from {quoted(expression.text, 200)}. {error}."
            if inputs:
                held = (
                    f"{quoted(operand.column)} holds {_noun(types[0])}"
                    for operand, types in zip(inputs, options, strict=True)
                )
                message += f"\nThere, {listing(held)}."
            raise DataError(message) from None

    def _options(self, field: Field, use: ExpectedType | None) -> tuple[str, ...]:
        """Return the types under which an expression may read an input, likeliest first."""
        if field.origin.expression:
            kind = self._worked_out(field).kind
            return (kind, "integer", "text") if kind == "BIGINT" else (kind, "text")
        types = self._input(field).types
        if use == "text":
            return ("text",)
        if types == ["empty"]:
            return ANY
        if types[0] == "date":  # 20230701 is a number too.
            return ("date", "integer", "text") if use else ("date", "text", "integer")
        if use:  # Digits with a leading zero are text first, but not where they are compared or added.
            types = sorted(types, key=lambda kind: (kind == "text", use == "date" and kind != "date"))
        return tuple(types)

    def _operand(self, field: Field, kind: str, matters: str) -> str:
        """Return SQL for an input in one type. A value of another type fails its row, where the SQL `matters` holds."""
        if field.origin.expression:
            value, worked_type = self._worked_out(field)
            return as_text(value, worked_type) if kind == "text" else f"try_cast({value} as {kind})"
        value, rule = self._input(field).as_type(kind)
        if rule:
            self.failures.append(
                Failure(Check(field.column, self.text(field), Rule(f"{matters} and {rule.condition}", rule.reason)))
            )
        return value

    def _input(self, field: Field) -> Input:
        if lookup := field.origin.lookup:
            name = f"{self._joined(field.origin)}_{lookup.inputs[folded(field.column)]}"
            return Input(name, f"{name}_odd", lookup.types[folded(field.column)])
        stored = self._reading.stored
        if field in stored:
            types = self._reading.findings["types"][field.column]
            return Input(stored[field], f"{stored[field]}_odd", types, self.date_origin)
        # The file has gone, and its load has the column for another purpose.
        by_kind = {other.kind: self._stored(other) for other in stored if other.column == field.column}
        if typed_kinds := by_kind.keys() - {"key", "level"}:
            kind = min(typed_kinds)
            return Input(by_kind[kind], "null::text", ["date" if kind == "date" else "double", "text"])
        if by_kind:
            name = next(iter(by_kind.values()))
            return Input(f"try_cast({name} as double)", f"nullif(trim({name}), '')", ["text", "double"])
        return Input(self._stored(field), "null::text", ["empty"])

    def _joined(self, origin: Origin) -> str:
        """Join a lookup, unless it is joined already, and return what its columns' names start with."""
        lookup = origin.lookup
        assert lookup
        prefix = f"lookup_{lookup.name[-8:]}_{origin.digest[:8]}"
        if prefix in self.joins:
            return prefix
        keys = origin.inputs[: len(lookup.keys)]
        ranged = [*zip(origin.inputs[len(keys) :], lookup.ranges or [], strict=True)]
        values = [*map(self.value, keys)]
        values += [position_sql(self._ranged(field, span), span, lookup.date_origin) for field, span in ranged]
        texts = [*map(self.text, origin.inputs)]
        relation = self._lookup_rows(lookup)
        self.query = joined_sql(self.query, lookup, relation, prefix, values, self.date_origin)
        for place, (field, span) in enumerate(ranged, start=len(keys)):
            is_odd = f"case when {prefix}_own_{place} is null then not {is_absent(texts[place])} end"
            reason = f"is not {expected_value(span)}, as the ranges in {listing(lookup.files)} are"
            self.failures.append(Failure(Check(field.column, texts[place], Rule(is_odd, reason))))
        misses = f"{prefix}_{'slice' if ranged else lookup.keys[0]} is null"
        self.joins[prefix] = Join(lookup, relation, origin.inputs, texts, misses)
        return prefix

    def _ranged(self, field: Field, span: LookupRange) -> RangedValue:
        """Return the ways of reading a column whose value is to fall in a range."""
        text = self.text(field)
        if field.origin.expression:
            value, kind = self._worked_out(field)
            is_date = kind.startswith(("DATE", "TIMESTAMP"))
            number = self.value(field._replace(kind="number")) if _NUMERIC.fullmatch(kind) else None
        else:
            given = self._input(field)
            value = given.value
            is_date = given.types[0] == "date"
            number = f"{value}::double" if "double" in given.types else None
        if is_date:  # 20240131 is a number too.
            return RangedValue(text, f"try_cast({text} as double)", f"{value}::date")
        origin = self.date_origin if span.kind == "date" else None  # Among numbers, 45322 is that number.
        if number:
            return RangedValue(text, number, plain_day_sql(text, origin))
        form = self._reading.format
        number = value_sql("number", text, NumberStyle(form.decimal or ".", has_labels=True))
        return RangedValue(text, number, date_sql(text, DateStyle(form.date_order, origin, has_names=True)))


def _with_prefix(sql: str, prefix: str) -> str:
    """Return an expression's SQL with a prefix on its inputs' names. Its texts stay as they are."""

    def prefixed(match: re.Match[str]) -> str:
        token = match[0]
        return token if token.startswith("'") else f"{prefix}_{token}"

    return re.sub(r"'[^']*'|\binput_\d+\b", prefixed, sql)


def _noun(kind: str) -> str:
    """Return what a message calls the values of a SQL type."""
    return "numbers" if _NUMERIC.fullmatch(kind) else _NOUNS.get(kind.lower().replace("varchar", "text"), kind.lower())


def fault_sql(failures: list[Failure]) -> Sql:
    """Return SQL for the place of the first of some failures that a row has, or NULL."""
    cases = " ".join(f"when {failure.check.rule.condition} then {place}" for place, failure in enumerate(failures))
    return Sql(f"case {cases} end" if failures else "null::integer")
