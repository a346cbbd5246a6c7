"""Hierarchical credibility, for each factor that names a parent."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from ...common.errors import DataError
from ...common.levels import MISSING
from ...common.notices import notice
from ...common.wording import counted, listing, quoted
from ...estimators.basics.inputs import Codes
from ...estimators.basics.moments import ratio
from ...estimators.hierarchy import hierarchical
from ...estimators.joint.design import pair_of
from ...tables import ESTIMATES
from ..data.experience import Experience
from ..evidence import Evidence
from .credibility import floored, supported_measures

_NO_PARENT = -1


def estimate_hierarchies(experience: Experience, lineages: Mapping[str, Sequence[str]]) -> Evidence:
    """Return the hierarchical credibility estimates of each factor that has a parent."""
    evidence = Evidence()
    for factor, labels in experience.levels.items():
        lineage = lineages[factor]
        if len(lineage) == 1:
            continue
        tiers = {factor: np.arange(len(labels))}
        for child, parent in pairwise(reversed(lineage)):
            parents = np.append(_parents(experience, child, parent), _NO_PARENT)
            tiers = {parent: parents[tiers[child]]} | tiers
        placed = np.flatnonzero(tiers[lineage[0]] != _NO_PARENT)
        if len(placed) < len(labels):
            evidence.note(
                notice(
                    "hierarchy_missing_level",
                    "Hierarchical credibility leaves out {level}, which is under several parents, in",
                    case="{factor}",
                    level=MISSING,
                    factor=factor,
                )
            )
        yearly = {name: np.repeat(codes[placed], len(experience.years)) for name, codes in tiers.items()}
        for measure, (totals, weights) in supported_measures(experience, factor).items():
            try:
                fit = hierarchical(yearly, ratio(totals, weights)[placed].ravel(), weights[placed].ravel())
            except ValueError:
                evidence.note(
                    notice(
                        "hierarchy_skipped",
                        "Hierarchical credibility is skipped, without two levels and a level with two years, for",
                        case="{factor} ({measure})",
                        factor=factor,
                        measure=measure.replace("_", " "),
                    )
                )
                continue
            rows = fit.table.drop(columns="parent").assign(level=[labels[code] for code in placed])
            evidence.add(ESTIMATES, floored(rows), factor=factor, measure=measure, method="hierarchical")
            above = {f"between_{name}": fit.between[name] for name in lineage[:-1]}
            parameters = {"collective": fit.collective, "within": fit.within, "between": fit.between[factor]}
            evidence.add_parameters(factor, measure, "hierarchical", parameters | above)
    return evidence


def _parents(experience: Experience, child: str, parent: str) -> Codes:
    """Return each level's parent. A missing value turns up under any of them, and then has none."""
    design = experience.design
    labels = experience.levels
    pairs = np.unique(design.codes_of(pair_of(child, parent)))
    children, parents = np.divmod(pairs, design.sizes[parent])
    parent_of = np.zeros(design.sizes[child], dtype=np.intp)
    parent_of[children] = parents
    shared = np.flatnonzero(np.bincount(children) > 1)
    if wrong := [code for code in shared if labels[child][code] != MISSING]:
        under = listing(quoted(labels[parent][code]) for code in parents[children == wrong[0]])
        raise DataError(
            f"{child} {quoted(labels[child][wrong[0]])} is under more than one {parent}: {under}."
            f" So it is for {counted(len(wrong), 'level')} in all.\nA level has one parent. Correct the extract, or"
            f" remove parent from [factors.{child}]."
        )
    parent_of[shared] = _NO_PARENT
    return parent_of
