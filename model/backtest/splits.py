"""One split of a backtest: fit on part of the book, and score every method on the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, cast

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.basics.scores import Ranking, deviances, rank
from ...portfolio.sections.pricing import Pricing
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Cover, Loadings, RateTable, Tariff
from ..data.covers import as_fault_of, bearable_settings, cover_experience, has_claims, under
from ..data.experience import BUCKETS, FOLDS, Experience
from ..data.facts import Facts
from ..data.tabulation import tabulate
from ..fit.fitting import Split, fit, training
from ..fit.learning import Learner
from ..methods.choices import MethodError
from ..plan import CoverPlan, CoverScope, FitPlan, FitSettings, Plan
from ..projection.development import NoTriangleError
from ..projection.year_factors import YearFactors, stated_factors
from ..rate_level.premiums import changes_made
from ..rate_level.total import summed_tariff
from .candidates import candidates, total_candidates
from .charges import CostRange, claims_per_cost, net_of_expenses
from .variants import Candidate, rates_by_cell

_SCORED = {
    "frequency": ("exposure", "claims"),
    "severity": ("positive_claims", "positive_amount"),
    "pure_premium": ("exposure", "amount"),
}
"""Each measure's volume and outcome, as names of fields of `ScoredRows`."""


class ScoredCover(NamedTuple):
    """A cover, or the pooled book, as a backtest fits it."""

    plan: CoverPlan
    experience: Experience
    settings: FitSettings
    pricing: Pricing
    """The expenses and rate changes behind the premiums that it is scored against."""

    @classmethod
    def of(cls, whole: Experience, plan: CoverPlan, pricing: Pricing | None = None) -> Self:
        """Return the cover's share of every year, since each split has its own window."""
        experience = cover_experience(whole, replace(plan.scope, window=None))
        return cls(plan, experience, bearable_settings(experience, plan), pricing or Pricing())

    @property
    def has_rate_changes(self) -> bool:
        return bool(changes_made(self.pricing, self.experience.timing.year))

    def evened(self, scored: Experience) -> Experience:
        """Return some experience of the cover's years, as if every level had reported as fast as the book."""
        if not self.settings.model.development_by:
            return scored
        return stated_factors(self.experience, self.settings).departures.evened(scored)


class ScoredRows(NamedTuple):
    """What a backtest scores. Each array has an entry per holder, cell and year."""

    cell: Codes
    place: Codes
    """The year's place in `Experience.years`."""
    bucket: Codes
    exposure: Floats
    least_cost: Floats
    """The least cost that the premium can stand for, as in `CostRange`."""
    most_cost: Floats
    claims: Floats
    amount: Floats
    positive_claims: Floats
    """The claims of the losses whose amount is above 0."""
    positive_amount: Floats

    @classmethod
    def of(cls, experience: Experience, net: Sequence[Experience] = ()) -> Self:
        """Return the rows. `net` has the same experience as `net_of_expenses` gives it, if its premiums are gross."""
        assert experience.buckets is not None
        shape = experience.holders, experience.design.cells, len(experience.years)
        losses = experience.losses
        keys = [
            np.ravel_multi_index((cast(Codes, part.rows.holder), part.cell, part.place), shape)
            for part in experience.exposure
        ]
        keys.append(np.ravel_multi_index((losses.holder, losses.cell, losses.place), shape))
        seen, entries = np.unique(np.concatenate(keys), return_inverse=True)
        *exposure_entries, loss_entries = np.split(entries, np.cumsum([len(part_keys) for part_keys in keys])[:-1])
        exposure, least_cost, most_cost = np.zeros((3, len(seen)))
        for part_entries, part in zip(exposure_entries, experience.exposure, strict=True):
            np.add.at(exposure, part_entries, part.rows.exposure)
        for cost, version in zip((least_cost, most_cost), net or (experience, experience), strict=True):
            for part_entries, part in zip(exposure_entries, version.exposure, strict=True):
                np.add.at(cost, part_entries, 0 if part.rows.premium is None else part.rows.premium)

        def summed(figures: Floats) -> Floats:
            return total_by(loss_entries, figures, len(seen)).round(6)

        holder, cell, place = np.unravel_index(seen, shape)
        is_positive = losses.amount > 0
        return cls(
            cell,
            place,
            experience.buckets[holder],
            exposure,
            least_cost,
            most_cost,
            claims=summed(losses.claims),
            amount=summed(losses.amount),
            positive_claims=summed(losses.claims * is_positive),
            positive_amount=summed(losses.amount * is_positive),
        )

    def costs_nearest_to(self, rates: Floats) -> Floats:
        """Return the cost that each row's premium stands for, given the tariff's rate per cell."""
        return CostRange(self.least_cost, self.most_cost).nearest_to(self.exposure * rates[self.cell])

    def only(self, chosen: np.ndarray) -> Self:
        return type(self)._make(column[chosen] for column in self)


@dataclass(frozen=True)
class Score:
    """How well one method predicted one measure, on what one split held out."""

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
    """Return a split for each year but the first, leaving out the excluded ones, and for each fold of policies."""
    years = {*(rows.year for rows in facts.exposure), *np.unique(facts.losses.year).tolist()}
    scored = sorted(years.difference(plan.pooled.settings.projection.exclude_years))[1:]
    return [*(Split("year", year) for year in scored), *(Split("policy", fold) for fold in range(FOLDS))]


def score_splits(facts: Facts, plan: Plan, splits: Sequence[Split]) -> list[list[Score]]:
    """Return each split's scores. Bands and pairs are learned for each, or they would have seen what it holds out."""
    fitting = plan.fitting
    if fitting.learns:
        learner = Learner(facts, fitting)
        return [score_splits(facts, replace(plan, fitting=learner.learn(split)), [split])[0] for split in splits]
    whole = tabulate(facts, fitting.layout)
    net = net_of_expenses(whole, plan.rates)
    covers = [
        ScoredCover.of(whole, cover, rates.pricing)
        for cover, rates in zip(fitting.covers, plan.rates.covers, strict=True)
    ]
    scores: list[list[Score]] = [[] for _ in splits]
    for cover in covers:
        with as_fault_of(cover.plan.scope.name):
            of_cover = [cover.evened(under(version, [cover.plan.scope])) for version in net]
            rows = ScoredRows.of(cover.evened(cover.experience), of_cover)
            for split_scores, split in zip(scores, splits, strict=True):
                split_scores += [replace(score, scope=cover.plan.scope) for score in score_cover(cover, rows, split)]
    if not fitting.covers[0].scope.is_whole_policy:
        pooled = ScoredCover.of(whole, fitting.pooled, plan.rates.total.pricing)
        rows = ScoredRows.of(pooled.evened(whole), [pooled.evened(version) for version in net])
        for split_scores, split in zip(scores, splits, strict=True):
            split_scores += _score_total(whole, covers, pooled, rows, split)
    return scores


def score_cover(cover: ScoredCover, rows: ScoredRows, split: Split) -> list[Score]:
    """Return the scores of one cover's methods on a split. There are none if it leaves nothing to fit."""
    plan, experience, settings, pricing = cover
    all_years = stated_factors(experience, settings)
    try:
        trained_on, year_factors, _ = training(experience, settings, split)
    except NoTriangleError:  # The first years had nothing to be developed by, and so no tariff to score.
        return []
    if not year_factors.weight.any():
        return []
    try:
        loadings = Loadings.of(pricing) if plan.scope.is_alone else Loadings()
        methods = candidates(experience, settings, split, year_factors, loadings)
    except MethodError:  # The first years were too few for the tariff's method.
        return []
    development = all_years.count_development, all_years.cost_development
    return _score_all(split, rows, methods, trained_on, year_factors, development, cover.has_rate_changes)


def _score_total(
    whole: Experience, covers: Sequence[ScoredCover], pooled: ScoredCover, rows: ScoredRows, split: Split
) -> list[Score]:
    """Score the sum of the covers' tariffs on all claims. A year is as developed as its covers are on average."""
    try:
        _, pooled_factors, _ = training(pooled.experience, pooled.settings, split)
        if not pooled_factors.weight.any():
            return []
        rated = [_fitted_cover(cover, split) for cover in covers]
        pooled_fit = fit(pooled.experience, pooled.settings, split)
    except (NoTriangleError, MethodError):
        return []
    tariff = summed_tariff(pooled_fit.tariff.year, whole, rated, pooled.settings.charged)
    year_factors = pooled_fit.measures.year_factors
    if split.kind == "year":
        trained_on = whole.as_it_stood.get(split.key, whole).only(year_factors.weight > 0)
    else:
        assert whole.buckets is not None
        trained_on = whole.only(year_factors.weight > 0, whole.buckets % FOLDS != split.key)
    years = [(cover.experience.yearly, stated_factors(cover.experience, cover.settings)) for cover in covers]
    counts = ratio(
        sum(sums.claims * factors.count_development for sums, factors in years), whole.yearly.claims, otherwise=1
    )
    costs = ratio(sum(sums.cost * factors.cost_development for sums, factors in years), whole.yearly.cost, otherwise=1)
    markups = _markups(tariff, whole)
    rates = rates_by_cell(tariff, _held_out(whole, split) if whole.shape.cover_exposures else whole)
    methods = total_candidates(trained_on, year_factors, rates, pooled_fit, Loadings.of(pooled.pricing), markups)
    markup = markups.take(rows.cell)
    rows = rows._replace(least_cost=rows.least_cost / markup, most_cost=rows.most_cost / markup)
    return _score_all(split, rows, methods, trained_on, year_factors, (counts, costs), pooled.has_rate_changes)


def _held_out(whole: Experience, split: Split) -> Experience:
    """Return the year, or the policies, that a split scores."""
    if split.kind == "year":
        return whole.only(whole.years == split.key)
    assert whole.buckets is not None
    return whole.only(np.ones(len(whole.years), bool), whole.buckets % FOLDS == split.key)


def _markups(tariff: Tariff, experience: Experience) -> Floats:
    """Return each cell's loaded cost over its cost, where the covers' loadings differ, and otherwise 1."""
    covers = [cover for cover in tariff.covers if "pure_premium" in cover.rate_tables]
    if len({cover.loading for cover in covers}) < 2:
        return np.ones(experience.cells.count)
    on = OnCells(experience.as_exposed())
    costs = np.array([formula.of_cover(cover, "pure_premium", on) for cover in covers])
    return ratio(np.array([1 + cover.loading for cover in covers]) @ costs, costs.sum(axis=0), otherwise=1)


def _fitted_cover(cover: ScoredCover, split: Split) -> Cover:
    """Return a cover's rates without a split. One that has had no claim yet has none."""
    plan, experience, settings, pricing = cover
    scope = plan.scope
    years = experience.years
    is_read = years < (split.key if split.kind == "year" else experience.timing.year)
    first = years[is_read].max() + 1 - settings.model.window if settings.model.window else 0
    is_used = is_read & (years >= first) & ~np.isin(years, settings.projection.exclude_years)
    rate_tables: Mapping[str, RateTable] = {}
    if has_claims(experience, is_used):
        rate_tables = fit(experience, settings, split).tariff.covers[0].rate_tables
    return Cover(scope.name, scope.place or 0, rate_tables, pricing.loading).held_by(scope.holding)


def _score_all(
    split: Split,
    rows: ScoredRows,
    methods: list[Candidate],
    experience: Experience,
    year_factors: YearFactors,
    development: tuple[Floats, Floats],
    has_rate_changes: bool,
) -> list[Score]:
    """Score candidates that were fitted to some experience. `development` is that of the whole book's years."""
    is_fitted = (year_factors.weight > 0)[rows.place]
    if split.kind == "policy":
        is_scored = is_fitted & (rows.bucket % FOLDS == split.key)
    else:
        is_scored = experience.years[rows.place] == split.key
    scored = rows.only(is_scored)
    fitted = rows.only(is_fitted & ~is_scored)
    # Only positive claims have a gamma deviance, and a severity is for nil ones too.
    cost_if_all_positive = ratio(
        fitted.positive_amount.sum() * fitted.claims.sum(), fitted.positive_claims.sum(), np.nan
    )
    positive_over_all = np.nan_to_num(ratio(cost_if_all_positive, fitted.amount.sum()), nan=1)
    counts, costs = development
    reported = {
        "frequency": 1 / counts,
        "severity": counts / costs * (positive_over_all or 1),
        "pure_premium": 1 / costs,
    }
    tariff = next(candidate for candidate in methods if candidate.method == "tariff").rates
    premium = {}
    if fitted.most_cost.any():
        yearly = experience.yearly
        totals = {
            "frequency": year_factors.weight @ (yearly.claims * year_factors.count_development),
            "pure_premium": year_factors.weight @ (yearly.cost * year_factors.cost_development),
        }
        for measure in totals.keys() & tariff.keys():
            costs = tariff.get("pure_premium", tariff[measure])
            in_fitted, in_scored = (part.costs_nearest_to(costs) for part in (fitted, scored))
            if measure == "frequency":
                per_cost = claims_per_cost(tariff, fitted.cell, fitted.exposure, in_fitted, fitted.claims)
                in_fitted, in_scored = in_fitted * per_cost[fitted.cell], in_scored * per_cost[scored.cell]
            if has_rate_changes:  # On level, a premium no longer follows the trend that the tariff allows for.
                scale = ratio(scored.exposure @ tariff[measure][scored.cell], in_scored.sum(), otherwise=0)
            else:
                scale = ratio(totals[measure], year_factors.weight[fitted.place] @ in_fitted, otherwise=0)
            if scale > 0:
                premium[measure] = in_scored * scale
    return [
        score
        for measure in tariff
        for score in _score(split, measure, scored, methods, reported[measure], premium.get(measure))
    ]


def _score(
    split: Split, measure: str, rows: ScoredRows, methods: list[Candidate], shares: Floats, by_premium: Floats | None
) -> list[Score]:
    """Score each method. A year is expected to show only the share of its rate that has been reported so far."""
    has_volume = getattr(rows, _SCORED[measure][0]) > 0
    rows = rows.only(has_volume)
    volume, actual = (getattr(rows, column) for column in _SCORED[measure])
    if not len(volume):
        return []
    reported = shares[rows.place]
    predictions = {
        (candidate.method, candidate.setting): candidate.rates[measure][rows.cell] * reported
        for candidate in methods
        if measure in candidate.rates
    }
    is_charged = rows.most_cost > 0
    if by_premium is not None and is_charged.mean() > 0.99:
        rates = by_premium[has_volume] / volume * reported
        predictions["premium", None] = np.where(is_charged, rates, predictions["flat", None])
    scores = []
    for (method, setting), rates in predictions.items():
        losses = deviances(measure, volume, np.maximum(actual, 0), np.maximum(rates, 1e-12))
        by_bucket = total_by(rows.bucket, losses, BUCKETS)
        scores.append(Score(split, measure, method, setting, by_bucket, rank(volume, actual, rates)))
    return scores
