"""The column that puts a claim's rows in order of time, and the settings that make a date of it."""

import numpy as np
import pandas as pd

from ...sql import identifier, literal
from ..sample.columns import Hashes, SampledColumn, SampledExtract, joint, repeats
from ..sample.patterns import is_named_development
from ..sample.periods import are_numbered_quarters
from ..sections import DraftSection

_MOST_AGE = 600
"""A claim's age is no more than this many periods. A larger number is a label of some other kind."""
_MOST_LABELS = 120


def find_day(section: DraftSection, extract: SampledExtract, keys: Hashes) -> SampledColumn | None:
    """Return the column that tells a claim's rows apart in time: a date, a period, or the claim's age.

    Where no claim repeats, it is the column that is named as the valuation and has one day for each file.
    """
    if (stated := section.given("valued")) is not None:
        return next(iter(stated), None)
    repeated = repeats(keys)

    def is_telling(column: SampledColumn) -> bool:
        if not repeated:
            return is_named_valuation(column) and is_dated(column) and is_of_its_file(column, extract)
        return repeats(joint([column], keys)) < (1 if is_named_valuation(column) else 0.5) * repeated

    times = [
        column
        for column in _unused(section)
        if not (column.is_number and column.says("cost", "reserve"))
        and is_telling(column)
        and (is_dated(column) or _is_age(column))
    ]
    return max(times, key=lambda column: (is_dated(column), column.says("transaction", "valuation")), default=None)


def find_label(section: DraftSection, keys: Hashes) -> SampledColumn | None:
    """Return an unused column that tells a claim's rows apart and repeats across claims, as a valuation's does."""
    labels = [
        column
        for column in _unused(section)
        if 1 < column.distinct <= min(_MOST_LABELS, len(keys) / 2)
        and not (column.is_number and column.says("cost", "reserve", "recovery"))
        and repeats(joint([column], keys)) < (1 if is_named_valuation(column) else 0.5) * repeats(keys)
    ]
    return max(labels, key=is_named_valuation, default=None)


def _unused(section: DraftSection) -> list[SampledColumn]:
    return [column for column in section.columns if section.fates.get(column, "free") and column.is_full]


def _is_age(column: SampledColumn) -> bool:
    return column.is_whole and is_named_development(column) and column.values[-1] <= _MOST_AGE


def is_named_valuation(column: SampledColumn) -> bool:
    """Return whether a column is named as the day or the age at which a claim is valued."""
    return column.says("valuation") or is_named_development(column)


def is_dated(column: SampledColumn) -> bool:
    """Return whether nearly all of a column's values are days, months, quarters or years."""
    return bool(np.isfinite(column.last_days).mean() > 0.9)


def is_of_its_file(column: SampledColumn, extract: SampledExtract) -> bool:
    """Return whether a column has one value in each file, as a bordereau's day of valuation has."""
    is_filled = column.keys > 0
    return bool(pd.Series(column.codes[is_filled]).groupby(extract.file[is_filled]).nunique().max() == 1)


def are_period_ends(day: SampledColumn) -> bool:
    """Return whether nearly all of a column's days are the last of a month."""
    return bool(pd.to_datetime(day.last_days + 1, unit="D").is_month_start.mean() > 0.9)


def valued_by(section: DraftSection, day: SampledColumn, origin: SampledColumn | None) -> dict[str, object]:
    """Return the settings that date a row by a column, which may be the age since an `origin`."""
    if "valued" in section.stated:
        return {"valued": day}
    if not day.is_date and are_numbered_quarters([*day.counts]):
        name = section.fresh("valued_at")
        digits = identifier(day.name) if day.is_whole else f"round(10 * {identifier(day.name)})"
        quarter_end = f"last_day(make_date({digits}::integer // 10, {digits}::integer % 10 * 3, 1))"
        return {"valued": name, f"columns.{name}": quarter_end}
    if is_dated(day):
        return {"valued": day}
    if day.values[-1] > _MOST_AGE:
        return valued_by_hand(section, day)
    return _valued_at_age(section, origin, day) if origin else {}


def valued_by_hand(section: DraftSection, label: SampledColumn) -> dict[str, object]:
    """Return the settings that date each of a column's labels, with YYYY-MM-DD for the user to write over."""
    name = section.fresh("valued_at")
    texts = (text if label.is_number else literal(text) for text in sorted(label.counts))
    cases = " ".join(f"when {text} then date 'YYYY-MM-DD'" for text in texts)
    return {"valued": name, f"columns.{name}": f"case {identifier(label.name)} {cases} end"}


def _valued_at_age(section: DraftSection, origin: SampledColumn, age: SampledColumn) -> dict[str, object]:
    """Return the settings that work out the day of a valuation from the year or the date of origin, and an age."""
    year = f"year({identifier(origin.name)})" if origin.is_date else identifier(origin.name)
    name = section.fresh("valued_at")
    periods = identifier(age.name) if age.values[0] > 0 else f"({identifier(age.name)} + 1)"
    name_words = age.name.lower()
    if "month" in name_words or "mth" in name_words or not (age.values % 3).any():
        months = identifier(age.name) if not (age.values % 3).any() and age.values[0] > 0 else periods
    elif "quarter" in name_words or "qtr" in name_words:
        months = f"3 * {periods}"
    else:
        return {"valued": name, f"columns.{name}": f"make_date(({year} + {periods} - 1)::integer, 12, 31)"}
    day = f"last_day(make_date({year}::integer, 1, 1) + to_months(({months} - 1)::integer))"
    return {"valued": name, f"columns.{name}": day}
