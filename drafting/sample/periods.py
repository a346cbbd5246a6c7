"""The day on which a labelled month, quarter or year ends. A draft reads the labels that a run does."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...estimators.basics.inputs import Floats
from ...extracts.values.periods import first_day_sql, last_day_sql
from ...warehouse.database import connect
from .vocabulary import words

NUMBERED_QUARTER = re.compile(r"((?:19|20)\d\d)\.?([1-4])")
"""A pattern for a quarter that is written as a number, such as 2024.4 or 20244. A run needs an expression for it."""
_YEAR = re.compile(r"(?:19|20)\d\d")
_MAY_BE_LABEL = re.compile(r"(?=.*\d\d)(?=.*\D).{4,16}|(?:19|20)\d{4}")
"""A quick test that spares most columns the query."""


def are_numbered_quarters(texts: Sequence[str]) -> bool:
    """Return whether some labels are all like 2024.4 or 20244. With no part above 2 they may be half years."""
    quarters = [quarter[2] for text in texts if (quarter := NUMBERED_QUARTER.fullmatch(text))]
    return len(quarters) == len(texts) and max(quarters, default="") > "2"


def last_days_of(texts: Sequence[str]) -> Floats:
    """Return the last day of each label like 2024, Dec-24 or 4Q24, in days since 1970, or NaN for any other text."""
    if are_numbered_quarters(texts):
        texts = [NUMBERED_QUARTER.sub(r"\1Q\2", text) for text in texts]
    labels = [f"{text}-12" if _YEAR.fullmatch(text) else text for text in texts]
    if not any(map(_MAY_BE_LABEL.fullmatch, labels)):
        return np.full(len(labels), np.nan)
    query = f"""select {last_day_sql("label", first_day_sql("label"))}::date - date '1970-01-01'
        from (select unnest($1::text[]) as label, unnest(range(len($1::text[]))) as place) order by place"""
    with connect() as connection:
        return np.array([day for (day,) in connection.execute(query, [labels]).fetchall()], float)


def day_in_name(path: Path) -> float:
    """Return the last day of the month or quarter in a file's name, or NaN. A month with no year is put in 2000."""
    parts = words(path.stem)
    runs = [parts[first : first + size] for size in (3, 2) for first in range(len(parts) - size + 1)]
    years = [*filter(_YEAR.fullmatch, parts)][-1:]
    joined = [mark.join(run) for run in runs if set(years) <= set(run) for mark in ("-", "")]
    months = [f"{word} {(years or ['2000'])[0]}" for word in parts if word.isalpha()]
    days = last_days_of([*months, *joined] if years else [*joined, *months])
    return float(next(iter(days[np.isfinite(days)]), np.nan))
