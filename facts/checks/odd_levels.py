"""Signs that a factor's column has changed its codes, or holds codes that are no values."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.levels import MISSING, level_key
from ...common.notices import Notice, notice
from ...model.data.facts import Facts
from ...portfolio.expressions.columns import Field
from ...tariff.arrays import bands_of
from ...tariff.features import Feature
from ..calendar.window import Window
from ..matching.coding import values_of

_MONTH = (
    r"(?:jan|f[eé][bv]|m[aä]r|mrz|a[bpv]r|ma[iy]|ju[inl]|au[gû]|ao[uû]|ago|sep|o[ck]t|nov|d[eéi][cz]|ene)\w{0,6}\.?"
)
_DATE_LIKE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}|{_MONTH}[-/. ]+\d\d|\d{{4}}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{{4}}|4\d{{4}}", re.I
)
_RANGE = re.compile(r"\d{1,3} ?[-–/] ?\d{1,3}|\d+\+")
_CODE = re.compile(r"9{2,}8?|-1|-9+")
_MANY_VALUES = 1000


class Delivery(NamedTuple):
    """The values in the files that start in one year, whether or not their rows are priced."""

    path: str
    """The path of the first of the files."""
    year: int | None
    """The year in which the files start, if every delivery is of one year's policies."""
    values: Mapping[Field, NDArray[Any]]
    """Each rated column's distinct values."""


def deliveries_of(window: Window) -> list[Delivery]:
    """Return a delivery for each exposure set, or for each loss set in a book with no exposure."""
    book = window.book
    years = [{year for span in exposure_set.spans for year in span.years} for exposure_set in book.exposure]
    if len(years) > 1 and all(len(of_set) <= 2 for of_set in years):
        return [
            Delivery(part.loads[0].path, part.spans[0].first_year or 0, values_of(part.coded)) for part in book.exposure
        ]
    if book.portfolio.exposure:
        return [Delivery(part.loads[0].path, None, values_of(part.coded)) for part in book.exposure]
    return [
        Delivery(part.loads[0].path, None, values_of({load.load_id: book.coded[load.load_id] for load in part.loads}))
        for part in book.losses
        if part.loads
    ]


def on_levels(features: Sequence[Feature], deliveries: Sequence[Delivery], facts: Facts) -> Iterator[Notice]:
    """Give the notices on each factor's values: dates, sentinels, fractions, and codes that change between years."""
    for feature in features:
        if feature.is_banded:
            values = np.concatenate([delivery.values[feature.field] for delivery in deliveries])
            yield from _on_numbers(feature, np.unique(values))
        else:
            yield from _on_dates(feature)
        if feature.bands:
            yield from _on_fractions(feature, deliveries)
        yield from _on_years(feature, deliveries, facts)


def _on_dates(feature: Feature) -> Iterator[Notice]:
    dates = [level for level in feature.levels if _DATE_LIKE.fullmatch(level)]
    is_day_and_month = bool(dates) and all(re.fullmatch(rf"\d\d-{_MONTH}", level, re.I) for level in dates)
    if dates and len(dates) <= 12 and (any(map(_RANGE.fullmatch, feature.levels)) or is_day_and_month):
        yield notice(
            "date_like_levels",
            "In {factor}, {levels:quoted list} look like bands that a spreadsheet has turned into dates. Export"
            " them as text, or give each its band in groups, in [factors.{factor}].",
            factor=feature.name,
            levels=dates,
        )


def sentinels(values: np.ndarray) -> list[float]:
    """Return the codes like 999 that are far from the rest of some distinct values, which are in order."""
    extremes = [*values[:3], *values[-3:]]
    codes = {number for number in extremes if _CODE.fullmatch(f"{number:.15g}")}
    rest = values[~np.isin(values, [*codes])]
    return sorted(code for code in codes if len(rest) and _is_far(code, rest[0], rest[-1]))


def _on_numbers(feature: Feature, values: np.ndarray) -> Iterator[Notice]:
    """Give notice of codes like 999, and of values like 65+ that span bands. `values` are in order."""
    values = values[np.isfinite(values) & ~np.isin(values, feature.unknown_numbers)]
    if far := sentinels(values):
        rest = values[~np.isin(values, far)]
        written = ", ".join(f"{number:.0f}" for number in far)
        yield notice(
            "sentinel_values",
            "In {factor}, {codes} is far from the other values, which run from {lowest:g} to {highest:g}. If it"
            " stands for no value, set unknown = [{codes}] in [factors.{factor}].",
            factor=feature.name,
            codes=written,
            lowest=rest[0],
            highest=rest[-1],
        )
    if feature.bands and len(values) < _MANY_VALUES:  # The reader puts 65+ a millionth above 65, and <18 as much below.
        side = np.round(1e6 * (values - values.round(3)), 3)
        above = [f"{number:.5g}+" for number in values[side == 1] if number < feature.bands[-1]]
        below = [f"<{number:.5g}" for number in values[side == -1] if number > feature.bands[0]]
        if spread := above + below:
            yield notice(
                "open_bounds",
                "In {factor}, {values:list} could lie in several bands. Each is put in the nearest.",
                factor=feature.name,
                values=spread,
            )


def _on_fractions(feature: Feature, deliveries: Sequence[Delivery]) -> Iterator[Notice]:
    """Give notice of a file that has shares where the bands are percentages. A spreadsheet holds 20% as 0.2."""
    for delivery in deliveries:
        values = delivery.values[feature.field]
        values = values[np.isfinite(values)]
        if len(values) and np.abs(values).max() <= 1 < min(np.abs(feature.bands)) / 2 and (values % 1).any():
            yield notice(
                "fractions_in_bands",
                "In {factor}, the values of {file} are at most 1, and so all in one band. If they are percentages,"
                " which a spreadsheet holds as fractions, multiply them by 100 in a derived column.",
                factor=feature.name,
                file=delivery.path,
            )
            return


def _is_far(code: float, least: float, most: float) -> bool:
    """Return whether a code lies far outside the other values, which run from `least` to `most`."""
    if code > 0:
        return code > 3 * most > 0
    return least >= (2 if code == -1 else 0)  # Next to 0 and 1, a value of −1 may be a real one.


def _on_years(feature: Feature, deliveries: Sequence[Delivery], facts: Facts) -> Iterator[Notice]:
    """Give notice of two years running that share no level. A factor with one level a year may be the year itself."""
    seen: dict[int, set[object]] = defaultdict(set)
    for year, values in _values_by_year(feature, deliveries, facts):
        if feature.is_banded:
            seen[year] |= {feature.band_levels[place] for place in np.unique(bands_of(feature, values))}
        else:
            keys = (level_key(text, feature.fold) for text in values)
            seen[year] |= {feature.members.get(key, key) for key in keys}
    for (before, old), (after, new) in pairwise(sorted(seen.items())):
        if not (old & new) - {MISSING} and max(len(old), len(new)) > 1:
            yield notice(
                "disjoint_levels",
                "{factor} has no level in {year} that it had in {year_before}. If its codes or its unit have changed,"
                " join them with groups in [factors.{factor}], or with a lookup or a derived column.",
                factor=feature.name,
                year=after,
                year_before=before,
            )
            return


def _values_by_year(feature: Feature, deliveries: Sequence[Delivery], facts: Facts) -> Iterator[tuple[int, np.ndarray]]:
    """Give the values that each year has. Files of one year each need no look at their rows."""
    if yearly := [(delivery.year, delivery.values[feature.field]) for delivery in deliveries if delivery.year]:
        yield from yearly
        return
    parts = [(part.year, part.columns[feature.field], slice(None)) for part in facts.exposure]
    if not parts:
        parts = [
            (year, facts.losses.columns[feature.field], facts.losses.year == year)
            for year in np.unique(facts.losses.year).tolist()
        ]
    for year, column, rows in parts:
        yield year, column.values[np.flatnonzero(np.bincount(column.codes[rows]))]
