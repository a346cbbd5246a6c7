"""What the portfolio file says of each factor's relativities, as the estimators take it."""

import numpy as np

from ..estimators.design import Relativities
from ..estimators.inputs import Floats
from ..estimators.judgement import Judgement
from ..estimators.tariff import Rules
from ..portfolio.errors import SettingsError
from ..portfolio.levels import MISSING, level_key
from ..portfolio.modelling import Model
from ..portfolio.pricing import Fixed
from ..portfolio.wording import quoted, suggestion
from ..warehouse.book.experience import Experience

_DIRECTIONS = {"rising": 1, "falling": -1, None: 0}


def fixed_levels(experience: Experience) -> dict[tuple[str, int], Fixed]:
    """By factor and the level's number."""
    portfolio, found = experience.book.portfolio, {}
    for fixed in portfolio.tariff.fixed:
        fold, labels = portfolio.factors[fixed.factor].fold, experience.labels[fixed.factor]
        codes = {level_key(label, fold): code for code, label in enumerate(labels)}
        if (code := codes.get(level_key(fixed.level, fold))) is None:
            raise SettingsError(
                f"[[tariff.fixed]] has level {quoted(fixed.level)}, which {fixed.factor} lacks in the window."
                f" {suggestion(fixed.level, labels, 'levels')}"
            )
        found[fixed.factor, code] = fixed
    return found


def rules_for(experience: Experience, model: Model, weights: Floats, others: Relativities | None) -> Rules:
    """`others` multiplies this measure to give what is judged. With None, this measure is not judged at all."""
    places, judgements, pins = {}, {}, fixed_levels(experience)
    for name, factor in experience.book.portfolio.factors.items():
        size, is_ordered = len(experience.labels[name]), np.array(experience.labels[name]) != MISSING
        if factor.bands and model.smoothing:
            places[name] = np.where(is_ordered, experience.book_codes[name], np.nan)
        fixed = np.full(size, np.nan)
        for (owner, code), pin in pins.items():
            if owner == name:
                fixed[code] = pin.relativity
        if others is not None and (factor.direction or np.isfinite(fixed).any()):
            rest = np.maximum(others.get(name, np.ones(size)), 1e-12)
            volume = experience.design.total(name, weights)
            judgements[name] = Judgement(fixed, _DIRECTIONS[factor.direction], is_ordered, rest, volume)
    return Rules(places, judgements)
