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
from ..stated import FACTOR
from .exclusions import FEW_NUMBERS, MOST_LEVELS, why_no_factor, why_of_a_cost, why_of_a_later_day
from .times import Time
from .totals import Outcomes

_MOST_WORDS = 5
"""A column of numbers with more distinct words than this does not have them listed as unknown."""
_MOST_CODES = 500
"""A column of whole numbers with more distinct values than this is a code only if its name says so."""
_OF_A_DATE = ("date", "year", "of", "de", "annee", "fecha", "ano", "datum", "jahr")


@dataclass
class FactorFinder:
    """Turns the columns of a section that have no other role into factors."""

    section: DraftSection
    time: Time
    outcomes: Outcomes
    """Each row's claims. In a file of claims alone, each row has one."""
    exposure: Floats | None
    policy: Sequence[SampledColumn] = ()
    names: set[str] = field(default_factory=lambda: set(RESERVED_NAMES))
    """The names that a new factor cannot have."""

    def factors(self) -> Iterator[DraftSection]:
        """Yield a section for each factor, and account for every other column."""
        for column in self.section.free:
            why = why_no_factor(column, self.outcomes, self.exposure)
            why = why or why_of_a_cost(column, self.section.columns)
            why = why or why_of_a_later_day(column, self.policy, self.time.years)
            if why:
                self.section.leave(column, why)
        for column in self.section.given(FACTOR) or []:
            self.section.fates.pop(column)
        place, position = self._position()
        self.section.fates |= dict.fromkeys(position)
        for column in self.section.free:
            if factor := self._years_since(column):
                yield factor
            elif column.is_date and column not in (self.section.given(FACTOR) or []):
                self.section.leave(column, "it is a date that gives no age at the start of cover")
            else:
                self.section.fates[column] = None
                yield self._factor(column, position if column is place else [])

    def _position(self) -> tuple[SampledColumn | None, list[SampledColumn]]:
        """Return the column of places, and their latitude and longitude."""
        numbers = [column for column in self.section.free if column.is_number]
        position: list[SampledColumn] = []
        for topic, most in (("latitude", 90), ("longitude", 180)):
            position += [column for column in numbers if column.says(topic) and np.abs(column.values).max() <= most][:1]
        labels = [column for column in self.section.free if column.is_whole or not (column.is_number or column.is_date)]
        labels = [
            column
            for column in labels
            if len(position) == 2 and column not in position and 2 < column.distinct <= MOST_LEVELS
        ]
        places = [column for column in labels if repeats(joint([column, *position])) == repeats(column.keys)]
        return (min(places, key=lambda column: column.distinct), position) if places else (None, [])

    def _name(self, wanted: str) -> str:
        """Return a factor's name that is not yet taken, and take it."""
        name = "_".join(words(wanted)) or "factor"
        while name in self.names:
            name += "_level"
        self.names.add(name)
        return name

    def _factor(self, column: SampledColumn, position: list[SampledColumn]) -> DraftSection:
        """Return a factor's section: by levels, with any coordinates, or by learned bands."""
        factor = DraftSection(f"factors.{toml_key(self._name(column.name))}", self.section.ask)
        if position or not column.is_number or column.distinct <= FEW_NUMBERS or self._is_code(column):
            factor.set("column", column, f"{column.distinct:,} levels")
            if position:
                factor.set("coordinates", position, "each of its values has one position")
            return factor
        factor.set("column", column, f"a number, mostly from {column.quantile(0.01):g} to {column.quantile(0.99):g}")
        factor.set("bands", "auto")
        texts = sorted(column.texts.loc[np.unique(column.keys[np.isnan(column.numbers) & (column.keys > 0)])])
        unknown: list[int | str] = [*map(int, sentinels(np.unique(column.values)))]
        if len(texts) <= _MOST_WORDS:
            unknown += texts
        if unknown:
            factor.set("unknown", unknown, "far from its other values, or no number")
        return factor

    def _is_code(self, column: SampledColumn) -> bool:
        """Return whether a whole number names classes: they differ beyond chance, and neighbours as much as any."""
        if not column.is_whole or column.says("rating") or column.distinct > MOST_LEVELS:
            return False
        if column.says("code") or column.distinct > _MOST_CODES:
            return column.says("code")
        claims = self.outcomes.claims
        volume = np.ones(len(column.keys)) if self.exposure is None else np.abs(self.exposure)
        values, places = np.unique(column.figures, return_inverse=True)
        seen = total_by(places, claims, len(values))
        sizes = total_by(places, volume, len(values))
        if not (seen.any() and sizes.any()):
            return False
        dispersion = np.square(claims - ratio(seen, sizes, otherwise=0)[places] * volume).sum() / seen.sum()
        expected = sizes * seen.sum() / sizes.sum()
        is_above = seen > expected
        misfits = ratio(np.square(seen - expected), expected * dispersion, otherwise=0)
        return bool(np.median(misfits) > 1.5 and np.mean(is_above[1:] != is_above[:-1]) > 0.25)

    def _years_since(self, column: SampledColumn) -> DraftSection | None:
        """Return a factor of the years from a date, or from a year of building or birth, to the start of cover."""
        time = self.time
        column_sql = identifier(column.name)
        if not (column.is_date or (column.is_year and column.says("since", "year") and not time.is_assumed)):
            return None
        now = time.years if time.years is not None else time.constant or np.nan
        ages = now - (years_of(column.days) if column.is_date else column.numbers)
        ages = ages[np.isfinite(ages)]
        if not len(ages) or np.mean(ages < 0) > 0.02 or np.quantile(ages, 0.9) < 2:
            return None
        if time.start and column.is_date:
            expression = f"years_between({column_sql}, {identifier(time.start.name)})"
        else:
            expression = f"{time.year_sql} - {f'year({column_sql})' if column.is_date else column_sql}"
        since = " ".join(["years since", *(word for word in words(column.name) if word not in _OF_A_DATE)])
        name = self._name("age" if column.says("birth") and "age" not in self.names else since)
        factor = DraftSection(f"factors.{toml_key(name)}", self.section.ask)
        derived = self.section.fresh(name)
        self.section.set(f"columns.{derived}", expression, reads=[column])
        factor.set(
            "column", derived, f"from {column}: mostly {np.quantile(ages, 0.01):g} to {np.quantile(ages, 0.99):g}"
        )
        factor.set("bands", "auto")
        return factor
