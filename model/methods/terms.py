"""The priors that each term of a learned tariff may choose among."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ...common.errors import SettingsError
from ...common.levels import MISSING
from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import Relativities, pair_of
from ...estimators.joint.learning import Learning
from ...estimators.priors.curves import MOST_LEVELS, best_curve
from ...estimators.priors.pairs import Side, best_pair, pair_priors
from ...estimators.priors.spreads import unrelated_prior
from ...estimators.priors.surfaces import best_surface
from ...estimators.priors.sway import Chooser
from ...tariff.features import Feature
from ..data.experience import Experience
from ..data.histories import Histories
from ..plan import FitSettings

_MOST_CELLS_OF_A_PAIR = 20_000
_AGGREGATED = 20
"""A row that expects so many claims is a whole class, and its misfit may be a pair that is yet to be found."""


def learning_for(experience: Experience, settings: FitSettings, weights: Floats) -> Learning | None:
    """Return how a measure's learned priors are chosen, if it has any. A pair is centred under the cells' `weights`.

    Maps and pairs always have learned priors. The other factors have them too where `smoothing` is "learned".
    """
    learned = [name for name in settings.factors if settings.smoothing == "learned" or experience.grids.get(name)]
    if not (learned or settings.pairs or settings.smoothing == "learned"):
        return None
    choosers = {name: _chooser(experience, name) for name in learned}
    for first, second in settings.pairs:
        term = pair_of(first, second)
        cells = experience.design.size_of(term)
        if cells > _MOST_CELLS_OF_A_PAIR:
            raise SettingsError(
                f"model.interactions has {first} and {second}, whose table would have {cells:,} cells. The limit is"
                f" {_MOST_CELLS_OF_A_PAIR:,}. Pair a factor of fewer levels, such as a group of places."
            )
        sides = (side_of(experience, name, weights) for name in (first, second))
        choosers[term] = partial(best_pair, pair_priors(*sides))
    return Learning(choosers)


def side_of(experience: Experience, factor: str, weights: Floats) -> Side:
    """Return a factor as one side of a pair: which of its levels are bands in order, and each level's weight."""
    feature = experience.features[factor]
    return Side(
        _in_order(feature) & (feature.is_banded or bool(feature.order)), experience.design.total(factor, weights)
    )


def count_dispersion(
    experience: Experience, year_weights: Floats, offsets: Floats | float, year_levels: Floats | float = 1.0
) -> Callable[[Relativities], float]:
    """Return a function from some relativities to the dispersion of the holders' claims about them, at least 1."""

    def dispersion(relativities: Relativities) -> float:
        histories = Histories.of(
            experience, experience.design.product(relativities) * offsets, year_weights, year_levels
        )
        expected = histories.expected[histories.expected > 0]
        return max(histories.dispersion(), 1) if len(expected) and np.median(expected) < _AGGREGATED else 1.0

    return dispersion


def _chooser(experience: Experience, factor: str) -> Chooser:
    """Return what chooses a factor's prior: a surface for places, a curve for levels in order, or else neither."""
    if grid := experience.grids.get(factor):
        return partial(best_surface, grid)
    is_ordered = _in_order(experience.features[factor])
    if is_ordered.sum() >= 3 and len(is_ordered) <= MOST_LEVELS:
        return partial(best_curve, is_ordered)
    return unrelated_prior


def _in_order(feature: Feature) -> np.ndarray:
    """Return which levels may be like their neighbours: those in a stated order, bands, and text such as P10."""
    if feature.order:
        return np.array([feature.place_in_order(level) is not None for level in feature.levels])
    return np.array(
        [level != MISSING and (feature.is_banded or bool(re.search(r"\d", level))) for level in feature.levels]
    )
