"""Which level of its parent each level of a nested factor is under."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...common.levels import MISSING
from ...estimators.joint.design import pair_of
from ...tariff.features import Feature
from .experience import Experience


def with_parents(
    features: Sequence[Feature], experience: Experience, lineages: Mapping[str, Sequence[str]]
) -> tuple[Feature, ...]:
    """Return the features, each nested one with its levels' parents in its nearest ancestor that is among them."""
    names = {feature.name for feature in features}

    def nested(feature: Feature) -> Feature:
        ancestors = [name for name in lineages.get(feature.name, ())[:-1] if name in names]
        if not ancestors:
            return feature
        parent = experience.features[ancestors[-1]]
        pairs = np.unique(experience.design.codes_of(pair_of(feature.name, parent.name)))
        codes = zip(*np.divmod(pairs, len(parent.levels)), strict=True)
        levels = {feature.levels[child]: parent.levels[above] for child, above in codes}
        levels.pop(MISSING, None)  # A missing value turns up under any parent.
        return replace(feature, parent=parent.name, parent_levels=tuple(levels.items()))

    return tuple(map(nested, features))
