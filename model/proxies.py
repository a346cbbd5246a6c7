"""What an uncharged factor would do to the others if it were simply left out."""

import numpy as np
import pandas as pd

from ..estimators.moments import ratio
from ..portfolio.wording import listing, quoted
from .evidence import Evidence
from .fitting import TariffFit
from .measures import fit_measures


def compare_with_leaving_out(fit: TariffFit) -> Evidence:
    """Return each level's relativity as fitted, and from a fit that lacks the uncharged factors."""
    evidence, portfolio, measure = Evidence(), fit.portfolio, fit.tariff.measure
    if not (measure and (uncharged := [name for name in portfolio.factors if name not in portfolio.charged])):
        return evidence
    pricing = portfolio.tariff.model_copy(
        update={
            "fixed": [each for each in portfolio.tariff.fixed if each.factor not in uncharged],
            "frequency_trend": 0,
            "severity_trend": 0,
        }
    )  # The year factors have the trends already.
    pairs = [each for each in portfolio.pairs if not set(each) & set(uncharged)]
    model = portfolio.model.model_copy(
        update={"interactions": pairs} | ({"smoothing": "learned"} if portfolio.has_learned_priors else {})
    )
    without = portfolio.model_copy(
        update={
            "factors": {name: portfolio.factors[name] for name in portfolio.charged},
            "tariff": pricing,
            "model": model,
        }
    )
    other = fit_measures(
        fit.experience.by(portfolio.charged),
        without,
        fit.measures.year_factors,
        has_policy_effects=fit.has_policy_effects,
    ).rates[measure]
    largest = 0.0, ""
    for name in portfolio.factors:
        fitted = fit.measures.rates[measure].relativities[name]
        left_out, levels = other.relativities.get(name, np.full(len(fitted), np.nan)), fit.experience.levels_of(name)
        difference = ratio(left_out, fitted) - 1
        rows = pd.DataFrame({"level": levels, "fitted": fitted, "left_out": left_out, "difference": difference})
        evidence.add("proxy_effects", rows, factor=name, measure=measure, is_charged=name not in uncharged)
        place = int(np.abs(np.nan_to_num(difference)).argmax())
        if abs(difference[place]) > abs(largest[0]):
            largest = difference[place], f"{name} {quoted(fit.experience.features[name].label(levels[place]))}"
    moved = f" Leaving that out would move other relativities by up to {largest[0]:+.1%}, for {largest[1]}."
    evidence.notice("proxy_effects", f"Fitted, and not charged: {listing(uncharged)}.{moved * bool(largest[1])}")
    return evidence
