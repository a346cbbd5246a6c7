"""A cover's share of the book: the exposure that holds it and its own claims, as the facts of a portfolio of its own.

Every cover has all the book's cells and levels. One that none of its policies has is a level with no experience.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..portfolio.covers import holding_name
from ..portfolio.errors import DataError, SettingsError
from ..portfolio.settings import Portfolio
from ..tariff import formula
from ..tariff.arrays import OnCells
from ..tariff.features import HOLDS
from ..tariff.value import Tariff
from .experience import Experience, Exposure, Losses
from .facts import ExposureRows, Facts, Shape
from .histories import Histories

_NEED_CLAIMS = {
    **dict.fromkeys(("development", "count_development", "development_method")),
    **{"frequency_trend": 0.0, "severity_trend": 0.0, "fixed": []},
}


def holders_of(experience: Experience, cover: str) -> np.ndarray:
    """Return whether each cell holds a cover."""
    feature = experience.features.get(holding_name(cover))
    if not (feature and feature.is_holding):
        return np.ones(experience.cells.count, dtype=bool)
    return np.asarray(np.array(feature.levels) == HOLDS).take(experience.cells.codes[feature.name])


def under(experience: Experience, portfolio: Portfolio, covers: Collection[str]) -> Experience:
    """Return the claims of some covers, and the exposure that holds any of them. One cover's has its own premium."""
    places = [[*(portfolio.covers or {})].index(name) for name in covers]
    holds = np.any([holders_of(experience, name) for name in covers], axis=0)

    def of_part(place: int, cell: np.ndarray, rows: ExposureRows) -> Exposure:
        rows = with_own_figures(rows, portfolio, places[0]) if len(places) == 1 else rows
        if holds.all():
            return Exposure(place, cell, rows)
        kept = np.flatnonzero(holds.take(cell))
        return Exposure(place, cell.take(kept), rows.only(kept))

    claims = np.flatnonzero(np.isin(experience.losses.cover, places))
    return replace(
        experience,
        exposure=[of_part(*part) for part in experience.exposure],
        losses=Losses._make(each.take(claims) for each in experience.losses),
        as_it_stood={year: under(each, portfolio, covers) for year, each in experience.as_it_stood.items()},
    )


def with_own_figures(rows: ExposureRows, portfolio: Portfolio, place: int) -> ExposureRows:
    """Return the rows with one cover's premium and cost. The only cover has the row's, unless it names its own."""
    premium, cost = (rows.premium, rows.cost) if len(portfolio.covers or {}) == 1 else (None, None)
    premium, cost = rows.by_cover.get(f"premium_{place}", premium), rows.by_cover.get(f"claim_amount_{place}", cost)
    return rows._replace(premium=premium, cost=cost, by_cover={})


def cover_facts(facts: Facts, portfolio: Portfolio, name: str) -> tuple[Facts, Portfolio]:
    """Return a cover's facts and settings. A backtest's facts keep every year, since each split has its own window."""
    own, place = portfolio.of_cover(name), [*(portfolio.covers or {})].index(name)
    experience = under(Experience.of(facts, portfolio), portfolio, [name]).by(own.factors)
    if own.model.window and not facts.is_whole:
        experience = _from_year(experience, facts.year - own.model.window)
    if not has_claims(experience, ~np.isin(experience.years, own.tariff.exclude_years)):
        own = own.model_copy(update={"tariff": own.tariff.model_copy(update=_NEED_CLAIMS)})

    def with_movements(each: Facts) -> Facts:
        earlier = {year: with_movements(then) for year, then in each.as_it_stood.items()}
        return replace(each, movements=each.movements and each.movements.of_cover(place), as_it_stood=earlier)

    return replace(experience, shape=Shape.of(own)).as_facts(with_movements(facts), own), own


def has_claims(experience: Experience, years: np.ndarray) -> bool:
    """Return whether there is a claim or a cost in the years that are marked true."""
    losses = experience.losses
    return bool((years.take(losses.place) & ((losses.claims != 0) | (losses.amount != 0))).any())


def pooled_facts(facts: Facts, portfolio: Portfolio) -> tuple[Facts, Portfolio]:
    """Return the facts and the settings of the same book with no covers."""
    pooled = portfolio.model_copy(update={"covers": None})
    return Experience.of(facts, portfolio).by(portfolio.factors).as_facts(facts, pooled), pooled


def counted_histories(
    experience: Experience, tariff: Tariff, portfolio: Portfolio
) -> tuple[Experience, Histories | None]:
    """Return the experience of the covers that count for bonus-malus, and each policy's history under them."""
    names = (portfolio.bonus_malus and portfolio.bonus_malus.covers) or [each.name for each in tariff.each_cover]
    experience = under(experience, portfolio, names) if tariff.covers else experience
    covers = [each for each in tariff.each_cover if each.name in names and "frequency" in each.products]
    if not (experience.has_histories and any(each.products["frequency"].base for each in covers)):
        return experience, None
    on = OnCells(experience.cells)
    return experience, Histories.of(
        experience, np.sum([formula.of_cover(each, "frequency", on) for each in covers], axis=0)
    )


@contextmanager
def as_fault_of(cover: str | None) -> Iterator[None]:
    try:
        yield
    except (DataError, SettingsError) as error:
        if cover is None:
            raise
        raise type(error)(
            f"In covers.{cover}: {error}\nA key in [covers.{cover}.tariff] is for this cover alone."
        ) from None


def _from_year(experience: Experience, first: int) -> Experience:
    """Return the experience without the years before one."""
    skipped = int(experience.years.searchsorted(first))
    if skipped == len(experience.years):
        raise DataError(
            f"model.window needs experience from {first} on, and the book's ends in {experience.years[-1]}."
        )
    kept = experience.only(experience.years >= first)
    exposure = [part._replace(place=part.place - skipped) for part in kept.exposure]
    losses = kept.losses._replace(place=kept.losses.place - skipped)
    return replace(kept, years=kept.years[skipped:], exposure=exposure, losses=losses)
