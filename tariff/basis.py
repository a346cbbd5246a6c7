"""What a tariff's rates assume: the trend that brought the experience forward, and how far that was developed."""

from dataclasses import dataclass
from typing import NamedTuple

from ..portfolio.sections.modelling import Smoothing


class TrendRates(NamedTuple):
    """The yearly rates of change in frequency and severity."""

    frequency: float = 0.0
    severity: float = 0.0
    cost_levels: tuple[tuple[int, float], ...] = ()
    """An index of claim costs, as (year, level). After its last year, `severity` runs on."""


class LevelDevelopment(NamedTuple):
    """One level's factors to ultimate in one year, over the book's."""

    factor: str
    level: str
    claims: float
    cost: float


class ExperienceYear(NamedTuple):
    """One year that a tariff read. A development factor is None where the book lacks that figure."""

    year: int
    weight: float
    count_development: float | None
    cost_development: float | None
    accident_date: float | None = None
    """The year's mean accident date, as a year and a fraction, where there is a trend to need it."""
    levels: tuple[LevelDevelopment, ...] = ()
    """The levels that `model.development_by` develops otherwise than the book."""


@dataclass(frozen=True)
class Basis:
    """How one cover's rates were made."""

    years: tuple[ExperienceYear, ...] = ()
    trend: TrendRates = TrendRates()  # noqa: RUF009 (A named tuple cannot change.)
    accident_date: float | None = None
    """The mean accident date that the rates are for, where there is a trend to need it."""
    dispersion: float | None = None
    """How much more than Poisson counts the policies' claims varied about the rates, where that is known."""
    smoothing: Smoothing = "plain"
    frequency_levels: tuple[tuple[int, float], ...] = ()
    """Each year's reported frequency over the rates', as (year, level). Editions from before format 7 have none."""
