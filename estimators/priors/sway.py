"""Keeping a learned term from resting on a few claims.

The likelihood takes claims as independent, and their sizes as tame. So three claims on a week's exposure, or one huge
claim, seem to prove that their level is unlike all the rest, when they show one policy's bad luck. A prior is therefore
chosen without the few claims that favour it most, and under that prior no few claims move their level far.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..basics.inputs import Floats
from ..basics.moments import Moments, ratio
from .gaussian import FLAT, GaussianPrior

FEW = 3
"""So many claims may all be one policy's, even where the book has no ids to show it."""
_USUAL_DEVIATIONS = 1.5
"""How many standard deviations from the mean a claim may lie, and not show in its level's sum of squares."""
_LEAST_LIMIT = 0.09
"""A few claims may always move a log relativity by this. Frequency and severity together then move by under 25%."""
_LIMIT_IN_SPREADS = 1.5
"""Where the levels differ, a few claims may move one by this many times the standard deviation between them."""
_SLIGHT = 0.02
"""Where the few claims bring less than this share of the gain, the prior is not chosen again without them."""


class Sway(NamedTuple):
    """The most that a few claims can have added to each level's score, and taken from it."""

    up: Floats
    down: Floats
    information: float = 0.0
    """The information that those claims bring. Counts have none, since theirs comes with the exposure."""

    @classmethod
    def of_counts(cls, levels: int) -> Self:
        """Return the sway of a few claims over their levels' counts."""
        return cls(np.full(levels, float(FEW)), np.zeros(levels))

    @classmethod
    def of_logs(cls, levels: Moments, within: float) -> Self:
        """Return the sway over the logs of claims, whose variance is `within`."""
        up, down = _furthest_sums(levels, within, claim_weight=1.0)
        return cls._of_sizes(levels, up, down, within)

    @classmethod
    def of_ratios(cls, levels: Moments, noise: float, *, are_claims: bool) -> Self:
        """Return the sway over claims' sizes, or else over costs per exposure.

        `noise` is the squared coefficient of variation at a weight of 1. With no counts, that is also the exposure
        that tells as much as one claim does.
        """
        relative = levels.divided(np.full(len(levels.mean), levels.grand_mean))
        up, down = _furthest_sums(relative, noise, claim_weight=1.0 if are_claims else noise)
        if not are_claims:  # A claim can only add to a cost.
            return cls(up / noise, np.zeros(len(up)))
        return cls._of_sizes(levels, up, np.minimum(down, FEW), noise)  # No claim is below nil.

    @classmethod
    def _of_sizes(cls, levels: Moments, up: Floats, down: Floats, variance: float) -> Self:
        """Return the sway of claims that deviate by so much in all. It has no limit where they are all there is."""
        up, down = np.where(levels.weight > FEW, [up, down], np.inf) / variance
        return cls(up, down, FEW / variance)

    def at(self, logs: Floats, dispersion: float) -> Self:
        """Return the sway over a score that is taken at some log relativities, and divided by a dispersion."""
        up = self.up + self.information * np.maximum(logs, 0)
        down = self.down + self.information * np.maximum(-logs, 0)
        return type(self)(up / dispersion, down / dispersion)

    def towards(self, slopes: Floats) -> Floats:
        """Return each level's sway in the direction of its slope."""
        return np.where(slopes > 0, self.up, self.down)


def _furthest_sums(levels: Moments, within: float, claim_weight: float) -> tuple[Floats, Floats]:
    """Return how far above the book's mean a few claims of each level can be in all, and how far below.

    They can be as far out as their level's mean is. They can be further by as much as would explain its sum of squares,
    where that is above what the variance `within` levels expects.
    """
    of_mean = FEW * claim_weight * (levels.mean - levels.grand_mean)
    spare_squares = np.maximum(levels.squares - within * np.maximum(levels.count - FEW, 0), 0)
    observation_weight = np.minimum(ratio(levels.weight, levels.count, otherwise=0), claim_weight)
    of_squares = np.sqrt(FEW * observation_weight * spare_squares)
    beyond_mean = np.maximum(of_squares, FEW * _USUAL_DEVIATIONS * np.sqrt(claim_weight * within))
    return beyond_mean + np.maximum(of_mean, 0), beyond_mean + np.maximum(-of_mean, 0)


class LevelEvidence(NamedTuple):
    """What the claims tell of a term's levels. Each array has an entry per level."""

    score: Floats
    information: Floats
    sway: Sway


Chooser = Callable[[LevelEvidence], tuple[float, GaussianPrior]]
"""A function from what the claims tell of a term to the gain of its likeliest prior, and the prior to fit it under."""


def choose_without_few(
    chooser: Chooser, seen: LevelEvidence, least_gain: float
) -> tuple[float, GaussianPrior, LevelEvidence]:
    """Return the gain and the prior that are chosen without the few claims that favour it most, and that evidence.

    A prior that gains no more than `least_gain` with those claims is not chosen again.
    """
    gain, prior = chooser(seen)
    if gain <= least_gain:
        return gain, prior, seen
    typical = _without_few(seen, prior)
    lost = prior.gain(seen.score, seen.information) - prior.gain(typical.score, seen.information)
    if lost < _SLIGHT * gain:
        return gain, prior, typical
    return *chooser(typical), typical


def _without_few(seen: LevelEvidence, prior: GaussianPrior) -> LevelEvidence:
    """Return the evidence without the few claims that add most to a prior's gain. They may be in several levels."""
    score, information, sway = seen
    logs, _ = prior.modes(information)(score)
    height_of_others = ratio(score.sum() - score, information.sum() - information, otherwise=0)
    excess = score - information * height_of_others
    reach = sway.towards(excess)
    claims = np.clip(FEW * ratio(np.abs(excess), reach, otherwise=0), 1, FEW)
    removable = np.sign(excess) * np.minimum(np.abs(excess), reach)
    # The gain rises with a level's score at the rate of its log relativity, about their mean.
    worth_per_claim = (logs - np.average(logs, weights=information)) * removable / claims
    score = score.copy()
    claims_left = float(FEW)
    for level in np.argsort(-worth_per_claim.round(9), kind="stable")[:FEW]:
        if claims_left > 0 and worth_per_claim[level] > 0:
            score[level] -= removable[level] * min(claims_left / claims[level], 1)
            claims_left -= claims[level]
    return LevelEvidence(score, information, sway)


def level_weights(seen: LevelEvidence, prior: GaussianPrior, typical: LevelEvidence) -> Floats:
    """Return a weight for each level's likelihood: 1, or less where a few claims would move the level too far.

    How far is too far depends on how much the levels differ in the `typical` evidence.
    """
    score, information, sway = seen
    if prior is FLAT:
        return np.ones(len(score))
    mode = prior.modes(information)
    variances = prior.leverages(information)
    typical_logs, _ = mode(typical.score)
    # Every level that is well known counts alike, since the few that differ most are often the smaller ones.
    spread = np.sqrt(np.cov(typical_logs, aweights=variances * information, ddof=0))
    limit = max(_LEAST_LIMIT, _LIMIT_IN_SPREADS * float(spread))

    logs, height = mode(score)
    complement = np.maximum(1 - variances * information, 1e-12)
    # A level's slope at the rate that the other levels would give it, and how far its own claims move it from there.
    surprise = (score - information * (logs + height)) / complement
    move = variances * np.abs(surprise)
    too_far = np.maximum(variances * np.minimum(sway.towards(surprise), np.abs(surprise)) - limit, 0)
    kept = 1 - ratio(too_far, move, otherwise=0)
    return np.asarray(kept * complement / (1 - kept * (1 - complement)))
