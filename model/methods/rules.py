"""What the portfolio file says of each factor's relativities, as the estimators take it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.errors import SettingsError
from ...common.levels import MISSING, level_key, places_of
from ...common.wording import listing, quoted, suggestion
from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import Relativities
from ...estimators.joint.judgement import Judgement
from ...estimators.joint.tariff import Rules
from ...portfolio.sections.pricing import Fixed
from ...tariff.features import Feature
from ..data.experience import Experience
from ..plan import FitSettings
from .choices import has_stated_level, stated_spreads
from .terms import learning_for

_DIRECTIONS = {"rising": 1, "falling": -1, None: 0}


def known_level(feature: Feature, name: str, opening: str) -> str:
    """Return the level that a setting names. Stop if the window lacks it, with a message that has this `opening`."""
    level = feature.level_named(name)
    if level is None:
        hint = suggestion(name, map(feature.label, feature.levels), "levels")
        raise SettingsError(f"{opening} {quoted(name)}, which {feature.name} lacks in the window. {hint}")
    return level


def fixed_levels(experience: Experience, settings: FitSettings) -> dict[tuple[str, int], Fixed]:
    """Return the fixed relativities, by factor and the level's number. A band may be named by its label."""
    pins: dict[tuple[str, int], Fixed] = {}
    for fixed in settings.fixed:
        feature = experience.features[fixed.factor]
        level = known_level(feature, fixed.level, "[[tariff.fixed]] has level")
        code = feature.levels.index(level)
        earlier = pins.get((fixed.factor, code))
        if earlier is not None and level_key(earlier.level, feature.fold) != level_key(fixed.level, feature.fold):
            raise SettingsError(f"[[tariff.fixed]] fixes the band {feature.label(level)} of {fixed.factor} twice.")
        pins[fixed.factor, code] = fixed
    return pins


def rules_for(
    experience: Experience,
    settings: FitSettings,
    year_weights: Floats,
    weights: Floats,
    others: Relativities | None,
    offsets: Relativities,
    method: str | None,
) -> Rules:
    """Return the rules for one measure, which is fitted over some `offsets` that have a mean of 1.

    What is fixed or put in order is the measure times the offsets and the `others`, another measure's relativities.
    With None for the others, the measure is left free. The `method` says which stated priors apply.
    """
    places = {}
    judgements = {}
    pins = fixed_levels(experience, settings)
    for name, factor in settings.factors.items():
        feature = experience.features[name]
        size = len(feature.levels)
        is_ordered = np.array(feature.levels) != MISSING
        if feature.order:
            stated_places = np.array([*map(feature.place_in_order, feature.levels)], dtype=float)
            is_ordered = np.isfinite(stated_places)
            if settings.model.smoothing:
                places[name] = stated_places
        elif factor.direction and not factor.is_banded:
            is_ordered = _ready_made_bands(name, feature.levels)
        if factor.is_banded and settings.model.smoothing:
            places[name] = np.where(is_ordered, list(map(feature.band_levels.index, feature.levels)), np.nan)
        fixed = np.full(size, np.nan)
        for (owner, code), pin in pins.items():
            if owner == name:
                fixed[code] = pin.relativity
        if others is not None and (factor.direction or np.isfinite(fixed).any()):
            rest = np.maximum(others.get(name, np.ones(size)) * offsets.get(name, 1), 1e-12)
            volume = experience.design.total(name, weights) * offsets.get(name, 1)
            judgements[name] = Judgement(fixed, _DIRECTIONS[factor.direction], is_ordered, rest, volume)
    trust = trust_in_factors(experience, settings, year_weights)
    stated = {name: spread for name, spread in stated_spreads(settings, method).items() if name in settings.factors}
    unshrunk = [name for name, factor in settings.factors.items() if not factor.shrink]
    learning = learning_for(experience, settings, weights)
    if learning:
        choosers = {term: chooser for term, chooser in learning.choosers.items() if term not in (*stated, *unshrunk)}
        learning = replace(learning, choosers=choosers)
    return Rules(places, judgements, trust, learning, stated, has_stated_level(settings), unshrunk)


def trust_in_factors(experience: Experience, settings: FitSettings, year_weights: Floats) -> float:
    """Return the chance that a factor has an effect, before its claims are seen. With no counts, a cost is a claim."""
    if not (enough := settings.model.thin_below):
        return 1.0
    losses = experience.ordinary.losses
    claims = losses.claims if experience.shape.counts else losses.amount > 0
    return min(max(float((claims * (year_weights > 0).take(losses.place)).sum()), 1) / enough, 1)


def _ready_made_bands(factor: str, levels: Sequence[str]) -> np.ndarray:
    """Return which levels a direction holds between: those with a number, which must be in order of it."""
    places = places_of(levels)
    numbered = [*places.values()]
    if 2 * len(numbered) <= len(set(levels) - {MISSING}) or numbered != sorted(numbered):
        raise SettingsError(
            f"[factors.{factor}] has a direction, which needs bands, an order, or levels like 18-25 and 65+."
            f" Its levels are {listing(map(quoted, levels))}."
        )
    return np.array([level in places for level in levels])
