"""The trends that a fit used, and the signs that they may be wrong."""

import numpy as np
from scipy.special import chdtrc

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...estimators.basics.inputs import Floats
from ...estimators.losses.projection import fit_trend
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..methods.fitted_measures import YearlyLevels

_SHOCK = 0.05
"""A year is a shock only if it lies further than this from the trend line through the others."""
_SHOCK_CHANCE = 0.001
"""The false alarm rate of the test that the years lie on one trend line."""


def describe_trends(evidence: Evidence, fit: Fitted, *, is_immature: bool) -> None:
    """Add the trends' parameters, and give notice of each fitted trend and of any reason to doubt it."""
    factors = fit.measures.year_factors
    settings = fit.settings.projection
    for measure, trend in (("frequency", factors.frequency_trend), ("severity", factors.severity_trend)):
        if getattr(settings, f"{measure}_trend"):
            evidence.add_parameters(WHOLE_BOOK, measure, "trend", trend._asdict())
        if not (yearly := fit.measures.fitted_to.get(measure)):
            continue
        interval = f"90% interval {trend.lower:+.1%} to {trend.upper:+.1%}"
        evidence.note(
            notice(
                "fitted_trend",
                "The {measure} trend is fitted as {rate:+.2%} a year ({interval}).",
                measure=measure,
                rate=trend.rate,
                interval=interval,
                lower=trend.lower,
                upper=trend.upper,
            )
        )
        place, off = _furthest_from_the_line(factors.past, yearly)
        is_last = place == np.flatnonzero(yearly.precisions)[-1]
        if is_immature or (is_last and off < 0 and not any(settings.developments)):
            evidence.note(
                notice(
                    "trend_immature",
                    "The {measure} trend is fitted through years that look immature, and so is too low. In [tariff],"
                    " develop them, or state the trend.",
                    measure=measure,
                )
            )
        if off:
            instead = "give severity_index" if measure == "severity" else "state the trend"
            evidence.note(
                notice(
                    "trend_shock",
                    "The {measure} trend is fitted through a shock: {year} is {off:+.1%} off the line through the other"
                    " years. In [tariff], {instead}, or set exclude_years.",
                    measure=measure,
                    year=factors.years[place],
                    off=off,
                    instead=instead,
                )
            )


def on_stated_trends(evidence: Evidence, fit: Fitted) -> None:
    """Give notice where a stated trend or index, or the rows' dates, may not act as the user expects."""
    settings = fit.settings.projection
    factors = fit.measures.year_factors
    if fit.settings.has_deductible_or_limit and (settings.severity_index or settings.severity_trend not in (0, "fit")):
        evidence.note(
            notice(
                "trend_after_terms",
                "The severity trend applies to what is left after the deductible and limit. A fixed deductible makes"
                ' that grow faster than ground-up costs, and a fixed limit slower. State the net trend, or "fit" it.',
            )
        )
    last = max(settings.severity_index or [factors.tariff_year])
    if last < factors.years[factors.weight > 0].max() and not settings.severity_trend:
        evidence.note(
            notice(
                "index_ends",
                "tariff.severity_index ends in {year}, before the experience does, and there is no severity_trend."
                " Costs are taken as level since then.",
                year=last,
            )
        )
    if (dates := fit.experience.timing.dates) and dates.are_cut_at_new_year:
        evidence.note(
            notice(
                "split_terms",
                "The rows look like yearly policies that are cut at 1 January, and the trend takes them as such. Any"
                " rate change still goes by each row's own start.",
            )
        )


def _furthest_from_the_line(dates: Floats, yearly: YearlyLevels) -> tuple[int, float]:
    """Return the year without which the rest lie best on a line, and how far off it is: 0 if all lie on one."""
    seen = np.flatnonzero((yearly.levels > 0) & (yearly.precisions > 0))

    def misfit(places: np.ndarray) -> tuple[float, Floats]:
        slope = np.log1p(fit_trend(dates[places], yearly.levels[places], yearly.precisions[places]).rate)
        residuals = np.log(np.maximum(yearly.levels, 1e-300)) - slope * (dates - dates[0])
        residuals -= np.average(residuals[places], weights=yearly.precisions[places])
        return float(yearly.precisions[places] @ np.square(residuals[places])), residuals

    if len(seen) < 3 or chdtrc(len(seen) - 2, misfit(seen)[0]) > _SHOCK_CHANCE:
        return -1, 0.0
    # Any two years lie on a line, so of three the latest is taken.
    place = int(seen[-1] if len(seen) == 3 else min(seen, key=lambda left_out: misfit(seen[seen != left_out])[0]))
    _, residuals = misfit(seen[seen != place])
    off = float(np.expm1(residuals[place]))
    return place, off if abs(off) > _SHOCK else 0.0
