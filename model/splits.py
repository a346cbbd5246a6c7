"""One split of a backtest: fit on part of the book, and score every method on the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..estimators.inputs import Codes, Floats
from ..estimators.moments import ratio, total_by
from ..estimators.scores import Ranking, deviances, rank
from ..portfolio.settings import Portfolio
from ..tariff.value import Product
from .adjustments import YearFactors, stated_factors
from .candidates import Candidate, candidates, total_candidates
from .covers import has_claims
from .development import NoTriangleError
from .experience import BUCKETS, FOLDS, Experience, Sums
from .facts import Facts
from .fitting import Split, fit, training
from .total import summed_tariff

_SCORED = {
    "frequency": ("exposure", "claims"),
    "severity": ("positive_claims", "positive_amount"),
    "pure_premium": ("exposure", "amount"),
}
Priced = tuple[Facts, Portfolio]
"""A cover, or the pooled book, as a portfolio of its own."""


class ScoredRows(NamedTuple):
    """What a backtest scores. Each array has an entry per holder, cell and year."""

    cell: Codes
    place: Codes
    """The year's place in `Experience.years`."""
    bucket: Codes
    exposure: Floats
    premium: Floats
    claims: Floats
    amount: Floats
    positive_claims: Floats
    positive_amount: Floats

    @classmethod
    def of(cls, facts: Facts, portfolio: Portfolio) -> Self:
        experience = Experience.of(facts, portfolio)
        assert facts.buckets is not None
        shape, losses = (facts.holders, experience.design.cells, len(experience.years)), experience.losses
        parts: list[Any] = [(rows.holder, cell, place) for place, cell, rows in experience.exposure]
        keys = [np.ravel_multi_index(each, shape) for each in [*parts, (losses.holder, losses.cell, losses.place)]]
        seen, rows = np.unique(np.concatenate(keys), return_inverse=True)
        *of_exposure, of_losses = np.split(rows, np.cumsum([len(each) for each in keys])[:-1])
        exposure, premium = np.zeros((2, len(seen)))
        for own, part in zip(of_exposure, facts.exposure, strict=True):
            np.add.at(exposure, own, part.exposure)
            np.add.at(premium, own, 0 if part.premium is None else part.premium)
        counted = (each * chosen for chosen in (True, losses.amount > 0) for each in (losses.claims, losses.amount))
        holder, cell, place = np.unravel_index(seen, shape)
        sums = (total_by(of_losses, each, len(seen)).round(6) for each in counted)
        return cls(cell, place, facts.buckets[holder], exposure, premium, *sums)

    def only(self, chosen: np.ndarray) -> Self:
        return type(self)._make(each[chosen] for each in self)


@dataclass(frozen=True)
class Score:
    split: Split
    measure: str
    method: str
    setting: str | None
    deviance: Floats
    """The deviance of each bucket of policies."""
    ranking: Ranking
    cover: str | None = None


def splits_of(facts: Facts, portfolio: Portfolio) -> list[Split]:
    years = [int(year) for year in Experience.of(facts, portfolio).years if year not in portfolio.tariff.exclude_years]
    return [*(Split("year", year) for year in years[1:]), *(Split("policy", fold) for fold in range(FOLDS))]


def score_split(facts: Facts, portfolio: Portfolio, rows: ScoredRows, split: Split) -> list[Score]:
    whole = stated_factors(facts, portfolio.tariff, Experience.of(facts, portfolio))
    try:
        experience, year_factors, _ = training(facts, portfolio, split)
    except NoTriangleError:  # The first years had nothing to be developed by, and so no tariff to score.
        return []
    if not year_factors.weight.any():
        return []
    found = candidates(facts, portfolio, split, year_factors)
    return _score_all(split, rows, found, experience, year_factors, (whole.count_development, whole.cost_development))


def score_total(
    facts: Facts, portfolio: Portfolio, covers: Sequence[Priced], pooled: Priced, rows: ScoredRows, split: Split
) -> list[Score]:
    """Score the sum of the covers' tariffs on all claims. A year is as developed as its covers are on average."""
    experience = Experience.of(facts, portfolio)
    is_read = experience.years < (split.key if split.kind == "year" else facts.year)

    def products(cover: Priced) -> Mapping[str, Product]:
        """Return none for a cover that has had no claim yet."""
        years = is_read & ~np.isin(experience.years, cover[1].tariff.exclude_years)
        years &= experience.years >= experience.years[is_read].max() + 1 - (cover[1].model.window or facts.year)
        return (
            fit(*cover, split=split).tariff.each_cover[0].products if has_claims(Experience.of(*cover), years) else {}
        )

    try:
        if not training(*pooled, split)[1].weight.any():
            return []
        rates, together = [*map(products, covers)], fit(*pooled, split=split)
    except NoTriangleError:
        return []
    tariff = summed_tariff(together.tariff.year, experience, portfolio, rates)
    year_factors = together.measures.year_factors
    is_fitted = None if split.kind == "year" or facts.buckets is None else facts.buckets % FOLDS != split.key
    fitted = experience.as_it_stood.get(split.key, experience) if split.kind == "year" else experience
    fitted = fitted.only(year_factors.weight > 0, is_fitted)
    sums = [
        (Experience.of(*each).yearly, stated_factors(each[0], each[1].tariff, Experience.of(*each))) for each in covers
    ]
    counts = ratio(sum(own.claims * by.count_development for own, by in sums), experience.yearly.claims, otherwise=1)
    costs = ratio(sum(own.cost * by.cost_development for own, by in sums), experience.yearly.cost, otherwise=1)
    return _score_all(
        split, rows, total_candidates(fitted, year_factors, tariff, together), fitted, year_factors, (counts, costs)
    )


def _score_all(
    split: Split,
    rows: ScoredRows,
    found: list[Candidate],
    experience: Experience,
    year_factors: YearFactors,
    development: tuple[Floats, Floats],
) -> list[Score]:
    """Score candidates that were fitted to some experience. `development` is that of the whole book's years."""
    is_fitted, is_scored = (year_factors.weight > 0)[rows.place], experience.years[rows.place] == split.key
    if split.kind == "policy":
        is_scored = is_fitted & (rows.bucket % FOLDS == split.key)
    scored, fitted = rows.only(is_scored), rows.only(is_fitted & ~is_scored)
    # Only positive claims have a gamma deviance, and a severity is for nil ones too.
    positive = ratio(fitted.positive_amount.sum() * fitted.claims.sum(), fitted.positive_claims.sum(), np.nan)
    positive = np.nan_to_num(ratio(positive, fitted.amount.sum()), nan=1)
    counts, costs = development
    reported = {"frequency": 1 / counts, "severity": counts / costs * (positive or 1), "pure_premium": 1 / costs}
    measures = next(each for each in found if each.method == "tariff").rates
    exposure, premium, claims, amount = (each * year_factors.weight for each in experience.yearly)
    totals = Sums(exposure, premium, claims * year_factors.count_development, amount * year_factors.cost_development)
    return [score for name in measures for score in _score(split, name, scored, found, reported[name], totals)]


def _score(
    split: Split, measure: str, rows: ScoredRows, found: list[Candidate], shares: Floats, training: Sums
) -> list[Score]:
    """Score each method. A year is expected to show only the share of its rate that has been reported so far."""
    rows = rows.only(getattr(rows, _SCORED[measure][0]) > 0)
    volume, actual = (getattr(rows, column) for column in _SCORED[measure])
    if not len(volume):
        return []
    reported, charged = shares[rows.place], rows.premium / volume
    predictions = {(c.method, c.setting): c.rates[measure][rows.cell] * reported for c in found if measure in c.rates}
    total = (training.claims if measure == "frequency" else training.cost).sum()
    if measure != "severity" and training.premium.sum() > 0 and total > 0 and (charged > 0).mean() > 0.99:
        scaled = charged * reported * total / training.premium.sum()
        predictions["premium", None] = np.where(charged > 0, scaled, predictions["flat", None])
    scores = []
    for (method, setting), rates in predictions.items():
        losses = deviances(measure, volume, np.maximum(actual, 0), np.maximum(rates, 1e-12))
        by_bucket = total_by(rows.bucket, losses, BUCKETS)
        scores.append(Score(split, measure, method, setting, by_bucket, rank(volume, actual, rates)))
    return scores
