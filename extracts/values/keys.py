"""Keys that are dates, where one file writes 2024-01-31 and another 20240131 or the day number 45322.

Alone, such a number could as well be an id, so it is stored as it is written. It is taken for a date only when it meets
a key in one of the other forms.
"""

from .dates import ORIGINS

SPREADSHEET_ORIGIN = 1900


def day_number_sql(day: str, origin: int) -> str:
    """Return SQL for a date's number, as the programs of some `origin` count days."""
    return f"({day} - date '{ORIGINS[origin]}')"


def plain_day_sql(text: str, origin: int | None) -> str:
    """Return SQL for the day that 2024-01-31 or 20240131 is, or with an `origin` 45322. It is NULL for any other text.

    This is far quicker to plan than the reading of a column of dates, which has a pattern for every form.
    """
    whole = f"try_cast(string_split({text}, '.')[1] as integer)"
    cases = (
        f"when {text} like '____-__-__' then try_cast({text} as date)"
        f" when not regexp_full_match({text}, '-?[1-9][0-9]*([.][0-9]*)?|0') then null"
        f" when {whole} // 1000000 in (19, 20, 99) then try_strptime({text}[:8], '%Y%m%d')::date"
    )
    if origin:
        least, most = day_number_limits(origin)
        cases += f" when {whole} between {least} and {most} then date '{ORIGINS[origin]}' + {whole}"
    return f"case {cases} end"


def day_number_limits(origin: int) -> tuple[int, int]:
    """Return the least and the greatest number that is taken for a day, where days count from some `origin`."""
    return (10_000, 79_999) if origin < 1960 else (-99_999, 99_999)


def form_sql(key: str) -> str:
    """Return an SQL aggregate for how a column of keys writes days: 'date', 'compact', 'serial', or NULL for none."""

    def share(condition: str) -> str:
        return f"avg(({condition})::integer) filter (where {key} <> '')"

    is_date = f"{key} like '____-__-__'"
    is_compact = f"strlen({key}) = 8 and try_strptime({key}, '%Y%m%d') is not null and {key}[:2] in ('19', '20', '99')"
    is_serial = f"regexp_full_match({key}, '[1-7][0-9]{{4}}')"
    return (
        f"case when {share(is_date)} > 0.5 then 'date' when {share(is_compact)} > 0.95 then 'compact'"
        f" when {share(is_serial)} > 0.5 then 'serial' end"
    )


def dated_sql(key: str, origin: int) -> str:
    """Return SQL for a key as 2024-01-31, if it is a day in any form. Any other key stays as it is."""
    return f"coalesce(({plain_day_sql(key, origin)})::text, {key})"


def in_form_sql(key: str, origin: int, form: str, form_origin: int) -> str:
    """Return SQL for a key as another column would write it, given SQL for that column's `form`."""
    day = plain_day_sql(key, origin)
    return (
        f"coalesce(case when {form} = 'date' then ({day})::text"
        f" when {form} = 'compact' and strlen({key}) <> 8 then strftime({day}, '%Y%m%d')"
        f" when {form} = 'serial' and strlen({key}) >= 8 then {day_number_sql(day, form_origin)}::text end, {key})"
    )
