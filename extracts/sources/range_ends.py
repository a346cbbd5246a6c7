"""The ends of a lookup's ranges: whether they are numbers, dates or codes, and where each stands in that order."""

from collections.abc import Sequence
from typing import NamedTuple

from ...common.errors import DataError
from ...common.wording import quoted
from ...portfolio.expressions.columns import Field, LookupRange
from ...portfolio.reading import Reading
from ...portfolio.reading_options import Findings
from ...warehouse.database import Database
from ..validation import describe_reject
from ..values.codes import NUMBERED, code_sql, whole_sql
from ..values.date_survey import SERIAL_OF_1980
from ..values.dates import DateStyle, date_sql
from ..values.keys import SPREADSHEET_ORIGIN, day_number_limits, day_number_sql, plain_day_sql
from ..values.kinds import value_sql
from ..values.numbers import NumberStyle

_OPEN = r"(?i)|null|\\N|<NA>|#N/A|[-+]?inf(inity)?"
"""A pattern for an end that is open in any range."""
_OPEN_FIGURE = r"(?i)n/?a|nan|none|\."
"""A pattern for an end that is open among numbers and dates, and could be a code among codes."""
_LAST_SERIAL = 2_958_465
"""A spreadsheet's number for 9999-12-31."""
_PLAIN = r"[0-9]+([.,]0+)?"
OPEN_BOUNDS = {True: ("''", "chr(1114111)"), False: ("'-inf'::double", "'inf'::double")}
"""SQL for what is stored for an open start and an open end, by whether the range is of codes."""


def end_sql(column: str, reading: Reading, findings: Findings, *, is_last: bool) -> str:
    """Return SQL for one end of a file's range, as a struct of its `text` and of the `number` and `day` that it may be.

    A month or a quarter that `is_last` runs to its last day.
    """
    value = reading.stored[Field(column, "input")]
    types = findings["types"][column]
    text = f"coalesce({value}_odd, {value}::text, '')"
    if types[0] == "date":
        number = f"try_cast({text} as double)"
        day = f"coalesce({value}_until, {value})" if is_last and value in findings.get("runs_on", []) else value
    elif "double" in types:
        number = value
        day = plain_day_sql(text, None)
    else:
        number = value_sql("number", text, NumberStyle(reading.format.decimal or "."))
        day = date_sql(text, DateStyle(reading.format.date_order))
    is_endless = f"regexp_full_match({text}, '(9999-12-31|31[-/.]12[-/.]9999|12/31/9999)([ T].*)?')"
    return f"struct_pack(text := if({is_endless}, '', {text}), number := ({number})::double, day := {day})"


class _Ends(NamedTuple):
    """What the ends of one range have in common, apart from those that are open."""

    are_dates: bool
    are_numbers: bool
    are_day_numbers: bool
    are_numbered_codes: bool
    digit_widths: list[int]
    """The lengths of the ends that start with a digit."""


def settle_range(
    store: Database, rows: str, place: int, column: str, ends: Sequence[str], origin: int | None
) -> tuple[LookupRange, str]:
    """Return how the range at some place compares, and SQL for its four stored columns. Stop at an end that is odd.

    `rows` has the structs `start_N` and `end_N`. `origin` is that of the lookup's day numbers, if it is known.
    """
    structs = f"start_{place}", f"end_{place}"
    sides = " union all ".join(
        f"select position, place, {side} as side, unnest({struct}), {structs[1 - side]}.text as other from {rows}"
        for side, struct in enumerate(structs)
    )
    filled = f"(from ({sides}) where not regexp_full_match(text, '{_OPEN}'))"
    figures = f"(from {filled} where not regexp_full_match(text, '{_OPEN_FIGURE}'))"
    survey = _survey(store, filled, figures, origin)
    span = LookupRange(column=column, ends=[*ends], kind="number", has_day_numbers=survey.are_day_numbers)

    def refuse(candidates: str, condition: str, reason: str) -> None:
        odd = f"select place, side, text from {candidates} where {condition} order by position, side limit 1"
        for where, side, text in store.rows(odd):
            raise DataError(
                f"{describe_reject(where, ends[side], text, reason)} The ranges of {quoted(column)} must be all"
                " numbers, all dates or all codes. For an open end, leave it empty."
            )

    if survey.are_dates:
        span = LookupRange(column=column, ends=[*ends], kind="date")
        refuse(figures, f"{_day('day', 'text', origin)} is null and not {_is_no_day('number')}", "is not a date")
    elif not survey.are_numbers:
        width = survey.digit_widths[0] if len(survey.digit_widths) == 1 else 0
        is_numbered = survey.are_numbered_codes and not width
        span = LookupRange(column=column, ends=[*ends], kind="numbered_code" if is_numbered else "code", width=width)
        # Digits sort as numbers do only where they are of one width, as in 19999, 2A000 and 21000.
        is_like_a_code = f"length(text) = {width} and regexp_full_match(text, '[0-9]+')"
        is_paired = f"(length(other) = {width} or regexp_full_match(other, '{_OPEN}'))"
        is_figure = (
            f"regexp_matches(text, '^[-+0-9]') and number is not null and not ({is_like_a_code} and {is_paired})"
        )
        if store.rows(f"select 1 from {filled} where {is_figure} limit 1"):
            refuse(figures, "number is null", "is not a number")
    columns = []
    for struct, name, bound in zip(structs, ("low", "high"), OPEN_BOUNDS[span.is_code], strict=True):
        position, shown = _stored(struct, span, origin)
        columns.append(f"coalesce({position}, {bound}) as {name}_{place}")
        columns.append(f"if(({position}) is null, '', {shown}) as {name}_text_{place}")
    return span, ", ".join(columns)


def _survey(store: Database, filled: str, figures: str, origin: int | None) -> _Ends:
    """Return what a range's `filled` ends have in common. `figures` lacks those that may be a word for no number."""
    is_plain = f"regexp_full_match(text, '{_PLAIN}')"
    least, most = day_number_limits(origin or SPREADSHEET_ORIGIN)
    is_day_number = f"{is_plain} and number between {least} and {most}"
    is_long = f"side = 0 and {is_plain} and number >= 1e15"  # A float would round such a code.
    [survey] = store.rows_as(
        _Ends,
        f"""select
            coalesce(bool_or(day is not null and number is null)
                or (count(day) > 0 and bool_and(day is not null or {_is_no_day("number")})), false) as are_dates,
            coalesce(bool_and(number is not null and not ({is_long})), true) as are_numbers,
            coalesce(bool_and({is_day_number} or number = {_LAST_SERIAL})
                and max(number) filter (where number <> {_LAST_SERIAL}) >= {0 if origin else SERIAL_OF_1980}, false)
                as are_day_numbers,
            (select bool_and(regexp_full_match(upper(text), '{NUMBERED}')) and bool_or(regexp_matches(text, '[0-9]'))
                from {filled}) is true as are_numbered_codes,
            (select coalesce(list(distinct length(text)), []) from {filled} where regexp_matches(text, '^[0-9]'))
                as digit_widths
        from {figures}""",
    )
    return survey


def _is_no_day(number: str) -> str:
    """Return SQL for whether a number among dates is one that systems write for an open end."""
    return f"coalesce({number} in (0, {_LAST_SERIAL}, 99999999), false)"


def _day(day: str, text: str, origin: int | None) -> str:
    """Return SQL for an end among dates, where a number is a day number."""
    return f"coalesce({day}, {plain_day_sql(text, origin or SPREADSHEET_ORIGIN)})"


def _stored(end: str, span: LookupRange, origin: int | None) -> tuple[str, str]:
    """Return SQL for an end's position in its range's order, which is NULL if it is open, and for its plain text."""
    text = f"{end}.text"
    is_open = f"regexp_full_match({text}, '{_OPEN}')"
    if span.is_code:
        return f"if({is_open}, null, {code_sql(f'upper({text})', span)})", text
    if span.kind == "date":
        day = _day(f"{end}.day", text, origin)
        is_open += f" or {_is_no_day(f'{end}.number')} or year({day}) >= 9999"
        return f"if({is_open}, null, {day_number_sql(day, SPREADSHEET_ORIGIN)}::double)", f"{day}::text"
    plain = f"if(regexp_full_match({text}, '[0-9]+'), {text}, {whole_sql(f'{end}.number::text')})"
    return f"if({is_open}, null, {end}.number)", plain
