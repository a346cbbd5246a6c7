"""Putting rows in order by a column of versions or of times of issue, as SQL."""

from typing import Literal

Ordered = Literal["date", "number", "text"]
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"


def order_sql(kind: Ordered, value: str, text: str) -> str:
    """Return SQL for a text that sorts as a column's values do. One that is empty comes first.

    A date goes by its time of day too, which only its `text` has. In any other text, v10 comes after v9.
    """
    padded = rf"regexp_replace(lower(trim({text})), '(\d+)', '{'0' * 18}\1', 'g')"
    natural = rf"regexp_replace({padded}, '0*(\d{{18}})', '\1', 'g')"
    if kind == "number":
        return f"coalesce(printf('%025.6f', {value}::double), {natural})"
    if kind == "text":
        return natural
    clock = f"try_cast(regexp_extract({text}, '({_CLOCK})[^:]*(?:[+-]\\d\\d:\\d\\d)?$', 1) as time)"
    half_day = rf"upper(regexp_extract({text}, '(?i)\d\s*([ap])\.?m\b', 1))"
    from_noon = f"hour({clock}) // 12"
    hours = f"case {half_day} when '' then 0 when 'A' then -12 * ({from_noon}) else 12 * (1 - {from_noon}) end"
    return f"coalesce({value}::date::text || coalesce(' ' || ({clock} + to_hours({hours}))::text, ''), '')"
