"""Finding a portfolio's bands and pairs. What is found is a portfolio that states them, and is fitted as any other."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ..estimators.banding import MOST_BANDS, Profile, fine_edges, merged_edges
from ..estimators.design import factors_of, pair_of
from ..estimators.inputs import Floats
from ..estimators.moments import total_by
from ..estimators.pairs import best_pair, pair_priors
from ..portfolio.errors import SettingsError
from ..portfolio.levels import MISSING, band_names, level_key, places_of
from ..portfolio.settings import Portfolio
from ..portfolio.wording import quoted
from ..tariff.features import Feature, features_of
from ..tariff.value import Tariff
from .covers import as_fault_of, cover_facts
from .development import NoTriangleError
from .experience import Experience
from .facts import Facts
from .fitting import Split, training
from .sketches import Sketch, sketches
from .terms import side_of

_CURVE_GAIN = 3.0
"""A number whose curve gains less, for every measure, gets one band. Noise gains more once or twice in 100."""
_PAIR_GAIN, _GAIN_TO_STAY = 2.5, 2.0
"""A new pair must gain this, and the log of the number of pairs that were tried. One of last year's needs less."""
_MOST_PAIRS, _MOST_LEVELS_PAIRED, _MOST_CELLS_OF_A_PAIR = 8, 30, 600
_BAND = re.compile(r"[(\[](-inf|-?\d+(?:\.\d+)?), ?(inf|-?\d+(?:\.\d+)?)\)")


@dataclass
class _Found:
    """What the covers' rough fits have shown of each learned factor."""

    profiles: dict[str, list[Profile]] = field(default_factory=lambda: defaultdict(list))
    gains: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def learn(facts: Facts, portfolio: Portfolio, earlier: Tariff | None = None, split: Split | None = None) -> Portfolio:
    """Return the portfolio with what is "auto" stated. The `earlier` edges stay unless the evidence moves them."""
    if not portfolio.learns:
        return portfolio
    features = {each.name: each for each in features_of(portfolio) if portfolio.factors[each.name].bands == "auto"}
    before = {each.name: each.bands for each in (earlier.features if earlier else ()) if _is_as(each, features)}
    forced = {name: _forced_edges(portfolio, name) for name in features}
    edges = {
        name: _fine_edges(facts, each, [*before.get(name, ()), *forced[name]], portfolio)
        for name, each in features.items()
    }
    fine, kept, found, pairs = portfolio.with_bands(edges), set(facts.summed), _Found(), []
    for name in fine.covers or [None]:
        with as_fault_of(name):
            own = cover_facts(facts, fine, name) if name else (facts, fine)
            pairs.append(_sketch(*own, split, features, _earlier_pairs(earlier, name), found))
    for key in facts.summed.keys() - kept if features and not split else ():
        del facts.summed[key]  # The fine cells are large, and only a backtest wants them again.

    def bands(name: str, most: int = MOST_BANDS) -> list[float]:
        if not found.profiles[name] or found.gains[name] < (_GAIN_TO_STAY if before.get(name) else _CURVE_GAIN):
            return forced[name]
        return merged_edges(edges[name], found.profiles[name], forced[name], before.get(name, ()), most)

    learned = {name: bands(name) for name in features}
    for pair in (
        each for own in pairs for each in own if set(each) <= features.keys() and not set(each) & before.keys()
    ):
        while np.prod([len(learned[name]) + 1 for name in pair]) > _MOST_CELLS_OF_A_PAIR:
            name = max(pair, key=lambda each: len(learned[each]) - len(forced[each]))
            if len(fewer := bands(name, len(learned[name]))) == len(learned[name]):
                break
            learned[name] = fewer
    flat = {name for name, own in learned.items() if not own}
    pairs = [
        [each for each in every if each in settings.pairs or flat.isdisjoint(each)]
        for every, settings in zip(pairs, portfolio.priced_apart, strict=True)
    ]
    return portfolio.with_bands(learned).with_pairs(pairs)


def _is_as(old: Feature, features: Mapping[str, Feature]) -> bool:
    return old.name in features and old.field == features[old.name].field


def _earlier_pairs(earlier: Tariff | None, cover: str | None) -> set[frozenset[str]]:
    covers = [each for each in (earlier.each_cover if earlier else ()) if each.name == (cover or "")]
    return {frozenset(term.features) for each in covers for own in each.products.values() for term in own.pairs}


def _forced_edges(portfolio: Portfolio, factor: str) -> list[float]:
    """Return the edges of the fixed levels, and those of the current tariff, which must rate whole bands."""
    edges = {edge for band in _fixed_bands(portfolio, factor) for edge in band}
    if portfolio.current and portfolio.current.rates:
        starts = sorted(start for start, _ in places_of(portfolio.current.rates.relativities.get(factor, {})).values())
        edges |= set(starts[1:])
    return sorted(each for each in edges if np.isfinite(each))


def _fixed_bands(portfolio: Portfolio, factor: str) -> Iterator[tuple[float, float]]:
    for fixed in (each for own in portfolio.priced_apart for each in own.tariff.fixed):
        if fixed.factor == factor and fixed.level != MISSING:
            low, high = map(float, band.groups()) if (band := _BAND.fullmatch(fixed.level.strip())) else (0, 0)
            labels = band_names([each for each in (low, high) if np.isfinite(each)])
            if low >= high or level_key(fixed.level, True) not in [level_key(each, True) for each in labels]:
                raise SettingsError(
                    f'[[tariff.fixed]] has level {quoted(fixed.level)} of {factor}, whose bands are "auto".'
                    ' Write a band like "[18, 25)" or "(-inf, 25)", and it will be one of them.'
                )
            yield low, high


def _fine_edges(facts: Facts, feature: Feature, wanted: Sequence[float], portfolio: Portfolio) -> list[float]:
    """Return the fine bands' edges. One that is `wanted` takes the place of any other between the same two values."""
    parts = [(each.columns[feature.field], each.exposure) for each in facts.exposure]
    parts = parts or [(facts.losses.columns[feature.field], facts.losses.claims)]
    values, places = np.unique(np.concatenate([column.values for column, _ in parts]), return_inverse=True)
    weights = np.concatenate([total_by(column.codes, each, len(column.values)) for column, each in parts])
    weights = total_by(places, weights, len(values)).round(6)
    is_used = np.isfinite(values) & ~np.isin(values, feature.unknown_numbers) & (weights > 0)
    values, taken = values[is_used], set(values[is_used].searchsorted(wanted).tolist())
    edges = {
        *wanted,
        *(each for each in fine_edges(values, weights[is_used]) if values.searchsorted(each) not in taken),
    }
    fixed = [*_fixed_bands(portfolio, feature.name)]
    return sorted(each for each in edges if not any(low < each < high for low, high in fixed))


def _sketch(
    facts: Facts,
    portfolio: Portfolio,
    split: Split | None,
    learned: Mapping[str, Feature],
    earlier: set[frozenset[str]],
    found: _Found,
) -> list[list[str]]:
    """Add one cover's curves to what is found, and return its pairs."""
    try:
        experience, factors, _ = training(facts, portfolio, split)
    except NoTriangleError:
        if split is None:
            raise
        return portfolio.pairs  # This split will have no tariff to score.
    fits = sketches(experience, portfolio.with_pairs([portfolio.pairs]), factors)
    curves = [
        (term, np.log(own.relativities), own.learned.information * each.weight, own.parameters["gain"])
        for each in fits
        for term, own in each.fit.factors.items()
        if own.learned
    ]
    pairs = portfolio.pairs
    if portfolio.model.interactions == "auto":
        new = [*_find_pairs(experience, portfolio, fits, earlier)]
        pairs, curves = [factors_of(term) for term in dict.fromkeys(term for term, *_ in new)], curves + new
    for term, logs, information, gain in curves:
        shape = [experience.design.sizes[name] for name in factors_of(term)]
        for axis, name in ((axis, name) for axis, name in enumerate(factors_of(term)) if name in learned):
            own = (np.moveaxis(each.reshape(shape), axis, 0).reshape(shape[axis], -1) for each in (logs, information))
            profile = _by_band(experience.features[name], *own)
            found.profiles[name].append(
                _in_direction(profile, portfolio.factors[name].direction) if len(shape) == 1 else profile
            )
            found.gains[name] = max(found.gains[name], gain)
    return pairs


def _by_band(feature: Feature, logs: Floats, information: Floats) -> Profile:
    """Return a row for every band, given a row for each level that occurs."""
    places = [feature.band_levels.index(each) for each in feature.levels]
    found = np.zeros((2, len(feature.band_levels), logs.shape[1]))
    found[:, places] = logs, information
    return Profile(*found[:, :-1])


def _in_direction(profile: Profile, direction: str | None) -> Profile:
    """Return one curve without the bends that a direction would flatten, since they need no bands."""
    if not direction:
        return profile
    from scipy.optimize import isotonic_regression

    logs = isotonic_regression(
        profile.logs[:, 0], weights=profile.information[:, 0] + 1e-9, increasing=direction == "rising"
    ).x
    return profile._replace(logs=logs[:, None])


def _find_pairs(
    experience: Experience, portfolio: Portfolio, fits: list[Sketch], earlier: set[frozenset[str]]
) -> Iterator[tuple[str, Floats, Floats, float]]:
    """Give the pair of greatest gain, with its log relativities and their information, and then the next beside it.

    A factor that has a direction or a fixed level is left out, since a pair could undo those.
    """
    judged = {each.factor for each in portfolio.tariff.fixed}
    names = sorted(
        name
        for name, each in portfolio.factors.items()
        if not (each.direction or name in judged)
        and 1 < experience.design.sizes[name] <= (np.inf if each.is_banded else _MOST_LEVELS_PAIRED)
    )
    terms = [pair_of(*each) for each in combinations(names, 2)]
    least = _PAIR_GAIN + np.log(max(len(terms) * len(fits), 1))
    for sketch in fits:
        design, weights = (
            sketch.sample.design,
            experience.by_cell.exposure if sketch.sample.is_count else experience.by_cell.claims,
        )
        sides = {
            name: side_of(experience, name, weights if weights.any() else experience.by_cell.exposure) for name in names
        }
        priors = {term: own for term in terms if (own := pair_priors(*(sides[name] for name in factors_of(term))))}
        rates = design.scales(sketch.fit.relativities)
        for _ in range(_MOST_PAIRS):
            slope, information = (each / sketch.dispersion for each in sketch.sample.evidence(rates))
            outcomes = {}
            for term, own in priors.items():
                codes = design.codes_of(term)
                tables = [total_by(codes, each, design.size_of(term)) for each in (slope, information)]
                gain, prior = best_pair(own, *tables)
                if (margin := gain - (_GAIN_TO_STAY if frozenset(factors_of(term)) in earlier else least)) > 0:
                    outcomes[term] = round(margin, 6), gain, prior, tables
            if not outcomes:
                break
            term = max(outcomes, key=lambda each: outcomes[each][0])
            _, gain, prior, tables = outcomes.pop(term)
            logs = prior.modes(tables[1])(tables[0])[0]
            rates, priors = rates * np.exp(logs).take(design.codes_of(term)), {each: priors[each] for each in outcomes}
            yield term, logs, tables[1] * sketch.weight, gain
