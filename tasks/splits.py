"""One split of a backtest: fit on part of the book, and score every method on the rest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..estimators.inputs import Floats
from ..estimators.projection import Trend
from ..estimators.scores import Ranking, deviances, rank
from ..warehouse.book import fitting
from ..warehouse.book.experience import CellYears, Experience, Sums
from ..warehouse.store import Store
from .adjustments import YearFactors, stated_factors
from .candidates import Candidate, candidates

FOLDS, BUCKETS = 5, 100
_SCORED = {
    "frequency": ("exposure", "claims"),
    "severity": ("positive_claims", "positive_amount"),
    "pure_premium": ("exposure", "amount"),
}


class Split(NamedTuple):
    kind: str
    """year or policy."""
    key: int
    """The year that is scored, or the fold."""

    def __str__(self) -> str:
        return str(self.key) if self.kind == "year" else f"fifth {self.key + 1} of the policies"


@dataclass(frozen=True)
class Score:
    split: Split
    measure: str
    method: str
    setting: str | None
    deviance: Floats
    """Per bucket of policies."""
    ranking: Ranking


def prepare_splits(store: Store) -> None:
    """Deal the policies into buckets, and create `scored_rows`."""
    store.set_variables("integer", folds=FOLDS, buckets=BUCKETS)
    store.transform("scored_rows")


def score_split(store: Store, experience: Experience, split: Split) -> list[Score]:
    training, year_factors = _training(store, experience, split)
    if not year_factors.weight.any():
        return []
    with fitting.holding_out(store, split.key if split.kind == "policy" else None):
        found = candidates(store, training, year_factors)
    test = f"year = {split.key}" if split.kind == "year" else f"bucket % {FOLDS} = {split.key}"
    years = experience.years[year_factors.weight > 0] if split.kind == "policy" else [split.key]
    rows = store.arrays(
        f"from scored_rows where {test} and year in (select unnest($years))", years=list(map(int, years))
    )
    rows["place"] = np.searchsorted(experience.years, rows["year"])
    developed: list[Floats | float] = [1, 1, year_factors.count_development, year_factors.cost_development]
    used = Sums(*(each * year_factors.weight * by for each, by in zip(training.yearly, developed, strict=True)))
    measures = next(each for each in found if each.method == "tariff").rates
    return [score for measure in measures for score in _score(store, split, measure, rows, found, year_factors, used)]


def _training(store: Store, experience: Experience, split: Split) -> tuple[Experience, YearFactors]:
    """A year is predicted as `reprice --year` would. Policies are scored in their own years, so with no trend."""
    portfolio, years, sums = experience.book.portfolio, experience.years, experience.sums
    year = split.key if split.kind == "year" else experience.window.year
    is_read = (years < year) & (years >= year - (portfolio.model.window or year))
    store.set_variables("integer", tariff_year=year)  # The chain ladder reads the years before it.
    try:
        year_factors = replace(stated_factors(store, experience), tariff_year=year).only(is_read)
    finally:
        store.set_variables("integer", tariff_year=experience.window.year)
    losses = sums.amount if experience.book.shape.amounts else sums.claims
    has_claims = np.isin(np.arange(len(years)), losses.col[losses.data > 0])
    if split.kind == "policy":
        with fitting.holding_out(store, split.key):
            sums = fitting.fitted_sums(store, experience)
        year_factors = replace(year_factors, frequency_trend=Trend(0), severity_trend=Trend(0))
    if split.kind == "policy" or np.count_nonzero(year_factors.weight * has_claims) < 2:
        unfitted = portfolio.tariff.model_copy(update={"frequency_trend": 0, "severity_trend": 0})
        experience = replace(
            experience, book=replace(experience.book, portfolio=portfolio.model_copy(update={"tariff": unfitted}))
        )
    return replace(experience, sums=CellYears(*(each.multiply(is_read).tocoo() for each in sums))), year_factors


def _score(
    store: Store,
    split: Split,
    measure: str,
    rows: dict[str, np.ndarray],
    found: list[Candidate],
    year_factors: YearFactors,
    training: Sums,
) -> list[Score]:
    """An immature year is expected to show only what has been reported so far."""
    volume, actual = (rows[column] for column in _SCORED[measure])
    kept = volume > 0
    if not kept.any():
        return []
    volume, actual, cells = volume[kept], actual[kept], rows["cell_id"][kept]
    counts, costs = year_factors.count_development, year_factors.cost_development
    reported = (
        1 / {"frequency": counts, "severity": costs / counts, "pure_premium": costs}[measure][rows["place"][kept]]
    )
    if measure == "severity":  # Only positive claims have a gamma deviance, and a rate is for nil ones too.
        reported = reported * _positive_over_net(store, split, year_factors)
    predictions = [
        (each.method, each.setting, each.rates[measure][cells] * reported) for each in found if measure in each.rates
    ]

    charged = rows["premium"][kept] / volume
    total = (training.claims if measure == "frequency" else training.amount).sum()
    if measure != "severity" and training.premium.sum() > 0 and total > 0 and (charged > 0).mean() > 0.99:
        flat = next(rates for method, _, rates in predictions if method == "flat")
        predictions.append(
            ("premium", None, np.where(charged > 0, charged * reported * total / training.premium.sum(), flat))
        )
    return [
        Score(
            split,
            measure,
            method,
            setting,
            np.bincount(
                rows["bucket"][kept],
                deviances(measure, volume, np.maximum(actual, 0), np.maximum(rates, 1e-12)),
                BUCKETS,
            ).astype(float),
            rank(volume, actual, rates),
        )
        for method, setting, rates in predictions
    ]


def _positive_over_net(store: Store, split: Split, year_factors: YearFactors) -> float:
    others = "true" if split.kind == "year" else f"bucket % {FOLDS} <> {split.key}"
    found = store.value(
        "select fsum(positive_amount) / nullif(sum(positive_claims), 0) * sum(claims) / nullif(fsum(amount), 0)"
        f" from scored_rows where {others} and year in (select unnest($years))",
        years=year_factors.years[year_factors.weight > 0].tolist(),
    )
    return float(found or 1)
