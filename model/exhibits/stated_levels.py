"""Notices on what the portfolio file says of levels, where that does not act as its writer may expect."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.levels import MISSING
from ...common.notices import Notice, notice
from ...estimators.basics.moments import ratio
from ..evidence import Evidence
from ..fit.fitting import Fitted, fit
from ..methods.rules import fixed_levels

_FAR = 0.05
"""Fixed levels get a notice if they move their factor's other levels by more than this, on average."""


def on_stated_levels(fitted: Fitted) -> Evidence:
    """Return the notices on stated orders, on fixed levels, and on a complement that has no rates to lean on."""
    evidence = Evidence(notices=[*_on_orders(fitted), *_on_fixed_levels(fitted)])
    if fitted.settings.model.complement == "current" and not fitted.settings.current:
        evidence.note(
            notice(
                "unused_setting",
                'model.complement is "current", and thin levels lean on 1 all the same. The relativities in [current]'
                " are those of all covers together, and would charge for the others twice. Give the cover its own, in"
                " [covers.NAME.current].",
            )
        )
    return evidence


def _on_orders(fitted: Fitted) -> Iterator[Notice]:
    for name in fitted.settings.factors:
        feature = fitted.experience.features[name]
        unlisted = [level for level in feature.levels if level != MISSING and feature.place_in_order(level) is None]
        if feature.order and unlisted:
            yield notice(
                "unordered_levels",
                "Some levels are not in their factor's order. They come last, and no direction or smoothing binds them",
                case="{factor} ({levels:quoted list 6})",
                factor=name,
                levels=unlisted,
            )


def _on_fixed_levels(fitted: Fitted) -> Iterator[Notice]:
    """Give notice of each factor whose free levels are far from where a fit with nothing fixed has them."""
    experience = fitted.experience
    pins = fixed_levels(experience, fitted.settings)
    measure = fitted.tariff.measure
    if not (pins and measure):
        return
    volume = experience.by_cell.exposure if experience.shape.exposure else experience.by_cell.claims
    unfixed = None
    for factor in dict.fromkeys(factor for factor, _ in pins if factor in fitted.tariff.factors):
        weights = experience.design.total(factor, volume)
        is_free = np.array([(factor, code) not in pins for code in range(len(weights))])
        relativities = fitted.charged_rates[measure].relativities[factor]
        cost = experience.design.total(factor, experience.by_cell.cost if experience.shape.amounts else volume)
        # Levels with little of the book and of its cost cannot move the others far, and so spare a second fit.
        shares = [ratio(part @ ~is_free, part.sum(), otherwise=0) for part in (weights * relativities, cost)]
        if max(shares) < _FAR / 2 or not weights @ is_free > 0:
            continue
        unfixed = unfixed or fit(experience, replace(fitted.settings, fixed=()))
        free_weights = weights * is_free
        before = np.average(unfixed.charged_rates[measure].relativities[factor], weights=free_weights)
        after = np.average(relativities, weights=free_weights)
        if abs(after - before) > _FAR * before:
            yield notice(
                "fixed_moves_others",
                "What is fixed of {factor} moves its other levels from {before:.3f} to {after:.3f} on average, since"
                " the factor keeps a mean of 1. To show a level as 1 and move no rate, set base in [factors.{factor}]."
                " To move one level alone, use [[tariff.adjustments]].",
                factor=factor,
                before=before,
                after=after,
            )
