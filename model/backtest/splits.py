"""One split of a backtest: fit on part of the book, and score every method on the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.basics.scores import Ranking, deviances, rank
from ...tariff.value import Cover
from ..data.covers import as_fault_of, bearable_settings, cover_experience, has_claims
from ..data.experience import BUCKETS, FOLDS, Experience, Sums
from ..data.facts import Facts
from ..data.tabulation import tabulate
from ..fit.fitting import Split, fit, training
from ..fit.learning import Learner
from ..plan import CoverPlan, CoverScope, FitPlan, FitSettings
from ..projection.development import NoTriangleError
from ..projection.year_factors import YearFactors, stated_factors
from ..rate_level.total import summed_tariff
from .candidates import Candidate, candidates, total_candidates

_SCORED = {
    "frequency": ("exposure", "claims"),
    "severity": ("positive_claims", "positive_amount"),
    "pure_premium": ("exposure", "amount"),
}


class ScoredCover(NamedTuple):
    """A cover, or the pooled book, as a backtest fits it."""

    plan: CoverPlan
    experience: Experience
    settings: FitSettings

    @classmethod
    def of(cls, whole: Experience, plan: CoverPlan) -> Self:
        """Return the cover's share of every year, since each split has its own window."""
        experience = cover_experience(whole, replace(plan.scope, window=None))
        return cls(plan, experience, bearable_settings(experience, plan))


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
    def of(cls, experience: Experience) -> Self:
        assert experience.buckets is not None
        shape = experience.holders, experience.design.cells, len(experience.years)
        losses = experience.losses
        parts: list[Any] = [(rows.holder, cell, place) for place, cell, rows in experience.exposure]
        keys = [np.ravel_multi_index(each, shape) for each in [*parts, (losses.holder, losses.cell, losses.place)]]
        seen, rows = np.unique(np.concatenate(keys), return_inverse=True)
        *of_exposure, of_losses = np.split(rows, np.cumsum([len(each) for each in keys])[:-1])
        exposure, premium = np.zeros((2, len(seen)))
        for places, (_, _, part) in zip(of_exposure, experience.exposure, strict=True):
            np.add.at(exposure, places, part.exposure)
            np.add.at(premium, places, 0 if part.premium is None else part.premium)
        counted = (each * chosen for chosen in (True, losses.amount > 0) for each in (losses.claims, losses.amount))
        holder, cell, place = np.unravel_index(seen, shape)
        sums = (total_by(of_losses, each, len(seen)).round(6) for each in counted)
        return cls(cell, place, experience.buckets[holder], exposure, premium, *sums)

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
    scope: CoverScope | None = None
    """The cover that was scored. With None, it was the sum of the covers."""


def splits_of(facts: Facts, plan: FitPlan) -> list[Split]:
    years = {*(rows.year for rows in facts.exposure), *np.unique(facts.losses.year).tolist()}
    scored = sorted(years.difference(plan.pooled.settings.projection.exclude_years))[1:]
    return [*(Split("year", year) for year in scored), *(Split("policy", fold) for fold in range(FOLDS))]


def score_splits(facts: Facts, plan: FitPlan, splits: Sequence[Split]) -> list[list[Score]]:
    """Return each split's scores. Bands and pairs are learned for each, or they would have seen what it holds out."""
    if plan.learns:
        learner = Learner(facts, plan)
        return [score_splits(facts, learner.learn(split), [split])[0] for split in splits]
    whole = tabulate(facts, plan.layout)
    covers = [ScoredCover.of(whole, cover) for cover in plan.covers]
    scores: list[list[Score]] = [[] for _ in splits]
    for cover in covers:
        rows = ScoredRows.of(cover.experience)
        with as_fault_of(cover.plan.scope.name):
            for of_split, split in zip(scores, splits, strict=True):
                of_split += [replace(score, scope=cover.plan.scope) for score in score_cover(cover, rows, split)]
    if not plan.covers[0].scope.is_whole_policy:
        pooled = ScoredCover.of(whole, plan.pooled)
        rows = ScoredRows.of(whole)
        for of_split, split in zip(scores, splits, strict=True):
            of_split += _score_total(whole, covers, pooled, rows, split)
    return scores


def score_cover(cover: ScoredCover, rows: ScoredRows, split: Split) -> list[Score]:
    _, experience, settings = cover
    whole = stated_factors(experience, settings.projection)
    try:
        fitted, year_factors, _ = training(experience, settings, split)
    except NoTriangleError:  # The first years had nothing to be developed by, and so no tariff to score.
        return []
    if not year_factors.weight.any():
        return []
    methods = candidates(experience, settings, split, year_factors)
    return _score_all(split, rows, methods, fitted, year_factors, (whole.count_development, whole.cost_development))


def _score_total(
    whole: Experience, covers: Sequence[ScoredCover], pooled: ScoredCover, rows: ScoredRows, split: Split
) -> list[Score]:
    """Score the sum of the covers' tariffs on all claims. A year is as developed as its covers are on average."""
    try:
        if not training(pooled.experience, pooled.settings, split)[1].weight.any():
            return []
        rated = [_fitted_cover(cover, split) for cover in covers]
        together = fit(pooled.experience, pooled.settings, split)
    except NoTriangleError:
        return []
    tariff = summed_tariff(together.tariff.year, whole, rated, pooled.settings.charged)
    year_factors = together.measures.year_factors
    if split.kind == "year":
        fitted = whole.as_it_stood.get(split.key, whole).only(year_factors.weight > 0)
    else:
        assert whole.buckets is not None
        fitted = whole.only(year_factors.weight > 0, whole.buckets % FOLDS != split.key)
    years = [(cover.experience.yearly, stated_factors(cover.experience, cover.settings.projection)) for cover in covers]
    counts = ratio(sum(sums.claims * by.count_development for sums, by in years), whole.yearly.claims, otherwise=1)
    costs = ratio(sum(sums.cost * by.cost_development for sums, by in years), whole.yearly.cost, otherwise=1)
    methods = total_candidates(fitted, year_factors, tariff, together)
    return _score_all(split, rows, methods, fitted, year_factors, (counts, costs))


def _fitted_cover(cover: ScoredCover, split: Split) -> Cover:
    """Return a cover's rates without a split. One that has had no claim yet has none."""
    plan, experience, settings = cover
    scope = plan.scope
    years = experience.years
    is_read = years < (split.key if split.kind == "year" else experience.timing.year)
    first = years[is_read].max() + 1 - settings.model.window if settings.model.window else 0
    is_used = is_read & (years >= first) & ~np.isin(years, settings.projection.exclude_years)
    rate_tables = (
        fit(experience, settings, split).tariff.covers[0].rate_tables if has_claims(experience, is_used) else {}
    )
    return Cover(scope.name, scope.place or 0, rate_tables).held_by(scope.holding)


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
