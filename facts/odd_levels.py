"""Signs that a factor's column has changed its codes, or holds codes that are no values."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..model.facts import Facts
from ..portfolio.levels import MISSING, level_key
from ..portfolio.notices import Notice
from ..portfolio.wording import listing, quoted
from ..tariff.arrays import bands_of
from ..tariff.features import Feature
from .book import Book

_MONTH = (
    r"(?:jan|f[eé][bv]|m[aä]r|mrz|a[bpv]r|ma[iy]|ju[inl]|au[gû]|ao[uû]|ago|sep|o[ck]t|nov|d[eéi][cz]|ene)\w{0,6}\.?"
)
_DATE_LIKE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}|{_MONTH}[-/. ]+\d\d|\d{{4}}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{{4}}|4\d{{4}}", re.I
)
_RANGE = re.compile(r"\d{1,3} ?[-–/] ?\d{1,3}|\d+\+")
_CODE = re.compile(r"9{2,}8?|-1|-9+")
_MANY_VALUES = 1000


def on_levels(book: Book, facts: Facts) -> Iterator[Notice]:
    for feature in book.features:
        values = np.concatenate([each.dictionary.values[feature.field] for each in book.exposure or book.losses])
        yield from _on_numbers(feature, np.unique(values)) if feature.is_banded else _on_dates(feature)
        yield from _on_fractions(feature, book) if feature.bands else ()
        yield from _on_years(feature, book, facts)


def _on_dates(feature: Feature) -> Iterator[Notice]:
    dates = [level for level in feature.levels if _DATE_LIKE.fullmatch(level)]
    is_day_and_month = bool(dates) and all(re.fullmatch(rf"\d\d-{_MONTH}", each, re.I) for each in dates)
    if dates and len(dates) <= 12 and (any(map(_RANGE.fullmatch, feature.levels)) or is_day_and_month):
        yield Notice(
            "date_like_levels",
            f"In {feature.name}, {listing(map(quoted, dates))} look like bands that a spreadsheet has turned into"
            f" dates. Export them as text, or give each its band in groups, in [factors.{feature.name}].",
        )


def sentinels(values: np.ndarray) -> list[float]:
    """Return the codes like 999 that are far from the rest of some distinct values, which are in order."""
    codes = {each for each in [*values[:3], *values[-3:]] if _CODE.fullmatch(f"{each:.15g}")}
    rest = values[~np.isin(values, [*codes])]
    return sorted(each for each in codes if len(rest) and _is_far(each, rest[0], rest[-1]))


def _on_numbers(feature: Feature, values: np.ndarray) -> Iterator[Notice]:
    """Give notice of codes like 999, and of values like 65+ that span bands. `values` are in order."""
    values, name = values[np.isfinite(values) & ~np.isin(values, feature.unknown_numbers)], feature.name
    if far := sentinels(values):
        rest = values[~np.isin(values, far)]
        written = ", ".join(f"{each:.0f}" for each in far)
        yield Notice(
            "sentinel_values",
            f"In {name}, {written} is far from the other values, which run from {rest[0]:g} to {rest[-1]:g}."
            f" If it stands for no value, set unknown = [{written}] in [factors.{name}].",
        )
    if feature.bands and len(values) < _MANY_VALUES:  # The reader puts 65+ a millionth above 65, and <18 as much below.
        side = np.round(1e6 * (values - values.round(3)), 3)
        above = [f"{each:.5g}+" for each in values[side == 1] if each < feature.bands[-1]]
        if spread := above + [f"<{each:.5g}" for each in values[side == -1] if each > feature.bands[0]]:
            message = f"In {name}, {listing(spread)} could lie in several bands. Each is put in the nearest."
            yield Notice("open_bounds", message)


def _on_fractions(feature: Feature, book: Book) -> Iterator[Notice]:
    """Give notice of a file that has shares where the bands are percentages. A spreadsheet holds 20% as 0.2."""
    for each in book.exposure or book.losses:
        values = each.dictionary.values[feature.field]
        values = values[np.isfinite(values)]
        if len(values) and np.abs(values).max() <= 1 < min(np.abs(feature.bands)) / 2 and (values % 1).any():
            yield Notice(
                "fractions_in_bands",
                f"In {feature.name}, the values of {each.loads[0].path} are at most 1, and so all in one band. If they"
                " are percentages, which a spreadsheet holds as fractions, multiply them by 100 in a derived column.",
            )
            return


def _is_far(code: float, least: float, most: float) -> bool:
    """Next to 0 and 1, a value of −1 may be a real one."""
    return code > 3 * most > 0 if code > 0 else least >= (2 if code == -1 else 0)


def _on_years(feature: Feature, book: Book, facts: Facts) -> Iterator[Notice]:
    """Give notice of two years running that share no level. A factor with one level a year may be the year itself."""
    seen: dict[int, set[object]] = defaultdict(set)
    for year, values in _values_by_year(feature, book, facts):
        if feature.is_banded:
            seen[year] |= {feature.band_levels[place] for place in np.unique(bands_of(feature, values))}
        else:
            seen[year] |= {feature.members.get(key, key) for key in (level_key(each, feature.fold) for each in values)}
    for (before, old), (after, new) in pairwise(sorted(seen.items())):
        if not (old & new) - {MISSING} and max(len(old), len(new)) > 1:
            yield Notice(
                "disjoint_levels",
                f"{feature.name} has no level in {after} that it had in {before}. If its codes or its unit have"
                f" changed, join them with groups in [factors.{feature.name}], or with a lookup or a derived column.",
            )
            return


def _values_by_year(feature: Feature, book: Book, facts: Facts) -> Iterator[tuple[int, np.ndarray]]:
    """Give the values that each year has. Files of one year each need no look at their rows."""
    are_yearly = all(len({year for span in own.spans for year in span.years}) <= 2 for own in book.exposure)
    if len(book.exposure) > 1 and are_yearly:
        yield from ((own.spans[0].first_year or 0, own.dictionary.values[feature.field]) for own in book.exposure)
        return
    parts = [(part.year, part.columns[feature.field], slice(None)) for part in facts.exposure]
    if not parts:
        parts = [
            (year, facts.losses.columns[feature.field], facts.losses.year == year)
            for year in np.unique(facts.losses.year).tolist()
        ]
    for year, column, rows in parts:
        yield year, column.values[np.flatnonzero(np.bincount(column.codes[rows]))]
