"""Large losses: crediting a level that really has more of them, and sparing one that has had a single huge claim.

Credibility on the excess itself is not safe, since one claim sets both a level's mean and the variance between levels.
So the excess is cut into layers, each as wide as all below it. A claim fills a layer at most once, which makes the
layer's cost a count.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..basics.inputs import Codes, Floats
from ..basics.moments import ratio, total_by
from ..basics.scores import poisson_deviances
from ..gamma_prior import fit_gamma_prior
from ..joint.design import Design, Relativities
from .sizes import Sizes

_SIGNIFICANCE = 0.01
_FEW = 3
"""What only this many claims reach, or fewer, is spread over the whole book."""
_HUGE = 10
"""A claim is huge if it is over this many times the usual."""
_MOST_LIFT = 0.15
"""A lone huge claim lifts its level's mean claim by at most this share."""
_MANY = 100
"""Among this many claims or fewer, the largest few are no outliers."""
_BEYOND_THE_NEXT = 1.5
"""How many times as far out as the next observation the furthest few may be."""
_SWEEPS = 30


class Credit(NamedTuple):
    """What large losses add to the severity relativities, by factor."""

    relativities: Relativities
    """Multipliers of the capped claims' relativities. Only factors whose levels differ beyond chance have any."""
    variances: Relativities
    """What each multiplier adds to the variance of its level's log relativity."""


def lone_caps(design: Design, sizes: Sizes, scales: Floats, caps: Floats) -> Floats:
    """Return a cap for each huge claim that is the only one above the `caps` in a level, and infinity for the rest."""
    is_large = sizes.above(caps)
    cell = sizes.cell[is_large]
    # For each large claim, the fewest claims of any level in which it is the only large one.
    thinnest = np.full(np.count_nonzero(is_large), np.inf)
    for factor, codes in design.codes.items():
        is_lone = np.bincount(codes[cell])[codes[cell]] == 1
        if is_lone.any():
            claims = total_by(codes.take(sizes.cell), sizes.weight, design.sizes[factor])
            thinnest[is_lone] = np.minimum(thinnest, claims[codes[cell]])[is_lone]
    lowered = np.full(len(caps), np.inf)
    if np.isinf(thinnest).all() or not sizes.value[~is_large].any():
        return lowered
    expected = sizes.expected(scales)
    usual = expected[is_large] * np.average((sizes.value / expected)[~is_large], weights=sizes.weight[~is_large])
    most = usual * (1 + _MOST_LIFT * thinnest / sizes.weight[is_large])
    lowered[is_large] = np.where(sizes.value[is_large] > _HUGE * usual, most, np.inf)
    return lowered


def outlier_caps(sizes: Sizes, scales: Floats, caps: Floats) -> Floats:
    """Return the caps, lowered so that the few observations that stand out most are not far beyond the next.

    An observation stands out by its excess over what is expected, in standard deviations.
    """
    if np.count_nonzero(sizes.value) <= _MANY:
        return caps
    expected = sizes.expected(scales)
    ratios = np.minimum(sizes.value, caps) / expected
    roots = np.sqrt(sizes.weight)
    others = np.argpartition(sizes.weight * ratios, -_FEW)[:-_FEW]
    mean = np.average(ratios[others], weights=sizes.weight[others])
    next_furthest = np.partition(roots * (ratios - mean), -_FEW - 1)[-_FEW - 1]
    return np.minimum(caps, expected * (mean + _BEYOND_THE_NEXT * max(next_furthest, mean) / roots))


def credit_large_losses(
    design: Design, sizes: Sizes, scales: Floats, caps: Floats, learned: Collection[str] = ()
) -> Credit:
    """Return what the claims above their caps add to the relativities. `scales` is each cell's capped mean claim.

    One large claim is no evidence about its level, and in the `learned` factors nor are a few.
    """
    large = np.flatnonzero(sizes.above(caps))
    if len(large) <= _FEW or not design.codes:
        return Credit({}, {})
    cell = sizes.cell[large]
    weight = sizes.weight[large]
    # Layers are measured in multiples of a claim's cap. What lies above the top one is spread over the whole book.
    reach = sizes.value[large] / caps[large]
    top = 2 * np.sort(reach)[-_FEW]
    widths = weight * caps[large]
    expected = sizes.weight * sizes.expected(scales)
    chances = total_by(sizes.cell, expected / caps, design.cells)
    costs = total_by(sizes.cell, expected, design.cells)
    capped_cost = sizes.weight @ np.minimum(sizes.value, caps)
    uplifts = np.full(design.cells, 1 + widths @ np.maximum(reach - top, 0) / capped_cost)
    rates = _LayerRates(design, chances, cell, learned)
    for floor in 2.0 ** np.arange(np.ceil(np.log2(top))):
        filled = np.clip(np.minimum(reach, top) / floor - 1, 0, 1)
        if np.count_nonzero(filled) > _FEW:
            rates.learn(np.minimum(weight, 1) * filled)
        uplifts += floor * widths @ filled / capped_cost * rates.relative_to(costs)

    credited = rates.credited
    relativities = _as_product(design, sorted(credited), costs, uplifts)
    variances = {}
    excess = widths * (np.minimum(reach, top) - 1)
    for factor in credited:
        squares = total_by(design.codes[factor][cell], np.square(excess), design.sizes[factor])
        cost = design.total(factor, costs * uplifts) * capped_cost / costs.sum()
        variances[factor] = np.minimum(ratio(squares, np.square(cost), otherwise=0), 1)
    return Credit(relativities, variances)


class _LayerRates:
    """Each cell's rate of large losses, in proportion. Each layer starts from the rates of the one below."""

    def __init__(self, design: Design, chances: Floats, cell: Codes, learned: Collection[str]) -> None:
        self._doubted = {name: _FEW if name in learned else 1 for name in design.codes}
        self._design = design
        self._chances = chances
        self._cell = cell
        self._rates = np.ones(design.cells)
        self._expected = {name: design.total(name, chances) for name in design.codes}
        self.credited: set[str] = set()
        """The factors whose levels have differed beyond chance, in this layer or a lower one."""

    def relative_to(self, weights: Floats) -> Floats | float:
        """Return the cells' rates over their weighted mean, or 1 while no factor has been credited."""
        return self._rates / np.average(self._rates, weights=weights) if self.credited else 1.0

    def learn(self, filled: Floats) -> None:
        """Fit a layer, given the share of it that each large loss fills.

        One claim is no evidence, and earns nothing for a level that has only a few.
        """
        design = self._design
        counts = filled * filled.sum() / (filled @ filled)  # These vary as Poisson counts do.
        observed = {
            name: total_by(codes[self._cell], counts, design.sizes[name]) for name, codes in design.codes.items()
        }

        def compared(factor: str) -> tuple[Floats, Floats]:
            """Return each level's count, less the claims in doubt where it is above the expected, and the expected."""
            expected = self._expected[factor] * counts.sum() / self._expected[factor].sum()
            least = observed[factor] - self._doubted[factor] * counts.max()
            return np.clip(expected, least, observed[factor]), expected

        waiting = sorted(design.codes)
        while waiting:  # The clearest goes first, so that a factor which only goes with it gets no credit.
            p_value, factor = min((_p_value(*compared(name)), name) for name in waiting)
            if p_value * len(design.codes) >= _SIGNIFICANCE and factor not in self.credited:
                waiting = [name for name in waiting if name in self.credited]
                continue
            claims, expected = compared(factor)
            claims = np.where(observed[factor] > _FEW * self._doubted[factor] * counts.max(), observed[factor], claims)
            self._rates *= fit_gamma_prior(claims, expected).relativities(claims, expected)[design.codes[factor]]
            self._expected = {name: design.total(name, self._chances * self._rates) for name in design.codes}
            self.credited.add(factor)
            waiting.remove(factor)


def _p_value(claims: Floats, expected: Floats) -> float:
    """Return the chance of levels so far from what is expected: all together, or the furthest of them."""
    claims, expected = claims[expected > 0], expected[expected > 0]
    if len(claims) < 2:
        return 1.0
    deviances = np.maximum(poisson_deviances(claims, expected), 0)
    return float(min(chdtrc(len(claims) - 1, deviances.sum()), len(claims) * chdtrc(1, deviances.max())))


def _as_product(design: Design, factors: list[str], weights: Floats, values: Floats) -> Relativities:
    """Return relativities whose product gives each level the same weighted total as the cells' values do."""
    values = values / np.average(values, weights=weights)
    relativities = {factor: np.ones(design.sizes[factor]) for factor in factors}
    for factor in factors * (_SWEEPS if len(factors) > 1 else 1):
        fitted = design.total(factor, weights * design.product(relativities))
        relativities[factor] = relativities[factor] * ratio(design.total(factor, weights * values), fitted, otherwise=1)
    return relativities
