"""What an uncharged factor would do to the others if it were simply left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.notices import notice
from ...common.wording import quoted
from ...estimators.basics.moments import ratio
from ...tables import PROXY_EFFECTS
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..fit.measures import fit_measures


def compare_with_leaving_out(fit: Fitted) -> Evidence:
    """Return each level's relativity as fitted, and from a fit that lacks the uncharged factors."""
    evidence = Evidence()
    settings = fit.settings
    measure = fit.tariff.measure
    uncharged = [name for name in settings.factors if name not in settings.charged]
    if not (measure and uncharged):
        return evidence
    untrended = settings.with_projection(frequency_trend=0, severity_trend=0)  # The year factors have the trends.
    charged_only = replace(
        untrended.with_model(interactions=[pair for pair in settings.pairs if set(pair).isdisjoint(uncharged)]),
        factors={name: settings.factors[name] for name in settings.charged},
        fixed=tuple(fixed for fixed in settings.fixed if fixed.factor not in uncharged),
    )
    refitted = fit_measures(
        fit.experience.in_cells_of(settings.charged),
        charged_only,
        fit.measures.year_factors,
        has_policy_effects=fit.has_policy_effects,
    ).rates[measure]
    largest_move = 0.0
    most_moved = ""
    relativities = fit.measures.rates[measure].relativities | fit.charged_rates[measure].relativities
    for name in settings.factors:
        fitted = relativities[name]
        left_out = refitted.relativities.get(name, np.full(len(fitted), np.nan))
        levels = fit.experience.levels_of(name)
        difference = ratio(left_out, fitted) - 1
        rows = pd.DataFrame({"level": levels, "fitted": fitted, "left_out": left_out, "difference": difference})
        evidence.add(PROXY_EFFECTS, rows, factor=name, measure=measure, is_charged=name not in uncharged)
        place = int(np.abs(np.nan_to_num(difference)).argmax())
        if abs(difference[place]) > abs(largest_move):
            largest_move = difference[place]
            most_moved = f"{name} {quoted(fit.experience.features[name].label(levels[place]))}"
    moved = f" Leaving that out would move other relativities by up to {largest_move:+.1%}, for {most_moved}."
    evidence.note(
        notice(
            "proxy_effects",
            "Fitted, and not charged: {factors:list}.{effect}",
            factors=uncharged,
            effect=moved if most_moved else "",
        )
    )
    return evidence
