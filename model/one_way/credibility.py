"""Bühlmann-Straub on each factor's yearly frequency, severity and pure premium."""

import numpy as np
import pandas as pd

from ...common.notices import notice
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.credibility import Credibility, buhlmann_straub
from ...tables import ESTIMATES
from ..data.experience import MEASURE_PARTS, Experience, known
from ..evidence import Evidence


def estimate_credibility(experience: Experience) -> Evidence:
    """Return the Bühlmann-Straub estimates of each factor's levels, for each measure that the book supports."""
    evidence = Evidence()
    for factor, labels in experience.levels.items():
        skipped: dict[str, list[str]] = {}
        without_difference = []
        supported = supported_measures(experience, factor)
        for measure, (totals, weights) in supported.items():
            try:
                fit = fit_years(totals, weights)
            except ValueError:
                lack = "two levels with experience" if weights.any(axis=1).sum() < 2 else "a level with two years"
                skipped.setdefault(lack, []).append(measure)
                continue
            rows = floored(fit.table.assign(level=labels))
            evidence.add(ESTIMATES, rows, factor=factor, measure=measure, method="buhlmann_straub")
            parameters = {"collective": fit.collective, "within": fit.within, "between": fit.between}
            evidence.add_parameters(factor, measure, "buhlmann_straub", parameters)
            if fit.between <= 0:
                without_difference.append(measure)
        for lack, measures in skipped.items():
            about = factor if len(measures) == len(supported) else f"{factor} ({listing(measures).replace('_', ' ')})"
            evidence.note(
                notice(
                    "buhlmann_straub_skipped",
                    "Bühlmann-Straub is skipped, without {lack}, for",
                    case="{about}",
                    lack=lack,
                    about=about,
                    factor=factor,
                )
            )
        if without_difference:
            evidence.note(
                notice(
                    "buhlmann_straub_no_difference",
                    "Bühlmann-Straub finds no real difference, so credibility is 0, between the levels of",
                    case="{factor} ({measures:list})",
                    factor=factor,
                    measures=[measure.replace("_", " ") for measure in without_difference],
                )
            )
    return evidence


def supported_measures(experience: Experience, factor: str) -> dict[str, tuple[Floats, Floats]]:
    """Return each measure that the book supports, as totals and their weights by level and year."""
    sums = known(experience.by_year(factor), experience.shape)
    return {
        name: (sums[total], sums[volume])
        for name, (total, volume) in MEASURE_PARTS.items()
        if {total, volume} <= sums.keys()
    }


def fit_years(totals: Floats, weights: Floats) -> Credibility:
    """Fit Bühlmann-Straub to totals and weights that have a row per level and a column per year."""
    levels, years = weights.shape
    return buhlmann_straub(np.repeat(np.arange(levels), years), ratio(totals, weights).ravel(), weights.ravel())


def floored(rows: pd.DataFrame) -> pd.DataFrame:
    """Floor the intervals at 0: a normal one around a small rate reaches below it, where the rate cannot."""
    lower = rows["lower"].to_numpy()
    return rows.assign(lower=np.where((lower < 0) & (rows["estimate"].to_numpy() >= 0), 0, lower))
