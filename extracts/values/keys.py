"""Keys that are dates, where one file writes 2024-01-31 and another 20240131 or the day number 45322.

Alone, such a number could as well be an id, so it is stored as it is written. It is taken for a date only when it meets
a key in one of the other forms.
"""

from .dates import ORIGINS, DateStyle, date_sql

SPREADSHEET_ORIGIN = 1900


def day_number_sql(day: str, origin: int) -> str:
    """Return SQL for a date's number, as the programs of some `origin` count days."""
    return f"({day} - date '{ORIGINS[origin]}')"


def form_sql(key: str) -> str:
    """Return an SQL aggregate for how a column of keys writes days: 'date', 'compact', 'serial', or NULL for none."""

    def share(condition: str) -> str:
        return f"avg(({condition})::integer) filter (where {key} <> '')"

    is_date = f"{key} like '____-__-__'"
    is_compact = f"case when strlen({key}) = 8 then {date_sql(key, DateStyle())} is not null else false end"
    is_serial = f"regexp_full_match({key}, '[1-7][0-9]{{4}}')"
    return (
        f"case when {share(is_date)} > 0.5 then 'date' when {share(is_compact)} > 0.95 then 'compact'"
        f" when {share(is_serial)} > 0.5 then 'serial' end"
    )


def dated_sql(key: str, origin: int) -> str:
    """Return SQL for a key as 2024-01-31, if it is a day in any form. Any other key stays as it is."""
    return f"coalesce(({date_sql(key, DateStyle(origin=origin))})::text, {key})"


def in_form_sql(key: str, origin: int, form: str, form_origin: int) -> str:
    """Return SQL for a key as another column would write it, given SQL for that column's `form`."""
    day = date_sql(key, DateStyle(origin=origin))
    return (
        f"coalesce(case when {form} = 'date' then ({day})::text"
        f" when {form} = 'compact' and strlen({key}) <> 8 then strftime({day}, '%Y%m%d')"
        f" when {form} = 'serial' and strlen({key}) >= 8 then {day_number_sql(day, form_origin)}::text end, {key})"
    )
