"""What a trend does between two dates. A date is a year and a fraction."""

import numpy as np

from ...estimators.basics.inputs import Floats
from ...tariff.basis import TrendRates


def frequency_change(trend: TrendRates, start: Floats | float, end: float) -> Floats:
    """Return what multiplies the frequency, from accidents at one date to those at another."""
    return np.asarray((1.0 + trend.frequency) ** (end - start))


def severity_change(trend: TrendRates, start: Floats | float, end: float) -> Floats:
    """Return what multiplies the cost of a claim, from accidents at one date to those at another."""
    if not trend.cost_levels:
        return np.asarray((1.0 + trend.severity) ** (end - start))
    return np.exp(_log_cost_level(trend, end) - _log_cost_level(trend, start))


def _log_cost_level(trend: TrendRates, when: Floats | float) -> Floats:
    """Join the index's mid-year levels by steady inflation. After the last, the trend runs on."""
    years, levels = np.array(trend.cost_levels).T
    middles = years + 0.5
    logs = np.log(levels)
    onward = np.log1p(trend.severity)
    backward = logs[1] - logs[0] if len(logs) > 1 else onward
    beyond = backward * np.minimum(when - middles[0], 0) + onward * np.maximum(when - middles[-1], 0)
    return np.asarray(np.interp(when, middles, logs) + beyond)
