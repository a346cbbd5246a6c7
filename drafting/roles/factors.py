"""Offering every column that may be a factor: as levels, as learned bands, as an age, or as places on a map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...facts.checks.odd_levels import sentinels
from ...portfolio.settings import RESERVED_NAMES
from ...sql import identifier
from ..sample.columns import SampledColumn, joint, repeats, years_of
from ..sample.vocabulary import words
from ..sections import DraftSection, toml_key
from .exclusions import FEW_NUMBERS, MOST_LEVELS, why_no_factor, why_of_a_later_day
from .times import Time
from .totals import Outcomes

_MOST_WORDS, _MOST_CODES = 5, 500
_OF_A_DATE = ("date", "year", "of", "de", "annee", "fecha", "ano", "datum", "jahr")


@dataclass
class FactorFinder:
    section: DraftSection
    time: Time
    outcomes: Outcomes
    """In a file of claims alone, each row has one."""
    exposure: Floats | None
    policy: Sequence[SampledColumn] = ()
    names: set[str] = field(default_factory=lambda: set(RESERVED_NAMES))

    def factors(self) -> Iterator[DraftSection]:
        """Give a section for each factor, and account for every other column."""
        for column in self.section.free:
            why = why_no_factor(column, self.outcomes, self.exposure)
            if why := why or why_of_a_later_day(column, self.policy, self.time.years):
                self.section.leave(column, why)
        place, position = self._position()
        self.section.fates |= dict.fromkeys(position)
        for column in self.section.free:
            if found := self._years_since(column):
                yield found
            elif column.is_date:
                self.section.leave(column, "it is a date that gives no age at the start of cover")
            else:
                self.section.fates[column] = None
                yield self._factor(column, position if column is place else [])

    def _position(self) -> tuple[SampledColumn | None, list[SampledColumn]]:
        """Return the column of places, and their latitude and longitude."""
        numbers, position = [each for each in self.section.free if each.is_number], list[SampledColumn]()
        for topic, most in (("latitude", 90), ("longitude", 180)):
            position += [each for each in numbers if each.says(topic) and np.abs(each.values).max() <= most][:1]
        names = [each for each in self.section.free if each.is_whole or not (each.is_number or each.is_date)]
        names = [
            each for each in names if len(position) == 2 and each not in position and 2 < each.distinct <= MOST_LEVELS
        ]
        places = [each for each in names if repeats(joint([each, *position])) == repeats(each.keys)]
        return (min(places, key=lambda each: each.distinct), position) if places else (None, [])

    def _name(self, wanted: str) -> str:
        name = "_".join(words(wanted)) or "factor"
        while name in self.names:
            name += "_level"
        self.names.add(name)
        return name

    def _factor(self, column: SampledColumn, position: list[SampledColumn]) -> DraftSection:
        found = DraftSection(f"factors.{toml_key(self._name(column.name))}", self.section.ask)
        if position or not column.is_number or column.distinct <= FEW_NUMBERS or self._is_code(column):
            found.set("column", column, f"{column.distinct:,} levels")
            if position:
                found.set("coordinates", position, "each of its values has one position")
            return found
        found.set("column", column, f"a number, mostly from {column.quantile(0.01):g} to {column.quantile(0.99):g}")
        found.set("bands", "auto")
        texts = sorted(column.texts.loc[np.unique(column.keys[np.isnan(column.numbers) & (column.keys > 0)])])
        if unknown := [*map(int, sentinels(np.unique(column.values))), *texts * (len(texts) <= _MOST_WORDS)]:
            found.set("unknown", unknown, "far from its other values, or no number")
        return found

    def _is_code(self, column: SampledColumn) -> bool:
        """Return whether a whole number names classes: they differ beyond chance, and neighbours as much as any."""
        if not column.is_whole or column.says("rating") or column.distinct > MOST_LEVELS:
            return False
        if column.says("code") or column.distinct > _MOST_CODES:
            return column.says("code")
        claims, volume = (
            self.outcomes.claims,
            np.ones(len(column.keys)) if self.exposure is None else np.abs(self.exposure),
        )
        values, places = np.unique(column.figures, return_inverse=True)
        seen, sizes = (total_by(places, each, len(values)) for each in (claims, volume))
        if not (seen.any() and sizes.any()):
            return False
        dispersion = np.square(claims - ratio(seen, sizes, otherwise=0)[places] * volume).sum() / seen.sum()
        expected = sizes * seen.sum() / sizes.sum()
        is_above, misfits = seen > expected, ratio(np.square(seen - expected), expected * dispersion, otherwise=0)
        return bool(np.median(misfits) > 1.5 and np.mean(is_above[1:] != is_above[:-1]) > 0.25)

    def _years_since(self, column: SampledColumn) -> DraftSection | None:
        """Return the years from a date, or from a year of building or birth, to the start of cover."""
        time, own = self.time, identifier(column.name)
        if not (column.is_date or (column.is_year and column.says("since", "year") and not time.is_assumed)):
            return None
        now = time.years if time.years is not None else time.constant or np.nan
        ages = now - (years_of(column.days) if column.is_date else column.numbers)
        if not len(ages := ages[np.isfinite(ages)]) or np.mean(ages < 0) > 0.02 or np.quantile(ages, 0.9) < 2:
            return None
        if time.start and column.is_date:
            text = f"years_between({own}, {identifier(time.start.name)})"
        else:
            text = f"{time.year_sql} - {f'year({own})' if column.is_date else own}"
        since = " ".join(["years since", *(each for each in words(column.name) if each not in _OF_A_DATE)])
        name = self._name("age" if column.says("birth") and "age" not in self.names else since)
        found, derived = DraftSection(f"factors.{toml_key(name)}", self.section.ask), self.section.fresh(name)
        self.section.set(f"columns.{derived}", text, reads=[column])
        found.set(
            "column", derived, f"from {column}: mostly {np.quantile(ages, 0.01):g} to {np.quantile(ages, 0.99):g}"
        )
        found.set("bands", "auto")
        return found
