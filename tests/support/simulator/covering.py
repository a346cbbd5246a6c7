"""A few mixes of features in which every two values meet, by a seeded greedy search (Cohen and others 1997)."""

from itertools import combinations
from random import Random

from .features import FEATURES, exclusions, unusual, world_of

_TRIES = 30


def covering_mixes(seed=13):
    """Return the mixes, with those of one world together.

    Reading a world's extracts costs more than pricing them again. So a few worlds are chosen first, and the features
    that are only settings are then dealt out among them.
    """
    random = Random(seed)
    shaping = [feature for feature, values in FEATURES.items() if any(value.world for value in values.values())]
    worlds = _cover(shaping, [{}] * _TRIES, random)
    return sorted(_cover(list(FEATURES), worlds, random), key=lambda mix: repr(world_of(mix)))


def _cover(features, starts, random):
    """Return mixes that have every possible pair of the features' values. Each adds to one of the `starts`."""
    excluded = exclusions()
    values = [(feature, name) for feature in features for name in FEATURES[feature]]
    pairs = [pair for pair in combinations(values, 2) if pair[0][0] != pair[1][0] and frozenset(pair) not in excluded]
    # The pairs of features with many values set the number of mixes, so they go first.
    pairs.sort(key=lambda pair: -len(FEATURES[pair[0][0]]) * len(FEATURES[pair[1][0]]))
    missing = set(map(frozenset, pairs))
    mixes = []
    for pair in pairs:
        if frozenset(pair) in missing:
            fitting = [start for start in starts if all(start.get(feature, name) == name for feature, name in pair)]
            candidates = [_completed(start | dict(pair), features, missing, excluded, random) for start in fitting]
            mixes.append(max(candidates, key=lambda mix: len(_pairs(mix) & missing) - len(unusual(mix)) / 2))
            missing -= _pairs(mixes[-1])
    return mixes


def _completed(start, features, missing, excluded, random):
    """Give each other feature in turn the value that makes the most missing pairs, and no excluded one.

    The plain value wins a tie, since it is the quickest to price. A feature with no possible value is left out.
    """
    mix = dict(start)
    for feature in random.sample(features, len(features)):
        if feature not in mix:
            gains = {}
            for name in FEATURES[feature]:
                pairs = {frozenset({(feature, name), chosen}) for chosen in mix.items()}
                if pairs.isdisjoint(excluded):
                    gains[name] = len(pairs & missing)
            if gains:
                mix[feature] = max(gains, key=gains.get)
    return {feature: mix[feature] for feature in features if feature in mix}


def _pairs(mix):
    return set(map(frozenset, combinations(mix.items(), 2)))
