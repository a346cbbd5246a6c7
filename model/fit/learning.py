"""Finding a portfolio's bands and pairs. What is found is a plan that states them, and is fitted as any other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.errors import SettingsError
from ...common.levels import MISSING, band_names, band_of, level_key, places_of
from ...common.wording import quoted
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...estimators.joint.design import factors_of
from ...estimators.screening.banding import MOST_BANDS, Profile, fine_edges, merged_edges
from ...tariff.features import Feature
from ...tariff.value import Tariff
from ..data.covers import as_fault_of, bearable_settings, cover_experience
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.tabulation import tabulate
from ..plan import FitPlan, FitSettings
from ..projection.development import NoTriangleError
from .fitting import Split, training
from .pair_search import GAIN_TO_STAY, LearnedTerm, find_pairs
from .sketches import sketches

_CURVE_GAIN = 3.0
"""A number whose curve gains less, for every measure, gets one band. Noise gains more once or twice in 100."""
_MOST_CELLS_OF_A_PAIR = 600


@dataclass
class _Curves:
    """What the covers' rough fits have shown of each learned factor."""

    profiles: dict[str, list[Profile]] = field(default_factory=lambda: defaultdict(list))
    gains: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def learn(facts: Facts, plan: FitPlan, earlier: Tariff | None = None, split: Split | None = None) -> FitPlan:
    """Return the plan with what is "auto" stated. The `earlier` edges stay unless the evidence moves them."""
    return Learner(facts, plan, earlier).learn(split)


class Learner:
    """Holds the rows in fine bands, from which a backtest learns once for each split."""

    def __init__(self, facts: Facts, plan: FitPlan, earlier: Tariff | None = None) -> None:
        self._plan = plan
        self._earlier = earlier
        self._features = {factor.name: factor for factor in plan.layout.factors if factor.name in plan.auto_bands}
        rated_before = earlier.features if earlier else ()
        self._earlier_edges = {old.name: old.bands for old in rated_before if _is_still_read(old, self._features)}
        self._forced = {name: _forced_edges(plan, name) for name in self._features}
        self._edges = {
            name: _fine_edges(facts, feature, [*self._earlier_edges.get(name, ()), *self._forced[name]], plan)
            for name, feature in self._features.items()
        }
        self._fine = tabulate(facts, plan.layout.with_bands(self._edges))

    def learn(self, split: Split | None) -> FitPlan:
        """Return the plan with its bands and pairs stated, learned without any `split` that is held out."""
        curves = _Curves()
        pairs = []
        for cover in self._plan.covers:
            # A backtest's rows keep every year, since each split has its own window.
            experience = cover_experience(self._fine, replace(cover.scope, window=None) if split else cover.scope)
            earlier_pairs = _earlier_pairs(self._earlier, cover.scope.name)
            with as_fault_of(cover.scope.name):
                settings = bearable_settings(experience, cover)
                pairs.append(_sketch(experience, settings, split, self._features, earlier_pairs, curves))
        edges = self._merged_edges(curves, [pair for cover_pairs in pairs for pair in cover_pairs])
        one_band = {name for name, factor_edges in edges.items() if not factor_edges}
        pairs = [
            [pair for pair in cover_pairs if pair in cover.settings.pairs or one_band.isdisjoint(pair)]
            for cover_pairs, cover in zip(pairs, self._plan.covers, strict=True)
        ]
        return self._plan.with_learned(edges, pairs)

    def _merged_edges(self, curves: _Curves, pairs: Sequence[list[str]]) -> dict[str, list[float]]:
        """Return each factor's edges. Two that are both new, and are paired, share a limit on their pair's cells."""
        edges = {name: self._bands(curves, name) for name in self._features}
        for pair in pairs:
            if not set(pair) <= edges.keys() or set(pair) & self._earlier_edges.keys():
                continue
            while np.prod([len(edges[name]) + 1 for name in pair]) > _MOST_CELLS_OF_A_PAIR:
                name = max(pair, key=lambda factor: len(edges[factor]) - len(self._forced[factor]))
                fewer = self._bands(curves, name, len(edges[name]))
                if len(fewer) == len(edges[name]):
                    break
                edges[name] = fewer
        return edges

    def _bands(self, curves: _Curves, name: str, most: int = MOST_BANDS) -> list[float]:
        """Return a factor's edges, for at most so many bands. If its curve gains too little, only forced ones."""
        before = self._earlier_edges.get(name, ())
        if not curves.profiles[name] or curves.gains[name] < (GAIN_TO_STAY if before else _CURVE_GAIN):
            return self._forced[name]
        return merged_edges(self._edges[name], curves.profiles[name], self._forced[name], before, most)


def _is_still_read(old: Feature, features: Mapping[str, Feature]) -> bool:
    """Return whether an earlier tariff's feature is among these, by the same name and on the same column."""
    return old.name in features and old.field == features[old.name].field


def _earlier_pairs(earlier: Tariff | None, cover: str) -> set[frozenset[str]]:
    """Return the pairs that a cover had in the earlier tariff."""
    if not earlier:
        return set()
    rate_tables = [table for old in earlier.covers if old.name == cover for table in old.rate_tables.values()]
    return {frozenset(term.features) for table in rate_tables for term in table.pairs}


def _forced_edges(plan: FitPlan, factor: str) -> list[float]:
    """Return the edges of the fixed levels, and those of the current tariff, which must rate whole bands."""
    edges = {edge for band in _fixed_bands(plan, factor) for edge in band}
    for current in filter(None, (cover.settings.current for cover in (plan.pooled, *plan.covers))):
        starts = sorted(start for start, _ in places_of(current.relativities.get(factor, {})).values())
        edges |= set(starts[1:])
    return sorted(edge for edge in edges if np.isfinite(edge))


def _fixed_bands(plan: FitPlan, factor: str) -> Iterator[tuple[float, float]]:
    """Give the lower and upper edge of each band of a factor that any cover fixes."""
    for fixed in (fixed for cover in plan.covers for fixed in cover.settings.fixed):
        if fixed.factor == factor and fixed.level != MISSING:
            low, high = band_of(fixed.level.strip()) or (0, 0)
            labels = band_names([edge for edge in (low, high) if np.isfinite(edge)])
            if low >= high or level_key(fixed.level, True) not in [level_key(label, True) for label in labels]:
                raise SettingsError(
                    f'[[tariff.fixed]] has level {quoted(fixed.level)} of {factor}, whose bands are "auto".'
                    ' Write a band like "[18, 25)" or "(-inf, 25)", and it will be one of them.'
                )
            yield low, high


def _fine_edges(facts: Facts, feature: Feature, wanted: Sequence[float], plan: FitPlan) -> list[float]:
    """Return the fine bands' edges. One that is `wanted` takes the place of any other between the same two values."""
    parts = [(rows.columns[feature.field], rows.exposure) for rows in facts.exposure]
    parts = parts or [(facts.losses.columns[feature.field], facts.losses.claims)]
    values, places = np.unique(np.concatenate([column.values for column, _ in parts]), return_inverse=True)
    weights = np.concatenate([total_by(column.codes, volume, len(column.values)) for column, volume in parts])
    weights = total_by(places, weights, len(values)).round(6)
    is_used = np.isfinite(values) & ~np.isin(values, feature.unknown_numbers) & (weights > 0)
    values = values[is_used]
    taken_gaps = set(values.searchsorted(wanted).tolist())
    others = [edge for edge in fine_edges(values, weights[is_used]) if values.searchsorted(edge) not in taken_gaps]
    fixed = [*_fixed_bands(plan, feature.name)]
    return sorted(edge for edge in {*wanted, *others} if not any(low < edge < high for low, high in fixed))


def _sketch(
    experience: Experience,
    settings: FitSettings,
    split: Split | None,
    learned: Mapping[str, Feature],
    earlier: set[frozenset[str]],
    learned_curves: _Curves,
) -> list[list[str]]:
    """Fit one cover roughly, add its curves to `learned_curves`, and return its pairs."""
    try:
        experience, factors, _ = training(experience, settings, split)
    except NoTriangleError:
        if split is None:
            raise
        return settings.pairs  # This split will have no tariff to score.
    fits = sketches(factors.departures.evened(experience), settings, factors)
    terms = [
        LearnedTerm(
            name, np.log(fitted.relativities), fitted.learned.information * sketch.weight, fitted.parameters["gain"]
        )
        for sketch in fits
        for name, fitted in sketch.fit.factors.items()
        if fitted.learned
    ]
    pairs = settings.pairs
    if settings.model.interactions == "auto":
        new_pairs = [*find_pairs(experience, settings, fits, earlier)]
        pairs = [factors_of(name) for name in dict.fromkeys(pair.name for pair in new_pairs)]
        terms += new_pairs
    for term in terms:
        for factor in factors_of(term.name):
            if factor in learned:
                learned_curves.profiles[factor].append(_profile(experience, settings, term, factor))
                learned_curves.gains[factor] = max(learned_curves.gains[factor], term.gain)
    return pairs


def _profile(experience: Experience, settings: FitSettings, term: LearnedTerm, factor: str) -> Profile:
    """Return a term's curves over one of its factors. A pair has a curve for each level of its other factor."""
    factors = factors_of(term.name)
    shape = [experience.design.sizes[name] for name in factors]
    axis = factors.index(factor)

    def by_level(figures: Floats) -> Floats:
        return np.moveaxis(figures.reshape(shape), axis, 0).reshape(shape[axis], -1)

    profile = _by_band(experience.features[factor], by_level(term.logs), by_level(term.information))
    return _in_direction(profile, settings.factors[factor].direction) if len(factors) == 1 else profile


def _by_band(feature: Feature, logs: Floats, information: Floats) -> Profile:
    """Return a row for every band, given a row for each level that occurs."""
    places = [feature.band_levels.index(level) for level in feature.levels]
    by_band = np.zeros((2, len(feature.band_levels), logs.shape[1]))
    by_band[:, places] = logs, information
    return Profile(*by_band[:, :-1])  # The last level is for missing values, and is no band.


def _in_direction(profile: Profile, direction: str | None) -> Profile:
    """Return one curve without the bends that a direction would flatten, since they need no bands."""
    if not direction:
        return profile
    from scipy.optimize import isotonic_regression

    logs = isotonic_regression(
        profile.logs[:, 0], weights=profile.information[:, 0] + 1e-9, increasing=direction == "rising"
    ).x
    return profile._replace(logs=logs[:, None])
